//! Independent units, each of one call of the model, whose mean is the probability whatever the
//! surrogate is.
//!
//! A unit draws a pool of weighted points, and counts those that the surrogate fails. That is a control
//! variate. It then picks one of the points, with known chances that favour doubt, calls the model there,
//! and adds what the surrogate got wrong, over the chance of that pick.

use serde::{Deserialize, Serialize};

use super::choice::doubt;
use super::cloud::systematic;
use super::enrichment::PLAUSIBLE;
use super::pool::{Cover, Pool};
use crate::events::analysis::Failures;
use crate::events::calls::Call;
use crate::events::scorer::Scorer;
use crate::events::surrogate::Surrogate;
use crate::{Error, Generator, Scaled, Stream, math};

// Unless they say otherwise, these were chosen by hand, and checked on the development half of
// `lowvar_models::reliability::benchmark` and on margins with two hidden modes.

/// The points in the pools of all units, and the range of one's. Chosen, not tuned: the pools then add
/// an error of some parts in a thousand.
const POOLED: u64 = 1 << 18;
const POOL_SIZES: (u64, u64) = (32, 4096);
/// The pick is among the first of a pool's points, up to this many, as each needs a standard deviation.
const MOST_CANDIDATES: usize = 128;
/// The standard deviations are widened by this for the pick. Derived: the least variance comes from the
/// root of the chance of a wrong sign, whose tail is that of √2.
const WIDENING: f64 = 1.5;
/// The shares of the picks: by that doubt, by nearness to the edge with a heavy tail, by weight among
/// the points that the surrogate fails, and at random. The last three test what it is sure of.
const SHARES: [f64; 4] = [0.6, 0.17, 0.15, 0.08];
/// The points of the pool from which means over the failures are taken.
const STEADY_POINTS: usize = 1 << 15;
/// No weight is more than e to this, in units of the cover's mass. Derived: its square is finite.
const MOST_LN_WEIGHT: f64 = 300.0;

/// One call, with its pool. Masses are in units of the cover's.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Unit {
    /// The pool's estimates of the mass that the surrogate fails, and of the part where it expects the
    /// model to break down.
    pub(super) failing: f64,
    pub(super) broken: f64,
    pub(super) call: Call,
    /// The mass that the call stands for.
    pub(super) weight: f64,
    /// The surrogate's belief at the call, and whether it expected a breakdown.
    pub(super) safety: f64,
    pub(super) expects_breakdown: bool,
    /// The chance of a wrong sign at the pick, and the variance that it gives the unit, by the
    /// surrogate's own standard deviations.
    pub(super) chance_wrong: f64,
    pub(super) variance: f64,
}

impl Unit {
    /// Checks a unit that may have come from a file.
    pub(super) fn require_fit(&self, scorer: &Scorer<'_>) -> Result<(), Error> {
        let masses = [self.failing, self.broken, self.weight, self.chance_wrong, self.variance];
        masses
            .iter()
            .try_for_each(|&it| lowvar_core::check::at_least("stored mass", it, 0.0).map(drop))?;
        self.call.require_fit(scorer)
    }
}

pub(super) struct LastStage<'a> {
    pub(super) scorer: &'a Scorer<'a>,
    pub(super) surrogate: &'a Surrogate<'a>,
    pub(super) cover: &'a Cover,
    /// The event's cut sets.
    pub(super) sets: Vec<Vec<usize>>,
    /// The units that are planned.
    pub(super) units: u64,
}

