//! Student's t quantile, for confidence intervals.
//!
//! `statrs` has one, but it goes through the platform's logarithm, which would make an interval's
//! last bits depend on the machine.

use std::f64::consts::PI;

use super::{exp, ln, normal_quantile, polynomial};

/// The smallest tail probability. Chosen, not tuned: t is then at most 1e100, whose square fits an
/// `f64`.
const LEAST_TAIL: f64 = 1e-100;
/// Fisher's expansion is used alone past this many degrees of freedom times 1 + z^2. Chosen, not
/// tuned: the first term left out falls as the fifth power of their ratio.
const EXPANSION_FREEDOM: f64 = 150.0;
/// The most steps of Newton's method. Chosen, not tuned: it is only a guard, as the method
/// converges quadratically.
const MOST_NEWTON_STEPS: u32 = 50;
/// Newton's method ends after a step in ln t below this. Derived: the error left is about its
/// square, which is rounding.
const NEWTON_TOLERANCE: f64 = 1e-8;
/// Past this t the continued fraction gives the tail, and before it the centre. Derived: each
/// converges fast on its own side of t^2 = 3 ν / (ν + 2), which tends to 1.73^2.
const TAIL_FRACTION_FROM: f64 = 1.7;
/// The continued fraction has fewer terms than this. Chosen, not tuned: it is only a guard.
const MOST_FRACTION_TERMS: i32 = 2000;
/// The continued fraction ends when a term changes it by less than this share. Chosen, not tuned:
/// it is a few roundings.
const FRACTION_TOLERANCE: f64 = 1e-15;

/// The t with P(T > t) = `tail`, for Student's T with `freedom` degrees of freedom.
///
/// `freedom` may be fractional or infinite. The result is NaN unless it is at least 1 and `tail` is
/// from 1e-100 to 1/2. The relative error is below 1e-10.
///
/// ```
/// let t = lowvar_core::math::student_upper_quantile(0.025, 15.0);
/// assert!((t - 2.131_449_545_56).abs() < 1e-9);
/// ```
#[doc(alias("qt", "t quantile"))]
pub fn student_upper_quantile(tail: f64, freedom: f64) -> f64 {
    if !(freedom >= 1.0 && (LEAST_TAIL..=0.5).contains(&tail)) {
        return f64::NAN;
    }
    let z = -normal_quantile(tail);
    if freedom > EXPANSION_FREEDOM * (1.0 + z * z) || tail == 0.5 {
        return fisher_expansion(z, freedom);
    }
    // Newton's method in logarithms, where the tail is concave and ends as a straight line.
    let mut t = fisher_expansion(z, freedom.max(z * z));
    for _ in 0..MOST_NEWTON_STEPS {
        let (ln_tail, slope) = ln_tail_and_slope(t, freedom);
        let step = (ln_tail - ln(tail)) / slope;
        t *= exp(step);
        if step.abs() < NEWTON_TOLERANCE {
            break;
        }
    }
    t
}

/// Fisher's expansion of the quantile in powers of 1 / freedom.
fn fisher_expansion(z: f64, freedom: f64) -> f64 {
    let square = z * z;
    let terms = [
        1.0,
        (square + 1.0) / 4.0,
        polynomial(square, &[3.0, 16.0, 5.0]) / 96.0,
        polynomial(square, &[-15.0, 17.0, 19.0, 3.0]) / 384.0,
        polynomial(square, &[-945.0, -1920.0, 1482.0, 776.0, 79.0]) / 92160.0,
    ];
    z * polynomial(1.0 / freedom, &terms)
}

/// ln P(T > t), and minus its derivative in ln t.
fn ln_tail_and_slope(t: f64, freedom: f64) -> (f64, f64) {
    let half = freedom / 2.0;
    let ln_density = libm::lgamma(half + 0.5)
        - libm::lgamma(half)
        - 0.5 * ln(PI * freedom)
        - (half + 0.5) * libm::log1p(t * t / freedom);
    let ln_edge = ln_density + ln(t);
    // Both sides of the incomplete beta function have the factor t times the density.
    let ln_tail = if t > TAIL_FRACTION_FROM {
        ln_edge + ln(beta_fraction(half, 0.5, freedom / (freedom + t * t)) / freedom)
    } else {
        ln(0.5 - exp(ln_edge) * beta_fraction(0.5, half, t * t / (freedom + t * t)))
    };
    (ln_tail, exp(ln_edge - ln_tail))
}

/// The continued fraction of the incomplete beta function I_x(a, b), by Lentz's method.
fn beta_fraction(a: f64, b: f64, x: f64) -> f64 {
    let mut value = 1.0;
    // These are the ratios of successive numerators, and the inverse ratios of denominators.
    let mut above = 1.0;
    let mut below = 0.0;
    for step in 1..MOST_FRACTION_TERMS {
        let n = f64::from(step);
        let m = f64::from(step / 2);
        let top = if step % 2 == 1 { -(a + m) * (a + b + m) } else { m * (b - m) };
        let term = top * x / ((a + n - 1.0) * (a + n));
        below = 1.0 / (1.0 + term * below);
        above = 1.0 + term / above;
        value *= above * below;
        if step % 2 == 1 && (above * below - 1.0).abs() < FRACTION_TOLERANCE {
            break;
        }
    }
    1.0 / value
}
