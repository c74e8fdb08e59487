//! The one place where lowvar's crates factorise matrices. Not part of the stable API.
//!
//! The back end is `nalgebra`, or LAPACK with feature `lapack`. It supplies three factorisations;
//! checks, ordering, signs and triangular solves are done here, so both give the same answers up
//! to rounding. Only the default back end gives the same bits on every machine.
//!
//! ```
//! use lowvar_core::linalg::{Cholesky, ndarray::array};
//!
//! let factor = Cholesky::new(array![[4.0, 2.0], [2.0, 10.0]].view())?;
//! assert_eq!(factor.lower(), array![[2.0, 0.0], [1.0, 3.0]]);
//! assert_eq!(factor.solve(&[6.0, 12.0])?, [1.0, 1.0]);
//! # Ok::<(), lowvar_core::Error>(())
//! ```

#[cfg_attr(feature = "lapack", path = "linalg/lapack.rs")]
#[cfg_attr(not(feature = "lapack"), path = "linalg/portable.rs")]
mod backend;
mod basis;
mod bordered;
mod cholesky;
mod eigen;
mod least_squares;
mod reflection;
pub mod vector;

pub use basis::{fit_basis, fit_non_negative};
#[doc(hidden)]
pub use basis::{fit_basis_heeding, fit_non_negative_heeding};
pub use bordered::Bordered;
pub use cholesky::Cholesky;
pub use eigen::SymmetricEigen;
pub use least_squares::{LeastSquares, solve};
pub use ndarray;
use ndarray::{Array2, ArrayView2};
pub use reflection::Reflection;

use crate::{Error, check};

/// The inner product, over the length of the shorter vector.
#[inline]
pub fn dot(first: &[f64], second: &[f64]) -> f64 {
    let length = first.len().min(second.len());
    let first = &first[..length];
    let second = &second[..length];
    // Four running sums, in a fixed order, let the loop vectorise.
    let (firsts, first_rest) = first.as_chunks::<4>();
    let (seconds, second_rest) = second.as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in firsts.iter().zip(seconds) {
        (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    first_rest
        .iter()
        .zip(second_rest)
        .fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// The matrix product, summed in a fixed order. `ndarray`'s depends on the processor.
///
/// # Errors
/// If the inner dimensions differ.
pub fn product(left: ArrayView2<f64>, right: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
    check::dimension("a matrix product", left.ncols(), right.nrows())?;
    let right = right.as_standard_layout();
    let mut result = Array2::zeros((left.nrows(), right.ncols()));
    for (mut sums, factors) in result.rows_mut().into_iter().zip(left.rows()) {
        for (&factor, row) in factors.iter().zip(right.rows()) {
            sums.zip_mut_with(&row, |sum, entry| *sum += factor * entry);
        }
    }
    Ok(result)
}

/// An exactly symmetric copy of a matrix that is symmetric up to rounding.
///
/// # Errors
/// If the matrix is empty, not square, not finite or not symmetric.
pub fn symmetric(matrix: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
    check::dimension("the columns of a symmetric matrix", matrix.nrows(), matrix.ncols())?;
    check_entries(matrix)?;
    for ((row, column), &entry) in matrix.indexed_iter() {
        let mirror = matrix[[column, row]];
        let scale = matrix[[row, row]].abs().sqrt() * matrix[[column, column]].abs().sqrt();
        if (entry - mirror).abs() > 1e-10 * scale.max(entry.abs()) {
            let requirement = format!("entries ({row}, {column}) and ({column}, {row}) must agree");
            return Err(Error::invalid("symmetric matrix", (entry, mirror), requirement));
        }
    }
    Ok(Array2::from_shape_fn(matrix.dim(), |(i, j)| matrix[[i.max(j), i.min(j)]]))
}

fn check_entries(matrix: ArrayView2<f64>) -> Result<(), Error> {
    check::at_least("number of matrix entries", matrix.len(), 1)?;
    match matrix.indexed_iter().find(|(_, entry)| !entry.is_finite()) {
        Some((place, entry)) => {
            Err(Error::invalid("matrix", entry, format_args!("entry {place:?} must be finite")))
        }
        None => Ok(()),
    }
}

fn check_vector(what: &'static str, expected: usize, vector: &[f64]) -> Result<(), Error> {
    check::dimension(what, expected, vector.len())?;
    vector.iter().try_for_each(|&entry| check::finite(what, entry).map(drop))
}

/// Replaces b by the x with L x = b.
fn substitute_forward(lower: ArrayView2<f64>, vector: &mut [f64]) {
    for (index, row) in lower.rows().into_iter().enumerate() {
        let known: f64 = row.iter().zip(&vector[..index]).map(|(a, x)| a * x).sum();
        vector[index] = (vector[index] - known) / row[index];
    }
}

/// Replaces b by the x with L' x = b.
fn substitute_backward(lower: ArrayView2<f64>, vector: &mut [f64]) {
    for index in (0..vector.len()).rev() {
        let solved = vector[index] / lower[[index, index]];
        vector[index] = solved;
        vector[..index].iter_mut().zip(lower.row(index)).for_each(|(b, a)| *b -= a * solved);
    }
}

/// The inverse of L L'.
fn inverse_of_square(lower: ArrayView2<f64>) -> Array2<f64> {
    let mut inverse = Array2::eye(lower.nrows());
    for row in inverse.rows_mut().into_iter().filter_map(|row| row.into_slice()) {
        substitute_forward(lower, row);
        substitute_backward(lower, row);
    }
    Array2::from_shape_fn(inverse.dim(), |(i, j)| inverse[[i.max(j), i.min(j)]])
}
