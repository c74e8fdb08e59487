//! Quantiles of the log odds, by Newton's method on the logarithm of the smaller tail.

use std::f64::consts::LN_2;

use lowvar_core::math::{self, exp, ln};

use super::BetaOdds;
use crate::quantile::ln_one_minus_exp;

/// The most steps. Chosen, not tuned: it is only a guard, with room to bisect down to the last bit.
const MOST_STEPS: u32 = 200;
/// The search ends with a step that changes the log tail by less than this share. Derived: the
/// error left is about its square, which is rounding.
const TOLERANCE: f64 = 1e-9;
/// The bracket is widened by this share of its terms. Chosen, not tuned: it is far above their
/// rounding.
const SLACK: f64 = 1e-9;
/// Past this, the log tail is given the log density's slope. Derived: the two then differ by less than
/// their logarithms' difference loses to rounding.
const FAR_LN_TAIL: f64 = -1e8;

impl BetaOdds {
    /// The t with ln P(T <= t) = `ln_p`.
    pub(in crate::laws) fn quantile(&self, ln_p: f64) -> f64 {
        match ln_p {
            _ if ln_p.is_nan() || ln_p > 0.0 => f64::NAN,
            _ if ln_p > -LN_2 => -self.mirrored().solve(ln_one_minus_exp(ln_p)),
            _ => self.solve(ln_p),
        }
    }

    /// The t with ln P(T > t) = `ln_q`.
    pub(in crate::laws) fn upper_quantile(&self, ln_q: f64) -> f64 {
        -self.mirrored().quantile(ln_q)
    }

    fn solve(&self, ln_p: f64) -> f64 {
        let mut low = self.lower_bound(ln_p);
        if low == f64::NEG_INFINITY {
            return low;
        }
        let mut high = -self.mirrored().lower_bound(ln_one_minus_exp(ln_p));
        let mut t = self.guess(ln_p).max(low).min(high);
        let mut earlier_steps = [f64::INFINITY; 2];
        for _ in 0..MOST_STEPS {
            let point = self.point(t);
            let ln_tail = self.ln_tails_at(&point)[0];
            let gap = ln_p - ln_tail;
            let slope = if ln_tail < FAR_LN_TAIL {
                point.slope
            } else {
                exp(self.ln_peak + point.drop - ln_tail)
            };
            let step = gap / slope;
            if gap.abs() <= TOLERANCE * -ln_p && step.abs() <= TOLERANCE.sqrt() * (1.0 + t.abs()) {
                return t + step;
            }
            if gap > 0.0 {
                low = t
            } else {
                high = t
            }
            // Newton's steps crawl where the tail falls doubly exponentially. The bracket may span
            // many orders of magnitude, so it is then halved on a logarithmic scale.
            let mut next = t + step;
            if !(low < next && next < high && step.abs() <= 0.5 * earlier_steps[0]) {
                next = libm::sinh(libm::asinh(low).midpoint(libm::asinh(high)));
            }
            if !(low < next && next < high) {
                break;
            }
            earlier_steps = [earlier_steps[1], (next - t).abs()];
            t = next;
        }
        t
    }

    /// Where the asymptote of the log cdf, which lies above it, reaches `ln_p`.
    fn lower_bound(&self, ln_p: f64) -> f64 {
        let Self { a, b, ln_peak } = *self;
        let terms = [ln_p, ln(a), -ln_peak, -(a + b) * libm::log1p(a / b)];
        terms.iter().map(|term| term - SLACK * term.abs()).sum::<f64>() / a
    }

    /// Treats t as the difference of the logarithms of two gamma variates, each as far out as a
    /// normal one would be.
    fn guess(&self, ln_p: f64) -> f64 {
        let z = -math::normal_quantile_from_ln(ln_p);
        let [first, second] = [self.a, self.b].map(|shape| z / shape.sqrt());
        let fall = first + first * first / 6.0;
        let rise = libm::log1p(second + second * second / 2.0);
        -libm::hypot(fall, rise)
    }
}
