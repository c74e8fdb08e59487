//! The uniform law.

use lowvar_core::check;
use lowvar_core::math::ln;

use crate::quantile::{on_support, unit, vectorised};
use crate::{Error, InverseCdf, Law};

/// The uniform law on an interval.
///
/// ```
/// use lowvar_sampling::{InverseCdf, Uniform};
///
/// let law = Uniform::new(2.0, 6.0)?;
/// assert_eq!(law.quantile(0.25), 3.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Uniform {
    low: f64,
    high: f64,
}

impl Uniform {
    /// The uniform law from `low` to `high`.
    ///
    /// # Errors
    /// Unless `high - low` is finite and positive.
    pub fn new(low: f64, high: f64) -> Result<Self, Error> {
        check::positive(
            "width of the interval",
            check::finite("high", high)? - check::finite("low", low)?,
        )?;
        Ok(Self { low, high })
    }
}

impl InverseCdf for Uniform {
    #[inline(always)]
    fn quantile(&self, p: f64) -> f64 {
        (self.low + unit(p) * (self.high - self.low)).clamp(self.low, self.high)
    }

    #[inline(always)]
    fn upper_quantile(&self, q: f64) -> f64 {
        (self.high - unit(q) * (self.high - self.low)).clamp(self.low, self.high)
    }

    vectorised!();
}

impl Law for Uniform {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        on_support(x, (self.low..=self.high).contains(&x), -ln(self.high - self.low))
    }

    fn cdf(&self, x: f64) -> f64 {
        ((x - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    fn survival(&self, x: f64) -> f64 {
        ((self.high - x) / (self.high - self.low)).clamp(0.0, 1.0)
    }
}
