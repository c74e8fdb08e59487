//! A smooth function of several means.

use std::fmt;

use super::Summary;
use crate::{Error, EstimateBuilder, Sample, Scaled};

/// The step of a central difference, in standard errors of the mean. Chosen, not tuned: far inside
/// the standard error, as correlated means can leave the function's domain within it.
const STEP: f64 = 1e-4;
/// The least step, relative to the mean. Chosen, not tuned: it leaves a slope about seven digits.
const LEAST_RELATIVE_STEP: f64 = 1e-9;

/// A differentiable function of the means of the outputs, with a delta-method interval.
///
/// The function gets the means of the outputs that are not controls, in order, and is
/// differentiated numerically. The estimate has a bias of order 1/n. The interval assumes that the
/// function is nearly linear over a few standard errors, which fails where its gradient is zero.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, SmoothFunction, model};
///
/// let moments = model::uniform(|[u]: [f64; 1]| [u, u * u]);
/// let deviation = SmoothFunction::new(|means: &[f64]| (means[1] - means[0] * means[0]).sqrt());
/// let estimate = Estimator::new(&moments).summary(deviation).run(&Run::new(1))?;
/// assert!((estimate.value() - 12_f64.sqrt().recip()).abs() < 4.0 * estimate.std_error());
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Copy)]
#[doc(alias = "delta method")]
pub struct SmoothFunction<F>(F);

impl<F: Fn(&[f64]) -> f64 + Send + Sync> SmoothFunction<F> {
    /// The summary `function(means)`.
    pub fn new(function: F) -> Self {
        Self(function)
    }
}

impl<F: Fn(&[f64]) -> f64 + Send + Sync> Summary for SmoothFunction<F> {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        delta_method(&self.0, sample)
    }
}

fn delta_method(
    function: &dyn Fn(&[f64]) -> f64,
    sample: &Sample,
) -> Result<EstimateBuilder, Error> {
    let finite_at = |means: &[f64]| match function(means) {
        value if value.is_finite() => Ok(Scaled::from(value)),
        value => {
            Err(Error::numerical("the function of means", format!("it is {value} at {means:?}")))
        }
    };
    let means = sample.targets().iter().map(|&output| sample.mean(output).map(Scaled::to_f64));
    let mut means = means.collect::<Result<Vec<_>, _>>()?;
    let value = finite_at(&means)?;
    let mut gradient = Vec::new();
    for (index, &output) in sample.targets().iter().enumerate() {
        let mean = means[index];
        let std_error = sample.covariance(output, output)?.abs().sqrt().to_f64();
        let step = (STEP * std_error).max(LEAST_RELATIVE_STEP * mean.abs());
        let mut at = |point: f64| {
            means[index] = point;
            finite_at(&means)
        };
        let low = mean - step;
        let high = mean + step;
        let slope = if std_error > 0.0 && low < high {
            (at(high)? - at(low)?) / (high - low)
        } else {
            0.0.into()
        };
        means[index] = mean;
        gradient.push((output, slope));
    }
    sample.delta_method(value, &gradient)
}

impl<F> fmt::Debug for SmoothFunction<F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("SmoothFunction").finish_non_exhaustive()
    }
}
