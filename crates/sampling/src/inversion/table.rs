//! The inverse as a table of polynomials, indexed by the leading bits of min(u, 1 - u).
//!
//! Sixteen rows for each binade follow a tail's growing curvature with no search. A row is
//! x0 + t P(t) with x0 added last, and one step of u moves t P(t) by more than its rounding error,
//! so the result is monotone to the last bit.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x4, f64x8};
use lowvar_core::rng::cpu;

use super::cdf::PiecewiseCdf;
use super::polynomial::interpolate;

/// The table starts at 2^-16.
/// Derived: a side's 256 rows, at sixteen a binade, span the 16 binades below 1.
const EDGE: f64 = 1.0 / 65536.0;
/// Anything below the edge is moved here, to a row that is never filled.
const OUTSIDE: f64 = EDGE * (31.0 / 32.0);
/// The bits of the tail that give its place within a row.
const PLACE_BITS: u64 = (1 << 48) - 1;
/// The error allowed in a row, relative to its tail.
/// Derived: a tail is at most 1/2, so this keeps within the half of the u-error that the panels
/// leave.
const TOLERANCE: f64 = 4e-11;
/// The Chebyshev-Lobatto points of [0, 1] for degree 6, rounded to be exact in a tail's bits.
const PLACES: [f64; 7] = [0.0, 0.066_406_25, 0.25, 0.5, 0.75, 0.933_593_75, 1.0];
/// Vectors of eight handled between checks for missing rows.
/// Tuned on `cargo xtask bench`.
const CHUNK: usize = 8;

/// The coefficients of degrees 1, 2, 3, 0, 4, 5 and 6, and a zero, in one cache line. A row that
/// could not be fitted, as at a kink or a gap, is NaN.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row([f64; 8]);

/// The lower side's rows, and then the upper side's.
#[derive(Clone)]
pub(super) struct Table(Box<[Row; 512]>);

fn row_index(tail: f64, upper: bool) -> usize {
    (tail.to_bits() >> 48) as usize % 256 + 256 * usize::from(upper)
}

impl Row {
    /// The row at `t`, from 0 to 1/16, with the same operations as a lane of [`lookup_chunk`].
    #[inline]
    fn at(&self, t: f64) -> f64 {
        let [a, b, c, start] = [0, 1, 2, 3].map(|k| self.0[k] + self.0[k + 4] * (t * t * t));
        start + t * (a + t * (b + t * c))
    }

    /// The row for the tails from `start` to `start + width`; `None` unless it is accurate and
    /// monotone.
    fn fit(cdf: &PiecewiseCdf, start: f64, width: f64, upper: bool) -> Option<Self> {
        let values = PLACES.map(|place| cdf.solve(start + width * place, upper));
        let mut terms = values.map(|x| x - values[0]);
        let rise = terms[6];
        interpolate(&PLACES.map(|place| place / 16.0), &mut terms);
        // The linear term takes up the fit's rounding, so that the row ends where the next starts.
        let curve = terms[2..].iter().rev().fold(0.0, |sum, term| (sum + term) / 16.0);
        let [_, _, b, c, d, e, f] = terms;
        let row = Self([16.0 * rise - curve, b, c, values[0], d, e, f, 0.0]);
        // A slope that stays this close to its mean cannot change sign.
        let bend: f64 =
            (2..7).map(|k| k as f64 * libm::scalbn(terms[k].abs(), -4 * k as i32)).sum();
        // The fit is checked midway between its nodes. It passes by its u-error, or if x is as
        // close as doubles allow.
        let accurate = PLACES.windows(2).all(|pair| {
            let place = 0.5 * (pair[0] + pair[1]);
            let tail = start + width * place;
            let x = row.at(place / 16.0);
            (cdf.tails(x)[usize::from(upper)] - tail).abs() <= TOLERANCE * tail
                || (x - cdf.solve(tail, upper)).abs() <= 2.0 * f64::EPSILON * x.abs()
        });
        (accurate && bend <= 0.5 * rise.abs()).then_some(row)
    }
}

