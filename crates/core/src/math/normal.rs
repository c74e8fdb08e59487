//! The standard normal distribution function.

use std::f64::consts::TAU;

use super::coefficients::{MILLS_BOTTOM, MILLS_TOP};
use super::elementary::exp_of_sum;
use super::{ln, map_in_place, polynomial};

/// Past this, P(Z > x) underflows.
/// Derived: it does so at 38.5, and the fitted ratio of polynomials holds up to here.
const MILLS_EDGE: f64 = 40.0;

/// P(Z <= z) for a standard normal Z. For the upper tail, negate `z`.
#[inline(always)]
#[doc(alias("pnorm", "ndtr"))]
pub fn normal_cdf(z: f64) -> f64 {
    let x = z.abs().clamp(0.0, MILLS_EDGE);
    // The square of a 26-bit head is exact; rounding x^2 would cost x^2 / 2 ulps in the result.
    let head = f64::from_bits(x.to_bits() & (u64::MAX << 27));
    let tail = scaled_tail(x) * exp_of_sum(-0.5 * head * head, 0.5 * (head - x) * (head + x));
    if z > 0.0 { 1.0 - tail } else { tail }
}

/// [`normal_cdf`] of each value.
pub fn normal_cdf_in_place(values: &mut [f64]) {
    map_in_place(values, normal_cdf);
}

/// ln P(Z <= z), accurate where the probability underflows or rounds to 1.
pub fn normal_ln_cdf(z: f64) -> f64 {
    if z > 0.0 { libm::log1p(-normal_cdf(-z)) } else { ln_scaled_tail(-z) - 0.5 * z * z }
}

/// P(Z > x) exp(x^2 / 2), up to [`MILLS_EDGE`].
#[inline(always)]
fn scaled_tail(x: f64) -> f64 {
    polynomial(x, &MILLS_TOP) / polynomial(x, &MILLS_BOTTOM)
}

/// ln P(Z > x) + x^2 / 2, for x >= 0.
pub(super) fn ln_scaled_tail(x: f64) -> f64 {
    if x <= MILLS_EDGE {
        return ln(scaled_tail(x));
    }
    // The asymptotic series of Mills' ratio: (1 - 1/x^2 + 3/x^4 - ...) / x.
    let series = polynomial(1.0 / (x * x), &[1.0, -1.0, 3.0, -15.0, 105.0, -945.0]);
    ln(series / x / TAU.sqrt())
}
