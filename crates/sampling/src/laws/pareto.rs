//! The Pareto law.

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use super::{LN_REACH, representable};
use crate::quantile::{ln_unit, on_support, quantiles_from_ln, tails_from_ln, vectorised};
use crate::{Error, InverseCdf, Law};

/// The Pareto law: P(X > x) = (scale / x)^shape, from `scale` up.
///
/// Its variance is infinite unless the shape is above 2.
///
/// ```
/// use lowvar_sampling::{Pareto, InverseCdf};
///
/// let law = Pareto::new(3.0, 2.0)?;
/// assert!((law.quantile(0.75) - 6.0).abs() < 1e-14);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Pareto {
    shape: f64,
    scale: f64,
}

impl Pareto {
    /// The Pareto law with this least value and tail index, in the order of `statrs` and
    /// `rand_distr`.
    ///
    /// # Errors
    /// Unless both are finite and positive, and the variates fit an `f64`.
    pub fn new(scale: f64, shape: f64) -> Result<Self, Error> {
        let law = Self {
            shape: check::positive("shape", shape)?,
            scale: check::positive("scale", scale)?,
        };
        representable(law, [scale, law.upper_quantile_from_ln(-LN_REACH)])
    }
}

impl InverseCdf for Pareto {
    quantiles_from_ln!(upper);

    #[inline(always)]
    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.scale * exp(ln_unit(ln_q) * (-1.0 / self.shape))
    }

    vectorised!();
}

impl Law for Pareto {
    fn ln_density(&self, x: f64) -> f64 {
        on_support(x, x >= self.scale, ln(self.shape) - ln(x) + self.ln_survival(x))
    }

    tails_from_ln!(upper);

    fn ln_survival(&self, x: f64) -> f64 {
        -self.shape * libm::log1p(((x - self.scale) / self.scale).clamp(0.0, f64::INFINITY))
    }
}
