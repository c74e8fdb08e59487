//! The geometric law.

use lowvar_core::check;
use lowvar_core::math::{exp, ln};

use super::{LN_REACH, representable};
use crate::quantile::{
    ln_one_minus, ln_one_minus_plus, ln_unit, on_support, one_minus_exp, vectorised,
};
use crate::ties::invertible;
use crate::{Error, InverseCdf, Law};

/// The most that rounding adds to a probability above 1/2. Derived: half a unit in the last place.
const HALF_UNIT: f64 = f64::EPSILON / 4.0;

/// The number of trials up to and including the first success: 1, 2, 3 and so on, as in SciPy.
///
/// Subtract 1 for the number of failures, which `rand_distr` gives. Values past 2^53 are rounded
/// to an `f64`.
///
/// ```
/// use lowvar_sampling::{Geometric, InverseCdf};
///
/// let law = Geometric::new(0.5)?;
/// assert_eq!([law.quantile(0.4), law.quantile(0.8)], [1.0, 3.0]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Geometric {
    success: f64,
    ln_failure: f64,
}

impl Geometric {
    /// The law for trials that each succeed with probability `success`.
    ///
    /// # Errors
    /// Unless `success` is above 0 and at most 1, and the variates fit an `f64`.
    pub fn new(success: f64) -> Result<Self, Error> {
        check::probability("probability of success", success)?;
        check::positive("probability of success", success)?;
        representable(
            Self { success, ln_failure: ln_one_minus(success) },
            [1.0, LN_REACH / success],
        )
    }
}

impl InverseCdf for Geometric {
    #[inline(always)]
    fn quantile(&self, p: f64) -> f64 {
        // Near 1, the rounding of p is a large share of 1 - p, and must not push it past a step.
        let allowance = if (0.5..1.0).contains(&p) { HALF_UNIT } else { 0.0 };
        self.upper_quantile_from_ln(ln_one_minus_plus(p, allowance))
    }

    #[inline(always)]
    fn upper_quantile(&self, q: f64) -> f64 {
        // The same holds for the rounding of q, beside its logarithm.
        let ln_q = ln(q);
        self.upper_quantile_from_ln(if q < 1.0 { ln_q + HALF_UNIT } else { ln_q })
    }

    #[inline(always)]
    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        // The logarithms' rounding must not push an exact tie, such as 1/8 at 1/2, up a trial.
        let trials = (ln_unit(ln_q) / self.ln_failure * (1.0 - 2.0 * f64::EPSILON)).ceil();
        if (trials < 1.0) | ((self.success == 1.0) & (ln_q <= 0.0)) { 1.0 } else { trials }
    }

    vectorised!();

    fn mean(&self) -> Option<f64> {
        Some(1.0 / self.success)
    }

    fn std_dev(&self) -> Option<f64> {
        Some((1.0 - self.success).sqrt() / self.success)
    }
}

impl Law for Geometric {
    fn ln_density(&self, x: f64) -> f64 {
        on_support(x, x >= 1.0 && x.fract() == 0.0, ln(self.success) + self.ln_survival(x - 1.0))
    }

    fn cdf(&self, x: f64) -> f64 {
        invertible(x, |k| one_minus_exp(self.ln_survival(k)), |p| self.quantile(p), [0.0, 1.0])
    }

    fn survival(&self, x: f64) -> f64 {
        invertible(x, |k| exp(self.ln_survival(k)), |q| self.upper_quantile(q), [1.0, 0.0])
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        let ln_cdf = |k| {
            let ln_q = self.ln_survival(k);
            let p = one_minus_exp(ln_q);
            if p < 0.5 { ln(p) } else { ln_one_minus(exp(ln_q)) }
        };
        invertible(x, ln_cdf, |ln_p| self.quantile_from_ln(ln_p), [f64::NEG_INFINITY, -0.0])
    }

    fn ln_survival(&self, x: f64) -> f64 {
        if x < 1.0 { 0.0 } else { x.floor() * self.ln_failure }
    }
}
