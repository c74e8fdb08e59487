//! The incomplete beta function, as the logarithms of both tails.

use lowvar_core::math::{self, ln};

use super::{BetaOdds, Point};
use crate::quantile::ln_one_minus_exp;
use crate::special::ln_rising_over_power;

/// If both shapes are larger, the centre comes from a normal approximation, as the continued
/// fraction grows long there. Derived: its error, a few hundredths of shape^(-3/2), is then 1e-11.
const NEARLY_NORMAL: f64 = 1e6;
/// The centre's half width, in standard deviations. Chosen, not tuned: past it the continued
/// fraction is short for any shapes.
const CENTRE: f64 = 3.0;
/// Nearer the mode than this many standard deviations, the approximation's correction is 0 / 0 and
/// its limit is used. Derived: both ways then err by about 1e-12.
const AT_MODE: f64 = 1e-4;
/// The most terms of a series or a fraction. Chosen, not tuned: it is only a guard, as shapes of a
/// million take under a thousand.
const MOST_TERMS: u32 = 5000;

impl BetaOdds {
    /// ln P(T <= t) and ln P(T > t).
    pub(in crate::laws) fn ln_tails(&self, t: f64) -> [f64; 2] {
        if t.is_nan() { [t; 2] } else { self.ln_tails_at(&self.point(t)) }
    }

    pub(super) fn ln_tails_at(&self, point: &Point) -> [f64; 2] {
        if self.a.min(self.b) > NEARLY_NORMAL && -2.0 * point.drop < CENTRE * CENTRE {
            let z = self.normal_score(point);
            return [math::normal_ln_cdf(z), math::normal_ln_cdf(-z)];
        }
        // Each tail converges quickly on its own side of X = (a + 1) / (a + b + 2).
        let [x, y] = point.shares;
        if point.slope + y - x > 0.0 {
            let lower = self.ln_lower_tail(point);
            [lower, ln_one_minus_exp(lower)]
        } else {
            let upper = self.mirrored().ln_lower_tail(&point.mirrored());
            [ln_one_minus_exp(upper), upper]
        }
    }

    /// The signed root of the deviance, with Barndorff-Nielsen's correction.
    fn normal_score(&self, point: &Point) -> f64 {
        let [mean, rest] = self.means();
        let precision = (self.a * rest).sqrt();
        let root = (-2.0 * point.drop).sqrt().copysign(-point.slope);
        if root.abs() < AT_MODE {
            return root + (rest - mean) / (3.0 * precision);
        }
        root + ln(-point.slope / (precision * root)) / root
    }

    fn ln_lower_tail(&self, point: &Point) -> f64 {
        let ln_tail = if self.a < 1.0 {
            self.ln_tail_by_series(point)
        } else {
            self.ln_peak + point.drop - ln(self.fraction(point))
        };
        ln_tail.min(0.0)
    }

    /// The power series. Each of its parts is in proportion to a, so that for a tiny a the other
    /// tail, which is then the small one, keeps its digits.
    fn ln_tail_by_series(&self, point: &Point) -> f64 {
        let Self { a, b, .. } = *self;
        let mut power = 1.0;
        let mut sum = 0.0;
        for n in (1..MOST_TERMS).map(f64::from) {
            power *= (n - b) * point.shares[0] / n;
            sum += power / (a + n);
            if power.abs() <= f64::EPSILON * sum.abs() {
                break;
            }
        }
        let ln_b_x = point.ln_ratios[0] + ln(a * self.means()[1]);
        let ln_constant = ln_rising_over_power(b, a) - ln_rising_over_power(1.0, a);
        a * ln_b_x + ln_constant + libm::log1p(a * sum)
    }

    /// The density over the lower tail, by the even part of the usual continued fraction and
    /// Lentz's method. It takes a - (a + b) X from the slope, where that has not cancelled.
    fn fraction(&self, point: &Point) -> f64 {
        let Self { a, b, .. } = *self;
        let [x, y] = point.shares;
        let mut value = a / (a + 1.0) * (point.slope + 1.0);
        // These are the ratios of successive numerators, and the inverse ratios of denominators.
        let mut above = value;
        let mut below = 0.0;
        for m in (1..MOST_TERMS).map(f64::from) {
            let inverse = 1.0 / (a + 2.0 * m - 1.0);
            let even = m * (b - m) * x * inverse;
            let top =
                (a + m - 1.0) * inverse * ((a + b + m - 1.0) * x) * (m * (b - m) * x) * inverse;
            let odd = (a + m) / (a + 2.0 * m + 1.0) * (point.slope + 1.0 + m * (1.0 + y));
            let bottom = m + even + odd;
            below = 1.0 / (bottom + top * below);
            above = bottom + top / above;
            value *= above * below;
            if (above * below - 1.0).abs() <= 2.0 * f64::EPSILON {
                break;
            }
        }
        value
    }
}
