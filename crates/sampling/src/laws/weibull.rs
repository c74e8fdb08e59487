//! The Weibull law.

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use super::{LN_REACH, representable};
use crate::quantile::{
    ln_hazard_of_ln_probability, ln_probability_of_ln_hazard, on_support, quantiles_from_ln,
    tails_from_ln, vectorised,
};
use crate::{Error, InverseCdf, Law};

/// The Weibull law: P(X > x) = exp(-(x / scale)^shape).
///
/// ```
/// use lowvar_sampling::{InverseCdf, Weibull};
///
/// let law = Weibull::new(2.0, 3.0)?;
/// assert!((law.upper_quantile_from_ln(-4.0) - 6.0).abs() < 1e-14);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weibull {
    shape: f64,
    scale: f64,
}

impl Weibull {
    /// The Weibull law with this shape and scale, in the order of `statrs`. `rand_distr` takes the
    /// scale first.
    ///
    /// # Errors
    /// Unless both are finite and positive, and the variates fit an `f64`.
    pub fn new(shape: f64, scale: f64) -> Result<Self, Error> {
        let law = Self {
            shape: check::positive("shape", shape)?,
            scale: check::positive("scale", scale)?,
        };
        check::finite("shape over scale", shape / scale)?;
        representable(law, [1.0 / shape, law.upper_quantile_from_ln(-LN_REACH)])
    }

    #[inline(always)]
    fn at_ln_hazard(&self, ln_hazard: f64) -> f64 {
        self.scale * exp(ln_hazard * (1.0 / self.shape))
    }

    fn ln_hazard(&self, x: f64) -> f64 {
        self.shape * ln((x / self.scale).clamp(0.0, f64::INFINITY))
    }
}

impl InverseCdf for Weibull {
    quantiles_from_ln!(upper);

    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        self.at_ln_hazard(ln_hazard_of_ln_probability(ln_p))
    }

    #[inline(always)]
    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.at_ln_hazard(ln(-ln_q))
    }

    vectorised!();
}

impl Law for Weibull {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        let power = if self.shape == 1.0 { 0.0 } else { (self.shape - 1.0) * ln(x / self.scale) };
        on_support(x, x >= 0.0, ln(self.shape / self.scale) + power + self.ln_survival(x))
    }

    tails_from_ln!(upper);

    fn ln_cdf(&self, x: f64) -> f64 {
        ln_probability_of_ln_hazard(self.ln_hazard(x))
    }

    #[inline(always)]
    fn ln_survival(&self, x: f64) -> f64 {
        -exp(self.ln_hazard(x))
    }
}
