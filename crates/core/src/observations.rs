//! Independent observations of one quantity, with an honest estimate of their mean.

use serde::{Deserialize, Serialize};

use crate::stored::require;
use crate::tail_diagnostics::{Extremes, Judgement, Makeup, Rules, SLOTS, Sections, Shape};
use crate::{Error, Estimate, EstimateBuilder, Moments, Scaled, Warning};

/// A mergeable summary of independent observations, of constant size, for authors of methods.
///
/// Beyond [`Moments`] it keeps what is needed to stretch an interval for skew and long tails, and to
/// warn of heavy tails and of few hits.
///
/// ```
/// use lowvar_core::{Observations, Warning};
///
/// // Quantiles, in a mixed order, of a law with a mean of 4 and no variance.
/// let values: Vec<f64> = (0..10_000).map(|i| (f64::from(i * 3001 % 10_000 + 1) / 1e4).powf(-0.75)).collect();
/// let mut observations = Observations::new();
/// observations.extend(&values)?;
/// let estimate = observations.estimate("quantiles")?.build(0.95)?;
/// assert!(matches!(estimate.warnings(), [Warning::HeavyTail { .. }]));
/// # Ok::<(), lowvar_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Observations {
    moments: Moments,
    sections: Sections,
    extremes: Extremes,
}

impl Default for Observations {
    fn default() -> Self {
        Self {
            moments: Moments::new(1),
            sections: Sections::new(1, SLOTS),
            extremes: Extremes::default(),
        }
    }
}

impl Observations {
    /// None yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// The number of observations.
    pub fn count(&self) -> u64 {
        self.moments.count()
    }

    /// Adds observations.
    ///
    /// # Errors
    /// If one is not finite. Nothing is added then.
    pub fn extend(&mut self, values: &[f64]) -> Result<(), Error> {
        self.moments.extend(values)?;
        if !values.is_empty() {
            self.sections.extend(values, values.len(), &[]);
            self.extremes.extend(values);
        }
        Ok(())
    }

    /// Adds all the observations of `later`.
    ///
    /// # Errors
    /// If either was read from a damaged store.
    pub fn merge(&mut self, later: &Self) -> Result<(), Error> {
        self.moments.merge(&later.moments)?;
        self.sections.merge(&later.sections)?;
        self.extremes.merge(&later.extremes)
    }

    /// Starts the estimate of the mean.
    ///
    /// # Errors
    /// If there are fewer than two observations.
    pub fn estimate(&self, method: impl Into<String>) -> Result<EstimateBuilder, Error> {
        self.estimate_by(Rules::Latest, method)
    }

    /// As [`estimate`](Self::estimate), by the rules of a run that may be resuming an old file.
    ///
    /// # Errors
    /// As [`estimate`](Self::estimate).
    #[doc(hidden)]
    pub fn estimate_by(
        &self,
        rules: Rules,
        method: impl Into<String>,
    ) -> Result<EstimateBuilder, Error> {
        let builder = Estimate::from_moments(method, &self.moments, 0)?;
        Ok(self.judge(rules).apply(builder))
    }

    /// The [skewness](EstimateBuilder::skew) of the mean, and any reason to doubt an interval for
    /// it, for a method that works out the standard error itself. Such an interval makes no
    /// allowance for a long tail, so this warns sooner than [`estimate`](Self::estimate) does.
    pub fn shape(&self) -> (f64, Option<Warning>) {
        let Judgement { skew, warning, .. } = self.judge(Rules::Strict);
        (skew, warning)
    }

    /// What the observations mean for an interval about their mean.
    #[doc(hidden)]
    pub fn judge(&self, rules: Rules) -> Judgement {
        // Deviations are measured in standard errors of the mean.
        let count = self.count() as f64;
        let variance = self.moments.covariance(0, 0).unwrap_or_default() / count;
        let factor = Scaled::from(1.0) / variance.sqrt();
        let mut shape = Shape::default();
        self.sections.measure([(0, factor)], &mut shape);
        let mean = self.moments.mean(0).unwrap_or_default().to_f64();
        let makeup = Makeup { units: self.count(), size: 1 };
        let factor = factor.to_f64();
        match rules {
            Rules::Strict => shape.judge_strictly(makeup, [(&self.extremes, mean, factor)]).into(),
            Rules::Latest => shape.judge(makeup, self.extremes.tails(mean, factor / count)),
        }
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Observations")]
struct Form {
    moments: Moments,
    sections: Sections,
    extremes: Extremes,
}

crate::stored_as!(Observations, Form);

impl Observations {
    fn checked(self) -> Result<Self, String> {
        let fits = self.moments.variables() == 1 && self.sections.has_shape(1, SLOTS);
        require(fits, "observations", "be of one variable").map(|()| self)
    }
}
