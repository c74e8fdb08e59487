//! Importance sampling with a proposal learned by cross-entropy or variance minimisation.

use std::fmt;
use std::sync::Arc;

use lowvar_core::{Detail, check};
use lowvar_run::{Execution, Reach};
use lowvar_vrt::{Independent, pilot};
use serde::{Deserialize, Serialize};

use super::event::reserve_points;
use super::scored_pilot::{self, Draw};
use crate::events::scorer::{Indicator, Scorer};
use crate::family::WeightedPoints;
use crate::importance::Mixture;
use crate::model_errors::at_inputs;
use crate::static_splitting::next_level;
use crate::{Design, Error, Estimate, Estimator, Event, Family, Model, Run, math, model};

const METHOD: &str = "adaptive importance sampling";
/// Pilots at the event itself, once the levels have reached it. Chosen, not tuned: the first is
/// drawn from a proposal for a lower level, so a second refines its fit.
const FINAL_PILOTS: usize = 2;
/// A fit on the way to the event rests on at least this many effective points. Chosen, not tuned:
/// fewer make the fit noisy, and more hold it back.
const LEAST_EFFECTIVE: f64 = 30.0;
/// The share of a pilot that reaches each level, by default. Chosen, not tuned: it is the customary
/// value, and gains a factor of ten a level.
const LEVEL_PROBABILITY: f64 = 0.1;

/// By default, a mean's one pilot is the budget over this. Chosen, not tuned: most of the budget is
/// left for the estimate.
const MEAN_PILOT_DIVISOR: u64 = 10;
/// By default, each pilot of an event is the budget over this. Chosen, not tuned: ten levels then
/// take a quarter of the budget.
const EVENT_PILOT_DIVISOR: u64 = 40;
/// An event's pilots stop at this many fifths of the budget. Chosen, not tuned: a proposal that
/// falls short of the event is of little use, so they may take more than half.
const PILOT_FIFTHS: u64 = 3;
/// A default pilot takes at most what is left for pilots, over this. Chosen, not tuned: sizes then
/// fall slowly enough for dozens of levels.
const LEFT_DIVISOR: u64 = 16;
/// The least size of a default pilot. Chosen, not tuned: ten points then reach each level.
const LEAST_DEFAULT_PILOT: u64 = 100;
/// The least size that a user may ask for. Chosen, not tuned: one point then reaches each level.
const LEAST_PILOT: u64 = 10;

/// The most steps of variance minimisation. Chosen, not tuned: they cost no evaluations of the
/// model, and this only bounds the time.
const MOST_STEPS: usize = 60;
/// The copies of a pilot's points. Derived: the inputs, the points as columns and as rows, and
/// those that are fitted to.
const PILOT_COPIES: u64 = 4;
/// Its first step. Derived: see [`minimize_second_moment`].
const FIRST_STEP: f64 = 0.5;
/// It stops when a step below this fails. Chosen, not tuned: that allows three halvings.
const LEAST_STEP: f64 = 0.1;
/// A step must lower the second moment by this share. Chosen, not tuned: it is far below a pilot's
/// noise, and far above rounding.
const LEAST_GAIN: f64 = 1e-7;

/// Importance sampling with the best proposal of a [`Family`], learned on pilots.
///
/// Cross-entropy fits the family to the zero-variance law by weighted maximum likelihood. Variance
/// minimisation goes on from there to the least second moment; it gains a little, and needs a larger
/// pilot (*Handbook of Monte Carlo Methods*, sections 9.7.2 and 9.7.3). For a rare event, the fit
/// climbs through levels that a share of each pilot reaches. The estimate comes from fresh samples,
/// so it is unbiased. **Each pilot's points are kept.**
///
/// A family with one peak settles on one region of an event and ignores the others, usually with no
/// warning. Unless you know the event's shape, use [`Event::probability`].
///
/// ```
/// use lowvar_rare::family::NormalFamily;
/// use lowvar_rare::{AdaptiveImportance, Event, Run, model};
///
/// let total = model::normal_slice(100, |z: &[f64]| z.iter().sum::<f64>());
/// let method = AdaptiveImportance::cross_entropy(NormalFamily::mean(100)?);
/// let estimate = method.probability(&Event::above(&total, 50.0), &Run::new(1))?;
/// assert!((estimate.value() / 2.8665e-7 - 1.0).abs() < 0.06);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
#[doc(alias("cross-entropy method", "CE", "AIS", "variance minimization"))]
pub struct AdaptiveImportance<'a, F> {
    start: F,
    minimize_variance: bool,
    pilot: Option<u64>,
    elite: Option<f64>,
    smoothing: f64,
    defensive: Option<f64>,
    design: Arc<dyn Design + 'a>,
}

/// The [`Detail`] of an estimate by [`AdaptiveImportance`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ProposalFit {
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    parameters: Vec<f64>,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    levels: Vec<f64>,
}

impl Detail for ProposalFit {
    const KEY: &str = "proposal_fit";
}

