//! The Weibull law.

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use super::{LN_REACH, representable};
use crate::parameters::{Direction, Hazard, Parametric, Slopes, parametric, shape_and_scale};
use crate::quantile::{
    ln_hazard_of_ln_probability, ln_probability_of_ln_hazard, on_support, quantiles_from_ln,
    tails_from_ln, vectorised,
};
use crate::special::{bisect, digamma, ln_rising_over_power};
use crate::{Error, InverseCdf, Law, Parameter};

/// The series of ln Γ(1 + 2 p) - 2 ln Γ(1 + p), from p^2: ζ(2), -2 ζ(3) and 7 ζ(4) / 2.
const SERIES: [f64; 3] = [1.644_934_066_848_226_4, -2.404_113_806_319_188_5, 3.788_131_317_988_984];
/// The series is used for a smaller p. Derived: it and the cancelling difference then both err by 1e-11.
const SERIES_BELOW: f64 = 1e-4;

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

    /// The Weibull law with this mean and standard deviation.
    ///
    /// # Errors
    /// Unless both are finite and positive, or as [`new`](Self::new).
    pub fn from_mean_and_std_dev(mean: f64, std_dev: f64) -> Result<Self, Error> {
        let ratio = super::variation(mean, std_dev)?;
        let target = libm::log1p(ratio * ratio);
        // The coefficient of variation rises with the power, and is never below it.
        let power = bisect(0.0, ratio, |power| ln_moment_ratio(power) > target);
        Self::new(1.0 / power, mean / libm::tgamma(1.0 + power))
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

    fn mean(&self) -> Option<f64> {
        Some(self.scale * libm::tgamma(1.0 + 1.0 / self.shape)).filter(|mean| mean.is_finite())
    }

    fn std_dev(&self) -> Option<f64> {
        Some(self.mean()? * libm::expm1(ln_moment_ratio(1.0 / self.shape)).sqrt())
            .filter(|it| it.is_finite())
    }

    parametric!();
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

impl Parametric for Weibull {
    fn natives(&self) -> Vec<Parameter> {
        vec![Parameter::new("shape", self.shape), Parameter::new("scale", self.scale)]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        let hazard = Hazard::at(z);
        vec![
            hazard.slopes(hazard.ln_value / self.shape, 1.0 / self.shape),
            hazard.slopes(-self.shape / self.scale, 0.0),
        ]
    }

    fn moment_directions(&self) -> Vec<Direction> {
        let power = 1.0 / self.shape;
        let ln_mean = digamma(1.0 + power);
        let ln_variation =
            (digamma(1.0 + 2.0 * power) - ln_mean) / -libm::expm1(-ln_moment_ratio(power));
        // Those are derivatives by the power, which falls at this rate as the shape rises.
        let rate = -power * power;
        shape_and_scale(self, self.scale, rate * ln_variation, rate * ln_mean)
    }
}

/// ln(E\[X^2\] / E\[X\]^2) for the shape 1 / `power`.
fn ln_moment_ratio(power: f64) -> f64 {
    if power < SERIES_BELOW {
        return power * power * (SERIES[0] + power * (SERIES[1] + power * SERIES[2]));
    }
    ln_rising_over_power(1.0, 2.0 * power) - 2.0 * ln_rising_over_power(1.0, power)
}
