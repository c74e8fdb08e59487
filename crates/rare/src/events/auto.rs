//! The probability of an event, with no tuning.
//!
//! | Step | Modules |
//! |---|---|
//! | Try points outside the known `regions` | `prober`, with `probes` and `near_misses` |
//! | Follow each hit to its region | `descent`, by `corner`, `cooling`, `slope` and `planes` |
//! | Fit a proposal to the regions, on weighted pilots | `learner`, with `mixture`, `product` and `pilots` |
//! | Repeat those until a round finds nothing new | `search`, within each `allowance`; its `findings` |
//! | Estimate from fresh draws | `final_sample` |

mod allowance;
mod calls;
mod cooling;
mod corner;
mod descent;
mod final_sample;
mod findings;
mod learner;
mod mixture;
mod near_misses;
mod pilots;
mod planes;
mod prober;
mod probes;
mod product;
mod regions;
mod report;
mod search;
mod slope;

use lowvar_core::EstimateBuilder;
use lowvar_run::{Execution, Reach};
use lowvar_vrt::pilot;
pub use report::{Approach, Component, SearchReport};

use self::final_sample::FinalSample;
use self::findings::Findings;
pub(super) use self::learner::CLEARLY_MATTERS;
use super::active_learning::ActiveLearning;
use super::analysis::{FailureAnalysis, Failures, Finish};
use super::crank_nicolson::Costly;
use super::event::{DETAIL_COPIES, reserve_points};
use super::scorer::Scorer;
use super::subset_simulation;
use crate::model::Space;
use crate::old_revisions::event_1;
use crate::static_splitting::{LEAST_BUDGET, LEVEL_PROBABILITY, LevelPilot, Levels};
use crate::{Error, Estimate, Event, Run, Scaled};

const METHOD: &str = "a rare event's probability";
const REVISION: u32 = 2;

// These were tuned on the problems of `docs/rare-events.md`.

/// Past this many samples the pilots have nothing more to learn.
const MOST_PLANNED: u64 = 1_000_000;
/// The level pilot aims at the budget over the first, and may spend the budget over the second.
const PILOT_DIVISOR: u64 = 10;
const PILOT_LIMIT_DIVISOR: u64 = 8;
/// With a lower limit than this, the level pilot stops after its first draws.
const LEAST_TO_CLIMB: u64 = 400;
/// The divisors for a second level pilot, if the first never reached the event and no mixture served.
const RETRY_DIVISOR: u64 = 5;
const RETRY_LIMIT_DIVISOR: u64 = 3;
/// A pilot's probability above which a proposal gains too little to learn one.
const NOT_RARE: f64 = 0.1;

/// A search for design points is complete if its last round found nothing beside this relative error.
const REGION_THAT_MATTERS: f64 = 0.05;

/// The points that the search holds however small its pilots, and the copies of a pilot's.
/// Measured on planes and unions, in up to 300,000 inputs.
const SEARCH_POINTS: u64 = 400;
const PILOT_COPIES: u64 = 2;

