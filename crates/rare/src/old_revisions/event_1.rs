//! Revision 1 of `Event::probability`, from release 0.1.0. Its search follows the slope alone.

mod explore;
mod refine;
mod search;

use lowvar_core::EstimateBuilder;
use lowvar_run::Execution;
use lowvar_vrt::Rqmc;

use crate::events::scorer::{Indicator, Scorer};
use crate::events::subset_simulation;
use crate::importance::Proposal;
use crate::model_errors::at_inputs;
use crate::static_splitting::{LEAST_BUDGET, LEVEL_PROBABILITY, LevelPilot, Levels};
use crate::{Approach, Error, Estimate, Estimator, Model, Scaled, model};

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

pub(crate) fn probability(
    scorer: &Scorer<'_>,
    execution: &mut Execution<'_>,
) -> Result<Estimate, Error> {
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