impl ProposalFit {
    /// The learned proposal's [`Family::parameters`].
    pub fn parameters(&self) -> &[f64] {
        &self.parameters
    }

    /// For an event, the level of the output in each pilot. If the last is short of the threshold,
    /// the pilots ran out of budget.
    pub fn levels(&self) -> &[f64] {
        &self.levels
    }
}

impl<'a, F: Family> AdaptiveImportance<'a, F> {
    /// Learns by cross-entropy, from the member `start`.
    pub fn cross_entropy(start: F) -> Self {
        let design = Arc::new(Independent::new());
        Self {
            start,
            minimize_variance: false,
            pilot: None,
            elite: None,
            smoothing: 1.0,
            defensive: None,
            design,
        }
    }

    /// Learns by variance minimisation, from the member `start`.
    pub fn variance_minimization(start: F) -> Self {
        Self { minimize_variance: true, ..Self::cross_entropy(start) }
    }

    /// Sets the samples in each pilot. The default is a tenth of the budget for a mean, which takes
    /// one pilot, and a fortieth for an event, less if the levels are many. An event's pilots stop
    /// at 60% of the budget.
    pub fn pilot(mut self, samples: u64) -> Self {
        self.pilot = Some(samples);
        self
    }

    /// Sets the share of a pilot that reaches each level of an event. The default is 0.1.
    pub fn level_probability(mut self, share: f64) -> Self {
        self.elite = Some(share);
        self
    }

    /// Moves only this share of the way to each cross-entropy fit. The default is 1.
    pub fn smoothing(mut self, share: f64) -> Self {
        self.smoothing = share;
        self
    }

    /// Makes the final proposal a [defensive mixture](Mixture::defensive) with this share.
    pub fn defensive(mut self, share: f64) -> Self {
        self.defensive = Some(share);
        self
    }

    /// Sets the design of the final samples. The default is independent draws.
    pub fn design(mut self, design: impl Design + 'a) -> Self {
        self.design = Arc::new(design);
        self
    }

    /// The mean of a model's one output. The proposal is fitted to its absolute value, so it gains
    /// most for an output of one sign.
    ///
    /// # Errors
    /// As [`probability`](Self::probability), or if the pilot's outputs are all zero, or an elite
    /// share was set.
    pub fn mean(&self, model: &impl Model, run: &Run) -> Result<Estimate, Error> {
        if self.elite.is_some() {
            return Err(Error::unsupported(
                "a level probability is for the levels of an event, and a mean has none",
            ));
        }
        run.execute(METHOD, Reach::Open, |execution| self.learn_mean(model, execution))
    }

    fn learn_mean(
        &self,
        model: &dyn Model,
        execution: &mut Execution<'_>,
    ) -> Result<Estimate, Error> {
        let scorer = Scorer::of_output(model)?;
        let size = self.pilot_size(&scorer, execution.remaining() / MEAN_PILOT_DIVISOR)?;
        let draws = scored_pilot::draw(execution, &scorer, &self.start, size)?;
        if let Some(draw) = draws.iter().find(|draw| draw.score.is_infinite()) {
            return Err(scorer.error_at(&draw.point, "its output is infinite".into()));
        }
        let all_zero = || {
            Error::numerical(
                "the pilot",
                "every output was zero; for a rare event, use `probability`",
            )
        };
        let weigh = |draw: &Draw| math::ln(draw.score.abs());
        let proposal = self
            .fit(&self.start, &draws, &weigh, self.minimize_variance, 0.0)?
            .ok_or_else(all_zero)?;
        self.finish(model, proposal, Vec::new(), execution)
    }

    /// The probability of an event.
    ///
    /// # Errors
    /// If an option is out of range, the family's space or dimension is not the model's, the budget
    /// does not cover a pilot, or as [`Event::probability`].
    pub fn probability(&self, event: &Event<'_>, run: &Run) -> Result<Estimate, Error> {
        run.execute(METHOD, Reach::Open, |execution| self.climb(event, execution))
    }

    /// Fits the proposal to one level after another, and then samples from it.
    fn climb(&self, event: &Event<'_>, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
        let scorer = event.scorer_within(event.space(), execution)?;
        let elite =
            check::open_probability("level probability", self.elite.unwrap_or(LEVEL_PROBABILITY))?;
        let budget = execution.remaining();
        let mut proposal = self.start.clone();
        let mut levels = Vec::new();
        let full = self.pilot_size(&scorer, budget / EVENT_PILOT_DIVISOR)?;
        let limit = budget / 5 * PILOT_FIFTHS;
        let mut arrivals = 0;
        while arrivals < FINAL_PILOTS {
            // Many levels get smaller pilots, so that they still fit.
            let left = limit.saturating_sub(execution.spent());
            let size = if self.pilot.is_some() {
                full
            } else {
                full.min((left / LEFT_DIVISOR).max(LEAST_DEFAULT_PILOT))
            };
            if size > left && !levels.is_empty() {
                break;
            }
            let draws = scored_pilot::draw(execution, &scorer, &proposal, size)?;
            let Some(level) =
                next_level(draws.iter().map(|it| it.score).collect(), elite, scorer.target)
            else {
                // Every score was the same, so there is nothing to fit to. Try another pilot.
                levels.push(scorer.output(draws[0].score));
                continue;
            };
            arrivals += usize::from(level == scorer.target);
            // The output to fit to is the level's indicator, and this is its logarithm.
            let weigh = |draw: &Draw| if draw.score >= level { 0.0 } else { f64::NEG_INFINITY };
            let minimize = self.minimize_variance && arrivals == FINAL_PILOTS;
            proposal =
                self.fit(&proposal, &draws, &weigh, minimize, LEAST_EFFECTIVE)?.unwrap_or(proposal);
            levels.push(scorer.output(level));
        }
        self.finish(&Indicator(scorer), proposal, levels, execution)
    }

