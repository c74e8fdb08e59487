//! The Bernoulli law.

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use crate::quantile::{ln_one_minus, ln_unit, on_support, unit, vectorised};
use crate::{Error, InverseCdf, Law};

/// 1 with a given probability, and otherwise 0. The large uniforms give 1.
///
/// ```
/// use lowvar_sampling::{Bernoulli, InverseCdf};
///
/// let law = Bernoulli::new(0.3)?;
/// assert_eq!([law.quantile(0.6), law.quantile(0.8)], [0.0, 1.0]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bernoulli {
    success: f64,
}

impl Bernoulli {
    /// The law with P(X = 1) = `success`.
    ///
    /// # Errors
    /// Unless `success` is from 0 to 1.
    #[inline]
    pub fn new(success: f64) -> Result<Self, Error> {
        Ok(Self { success: check::probability("probability of success", success)? })
    }

    /// 1 if `one` or success is certain, 0 if not, and NaN unless `p` is a probability.
    #[inline(always)]
    fn outcome(&self, p: f64, one: bool) -> f64 {
        unit(p) * 0.0 + if one | (self.success == 1.0) { 1.0 } else { 0.0 }
    }
}

impl InverseCdf for Bernoulli {
    #[inline(always)]
    fn quantile(&self, p: f64) -> f64 {
        self.outcome(p, (p > 1.0 - self.success) | ((p == 1.0) & (self.success > 0.0)))
    }

    #[inline(always)]
    fn upper_quantile(&self, q: f64) -> f64 {
        self.outcome(q, q < self.success)
    }

    // These compare logarithms, as the exponential of one may round to the wrong side of the step.
    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        self.outcome(exp(ln_unit(ln_p)), ln_p > self.ln_cdf(0.0))
    }

    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.outcome(exp(ln_unit(ln_q)), ln_q < self.ln_survival(0.0))
    }

    vectorised!();

    fn mean(&self) -> Option<f64> {
        Some(self.success)
    }

    fn std_dev(&self) -> Option<f64> {
        Some((self.success * (1.0 - self.success)).sqrt())
    }
}

impl Law for Bernoulli {
    fn ln_density(&self, x: f64) -> f64 {
        let ln_mass = if x == 1.0 { ln(self.success) } else { ln_one_minus(self.success) };
        on_support(x, x == 0.0 || x == 1.0, ln_mass)
    }

    fn cdf(&self, x: f64) -> f64 {
        1.0 - self.survival(x)
    }

    fn survival(&self, x: f64) -> f64 {
        match x {
            ..0.0 => 1.0,
            0.0..1.0 => self.success,
            1.0.. => 0.0,
            nan => nan,
        }
    }
}
