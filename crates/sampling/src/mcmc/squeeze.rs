//! A squeeze that settles most Metropolis tests without a logarithm.

use std::f64::consts::LN_2;

use lowvar_core::math::ln;

/// log2(1 + m) is about m + `BULGE` m (1 - m), for m from 0 to 1. Derived: it is near the minimax
/// coefficient.
const BULGE: f64 = 0.3466;
/// More than the error of [`rough_ln`]. Derived: that is at most 0.0054.
const MARGIN: f64 = 0.006;
/// The bits of an `f64` after its point.
const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;

/// A number that is below `threshold` exactly when [`ln`] of `uniform` is.
#[inline(always)]
pub(super) fn ln_to_compare(uniform: f64, threshold: f64) -> f64 {
    let rough = rough_ln(uniform);
    let settled = uniform >= f64::MIN_POSITIVE && (rough - threshold).abs() > MARGIN;
    if settled { rough } else { exact_ln(uniform) }
}

/// The logarithm of a positive number that is not subnormal, from its bits.
#[inline(always)]
fn rough_ln(x: f64) -> f64 {
    let one = 1f64.to_bits();
    let power = (x.to_bits() >> FRACTION_BITS) as i32 - (one >> FRACTION_BITS) as i32;
    let m = f64::from_bits(one | (x.to_bits() & ((1 << FRACTION_BITS) - 1))) - 1.0;
    LN_2 * (f64::from(power) + m * (1.0 + BULGE - BULGE * m))
}

/// Out of line, so that it is not computed in case it is needed.
#[cold]
#[inline(never)]
fn exact_ln(x: f64) -> f64 {
    ln(x)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_comparison_is_that_of_the_logarithm() {
        let gaps = [0.0, 1e-12, 0.001, 0.005, 0.0059, 0.0061, 0.01, 5.0, f64::INFINITY, f64::NAN];
        for scale in [1.0, 1e-9, 1e-300, 1e-315] {
            for uniform in (1..20_000).map(|step| scale * f64::from(step) / 20_000.0) {
                let exact = ln(uniform);
                for threshold in gaps.into_iter().flat_map(|gap| [exact - gap, exact + gap]) {
                    let below = ln_to_compare(uniform, threshold) < threshold;
                    assert_eq!(below, exact < threshold, "{uniform} against {threshold}");
                }
            }
        }
    }
}
