//! Estimators of the gradient of an expectation.

mod differences;
mod pathwise;
mod score_function;
mod weak_derivative;
mod width_pilot;
mod widths;

use std::fmt;

pub use differences::{FiniteDifference, SimultaneousPerturbation};
use lowvar_core::{Error, Estimate, Observations, check};
use lowvar_run::{Ending, Execution, Reach, Run, Stream};
pub use pathwise::Pathwise;
pub use score_function::ScoreFunction;
use serde::{Deserialize, Serialize};
pub use weak_derivative::{Part, WeakDerivative};
use widths::{PLAIN_WIDTH, Widths};

use crate::blocks::{self, Items};
use crate::bounds::Bounds;
use crate::calls::Calls;
use crate::objective::{check_point, finite_at};
use crate::sizes::magnitudes;

/// In revision 1, differences have no pilot, and take every coordinate to be at least of size 1.
const REVISION: u32 = 2;

/// A noisy objective, with a way to observe the gradient of its mean.
///
/// | Estimator | Needs | Evaluations an observation | Biased |
/// |---|---|---|---|
/// | [`Pathwise`] | the derivative of a continuous output | 1 | no |
/// | [`ScoreFunction`] | the derivative of the inputs' log density | 8, or 1 | no |
/// | [`WeakDerivative`] | the density's derivative as a difference of laws | 2 a coordinate | no |
/// | [`FiniteDifference`] | nothing | 2 a coordinate | slightly |
/// | [`SimultaneousPerturbation`] | nothing | 2 | slightly |
///
/// Call [`estimate`](Self::estimate) for a gradient with error bars, or hand the estimator to
/// [`StochasticApproximation`](crate::StochasticApproximation).
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a gradient estimator",
    note = "wrap the objective, as in `FiniteDifference::new(|x, stream| ..)` or `Pathwise::new(|x, stream, gradient| ..)`"
)]
#[doc(alias("sensitivity", "Greeks"))]
pub trait GradientEstimator: Sync {
    /// One draw of the objective at `point`.
    fn value(&self, point: &[f64], stream: &mut Stream) -> f64;

    /// The evaluations that one observation takes.
    ///
    /// # Errors
    /// If the estimator's settings are invalid, or are for another dimension.
    fn cost(&self, dimension: usize) -> Result<u64, Error>;

    /// Writes one observation to `gradient`, which starts at zero, and returns a rough value of
    /// the objective for the trace. The stream is this observation's own.
    ///
    /// # Errors
    /// Any error ends the computation.
    fn observe(&self, site: &Site, stream: &mut Stream, gradient: &mut [f64])
    -> Result<f64, Error>;

    /// A name for people.
    fn name(&self) -> &str {
        "gradient estimator"
    }

    /// Averages as many independent observations at `point` as the run allows. A tolerance applies
    /// to every component.
    ///
    /// # Errors
    /// If a setting is invalid, the budget pays for fewer than two observations, or one of them is
    /// not finite.
    fn estimate(&self, point: &[f64], run: &Run) -> Result<Gradient, Error> {
        estimate_with(self, point, run, |_, _| Ok(None))
    }
}

/// An estimate, after `settle` has had the chance to choose widths for observations of some cost.
fn estimate_with(
    estimator: &(impl GradientEstimator + ?Sized),
    point: &[f64],
    run: &Run,
    settle: impl FnOnce(u64, &mut Execution) -> Result<Option<Widths>, Error>,
) -> Result<Gradient, Error> {
    check_point("point", point)?;
    let cost = checked_cost(estimator, point.len())?;
    run.execute_revision("a gradient", REVISION, Reach::Open, |execution| {
        let budget = execution.remaining();
        if budget / cost < 2 {
            let purpose = "a gradient with a standard error";
            return Err(Error::budget_too_small(purpose, cost.saturating_mul(2), budget));
        }
        let is_old = execution.revision() == 1;
        let widths = if is_old { None } else { settle(cost, execution)? };
        let widths = widths.as_ref();
        let plain = || magnitudes(point).iter().map(|size| PLAIN_WIDTH * size).collect();
        let values = widths.map_or_else(plain, Widths::values);
        let center = widths.map_or(point, Widths::center);

        let calls = Calls::default();
        let planned = Items { count: execution.remaining() / cost, cost };
        let observe = |index: u64, stream: &mut Stream, row: &mut [f64]| {
            let factor = widths.map_or(1.0, |it| it.shrinkage(index as f64 / planned.count as f64));
            let scale = if is_old { Scale::Unit } else { Scale::Widths(&values, factor) };
            let site = Site { point: center, iteration: None, bounds: None, scale, calls: &calls };
            observe_finite(estimator, &site, stream, row).map(drop)
        };
        // A run with a tolerance may go on past the planned observations.
        let most = execution.available() / cost;
        let stage = blocks::observations(execution, planned, most, point.len(), &observe);
        let level = execution.confidence();
        let rules = execution.rules();
        let pilot = execution.spent();
        let components = |all: &[Observations], ending: &Ending| {
            let component = |(index, observations): (usize, &Observations)| {
                let mut builder = observations.estimate_by(rules, estimator.name())?;
                if let Some(widths) = widths {
                    let plain = observations.estimate_by(rules, "")?.build(level)?;
                    builder = widths.qualify(index, builder, &plain);
                }
                ending.apply(builder).evaluations(pilot + observations.count() * cost).build(level)
            };
            all.iter().enumerate().map(component).collect()
        };
        let done = execution.conclude(&stage, |all, _| components(all, &Ending::default()))?;
        Ok(Gradient {
            components: components(&done.partial, &done.ending)?,
            evaluations: execution.spent(),
        })
    })
}

