//! The uniform law.

use lowvar_core::check;
use lowvar_core::math::ln;

use crate::parameters::{Direction, Parametric, Slopes, mills_ratio, parametric};
use crate::quantile::{on_support, unit, vectorised};
use crate::{Error, InverseCdf, Law, Parameter};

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

    /// The uniform law with this mean and standard deviation.
    ///
    /// # Errors
    /// Unless both are finite and `std_dev` is positive, or as [`new`](Self::new).
    pub fn from_mean_and_std_dev(mean: f64, std_dev: f64) -> Result<Self, Error> {
        let reach = 3f64.sqrt() * check::positive("standard deviation", std_dev)?;
        Self::new(check::finite("mean", mean)? - reach, mean + reach)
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

    fn mean(&self) -> Option<f64> {
        Some(self.low.midpoint(self.high))
    }

    fn std_dev(&self) -> Option<f64> {
        Some((self.high - self.low) / 12f64.sqrt())
    }

    parametric!();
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

impl Parametric for Uniform {
    fn natives(&self) -> Vec<Parameter> {
        let density = 1.0 / (self.high - self.low);
        vec![
            Parameter::new("low", self.low).with_boundary_terms([density, 0.0]),
            Parameter::new("high", self.high).with_boundary_terms([0.0, density]),
        ]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        let density = 1.0 / (self.high - self.low);
        vec![[density, -density * mills_ratio(z)], [-density, -density * mills_ratio(-z)]]
    }

    fn moment_directions(&self) -> Vec<Direction> {
        vec![vec![1.0, 1.0], vec![-3f64.sqrt(), 3f64.sqrt()]]
    }
}
