//! Base-2 generating matrices, kept by coordinate and, to write rows, by strips of coordinates.

use std::sync::OnceLock;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, u64x8};
use lowvar_core::rng::cpu;

/// The rows that are written together, a strip at a time.
/// Tuned on `cargo xtask bench`.
const TILE: usize = 64;

/// One column of eight neighbouring coordinates, shifted to the place of a mantissa.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Eight([u64; 8]);

#[derive(Clone, Debug)]
pub(crate) struct Matrices {
    /// `width` columns for each coordinate: at least eight, and one for each bit of an index used.
    columns: Vec<u64>,
    width: usize,
    /// For each eight coordinates, their first three columns and then the running sums of the rest:
    /// what changes when the index carries into each later bit.
    strips: OnceLock<Vec<Eight>>,
}

impl PartialEq for Matrices {
    fn eq(&self, other: &Self) -> bool {
        (self.width, &self.columns) == (other.width, &other.columns)
    }
}

impl Eq for Matrices {}

impl Matrices {
    pub(crate) fn new(columns: Vec<u64>, width: usize) -> Self {
        Self { columns, width, strips: OnceLock::new() }
    }

    pub(crate) fn dimension(&self) -> usize {
        self.columns.len() / self.width
    }

    /// The columns of a coordinate.
    #[inline(always)]
    pub(crate) fn matrix(&self, coordinate: usize) -> &[u64] {
        &self.columns[coordinate * self.width..][..self.width]
    }

    pub(crate) fn project(&self, dimension: usize) -> Self {
        Self::new(self.columns[..dimension * self.width].to_vec(), self.width)
    }

    fn transpose(&self) -> Vec<Eight> {
        let mut strips = vec![Eight([0; 8]); self.dimension().div_ceil(8) * self.width];
        for (coordinate, matrix) in self.columns.chunks_exact(self.width).enumerate() {
            let strip = &mut strips[coordinate / 8 * self.width..];
            let mut sum = 0;
            for (bit, (eight, column)) in strip.iter_mut().zip(matrix).enumerate() {
                sum = if bit > 3 { sum ^ column } else { *column };
                eight.0[coordinate % 8] = sum >> 12;
            }
        }
        strips
    }

    /// Fills `out` with the points from `start` on, one a row, as [`to_unit`](crate::walk::to_unit)
    /// makes them. `shifts` has a word for each coordinate, or none.
    pub(crate) fn write_rows(&self, shifts: &[u64], place: f64, start: u64, out: &mut [f64]) {
        let strips = self.strips.get_or_init(|| self.transpose());
        let dimension = self.dimension();
        dispatch!(cpu::simd_level(), simd => {
            for (tile, rows) in (0..).zip(out.chunks_mut(TILE * dimension)) {
                // The last strip may spill into the next row, so it goes before the one that owns that.
                for first in (0..dimension.div_ceil(8)).rev().map(|strip| 8 * strip) {
                    let own = shifts.get(first..).unwrap_or_default();
                    let shift = match own.first_chunk() {
                        Some(eight) => u64x8::load_array_ref(simd, eight),
                        None => u64x8::from_fn(simd, |lane| own.get(lane).copied().unwrap_or(0)),
                    };
                    let strip = Strip { columns: &strips[first / 8 * self.width..][..self.width], dimension, place };
                    strip.write(shift, start + tile * TILE as u64, &mut rows[first..]);
                }
            }
        });
    }
}

/// Eight coordinates of rows that are `dimension` apart.
struct Strip<'a> {
    columns: &'a [Eight],
    dimension: usize,
    place: f64,
}

impl Strip<'_> {
    /// Writes aligned groups of eight points, which differ only by the first three columns.
    #[inline(always)]
    fn write<S: Simd>(&self, shift: u64x8<S>, start: u64, mut out: &mut [f64]) {
        let Self { columns, dimension, place } = *self;
        let simd = shift.simd;
        let carries = &columns[3..];
        let [a, b, c] = [&columns[0], &columns[1], &columns[2]];
        let a = load(simd, a);
        let b = load(simd, b);
        let c = load(simd, c);
        let offsets = [u64x8::splat(simd, 0), a, b, a ^ b, c, a ^ c, b ^ c, a ^ b ^ c];

        let mut group = start / 8;
        let mut skip = (start % 8) as usize;
        let mut words = (shift >> 12) | 1f64.to_bits();
        // Running sums make up an index by the bits of its Gray code.
        let mut bits = group ^ (group >> 1);
        while bits != 0 {
            words ^= load(simd, &carries[bits.trailing_zeros() as usize]);
            bits &= bits - 1;
        }
        loop {
            // A whole group takes vector stores. One that is cut at either end goes value by value.
            if let Some(rows) = out.get_mut(..7 * dimension + 8).filter(|_| skip == 0) {
                for (row, &offset) in offsets.iter().enumerate() {
                    let values = f64x8::from_bits(words ^ offset) - place;
                    values.store_slice(&mut rows[row * dimension..][..8]);
                }
            } else {
                for (start, &offset) in (0..out.len()).step_by(dimension).zip(&offsets[skip..]) {
                    let values = (f64x8::from_bits(words ^ offset) - place).to_array();
                    out[start..].iter_mut().zip(values).for_each(|(x, value)| *x = value);
                }
            }
            if out.len() <= (8 - skip) * dimension {
                return;
            }
            (out, group, skip) = (&mut out[(8 - skip) * dimension..], group + 1, 0);
            words ^= load(simd, &carries[group.trailing_zeros() as usize]);
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, words: &Eight) -> u64x8<S> {
    u64x8::load_array_ref(simd, &words.0)
}