impl Event<'_> {
    /// The event's probability, by a method chosen for it, with no tuning.
    ///
    /// A budget of 50 to 1,000 calls goes to [`ActiveLearning`], which suits a costly model. The rest of
    /// this is about larger ones, and about 1,000 calls in too many inputs for a surrogate.
    ///
    /// A search lists the regions of the event. It follows the output's slope, and it also probes
    /// far out with the known regions counted as safe, looking only at whether points fail. A
    /// mixture with a component for each region is fitted on pilots, and the search is repeated
    /// until it finds nothing that the mixture misses. The rest of the budget, a quarter or more,
    /// goes to fresh quasi-random importance samples, so the estimate is unbiased. If the search was
    /// still finding regions when its budget ran out, the estimate has a
    /// [`Warning::MissingRegion`](crate::Warning::MissingRegion).
    ///
    /// An event that is not rare is sampled directly, and one that no mixture fits goes to
    /// [`SubsetSimulation`](crate::SubsetSimulation). The estimate's [`Approach`] says which, and its
    /// [`SearchReport`] what was found. A small region that no slope leads to, and that larger inputs
    /// lead away from, can be missed without a warning. **Pilot samples are kept**, up to about 500 MB.
    ///
    /// The model is also called at inputs of negligible probability. The search finds where it
    /// returns errors or NaN as it finds any region. If those inputs are under a hundredth as likely
    /// as the event, the estimate reports them; otherwise the run fails, unless
    /// [errors are failures](Self::errors_as_failures).
    ///
    /// ```
    /// use lowvar_rare::sampling::{Gumbel, LogNormal, Marginals};
    /// use lowvar_rare::{Event, Run, model};
    ///
    /// let inputs = Marginals::new().with(LogNormal::new(3.0, 0.1)?).with(Gumbel::new(4.0, 0.8)?);
    /// let margin = model::physical(inputs, |[resistance, load]: [f64; 2]| resistance - load)?;
    /// let failure = Event::below(&margin, 0.0).probability(&Run::new(1))?;
    /// assert!(failure.relative_error() < 0.005 && failure.warnings().is_empty());
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the event does not suit its model, the budget is below 50, or the model fails at inputs that
    /// matter ([`Error::ModelAt`]).
    pub fn probability(&self, run: &Run) -> Result<Estimate, Error> {
        self.execute(run, |_, estimate, _| Ok(estimate))
    }

    /// The same [`probability`](Self::probability) from the same calls, with what drives it: weighted
    /// failures in physical units, and the probability's derivatives by the inputs' parameters.
    ///
    /// A derivative is the mean of the score function over the failures, so it takes no further call. If a
    /// parameter moves an end of an input's range, as a uniform's do, the failures' density at that end is
    /// smoothed, which adds a small bias. Above 1,000 calls the failures are those of the pilots.
    ///
    /// ```
    /// use lowvar_rare::sampling::{Marginals, Normal};
    /// use lowvar_rare::{Event, Run, model};
    ///
    /// let inputs = Marginals::new()
    ///     .named("strength", Normal::new(300.0, 40.0)?)
    ///     .named("load", Normal::new(100.0, 30.0)?);
    /// let margin = model::physical(inputs, |[strength, load]: [f64; 2]| strength - load)?;
    /// let analysis = Event::below(&margin, 0.0).analyze(&Run::new(1).samples(100))?;
    /// let by_load = analysis.derivative("load", "mean").unwrap();
    /// assert!((by_load.estimate().value() / 2.677e-6 - 1.0).abs() < 0.03);
    /// assert!(analysis.samples().iter().all(|it| it.inputs()[0] < it.inputs()[1]));
    /// println!("{analysis}");
    /// # Ok::<(), lowvar_rare::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`probability`](Self::probability).
    #[doc(alias("reliability sensitivity", "elasticity"))]
    pub fn analyze(&self, run: &Run) -> Result<FailureAnalysis, Error> {
        self.execute(run, FailureAnalysis::new)
    }

    fn execute<T>(&self, run: &Run, finish: Finish<T>) -> Result<T, Error> {
        run.execute_revision(METHOD, REVISION, Reach::Open, |execution| {
            let budget = execution.remaining();
            let is_first = execution.revision() == 1;
            let learning = ActiveLearning::new();
            learning.check(budget)?;
            let is_learnable = |dimension| learning.can_learn(dimension, budget);
            let suits_surrogate = budget == LEAST_BUDGET
                && self.model.signature().dimension().is_some_and(is_learnable);
            if budget < LEAST_BUDGET || suits_surrogate && !is_first {
                let scorer = self.unscaled_scorer_within(Space::Normal, execution)?;
                return learning.conclude(&scorer, execution, finish);
            }
            let scorer = self.scorer_within(Space::Normal, execution)?;
            reserve_search(&scorer, budget)?;
            if is_first {
                return finish(&scorer, event_1::probability(&scorer, execution)?, &|| {
                    Ok(Failures::default())
                });
            }
            probability(&scorer, budget.min(MOST_PLANNED), execution, finish)
        })
    }
}

/// Checks that there is memory for a search within `budget`.
fn reserve_search(scorer: &Scorer<'_>, budget: u64) -> Result<(), Error> {
    let learned = pilot::most_points(scorer.dimension).min(budget / RETRY_DIVISOR);
    reserve_points(SEARCH_POINTS + PILOT_COPIES * learned, scorer.dimension)
}

