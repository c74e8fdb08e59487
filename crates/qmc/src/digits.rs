//! Sequences whose coordinates are digits in a prime base: what Faure's and Halton's share.

use std::fmt;
use std::sync::Arc;

use crate::digital_net::DIGITS;
use crate::point_set::power_below;
use crate::{PointSet, modular};

/// A vector of digits, the first the most significant in a coordinate and the least in an index.
pub(crate) type Digits = [u64; DIGITS];

/// A coordinate whose generating matrix is a power of Pascal's matrix. Power 0 is the identity.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Radix {
    pub(crate) base: u64,
    power: u64,
    /// The most digits whose value is an exact `f64`.
    pub(crate) digits: usize,
    /// `base` to the power `digits`.
    pub(crate) cells: u64,
}

impl Radix {
    pub(crate) fn new(base: u64, power: u64) -> Self {
        let digits = (1u64 << DIGITS).ilog(base);
        Self { base, power, digits: digits as usize, cells: base.pow(digits) }
    }

    /// The cells that a unit of each digit is worth.
    pub(crate) fn weights(self) -> Digits {
        let mut weights = [0; DIGITS];
        let mut weight = 1;
        for slot in weights[..self.digits].iter_mut().rev() {
            *slot = weight;
            weight *= self.base;
        }
        weights
    }

    /// The columns of the generating matrix that indices below `end` need.
    pub(crate) fn columns(self, end: u64) -> Vec<Digits> {
        let count = end.saturating_sub(1).max(1).ilog(self.base) as usize + 1;
        let mut columns = vec![[0; DIGITS]; count];
        for k in 0..count {
            columns[k][k] = 1;
            // Pascal's rule: entry (row, k) is C(k, row) power^(k - row), modulo the base.
            for row in (0..k).filter(|_| self.power != 0) {
                let above = if row == 0 { 0 } else { columns[k - 1][row - 1] };
                columns[k][row] = (above + self.power * columns[k - 1][row]) % self.base;
            }
        }
        columns
    }

    /// Writes `finish` of the cell of each point, whose digits first go through `map(row, digit)`.
    #[inline(always)]
    pub(crate) fn write_mapped(
        self,
        start: u64,
        out: &mut [f64],
        map: impl Fn(usize, u64) -> u64,
        finish: impl Fn(u64) -> f64,
    ) {
        let columns = self.columns(start + out.len() as u64);
        let weights = self.weights();
        let mut parts = [0; DIGITS];
        let mut cell = 0;
        Odometer::new(self, columns, None, start).write(out, |digits| {
            for (row, &digit) in digits.iter().enumerate() {
                let part = map(row, digit) * weights[row];
                cell = cell - parts[row] + part;
                parts[row] = part;
            }
            finish(cell)
        });
    }
}

/// Steps through the indices, keeping a matrix times the index's digits up to date.
pub(crate) struct Odometer {
    radix: Radix,
    /// Entry k is what a carry into digit k adds: each digit up to k grows by 1, modulo the base.
    steps: Vec<Digits>,
    index: Digits,
    digits: Digits,
    triangular: bool,
}

impl Odometer {
    /// Without a `shift`, the matrix must be upper triangular.
    pub(crate) fn new(
        radix: Radix,
        mut steps: Vec<Digits>,
        shift: Option<Digits>,
        start: u64,
    ) -> Self {
        let mut index = [0; DIGITS];
        let mut digits = shift.unwrap_or([0; DIGITS]);
        let mut rest = start;
        let rows = if shift.is_some() { radix.digits } else { steps.len() };
        let mut sum = [0; DIGITS];
        // One pass finds the digits of `start`, multiplies them by the matrix, and turns its
        // columns into their running sums.
        for (digit, column) in index.iter_mut().zip(&mut steps) {
            (*digit, rest) = (rest % radix.base, rest / radix.base);
            for row in 0..rows {
                digits[row] += *digit * column[row];
                sum[row] = modular::add(sum[row], column[row], radix.base);
                column[row] = sum[row];
            }
        }
        digits[..rows].iter_mut().for_each(|digit| *digit %= radix.base);
        Self { radix, steps, index, digits, triangular: shift.is_none() }
    }

    /// Writes `value` of each point's leading digits: all at first, then those that may have changed.
    #[inline(always)]
    pub(crate) fn write(mut self, out: &mut [f64], mut value: impl FnMut(&[u64]) -> f64) {
        let base = self.radix.base;
        let mut rows = self.radix.digits;
        for (count, x) in out.iter_mut().enumerate() {
            if count > 0 {
                // Add 1 to the index.
                let mut carry = 0;
                while self.index[carry] == base - 1 {
                    self.index[carry] = 0;
                    carry += 1;
                }
                self.index[carry] += 1;
                if self.triangular {
                    rows = carry + 1;
                }
                for (digit, &step) in self.digits[..rows].iter_mut().zip(&self.steps[carry]) {
                    *digit = modular::add(*digit, step, base);
                }
            }
            *x = value(&self.digits[..rows]);
        }
    }
}

/// A sequence with a [`Radix`] for each coordinate.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct DigitSequence {
    pub(crate) coordinates: Arc<[Radix]>,
    capacity: u64,
    /// The base whose powers are the balanced sizes, if the coordinates share one.
    base: Option<u64>,
}

impl DigitSequence {
    pub(crate) fn new(coordinates: impl Iterator<Item = Radix>, base: Option<u64>) -> Self {
        let coordinates: Arc<[Radix]> = coordinates.collect();
        let capacity = coordinates.iter().map(|radix| radix.cells).min().unwrap_or(0);
        Self { coordinates, capacity, base }
    }
}

impl PointSet for DigitSequence {
    fn dimension(&self) -> usize {
        self.coordinates.len()
    }

    fn capacity(&self) -> u64 {
        self.capacity
    }

    fn balanced_size(&self, at_most: u64) -> u64 {
        let size = at_most.min(self.capacity);
        self.base.map_or(size, |base| power_below(base, size))
    }

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        let radix = self.coordinates[coordinate];
        radix.write_mapped(start, out, |_, digit| digit, |cell| cell as f64 / radix.cells as f64);
    }
}

impl fmt::Debug for DigitSequence {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let last = self.coordinates.last().map_or(0, |radix| radix.base);
        write!(formatter, "dimension {}, last base {last}", self.dimension())
    }
}
