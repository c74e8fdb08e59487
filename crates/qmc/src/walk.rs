//! Turns base-2 generating matrices into points. A word holds a coordinate's digits, the first in
//! its top bit.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, u64x8};
use lowvar_core::rng::cpu;

use crate::matrices::Matrices;

/// Points are made in aligned groups of this many, which differ only by the first five columns.
/// Tuned on `cargo xtask bench`.
pub(crate) const GROUP: usize = 32;
/// Subtracted by [`to_unit`] to give the corner of a cell of width 2^-52.
pub(crate) const CORNER: f64 = 1.0;
/// Subtracted by [`to_unit`] to give the middle of the cell, which is never 0 or 1.
pub(crate) const MIDDLE: f64 = 1.0 - f64::EPSILON / 2.0;

/// The number with the word's first 52 digits.
#[inline(always)]
pub(crate) fn to_unit(word: u64, place: f64) -> f64 {
    f64::from_bits(1f64.to_bits() | (word >> 12)) - place
}

/// The inverse of [`to_unit`]. Other numbers go to the nearest cell, modulo 1.
#[inline(always)]
pub(crate) fn to_word(x: f64, place: f64) -> u64 {
    (x + place).to_bits() << 12
}

/// The sum modulo 2 of the columns that the bits of `index` select.
#[inline(always)]
pub(crate) fn combine(columns: &[u64], mut index: u64) -> u64 {
    let mut word = 0;
    while index != 0 {
        word ^= columns[index.trailing_zeros() as usize];
        index &= index - 1;
    }
    word
}

/// [`to_unit`], eight at a time.
#[inline(always)]
pub(crate) fn to_units<S: Simd>(words: u64x8<S>, place: f64) -> f64x8<S> {
    f64x8::from_bits((words >> 12) | 1f64.to_bits()) - place
}

/// The four vectors of a group. `array::map` would do, if it were always inlined.
macro_rules! quarters {
    (|$quarter:ident| $value:expr) => {
        [
            {
                let $quarter = 0;
                $value
            },
            {
                let $quarter = 1;
                $value
            },
            {
                let $quarter = 2;
                $value
            },
            {
                let $quarter = 3;
                $value
            },
        ]
    };
}
pub(crate) use quarters;

/// Writes the points from `start` on. `make` gives each aligned group, from its first index.
#[inline(always)]
pub(crate) fn for_groups<S: Simd>(
    start: u64,
    out: &mut [f64],
    mut make: impl FnMut(u64) -> [f64x8<S>; 4],
) {
    let mut skip = (start % GROUP as u64) as usize;
    let mut first = start - skip as u64;
    let mut rest = out;
    while !rest.is_empty() {
        let (part, later) = rest.split_at_mut((GROUP - skip).min(rest.len()));
        let values = make(first);
        if let ([a, b, c, d], _) = part.as_chunks_mut() {
            values[0].store_array(a);
            values[1].store_array(b);
            values[2].store_array(c);
            values[3].store_array(d);
        } else {
            let whole = quarters!(|quarter| values[quarter].to_array());
            part.copy_from_slice(&whole.as_flattened()[skip..skip + part.len()]);
        }
        (rest, skip, first) = (later, 0, first + GROUP as u64);
    }
}

/// The words of points 0 to 31.
#[inline(always)]
pub(crate) fn first_group<S: Simd>(simd: S, columns: &[u64]) -> [u64x8<S>; 4] {
    const ALL: u64 = u64::MAX;
    let columns = &columns[..5];
    let eight = (u64x8::load_array_ref(simd, &[0, ALL, 0, ALL, 0, ALL, 0, ALL]) & columns[0])
        ^ (u64x8::load_array_ref(simd, &[0, 0, ALL, ALL, 0, 0, ALL, ALL]) & columns[1])
        ^ (u64x8::load_array_ref(simd, &[0, 0, 0, 0, ALL, ALL, ALL, ALL]) & columns[2]);
    [eight, eight ^ columns[3], eight ^ columns[4], eight ^ columns[3] ^ columns[4]]
}

/// As [`for_groups`], but `make` gets the word of the group's first point.
#[inline(always)]
pub(crate) fn for_net_groups<S: Simd>(
    columns: &[u64],
    start: u64,
    out: &mut [f64],
    mut make: impl FnMut(u64) -> [f64x8<S>; 4],
) {
    let mut index = 0;
    let mut word = 0;
    for_groups(
        start,
        out,
        #[inline(always)]
        |first| {
            word ^= combine(columns, index ^ first);
            index = first;
            make(word)
        },
    );
}

/// Generating matrices with a digital shift.
pub(crate) struct Affine<'a> {
    pub(crate) matrices: &'a Matrices,
    /// One word a coordinate, or none for a set that is not randomised.
    pub(crate) shifts: &'a [u64],
}

impl Affine<'_> {
    fn place(&self) -> f64 {
        if self.shifts.is_empty() { CORNER } else { MIDDLE }
    }

    #[inline(always)]
    fn coordinate(&self, coordinate: usize) -> (&[u64], u64) {
        (self.matrices.matrix(coordinate), self.shifts.get(coordinate).copied().unwrap_or(0))
    }

    /// Writes `points` values of each coordinate from `first` on, until `out` is full.
    pub(crate) fn write_columns(&self, first: usize, start: u64, points: usize, out: &mut [f64]) {
        dispatch!(cpu::simd_level(), simd => {
            for (coordinate, column) in (first..).zip(out.chunks_mut(points.max(1))) {
                self.write_column(simd, coordinate, start, column);
            }
        });
    }

    #[inline(always)]
    fn write_column<S: Simd>(&self, simd: S, coordinate: usize, start: u64, out: &mut [f64]) {
        let (columns, shift) = self.coordinate(coordinate);
        let place = self.place();
        let offsets = first_group(simd, columns);
        // `to_unit` is linear until its subtraction, so most of it can leave the loop.
        let offsets = quarters!(|quarter| ((offsets[quarter] ^ shift) >> 12) | 1f64.to_bits());
        for_net_groups(
            columns,
            start,
            out,
            #[inline(always)]
            |word| quarters!(|quarter| f64x8::from_bits(offsets[quarter] ^ (word >> 12)) - place),
        );
    }

    pub(crate) fn write_rows(&self, range: Range<u64>, out: &mut [f64]) {
        self.matrices.write_rows(self.shifts, self.place(), range.start, out);
    }
}

/// The writing methods of `PointSet`, for a type with `fn affine(&self, end: u64) -> Affine`.
macro_rules! affine_fills {
    () => {
        fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
            self.affine(start + out.len() as u64).write_columns(coordinate, start, out.len(), out);
        }

        fn fill_columns(
            &self,
            range: std::ops::Range<u64>,
            out: &mut [f64],
        ) -> Result<(), $crate::Error> {
            let points = $crate::point_set::check_fill(self, &range, out)?;
            self.affine(range.end).write_columns(0, range.start, points, out);
            Ok(())
        }

        fn fill_rows(
            &self,
            range: std::ops::Range<u64>,
            out: &mut [f64],
        ) -> Result<(), $crate::Error> {
            $crate::point_set::check_fill(self, &range, out)?;
            self.affine(range.end).write_rows(range, out);
            Ok(())
        }
    };
}
pub(crate) use affine_fills;
