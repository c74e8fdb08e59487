//! The Gumbel law.

use std::f64::consts::PI;

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use super::{LN_REACH, representable};
use crate::parameters::{Direction, Hazard, Parametric, Slopes, mirrored, parametric};
use crate::quantile::{
    ln_hazard_of_ln_probability, ln_probability_of_ln_hazard, on_support, quantiles_from_ln,
    tails_from_ln, vectorised,
};
use crate::{Error, InverseCdf, Law, Parameter};

const EULER_MASCHERONI: f64 = 0.577_215_664_901_532_9;

/// The Gumbel law of maxima: P(X <= x) = exp(-exp(-(x - location) / scale)).
///
/// ```
/// use lowvar_sampling::{Gumbel, InverseCdf};
///
/// let law = Gumbel::from_mean_and_std_dev(1500.0, 350.0)?;
/// assert!((law.upper_quantile(0.01) - 2597.83).abs() < 0.01);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gumbel {
    location: f64,
    scale: f64,
}

impl Gumbel {
    /// The Gumbel law with this mode and scale.
    ///
    /// # Errors
    /// Unless both are finite, `scale` is positive, and the variates fit an `f64`.
    pub fn new(location: f64, scale: f64) -> Result<Self, Error> {
        let reach = LN_REACH * check::positive("scale", scale)?;
        check::finite("location", location)?;
        representable(Self { location, scale }, [location - reach, location + reach])
    }

    /// The Gumbel law with this mean and standard deviation.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn from_mean_and_std_dev(mean: f64, std_dev: f64) -> Result<Self, Error> {
        let scale = check::positive("standard deviation", std_dev)? * 6f64.sqrt() / PI;
        Self::new(check::finite("mean", mean)? - EULER_MASCHERONI * scale, scale)
    }

    fn score(&self, x: f64) -> f64 {
        (x - self.location) / self.scale
    }
}

impl InverseCdf for Gumbel {
    quantiles_from_ln!(lower);

    #[inline(always)]
    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        self.location - self.scale * ln(-ln_p)
    }

    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.location - self.scale * ln_hazard_of_ln_probability(ln_q)
    }

    vectorised!();

    fn mean(&self) -> Option<f64> {
        Some(self.location + EULER_MASCHERONI * self.scale)
    }

    fn std_dev(&self) -> Option<f64> {
        Some(self.scale * PI / 6f64.sqrt())
    }

    parametric!();
}

impl Law for Gumbel {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        on_support(x, true, self.ln_cdf(x) - self.score(x) - ln(self.scale))
    }

    tails_from_ln!(lower);

    #[inline(always)]
    fn ln_cdf(&self, x: f64) -> f64 {
        -exp(-self.score(x))
    }

    fn ln_survival(&self, x: f64) -> f64 {
        ln_probability_of_ln_hazard(-self.score(x))
    }
}

impl Parametric for Gumbel {
    fn natives(&self) -> Vec<Parameter> {
        vec![Parameter::new("location", self.location), Parameter::new("scale", self.scale)]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        // The hazard of -X is exp(-(x - location) / scale).
        let hazard = Hazard::at(-z);
        let rate = 1.0 / self.scale;
        [hazard.slopes(rate, 0.0), hazard.slopes(-hazard.ln_value * rate, -rate)]
            .map(mirrored)
            .to_vec()
    }

    fn moment_directions(&self) -> Vec<Direction> {
        let scale = 6f64.sqrt() / PI;
        vec![vec![1.0], vec![-EULER_MASCHERONI * scale, scale]]
    }
}