/// The level pilot, and the search if the event is rare. They are sized for `budget`.
fn explore(
    scorer: &Scorer<'_>,
    budget: u64,
    execution: &mut Execution<'_>,
) -> Result<(LevelPilot<Vec<f64>>, Findings), Error> {
    let allowance = match budget / PILOT_LIMIT_DIVISOR {
        // Too few samples to climb with still tell whether the event is rare.
        ..LEAST_TO_CLIMB => (0, 0),
        limit => (budget / PILOT_DIVISOR, limit),
    };
    // As in the rest of the search, an error leads to where the model breaks down, to be measured.
    let lenient = scorer.with_errors_as_failures();
    let levels = Levels::Adaptive(LEVEL_PROBABILITY);
    let level_pilot = LevelPilot::climb(&Costly(&lenient), levels, allowance, execution)?;
    let findings = match level_pilot.probability >= Scaled::from(NOT_RARE) {
        true => Findings::unsearched(level_pilot.probability, execution.spent()),
        false => search::search(scorer, &level_pilot, budget, execution)?,
    };
    Ok((level_pilot, findings))
}

/// A point in or near each region that a search within `budget` finds, and whether it found them all.
pub(super) fn centers(
    scorer: &Scorer<'_>,
    budget: u64,
    execution: &mut Execution<'_>,
) -> Result<(Vec<Vec<f64>>, bool), Error> {
    reserve_search(scorer, budget)?;
    let (level_pilot, findings) = explore(scorer, budget, execution)?;
    let hits = || level_pilot.hits.into_iter().map(|it| it.state).collect();
    let centers = findings.learner.as_ref().map_or_else(hits, |it| it.fit.centers());
    Ok((centers, findings.evidence.is_complete(REGION_THAT_MATTERS)))
}

/// `budget` is what the pilots and the search are sized for.
fn probability<T>(
    scorer: &Scorer<'_>,
    budget: u64,
    execution: &mut Execution<'_>,
    finish: Finish<T>,
) -> Result<T, Error> {
    let (mut level_pilot, findings) = explore(scorer, budget, execution)?;
    let sample = |name: &str, execution: &mut Execution<'_>| {
        FinalSample::new(scorer, &findings, execution).estimate(name, execution)
    };
    let (builder, approach) = if findings.learner.is_none() {
        (sample("direct sampling", execution)?, Approach::Direct)
    } else if findings.proposal.is_some() {
        let components = findings.components.len();
        let builder =
            sample(&format!("importance sampling from {components} components"), execution)?;
        reserve_points(components as u64 * DETAIL_COPIES, scorer.dimension)?;
        (builder, Approach::Mixture(findings.components.clone()))
    } else {
        (fall_back(scorer, &mut level_pilot, &findings, execution)?, Approach::Subsets)
    };
    let estimate = builder.detail(&approach).build(execution.confidence())?;
    finish(scorer, estimate, &|| Ok(failures(scorer, &level_pilot, &findings)))
}

/// The hits of the mixture's pilots, or else those of the level pilot.
fn failures(
    scorer: &Scorer<'_>,
    level_pilot: &LevelPilot<Vec<f64>>,
    findings: &Findings,
) -> Failures {
    let errors_count = scorer.errors_are_failures();
    if let Some(learner) = findings.learner.as_ref().filter(|_| findings.proposal.is_some()) {
        return Failures { hits: learner.hits(errors_count), ..Failures::default() };
    }
    // The level pilot gives a breakdown of the model an infinite score.
    let hits = level_pilot.hits.iter().filter(|it| errors_count || it.score.is_finite());
    let hits = hits.map(|it| (it.state.clone(), 1.0.into())).collect();
    Failures { hits, steadier: None, are_chained: !level_pilot.levels.is_empty() }
}

/// Subset simulation, on the first pilot's levels if they reached the event.
fn fall_back(
    scorer: &Scorer<'_>,
    level_pilot: &mut LevelPilot<Vec<f64>>,
    findings: &Findings,
    execution: &mut Execution<'_>,
) -> Result<EstimateBuilder, Error> {
    if level_pilot.hits.is_empty() {
        let budget = execution.remaining();
        let allowance = (budget / RETRY_DIVISOR, budget / RETRY_LIMIT_DIVISOR);
        *level_pilot = LevelPilot::climb(
            &Costly(scorer),
            Levels::Adaptive(LEVEL_PROBABILITY),
            allowance,
            execution,
        )?;
    }
    let builder = subset_simulation::on_levels(scorer, level_pilot, None, execution)?;
    // Subset simulation follows the slope, so whatever the search doubted is still in doubt.
    let missing = findings.missing_region(0.0);
    let errors = findings.model_errors(scorer, &findings.report);
    Ok(builder.warnings(missing.into_iter().chain(errors)).detail(&findings.report))
}
