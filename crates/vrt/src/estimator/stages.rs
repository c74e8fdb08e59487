//! Running an estimator whose technique is settled: its checks, its pilots and its main stage.

use lowvar_core::check;
use lowvar_run::{Execution, Job, Stage};

use super::covariances::Covariances;
use super::exit::{Exit, unknown};
use super::{ControlSource, Estimator};
use crate::control::Control;
use crate::design::{Plan, Request};
use crate::engine::{Extent, Models, Simulation, Tallies};
use crate::sample::Reading;
use crate::summary::choose_output;
use crate::{Choice, Coefficients, Design, Error, Independent, Sample, Scaled, Summary};

struct Stages<'a, 'run> {
    execution: &'a mut Execution<'run>,
    /// What the execution had spent before these stages.
    spent_before: u64,
    models: Models<'a>,
    design: &'a dyn Design,
    reading: Reading,
    /// The output whose spread guides the design.
    focus: usize,
    summary: Option<&'a dyn Summary>,
    replay: Option<u64>,
}

/// What is asked of an estimator's stages.
#[derive(Clone, Copy)]
pub(super) struct Order<'a> {
    /// What the execution will have spent when the stages' budget is gone.
    pub(super) limit: u64,
    /// Whether they conclude the execution.
    pub(super) is_last: bool,
    /// What the execution had spent at the point from which their evaluations count.
    pub(super) spent_before: u64,
    /// What is to be estimated; `None` for every mean.
    pub(super) summary: Option<&'a dyn Summary>,
    pub(super) covariances: Covariances,
    /// The replication at which to stop, and evaluate it alone.
    pub(super) replay: Option<u64>,
}

impl<'a> Order<'a> {
    /// Stages that spend up to `budget`, or with none conclude the execution and count all of its
    /// samples.
    pub(super) fn new(
        execution: &Execution<'_>,
        budget: Option<u64>,
        summary: Option<&'a dyn Summary>,
        replay: Option<u64>,
    ) -> Self {
        let spent = execution.spent();
        Self {
            limit: spent.saturating_add(budget.unwrap_or(execution.remaining())),
            is_last: budget.is_none(),
            spent_before: if budget.is_some() { spent } else { 0 },
            summary,
            covariances: Covariances::All,
            replay,
        }
    }

    /// The samples left of the stages' budget.
    pub(super) fn left(&self, execution: &Execution<'_>) -> u64 {
        self.limit.saturating_sub(execution.spent())
    }
}

/// Runs the stages, or stops at the one that holds the replication to replay. `choice` reports how
/// the estimator was chosen, if pilots chose it.
pub(super) fn simulate(
    estimator: &Estimator<'_>,
    choice: Option<Choice>,
    execution: &mut Execution<'_>,
    order: Order<'_>,
) -> Result<Sample, Exit> {
    let Order { spent_before, summary, replay, .. } = order;
    let budget = order.left(execution);
    let design = match estimator.designs.as_slice() {
        [] => &Independent,
        [design] => design.as_ref(),
        _ => Err(Error::unsupported(
            "an estimator has one design; to combine two, nest them, as in `Antithetic::over(Rqmc::sobol())`",
        ))?,
    };
    let (mut models, reading) = arrange(estimator, execution)?;
    models.linked = order.covariances.linked(&reading)?;
    let reading = Reading { choice, ..reading };
    let focus = summary.map_or(Ok(reading.targets[0]), |it| it.prepare(&reading.targets))?;
    let keep = summary.is_some_and(|it| it.keeps_samples());
    if keep {
        models.signature().require_law("a quantile, shortfall or response surface")?;
    }
    let mut stages =
        Stages { execution, spent_before, models, design, reading, focus, summary, replay };
    // Coefficients that are not fitted in-sample are fixed before the main stage.
    let fixed = match &estimator.coefficients {
        Coefficients::InSample => None,
        _ if stages.reading.controls.is_empty() => {
            Err(Error::unsupported("coefficients were set, but there is no control"))?
        }
        _ if keep => Err(Error::unsupported(
            "quantiles and response surfaces refit their controls, so they need `Coefficients::InSample`",
        ))?,
        Coefficients::Given(given) => Some(stages.given(given)?),
        &Coefficients::Pilot(samples) => {
            if samples >= budget {
                Err(Error::budget_too_small(
                    "the pilot and a main run",
                    samples.saturating_add(2),
                    budget,
                ))?;
            }
            Some(stages.sample(samples, false, false)?.fitted_coefficients())
        }
    };
    stages.reading.fixed = fixed;
    stages.sample(order.left(stages.execution), order.is_last, keep)
}

