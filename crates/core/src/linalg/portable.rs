//! Factorisations by `nalgebra`. None of these reaches its processor-dependent matrix product.

use nalgebra::DMatrix;
use ndarray::Array2;

/// The most QR iterations for each eigenvalue. Chosen, not tuned: it is only a guard, as a few are
/// usual.
const ITERATIONS_PER_ROW: usize = 100;

fn import(matrix: &Array2<f64>) -> DMatrix<f64> {
    DMatrix::from_fn(matrix.nrows(), matrix.ncols(), |row, column| matrix[[row, column]])
}

fn export(matrix: &DMatrix<f64>) -> Array2<f64> {
    Array2::from_shape_fn(matrix.shape(), |place| matrix[place])
}

/// The lower factor.
pub(super) fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    Some(export(&import(matrix).cholesky()?.unpack()))
}

/// Eigenvalues in any order, and eigenvectors as columns.
pub(super) fn symmetric_eigen(matrix: &Array2<f64>) -> Option<(Vec<f64>, Array2<f64>)> {
    let eigen =
        import(matrix).try_symmetric_eigen(f64::EPSILON, ITERATIONS_PER_ROW * matrix.nrows())?;
    Some((eigen.eigenvalues.as_slice().to_vec(), export(&eigen.eigenvectors)))
}

/// The thin Q and the square R of a matrix with no more columns than rows.
pub(super) fn qr(matrix: &Array2<f64>) -> Option<(Array2<f64>, Array2<f64>)> {
    let (q, r) = import(matrix).qr().unpack();
    Some((export(&q), export(&r)))
}
