//! The gamma law.

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use super::beta_odds::{BetaOdds, check_shape};
use super::{LN_REACH, ln_ratio, representable, variation};
use crate::parameters::{self, Direction, Parametric, Slopes, parametric};
use crate::quantile::{on_support, quantiles_from_both_lns, tails_from_both_lns};
use crate::{Error, InverseCdf, Law, Parameter};

/// A gamma variate is the limit of b times the odds of Beta(shape, b). Derived: this b is 1e50 times
/// the largest shape, so the two laws differ by far less than rounding.
const LIMIT: f64 = 1e150;

/// The gamma law, with density proportional to x^(shape - 1) exp(-x / scale).
///
/// Quantiles are solved for, at a few microseconds each, with a relative error of about 1e-12 in
/// both tails. For many draws of one law, an [`Inversion`](crate::Inversion) of its density is faster.
///
/// ```
/// use lowvar_sampling::{Gamma, InverseCdf};
///
/// assert!((Gamma::new(0.5, 1.0)?.quantile(0.01) - 7.8544e-5).abs() < 1e-9);
/// assert_eq!(Gamma::from_mean_and_std_dev(8.0, 4.0)?, Gamma::new(4.0, 2.0)?);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq)]
#[doc(alias("Erlang", "chi-squared"))]
pub struct Gamma {
    /// The law of ln(X / mean).
    odds: BetaOdds,
    scale: f64,
}

impl Gamma {
    /// The gamma law with this shape and scale, as in `rand_distr` and NumPy. `statrs` takes the
    /// rate, which is 1 / `scale`.
    ///
    /// # Errors
    /// Unless `shape` is from 1e-100 to 1e100, `scale` is positive, and the variates fit an `f64`.
    pub fn new(shape: f64, scale: f64) -> Result<Self, Error> {
        let odds = BetaOdds::new(check_shape("shape", shape)?, LIMIT);
        check::positive("mean", shape * check::positive("scale", scale)?)?;
        // Chernoff's bound keeps every variate below this.
        representable(Self { odds, scale }, [0.0, 2.0 * (shape + LN_REACH) * scale])
    }

    /// The gamma law with this mean and standard deviation.
    ///
    /// # Errors
    /// Unless both are finite and positive, or as [`new`](Self::new).
    pub fn from_mean_and_std_dev(mean: f64, std_dev: f64) -> Result<Self, Error> {
        let ratio = variation(mean, std_dev)?;
        Self::new(1.0 / (ratio * ratio), std_dev * ratio)
    }

    fn centre(&self) -> f64 {
        self.odds.a * self.scale
    }

    fn at(&self, t: f64) -> f64 {
        // In two halves, as e^t may underflow where the product does not.
        let half = exp(0.5 * t);
        self.centre() * half * half
    }

    fn ln_tails(&self, x: f64) -> [f64; 2] {
        self.odds.ln_tails(ln_ratio(x.clamp(0.0, f64::INFINITY), self.centre()))
    }
}

impl InverseCdf for Gamma {
    quantiles_from_both_lns!();

    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        self.at(self.odds.quantile(ln_p))
    }

    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.at(self.odds.upper_quantile(ln_q))
    }

    fn mean(&self) -> Option<f64> {
        Some(self.centre())
    }

    fn std_dev(&self) -> Option<f64> {
        Some(self.odds.a.sqrt() * self.scale)
    }

    parametric!();
}

impl Law for Gamma {
    fn ln_density(&self, x: f64) -> f64 {
        if x == 0.0 {
            return ln(super::density_at_end(self.odds.a, 1.0 / self.scale));
        }
        on_support(x, x > 0.0, self.odds.ln_density(ln_ratio(x, self.centre())) - ln(x))
    }

    tails_from_both_lns!();
}

impl Parametric for Gamma {
    fn natives(&self) -> Vec<Parameter> {
        vec![Parameter::new("shape", self.odds.a), Parameter::new("scale", self.scale)]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        let [by_t, by_shape, _] = self.odds.slopes_at_normal(z).1;
        vec![by_shape, by_t.map(|slope| -slope / self.scale)]
    }

    fn moment_directions(&self) -> Vec<Direction> {
        let shape = self.odds.a;
        parameters::shape_and_scale(self, self.scale, -0.5 / shape, 1.0 / shape)
    }
}

impl std::fmt::Debug for Gamma {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        parameters::describe("Gamma", self, formatter)
    }
}
