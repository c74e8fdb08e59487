//! An estimator's checks, its pilots and its main stage, in order.

use lowvar_core::check;
use lowvar_run::{Execution, Job, Reach, Stage};

use super::{ControlSource, Estimator, auto};
use crate::control::Control;
use crate::design::{Plan, Request};
use crate::engine::{Extent, Models, Simulation, Tallies};
use crate::model::Signature;
use crate::sample::Reading;
use crate::summary::choose_output;
use crate::{Coefficients, Design, Error, Independent, Replay, Run, Sample, Scaled, Summary};

/// Why the stages ended without a sample.
pub(crate) enum Exit {
    Failed(Error),
    Replayed(Replay),
}

impl From<Error> for Exit {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Exit {
    /// As [`Run::execute`], for stages that may end with a replay.
    pub(crate) fn execute<T>(
        run: &Run,
        method: &str,
        reach: Reach,
        stages: impl FnOnce(&mut Execution<'_>) -> Result<T, Self>,
    ) -> Result<T, Self> {
        run.execute(method, reach, |execution| match stages(execution) {
            Err(Self::Failed(error)) => Err(error),
            other => Ok(other),
        })?
    }

    /// The error that ended stages in which no replay was asked for.
    pub(crate) fn into_error(self) -> Error {
        match self {
            Self::Failed(error) => error,
            Self::Replayed(_) => unreachable!("no replication was named"),
        }
    }

    /// The replay that ended some stages, given how they ended.
    pub(crate) fn into_replay<T>(
        outcome: Result<T, Self>,
        replication: u64,
    ) -> Result<Replay, Error> {
        match outcome {
            Err(Self::Replayed(replay)) => Ok(replay),
            Err(Self::Failed(error)) => Err(error),
            Ok(_) => Err(unknown(replication)),
        }
    }
}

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

/// Runs the stages, or stops at the one that holds the replication to `replay`.
///
/// With no `budget` they conclude the execution, and count all of its samples.
pub(super) fn simulate(
    estimator: &Estimator<'_>,
    execution: &mut Execution<'_>,
    budget: Option<u64>,
    summary: Option<&dyn Summary>,
    replay: Option<u64>,
) -> Result<Sample, Exit> {
    let start = execution.spent();
    let last = budget.is_none();
    let (spent_before, budget) =
        budget.map_or((0, execution.remaining()), |budget| (start, budget));
    let choose = || auto::choose(estimator, execution, budget, summary, replay);
    let (chosen, choice) = estimator.automatic.then(choose).transpose()?.unzip();
    let estimator = chosen.as_ref().unwrap_or(estimator);
    let design = match estimator.designs.as_slice() {
        [] => &Independent,
        [design] => design.as_ref(),
        _ => Err(Error::unsupported(
            "an estimator has one design; to combine two, nest them, as in `Antithetic::over(Rqmc::sobol())`",
        ))?,
    };
    let (models, reading) = arrange(estimator, execution.confidence())?;
    let reading = Reading { choice, ..reading };
    let focus = summary.map_or(Ok(reading.targets[0]), |it| it.prepare(&reading.targets))?;
    let keep = summary.is_some_and(|it| it.keeps_samples());
    if keep {
        models.signature().require_law("a quantile, shortfall or response surface")?;
    }
    let mut stages =
        Stages { execution, spent_before, models, design, reading, focus, summary, replay };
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
    stages.sample(budget - (stages.execution.spent() - start), last, keep)
}

/// Lays the model and its controls out in columns.
pub(super) fn arrange<'a>(
    estimator: &'a Estimator<'_>,
    confidence: f64,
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
        let positions = end..end + means.len();
        end = positions.end;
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
    Signature::validate(&signature.with_outputs(targets.len() + controls.len()))?;
    let normalizer = models.members[0].weight.filter(|_| estimator.self_normalized);
    let members = models.members.clone();
    Ok((
        models,
        Reading { members, controls, targets, fixed: None, normalizer, confidence, choice: None },
    ))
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
            summary.map_or_else(|| sample.means(), |it| Ok(vec![sample.estimate(it)?]))
        })?;
        let mut sample = sample(conclusion.partial, conclusion.blocks)?;
        sample.ending = conclusion.ending;
        Ok(sample)
    }
}

fn unknown(replication: u64) -> Error {
    Error::invalid("replication", replication, "must be one that the run evaluates")
}
