//! Rows of points from a set that makes one coordinate at a time.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

/// The coordinates transposed together. Derived: they fill the widest vector.
const STRIP: usize = 8;
/// The points transposed together. Chosen, not tuned: a strip of so many is cleared for each fill,
/// and takes 4 kB.
const TILE: usize = 64;

#[repr(align(64))]
struct Strip([[f64; TILE]; STRIP]);

/// Fills `out` with the points from `start` on, one a row. `write_column` is as in
/// [`PointSet`](crate::PointSet).
#[inline(always)]
pub(crate) fn rows_from_columns<S: Simd>(
    simd: S,
    dimension: usize,
    start: u64,
    out: &mut [f64],
    write_column: impl Fn(usize, u64, &mut [f64]),
) {
    let mut strip = Strip([[0.0; TILE]; STRIP]);
    for (tile, rows) in out.chunks_mut(TILE * dimension).enumerate() {
        let points = rows.len() / dimension;
        for first in (0..dimension).step_by(STRIP) {
            let width = STRIP.min(dimension - first);
            for (coordinate, column) in (first..first + width).zip(&mut strip.0) {
                write_column(coordinate, start + (tile * TILE) as u64, &mut column[..points]);
            }
            // Whole squares go through vectors, and the edges value by value.
            let squares = if width == STRIP { points / STRIP } else { 0 };
            for square in 0..squares {
                let targets = &mut rows[square * STRIP * dimension + first..];
                for (row, values) in strip.square(simd, square).iter().enumerate() {
                    values.store_slice(&mut targets[row * dimension..][..STRIP]);
                }
            }
            for (offset, column) in strip.0[..width].iter().enumerate() {
                for point in squares * STRIP..points {
                    rows[point * dimension + first + offset] = column[point];
                }
            }
        }
    }
}

impl Strip {
    /// The `index`th eight points, one a vector.
    #[inline(always)]
    fn square<S: Simd>(&self, simd: S, index: usize) -> [f64x8<S>; STRIP] {
        let mut vectors = [f64x8::splat(simd, 0.0); STRIP];
        for (vector, column) in vectors.iter_mut().zip(&self.0) {
            *vector = f64x8::load_array_ref(simd, &column.as_chunks().0[index]);
        }
        // A perfect shuffle rotates the six bits of each value's place, so three transpose them.
        for _ in 0..3 {
            let before = vectors;
            for pair in 0..STRIP / 2 {
                (vectors[2 * pair], vectors[2 * pair + 1]) =
                    before[pair].interleave(before[pair + STRIP / 2]);
            }
        }
        vectors
    }
}
