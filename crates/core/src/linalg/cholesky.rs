//! The Cholesky factorisation.

use ndarray::{Array2, ArrayView2};

use super::{backend, check_vector, substitute_backward, substitute_forward, symmetric};
use crate::{Error, math};

/// A squared pivot within this many roundings of its diagonal entry, for each row, may be nothing
/// but rounding. Chosen, not tuned: it is a small multiple of the usual error bound.
const ROUNDINGS_PER_ROW: f64 = 4.0;

/// A = L L' for a positive definite A, without pivoting, so that variables keep their order.
#[derive(Clone, Debug)]
pub struct Cholesky {
    lower: Array2<f64>,
}

impl Cholesky {
    /// Factorises `matrix`.
    ///
    /// # Errors
    /// [`Error::Numerical`] if it is not positive definite by more than rounding, and otherwise as
    /// [`symmetric`].
    pub fn new(matrix: ArrayView2<f64>) -> Result<Self, Error> {
        let matrix = symmetric(matrix)?;
        let noise = ROUNDINGS_PER_ROW * matrix.nrows() as f64 * f64::EPSILON;
        let clear = |lower: &Array2<f64>| {
            lower.diag().iter().zip(matrix.diag()).all(|(pivot, a)| pivot * pivot > noise * a)
        };
        backend::cholesky(&matrix).filter(clear).map(|lower| Self { lower }).ok_or_else(|| {
            Error::numerical("the Cholesky factorisation", "the matrix is not positive definite")
        })
    }

    /// L, with zeros above the diagonal.
    pub fn lower(&self) -> ArrayView2<'_, f64> {
        self.lower.view()
    }

    /// ln det A.
    pub fn ln_determinant(&self) -> f64 {
        2.0 * self.lower.diag().iter().map(|&pivot| math::ln(pivot)).sum::<f64>()
    }

    /// Replaces b by L^-1 b, whose covariance is the identity if b's is A.
    ///
    /// # Errors
    /// If `vector` has the wrong length or is not finite.
    pub fn whiten(&self, vector: &mut [f64]) -> Result<(), Error> {
        check_vector("right-hand side", self.lower.nrows(), vector)?;
        substitute_forward(self.lower(), vector);
        Ok(())
    }

    /// L^-1 B, as generalised least squares needs.
    ///
    /// # Errors
    /// As [`whiten`](Self::whiten), for each column.
    pub fn whiten_columns(&self, matrix: ArrayView2<f64>) -> Result<Array2<f64>, Error> {
        let mut result = matrix.to_owned();
        for mut column in result.columns_mut() {
            let mut values = column.to_vec();
            self.whiten(&mut values)?;
            column.iter_mut().zip(values).for_each(|(entry, value)| *entry = value);
        }
        Ok(result)
    }

    /// The x with A x = `right`.
    ///
    /// # Errors
    /// As [`whiten`](Self::whiten).
    pub fn solve(&self, right: &[f64]) -> Result<Vec<f64>, Error> {
        let mut solution = right.to_vec();
        self.whiten(&mut solution)?;
        substitute_backward(self.lower(), &mut solution);
        Ok(solution)
    }

    /// A^-1.
    pub fn inverse(&self) -> Array2<f64> {
        super::inverse_of_square(self.lower())
    }
}
