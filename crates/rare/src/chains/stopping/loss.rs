//! What a learned rule loses against the best one, and what that does to its estimate.

use lowvar_core::Moments;
use lowvar_run::Execution;
use lowvar_vrt::{EstimateBuilder, Mean, Sample, Summary};

use crate::chains::final_paths;
use crate::{Error, Estimator, Scaled, Warning};

/// A loss of more than this many standard errors of the estimate gets a warning. Chosen, not tuned:
/// the rule then costs more than the noise does at 95%.
const TOLERATED_ERRORS: f64 = 2.0;
/// The interval's upper end allows for a loss of up to this many, so that it still shrinks to any
/// tolerance. Chosen, not tuned: it leaves room for a loss that just escaped the warning.
const MOST_ALLOWED_ERRORS: f64 = 3.0;

/// The mean by which a rival rule beat the learned one on the same paths.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Loss {
    mean: f64,
    std_error: f64,
}

impl Loss {
    /// The loss that these `differences` show, one for each path.
    pub(super) fn new(differences: &[f64]) -> Result<Self, Error> {
        let mut moments = Moments::new(1);
        moments.extend(differences)?;
        let variance = moments.covariance(0, 0).unwrap_or_default() / differences.len() as f64;
        let mean = moments.mean(0).unwrap_or_default().to_f64();
        Ok(Self { mean, std_error: variance.sqrt().to_f64() })
    }

    /// A value that the loss is unlikely to exceed.
    fn upper_bound(self) -> f64 {
        self.mean + 2.0 * self.std_error
    }

    /// What an interval allows for the loss, beside an estimate with this `std_error`.
    fn allowance(self, std_error: f64) -> Scaled {
        self.upper_bound().min(MOST_ALLOWED_ERRORS * std_error).max(0.0).into()
    }

    /// Spends the rest of the budget on `paths` that follow the rule, for the method of this `name`.
    pub(super) fn conclude(
        self,
        name: &str,
        paths: Estimator<'_>,
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error> {
        let paths = if self.upper_bound() > 0.0 { paths.summary(self) } else { paths };
        let estimate = final_paths::estimate(name, &paths, execution)?;
        let estimate = estimate.build(execution.confidence())?;
        // The warning comes last, as more paths cannot cure it: a run must not go on for its sake.
        let is_poor = self.mean - self.std_error > TOLERATED_ERRORS * estimate.std_error();
        let best = estimate.value() + self.mean;
        let warning = is_poor.then(|| Warning::poor_rule(self.mean / best.abs()));
        let method = estimate.method().to_owned();
        // A loss only lowers the estimate, so the lower end gives its allowance back.
        let (lower, upper) = estimate.scaled_interval();
        let lower = lower + self.allowance(estimate.std_error());
        Ok(estimate.into_builder(method).interval(lower, upper).warnings(warning))
    }
}

impl Summary for Loss {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        let estimate = sample.estimate(Mean::new())?;
        let (lower, upper) = estimate.scaled_interval();
        let allowance = self.allowance(estimate.std_error());
        let method = estimate.method().to_owned();
        // Both ends move while the run lasts, as it takes a lopsided interval for an unexplored tail.
        Ok(estimate.into_builder(method).interval(lower - allowance, upper + allowance))
    }
}
