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
const TABLE_EDGE: f64 = 1.0 / 65536.0;
/// The bits that pick a table row, and the bit that moves to the middle of its interval.
const ROW_BITS: u64 = u64::MAX << 48;
const MIDDLE_BIT: u64 = 1 << 47;
/// Vectors of eight handled between checks for tails.
const CHUNK: usize = 16;

/// The z with P(Z <= z) = `p`: infinite at 0 and 1, and NaN outside them.
///
/// It is exactly odd about 1/2 wherever `1 - p` is exact, as it is for the default generator.
#[inline]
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

#[inline(always)]
fn quantiles<S: Simd>(simd: S, values: &mut [[f64; 8]]) {
    let [mut offsets, mut fourth_powers] = [[[0.0; 8]; CHUNK]; 2];
    let mut rows = [[0; 8]; CHUNK];
    for chunk in values.chunks_mut(CHUNK) {
        let edge = f64x8::splat(simd, TABLE_EDGE);
        let mut tabled = edge.simd_ge(edge);
        for (index, p) in chunk.iter().enumerate() {
            let p = f64x8::load_array_ref(simd, p);
            let tail = p.min(f64x8::splat(simd, 1.0) - p);
            tabled &= tail.simd_ge(edge);
            let t = tail - f64x8::from_bits(tail.to_bits() & ROW_BITS | MIDDLE_BIT);
            (tail.to_bits() >> 48).store_array(&mut rows[index]);
            t.store_array(&mut offsets[index]);
            ((t * t) * (t * t)).store_array(&mut fourth_powers[index]);
        }
        let chunk = chunk.as_flattened_mut();
        if tabled.any_false() {
            chunk.iter_mut().for_each(|p| *p = normal_quantile(*p));
            continue;
        }
        let places = fours(&rows).iter().zip(fours(&offsets)).zip(fours(&fourth_powers));
        for (p, ((rows, offsets), fourth_powers)) in chunk.as_chunks_mut().0.iter_mut().zip(places)
        {
            // Folding each row to a cubic first halves the transposition to one value a lane.
            let mut cubics = [f64x4::splat(simd, 0.0); 4];
            for lane in 0..4 {
                let (low, high) = QUANTILE_TABLE.0[rows[lane] as usize % 256].split_at(4);
                cubics[lane] = f64x4::from_slice(simd, low)
                    + f64x4::from_slice(simd, high) * fourth_powers[lane];
            }
            let (first, second) = cubics[0].interleave(cubics[2]);
            let (third, fourth) = cubics[1].interleave(cubics[3]);
            let ((a, b), (c, d)) = (first.interleave(third), second.interleave(fourth));
            let t = f64x4::load_array_ref(simd, offsets);
            let ratio = (a + t * b) + (t * t) * (c + t * d);
            ((f64x4::load_array_ref(simd, p) - 0.5) * ratio).store_array(p);
        }
    }
}

#[inline(always)]
fn fours<T>(eights: &[[T; 8]]) -> &[[T; 4]] {
    eights.as_flattened().as_chunks().0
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
    let [a, b, c, d] = [0, 1, 2, 3].map(|k| terms[k] + terms[k + 4] * ((t * t) * (t * t)));
    (a + t * b) + (t * t) * (c + t * d)
}

/// The z with ln P(Z <= z) = `ln_p`, for probabilities too near 0 or 1 for an `f64`.
pub fn normal_quantile_from_ln(ln_p: f64) -> f64 {
    if ln_p < -9.0 {
        -upper_tail_quantile(ln_p)
    } else if ln_p < -1.0 {
        normal_quantile(exp(ln_p))
    } else if ln_p < -0.5 {
        // 2p - 1 comes straight from the logarithm, as p itself would round it away near 1/2.
        let centred = libm::expm1((ln_p + LN_2) + 2.319_046_813_846_299_6e-17);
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
    if root <= 7.0 {
        polynomial(root - 2.8, &NEAR_TAIL_TOP) / polynomial(root - 2.8, &NEAR_TAIL_BOTTOM)
    } else if root <= 27.3 {
        polynomial(root - 7.0, &FAR_TAIL_TOP) / polynomial(root - 7.0, &FAR_TAIL_BOTTOM)
    } else if root < 1e100 {
        // A fixed-point iteration that gains a factor of x^2 > 1400 a step.
        (0..5).fold(root * 2f64.sqrt(), |x, _| (2.0 * (ln_scaled_tail(x) - ln_p)).sqrt())
    } else {
        root * 2f64.sqrt()
    }
}
