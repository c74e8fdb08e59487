//! Choosing the technique from a pilot.

pub(crate) mod change;
mod choice;
mod crude;
pub(crate) mod draws;
pub(crate) mod fits;
mod learning;
mod rivals;
pub(crate) mod trials;
mod widening;

use std::sync::Arc;

pub use choice::Choice;
pub(crate) use crude::CrudePilot;
use lowvar_run::Execution;

use self::trials::{Candidate, Placement};
use super::covariances::Covariances;
use super::stages::{self, Order};
use super::{ControlSource, Estimator, Exit};
use crate::old_revisions::auto_1;
use crate::{Coefficients, Error, Mean, Sample, Summary};

/// The name and the latest revision of this part, as checkpoints record them.
const PART: (&str, u32) = ("the automatic choice", 2);

/// The pilots take up to this part of the plan. Derived: that costs 7% in error if nothing helps.
const PILOT_PART: u64 = 8;
/// Chosen, not tuned: larger pilots would learn little more, and their learning keeps every point.
const MOST_PILOT: u64 = 1 << 20;

// The rest were tuned on the integrands of `cargo xtask audit --auto`.

/// A smaller pilot says too little to pay for itself.
const LEAST_PILOT: u64 = 500;
/// Fewer samples make point sets too small to gain anything.
const LEAST_FOR_POINT_SETS: u64 = 256;

/// What the pilots work with.
pub(crate) struct Pilots<'a, 'm, 'run> {
    pub(crate) estimator: &'a Estimator<'m>,
    execution: &'a mut Execution<'run>,
    summary: &'a dyn Summary,
    covariances: Covariances,
    replay: Option<u64>,
    /// What the execution will have spent when the pilots' allowance is gone.
    limit: u64,
}

impl Pilots<'_, '_, '_> {
    pub(crate) fn left(&self) -> u64 {
        self.limit.saturating_sub(self.execution.spent())
    }

    /// The number of the model's inputs, if their law can be changed.
    fn changeable_inputs(&self) -> Option<usize> {
        let model = self.estimator.model.signature();
        let is_plain = !model.is_weighted() && model.strata().is_none() && model.cost() == 1;
        model.dimension().filter(|_| is_plain)
    }

    /// Spends up to `budget` on a pilot of `estimator`.
    fn simulate(&mut self, estimator: &Estimator<'_>, budget: u64) -> Result<Sample, Exit> {
        let order = Order::new(self.execution, Some(budget), Some(self.summary), self.replay);
        let order = Order { covariances: self.covariances, ..order };
        stages::simulate(estimator, None, self.execution, order)
    }
}

/// Spends part of the budget on pilots, and returns the estimator for the rest.
pub(super) fn choose<'m>(
    automatic: &Estimator<'m>,
    execution: &mut Execution<'_>,
    order: Order<'_>,
) -> Result<(Estimator<'m>, Choice), Exit> {
    let Order { summary, covariances, replay, .. } = order;
    let budget = order.left(execution);
    if !automatic.designs.is_empty() || automatic.coefficients != Coefficients::InSample {
        Err(Error::unsupported(
            "`Estimator::auto` chooses the design and fits the controls; to set either, use `Estimator::new`",
        ))?;
    }
    automatic.require_free_design()?;
    let estimator = Estimator { automatic: false, ..automatic.clone() };
    let revision = execution.revision_of(PART.0, PART.1)?;
    let start = execution.spent();
    let signature = estimator.model.signature();
    let (_, reading) = stages::arrange(&estimator, execution)?;
    let focus = summary.map_or(Ok(reading.targets[0]), |it| it.prepare(&reading.targets))?;
    let allowance = (budget / PILOT_PART).min(MOST_PILOT);
    let mean = Mean::of(focus);
    let all: Vec<usize> = (0..reading.controls.len()).collect();
    let mut best =
        Candidate { placement: Placement::usual(&signature), change: None, controls: all };
    if allowance / signature.cost() >= LEAST_PILOT {
        let summary = summary.unwrap_or(&mean);
        let mut pilots = Pilots {
            estimator: &estimator,
            execution,
            summary,
            covariances,
            replay,
            limit: start + allowance,
        };
        let only_mean = estimator.summary.is_none() && reading.targets.len() == 1;
        best = match revision {
            1 => auto_1::choose(&mut pilots, best, focus, only_mean)?,
            _ => rivals::choose(&mut pilots, best, focus, only_mean)?,
        };
    } else if budget / signature.cost() < LEAST_FOR_POINT_SETS * (1 + best.controls.len() as u64) {
        best.placement = Placement::Independent;
    }
    Ok((
        best.apply(&estimator, None)?,
        Choice::new(&best, signature.dimension().unwrap_or(1), execution.spent() - start),
    ))
}

impl Candidate {
    /// The estimator that it makes of `base`, with point sets of this many replicates if given.
    fn apply<'m>(
        &self,
        base: &Estimator<'m>,
        replicates: Option<u64>,
    ) -> Result<Estimator<'m>, Error> {
        let mut estimator =
            Estimator { kept_controls: Some(self.controls.clone()), ..base.clone() };
        if let Some(change) = &self.change {
            estimator.model = change.apply(Arc::clone(&base.model), &change.centres)?;
            for (source, means) in &mut estimator.controls {
                if let ControlSource::Model(model) = source {
                    *model = change.apply(Arc::clone(model), means)?;
                }
            }
        }
        estimator.designs = vec![self.placement.design(replicates)];
        Ok(estimator)
    }
}
