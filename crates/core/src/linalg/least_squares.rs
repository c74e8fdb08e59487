//! Least squares and square systems, by Householder QR.

use ndarray::{Array2, ArrayView2};

use super::{backend, check_entries, check_vector, substitute_backward};
use crate::{Error, check};

/// A column that keeps less than this share of its length beyond the earlier ones depends on them.
/// Chosen, not tuned: it leaves a few digits above the rounding of the factorisation.
const DEPENDENT: f64 = 1e-12;

/// A factorised design matrix X, one row an observation, ready to fit any number of responses.
///
/// Columns are scaled first, so their units do not matter.
#[derive(Clone, Debug)]
pub struct LeastSquares {
    q: Array2<f64>,
    /// The transpose of R, for the scaled columns.
    lower: Array2<f64>,
    scales: Vec<f64>,
}

impl LeastSquares {
    /// Factorises `design`.
    ///
    /// # Errors
    /// If it is empty, not finite or has fewer rows than columns; [`Error::Numerical`], naming the
    /// column, if one is a linear function of those before it.
    pub fn new(design: ArrayView2<f64>) -> Result<Self, Error> {
        check_entries(design)?;
        check::at_least("number of observations", design.nrows(), design.ncols())?;
        let scales: Vec<f64> = (design.columns().into_iter())
            .map(|column| column.fold(f64::MIN_POSITIVE, |largest, x| largest.max(x.abs())))
            .collect();
        let scaled = Array2::from_shape_fn(design.dim(), |(i, j)| design[[i, j]] / scales[j]);
        let (q, r) = backend::qr(&scaled)
            .ok_or_else(|| Error::numerical("least squares", "the QR factorisation failed"))?;
        // A column of R is as long as the design's, and its diagonal entry is the part that the
        // earlier columns do not explain.
        for (index, column) in r.columns().into_iter().enumerate() {
            if column[index].abs() <= DEPENDENT * column.fold(0.0, |sum, x| sum + x * x).sqrt() {
                let cause = format!("column {index} is a linear function of those before it");
                return Err(Error::numerical("least squares", cause));
            }
        }
        Ok(Self { q, lower: r.reversed_axes(), scales })
    }

    /// The b that minimises |X b - `response`|.
    ///
    /// # Errors
    /// If `response` has the wrong length or is not finite.
    pub fn solve(&self, response: &[f64]) -> Result<Vec<f64>, Error> {
        check_vector("response", self.q.nrows(), response)?;
        let mut solution = vec![0.0; self.scales.len()];
        for (row, value) in self.q.rows().into_iter().zip(response) {
            solution.iter_mut().zip(row).for_each(|(sum, entry)| *sum += entry * value);
        }
        substitute_backward(self.lower.view(), &mut solution);
        solution.iter_mut().zip(&self.scales).for_each(|(entry, scale)| *entry /= scale);
        Ok(solution)
    }

    /// (X'X)^-1: the covariance of the coefficients if the errors have unit variance.
    pub fn covariance(&self) -> Array2<f64> {
        let inverse = super::inverse_of_square(self.lower.view());
        let scales = &self.scales;
        Array2::from_shape_fn(inverse.dim(), |(i, j)| inverse[[i, j]] / (scales[i] * scales[j]))
    }
}

/// The x with `matrix` x = `right`, for any square matrix.
///
/// # Errors
/// If the matrix is not square, and otherwise as [`LeastSquares`].
pub fn solve(matrix: ArrayView2<f64>, right: &[f64]) -> Result<Vec<f64>, Error> {
    check::dimension("the columns of a square matrix", matrix.nrows(), matrix.ncols())?;
    LeastSquares::new(matrix)?.solve(right)
}
