//! Stochastic approximation.

mod spans;
mod steps;

use lowvar_core::{Error, check};
use lowvar_run::{Execution, Reach, Run, Stream};
use spans::Spans;
pub use steps::Steps;

use crate::allowance::Allowance;
use crate::blocks::{self, Items};
use crate::bounds::Bounds;
use crate::calls::Calls;
use crate::gradient::{Scale, checked_cost, observe_finite};
use crate::objective::{Sense, fresh_estimate, validation_size};
use crate::projection::distance;
use crate::sizes::{Probe, norm};
use crate::start::Comparison;
use crate::trace::Trace;
use crate::{GradientEstimator, Optimum, Projection, Site, Stop};

const METHOD: &str = "stochastic approximation";
/// Past this many iterations, more budget makes larger batches by default, which threads can share.
/// Chosen, not tuned: iterations cannot run side by side, and this many leave room to converge.
const ITERATIONS: u64 = 20_000;
/// The share of the iterates that are averaged by default. Chosen, not tuned: it leaves out the way
/// to the optimum, and at most doubles the variance.
const AVERAGING: f64 = 0.5;
/// The length of the first adaptive step, relative to the size of the start or of the feasible set.
/// Chosen, not tuned: too short a first step costs a few dozen iterations, and too long a one may
/// never heal.
const FIRST_STEP: f64 = 1e-4;

/// Projected descent along noisy gradients (Kroese and Rubinstein, *Monte Carlo Methods*,
/// Algorithm 10).
///
/// With an unbiased [`GradientEstimator`] this is the Robbins-Monro algorithm. With
/// [`FiniteDifference`](crate::FiniteDifference) it is Kiefer and Wolfowitz's, and with
/// [`SimultaneousPerturbation`](crate::SimultaneousPerturbation) Spall's. It finds a local optimum,
/// and is slow if the coordinates have very different scales. It returns its start if that proves
/// clearly better than where it ends.
///
/// ```
/// use lowvar_opt::{FiniteDifference, Generator, Projection, Run, StochasticApproximation};
///
/// // Buy at 1 and sell at 4, with demand uniform up to 200.
/// let profit = FiniteDifference::new(|x, stream| 4.0 * x[0].min(200.0 * stream.uniform()) - x[0]);
/// let method = StochasticApproximation::new(&[10.0]).projection(Projection::bounds(&[0.0], &[500.0]));
/// let best = method.maximize(&profit, &Run::new(1))?;
/// assert!((best.point()[0] - 150.0).abs() < 3.0);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("SGD", "stochastic gradient descent", "Robbins-Monro", "Kiefer-Wolfowitz"))]
pub struct StochasticApproximation {
    start: Vec<f64>,
    steps: Steps,
    projection: Projection,
    averaging: f64,
    batch: Option<u64>,
    validation: Option<u64>,
    revision: u32,
}

/// What is fixed for a whole descent.
struct Plan<'a> {
    method: &'a StochasticApproximation,
    estimator: &'a dyn GradientEstimator,
    sense: Sense,
    origin: Vec<f64>,
    bounds: Option<Bounds>,
    batch: u64,
    cost: u64,
    /// The iterations before averaging starts.
    burn_in: u64,
    /// Those for the observations of a batch, and those within one observation.
    observations: Calls,
    calls: Calls,
}

/// What changes from one iteration to the next.
struct State {
    iteration: u64,
    point: Vec<f64>,
    average: Vec<f64>,
    /// The farthest distance from the origin, and the root of the sum of squared gradients.
    farthest: f64,
    gradients: f64,
    /// Revision 1 has none.
    spans: Option<Spans>,
    trace: Trace,
}

impl StochasticApproximation {
    /// Revision 1 takes every coordinate to be at least of size 1, and never returns to its start.
    #[doc(hidden)]
    pub const REVISION: u32 = 2;

