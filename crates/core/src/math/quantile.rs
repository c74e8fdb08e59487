//! The standard normal quantile.
//!
//! All but 3 in 100,000 uniforms take a polynomial of degree 7 from a table indexed by the leading
//! bits of min(p, 1 - p), with no logarithm or division. The rest take a rational function of
//! sqrt(-ln p), the variable of Wichura's algorithm AS 241.

use std::f64::consts::LN_2;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x4, f64x8};

use super::coefficients::{FAR_TAIL_BOTTOM, FAR_TAIL_TOP, NEAR_TAIL_BOTTOM, NEAR_TAIL_TOP};
use super::normal::ln_scaled_tail;
use super::quantile_table::QUANTILE_TABLE;
use super::{exp, ln, polynomial};
use crate::rng::cpu;

/// The table starts at 2^-16.
/// Derived: its 256 rows, at sixteen a binade, span the 16 binades below 1.
const TABLE_EDGE: f64 = 1.0 / 65536.0;
/// The bits that pick a table row, and the bit that moves to the middle of its interval.
const ROW_BITS: u64 = u64::MAX << 48;
const MIDDLE_BIT: u64 = 1 << 47;
/// Vectors of eight handled between checks for tails.
/// Tuned on `cargo xtask bench`.
const CHUNK: usize = 16;
/// The values of sqrt(-ln p) at which the near tail's fit starts, the far tail's takes over, and
/// that ends. Derived: from the ranges of the fits in `tools/fit_math.py`.
const NEAR_TAIL_START: f64 = 2.8;
const FAR_TAIL_START: f64 = 7.0;
const FAR_TAIL_END: f64 = 27.3;
/// Past this sqrt(-ln p), the quantile is sqrt(-2 ln p). Chosen, not tuned: the correction is far
/// below rounding, and the square cannot yet overflow.
const LEADING_TERM_FROM: f64 = 1e100;
/// The iterations beyond the far tail. Derived: each divides the error by x^2 > 1400, so five reach
/// rounding.
const FIXED_POINT_STEPS: u32 = 5;
/// Below this ln p, the tail's fit takes the logarithm directly. Chosen, not tuned: it lies where
/// that fit (below -7.84) and the table (above -11.09) both hold.
const LN_TAIL_EDGE: f64 = -9.0;
/// From this ln p to [`LN_CENTRE_END`], p is too near 1/2 to be formed. Chosen, not tuned: they are
/// round numbers on each side of ln 1/2.
const LN_CENTRE_START: f64 = -1.0;
const LN_CENTRE_END: f64 = -0.5;
/// Derived: ln 2 less the nearest `f64`.
const LN_2_REMAINDER: f64 = 2.319_046_813_846_299_6e-17;

/// The z with P(Z <= z) = `p`: infinite at 0 and 1, and NaN outside them.
///
/// It is exactly odd about 1/2 wherever `1 - p` is exact, as it is for the default generator.
#[inline]
#[doc(alias("probit", "qnorm", "ndtri"))]
pub fn normal_quantile(p: f64) -> f64 {
    let tail = smaller_tail(p);
    if tail >= TABLE_EDGE { (p - 0.5) * table_ratio(tail) } else { tail_quantile(p) }
}

/// [`normal_quantile`] of each value.
pub fn normal_quantile_in_place(values: &mut [f64]) {
    let (chunks, rest) = values.as_chunks_mut();
    dispatch!(cpu::simd_level(), simd => quantiles(simd, chunks));
    rest.iter_mut().for_each(|p| *p = normal_quantile(*p));
}

/// What the first pass over a chunk leaves for the second, on cache lines of their own.
#[repr(align(64))]
struct Places {
    rows: [[u64; 8]; CHUNK],
    /// The distances from the middles of the rows' intervals.
    offsets: [[f64; 8]; CHUNK],
    fourth_powers: [[f64; 8]; CHUNK],
}

impl Places {
    /// Folds each of eight rows to a cubic, which halves the transposition to one value a lane.
    #[inline(always)]
    fn cubics<S: Simd>(&self, simd: S, index: usize) -> [f64x4<S>; 8] {
        let mut cubics = [f64x4::splat(simd, 0.0); 8];
        for (lane, cubic) in cubics.iter_mut().enumerate() {
            let (low, high) = QUANTILE_TABLE.0[self.rows[index][lane] as usize % 256].split_at(4);
            *cubic = f64x4::from_slice(simd, low)
                + f64x4::from_slice(simd, high) * self.fourth_powers[index][lane];
        }
        cubics
    }
}

