//! The Cauchy law.

use std::f64::consts::PI;

use lowvar_core::check;
use lowvar_core::math::ln;

use super::representable;
use crate::parameters::{Parametric, Slopes, parametric};
use crate::quantile::unit;
use crate::{Error, InverseCdf, Law, Parameter};

/// The Cauchy law, with density proportional to 1 / (1 + ((x - location) / scale)^2).
///
/// It has no mean.
///
/// ```
/// use lowvar_sampling::{Cauchy, InverseCdf};
///
/// let law = Cauchy::new(1.0, 2.0)?;
/// assert!((law.quantile(0.75) - 3.0).abs() < 1e-14);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Cauchy {
    location: f64,
    scale: f64,
}

impl Cauchy {
    /// The Cauchy law with this median and half the distance between its quartiles.
    ///
    /// # Errors
    /// Unless both are finite, `scale` is positive, and the variates fit an `f64`.
    pub fn new(location: f64, scale: f64) -> Result<Self, Error> {
        let reach = check::positive("scale", scale)? / f64::EPSILON;
        check::finite("location", location)?;
        representable(Self { location, scale }, [location - reach, location + reach])
    }

    /// The standard quantile, from whichever angle is small and so known to full precision.
    fn standard(p: f64) -> f64 {
        match unit(p) {
            ..0.25 => -1.0 / libm::tan(PI * p.abs()),
            0.75.. => 1.0 / libm::tan(PI * (1.0 - p)),
            p => libm::tan(PI * (p - 0.5)),
        }
    }
}

impl InverseCdf for Cauchy {
    fn quantile(&self, p: f64) -> f64 {
        self.location + self.scale * Self::standard(p)
    }

    fn upper_quantile(&self, q: f64) -> f64 {
        self.location - self.scale * Self::standard(q)
    }

    parametric!();
}

impl Law for Cauchy {
    fn ln_density(&self, x: f64) -> f64 {
        -2.0 * ln(libm::hypot(1.0, (x - self.location) / self.scale)) - ln(PI * self.scale)
    }

    fn cdf(&self, x: f64) -> f64 {
        libm::atan2(self.scale, self.location - x) / PI
    }

    fn survival(&self, x: f64) -> f64 {
        libm::atan2(self.scale, x - self.location) / PI
    }
}

impl Parametric for Cauchy {
    fn natives(&self) -> Vec<Parameter> {
        vec![Parameter::new("location", self.location), Parameter::new("scale", self.scale)]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        super::StudentT::cauchy(self.location, self.scale).native_slopes(z)[..2].to_vec()
    }
}
