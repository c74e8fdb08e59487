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
mod verdict;

use lowvar_core::{Detail, check};
use lowvar_run::{Execution, Reach, Tasks};
use serde::{Deserialize, Serialize};

use self::enrichment::Plan;
use self::last_stage::LastStage;
use self::pool::Cover;
use self::verdict::Verdict;
use super::scorer::{Indicator, Scorer};
use super::surrogate::Features;
use crate::model::Space;
use crate::model_errors::at_inputs;
use crate::{Error, Estimate, Estimator, Event, Run, Scaled, Warning};

/// The fewest calls. Chosen, not tuned: a surrogate of two inputs and a last stage need about so many.
pub(super) const LEAST_BUDGET: u64 = 50;
/// The share of the budget that the surrogate may learn from, and the most calls. Chosen, not tuned:
/// a fit takes time in their cube.
const LEARNING_SHARE: f64 = 0.65;
const MOST_LEARNED: usize = 320;
/// The most inputs, however many calls there are.
const MOST_INPUTS: usize = 100;
/// The rounds that the default batch aims at, and the range of its size.
const ROUNDS: usize = 16;
const BATCHES: (usize, usize) = (4, 16);

/// A failure probability from few calls of a costly model.
#[derive(Clone, Copy, Debug, Default)]
#[must_use]
#[doc(alias("AK-MCS", "kriging", "surrogate", "metamodel importance sampling"))]
pub struct ActiveLearning {
    batch: Option<usize>,
}

impl ActiveLearning {
    /// The method with its default batches.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the calls in each round, which are made side by side.
    pub fn batch(self, calls: usize) -> Self {
        Self { batch: Some(calls) }
    }

    /// The event's probability.
    ///
    /// # Errors
    /// If the event does not suit its model.
    pub fn probability(&self, event: &Event<'_>, run: &Run) -> Result<Estimate, Error> {
        run.execute("active learning", Reach::Open, |execution| {
            self.check(execution.remaining())?;
            let scorer = event.unscaled_scorer_within(Space::Normal, execution)?;
            self.estimate(&scorer, execution)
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
        let calls = ((LEARNING_SHARE * budget as f64) as usize).min(MOST_LEARNED);
        Plan { calls, batch: self.batch.unwrap_or((calls / ROUNDS).clamp(BATCHES.0, BATCHES.1)) }
    }

    /// The most inputs that a surrogate can be learned in: half its calls go to a first linear fit.
    pub(super) fn most_inputs(budget: u64) -> usize {
        (Self::new().plan(budget).calls / 2).min(MOST_INPUTS)
    }

    /// Concludes the execution.
    pub(super) fn estimate(
        &self,
        scorer: &Scorer<'_>,
        execution: &mut Execution<'_>,
    ) -> Result<Estimate, Error> {
        let most = Self::most_inputs(execution.remaining());
        if scorer.dimension > most {
            let direct = Estimator::new(Indicator(scorer.clone())).conclude(execution).map_err(at_inputs)?;
            let warning = Warning::too_many_inputs(scorer.dimension, most);
            return direct.into_builder("direct sampling").warnings([warning]).build(execution.confidence());
        }
        let features = Features::new(scorer);
        let plan = self.plan(execution.remaining());
        let learned = enrichment::learn(scorer, &features, plan, execution)?;
        let cover = Cover::new(&learned, &scorer.margin_sets(), &mut execution.reserve(1)?.get(0)?)?;

        let units = execution.remaining();
        let stage = LastStage { scorer, surrogate: &learned.surrogate, cover: &cover, units };
        let name = format!("calls that test a surrogate, planned as {units}");
        let tasks = Tasks::new(name, execution.available(), 1, |_, stream| stage.unit(stream));
        let unit = Scaled::from_ln(cover.ln_mass);
        let verdict = Verdict { scorer, learned: &learned, unit, confidence: execution.confidence() };
        execution.estimate(&tasks.least(16), |units, _| verdict.summarize(units))
    }
}

/// The [`Detail`] of [`ActiveLearning`]: what the surrogate cost, and how well it did.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurrogateReport {
    evaluations: u64,
    probability: Scaled,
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
