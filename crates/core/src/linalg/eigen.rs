//! Eigenvalues and eigenvectors of a symmetric matrix.

use ndarray::{Array2, ArrayView2};

use super::{backend, symmetric};
use crate::Error;

/// The first entry of an eigenvector above this size fixes its sign. Chosen, not tuned: it is far
/// above the rounding in which back ends differ.
const SIGNIFICANT: f64 = 1e-6;

/// A = V diag(values) V', with the values falling.
///
/// Each vector's first entry of any size is positive, so the back ends agree unless an eigenvalue
/// is repeated.
#[derive(Clone, Debug)]
pub struct SymmetricEigen {
    values: Vec<f64>,
    vectors: Array2<f64>,
}

impl SymmetricEigen {
    /// Decomposes `matrix`.
    ///
    /// # Errors
    /// As [`symmetric`], or if the iteration does not converge.
    pub fn new(matrix: ArrayView2<f64>) -> Result<Self, Error> {
        let (values, vectors) = backend::symmetric_eigen(&symmetric(matrix)?)
            .filter(|(values, _)| values.iter().all(|value| value.is_finite()))
            .ok_or_else(|| Error::numerical("the eigendecomposition", "it did not converge"))?;
        let mut order: Vec<usize> = (0..values.len()).collect();
        order.sort_by(|&a, &b| values[b].total_cmp(&values[a]));
        let mut vectors = Array2::from_shape_fn(vectors.dim(), |(i, j)| vectors[[i, order[j]]]);
        for mut vector in vectors.columns_mut() {
            if vector
                .iter()
                .find(|entry| entry.abs() > SIGNIFICANT)
                .is_some_and(|&entry| entry < 0.0)
            {
                vector.mapv_inplace(|entry| -entry);
            }
        }
        Ok(Self { values: order.iter().map(|&index| values[index]).collect(), vectors })
    }

    /// The eigenvalues, largest first.
    pub fn values(&self) -> &[f64] {
        &self.values
    }

    /// The unit eigenvectors, one a column.
    pub fn vectors(&self) -> ArrayView2<'_, f64> {
        self.vectors.view()
    }
}