    /// Starts from the feasible point nearest to `start`.
    pub fn new(start: &[f64]) -> Self {
        Self {
            start: start.to_vec(),
            steps: Steps::default(),
            projection: Projection::default(),
            averaging: AVERAGING,
            batch: None,
            validation: None,
            revision: Self::REVISION,
        }
    }

    /// Sets the step sizes, in place of [`Steps::adaptive`].
    pub fn steps(self, steps: Steps) -> Self {
        Self { steps, ..self }
    }

    /// Keeps the iterates in a set. Differences stay inside a box, and keep a simplex's
    /// coordinates from going negative, but may look just outside any other set.
    pub fn projection(self, projection: Projection) -> Self {
        Self { projection, ..self }
    }

    /// Sets the share of the iterates, counted from the last, whose mean is the answer
    /// (Polyak-Ruppert averaging). The default is a half; zero gives the last iterate.
    #[doc(alias = "Polyak-Ruppert")]
    pub fn averaging(self, share: f64) -> Self {
        Self { averaging: share, ..self }
    }

    /// Sets the observations averaged in each step. The default is the fewest that spend the
    /// budget in 20,000 steps.
    pub fn batch(self, observations: u64) -> Self {
        Self { batch: Some(observations), ..self }
    }

    /// Sets the evaluations for the final estimate, by default a tenth of the budget.
    pub fn validation(self, count: u64) -> Self {
        Self { validation: Some(count), ..self }
    }

    /// Computes by this revision at the latest, for a method that runs this one as a part of
    /// its own and is finishing an old file.
    #[doc(hidden)]
    pub fn at_revision(self, revision: u32) -> Self {
        Self { revision: revision.min(Self::REVISION), ..self }
    }

    /// Descends until the budget is spent.
    ///
    /// # Errors
    /// If a setting is invalid, the budget cannot pay for a step, or a value, gradient or iterate
    /// is not finite.
    pub fn minimize(
        &self,
        objective: &impl GradientEstimator,
        run: &Run,
    ) -> Result<Optimum<[f64]>, Error> {
        self.solve(objective, Sense::Minimize, run)
    }

    /// Climbs until the budget is spent.
    ///
    /// # Errors
    /// As [`minimize`](Self::minimize).
    pub fn maximize(
        &self,
        objective: &impl GradientEstimator,
        run: &Run,
    ) -> Result<Optimum<[f64]>, Error> {
        self.solve(objective, Sense::Maximize, run)
    }

    /// As [`minimize`](Self::minimize), on so many `evaluations` of another method's run.
    #[doc(hidden)]
    pub fn minimize_within(
        &self,
        objective: &impl GradientEstimator,
        evaluations: u64,
        execution: &mut Execution,
    ) -> Result<Optimum<[f64]>, Error> {
        let allowance = Allowance::lent(evaluations, self.revision, execution);
        self.iterate(objective, Sense::Minimize, allowance, execution)
    }

    fn solve(
        &self,
        estimator: &dyn GradientEstimator,
        sense: Sense,
        run: &Run,
    ) -> Result<Optimum<[f64]>, Error> {
        run.execute_revision(METHOD, self.revision, Reach::Shared, |execution| {
            self.iterate(estimator, sense, Allowance::whole(execution), execution)
        })
    }

