//! The ratio of two means.

use super::{Mean, Summary, choose_output};
use crate::{Error, EstimateBuilder, Sample, Scaled, Warning};

/// Past this relative error of the denominator, the ratio is too skewed for the delta method.
/// Tuned on the problems of `cargo xtask audit`.
const STABLE: f64 = 0.15;

/// The ratio of the means of two outputs, as in regenerative simulation or a conditional mean.
///
/// It has a bias of order 1/n, and a delta-method interval. A denominator with a relative error
/// above 15% gets a warning, and one whose own interval holds zero makes the ratio's unbounded.
///
/// ```
/// use lowvar_vrt::{Estimator, Ratio, Run, model};
///
/// // E[Z | Z > 0]
/// let parts = model::normal(|[z]: [f64; 1]| [z.max(0.0), f64::from(z > 0.0)]);
/// let estimate = Estimator::new(&parts).summary(Ratio::new(0, 1)).run(&Run::new(1))?;
/// assert!((estimate.value() - 0.797_885).abs() < 4.0 * estimate.std_error());
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[doc(alias = "regenerative")]
pub struct Ratio {
    numerator: usize,
    denominator: usize,
}

impl Ratio {
    /// The mean of the output at index `numerator` over that of the output at `denominator`.
    pub fn new(numerator: usize, denominator: usize) -> Self {
        Self { numerator, denominator }
    }
}

impl Summary for Ratio {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        let below = sample.estimate(Mean::of(self.denominator))?;
        let denominator = below.scaled_value();
        if denominator.is_zero() {
            return Err(Error::numerical("the ratio", "the denominator's sample mean is zero"));
        }
        let ratio = sample.mean(self.numerator)? / denominator;
        let gradient = [
            (self.numerator, Scaled::from(1.0) / denominator),
            (self.denominator, -ratio / denominator),
        ];
        let unstable =
            Some(below.relative_error()).filter(|&error| error > STABLE || below.covers(0.0));
        let builder =
            sample.delta_method(ratio, &gradient)?.warnings(unstable.map(Warning::unstable_ratio));
        Ok(if below.covers(0.0) {
            builder.interval(f64::NEG_INFINITY, f64::INFINITY)
        } else {
            builder
        })
    }

    fn prepare(&self, targets: &[usize]) -> Result<usize, Error> {
        choose_output(Some(self.denominator), targets)?;
        choose_output(Some(self.numerator), targets)
    }
}
