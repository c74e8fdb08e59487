//! The result of every estimating method.

mod builder;
mod detail;
mod display;
mod stored;

pub use builder::EstimateBuilder;
pub use detail::Detail;

use crate::{Scaled, Stop, Warning};

/// A number with its error bar, its cost, and any reasons to distrust it.
///
/// It holds no timing, so two runs from one seed compare equal and serialise to the same bytes.
/// `Display` rounds to the digits that the error supports; a precision, as in `{:.3}`, sets the
/// significant digits of the error.
///
/// ```
/// use lowvar_core::Estimate;
///
/// let estimate = Estimate::builder("by hand", 0.929_861, 0.001_26).evaluations(1000).build(0.95)?;
/// assert_eq!(
///     estimate.to_string(),
///     "0.9299 ± 0.0013 (95% interval 0.9274 to 0.9323; by hand; 1000 evaluations)"
/// );
/// # Ok::<(), lowvar_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Estimate {
    version: crate::stored::Version,
    method: String,
    value: Scaled,
    std_error: Scaled,
    /// The interval's ends; `None` is unbounded, which JSON has no number for.
    lower: Option<Scaled>,
    upper: Option<Scaled>,
    confidence: f64,
    degrees_of_freedom: Option<f64>,
    /// The skewness that the interval allows for, from -1 to 1.
    skew: f64,
    evaluations: u64,
    stop: Stop,
    warnings: Vec<Warning>,
    details: detail::Details,
}

impl Estimate {
    /// The point estimate. Outside the range of an `f64`, use [`ln_value`](Self::ln_value).
    pub fn value(&self) -> f64 {
        self.value.to_f64()
    }

    /// The natural logarithm of the estimate's absolute value; minus infinity if it is zero.
    pub fn ln_value(&self) -> f64 {
        self.value.abs().ln()
    }

    /// The estimated standard deviation of the point estimate.
    pub fn std_error(&self) -> f64 {
        self.std_error.to_f64()
    }

    /// The standard error over the absolute value; infinite if the value is zero.
    pub fn relative_error(&self) -> f64 {
        if self.value.is_zero() {
            f64::INFINITY
        } else {
            (self.std_error / self.value.abs()).to_f64()
        }
    }

    /// The confidence interval, at [`confidence`](Self::confidence).
    #[doc(alias("CI", "confidence interval"))]
    pub fn interval(&self) -> (f64, f64) {
        let (lower, upper) = self.scaled_interval();
        (lower.to_f64(), upper.to_f64())
    }

    /// Whether the interval contains `value`.
    pub fn covers(&self, value: impl Into<Scaled>) -> bool {
        let (lower, upper) = self.scaled_interval();
        (lower..=upper).contains(&value.into())
    }

    /// [`value`](Self::value), with no limit on its range.
    pub fn scaled_value(&self) -> Scaled {
        self.value
    }

    /// [`std_error`](Self::std_error), with no limit on its range.
    pub fn scaled_std_error(&self) -> Scaled {
        self.std_error
    }

    /// [`interval`](Self::interval), with no limit on its range.
    pub fn scaled_interval(&self) -> (Scaled, Scaled) {
        (self.lower.unwrap_or(f64::NEG_INFINITY.into()), self.upper.unwrap_or(f64::INFINITY.into()))
    }

    /// The interval's confidence level, such as 0.95.
    pub fn confidence(&self) -> f64 {
        self.confidence
    }

    /// The degrees of freedom of the standard error; infinite if it is taken as known.
    pub fn degrees_of_freedom(&self) -> f64 {
        self.degrees_of_freedom.unwrap_or(f64::INFINITY)
    }

    /// The samples spent, pilots included. It is never more than the run's budget.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// Why the method stopped.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// The distance from the value to the further end of the interval, which is what a tolerance
    /// bounds.
    #[doc(alias = "half-width")]
    pub fn margin(&self) -> f64 {
        self.scaled_margin().to_f64()
    }

    /// The [`margin`](Self::margin), with its own scale.
    pub fn scaled_margin(&self) -> Scaled {
        let (lower, upper) = self.scaled_interval();
        let below = self.value - lower;
        let above = upper - self.value;
        if below > above { below } else { above }
    }

    /// The margin that it would have had, had its run stopped here at a tolerance.
    #[doc(hidden)]
    pub fn margin_at_tolerance(&self) -> Scaled {
        self.scaled_margin() * Stop::widening(self.degrees_of_freedom(), self.skew)
    }

    /// The skewness that the interval was stretched for.
    #[doc(hidden)]
    pub fn skew(&self) -> f64 {
        self.skew
    }

    /// A description of the method for people, with the sizes it chose. Its wording may change.
    pub fn method(&self) -> &str {
        &self.method
    }

    /// Reasons to distrust the interval or to change the set-up.
    pub fn warnings(&self) -> &[Warning] {
        &self.warnings
    }

    /// What a particular method reports beyond the estimate, if that method was used.
    pub fn detail<D: Detail>(&self) -> Option<D> {
        self.details.get()
    }

    /// The squared standard error times the evaluations: the variance that one evaluation would
    /// need to have for independent sampling to be as accurate.
    pub fn variance_per_evaluation(&self) -> f64 {
        self.scaled_variance_per_evaluation().to_f64()
    }

    /// The factor by which this method's variance is below `baseline`'s, at equal evaluations.
    ///
    /// It is infinite if only this estimate has no error, and 1 if neither has.
    #[doc(alias = "VRF")]
    pub fn variance_reduction(&self, baseline: &Self) -> f64 {
        ratio(baseline.scaled_variance_per_evaluation(), self.scaled_variance_per_evaluation())
    }

    /// The effort: the squared standard error times the seconds that the estimate took. For
    /// independent units it does not depend on the budget.
    ///
    /// ```
    /// # use std::time::Duration;
    /// let estimate = lowvar_core::Estimate::builder("a method", 10.0, 0.5).build(0.95)?;
    /// assert_eq!(estimate.effort(Duration::from_secs(8)).to_f64(), 2.0);
    /// # Ok::<(), lowvar_core::Error>(())
    /// ```
    #[doc(alias = "work-normalised variance")]
    pub fn effort(&self, time: std::time::Duration) -> Scaled {
        self.std_error * self.std_error * time.as_secs_f64()
    }

    /// The factor by which this method's [`effort`](Self::effort) is below `baseline`'s: how
    /// many times sooner it reaches a given accuracy.
    pub fn time_adjusted_gain(
        &self,
        time: std::time::Duration,
        baseline: &Self,
        baseline_time: std::time::Duration,
    ) -> f64 {
        ratio(baseline.effort(baseline_time), self.effort(time))
    }

    fn scaled_variance_per_evaluation(&self) -> Scaled {
        self.std_error * self.std_error * self.evaluations as f64
    }
}

/// The quotient, which is 1 if both are zero.
fn ratio(top: Scaled, bottom: Scaled) -> f64 {
    if top == bottom { 1.0 } else { (top / bottom).to_f64() }
}