    fn iterate(
        &self,
        estimator: &dyn GradientEstimator,
        sense: Sense,
        allowance: Allowance,
        execution: &mut Execution,
    ) -> Result<Optimum<[f64]>, Error> {
        let mut origin = self.start.clone();
        self.projection.apply(&mut origin)?;
        check::probability("averaging share", self.averaging)?;
        let cost = checked_cost(estimator, origin.len())?;
        let budget = allowance.left(execution);
        let validation = validation_size(self.validation, budget)?;
        let least_batch = check::at_least("batch size", self.batch.unwrap_or(1), 1)?;
        let needed = least_batch.saturating_mul(cost).saturating_add(validation);
        if budget < needed {
            return Err(Error::budget_too_small(METHOD, needed, budget));
        }
        let mut comparison = Comparison::default();
        let mut size = 1.0 + norm(&origin);
        let mut spans = None;
        let objective = |point: &[f64], stream: &mut Stream| estimator.value(point, stream);
        if allowance.revision > 1 {
            let probe =
                Probe { objective: &objective, point: &origin, projection: &self.projection };
            let sizes = probe.sizes(|_| true, budget - needed, budget, execution)?;
            comparison = Comparison::new(budget, allowance.left(execution) - needed);
            size = norm(&sizes);
            spans = Some(Spans::new(&origin, sizes));
        }

        // Divide the rest of the budget into iterations of one batch each.
        let observations = (allowance.left(execution) - validation - comparison.cost()) / cost;
        let batch = self.batch.unwrap_or(observations.div_ceil(ITERATIONS));
        let iterations = observations / batch;
        let burn_in =
            iterations - ((self.averaging * iterations as f64) as u64).clamp(1, iterations);
        let bounds = self.projection.enclosure(origin.len());
        let diameter = bounds.as_ref().map_or(f64::INFINITY, Bounds::diameter);
        let mut state = State {
            iteration: 0,
            point: origin.clone(),
            farthest: FIRST_STEP * size.min(diameter),
            average: vec![0.0; origin.len()],
            gradients: 0.0,
            spans,
            trace: Trace::default(),
        };
        let plan = Plan {
            method: self,
            estimator,
            sense,
            origin,
            bounds,
            batch,
            cost,
            burn_in,
            observations: Calls::default(),
            calls: Calls::default(),
        };
        while state.iteration < iterations {
            plan.advance(&mut state, execution)?;
        }
        // The mean of feasible points can lie outside the set, by rounding or if it is not convex.
        let mut point = state.average;
        self.projection.apply(&mut point)?;
        let loss = |point: &[f64], stream: &mut Stream| sense.orient(objective(point, stream));
        if comparison.favors_start(&plan.origin[..], &point, loss, execution)? {
            point = plan.origin;
        }
        let value = fresh_estimate(execution, validation, &|it| objective(&point, it))?;
        Ok(Optimum::noisy(point.into(), value, execution.spent(), state.trace, Stop::Budget))
    }
}

impl Plan<'_> {
    /// Takes one step along the mean gradient of a batch, and projects it on the feasible set.
    fn advance(&self, state: &mut State, execution: &mut Execution) -> Result<(), Error> {
        state.iteration += 1;
        let iteration = Some(state.iteration);
        let bounds = self.bounds.as_ref();
        let spans = state.spans.as_mut().map(|spans| spans.at(&state.point));
        let scale = spans.as_deref().map_or(Scale::Unit, Scale::Spans);
        let site = Site { point: &state.point, iteration, bounds, scale, calls: &self.calls };
        // An observation is the objective's value, and then its gradient.
        let means = blocks::means(
            execution,
            Items { count: self.batch, cost: self.cost },
            1 + site.point.len(),
            &self.observations,
            &|_, stream, row| {
                row[0] = observe_finite(self.estimator, &site, stream, &mut row[1..])?;
                Ok(())
            },
        )?;
        let value = means[0];
        let gradient = &means[1..];

        state.gradients = gradient.iter().copied().fold(state.gradients, libm::hypot);
        let size = self.method.steps.size(state.iteration, state.farthest, state.gradients)?;
        for (x, &slope) in state.point.iter_mut().zip(gradient) {
            *x -= size * self.sense.orient(slope);
            if !x.is_finite() {
                let cause = format!(
                    "it diverged at iteration {}; take smaller steps, or add a projection",
                    state.iteration
                );
                return Err(Error::numerical(METHOD, cause));
            }
        }
        self.method.projection.apply(&mut state.point)?;
        state.farthest = state.farthest.max(distance(&state.point, &self.origin));
        if state.iteration > self.burn_in {
            let count = (state.iteration - self.burn_in) as f64;
            state.average.iter_mut().zip(&state.point).for_each(|(m, x)| *m += (x - *m) / count);
        }
        state.trace.push(execution.spent(), value, size, &state.point);
        Ok(())
    }
}
