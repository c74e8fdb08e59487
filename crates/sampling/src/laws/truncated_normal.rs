//! The normal law conditioned on an interval.

use lowvar_core::math::{self, exp, ln};

use super::Normal;
use crate::parameters::{Parametric, Slopes, mills_ratio, parametric};
use crate::quantile::{ln_one_minus, ln_one_minus_exp, on_support};
use crate::{Error, InverseCdf, Law, Parameter};

/// The midpoint rule is used on an interval narrower than this, on the scale over which the density
/// changes. Derived: its error goes as the fourth power of that, which is then near rounding.
const NARROW: f64 = 1e-3;
/// A larger log probability is computed from its complement. Chosen, not tuned: either way is
/// accurate near ln 1/2.
const LN_NEAR_ONE: f64 = -0.5;
/// A tail narrower than this, on the scale over which the density changes, is differentiated by the
/// midpoint rule. Derived: that and the cancelling formula then both err by about 1e-10.
const NEAR_END: f64 = 1e-5;

/// ln(e^a + e^b).
fn ln_sum(a: f64, b: f64) -> f64 {
    a.max(b) + libm::log1p(exp(-(a - b).abs()))
}

/// ln P(a < Z < b) for a standard normal Z.
fn ln_mass_between(a: f64, b: f64) -> f64 {
    if a == b {
        return f64::NEG_INFINITY;
    }
    let middle = 0.5 * (a + b);
    let width = b - a;
    if width * (1.0 + middle.abs()) < NARROW {
        // Two cdfs this close would cancel, and the midpoint rule with one correction is exact.
        let correction = (middle * middle - 1.0) * width * width / 24.0;
        return Normal::standard().ln_density(middle) + ln(width * (1.0 + correction));
    }
    // By symmetry the interval moves to the lower side, where the log cdf is accurate.
    let (a, b) = if middle > 0.0 { (-b, -a) } else { (a, b) };
    let ln_whole = math::normal_ln_cdf(b);
    ln_whole + ln_one_minus_exp(math::normal_ln_cdf(a) - ln_whole)
}

/// A normal law conditioned on an interval, however far into a tail that lies.
///
/// Masses are handled as logarithms. Quantiles have an absolute error of about 1e-15 times the
/// larger of the standard deviation and their distance from the mean.
///
/// ```
/// use lowvar_sampling::{InverseCdf, TruncatedNormal};
///
/// let law = TruncatedNormal::new(0.0, 1.0, 38.0, f64::INFINITY)?;
/// assert!((law.quantile(0.5) - 38.018_224).abs() < 1e-6);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct TruncatedNormal {
    parent: Normal,
    low: f64,
    high: f64,
    /// The log of the parent's mass between the ends.
    ln_mass: f64,
    /// The logs of the parent's cdf at `low` and of its survival function at `high`.
    ln_outside: [f64; 2],
    /// The probability of a value below the parent's mean.
    below_mean: f64,
}

impl TruncatedNormal {
    /// The normal law with `mean` and `std_dev`, given that it lies from `low` to `high`. Either end
    /// may be infinite.
    ///
    /// # Errors
    /// As [`Normal::new`], or unless `low < high` by enough for an `f64` to tell their
    /// probabilities apart.
    pub fn new(mean: f64, std_dev: f64, low: f64, high: f64) -> Result<Self, Error> {
        let parent = Normal::new(mean, std_dev)?;
        let ln_mass = ln_mass_between(parent.score(low), parent.score(high));
        if !(low < high && ln_mass.is_finite()) {
            let requirement =
                "must run from low to high and have a probability that can be resolved";
            return Err(Error::invalid("interval", (low, high), requirement));
        }
        let ln_outside = [parent.ln_cdf(low), parent.ln_survival(high)];
        let mut law = Self { parent, low, high, ln_mass, ln_outside, below_mean: 0.0 };
        law.below_mean = law.cdf(mean);
        Ok(law)
    }

    /// The value with these log probabilities below and above it. Adding mass to the parent's
    /// smaller tail involves no subtraction.
    fn at(&self, ln_p: f64, ln_q: f64) -> f64 {
        let x = if ln_p == f64::NEG_INFINITY {
            self.low
        } else if ln_q == f64::NEG_INFINITY {
            self.high
        } else if self.below_mean == 1.0 || exp(ln_p) < self.below_mean {
            self.parent.quantile_from_ln(ln_sum(self.ln_outside[0], ln_p + self.ln_mass))
        } else {
            self.parent.upper_quantile_from_ln(ln_sum(self.ln_outside[1], ln_q + self.ln_mass))
        };
        if (ln_p + ln_q).is_nan() { f64::NAN } else { x.clamp(self.low, self.high) }
    }

