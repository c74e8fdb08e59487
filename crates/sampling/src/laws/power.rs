//! The power law on the unit interval.

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use crate::quantile::{ln_one_minus, ln_unit, on_support, one_minus_exp, vectorised};
use crate::{Error, InverseCdf, Law};

/// Beta(shape, 1): P(X <= x) = x^shape on (0, 1).
///
/// It is the usual importance-sampling proposal for a uniform input.
///
/// ```
/// use lowvar_sampling::{Power, InverseCdf};
///
/// let law = Power::new(2.0)?;
/// assert!((law.quantile(0.25) - 0.5).abs() < 1e-15);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Power {
    shape: f64,
}

impl Power {
    /// Beta(`shape`, 1).
    ///
    /// # Errors
    /// Unless `shape` and its reciprocal are finite and positive.
    pub fn new(shape: f64) -> Result<Self, Error> {
        check::finite("reciprocal of the shape", 1.0 / check::positive("shape", shape)?)?;
        Ok(Self { shape })
    }
}

impl InverseCdf for Power {
    #[inline(always)]
    fn quantile(&self, p: f64) -> f64 {
        self.quantile_from_ln(ln(p))
    }

    #[inline(always)]
    fn upper_quantile(&self, q: f64) -> f64 {
        self.quantile_from_ln(ln_one_minus(q))
    }

    #[inline(always)]
    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        exp(ln_unit(ln_p) * (1.0 / self.shape))
    }

    vectorised!();
}

impl Law for Power {
    fn ln_density(&self, x: f64) -> f64 {
        let power = if self.shape == 1.0 { 0.0 } else { (self.shape - 1.0) * ln(x) };
        on_support(x, (0.0..=1.0).contains(&x), ln(self.shape) + power)
    }

    fn cdf(&self, x: f64) -> f64 {
        exp(self.ln_cdf(x))
    }

    fn survival(&self, x: f64) -> f64 {
        one_minus_exp(self.ln_cdf(x))
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        self.shape * ln(x.clamp(0.0, 1.0))
    }
}
