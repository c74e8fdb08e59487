//! The exponential and the natural logarithm.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2, LOG2_E};

use super::coefficients::{EXP, LN};
use super::polynomial;
use crate::rng::cpu;

/// ln 2 cut to 32 bits, so that its product with any exponent is exact, and the remainder.
const LN_2_HIGH: f64 = f64::from_bits(LN_2.to_bits() & !0x1f_ffff);
const LN_2_LOW: f64 = 1.908_214_929_270_587_7e-10;
/// Adding 1.5 * 2^52 rounds to an integer and leaves it in the low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;
/// The exponential of anything smaller in size is finite and not subnormal.
/// Derived: the least normal `f64` is e^-708.4.
const NORMAL_RESULTS: f64 = 708.0;
/// 2^52, which scales any subnormal number to a normal one.
const TWO_52: f64 = 4_503_599_627_370_496.0;
/// The exponential of this rounds to zero. Derived: half the least `f64` is e^-745.2.
const UNDERFLOWS: f64 = -746.0;
/// The exponential of this is infinite. Derived: the largest `f64` is e^709.8.
const OVERFLOWS: f64 = 710.0;
/// The values that share one check of their range. Chosen, not tuned: they stay in the first-level
/// cache between the check and the loop.
const CHUNK: usize = 256;

/// e^x. It underflows gradually to 0 and overflows to infinity.
#[inline(always)]
pub fn exp(x: f64) -> f64 {
    exp_of_sum(x.clamp(UNDERFLOWS, OVERFLOWS), -0.0)
}

/// [`exp`] of each value.
pub fn exp_in_place(values: &mut [f64]) {
    cpu::vectorize(
        #[inline(always)]
        move || {
            for chunk in values.chunks_mut(CHUNK) {
                if chunk.iter().fold(true, |all, x| all & (x.abs() < NORMAL_RESULTS)) {
                    chunk.iter_mut().for_each(|x| *x = exp_within_range(*x));
                } else {
                    chunk.iter_mut().for_each(|x| *x = exp(*x));
                }
            }
        },
    );
}

/// [`exp`] below [`NORMAL_RESULTS`], where adding to the exponent's bits is an exact scaling.
#[inline(always)]
fn exp_within_range(x: f64) -> f64 {
    let (mantissa, power) = exp_parts(x, -0.0);
    f64::from_bits(mantissa.to_bits().wrapping_add(power << 52))
}

/// e^(high + low) without rounding the sum, for |high| < 1400 and |low| < 1e-4.
#[inline(always)]
pub(super) fn exp_of_sum(high: f64, low: f64) -> f64 {
    let (mantissa, power) = exp_parts(high, low);
    // 2^power goes on in two halves, as it can lie outside the range of an `f64`.
    let biased = power.wrapping_add(2 * 1023);
    let half = biased >> 1;
    mantissa * f64::from_bits(half << 52) * f64::from_bits(biased.wrapping_sub(half) << 52)
}

/// Writes e^(high + low) as e^r times a power of 2, which is in the low bits of the word.
///
/// With c = 2 + r - r coth(r / 2), e^r = 1 + r + r c / (2 - c). The series of c is even after its
/// first term, so it takes half the terms of e^r's own, and the division has a unit to itself.
#[inline(always)]
fn exp_parts(high: f64, low: f64) -> (f64, u64) {
    let rounded = high * LOG2_E + ROUNDER;
    let power = rounded - ROUNDER;
    let r = (high - power * LN_2_HIGH) - power * LN_2_LOW + low;
    let c = r - r * r * polynomial(r * r, &EXP);
    (1.0 + (r + r * c / (2.0 - c)), rounded.to_bits())
}

/// The natural logarithm: minus infinity at 0, and NaN below.
#[inline(always)]
pub fn ln(x: f64) -> f64 {
    let subnormal = x < f64::MIN_POSITIVE;
    let (mantissa, power) = split(if subnormal { x * TWO_52 } else { x });
    let regular = ln_of_parts(mantissa, if subnormal { power - 52.0 } else { power });
    let below = if x == 0.0 { f64::NEG_INFINITY } else { f64::NAN };
    let above = if x < f64::INFINITY { regular } else { x };
    if x > 0.0 { above } else { below }
}

/// [`ln`] of each value.
pub fn ln_in_place(values: &mut [f64]) {
    cpu::vectorize(
        #[inline(always)]
        move || {
            for chunk in values.chunks_mut(CHUNK) {
                let is_regular = |x: f64| (f64::MIN_POSITIVE..f64::INFINITY).contains(&x);
                if chunk.iter().fold(true, |all, &x| all & is_regular(x)) {
                    chunk.iter_mut().for_each(|x| *x = regular_ln(*x));
                } else {
                    chunk.iter_mut().for_each(|x| *x = ln(*x));
                }
            }
        },
    );
}

/// [`ln`] of a positive number that is finite and not subnormal.
#[inline(always)]
fn regular_ln(x: f64) -> f64 {
    let (mantissa, power) = split(x);
    ln_of_parts(mantissa, power)
}

/// Writes x as mantissa * 2^power, with the mantissa from sqrt(1/2) to sqrt(2).
#[inline(always)]
fn split(x: f64) -> (f64, f64) {
    const LOWEST: u64 = FRAC_1_SQRT_2.to_bits();
    // The offset makes the exponent field step at sqrt(2), and not at 2.
    let shifted = x.to_bits().wrapping_add(1f64.to_bits() - LOWEST);
    let mantissa = f64::from_bits((shifted & ((1 << 52) - 1)) + LOWEST);
    // Placing the exponent field in the low bits of 2^52 converts it to a float in vector code.
    (mantissa, f64::from_bits(TWO_52.to_bits() | (shifted >> 52)) - (TWO_52 + 1023.0))
}

/// With f = mantissa - 1 and s = f / (2 + f), the logarithm is 2 atanh(s), and 2s = f - s f. The
/// exact term f leads, so the rounding of s touches only a correction.
#[inline(always)]
fn ln_of_parts(mantissa: f64, power: f64) -> f64 {
    let f = mantissa - 1.0;
    let s = f / (mantissa + 1.0);
    let square = s * s;
    let correction = s * (f - square * polynomial(square, &LN)) - power * LN_2_LOW;
    power * LN_2_HIGH + (f - correction)
}