    fn ln_share(&self, from: f64, to: f64) -> f64 {
        let [from, to] = [from, to].map(|x| self.parent.score(x.clamp(self.low, self.high)));
        (ln_mass_between(from, to) - self.ln_mass).clamp(f64::NEG_INFINITY, 0.0)
    }
}

impl InverseCdf for TruncatedNormal {
    fn quantile(&self, p: f64) -> f64 {
        self.at(ln(p), ln_one_minus(p))
    }

    fn upper_quantile(&self, q: f64) -> f64 {
        self.at(ln_one_minus(q), ln(q))
    }

    fn quantile_from_ln(&self, ln_p: f64) -> f64 {
        self.at(ln_p, ln_one_minus_exp(ln_p))
    }

    fn upper_quantile_from_ln(&self, ln_q: f64) -> f64 {
        self.at(ln_one_minus_exp(ln_q), ln_q)
    }

    crate::quadrature::moments_by_quadrature!();

    parametric!();
}

impl Law for TruncatedNormal {
    #[inline(always)]
    fn ln_density(&self, x: f64) -> f64 {
        on_support(x, (self.low..=self.high).contains(&x), self.parent.ln_density(x) - self.ln_mass)
    }

    fn cdf(&self, x: f64) -> f64 {
        exp(self.ln_share(self.low, x))
    }

    fn survival(&self, x: f64) -> f64 {
        exp(self.ln_share(x, self.high))
    }

    fn ln_cdf(&self, x: f64) -> f64 {
        let ln_p = self.ln_share(self.low, x);
        if ln_p < LN_NEAR_ONE { ln_p } else { ln_one_minus(self.survival(x)) }
    }

    fn ln_survival(&self, x: f64) -> f64 {
        let ln_q = self.ln_share(x, self.high);
        if ln_q < LN_NEAR_ONE { ln_q } else { ln_one_minus(self.cdf(x)) }
    }
}

impl Parametric for TruncatedNormal {
    fn natives(&self) -> Vec<Parameter> {
        let mut natives = vec![
            Parameter::new("parent_mean", self.parent.mean),
            Parameter::new("parent_std_dev", self.parent.std_dev),
        ];
        let [at_low, at_high] = [self.low, self.high].map(|end| exp(self.ln_density(end)));
        let ends = [
            Parameter::new("low", self.low).with_boundary_terms([at_low, 0.0]),
            Parameter::new("high", self.high).with_boundary_terms([0.0, at_high]),
        ];
        natives.extend(ends.into_iter().filter(|end| end.value().is_finite()));
        natives
    }

    fn native_slopes(&self, z: f64) -> Vec<Slopes> {
        let std_dev = self.parent.std_dev;
        let x = self.quantile_at_normal(z);
        let y = self.parent.score(x);
        // An infinite end has no density, and any finite score will do for it.
        let [low, high] = [self.low, self.high]
            .map(|end| if end.is_finite() { self.parent.score(end) } else { 0.0 });
        let [at_low, at_high] = [self.low, self.high].map(|end| exp(self.ln_density(end)));
        let by_low = [at_low, -at_low * mills_ratio(z)];
        let by_high = [-at_high, -at_high * mills_ratio(-z)];
        let (end, end_score) = if z < 0.0 { (self.low, low) } else { (self.high, high) };
        let is_near_end = (x - end).abs() / std_dev * (1.0 + y.abs()) < NEAR_END;
        let normal_by_x = exp(self.ln_density(x) - Normal::standard().ln_density(z));
        // Shifting (power 0) or stretching (power 1) the parent is doing so to the whole law, and then
        // putting the ends back.
        let by_parent = |power: usize| {
            let moved = |score: f64| [1.0, score][power];
            let ends = |part: usize| {
                [(by_low, low, at_low), (by_high, high, at_high)]
                    .iter()
                    .filter(|end| end.2 > 0.0)
                    .map(|(by, score, _)| by[part] * moved(*score))
                    .sum::<f64>()
            };
            let density = |y: f64| (y * moved(y) - power as f64) / std_dev - ends(0);
            // Beside an end those terms cancel, but the log tail's slope is the mean of the density's.
            let normal = if is_near_end {
                -z.signum() * mills_ratio(z.abs()) * density(y.midpoint(end_score))
            } else {
                -normal_by_x * moved(y) - ends(1)
            };
            [density(y), normal]
        };
        let ends =
            [(self.low, by_low), (self.high, by_high)].into_iter().filter(|end| end.0.is_finite());
        [by_parent(0), by_parent(1)].into_iter().chain(ends.map(|end| end.1)).collect()
    }
}