/// The cost of an observation, which must be at least 1.
pub(crate) fn checked_cost(
    estimator: &(impl GradientEstimator + ?Sized),
    dimension: usize,
) -> Result<u64, Error> {
    check::at_least("cost of an observation", estimator.cost(dimension)?, 1)
}

/// One observation, whose value and gradient must be finite.
pub(crate) fn observe_finite(
    estimator: &(impl GradientEstimator + ?Sized),
    site: &Site,
    stream: &mut Stream,
    gradient: &mut [f64],
) -> Result<f64, Error> {
    let value = finite_at("the objective", estimator.observe(site, stream, gradient)?, site.point)?;
    gradient
        .iter()
        .try_for_each(|&slope| finite_at("the gradient", slope, site.point).map(drop))?;
    Ok(value)
}

/// Calls `draw` on a copy of `stream`, so that the next call gets the same random numbers.
fn replay(stream: &Stream, draw: impl FnOnce(&mut Stream) -> f64) -> Result<f64, Error> {
    let mut copy = stream.clone();
    let value = draw(&mut copy);
    copy.check().map(|()| value)
}

/// Where a gradient is wanted.
#[derive(Debug)]
pub struct Site<'a> {
    pub(crate) point: &'a [f64],
    pub(crate) iteration: Option<u64>,
    pub(crate) bounds: Option<&'a Bounds>,
    pub(crate) scale: Scale<'a>,
    /// Those within one observation.
    pub(crate) calls: &'a Calls,
}

/// What the default widths of differences are based on.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Scale<'a> {
    /// Each coordinate's magnitude, or 1 if that is more: the rule of every method's revision 1.
    Unit,
    /// In a descent, the lengths that they are a share of.
    Spans(&'a [f64]),
    /// In an estimate, the widths themselves, and a factor on them all.
    Widths(&'a [f64], f64),
}

impl Site<'_> {
    /// The point.
    pub fn point(&self) -> &[f64] {
        self.point
    }

    /// The iteration of stochastic approximation, from 1; none for a single estimate.
    pub fn iteration(&self) -> Option<u64> {
        self.iteration
    }

    /// The value of a coordinate after moving it by `offset`, as far as any bounds allow.
    ///
    /// # Panics
    /// If the point has no such coordinate.
    pub fn shifted(&self, coordinate: usize, offset: f64) -> f64 {
        let value = self.point[coordinate] + offset;
        self.bounds.map_or(value, |bounds| bounds.clamp(coordinate, value))
    }
}

/// An estimate of each partial derivative. The intervals hold one at a time, not jointly.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Gradient {
    components: Vec<Estimate>,
    evaluations: u64,
}

impl Gradient {
    /// The partial derivatives, with their intervals and warnings.
    pub fn components(&self) -> &[Estimate] {
        &self.components
    }

    /// Their values.
    pub fn values(&self) -> Vec<f64> {
        self.components.iter().map(Estimate::value).collect()
    }

    /// Their standard errors.
    pub fn std_errors(&self) -> Vec<f64> {
        self.components.iter().map(Estimate::std_error).collect()
    }

    /// The evaluations spent on all of them together.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }
}

impl fmt::Display for Gradient {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, component) in self.components.iter().enumerate() {
            write!(formatter, "{}[{index}] ", if index == 0 { "" } else { "\n" })?;
            component.fmt(formatter)?;
        }
        Ok(())
    }
}
