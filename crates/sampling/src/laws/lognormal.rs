//! The lognormal law.

use lowvar_core::math::{self, exp, ln};

use super::{NORMAL_REACH, Normal, representable, variation};
use crate::parameters::{Direction, Parametric, Slopes, parametric};
use crate::quantile::{on_support, one_minus_exp};
use crate::{Error, InverseCdf, Law, Parameter};

/// The law of e^Y for a normal Y.
///
/// ```
/// use lowvar_sampling::{LogNormal, InverseCdf};
///
/// let law = LogNormal::from_mean_and_std_dev(300.0, 30.0)?;
/// assert!((law.quantile(0.5) - 298.511_157).abs() < 1e-6);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogNormal {
    logarithm: Normal,
}

impl LogNormal {
    /// The law whose logarithm has this mean and standard deviation.
    ///
    /// # Errors
    /// As [`Normal::new`].
    pub fn new(ln_mean: f64, ln_std_dev: f64) -> Result<Self, Error> {
        let law = Self { logarithm: Normal::new(ln_mean, ln_std_dev)? };
        representable(law, [0.0, law.quantile_at_normal(NORMAL_REACH)])
    }

    /// The law that itself has this mean and standard deviation.
    ///
    /// # Errors
    /// Unless both are finite and positive, and the variates fit an `f64`.
    pub fn from_mean_and_std_dev(mean: f64, std_dev: f64) -> Result<Self, Error> {
        let ratio = variation(mean, std_dev)?;
        let variance = libm::log1p(ratio * ratio);
        Self::new(ln(mean) - 0.5 * variance, variance.sqrt())
    }

    /// The variance over the mean square.
    fn variance_share(&self) -> f64 {
        one_minus_exp(-self.logarithm.std_dev * self.logarithm.std_dev)
    }
}

impl InverseCdf for LogNormal {
    #[inline(always)]
    fn quantile(&self, p: f64) -> f64 {
        exp(self.logarithm.quantile(p))
    }

    fn upper_quantile(&self, q: f64) -> f64 {
        exp(self.logarithm.upper_quantile(q))
    }

    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        exp(self.logarithm.quantile_from_ln(ln_p))
    }

    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        exp(self.logarithm.upper_quantile_from_ln(ln_q))
    }

    #[inline(always)]
    fn quantile_at_normal(&self, z: f64) -> f64 {
        exp(self.logarithm.quantile_at_normal(z))
    }

    fn quantile_in_place(&self, values: &mut [f64]) {
        self.logarithm.quantile_in_place(values);
        math::exp_in_place(values);
    }

    fn quantile_at_normal_in_place(&self, values: &mut [f64]) {
        self.logarithm.quantile_at_normal_in_place(values);
        math::exp_in_place(values);
    }

    fn mean(&self) -> Option<f64> {
        let Normal { mean, std_dev } = self.logarithm;
        Some(exp(mean + 0.5 * std_dev * std_dev)).filter(|mean| mean.is_finite())
    }

    fn std_dev(&self) -> Option<f64> {
        let Normal { mean, std_dev } = self.logarithm;
        Some(exp(mean + std_dev * std_dev) * self.variance_share().sqrt())
            .filter(|it| it.is_finite())
    }

    parametric!();
}

impl Law for LogNormal {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        on_support(x, x > 0.0, self.logarithm.ln_density(ln(x)) - ln(x))
    }

    fn cdf(&self, x: f64) -> f64 {
        self.logarithm.cdf(ln(x.clamp(0.0, f64::INFINITY)))
    }

    fn survival(&self, x: f64) -> f64 {
        self.logarithm.survival(ln(x.clamp(0.0, f64::INFINITY)))
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        self.logarithm.ln_cdf(ln(x.clamp(0.0, f64::INFINITY)))
    }

    fn ln_survival(&self, x: f64) -> f64 {
        self.logarithm.ln_survival(ln(x.clamp(0.0, f64::INFINITY)))
    }
}

impl Parametric for LogNormal {
    fn natives(&self) -> Vec<Parameter> {
        vec![
            Parameter::new("ln_mean", self.logarithm.mean),
            Parameter::new("ln_std_dev", self.logarithm.std_dev),
        ]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        self.logarithm.native_slopes(z)
    }

    fn moment_directions(&self) -> Vec<Direction> {
        let Some((mean, std_dev)) = self.mean().zip(self.std_dev()) else { return Vec::new() };
        let share = self.variance_share();
        let spread = share / self.logarithm.std_dev;
        vec![vec![(1.0 + share) / mean, -spread / mean], vec![-share / std_dev, spread / std_dev]]
    }
}