impl LastStage<'_> {
    /// A pool's weights, in units of the cover's mass.
    fn weights(&self, pool: &Pool) -> Vec<f64> {
        let weight = |it: &f64| math::exp((it - self.cover.ln_mass).min(MOST_LN_WEIGHT));
        pool.ln_ratios.iter().map(weight).collect()
    }

    /// The units' unit of mass.
    pub(super) fn mass(&self) -> Scaled {
        Scaled::from_ln(self.cover.ln_mass)
    }

    /// Whether a failure counts as the event, given whether it is a breakdown of the model.
    fn counts(&self, is_broken: bool) -> bool {
        self.scorer.errors_are_failures() || !is_broken
    }

    /// Whether the event happened at a call.
    pub(super) fn happened(&self, call: &Call) -> bool {
        call.fails(&self.sets) && self.counts(call.margins().is_none())
    }

    /// The pool's estimate of the mass at which the surrogate expects the event.
    pub(super) fn expected(&self, unit: &Unit) -> f64 {
        if self.counts(true) { unit.failing } else { unit.failing - unit.broken }
    }

    /// 1 if the event happened where the surrogate did not expect it, -1 for the reverse, and otherwise 0.
    pub(super) fn miss(&self, unit: &Unit) -> f64 {
        let was_expected = unit.safety < 0.0 && self.counts(unit.expects_breakdown);
        f64::from(self.happened(&unit.call)) - f64::from(was_expected)
    }

    /// The units' failures, and for steadier means, fresh points where the surrogate fails with the units'
    /// corrections to those.
    pub(super) fn failures(&self, units: &[Unit], stream: &mut Stream) -> Result<Failures, Error> {
        let part = |unit: &Unit, sign: f64| {
            (unit.call.point.clone(), self.mass() * (sign * unit.weight / units.len() as f64))
        };
        let hits =
            units.iter().filter(|it| self.happened(&it.call)).map(|it| part(it, 1.0)).collect();
        let misses = units.iter().filter(|it| self.miss(it) != 0.0);
        let mut steadier: Vec<_> = misses.map(|it| part(it, self.miss(it))).collect();
        let pool = Pool::draw(&self.cover.proposal, STEADY_POINTS, stream)?;
        let margins = self.surrogate.margins(&pool.columns, 0.0);
        let breakdowns = self.surrogate.breakdowns(&pool.columns, STEADY_POINTS);
        for (row, weight) in self.weights(&pool).into_iter().enumerate() {
            if margins[row] < 0.0 && self.counts(breakdowns[row]) {
                steadier.push((pool.point(row), self.mass() * (weight / STEADY_POINTS as f64)));
            }
        }
        Ok(Failures { hits, steadier: Some(steadier), are_chained: false })
    }

    pub(super) fn unit(&self, stream: &mut Stream) -> Result<Unit, Error> {
        let rows = 1 << (POOLED / self.units.max(1)).clamp(POOL_SIZES.0, POOL_SIZES.1).ilog2();
        let pool = Pool::draw(&self.cover.proposal, rows, stream)?;
        let weights = self.weights(&pool);
        let margins = self.surrogate.margins(&pool.columns, 0.0);
        let breakdowns = self.surrogate.breakdowns(&pool.columns, rows);
        let mass = |counts: &dyn Fn(usize) -> bool| {
            (0..rows).filter(|&row| counts(row)).map(|row| weights[row]).sum::<f64>() / rows as f64
        };

        let candidates = rows.min(MOST_CANDIDATES);
        let beliefs = self.surrogate.beliefs(&pool.first(candidates));
        let safeties: Vec<f64> = beliefs.iter().map(|it| it.safety).collect();
        let chances = chances(&weights[..candidates], &safeties);
        let pick = systematic(&chances, 1, stream.uniform())[0];
        let weight = |row: usize| weights[row] / (candidates as f64 * chances[row]);
        let wrong = |row: usize| chances[row] * near_doubt(safeties[row]);
        Ok(Unit {
            failing: mass(&|row| margins[row] < 0.0),
            broken: mass(&|row| breakdowns[row]),
            call: Call::new(self.scorer, pool.point(pick))?,
            weight: weight(pick),
            safety: safeties[pick],
            expects_breakdown: breakdowns[pick],
            chance_wrong: (0..candidates).map(wrong).sum(),
            variance: (0..candidates).map(|row| wrong(row) * weight(row) * weight(row)).sum(),
        })
    }
}

/// The chance of a wrong sign, or none if that is not plausible. A normal law's far tail says nothing of
/// a surrogate's errors, and beside the weights near the origin it would outweigh all else.
fn near_doubt(safety: f64) -> f64 {
    if safety.abs() < PLAUSIBLE { doubt(safety) } else { 0.0 }
}

/// The chance of picking each point. All are positive, and they add up to 1.
fn chances(weights: &[f64], safeties: &[f64]) -> Vec<f64> {
    let merits = |(&weight, &safety): (&f64, &f64)| {
        let by_doubt = weight * near_doubt(safety / WIDENING);
        let by_nearness = weight.min(1.0) / (1.0 + safety.abs());
        [by_doubt, by_nearness, if safety < 0.0 { weight } else { 0.0 }, 1.0]
    };
    let merits: Vec<[f64; 4]> = weights.iter().zip(safeties).map(merits).collect();
    let mut chances = vec![0.0; weights.len()];
    for (rule, share) in SHARES.into_iter().enumerate() {
        let total: f64 = merits.iter().map(|it| it[rule]).sum();
        // A rule that favours no point gives its share to the others.
        if total.is_normal() {
            chances
                .iter_mut()
                .zip(&merits)
                .for_each(|(chance, it)| *chance += share * it[rule] / total);
        }
    }
    let total: f64 = chances.iter().sum();
    chances.into_iter().map(|it| it / total).collect()
}
