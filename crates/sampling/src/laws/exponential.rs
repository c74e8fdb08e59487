//! The exponential law.

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use super::{LN_REACH, representable};
use crate::quantile::{ln_one_minus, ln_unit, on_support, one_minus_exp, vectorised};
use crate::{Error, InverseCdf, Law};

/// The exponential law: P(X > x) = exp(-rate x).
///
/// ```
/// use lowvar_sampling::{Exponential, InverseCdf};
///
/// let law = Exponential::new(0.5)?;
/// assert!((law.quantile(0.5) - 1.386_294_361).abs() < 1e-9);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Exponential {
    mean: f64,
}

impl Exponential {
    /// The exponential law with mean 1 / `rate`.
    ///
    /// # Errors
    /// Unless `rate` is finite and positive, and the variates fit an `f64`.
    #[inline]
    pub fn new(rate: f64) -> Result<Self, Error> {
        let mean = 1.0 / check::positive("rate", rate)?;
        representable(Self { mean }, [0.0, mean * LN_REACH])
    }

    fn hazard(&self, x: f64) -> f64 {
        (x / self.mean).clamp(0.0, f64::INFINITY)
    }
}

impl InverseCdf for Exponential {
    #[inline(always)]
    fn quantile(&self, p: f64) -> f64 {
        self.upper_quantile_from_ln(ln_one_minus(p))
    }

    #[inline(always)]
    fn upper_quantile(&self, q: f64) -> f64 {
        self.upper_quantile_from_ln(ln(q))
    }

    #[inline(always)]
    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        0.0 - ln_unit(ln_q) * self.mean
    }

    vectorised!();
}

impl Law for Exponential {
    fn ln_density(&self, x: f64) -> f64 {
        on_support(x, x >= 0.0, -x / self.mean - ln(self.mean))
    }

    fn cdf(&self, x: f64) -> f64 {
        one_minus_exp(-self.hazard(x))
    }

    fn survival(&self, x: f64) -> f64 {
        exp(-self.hazard(x))
    }

    fn ln_survival(&self, x: f64) -> f64 {
        -self.hazard(x)
    }
}
