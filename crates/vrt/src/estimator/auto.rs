//! Choosing the technique from a pilot.

mod change;
mod choice;
mod draws;
mod learning;
mod trials;

use std::sync::Arc;

pub use choice::Choice;
use lowvar_run::Execution;

use self::change::Change;
use self::trials::{Candidate, Placement};
use super::stages::{self, Order};
use super::{ControlSource, Estimator, Exit};
use crate::{Coefficients, Error, Mean, Sample, Summary, Warning};

/// The pilots take up to this part of the plan. Derived: that costs 7% in error if nothing helps.
const PILOT_PART: u64 = 8;
/// Chosen, not tuned: larger pilots would learn little more, and their learning keeps every point.
const MOST_PILOT: u64 = 1 << 20;

// The rest were tuned on the integrands of `cargo xtask audit --auto`.

/// A smaller pilot says too little to pay for itself.
const LEAST_PILOT: u64 = 500;
/// The part of the pilots that is crude sampling, which ranks the controls and sets the mark to beat.
const CRUDE_PART: u64 = 12;
/// The crude pilot has at least this many samples for each control.
const SAMPLES_A_CONTROL: u64 = 8;
/// Fewer samples make point sets too small to gain anything.
const LEAST_FOR_POINT_SETS: u64 = 256;
/// More controls than this would need more, and so smaller, point sets.
const CONTROLS_ON_POINT_SETS: usize = 3;

/// What the pilots work with.
struct Pilots<'a, 'm, 'run> {
    estimator: &'a Estimator<'m>,
    execution: &'a mut Execution<'run>,
    summary: &'a dyn Summary,
    replay: Option<u64>,
    /// What the execution will have spent when the pilots' allowance is gone.
    limit: u64,
}

impl Pilots<'_, '_, '_> {
    fn left(&self) -> u64 {
        self.limit.saturating_sub(self.execution.spent())
    }

    /// Spends up to `budget` on a pilot of `estimator`.
    fn simulate(&mut self, estimator: &Estimator<'_>, budget: u64) -> Result<Sample, Exit> {
        let order = Order::new(self.execution, Some(budget), Some(self.summary), self.replay);
        stages::simulate(estimator, None, self.execution, order)
    }
}

/// Spends part of the budget on pilots, and returns the estimator for the rest.
pub(super) fn choose<'m>(
    automatic: &Estimator<'m>,
    execution: &mut Execution<'_>,
    order: Order<'_>,
) -> Result<(Estimator<'m>, Choice), Exit> {
    let Order { summary, replay, .. } = order;
    let budget = order.left(execution);
    if !automatic.designs.is_empty() || automatic.coefficients != Coefficients::InSample {
        Err(Error::unsupported(
            "`Estimator::auto` chooses the design and fits the controls; to set either, use `Estimator::new`",
        ))?;
    }
    automatic.require_free_design()?;
    let estimator = Estimator { automatic: false, ..automatic.clone() };
    let start = execution.spent();
    let signature = estimator.model.signature();
    let (_, reading) = stages::arrange(&estimator, execution.confidence())?;
    let focus = summary.map_or(Ok(reading.targets[0]), |it| it.prepare(&reading.targets))?;
    let allowance = (budget / PILOT_PART).min(MOST_PILOT);
    let mean = Mean::of(focus);
    let all: Vec<usize> = (0..reading.controls.len()).collect();
    let mut best =
        Candidate { placement: Placement::usual(&signature), change: None, controls: all };
    if allowance / signature.cost() >= LEAST_PILOT {
        let summary = summary.unwrap_or(&mean);
        let mut pilots =
            Pilots { estimator: &estimator, execution, summary, replay, limit: start + allowance };
        let only_mean = estimator.summary.is_none() && reading.targets.len() == 1;
        best = pilots.choose(best, focus, only_mean)?;
    } else if budget / signature.cost() < LEAST_FOR_POINT_SETS * (1 + best.controls.len() as u64) {
        best.placement = Placement::Independent;
    }
    Ok((best.apply(&estimator, None)?, Choice::new(&best, execution.spent() - start)))
}

impl Pilots<'_, '_, '_> {
    /// `usual` is what to do if the pilots say nothing. A proposal may suit the `focus` alone, so it
    /// is learned only if nothing else is estimated.
    fn choose(
        &mut self,
        usual: Candidate,
        focus: usize,
        only_mean: bool,
    ) -> Result<Candidate, Exit> {
        let signature = self.estimator.model.signature();
        let part = self.left() / CRUDE_PART;
        let for_controls = SAMPLES_A_CONTROL * usual.controls.len() as u64 * signature.cost();
        let sample = self.simulate(self.estimator, part.max(for_controls).min(self.left()))?;
        let crude = sample.estimate(self.summary).ok();
        // What a few hits say of controls and designs is mostly noise.
        let unsure = |it: &Warning| {
            it.doubts_interval()
                && !matches!(it, Warning::HeavyTail { .. } | Warning::ControlMeanMismatch { .. })
        };
        let crude = crude.filter(|it| !it.warnings().iter().any(unsure));
        let controls =
            if crude.is_some() { sample.useful_controls(focus) } else { usual.controls.clone() };
        let changes = learning::changes(
            self,
            focus,
            only_mean && (crude.is_none() || sample.is_concentrated(focus)),
        )?;
        // If the crude pilot is unsure, trials would be too, so any proposal is taken on trust.
        let few = controls[..controls.len().min(CONTROLS_ON_POINT_SETS)].to_vec();
        let Some(crude) = crude else {
            let change = changes.into_iter().find(Change::is_proposal);
            return Ok(Candidate { change, controls: few, ..usual });
        };
        let plain = Placement::rivals(&signature).into_iter().map(|placement| (placement, None));
        let changed = changes.into_iter().map(|change| (usual.placement, Some(change)));
        let rivals = plain.chain(changed).map(|(placement, change)| Candidate {
            placement,
            change,
            controls: few.clone(),
        });
        let independent = Candidate { placement: Placement::Independent, change: None, controls };
        Ok(trials::best(self, rivals.collect(), &crude)?.unwrap_or(independent))
    }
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
            estimator.model = change.apply(Arc::clone(&base.model))?;
            for (source, _) in &mut estimator.controls {
                if let ControlSource::Model(model) = source {
                    *model = change.apply(Arc::clone(model))?;
                }
            }
        }
        estimator.designs = vec![self.placement.design(replicates)];
        Ok(estimator)
    }
}
