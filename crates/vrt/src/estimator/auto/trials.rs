//! Small runs of rival techniques, in two rounds.

use std::sync::Arc;

use super::Pilots;
use super::change::Change;
use crate::estimator::Exit;
use crate::model::Signature;
use crate::{Antithetic, Design, Error, Estimate, Independent, LatinHypercube, Rqmc, math};

/// The most coordinates of the built-in point sets. Published: the sizes of Joe and Kuo's tables.
const SOBOL_COORDINATES: usize = 21_201;
const LATTICE_COORDINATES: usize = 9125;
/// Derived: the pilots take at most an eighth of the budget, so this many replicates leave the point
/// sets as large as the usual 16 would without them.
const FINAL_REPLICATES: u64 = 14;
/// Derived: the logarithm of an `f64`'s precision, below which no relative error is believed.
const LN_EPSILON: f64 = -36.0;
/// Stands for the logarithm of an error of zero, so that scores can be averaged.
const LN_OF_ZERO: f64 = -1e9;

// The rest were tuned on the integrands of `cargo xtask audit --auto`.

/// The replicates of a trial, beyond one for each control. It may have up to twice as many.
const TRIAL_REPLICATES: u64 = 4;
/// The part of the trials' samples that the first round takes.
const FIRST_ROUND_PART: u64 = 4;
/// A rival whose variance is this many times the best in the first round is out.
const BEATEN: f64 = 8.0;
/// Another design must seem this many times better than the usual one. Small trials are noisy, and
/// a lattice's merit at one size says little about the next.
const HANDICAP: f64 = 1.4;
/// The most rivals in the second round.
const FINALISTS: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Placement {
    Independent,
    Sobol,
    Lattice,
    MirroredSobol,
    Hypercubes,
    MirroredHypercubes,
}

#[derive(Clone, Debug)]
pub(crate) struct Candidate {
    pub(crate) placement: Placement,
    pub(crate) change: Option<Change>,
    /// The controls to keep, most useful first.
    pub(crate) controls: Vec<usize>,
}

impl Placement {
    /// The designs worth a trial, the safest first. Scrambled Sobol' points remove what Latin
    /// hypercubes and strata do, so those compete only where there are too many inputs.
    pub(crate) fn rivals(model: &Signature) -> Vec<Self> {
        match model.dimension() {
            Some(..=LATTICE_COORDINATES) => vec![Self::Sobol, Self::Lattice, Self::MirroredSobol],
            Some(..=SOBOL_COORDINATES) | None => vec![Self::Sobol, Self::MirroredSobol],
            Some(_) => vec![Self::Hypercubes, Self::MirroredHypercubes],
        }
    }

    pub(crate) fn usual(model: &Signature) -> Self {
        Self::rivals(model)[0]
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Independent => "independent draws",
            Self::Sobol => "Sobol' points",
            Self::Lattice => "a folded lattice",
            Self::MirroredSobol => "antithetic Sobol' points",
            Self::Hypercubes => "Latin hypercubes",
            Self::MirroredHypercubes => "antithetic Latin hypercubes",
        }
    }

    pub(crate) fn design(self, replicates: Option<u64>) -> Arc<dyn Design> {
        let replicates = replicates.unwrap_or(FINAL_REPLICATES);
        match self {
            Self::Independent => Arc::new(Independent),
            Self::Sobol => Arc::new(Rqmc::sobol().aiming_for(replicates)),
            Self::Lattice => Arc::new(Rqmc::lattice().aiming_for(replicates)),
            Self::MirroredSobol => Arc::new(Antithetic::over(Rqmc::sobol().aiming_for(replicates))),
            Self::Hypercubes => Arc::new(LatinHypercube::new()),
            Self::MirroredHypercubes => Arc::new(Antithetic::over(LatinHypercube::new())),
        }
    }
}

/// The logarithm of the variance for each evaluation, which rounding keeps finite.
fn ln_variance(estimate: &Estimate) -> f64 {
    let rounding = estimate.ln_value() + LN_EPSILON;
    let error = estimate.scaled_std_error().ln().max(rounding).max(LN_OF_ZERO);
    2.0 * error + math::ln(estimate.evaluations() as f64)
}

/// The rival with the least variance; `None` if that is no less than the `crude` pilot's. It leaves
/// the pilots a `reserve` of samples.
pub(crate) fn best(
    pilots: &mut Pilots<'_, '_, '_>,
    rivals: Vec<Candidate>,
    crude: Option<&Estimate>,
    reserve: u64,
) -> Result<Option<Candidate>, Exit> {
    if rivals.is_empty() || rivals.len() == 1 && crude.is_none() {
        return Ok(rivals.into_iter().next());
    }
    let mut scored = Vec::new();
    let each = pilots.left().saturating_sub(reserve) / FIRST_ROUND_PART / rivals.len() as u64;
    for rival in &rivals {
        scored.extend(trial(pilots, rival, each)?.map(|score| (score, rival)));
    }
    scored.sort_by(|a, b| a.0.total_cmp(&b.0));
    let Some(&(least, _)) = scored.first() else { return Ok(rivals.into_iter().next()) };
    scored.retain(|it| it.0 < least + math::ln(BEATEN));
    scored.truncate(FINALISTS);
    if scored.len() > 1 {
        let each = pilots.left().saturating_sub(reserve) / scored.len() as u64;
        for (score, rival) in &mut scored {
            // The larger sets of this round are more like the final ones, so they count double.
            *score = trial(pilots, rival, each)?
                .map_or(f64::INFINITY, |later| (*score + 2.0 * later) / 3.0);
        }
    }
    let winner = scored.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
    let mark = crude.map_or(f64::INFINITY, ln_variance);
    Ok(winner.filter(|it| it.0 < mark).map(|it| it.1.clone()))
}

/// The rival whose variance times its factor is least, in one round on all that the pilots have left.
pub(super) fn play_off(
    pilots: &mut Pilots<'_, '_, '_>,
    rivals: Vec<(Candidate, f64)>,
) -> Result<Option<Candidate>, Exit> {
    let each = pilots.left() / rivals.len() as u64;
    let mut scored = Vec::new();
    for (rival, factor) in rivals {
        scored.extend(trial(pilots, &rival, each)?.map(|score| (score + math::ln(factor), rival)));
    }
    Ok(scored.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, rival)| rival))
}

/// `None` if the budget is too small for the rival, or its sample too poor for the summary.
fn trial(
    pilots: &mut Pilots<'_, '_, '_>,
    rival: &Candidate,
    budget: u64,
) -> Result<Option<f64>, Exit> {
    let replicates = TRIAL_REPLICATES + rival.controls.len() as u64;
    let estimator = rival.apply(pilots.estimator, Some(replicates))?;
    let is_usual = rival.placement == Placement::usual(&pilots.estimator.model.signature());
    let handicap = if is_usual { 0.0 } else { math::ln(HANDICAP) };
    let summary = pilots.summary;
    match pilots.simulate(&estimator, budget) {
        Err(Exit::Failed(Error::BudgetTooSmall { .. })) => Ok(None),
        sample => Ok(sample?.estimate(summary).ok().map(|it| ln_variance(&it) + handicap)),
    }
}