impl Table {
    pub(super) fn new(cdf: &PiecewiseCdf) -> Self {
        let mut rows = Box::new([Row([f64::NAN; 8]); 512]);
        for bits in (EDGE.to_bits()..0.5f64.to_bits()).step_by(1 << 48) {
            let start = f64::from_bits(bits);
            let end = f64::from_bits(bits + (1 << 48));
            for upper in [false, true] {
                if let Some(row) = Row::fit(cdf, start, end - start, upper) {
                    rows[row_index(start, upper)] = row;
                }
            }
        }
        Self(rows)
    }

    /// The value with `tail`, at most 1/2, on one side of it; NaN if there is no row for that.
    #[inline]
    pub(super) fn lookup(&self, tail: f64, upper: bool) -> f64 {
        let tail = if tail >= EDGE { tail } else { OUTSIDE };
        let t = f64::from_bits(tail.to_bits() & PLACE_BITS | 1f64.to_bits()) - 1.0;
        self.0[row_index(tail, upper)].at(t)
    }

    /// Replaces each probability by its quantile, calling `quantile` where there is no row.
    pub(super) fn lookup_in_place(&self, values: &mut [f64], quantile: &dyn Fn(f64) -> f64) {
        let (eights, rest) = values.as_chunks_mut();
        dispatch!(cpu::simd_level(), simd => {
            for chunk in eights.chunks_mut(CHUNK) {
                lookup_chunk(simd, &self.0, chunk, quantile);
            }
        });
        rest.iter_mut().for_each(|p| *p = quantile(*p));
    }
}

/// Replaces up to [`CHUNK`] vectors of probabilities by their quantiles.
#[inline(always)]
fn lookup_chunk<S: Simd>(
    simd: S,
    table: &[Row; 512],
    chunk: &mut [[f64; 8]],
    quantile: &dyn Fn(f64) -> f64,
) {
    // The first pass finds the row of each value and its place in the row.
    let [mut inputs, mut places, mut cubes] = [[[0.0; 8]; CHUNK]; 3];
    let mut rows = [[0; 8]; CHUNK];
    for (index, p) in chunk.iter().enumerate() {
        inputs[index] = *p;
        let p = f64x8::load_array_ref(simd, p);
        let tail = p.min(f64x8::splat(simd, 1.0) - p);
        let tail = tail.simd_ge(f64x8::splat(simd, EDGE)).select(tail, f64x8::splat(simd, OUTSIDE));
        let upper = (f64x8::splat(simd, 0.5) - p).to_bits() >> 63;
        let t = f64x8::from_bits(tail.to_bits() & PLACE_BITS | 1f64.to_bits()) - 1.0;
        ((tail.to_bits() >> 48) & 255 | (upper << 8)).store_array(&mut rows[index]);
        t.store_array(&mut places[index]);
        (t * t * t).store_array(&mut cubes[index]);
    }
    let chunk = chunk.as_flattened_mut();
    // The second folds four rows to cubics, transposes them to a vector for each coefficient, and
    // evaluates those.
    let mut total = f64x4::splat(simd, 0.0);
    let lanes = fours(&rows).iter().zip(fours(&places)).zip(fours(&cubes));
    for (out, ((rows, places), cubes)) in chunk.as_chunks_mut().0.iter_mut().zip(lanes) {
        let mut folded = [total; 4];
        for lane in 0..4 {
            let (low, high) = table[rows[lane] as usize % 512].0.split_at(4);
            folded[lane] =
                f64x4::from_slice(simd, low) + f64x4::from_slice(simd, high) * cubes[lane];
        }
        let (first, second) = folded[0].interleave(folded[2]);
        let (third, fourth) = folded[1].interleave(folded[3]);
        let (a, b) = first.interleave(third);
        let (c, start) = second.interleave(fourth);
        let t = f64x4::load_array_ref(simd, places);
        let x = start + t * (a + t * (b + t * c));
        total += x;
        x.store_array(out);
    }
    // A missing row makes its value, and so the total, NaN.
    if total.simd_eq(total).any_false() {
        for (x, &p) in chunk.iter_mut().zip(inputs.as_flattened()).filter(|(x, _)| x.is_nan()) {
            *x = quantile(p);
        }
    }
}

#[inline(always)]
fn fours<T>(eights: &[[T; 8]]) -> &[[T; 4]] {
    eights.as_flattened().as_chunks().0
}
