//! The normal law.

use std::f64::consts::TAU;

use lowvar_core::math::ln;
use lowvar_core::rng::Generator;
use lowvar_core::{check, math};

use super::{NORMAL_REACH, representable};
use crate::parameters::{Parametric, Slopes, parametric};
use crate::{Error, InverseCdf, Law, Parameter};

/// The normal law, by inversion with a relative error below 1e-14.
///
/// ```
/// use lowvar_sampling::{Normal, InverseCdf};
///
/// let law = Normal::new(10.0, 2.0)?;
/// assert!((law.quantile(0.975) - 13.919_927_969).abs() < 1e-9);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
#[doc(alias = "Gaussian")]
pub struct Normal {
    pub(super) mean: f64,
    pub(super) std_dev: f64,
}

impl Normal {
    /// The normal law with this mean and standard deviation.
    ///
    /// # Errors
    /// Unless both are finite, `std_dev` is positive, and the variates fit an `f64`.
    #[inline]
    pub fn new(mean: f64, std_dev: f64) -> Result<Self, Error> {
        let reach = NORMAL_REACH * check::positive("standard deviation", std_dev)?;
        check::finite("mean", mean)?;
        representable(Self { mean, std_dev }, [mean - reach, mean + reach])
    }

    /// The normal law with this mean and standard deviation.
    ///
    /// # Errors
    /// As [`new`](Self::new), which is the same.
    pub fn from_mean_and_std_dev(mean: f64, std_dev: f64) -> Result<Self, Error> {
        Self::new(mean, std_dev)
    }

    /// Mean 0 and standard deviation 1.
    pub const fn standard() -> Self {
        Self { mean: 0.0, std_dev: 1.0 }
    }

    pub(super) fn score(&self, x: f64) -> f64 {
        (x - self.mean) / self.std_dev
    }
}

impl InverseCdf for Normal {
    #[inline(always)]
    fn quantile(&self, p: f64) -> f64 {
        self.quantile_at_normal(math::normal_quantile(p))
    }

    fn upper_quantile(&self, q: f64) -> f64 {
        self.quantile_at_normal(-math::normal_quantile(q))
    }

    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        self.quantile_at_normal(math::normal_quantile_from_ln(ln_p))
    }

    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.quantile_at_normal(-math::normal_quantile_from_ln(ln_q))
    }

    #[inline(always)]
    fn quantile_at_normal(&self, z: f64) -> f64 {
        self.mean + self.std_dev * z
    }

    #[inline]
    fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> f64 {
        match generator.prefetched_normal() {
            Some(z) => self.quantile_at_normal(z),
            None => self.quantile(generator.uniform()),
        }
    }

    fn quantile_in_place(&self, values: &mut [f64]) {
        math::normal_quantile_in_place(values);
        if *self != Self::standard() {
            self.quantile_at_normal_in_place(values);
        }
    }

    fn quantile_at_normal_in_place(&self, values: &mut [f64]) {
        let law = *self;
        math::map_in_place(values, move |z| law.quantile_at_normal(z));
    }

    fn mean(&self) -> Option<f64> {
        Some(self.mean)
    }

    fn std_dev(&self) -> Option<f64> {
        Some(self.std_dev)
    }

    parametric!();
}

impl Law for Normal {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        let z = self.score(x);
        -0.5 * z * z - ln(self.std_dev * TAU.sqrt())
    }

    fn cdf(&self, x: f64) -> f64 {
        math::normal_cdf(self.score(x))
    }

    fn survival(&self, x: f64) -> f64 {
        math::normal_cdf(-self.score(x))
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        math::normal_ln_cdf(self.score(x))
    }

    fn ln_survival(&self, x: f64) -> f64 {
        math::normal_ln_cdf(-self.score(x))
    }
}

impl Parametric for Normal {
    fn natives(&self) -> Vec<Parameter> {
        vec![Parameter::new("mean", self.mean), Parameter::new("std_dev", self.std_dev)]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        [[z, -1.0], [z * z - 1.0, -z]].map(|by| by.map(|slope| slope / self.std_dev)).to_vec()
    }
}
