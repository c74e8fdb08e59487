//! The exponential law.

use lowvar_core::check;
use lowvar_core::math::ln;

use super::{LN_REACH, representable};
use crate::parameters::{Direction, Hazard, Parametric, Slopes, parametric};
use crate::quantile::{ln_unit, on_support, quantiles_from_ln, tails_from_ln, vectorised};
use crate::{Error, InverseCdf, Law, Parameter};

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
}

impl InverseCdf for Exponential {
    quantiles_from_ln!(upper);

    #[inline(always)]
    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        0.0 - ln_unit(ln_q) * self.mean
    }

    vectorised!();

    fn mean(&self) -> Option<f64> {
        Some(self.mean)
    }

    fn std_dev(&self) -> Option<f64> {
        Some(self.mean)
    }

    parametric!();
}

impl Law for Exponential {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        on_support(x, x >= 0.0, -x / self.mean - ln(self.mean))
    }

    tails_from_ln!(upper);

    #[inline(always)]
    fn ln_survival(&self, x: f64) -> f64 {
        -(x / self.mean).clamp(0.0, f64::INFINITY)
    }
}

impl Parametric for Exponential {
    fn natives(&self) -> Vec<Parameter> {
        vec![Parameter::new("rate", 1.0 / self.mean)]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        vec![Hazard::at(z).slopes(self.mean, 0.0)]
    }

    fn moment_directions(&self) -> Vec<Direction> {
        vec![vec![-1.0 / (self.mean * self.mean)]]
    }
}
