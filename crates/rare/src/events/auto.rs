//! The probability of an event, with no tuning.

mod design_point;
mod explore;
mod refine;

use lowvar_core::{Detail, EstimateBuilder};
use lowvar_run::{Execution, Reach};
use lowvar_vrt::Rqmc;
use serde::{Deserialize, Serialize};

use super::subset_simulation;
use crate::events::scorer::{Indicator, Scorer};
use crate::importance::Proposal;
use crate::model::Space;
use crate::model_errors::at_inputs;
use crate::static_splitting::{LEAST_BUDGET, LEVEL_PROBABILITY, LevelPilot, Levels};
use crate::{Error, Estimate, Estimator, Event, Model, Run, Scaled, model};

// These were tuned on the problems of `docs/rare-events.md`.

/// Past this many samples the pilots have nothing more to learn.
const MOST_PLANNED: u64 = 1_000_000;
/// The level pilot aims at the budget over the first, and may spend the budget over the second.
const PILOT_DIVISOR: u64 = 10;
const PILOT_LIMIT_DIVISOR: u64 = 8;
/// The same for a second level pilot, if the first never reached the event and no mixture served.
const RETRY_DIVISOR: u64 = 5;
const RETRY_LIMIT_DIVISOR: u64 = 3;
/// A pilot's probability above which a proposal gains too little to learn one.
const NOT_RARE: f64 = 0.1;
/// Points whose weights are below this share of the probability add less than that share to it.
const NEGLIGIBLE: f64 = 1e-3;
/// The randomisations of the final sample. An indicator's quasi-random error hangs on the few
/// points near its edge, so it takes more of them than a smooth model for an honest error bar.
const RANDOMIZATIONS: u64 = 40;
/// Quasi-random points gain nothing beyond the first few coordinates of a proposal.
const QUASI_RANDOM: usize = 12;

/// The [`Detail`] of [`Event::probability`](crate::Event::probability): what it chose.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Approach {
    /// The event is not rare, and was sampled directly.
    Direct,
    /// Importance sampling from a mixture of these components, most important first.
    Mixture(Vec<Component>),
    /// Subset simulation, as the regions were too many or no mixture had good weights. The estimate also has
    /// [`Subsets`](crate::Subsets).
    Subsets,
}

impl Detail for Approach {
    const KEY: &str = "approach";
}

/// One normal law of the proposal. It is no failure mode or design point: one region of an event may
/// take several.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Component {
    share: f64,
    center: Vec<f64>,
}

impl Component {
    /// Its rough share of the event's probability, from the pilots.
    pub fn share(&self) -> f64 {
        self.share
    }

    /// Its center, as inputs of the model.
    pub fn center(&self) -> &[f64] {
        &self.center
    }
}

fn probability(scorer: &Scorer<'_>, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
    let budget = execution.remaining();
    if budget < LEAST_BUDGET {
        return Err(Error::budget_too_small("finding a rare event", LEAST_BUDGET, budget));
    }
    let scale = budget.min(MOST_PLANNED);
    let level_pilot = LevelPilot::climb(
        scorer,
        Levels::Adaptive(LEVEL_PROBABILITY),
        (scale / PILOT_DIVISOR, scale / PILOT_LIMIT_DIVISOR),
        execution,
    )?;
    let (builder, approach) = if level_pilot.probability >= Scaled::from(NOT_RARE) {
        (sample(Indicator(scorer.clone()), "direct sampling", execution)?, Approach::Direct)
    } else {
        // A failure that matters will come up again in the final sample.
        let lenient = scorer.excusing(|_| true);
        let start = explore::regions(&lenient, &level_pilot.hits, scale, execution)?;
        match refine::mixture(&lenient, start, &level_pilot, scale, execution)? {
            Some((fit, probability)) => {
                let components = fit.components(scorer);
                let name =
                    format!("importance sampling from a mixture of {} normals", components.len());
                let proposal = fit.proposal()?;
                let negligible = |point: &[f64]| {
                    let mut ln_ratio = [0.0];
                    proposal.ln_ratio(point, &mut ln_ratio);
                    Scaled::from_ln(ln_ratio[0]) < probability * NEGLIGIBLE
                };
                let weighted =
                    model::importance(Indicator(scorer.excusing(negligible)), &proposal)?;
                (sample(weighted, &name, execution)?, Approach::Mixture(components))
            }
            None => (fall_back(scorer, level_pilot, execution)?, Approach::Subsets),
        }
    };
    builder.evaluations(execution.spent()).detail(&approach).build(execution.confidence())
}

/// Spends the rest of the budget on quasi-random samples of a model.
fn sample(
    model: impl Model,
    name: &str,
    execution: &mut Execution<'_>,
) -> Result<EstimateBuilder, Error> {
    let budget = execution.remaining();
    let dimension = model.signature().dimension().unwrap_or(1);
    let size = 1 << (budget / RANDOMIZATIONS).max(1).ilog2();
    let design =
        Rqmc::sobol().randomizations(budget / size).coordinates(dimension.min(QUASI_RANDOM));
    let estimate = Estimator::new(model).design(design).conclude(execution).map_err(at_inputs)?;
    let method = format!("{name}, by {}", estimate.method());
    Ok(estimate.into_builder(method))
}

/// Subset simulation, on the first pilot's levels if they reached the event.
fn fall_back(
    scorer: &Scorer<'_>,
    mut level_pilot: LevelPilot<Vec<f64>>,
    execution: &mut Execution<'_>,
) -> Result<EstimateBuilder, Error> {
    if level_pilot.hits.is_empty() {
        let budget = execution.remaining();
        level_pilot = LevelPilot::climb(
            scorer,
            Levels::Adaptive(LEVEL_PROBABILITY),
            (budget / RETRY_DIVISOR, budget / RETRY_LIMIT_DIVISOR),
            execution,
        )?;
    }
    subset_simulation::on_levels(scorer, &level_pilot, None, execution)
}

impl Event<'_> {
    /// The event's probability, by a method chosen for it, with no tuning.
    ///
    /// Pilots look for the event in two ways: by following the output's slope, and by sampling far
    /// out in every direction, which finds regions that the slope points away from. A mixture with a
    /// component for each region is refined on further pilots, and the rest of the budget, half or
    /// more, goes to fresh quasi-random importance samples. So the estimate is unbiased. If the
    /// event is not rare it is sampled directly, and if the mixture's weights stay poor the rest
    /// goes to [`SubsetSimulation`](crate::SubsetSimulation). The estimate's
    /// [`Approach`](crate::Approach) says which, and lists the regions.
    ///
    /// The model is also evaluated at inputs of negligible probability, where an error or NaN is
    /// taken to be outside the event. A region that is small, and that no slope leads to, can still
    /// be missed without a warning. **Pilot samples are kept**, up to about 500 MB.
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
    /// If the threshold is not finite, the budget is below 1,000, the model does not have one plain
    /// output and a fixed dimension, or it fails at a point that matters ([`Error::ModelAt`]).
    pub fn probability(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute("a rare event's probability", Reach::Open, |execution| {
            probability(&self.scorer(Space::Normal)?, execution)
        })
    }
}
