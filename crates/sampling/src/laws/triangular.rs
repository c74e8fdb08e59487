//! The triangular law.

use lowvar_core::check;
use lowvar_core::math::ln;

use crate::quantile::{on_support, unit, vectorised};
use crate::{Error, InverseCdf, Law};

/// The law whose density rises in a straight line to its mode and falls in another.
///
/// ```
/// use lowvar_sampling::{InverseCdf, Triangular};
///
/// let law = Triangular::new(0.0, 1.0, 4.0)?;
/// assert_eq!(law.quantile(0.25), 1.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Triangular {
    low: f64,
    mode: f64,
    high: f64,
}

impl Triangular {
    /// The triangular law from `low` to `high`. The mode may be at either end.
    ///
    /// The order is NumPy's. `statrs` and `rand_distr` put the mode last, which is an error here
    /// unless it means the same law.
    ///
    /// # Errors
    /// Unless `high - low` is finite and positive, and `mode` lies between them.
    pub fn new(low: f64, mode: f64, high: f64) -> Result<Self, Error> {
        check::positive(
            "width of the interval",
            check::finite("high", high)? - check::finite("low", low)?,
        )?;
        if !(low..=high).contains(&mode) {
            return Err(Error::invalid("mode", mode, format_args!("must be from {low} to {high}")));
        }
        Ok(Self { low, mode, high })
    }

    /// The law of -X.
    fn mirrored(&self) -> Self {
        Self { low: -self.high, mode: -self.mode, high: -self.low }
    }
}

impl InverseCdf for Triangular {
    #[inline(always)]
    fn quantile(&self, p: f64) -> f64 {
        let p = unit(p);
        let width = self.high - self.low;
        let before = (self.mode - self.low) / width;
        let after = (self.high - self.mode) / width;
        let rising = (p * before).sqrt();
        // 1 - sqrt((1 - p) after), in a form that does not cancel when the mode is at `low`.
        let falling = (before + p * after) / (1.0 + ((1.0 - p) * after).sqrt());
        (self.low + width * if p < before { rising } else { falling }).clamp(self.low, self.high)
    }

    #[inline(always)]
    fn upper_quantile(&self, q: f64) -> f64 {
        -self.mirrored().quantile(q)
    }

    vectorised!();
}

impl Law for Triangular {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        let height = match x {
            x if x < self.mode => (x - self.low) / (self.mode - self.low),
            x if x > self.mode => (self.high - x) / (self.high - self.mode),
            _ => 1.0,
        };
        on_support(x, height >= 0.0, ln(2.0 * height / (self.high - self.low)))
    }

    fn cdf(&self, x: f64) -> f64 {
        let Self { low, mode, high } = *self;
        match x {
            x if x <= low => 0.0,
            x if x >= high => 1.0,
            x if x <= mode => (x - low) / (high - low) * ((x - low) / (mode - low)),
            x => ((mode - low) + (x - mode) * (1.0 + (high - x) / (high - mode))) / (high - low),
        }
    }

    fn survival(&self, x: f64) -> f64 {
        self.mirrored().cdf(-x)
    }
}
