//! Student's t law.

use std::f64::consts::LN_2;

use lowvar_core::check;
use lowvar_core::math::{self, exp, ln};

use super::beta_odds::{BetaOdds, check_shape};
use super::{Normal, representable};
use crate::parameters::{self, Direction, Parametric, Slopes, parametric};
use crate::quantile::{ln_one_minus_exp, ln_unit, on_support, tails_from_both_lns, unit};
use crate::{Error, InverseCdf, Law, Parameter};

/// The density is read no nearer the centre than this ln T^2. Derived: it is flat to rounding there,
/// and its formula is 0 / 0 at the centre itself.
const LEAST_LN_SQUARE: f64 = -80.0;

/// The law of location + scale T, for Student's T.
///
/// It has a mean above 1 degree of freedom, and a variance above 2. Quantiles are solved for, as
/// [`Gamma`](crate::Gamma)'s are.
///
/// ```
/// use lowvar_sampling::{InverseCdf, StudentT};
///
/// assert!((StudentT::new(0.0, 1.0, 15.0)?.upper_quantile(0.025) - 2.131_449_545_56).abs() < 1e-10);
/// assert_eq!(StudentT::new(0.0, 1.0, 2.0)?.std_dev(), None);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, PartialEq)]
#[doc(alias("StudentsT", "t distribution"))]
pub struct StudentT {
    location: f64,
    scale: f64,
    /// The law of ln T^2.
    odds: BetaOdds,
}

impl StudentT {
    /// The t law with this location, scale and degrees of freedom, in the order of `statrs`.
    ///
    /// # Errors
    /// Unless `location` is finite, `scale` is positive, `freedom` is at most 1e100, and the variates
    /// fit an `f64`, which takes about 0.06 degrees of freedom.
    pub fn new(location: f64, scale: f64, freedom: f64) -> Result<Self, Error> {
        let law = Self {
            location: check::finite("location", location)?,
            scale: check::positive("scale", scale)?,
            odds: BetaOdds::new(0.5, 0.5 * check_shape("degrees of freedom", freedom)?),
        };
        let reach = scale * law.standard_upper(ln(f64::EPSILON));
        representable(law, [location - reach, location + reach])
    }

    /// The t law with this mean, standard deviation and degrees of freedom.
    ///
    /// # Errors
    /// Unless `freedom` is above 2, or as [`new`](Self::new).
    pub fn from_mean_and_std_dev(mean: f64, std_dev: f64, freedom: f64) -> Result<Self, Error> {
        if check_shape("degrees of freedom", freedom)? <= 2.0 {
            let requirement = "must be above 2 for a finite standard deviation";
            return Err(Error::invalid("degrees of freedom", freedom, requirement));
        }
        let scale = check::positive("standard deviation", std_dev)? / unit_std_dev(freedom);
        Self::new(check::finite("mean", mean)?, scale, freedom)
    }

    /// The Cauchy law, which has one degree of freedom.
    pub(super) fn cauchy(location: f64, scale: f64) -> Self {
        Self { location, scale, odds: BetaOdds::new(0.5, 0.5) }
    }

    fn freedom(&self) -> f64 {
        2.0 * self.odds.b
    }

    /// The value that |T| exceeds with this log probability.
    fn standard_upper(&self, ln_both_tails: f64) -> f64 {
        exp(0.5 * self.odds.upper_quantile(ln_both_tails))
    }

    fn standard_quantile(&self, p: f64) -> f64 {
        self.standard_upper(ln(2.0 * unit(p).min(1.0 - p))).copysign(p - 0.5)
    }

    fn standard_from_ln(&self, ln_p: f64) -> f64 {
        if ln_p < -LN_2 {
            -self.standard_upper(ln_p + LN_2)
        } else {
            self.standard_upper(
                (ln_one_minus_exp(ln_unit(ln_p)) + LN_2).clamp(f64::NEG_INFINITY, 0.0),
            )
        }
    }

    fn ln_square(&self, x: f64) -> f64 {
        2.0 * super::ln_ratio((x - self.location).abs(), self.scale)
    }

    fn ln_tails(&self, x: f64) -> [f64; 2] {
        let far = self.odds.ln_tails(self.ln_square(x))[1] - LN_2;
        let near = ln_one_minus_exp(far);
        if x < self.location { [far, near] } else { [near, far] }
    }
}

fn unit_std_dev(freedom: f64) -> f64 {
    (freedom / (freedom - 2.0)).sqrt()
}

impl InverseCdf for StudentT {
    fn quantile(&self, p: f64) -> f64 {
        self.location + self.scale * self.standard_quantile(p)
    }

    fn upper_quantile(&self, q: f64) -> f64 {
        self.location - self.scale * self.standard_quantile(q)
    }

    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        self.location + self.scale * self.standard_from_ln(ln_p)
    }

    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.location - self.scale * self.standard_from_ln(ln_q)
    }

    fn mean(&self) -> Option<f64> {
        (self.freedom() > 1.0).then_some(self.location)
    }

    fn std_dev(&self) -> Option<f64> {
        (self.freedom() > 2.0).then(|| self.scale * unit_std_dev(self.freedom()))
    }

    parametric!();
}

impl Law for StudentT {
    fn ln_density(&self, x: f64) -> f64 {
        let t = self.ln_square(x).max(LEAST_LN_SQUARE);
        on_support(x, true, self.odds.ln_density(t) - 0.5 * t - ln(self.scale))
    }

    tails_from_both_lns!();
}

impl Parametric for StudentT {
    fn natives(&self) -> Vec<Parameter> {
        vec![
            Parameter::new("location", self.location),
            Parameter::new("scale", self.scale),
            Parameter::new("freedom", self.freedom()),
        ]
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        let freedom = self.freedom();
        let ln_both_tails = (math::normal_ln_cdf(-z.abs()) + LN_2).min(0.0);
        let t = self.odds.upper_quantile(ln_both_tails).max(LEAST_LN_SQUARE);
        // Half of any change in the cdf of |T| falls on this side, with this side's sign.
        let slopes = self.odds.slopes(t, Normal::standard().ln_density(z) + LN_2);
        let [by_t, _, by_half] = slopes.map(|[density, cdf]| [density, cdf * z.signum()]);
        let inverse = exp(-0.5 * t).copysign(z);
        let pull = (freedom + 1.0) * self.odds.point(t).shares[0];
        vec![
            [pull * inverse / self.scale, -2.0 * by_t[1] * inverse / self.scale],
            by_t.map(|slope| -2.0 * slope / self.scale),
            [0, 1].map(|part| 0.5 * by_half[part] - by_t[part] / freedom),
        ]
    }

    fn moment_directions(&self) -> Vec<Direction> {
        let by_std_dev = |std_dev| vec![vec![1.0], vec![0.0, self.scale / std_dev]];
        self.std_dev().map(by_std_dev).unwrap_or_default()
    }
}

impl std::fmt::Debug for StudentT {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        parameters::describe("StudentT", self, formatter)
    }
}