/// Replaces probabilities by their quantiles, in two passes over each chunk.
#[inline(always)]
fn quantiles<S: Simd>(simd: S, values: &mut [[f64; 8]]) {
    let zeros = [[0.0; 8]; CHUNK];
    let mut places = Places { rows: [[0; 8]; CHUNK], offsets: zeros, fourth_powers: zeros };
    for chunk in values.chunks_mut(CHUNK) {
        // The first pass finds each row and offset, and whether all lie within the table.
        let edge = f64x8::splat(simd, TABLE_EDGE);
        let mut tabled = edge.simd_ge(edge);
        for (index, p) in chunk.iter().enumerate() {
            let p = f64x8::load_array_ref(simd, p);
            let tail = p.min(f64x8::splat(simd, 1.0) - p);
            tabled &= tail.simd_ge(edge);
            let t = tail - f64x8::from_bits(tail.to_bits() & ROW_BITS | MIDDLE_BIT);
            (tail.to_bits() >> 48).store_array(&mut places.rows[index]);
            t.store_array(&mut places.offsets[index]);
            ((t * t) * (t * t)).store_array(&mut places.fourth_powers[index]);
        }
        if tabled.any_false() {
            chunk.as_flattened_mut().iter_mut().for_each(|p| *p = normal_quantile(*p));
            continue;
        }
        // The rows of the next eight are fetched while these are finished, to hide their latency.
        let mut cubics = places.cubics(simd, 0);
        for (index, p) in chunk.iter_mut().enumerate() {
            // Transposing the eight cubics gives a vector for each of the coefficients a to d.
            let early = cubics[0].combine(cubics[1]).deinterleave(cubics[2].combine(cubics[3]));
            let late = cubics[4].combine(cubics[5]).deinterleave(cubics[6].combine(cubics[7]));
            cubics = places.cubics(simd, (index + 1) % CHUNK);
            let (a, c) = early.0.deinterleave(late.0);
            let (b, d) = early.1.deinterleave(late.1);
            let t = f64x8::load_array_ref(simd, &places.offsets[index]);
            let ratio = (a + t * b) + (t * t) * (c + t * d);
            ((f64x8::load_array_ref(simd, p) - 0.5) * ratio).store_array(p);
        }
    }
}

/// min(p, 1 - p), and NaN for NaN.
#[inline(always)]
fn smaller_tail(p: f64) -> f64 {
    if p < 1.0 - p { p } else { 1.0 - p }
}

/// z(p) / (p - 1/2), with the same operations as a lane of [`quantiles`].
#[inline(always)]
fn table_ratio(tail: f64) -> f64 {
    let t = tail - f64::from_bits(tail.to_bits() & ROW_BITS | MIDDLE_BIT);
    let terms = &QUANTILE_TABLE.0[(tail.to_bits() >> 48) as usize % 256];
    // An array's `map` would be left as a call, which doubles the cost.
    let folded = |k: usize| terms[k] + terms[k + 4] * ((t * t) * (t * t));
    (folded(0) + t * folded(1)) + (t * t) * (folded(2) + t * folded(3))
}

/// The z with ln P(Z <= z) = `ln_p`, for probabilities too near 0 or 1 for an `f64`.
pub fn normal_quantile_from_ln(ln_p: f64) -> f64 {
    if ln_p < LN_TAIL_EDGE {
        -upper_tail_quantile(ln_p)
    } else if ln_p < LN_CENTRE_START {
        normal_quantile(exp(ln_p))
    } else if ln_p < LN_CENTRE_END {
        // 2p - 1 comes straight from the logarithm, as p itself would round it away near 1/2.
        let centred = libm::expm1((ln_p + LN_2) + LN_2_REMAINDER);
        0.5 * centred * table_ratio(0.5 - 0.5 * centred.abs())
    } else {
        -normal_quantile(-libm::expm1(ln_p))
    }
}

#[cold]
fn tail_quantile(p: f64) -> f64 {
    if p < 0.5 { -upper_tail_quantile(ln(p)) } else { upper_tail_quantile(ln(1.0 - p)) }
}

/// The x with ln P(Z > x) = `ln_p`, for `ln_p` below -7.84.
fn upper_tail_quantile(ln_p: f64) -> f64 {
    let root = (-ln_p).sqrt();
    if root <= FAR_TAIL_START {
        polynomial(root - NEAR_TAIL_START, &NEAR_TAIL_TOP)
            / polynomial(root - NEAR_TAIL_START, &NEAR_TAIL_BOTTOM)
    } else if root <= FAR_TAIL_END {
        polynomial(root - FAR_TAIL_START, &FAR_TAIL_TOP)
            / polynomial(root - FAR_TAIL_START, &FAR_TAIL_BOTTOM)
    } else if root < LEADING_TERM_FROM {
        // A fixed-point iteration that gains a factor of x^2 > 1400 a step.
        (0..FIXED_POINT_STEPS)
            .fold(root * 2f64.sqrt(), |x, _| (2.0 * (ln_scaled_tail(x) - ln_p)).sqrt())
    } else {
        root * 2f64.sqrt()
    }
}
