//! Student's t quantile, for confidence intervals.
//!
//! `statrs` has one, but it goes through the platform's logarithm, which would make an interval's
//! last bits depend on the machine.

use std::f64::consts::PI;

use super::{exp, ln, normal_quantile, polynomial};

/// The t with P(T > t) = `tail`, for Student's T with `freedom` degrees of freedom.
///
/// `freedom` may be fractional or infinite. The result is NaN unless it is at least 1 and `tail` is
/// from 1e-100 to 1/2. The relative error is below 1e-10.
///
/// ```
/// let t = lowvar_core::math::student_upper_quantile(0.025, 15.0);
/// assert!((t - 2.131_449_545_56).abs() < 1e-9);
/// ```
pub fn student_upper_quantile(tail: f64, freedom: f64) -> f64 {
    if !(freedom >= 1.0 && (1e-100..=0.5).contains(&tail)) {
        return f64::NAN;
    }
    let z = -normal_quantile(tail);
    if freedom > 150.0 * (1.0 + z * z) || tail == 0.5 {
        return fisher_expansion(z, freedom);
    }
    // Newton's method in logarithms, where the tail is concave and ends as a straight line.
    let mut t = fisher_expansion(z, freedom.max(z * z));
    for _ in 0..50 {
        let (ln_tail, slope) = ln_tail_and_slope(t, freedom);
        let step = (ln_tail - ln(tail)) / slope;
        t *= exp(step);
        if step.abs() < 1e-8 {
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
    let ln_tail = if t > 1.7 {
        ln_edge + ln(beta_fraction(half, 0.5, freedom / (freedom + t * t)) / freedom)
    } else {
        ln(0.5 - exp(ln_edge) * beta_fraction(0.5, half, t * t / (freedom + t * t)))
    };
    (ln_tail, exp(ln_edge - ln_tail))
}

/// The continued fraction of the incomplete beta function I_x(a, b), by Lentz's method.
fn beta_fraction(a: f64, b: f64, x: f64) -> f64 {
    let mut value = 1.0;
    let mut above = 1.0;
    let mut below = 0.0;
    for step in 1..2000 {
        let n = f64::from(step);
        let m = f64::from(step / 2);
        let top = if step % 2 == 1 { -(a + m) * (a + b + m) } else { m * (b - m) };
        let term = top * x / ((a + n - 1.0) * (a + n));
        below = 1.0 / (1.0 + term * below);
        above = 1.0 + term / above;
        value *= above * below;
        if step % 2 == 1 && (above * below - 1.0).abs() < 1e-15 {
            break;
        }
    }
    1.0 / value
}
