//! The Pareto law.

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use super::{LN_REACH, representable};
use crate::parameters::{
    Direction, Hazard, Parametric, Slopes, mills_ratio, parametric, shape_and_scale,
};
use crate::quantile::{ln_unit, on_support, quantiles_from_ln, tails_from_ln, vectorised};
use crate::{Error, InverseCdf, Law, Parameter};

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

    /// The Pareto law with this mean and standard deviation.
    ///
    /// # Errors
    /// Unless both are finite and positive, or as [`new`](Self::new).
    pub fn from_mean_and_std_dev(mean: f64, std_dev: f64) -> Result<Self, Error> {
        let shape = 1.0 + libm::hypot(1.0, 1.0 / super::variation(mean, std_dev)?);
        if shape <= 2.0 {
            return Err(Error::invalid(
                "standard deviation",
                std_dev,
                "is too large beside the mean",
            ));
        }
        Self::new(mean * ((shape - 1.0) / shape), shape)
    }
}

impl InverseCdf for Pareto {
    quantiles_from_ln!(upper);

    #[inline(always)]
    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.scale * exp(ln_unit(ln_q) * (-1.0 / self.shape))
    }

    vectorised!();

    fn mean(&self) -> Option<f64> {
        (self.shape > 1.0).then(|| self.scale * (self.shape / (self.shape - 1.0)))
    }

    fn std_dev(&self) -> Option<f64> {
        let mean = self.mean().filter(|_| self.shape > 2.0)?;
        Some(mean / self.shape.sqrt() / (self.shape - 2.0).sqrt())
    }

    parametric!();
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

impl Parametric for Pareto {
    fn natives(&self) -> Vec<Parameter> {
        vec![
            Parameter::new("shape", self.shape),
            Parameter::new("scale", self.scale).with_boundary_terms([self.shape / self.scale, 0.0]),
        ]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        let rate = self.shape / self.scale;
        vec![Hazard::at(z).slopes(1.0 / self.shape, 0.0), [rate, -rate * mills_ratio(z)]]
    }

    fn moment_directions(&self) -> Vec<Direction> {
        let shape = self.shape;
        let ln_variation = -(shape - 1.0) / (shape * (shape - 2.0));
        shape_and_scale(self, self.scale, ln_variation, -1.0 / (shape * (shape - 1.0)))
    }
}
