//! Vector sums over a column, in an order that is the same at every CPU level.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};

use crate::rng::cpu;

/// Sums run in two vectors of eight lanes, whatever the hardware's width.
/// Chosen, not tuned: two vectors hide some of the latency of an addition. It fixes the order of
/// the sums, and so their last bits.
const LANES: usize = 16;

/// The mean and the largest absolute value of a column that is not empty.
///
/// It sums offsets from the first value, so that a constant column has exactly that mean.
pub(super) fn mean_and_largest(column: &[f64]) -> (f64, f64) {
    let origin = column[0];
    let (chunks, rest) = column.as_chunks();
    let (sum, largest) = dispatch!(cpu::simd_level(), simd => offsets(simd, chunks, origin));
    let sum = rest.iter().fold(sum, |sum, x| sum + (x - origin));
    (origin + sum / column.len() as f64, rest.iter().fold(largest, |top, x| top.max(x.abs())))
}

/// The sum of (x - x_mean)(y - y_mean) over two columns of one length.
pub(super) fn centred_product((xs, x_mean): (&[f64], f64), (ys, y_mean): (&[f64], f64)) -> f64 {
    let (xs, x_rest) = xs.as_chunks();
    let (ys, y_rest) = ys.as_chunks();
    let sum = dispatch!(cpu::simd_level(), simd => {
        // Told that the columns are one, the compiler loads and centres each value once.
        if std::ptr::eq(xs, ys) && x_mean == y_mean {
            products(simd, (xs, x_mean), (xs, x_mean))
        } else {
            products(simd, (xs, x_mean), (ys, y_mean))
        }
    });
    x_rest.iter().zip(y_rest).fold(sum, |sum, (x, y)| sum + (x - x_mean) * (y - y_mean))
}

/// The sum of the differences from `origin`, and the largest absolute value.
#[inline(always)]
fn offsets<S: Simd>(simd: S, chunks: &[[f64; LANES]], origin: f64) -> (f64, f64) {
    let [mut sums, mut tops] = [[f64x8::splat(simd, 0.0); 2]; 2];
    for chunk in chunks {
        for half in 0..2 {
            let values = f64x8::from_slice(simd, &chunk[8 * half..][..8]);
            sums[half] += values - origin;
            tops[half] = tops[half].max(values.abs());
        }
    }
    (total(sums), tops[0].max(tops[1]).reduce_max())
}

#[inline(always)]
fn products<S: Simd>(
    simd: S,
    (xs, x_mean): (&[[f64; LANES]], f64),
    (ys, y_mean): (&[[f64; LANES]], f64),
) -> f64 {
    let mut sums = [f64x8::splat(simd, 0.0); 2];
    for (x, y) in xs.iter().zip(ys) {
        for (half, sum) in sums.iter_mut().enumerate() {
            *sum += (f64x8::from_slice(simd, &x[8 * half..][..8]) - x_mean)
                * (f64x8::from_slice(simd, &y[8 * half..][..8]) - y_mean);
        }
    }
    total(sums)
}

/// The sum of all sixteen lanes, in a fixed order.
#[inline(always)]
fn total<S: Simd>([first, second]: [f64x8<S>; 2]) -> f64 {
    let [a, b, c, d, e, f, g, h] = (first + second).to_array();
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}