/// Lays the model and its controls out in columns.
pub(super) fn arrange<'a>(
    estimator: &'a Estimator<'_>,
    execution: &Execution<'_>,
) -> Result<(Models<'a>, Reading), Error> {
    let mut models = Models::new(estimator.model.as_ref())?;
    let signature = *models.signature();
    if estimator.self_normalized && !signature.is_weighted() {
        return Err(Error::unsupported("only a model with weights can be self-normalised"));
    }
    let mut controls = Vec::new();
    let mut targets = (0..signature.outputs()).collect::<Vec<_>>();
    let is_kept = |control| estimator.kept_controls.as_ref().is_none_or(|it| it.contains(&control));
    let mut end = 0;
    for (source, means) in &estimator.controls {
        // Controls are numbered through all sources, in the order in which they were added.
        let positions = end..end + means.len();
        end = positions.end;
        // The first column that holds this source's controls, and the model that writes it.
        let (first, member) = match source {
            ControlSource::Model(_) if !means.is_empty() && !positions.clone().any(is_kept) => {
                continue;
            }
            &ControlSource::Output(output) if output < signature.outputs() => {
                targets.retain(|&target| target != output);
                (output, 0)
            }
            ControlSource::Output(output) => {
                let requirement =
                    format!("must be below the model's {} outputs", signature.outputs());
                return Err(Error::invalid("control output", output, requirement));
            }
            ControlSource::Model(model) => {
                let name = format!("control {}", controls.len());
                signature.share_inputs(&model.signature(), &name)?;
                check::dimension(
                    &format!("the known means of {name}"),
                    model.signature().outputs(),
                    means.len(),
                )?;
                (models.push(model.as_ref()), models.members.len() - 1)
            }
        };
        for ((column, &mean), _) in (first..).zip(means).zip(positions).filter(|it| is_kept(it.1)) {
            let own = (column, Scaled::from(1.0));
            check::finite("control mean", mean)?;
            // With weights known only up to a constant, what is known is that w (c - mean) has mean 0.
            controls.push(
                match models.members[member].weight.filter(|_| estimator.self_normalized) {
                    Some(weight) => {
                        Control { terms: vec![own, (weight, (-mean).into())], mean: 0.0 }
                    }
                    None => Control { terms: vec![own], mean },
                },
            );
        }
    }
    if targets.is_empty() {
        return Err(Error::unsupported(
            "every output of the model is a control; none is left to estimate",
        ));
    }
    let normalizer = models.members[0].weight.filter(|_| estimator.self_normalized);
    let members = models.members.clone();
    let reading = Reading {
        members,
        controls,
        targets,
        fixed: None,
        normalizer,
        confidence: execution.confidence(),
        choice: None,
        rules: execution.rules(),
    };
    Ok((models, reading))
}

impl Stages<'_, '_> {
    fn given(&self, given: &[f64]) -> Result<Vec<Vec<Scaled>>, Error> {
        check::dimension("the given coefficients", self.reading.controls.len(), given.len())?;
        let several = |_| {
            Error::unsupported("given coefficients are for a model with one output to estimate")
        };
        let target = choose_output(None, &self.reading.targets).map_err(several)?;
        let mut fixed = vec![vec![Scaled::default(); given.len()]; self.reading.members[0].end()];
        for (slot, &coefficient) in fixed[target].iter_mut().zip(given) {
            *slot = check::finite("control coefficient", coefficient)?.into();
        }
        Ok(fixed)
    }

    /// Spends up to `budget` on the design: its pilot, if it has one, and then its plan.
    fn sample(&mut self, budget: u64, last: bool, keep: bool) -> Result<Sample, Exit> {
        let design = self.design;
        let signature = self.models.signature();
        let fitted =
            if self.reading.fixed.is_some() { 0 } else { self.reading.controls.len() as u64 };
        let mut request = Request {
            space: signature.space(),
            dimension: signature.dimension(),
            budget,
            fitted,
            spreads: None,
            copies: 1,
            cost: signature.cost(),
            groups: 1,
            strata: signature.strata(),
        };
        let extent = Extent { last: false, keep: false, least_units: request.least_units() };
        if let Some(pilot) = design.pilot(&request)? {
            request.spreads = Some(self.stage(&pilot, &request, extent)?.spreads(self.focus));
            request.budget -= pilot.evaluations() * request.cost;
        }
        self.stage(&design.plan(&request)?, &request, Extent { last, keep, ..extent })
    }

    fn stage(
        &mut self,
        plan: &Plan<'_>,
        request: &Request,
        extent: Extent,
    ) -> Result<Sample, Exit> {
        plan.validate(request)?;
        let simulation = Simulation::new(plan, &self.models, extent, self.execution)?;
        if let Some(replication) = self.replay {
            match simulation.replay(replication, self.execution)? {
                Some(replay) => return Err(Exit::Replayed(replay)),
                None if extent.last => return Err(unknown(replication).into()),
                None => {}
            }
        }
        let earlier = self.execution.spent() - self.spent_before;
        let reading = &self.reading;
        let summary = self.summary;
        let sample = |tallies: Tallies, blocks| {
            let evaluations = earlier + simulation.samples(blocks);
            Sample::new(tallies, plan, simulation.shape(blocks), reading.clone(), evaluations)
        };
        if !extent.last {
            return Ok(sample(self.execution.share(&simulation)?, simulation.blocks())?);
        }
        let conclusion = self.execution.conclude(&simulation, |tallies, blocks| {
            let sample = sample(tallies.clone(), blocks)?;
            summary.map_or_else(|| sample.means(), |it| it.watched(&sample))
        })?;
        let mut sample = sample(conclusion.partial, conclusion.blocks)?;
        sample.ending = conclusion.ending;
        Ok(sample)
    }
}
