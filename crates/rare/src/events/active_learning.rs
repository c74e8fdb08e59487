//! An event's probability from few calls, by a surrogate that the model itself then corrects.
//!
//! | Step | Modules |
//! |---|---|
//! | Fit a surrogate, in rounds of calls | `enrichment`, by a `cloud` of particles and a `choice` among them |
//! | Fit a proposal to the surrogate | `pool` |
//! | Estimate from fresh draws and calls | `last_stage`, and its `verdict` |

mod choice;
mod cloud;
mod enrichment;
mod last_stage;
mod pool;
mod strays;
mod verdict;

use lowvar_core::{Detail, check};
use lowvar_run::{Conclusion, Execution, Reach, Tasks};
use serde::{Deserialize, Serialize};

pub(super) use self::enrichment::{Plan, learn};
use self::last_stage::LastStage;
use self::pool::Cover;
use self::verdict::Verdict;
use super::analysis::{FailureAnalysis, Failures, Finish};
use super::auto::Approach;
use super::event::reserve_points;
use super::scorer::{Indicator, Scorer};
use super::surrogate::Features;
use crate::model::Space;
use crate::model_errors::at_inputs;
use crate::{Error, Estimate, Estimator, Event, Run, Scaled, Warning};

/// The fewest calls. Chosen, not tuned: a surrogate of two inputs and a last stage need about so many.
pub(super) const LEAST_BUDGET: u64 = 50;
/// The share of the budget that the surrogate may learn from. Tuned on the development half of
/// `lowvar_models::reliability::benchmark`.
const LEARNING_SHARE: f64 = 0.65;
/// The fewest units of the last stage that a run may stop after.
const LEAST_UNITS: u64 = 16;
/// A run that goes on to a tolerance keeps at most so many units, over the number of inputs.
const MOST_UNITS: u64 = 1 << 20;
/// The floats of a unit besides its point, and the copies of all units that a stage holds.
const UNIT_FLOATS: usize = 24;
const UNIT_COPIES: u64 = 3;

/// An event's probability from few calls of a costly model, by active learning of a kriging surrogate.
///
/// Up to 65% of the budget, and at most 2,000 calls, fit a Gaussian process to each margin. They are made in
/// batches: most where its sign is in doubt, and the rest as probes where nobody has looked. The surrogate
/// then only guides the other calls, and is their control variate. So **the estimate is unbiased however
/// poor the surrogate is**; a poor one gives a wide interval and a
/// [`Warning::PoorSurrogate`].
///
/// [`Event::probability`] uses it for budgets from 50 to 1,000, and this type offers it at any budget. It
/// takes a second or a few of its own, and keeps every call. It suits a margin that is smooth, or
/// nearly, in up to some tens of inputs. Give each failure mode [a margin of its own](Event::cut_sets) if
/// you can. With more inputs than a third of the budget, or than 100, it samples directly and gives a
/// [`Warning::TooManyInputs`].
///
/// ```
/// use lowvar_rare::{ActiveLearning, Event, Run, SurrogateReport, model};
///
/// let margin = model::normal(|[a, b]: [f64; 2]| 3.0 - a * b);
/// let run = Run::new(1).samples(100);
/// let estimate = ActiveLearning::new().batch(8).probability(&Event::below(&margin, 0.0), &run)?;
/// assert!((estimate.value() / 9.819e-3 - 1.0).abs() < 0.02);
/// assert!(estimate.detail::<SurrogateReport>().unwrap().evaluations() <= 65);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
#[doc(alias("AK-MCS", "kriging", "surrogate", "metamodel importance sampling"))]
pub struct ActiveLearning {
    batch: Option<usize>,
}

impl ActiveLearning {
    /// The method with its default batches, of 4 to 16 calls by the budget.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the calls in each round of learning, which are made side by side. Set it to the number of
    /// calls that you can run at once. The estimate depends on it, and not on the threads.
    pub fn batch(self, calls: usize) -> Self {
        Self { batch: Some(calls) }
    }

    /// The event's probability.
    ///
    /// # Errors
    /// If the event does not suit its model, the batch is empty, the budget is below 50, or the model fails
    /// at inputs that matter ([`Error::ModelAt`]).
    pub fn probability(&self, event: &Event<'_>, run: &Run) -> Result<Estimate, Error> {
        self.execute(event, run, |_, estimate, _| Ok(estimate))
    }

