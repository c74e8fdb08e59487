//! Turns base-2 generating matrices into points. A word holds a coordinate's digits, the first in
//! its top bit.

use std::ops::Range;

use lowvar_core::rng::cpu;

/// Points are made in aligned groups of this many, which differ only by the first five columns.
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

/// The sum modulo 2 of the columns that the bits of `index` select.
#[inline(always)]
fn combine(columns: &[u64], mut index: u64) -> u64 {
    let mut word = 0;
    while index != 0 {
        word ^= columns[index.trailing_zeros() as usize];
        index &= index - 1;
    }
    word
}

/// Has `write` fill each aligned group that `out` meets, given the group's first index.
#[inline(always)]
pub(crate) fn for_groups(
    start: u64,
    out: &mut [f64],
    mut write: impl FnMut(u64, &mut [f64; GROUP]),
) {
    let mut skip = (start % GROUP as u64) as usize;
    let mut first = start - skip as u64;
    let mut rest = out;
    let mut spare = [0.0; GROUP];
    while !rest.is_empty() {
        let (part, later) = rest.split_at_mut((GROUP - skip).min(rest.len()));
        // One call site, so that `write` is inlined once.
        write(first, part.first_chunk_mut().unwrap_or(&mut spare));
        if part.len() < GROUP {
            part.copy_from_slice(&spare[skip..skip + part.len()]);
        }
        (rest, skip, first) = (later, 0, first + GROUP as u64);
    }
}

/// The words of points 0 to 31.
#[inline(always)]
pub(crate) fn first_group(columns: &[u64]) -> [u64; GROUP] {
    const SELECT: [[u64; GROUP]; 5] = {
        let mut masks = [[0; GROUP]; 5];
        let mut cell = 0;
        while cell < 5 * GROUP {
            let (bit, lane) = (cell / GROUP, cell % GROUP);
            masks[bit][lane] = ((lane as u64 >> bit) & 1).wrapping_neg();
            cell += 1;
        }
        masks
    };
    let mut words = [0; GROUP];
    for (masks, &column) in std::hint::black_box(&SELECT).iter().zip(&columns[..5]) {
        for (word, mask) in words.iter_mut().zip(masks) {
            *word ^= column & mask;
        }
    }
    words
}

/// Has `write` fill each group, given the word of the group's first point.
#[inline(always)]
pub(crate) fn for_net_groups(
    columns: &[u64],
    start: u64,
    out: &mut [f64],
    mut write: impl FnMut(u64, &mut [f64; GROUP]),
) {
    let (mut index, mut word) = (0, 0);
    for_groups(
        start,
        out,
        #[inline(always)]
        |first, group| {
            word ^= combine(columns, index ^ first);
            index = first;
            write(word, group);
        },
    );
}

/// Generating matrices with a digital shift.
pub(crate) struct Affine<'a> {
    /// `width` columns for each coordinate: at least five, and one for each bit of an index used.
    pub(crate) columns: &'a [u64],
    pub(crate) width: usize,
    /// One word a coordinate, or none for a set that is not randomised.
    pub(crate) shifts: &'a [u64],
}

impl Affine<'_> {
    fn place(&self) -> f64 {
        if self.shifts.is_empty() { CORNER } else { MIDDLE }
    }

    #[inline(always)]
    fn coordinate(&self, coordinate: usize) -> (&[u64], u64) {
        let columns = &self.columns[coordinate * self.width..][..self.width];
        (columns, self.shifts.get(coordinate).copied().unwrap_or(0))
    }

    /// Writes `points` values of each coordinate from `first` on, until `out` is full.
    pub(crate) fn write_columns(&self, first: usize, start: u64, points: usize, out: &mut [f64]) {
        let place = self.place();
        cpu::vectorize(
            #[inline(always)]
            || {
                for (coordinate, column) in (first..).zip(out.chunks_mut(points.max(1))) {
                    let (columns, shift) = self.coordinate(coordinate);
                    let offsets = first_group(columns);
                    for_net_groups(
                        columns,
                        start,
                        column,
                        #[inline(always)]
                        |word, group| {
                            for (x, offset) in group.iter_mut().zip(offsets) {
                                *x = to_unit(word ^ shift ^ offset, place);
                            }
                        },
                    );
                }
            },
        );
    }

    pub(crate) fn write_rows(&self, range: Range<u64>, out: &mut [f64]) {
        if range.is_empty() {
            return;
        }
        let (dimension, place) = (self.columns.len() / self.width, self.place());
        // Row k of `steps` is what changes when adding 1 to an index carries into bit k.
        let carries = (range.start ^ (range.end - 1)).checked_ilog2().map_or(0, |bit| bit + 1);
        let mut steps = vec![0; carries as usize * dimension];
        let mut words = vec![0; dimension];
        for (coordinate, word) in words.iter_mut().enumerate() {
            let (columns, shift) = self.coordinate(coordinate);
            *word = shift ^ combine(columns, range.start);
            let mut sum = 0;
            for (step, column) in steps.chunks_exact_mut(dimension).zip(columns) {
                sum ^= column;
                step[coordinate] = sum;
            }
        }
        let (first, rest) = out.split_at_mut(dimension);
        first.iter_mut().zip(&words).for_each(|(x, &word)| *x = to_unit(word, place));
        cpu::vectorize(
            #[inline(always)]
            || {
                for (index, row) in (range.start + 1..).zip(rest.chunks_exact_mut(dimension)) {
                    let step = &steps[index.trailing_zeros() as usize * dimension..][..dimension];
                    for ((x, word), step) in row.iter_mut().zip(&mut words).zip(step) {
                        *word ^= step;
                        *x = to_unit(*word, place);
                    }
                }
            },
        );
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