    /// Checks the options against the model, before any evaluation.
    fn pilot_size(&self, scorer: &Scorer<'_>, default: u64) -> Result<u64, Error> {
        check::probability("smoothing", check::positive("smoothing", self.smoothing)?)?;
        check::open_probability("defensive share", self.defensive.unwrap_or(0.5))?;
        model::importance(Indicator(scorer.clone()), &self.start)?;
        let most = pilot::most_points(scorer.dimension);
        let size = self.pilot.unwrap_or(default.max(LEAST_DEFAULT_PILOT).min(most));
        match check::at_least("pilot size", size, LEAST_PILOT)? {
            size if size > most => {
                Err(Error::limit_exceeded("the pilot size in this dimension", size, most))
            }
            size => reserve_points(PILOT_COPIES * size, scorer.dimension).map(|()| size),
        }
    }

    /// The member fitted to `draws`, whose outputs have the logarithms `ln_output`; `None` if they
    /// are all zero. The weights are tempered to the effective size `least`, and `minimize` goes on
    /// from the cross-entropy fit to the least variance.
    fn fit(
        &self,
        from: &F,
        draws: &[Draw],
        ln_output: &dyn Fn(&Draw) -> f64,
        minimize: bool,
        least: f64,
    ) -> Result<Option<F>, Error> {
        let weighted = |power: f64| {
            WeightedPoints::new(
                draws.iter().map(|it| (it.point.clone(), power * ln_output(it) + it.ln_ratio)),
            )
        };
        let Some(points) = weighted(1.0) else { return Ok(None) };
        let fitted = from.fit(&points.tempered(least), self.smoothing)?;
        match minimize.then(|| weighted(2.0)).flatten() {
            Some(squares) => minimize_second_moment(fitted, &squares).map(Some),
            None => Ok(Some(fitted)),
        }
    }

    /// Spends the rest of the budget on fresh samples from the learned proposal.
    fn finish(
        &self,
        model: &dyn Model,
        proposal: F,
        levels: Vec<f64>,
        execution: &mut Execution<'_>,
    ) -> Result<Estimate, Error> {
        let fitted = ProposalFit { parameters: proposal.parameters(), levels };
        let weighted: Box<dyn Model> = match self.defensive {
            Some(share) => {
                Box::new(model::importance(model, Mixture::defensive(proposal, share)?)?)
            }
            None => Box::new(model::importance(model, proposal)?),
        };
        let estimator = Estimator::new(weighted).design(&self.design);
        let estimate = estimator.conclude(execution).map_err(at_inputs)?;
        let name = if self.minimize_variance { "variance minimisation" } else { "cross-entropy" };
        let method = format!("{name}, then {}", estimate.method());
        estimate.into_builder(method).detail(&fitted).build(execution.confidence())
    }
}

/// Minimises the pilot's estimate of the second moment, given its points weighted by H² f / g.
///
/// At the optimum η, the family's own fit to the weights H² (f / g) (f / g_η) returns η. Near it
/// that fit overshoots by about as much again, so half a step is close to Newton's.
fn minimize_second_moment<F: Family>(mut member: F, squares: &WeightedPoints) -> Result<F, Error> {
    let ln_weights = squares.ln_weights();
    // The terms of the second moment under a member, whose total is what is minimised.
    let under = |member: &F| {
        let ratios = squares.ln_ratios(&[member]).concat();
        squares.with_ln_weights(
            ratios.iter().zip(&ln_weights).map(|(ratio, weight)| ratio + weight).collect(),
        )
    };
    let Some(mut terms) = under(&member) else { return Ok(member) };
    let mut step = FIRST_STEP;
    for _ in 0..MOST_STEPS {
        let candidate = member.fit(&terms, step)?;
        match under(&candidate).filter(|it| it.total() < terms.total() * (1.0 - LEAST_GAIN)) {
            Some(better) => (member, terms) = (candidate, better),
            None if step < LEAST_STEP => break,
            None => step /= 2.0,
        }
    }
    Ok(member)
}

impl<F> fmt::Debug for AdaptiveImportance<'_, F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut method = formatter.debug_struct("AdaptiveImportance");
        method
            .field("minimize_variance", &self.minimize_variance)
            .field("pilot", &self.pilot)
            .finish_non_exhaustive()
    }
}
