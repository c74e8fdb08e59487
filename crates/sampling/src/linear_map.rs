//! A fixed matrix applied to a block of vectors.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};
use lowvar_core::rng::cpu::{self, CpuLevel};
use ndarray::ArrayView2;

use crate::Error;

/// Rows whose sums stay in registers together.
/// Tuned on `cargo xtask bench`.
const ROWS: usize = 4;
/// Coordinates copied side by side at a time. In the block they are a column apart, a stride that
/// maps them to few cache sets.
/// Tuned on `cargo xtask bench`.
const DEPTH: usize = 32;

/// A square matrix, stored for products in which each sum runs over the columns in order, so that
/// neither the vector width nor the block's length changes a bit.
#[derive(Clone, Debug)]
pub(crate) struct LinearMap {
    size: usize,
    /// For each band of rows, its columns up to the last that is not zero.
    bands: Vec<Vec<[f64; ROWS]>>,
}

/// The number of vectors in a block of `dimension` columns, which `out` must match.
pub(crate) fn block_len(dimension: usize, inputs: &[f64], out: &[f64]) -> Result<usize, Error> {
    let len = (inputs.len() / dimension).max(1);
    lowvar_core::check::dimension("the inputs, as whole columns", len * dimension, inputs.len())?;
    lowvar_core::check::dimension("the output", inputs.len(), out.len())?;
    Ok(len)
}

impl LinearMap {
    pub(crate) fn new(matrix: ArrayView2<f64>) -> Self {
        let size = matrix.nrows();
        let band = |first: usize| {
            let entry = |row, column| matrix.get((first + row, column)).copied().unwrap_or(0.0);
            let mut columns: Vec<[f64; ROWS]> =
                (0..size).map(|column| std::array::from_fn(|row| entry(row, column))).collect();
            columns
                .truncate(columns.iter().rposition(|it| *it != [0.0; ROWS]).map_or(1, |i| i + 1));
            columns
        };
        Self { size, bands: (0..size).step_by(ROWS).map(band).collect() }
    }

    /// Multiplies each of `len` vectors, stored by columns.
    pub(crate) fn apply(&self, inputs: &[f64], out: &mut [f64], len: usize) {
        if len == 1 {
            for (band, rows) in self.bands.iter().zip(out.chunks_mut(ROWS)) {
                rows.iter_mut().zip(band_times(band, inputs.iter())).for_each(|(x, sum)| *x = sum);
            }
            return;
        }
        // AVX-512 has the registers for two vectors a row.
        let paired = if CpuLevel::current() == CpuLevel::Avx512 { len - len % 16 } else { 0 };
        let whole = len - len % 8;
        dispatch!(cpu::simd_level(), simd => {
            self.lanes::<_, 2>(simd, inputs, out, len, 0..paired);
            self.lanes::<_, 1>(simd, inputs, out, len, paired..whole);
        });
        for lane in whole..len {
            for (band, rows) in self.bands.iter().zip(out.chunks_mut(ROWS * len)) {
                let sums = band_times(band, inputs[lane..].iter().step_by(len));
                rows.chunks_exact_mut(len).zip(sums).for_each(|(row, sum)| row[lane] = sum);
            }
        }
    }

    /// Multiplies the vectors in `lanes`, 8 `WIDTH` of them at a time.
    #[inline(always)]
    fn lanes<S: Simd, const WIDTH: usize>(
        &self,
        simd: S,
        inputs: &[f64],
        out: &mut [f64],
        len: usize,
        lanes: std::ops::Range<usize>,
    ) {
        if lanes.is_empty() {
            return;
        }
        let zeros = [f64x8::splat(simd, 0.0); WIDTH];
        let mut panel = [zeros; DEPTH];
        for lane in lanes.step_by(8 * WIDTH) {
            for start in (0..self.size).step_by(DEPTH) {
                // Copy the next `DEPTH` coordinates side by side.
                for (vectors, column) in panel.iter_mut().zip(inputs[start * len..].chunks(len)) {
                    load(simd, &column[lane..], vectors);
                }
                for (band, rows) in self.bands.iter().zip(out.chunks_mut(ROWS * len)) {
                    let Some(band) = band.get(start..) else { continue };
                    // The sums carry on from what earlier coordinates left in `out`. The last band
                    // may have fewer rows.
                    let mut sums = [zeros; ROWS];
                    for (row, sums) in sums.iter_mut().enumerate() {
                        if start > 0 && row * len < rows.len() {
                            load(simd, &rows[row * len + lane..], sums);
                        }
                    }
                    for (factors, vectors) in band.iter().zip(&panel) {
                        for row in 0..ROWS {
                            for part in 0..WIDTH {
                                sums[row][part] += vectors[part] * factors[row];
                            }
                        }
                    }
                    for (row, sums) in sums.iter().enumerate() {
                        if row * len < rows.len() {
                            let places = rows[row * len + lane..][..8 * WIDTH].as_chunks_mut().0;
                            for (sum, place) in sums.iter().zip(places) {
                                sum.store_array(place);
                            }
                        }
                    }
                }
            }
        }
    }
}

#[inline(always)]
fn load<S: Simd, const WIDTH: usize>(simd: S, values: &[f64], vectors: &mut [f64x8<S>; WIDTH]) {
    for (vector, values) in vectors.iter_mut().zip(values[..8 * WIDTH].as_chunks().0) {
        *vector = f64x8::load_array_ref(simd, values);
    }
}

/// One band of rows times one vector.
#[inline(always)]
fn band_times<'a>(band: &[[f64; ROWS]], vector: impl Iterator<Item = &'a f64>) -> [f64; ROWS] {
    band.iter().zip(vector).fold([0.0; ROWS], |sums, (factors, x)| {
        std::array::from_fn(|row| sums[row] + x * factors[row])
    })
}
