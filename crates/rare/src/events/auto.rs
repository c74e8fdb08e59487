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

/// The points that the search holds however small its pilots, and the copies of a pilot's.
/// Measured on planes and unions, in up to 300,000 inputs.
const SEARCH_POINTS: u64 = 400;
const PILOT_COPIES: u64 = 2;

impl Event<'_> {
    /// The event's probability, by a method chosen for it, with no tuning.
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
    /// If the event does not suit its model, the budget is below 1,000, or the model fails at inputs
    /// that matter ([`Error::ModelAt`]).
    pub fn probability(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute_revision(METHOD, REVISION, Reach::Open, |execution| {
            let budget = execution.remaining();
            if budget < LEAST_BUDGET {
                return Err(Error::budget_too_small("finding a rare event", LEAST_BUDGET, budget));
            }
            let scorer = self.scorer_within(Space::Normal, execution)?;
            let learned = pilot::most_points(scorer.dimension).min(budget / RETRY_DIVISOR);
            reserve_points(SEARCH_POINTS + PILOT_COPIES * learned, scorer.dimension)?;
            match execution.revision() {
                1 => event_1::probability(&scorer, execution),
                _ => probability(&scorer, budget.min(MOST_PLANNED), execution),
            }
        })
    }
}

/// `budget` is what the pilots and the search are sized for.
fn probability(
    scorer: &Scorer<'_>,
    budget: u64,
    execution: &mut Execution<'_>,
) -> Result<Estimate, Error> {
    let allowance = match budget / PILOT_LIMIT_DIVISOR {
        // Too few samples to climb with still tell whether the event is rare.
        ..LEAST_TO_CLIMB => (0, 0),
        limit => (budget / PILOT_DIVISOR, limit),
    };
    // As in the rest of the search, an error leads to where the model breaks down, to be measured.
    let lenient = scorer.with_errors_as_failures();
    let level_pilot = LevelPilot::climb(
        &Costly(&lenient),
        Levels::Adaptive(LEVEL_PROBABILITY),
        allowance,
        execution,
    )?;
    let (builder, approach) = if level_pilot.probability >= Scaled::from(NOT_RARE) {
        let findings = Findings::unsearched(level_pilot.probability, execution.spent());
        (
            FinalSample::new(scorer, &findings, execution)
                .estimate("direct sampling", execution)?,
            Approach::Direct,
        )
    } else {
        let findings = search::search(scorer, &level_pilot, budget, execution)?;
        if findings.proposal.is_some() {
            let name = format!("importance sampling from {} components", findings.components.len());
            let builder =
                FinalSample::new(scorer, &findings, execution).estimate(&name, execution)?;
            reserve_points(findings.components.len() as u64 * DETAIL_COPIES, scorer.dimension)?;
            (builder, Approach::Mixture(findings.components))
        } else {
            (fall_back(scorer, level_pilot, &findings, execution)?, Approach::Subsets)
        }
    };
    builder.detail(&approach).build(execution.confidence())
}

/// Subset simulation, on the first pilot's levels if they reached the event.
fn fall_back(
    scorer: &Scorer<'_>,
    mut level_pilot: LevelPilot<Vec<f64>>,
    findings: &Findings,
    execution: &mut Execution<'_>,
) -> Result<EstimateBuilder, Error> {
    if level_pilot.hits.is_empty() {
        let budget = execution.remaining();
        let allowance = (budget / RETRY_DIVISOR, budget / RETRY_LIMIT_DIVISOR);
        level_pilot = LevelPilot::climb(
            &Costly(scorer),
            Levels::Adaptive(LEVEL_PROBABILITY),
            allowance,
            execution,
        )?;
    }
    let builder = subset_simulation::on_levels(scorer, &level_pilot, None, execution)?;
    // Subset simulation follows the slope, so whatever the search doubted is still in doubt.
    let missing = findings.missing_region(0.0);
    let errors = findings.model_errors(scorer, &findings.report);
    Ok(builder.warnings(missing.into_iter().chain(errors)).detail(&findings.report))
}
