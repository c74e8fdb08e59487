//! What every point set offers, randomised or not.

use std::ops::Range;

use lowvar_core::sizes::{self, FLOAT};
use lowvar_core::{Error, check};
use ndarray::Array2;

/// The most coordinates of a set that no table limits.
/// Chosen, not tuned: it refuses a mistaken size before memory runs out.
pub(crate) const MAX_DIMENSION: usize = 1_000_000;
/// The bytes that describe a coordinate. Measured on Halton points, with the primes that are sieved.
const COORDINATE_BYTES: f64 = 100.0;

/// An indexed set of points in the unit cube, with coordinates in [0, 1).
///
/// Use the points from index 0, and a [balanced](Self::balanced_size) number of them: dropping the
/// first point or stopping elsewhere can cost a whole order of convergence.
///
/// A set of your own needs three methods:
///
/// ```
/// use lowvar_qmc::PointSet;
///
/// /// Multiples of two irrational numbers, modulo 1.
/// struct Kronecker;
///
/// impl PointSet for Kronecker {
///     fn dimension(&self) -> usize {
///         2
///     }
///     fn capacity(&self) -> u64 {
///         1 << 32
///     }
///     fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
///         let step = [2f64.sqrt(), 3f64.sqrt()][coordinate];
///         for (index, x) in (start..).zip(out) {
///             *x = (index as f64 * step).fract();
///         }
///     }
/// }
///
/// assert_eq!(Kronecker.points(0..100)?.dim(), (100, 2));
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[doc(alias("QMC", "low-discrepancy"))]
pub trait PointSet {
    /// The number of coordinates of a point.
    fn dimension(&self) -> usize;

    /// The number of points: indices run from 0 to one less than this.
    fn capacity(&self) -> u64;

    /// Writes one coordinate of the points `start..start + out.len()`.
    ///
    /// This is the method to implement. The ones to call are [`points`](Self::points) and the
    /// fills, which check their arguments first; this one may panic outside the set.
    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]);

    /// The largest `n <= at_most` for which points `0..n` have the set's full structure, such as a
    /// power of a net's base, or 0 if there is none. By default every size is balanced.
    fn balanced_size(&self, at_most: u64) -> u64 {
        at_most.min(self.capacity())
    }

    /// Writes coordinate `j` of the range's `i`-th point to `out[j * points + i]`.
    ///
    /// # Errors
    ///
    /// If the range runs backwards or past the capacity, or `out` is not exactly its size.
    fn fill_columns(&self, range: Range<u64>, out: &mut [f64]) -> Result<(), Error> {
        let points = check_fill(self, &range, out)?;
        for (coordinate, column) in out.chunks_exact_mut(points.max(1)).enumerate() {
            self.write_column(coordinate, range.start, column);
        }
        Ok(())
    }

    /// Writes coordinate `j` of the range's `i`-th point to `out[i * dimension + j]`.
    ///
    /// # Errors
    ///
    /// As [`fill_columns`](Self::fill_columns).
    fn fill_rows(&self, range: Range<u64>, out: &mut [f64]) -> Result<(), Error> {
        /// The points transposed at a time. Chosen, not tuned: a column stays in the first-level
        /// cache.
        const TILE: usize = 512;
        check_fill(self, &range, out)?;
        let dimension = self.dimension().max(1);
        let mut column = [0.0; TILE];
        for (start, rows) in range.step_by(TILE).zip(out.chunks_mut(TILE * dimension)) {
            let column = &mut column[..rows.len() / dimension];
            for coordinate in 0..dimension {
                self.write_column(coordinate, start, column);
                for (row, &x) in rows.chunks_exact_mut(dimension).zip(&*column) {
                    row[coordinate] = x;
                }
            }
        }
        Ok(())
    }

    /// The points in `range`, one a row.
    ///
    /// # Errors
    ///
    /// If the range runs backwards or past the capacity, or holds more than 2^31 coordinates or
    /// more than memory does. Take longer ranges in pieces.
    fn points(&self, range: Range<u64>) -> Result<Array2<f64>, Error> {
        /// The most coordinates in one array. Chosen, not tuned: so many take 16 GiB.
        const LIMIT: u64 = 1 << 31;
        let points = check_range(self, &range)?;
        let size = points.saturating_mul(self.dimension() as u64);
        if size > LIMIT {
            return Err(Error::limit_exceeded(
                "the number of coordinates in one array",
                size,
                LIMIT,
            ));
        }
        sizes::reserve(format_args!("{points} points"), size as f64 * FLOAT)?;
        let mut values = vec![0.0; size as usize];
        self.fill_rows(range, &mut values)?;
        Array2::from_shape_vec((points as usize, self.dimension()), values)
            .map_err(|error| Error::invalid("number of points", points, error))
    }
}

fn check_range(set: &(impl PointSet + ?Sized), range: &Range<u64>) -> Result<u64, Error> {
    if range.start > range.end {
        return Err(Error::invalid("index range", range, "must not run backwards"));
    }
    if range.end > set.capacity() {
        return Err(Error::limit_exceeded("the end of the index range", range.end, set.capacity()));
    }
    Ok(range.end - range.start)
}

/// The number of points in `range`, if the set has them and `out` fits them.
pub(crate) fn check_fill(
    set: &(impl PointSet + ?Sized),
    range: &Range<u64>,
    out: &[f64],
) -> Result<usize, Error> {
    let points = usize::try_from(check_range(set, range)?).unwrap_or(usize::MAX);
    check::dimension("the buffer of points", points.saturating_mul(set.dimension()), out.len())?;
    Ok(points)
}

/// Requires a dimension from 1 to `limit`.
pub(crate) fn check_dimension(set: &str, dimension: usize, limit: usize) -> Result<(), Error> {
    if check::at_least("dimension", dimension, 1)? > limit {
        let what = format_args!("the dimension of {set}");
        return Err(Error::limit_exceeded(what, dimension as u64, limit as u64));
    }
    sizes::reserve(
        format_args!("{set} in {dimension} dimensions"),
        dimension as f64 * COORDINATE_BYTES,
    )
}

/// The largest power of `base` up to `at_most`, or 0 if that is 0.
pub(crate) fn power_below(base: u64, at_most: u64) -> u64 {
    at_most.checked_ilog(base).map_or(0, |exponent| base.pow(exponent))
}

/// The methods of [`PointSet`] that describe a set, taken from a field.
macro_rules! shape_of {
    ($field:tt) => {
        fn dimension(&self) -> usize {
            self.$field.dimension()
        }

        fn capacity(&self) -> u64 {
            self.$field.capacity()
        }

        fn balanced_size(&self, at_most: u64) -> u64 {
            self.$field.balanced_size(at_most)
        }
    };
}
pub(crate) use shape_of;
