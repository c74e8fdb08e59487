//! Sample average approximation.

mod scales;
mod simplex;

use std::cell::Cell;

use lowvar_core::{Error, Estimate, Moments, Warning, check, math};
use lowvar_run::{Execution, Reach, Run, Stream};
use scales::Scales;
use simplex::Descent;

use crate::allowance::Allowance;
use crate::blocks::{self, Items};
use crate::calls::Calls;
use crate::objective::{
    Function, Sense, VALIDATION_DIVISOR, finite_at, fresh_estimate, validation_size,
};
use crate::sizes::Probe;
use crate::trace::Trace;
use crate::{Optimum, Projection, Stop};

const METHOD: &str = "sample average approximation";
/// The most dimensions. Chosen, not tuned: a simplex holds their square in numbers, and the solver
/// is of little use long before this.
const MOST_DIMENSIONS: u64 = 1000;
/// The fresh samples behind the gap, by default. Chosen, not tuned: enough for Student's interval,
/// and few enough that each is large.
const REPEATS: u64 = 10;
/// The step at which the solver stops by default, as a share of each scale. Chosen, not tuned: a
/// sample's optimum is itself only near the true one.
const TOLERANCE: f64 = 1e-3;
/// A restarted solver has stayed put if it moved at most this many tolerances. Chosen, not tuned:
/// two solves of one optimum differ by a few.
const RESTART_TOLERANCES: f64 = 10.0;

/// The sample averages that a solve is expected to need at most. Chosen, not tuned: the solver's
/// need grows about as the square of the dimension, and a solve that falls short is reported.
fn expected_calls(dimension: u64) -> u64 {
    30 + 40 * dimension + 15 * dimension * dimension
}

/// Minimises the mean over one fixed sample of scenarios, as an exact function: the stochastic
/// counterpart method.
///
/// The sample's own optimum flatters, so the value is estimated out of sample. The
/// [`gap`](Optimum::gap) comes from Mak, Morton and Wood's multiple replications: on each of several
/// fresh samples, how much better than the chosen point can one do?
///
/// The solver is Nelder and Mead's, which needs no derivatives and suits up to about ten
/// dimensions. It is local, so with several basins the gap is to the bottom of this one. If it runs
/// out of budget on a replication, the gap may be too small, and carries a warning.
///
/// ```
/// use lowvar_opt::{Generator, Run, SampleAverage};
///
/// // Buy at 1 and sell at 4, with demand uniform up to 200.
/// let best = SampleAverage::new(&[100.0]).maximize(
///     |x, stream| 4.0 * x[0].min(200.0 * stream.uniform()) - x[0],
///     &Run::new(1).samples(1_000_000),
/// )?;
/// assert!((best.point()[0] - 150.0).abs() < 6.0);
/// assert!(best.gap().is_some_and(|gap| gap.interval().1 < 1.0));
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("SAA", "sample average approximation", "stochastic counterpart", "Nelder-Mead"))]
pub struct SampleAverage {
    start: Vec<f64>,
    scales: Option<Vec<f64>>,
    projection: Projection,
    scenarios: Option<u64>,
    repeats: u64,
    tolerance: f64,
    validation: Option<u64>,
    revision: u32,
}

/// What is fixed for all the samples.
struct Plan<'a> {
    method: &'a SampleAverage,
    objective: Function<'a, [f64]>,
    sense: Sense,
    scales: Scales,
    /// The sample averages that a solve is expected to need at most.
    calls: u64,
    validation: u64,
    allowance: Allowance,
    /// Those for the scenarios of an average.
    scenarios: Calls,
}

/// What changes from one sample to the next: first the point is chosen, then each adds a gap.
struct State {
    point: Vec<f64>,
    stop: Option<Stop>,
    gaps: Moments,
    /// The scenarios in each replication.
    replicate_size: u64,
    /// The largest final simplex of a replication, over the tolerance.
    shortfall: f64,
    trace: Trace,
}

impl SampleAverage {
    /// Revision 1 takes every coordinate to be at least of size 1.
    #[doc(hidden)]
    pub const REVISION: u32 = 2;

    /// Starts the solver from the feasible point nearest to `start`.
    pub fn new(start: &[f64]) -> Self {
        Self {
            start: start.to_vec(),
            scales: None,
            projection: Projection::default(),
            scenarios: None,
            repeats: REPEATS,
            tolerance: TOLERANCE,
            validation: None,
            revision: Self::REVISION,
        }
    }

    /// Sets the solver's first step in each coordinate. The default is a fifth of the
    /// coordinate's size, or of the width of a box, ball or simplex if that is less. The size of a
    /// coordinate at or near zero is the distance over which the objective is about linear.
    pub fn scales(self, scales: &[f64]) -> Self {
        Self { scales: Some(scales.to_vec()), ..self }
    }

    /// Keeps every evaluation inside a set.
    pub fn projection(self, projection: Projection) -> Self {
        Self { projection, ..self }
    }