    /// The same probability from the same calls, with what drives it. See [`Event::analyze`].
    ///
    /// # Errors
    /// As [`probability`](Self::probability).
    pub fn analyze(&self, event: &Event<'_>, run: &Run) -> Result<FailureAnalysis, Error> {
        self.execute(event, run, FailureAnalysis::new)
    }

    fn execute<T>(&self, event: &Event<'_>, run: &Run, finish: Finish<T>) -> Result<T, Error> {
        run.execute("active learning", Reach::Open, |execution| {
            self.check(execution.remaining())?;
            let scorer = event.unscaled_scorer_within(Space::Normal, execution)?;
            self.conclude(&scorer, execution, finish)
        })
    }

    /// Checks the options and the budget, before any call.
    pub(super) fn check(&self, budget: u64) -> Result<(), Error> {
        check::at_least("batch size", self.batch.unwrap_or(1), 1)?;
        if budget < LEAST_BUDGET {
            return Err(Error::budget_too_small("finding a rare event", LEAST_BUDGET, budget));
        }
        Ok(())
    }

    fn plan(&self, budget: u64) -> Plan {
        Plan::new((LEARNING_SHARE * budget as f64) as u64, self.batch)
    }

    /// Whether a surrogate can be learned in so many inputs.
    pub(super) fn can_learn(&self, dimension: usize, budget: u64) -> bool {
        dimension <= self.plan(budget).most_inputs()
    }

    /// Concludes the execution.
    pub(super) fn conclude<T>(
        &self,
        scorer: &Scorer<'_>,
        execution: &mut Execution<'_>,
        finish: Finish<T>,
    ) -> Result<T, Error> {
        let plan = self.plan(execution.remaining());
        let confidence = execution.confidence();
        if scorer.dimension > plan.most_inputs() {
            let direct =
                Estimator::new(Indicator(scorer.clone())).conclude(execution).map_err(at_inputs)?;
            let warning = Warning::too_many_inputs(scorer.dimension, plan.most_inputs());
            let builder = direct.into_builder("direct sampling").warnings([warning]);
            return finish(scorer, builder.detail(&Approach::Direct).build(confidence)?, &|| {
                Ok(Failures::default())
            });
        }
        let features = Features::new(scorer);
        let learned = learn(scorer, &features, plan, execution)?;
        let streams = execution.reserve(2)?;
        let sets = scorer.margin_sets();
        let cover = Cover::new(&learned, &sets, &mut streams.get(0)?)?;

        let units = execution.remaining();
        let stage = LastStage { scorer, surrogate: &learned.surrogate, cover: &cover, sets, units };
        let name = format!("calls that test a surrogate, planned as {units}");
        let available = execution.available().min(MOST_UNITS / scorer.dimension as u64).max(units);
        reserve_points(UNIT_COPIES * available, scorer.dimension + UNIT_FLOATS)?;
        let tasks =
            Tasks::new(name, available, 1, |_, stream| stage.unit(stream)).least(LEAST_UNITS);
        let verdict =
            Verdict { stage: &stage, learned: &learned, confidence, before: execution.spent() };
        let assess = |units: &Vec<_>, _| Ok(vec![verdict.summarize(units)?.build(confidence)?]);
        let Conclusion { partial: units, ending, .. } = execution.conclude(&tasks, assess)?;
        let estimate = ending.apply(verdict.summarize(&units)?).build(confidence)?;
        finish(scorer, estimate, &|| stage.failures(&units, &mut streams.get(1)?))
    }
}

/// The [`Detail`] of [`ActiveLearning`]: what the surrogate cost, and how well it did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurrogateReport {
    evaluations: u64,
    probability: Scaled,
    pieces: usize,
    wrong_signs: u64,
    model_errors: u64,
}

impl Detail for SurrogateReport {
    const KEY: &str = "surrogate";
}

impl SurrogateReport {
    /// The calls that the surrogate learned from.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// The probability that the surrogate itself fails. It has no error bar, and may be biased.
    pub fn probability(&self) -> Scaled {
        self.probability
    }

    /// The smooth pieces that the surrogate has: one for each margin, or more if a margin was best fitted
    /// as the least, or the greatest, of several.
    pub fn pieces(&self) -> usize {
        self.pieces
    }

    /// The calls of the last stage at which the surrogate had the wrong sign. Most of those calls are
    /// chosen for their doubt, so a good surrogate has some.
    pub fn wrong_signs(&self) -> u64 {
        self.wrong_signs
    }

    /// The calls at which the model returned an error or NaN.
    pub fn model_errors(&self) -> u64 {
        self.model_errors
    }
}
