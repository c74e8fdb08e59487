//! The log odds of a beta variate, from which the gamma, beta and t laws all follow.
//!
//! For X of the law Beta(a, b), the variable is t = ln(X / (1 - X)) - ln(a / b). Its density is
//! log-concave with its mode at 0 for any shapes, and it keeps its digits where X rounds to 0, to 1
//! or to its mean.

mod quantile;
mod tails;

use std::f64::consts::TAU;

use lowvar_core::math::{self, exp, ln};

use crate::parameters::Slopes;
use crate::special::{digamma_less_ln, stirling_error};
use crate::{Error, Law, Normal};

/// The range of a shape. Chosen, not tuned: ratios of shapes then stay well inside an `f64`.
const SHAPES: std::ops::RangeInclusive<f64> = 1e-100..=1e100;
/// ln(1 + u) - u comes from its series for a smaller u. Derived: past it, a digit at most cancels.
const SERIES_BELOW: f64 = 0.25;
/// The terms of that series. Derived: each is at most 1/49 of the one before.
const SERIES_TERMS: u32 = 10;
/// The relative step in a shape, for a difference of the fourth order. Derived: it balances the
/// step's fourth power against rounding over the step.
const SHAPE_STEP: f64 = 1e-3;

/// Requires a shape that the tails can be computed for.
pub(super) fn check_shape(name: &'static str, shape: f64) -> Result<f64, Error> {
    if SHAPES.contains(&shape) {
        Ok(shape)
    } else {
        Err(Error::invalid(name, shape, "must be positive, from 1e-100 to 1e100"))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct BetaOdds {
    pub(super) a: f64,
    pub(super) b: f64,
    /// The log density at t = 0.
    ln_peak: f64,
}

/// What the formulas share at one value of t.
#[derive(Clone, Copy)]
pub(super) struct Point {
    /// X and 1 - X.
    pub(super) shares: [f64; 2],
    /// The logarithm of each over its mean.
    ln_ratios: [f64; 2],
    /// The log density less that at the mode, and its derivative in t.
    drop: f64,
    slope: f64,
}

impl Point {
    /// The same point of the mirrored law.
    fn mirrored(mut self) -> Self {
        self.shares.reverse();
        self.ln_ratios.reverse();
        Self { slope: -self.slope, ..self }
    }
}

impl BetaOdds {
    pub(super) fn new(a: f64, b: f64) -> Self {
        let errors = stirling_error(a + b) - stirling_error(a) - stirling_error(b);
        Self { a, b, ln_peak: 0.5 * ln(a * (b / (a + b)) / TAU) + errors }
    }

    /// The law of -t.
    fn mirrored(&self) -> Self {
        Self { a: self.b, b: self.a, ..*self }
    }

    /// The means of X and of 1 - X.
    pub(super) fn means(&self) -> [f64; 2] {
        [self.a, self.b].map(|shape| shape / (self.a + self.b))
    }

    pub(super) fn point(&self, t: f64) -> Point {
        if t > 0.0 {
            // Only e^-|t| is formed, which cannot overflow.
            return self.mirrored().point(-t).mirrored();
        }
        let [mean, rest] = self.means();
        let odds = exp(t);
        let total = rest + mean * odds;
        let change = libm::expm1(t) / total;
        // X and 1 - X over their means, less 1. Weighted by the shapes, these two cancel exactly,
        // so they are taken out of the logarithms.
        let excess = [rest * change, -mean * change];
        let ln_rest = libm::log1p(excess[1]);
        let ln_ratios =
            [if excess[0] > -0.5 { libm::log1p(excess[0]) } else { t + ln_rest }, ln_rest];
        let curved = |side: usize| ln_less_linear(ln_ratios[side], excess[side]);
        Point {
            shares: [mean * (odds / total), rest / total],
            ln_ratios,
            drop: self.a * curved(0) + self.b * curved(1),
            slope: -self.a * excess[0],
        }
    }

    /// The log density of t.
    pub(super) fn ln_density(&self, t: f64) -> f64 {
        self.ln_peak + self.point(t).drop
    }

    /// The slopes of t's log density, and of its cdf over e^`ln_divisor`, by t itself and then by
    /// each shape with X held fixed.
    pub(super) fn slopes(&self, t: f64, ln_divisor: f64) -> [Slopes; 3] {
        let point = self.point(t);
        let by_t = [point.slope, exp(self.ln_peak + point.drop - ln_divisor)];
        let by_a = self.slopes_by_first_shape(t, by_t[1], ln_divisor);
        let [density, survival] = self.mirrored().slopes_by_first_shape(-t, by_t[1], ln_divisor);
        [by_t, by_a, [density, -survival]]
    }

    /// The t whose normal score is `z`, and the slopes there.
    pub(super) fn slopes_at_normal(&self, z: f64) -> (f64, [Slopes; 3]) {
        let ln_tail = math::normal_ln_cdf(-z.abs());
        let t = if z < 0.0 { self.quantile(ln_tail) } else { self.upper_quantile(ln_tail) };
        (t, self.slopes(t, Normal::standard().ln_density(z)))
    }

    fn slopes_by_first_shape(&self, t: f64, cdf_by_t: f64, ln_divisor: f64) -> Slopes {
        let Self { a, b, .. } = *self;
        let density = self.point(t).ln_ratios[0] - digamma_less_ln(a) + digamma_less_ln(a + b);
        // The tails have no closed derivative. At a fixed t, the smaller one's logarithm is smooth
        // in the shape however large that is.
        let tails = self.ln_tails(t);
        let side = usize::from(tails[1] < tails[0]);
        let moved = |steps: f64| Self::new(a * (1.0 + steps * SHAPE_STEP), b).ln_tails(t)[side];
        let difference = 8.0 * (moved(1.0) - moved(-1.0)) - (moved(2.0) - moved(-2.0));
        let tail = difference / (12.0 * SHAPE_STEP) * exp(tails[side] - ln_divisor);
        [density, (if side == 0 { tail } else { -tail } - cdf_by_t) / a]
    }
}

/// ln(1 + u) - u, given that logarithm.
fn ln_less_linear(logarithm: f64, u: f64) -> f64 {
    if u.abs() >= SERIES_BELOW {
        return logarithm - u;
    }
    // ln(1 + u) = 2 atanh(r), whose first term 2 r is u - r u.
    let r = u / (2.0 + u);
    let series =
        (0..SERIES_TERMS).rev().fold(0.0, |sum, k| sum * r * r + 1.0 / f64::from(2 * k + 3));
    r * (2.0 * r * r * series - u)
}