    /// Sets the size of the sample that chooses the point. Each average costs that many
    /// evaluations. The default leaves the solver enough averages for the dimension.
    pub fn scenarios(self, count: u64) -> Self {
        Self { scenarios: Some(count), ..self }
    }

    /// Sets the fresh samples behind the gap, 10 by default. They get at least half of the budget
    /// that validation leaves. Zero skips the gap.
    pub fn repeats(self, count: u64) -> Self {
        Self { repeats: count, ..self }
    }

    /// Sets the step at which the solver stops, 0.001 by default, as a share of each scale.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Sets the evaluations for the out-of-sample value, by default a tenth of the budget.
    pub fn validation(self, count: u64) -> Self {
        Self { validation: Some(count), ..self }
    }

    /// Computes by this revision at the latest, for a method that runs this one as a part of
    /// its own and is finishing an old file.
    #[doc(hidden)]
    pub fn at_revision(self, revision: u32) -> Self {
        Self { revision: revision.min(Self::REVISION), ..self }
    }

    /// Looks for the least mean of a noisy objective.
    ///
    /// # Errors
    /// If a setting is invalid, the budget is too small, or the objective is not finite.
    pub fn minimize(
        &self,
        objective: impl Fn(&[f64], &mut Stream) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<[f64]>, Error> {
        self.solve(&objective, Sense::Minimize, run)
    }

    /// Looks for the greatest mean of a noisy objective.
    ///
    /// # Errors
    /// As [`minimize`](Self::minimize).
    pub fn maximize(
        &self,
        objective: impl Fn(&[f64], &mut Stream) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<[f64]>, Error> {
        self.solve(&objective, Sense::Maximize, run)
    }

    /// As [`minimize`](Self::minimize), on so many `evaluations` of another method's run.
    #[doc(hidden)]
    pub fn minimize_within(
        &self,
        objective: impl Fn(&[f64], &mut Stream) -> f64 + Sync,
        evaluations: u64,
        execution: &mut Execution,
    ) -> Result<Optimum<[f64]>, Error> {
        let allowance = Allowance::lent(evaluations, self.revision, execution);
        self.stages(&objective, Sense::Minimize, allowance, execution)
    }

    fn solve(
        &self,
        objective: Function<[f64]>,
        sense: Sense,
        run: &Run,
    ) -> Result<Optimum<[f64]>, Error> {
        run.execute_revision(METHOD, self.revision, Reach::Shared, |execution| {
            self.stages(objective, sense, Allowance::whole(execution), execution)
        })
    }

    fn stages(
        &self,
        objective: Function<[f64]>,
        sense: Sense,
        allowance: Allowance,
        execution: &mut Execution,
    ) -> Result<Optimum<[f64]>, Error> {
        let mut point = self.start.clone();
        self.projection.apply(&mut point)?;
        let plan = Plan::new(self, objective, sense, &point, allowance, execution)?;
        let gaps = Moments::new(1);
        let trace = Trace::default();
        let mut state = State { point, stop: None, gaps, replicate_size: 0, shortfall: 0.0, trace };
        let stop = loop {
            match state.stop {
                None => plan.choose(&mut state, execution)?,
                Some(stop) if state.gaps.count() == self.repeats => break stop,
                Some(_) => plan.replicate(&mut state, execution)?,
            }
        };
        let gap = (self.repeats > 0).then(|| state.gap(execution)).transpose()?;
        let point = state.point;
        let value = fresh_estimate(execution, plan.validation, &|it| objective(&point, it))?;
        Ok(Optimum::noisy(point.into(), value, execution.spent(), state.trace, stop).with_gap(gap))
    }
}

impl<'a> Plan<'a> {
    fn new(
        method: &'a SampleAverage,
        objective: Function<'a, [f64]>,
        sense: Sense,
        start: &[f64],
        allowance: Allowance,
        execution: &mut Execution,
    ) -> Result<Self, Error> {
        let budget = allowance.left(execution);
        let dimension = start.len() as u64;
        if dimension > MOST_DIMENSIONS {
            return Err(Error::limit_exceeded("the dimension", dimension, MOST_DIMENSIONS));
        }
        if let Some(scales) = &method.scales {
            check::dimension("the scales", start.len(), scales.len())?;
            scales.iter().try_for_each(|&scale| check::positive("scale", scale).map(drop))?;
        }
        check::positive("tolerance", method.tolerance)?;
        if method.repeats == 1 {
            return Err(Error::invalid("repeats", 1, "must be at least 2, or 0 for no gap"));
        }

        // The budget must pay for choosing the point, and as much again for the gap. With a chosen
        // sample size, that means at least a first simplex and one step.
        let calls = expected_calls(dimension);
        let validation = validation_size(method.validation, budget)?;
        let first = match method.scenarios {
            Some(count) => check::at_least("scenarios", count, 1)?.saturating_mul(dimension + 2),
            None => calls,
        };
        let stages = if method.repeats == 0 { 1 } else { 2 };
        let needed = first.max(calls.saturating_mul(method.repeats)).saturating_mul(stages);
        if budget.saturating_sub(validation) < needed {
            // Default validation grows with the budget, so the budget asked for allows for that.
            let tenth = if method.validation.is_none() {
                needed.div_ceil(VALIDATION_DIVISOR - 1)
            } else {
                0
            };
            let needed = needed.saturating_add(validation.max(tenth));
            return Err(Error::budget_too_small(METHOD, needed, budget));
        }
        let scales = match &method.scales {
            Some(scales) => Scales::given(scales),
            None => {
                let probe = Probe { objective, point: start, projection: &method.projection };
                let sizes = match allowance.revision {
                    1 => start.iter().map(|x| x.abs().max(1.0)).collect(),
                    _ => probe.sizes(|_| true, budget - validation - needed, budget, execution)?,
                };
                Scales::usual(&sizes, &method.projection)?
            }
        };
        Ok(Self {
            method,
            objective,
            sense,
            scales,
            calls,
            validation,
            allowance,
            scenarios: Calls::default(),
        })
    }

    /// The mean loss over a fresh sample of `count` scenarios, as an exact function.
    fn sample(
        &self,
        execution: &mut Execution,
        count: u64,
    ) -> Result<impl FnMut(&[f64]) -> Result<f64, Error>, Error> {
        let scenarios = blocks::scenarios(execution)?;
        let objective = self.objective;
        Ok(move |point: &[f64]| {
            let items = Items { count, cost: 1 };
            let mean = blocks::means(execution, items, 1, &self.scenarios, &|index, _, row| {
                let mut stream = scenarios.get(index);
                row[0] = finite_at("the objective", objective(point, &mut stream), point)?;
                stream.check()
            })?;
            finite_at("the sample average", self.sense.orient(mean[0]), point)
        })
    }

    /// Chooses the point, by minimising the first sample's average.
    fn choose(&self, state: &mut State, execution: &mut Execution) -> Result<(), Error> {
        let SampleAverage { projection, tolerance, repeats, scenarios, .. } = self.method;
        let share =
            (self.allowance.left(execution) - self.validation) / if *repeats == 0 { 1 } else { 2 };
        let count = scenarios.unwrap_or(share / self.calls);
        let spent = Cell::new(0);
        let mut average = self.sample(execution, count)?;
        let mut loss = |point: &[f64]| average(point).inspect(|_| spent.set(spent.get() + count));
        let mut report = |point: &[f64], loss, size| {
            state.trace.push(spent.get(), self.sense.orient(loss), size, point);
        };
        let mut descent = Descent::new(&state.point, &self.scales, projection, share / count);
        let mut converged = descent.descend(&mut loss, *tolerance, &mut report)? <= *tolerance;
        // A simplex can flatten short of the optimum, so restart it until the point stays put.
        while converged && descent.point.len() > 1 {
            let before = descent.point.clone();
            let size = descent.descend(&mut loss, *tolerance, &mut report)?;
            if descent.offset(&before) <= RESTART_TOLERANCES * tolerance {
                break;
            }
            converged = size <= *tolerance;
        }
        state.point = descent.point;
        state.stop = Some(if converged { Stop::Converged } else { Stop::Budget });
        Ok(())
    }

    /// Adds one gap: how far a fresh sample's average falls from the chosen point to its own
    /// optimum.
    fn replicate(&self, state: &mut State, execution: &mut Execution) -> Result<(), Error> {
        let SampleAverage { projection, tolerance, repeats, .. } = self.method;
        let left = self.allowance.left(execution) - self.validation;
        if state.gaps.count() == 0 {
            state.replicate_size = left / repeats / self.calls;
        }
        // What earlier solves left over goes to later ones, as calls; the samples stay one size.
        let count = state.replicate_size;
        let later = repeats - state.gaps.count() - 1;
        let calls = left / count - later * self.calls;
        let mut descent = Descent::new(&state.point, &self.scales, projection, calls);
        let mut average = self.sample(execution, count)?;
        let size = descent.descend(&mut average, *tolerance, &mut |_, _, _| ())?;
        state.shortfall = state.shortfall.max(size / tolerance);
        state.gaps.extend(&[descent.first_loss.map_or(0.0, |first| first - descent.loss)])
    }
}

impl State {
    /// The mean gap, with a one-sided bound.
    fn gap(&self, execution: &Execution) -> Result<Estimate, Error> {
        let level = execution.confidence();
        let count = self.gaps.count();
        let name = format!("{count} samples of {} scenarios", self.replicate_size);
        let plain = Estimate::from_moments("", &self.gaps, 0)?.build(level)?;
        let t = math::student_upper_quantile((1.0 - level).min(0.5), (count - 1) as f64);
        let unsolved =
            (self.shortfall > 1.0).then(|| Warning::tolerance_not_reached(self.shortfall));
        let unvaried = (plain.std_error() == 0.0).then(|| Warning::no_variation(count));
        Estimate::builder(name, plain.value(), plain.std_error())
            .degrees_of_freedom((count - 1) as f64)
            .interval(0.0, plain.value() + t * plain.std_error())
            .evaluations(execution.spent())
            .warnings(unsolved.into_iter().chain(unvaried))
            .build(level)
    }
}
