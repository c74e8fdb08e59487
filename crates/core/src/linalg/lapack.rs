//! Factorisations by LAPACK, through `ndarray-linalg`.

use ndarray::Array2;
use ndarray_linalg::{Cholesky, Eigh, QR, UPLO};

// Linking by name spares users `openblas-src`, whose build script compiles an HTTPS client even
// when it only looks up the system's library. The block declares nothing, so nothing is unsafe.
#[expect(unsafe_code, reason = "the only way to name a library without a build script")]
#[link(name = "openblas")]
unsafe extern "C" {}

/// The lower factor.
pub(super) fn cholesky(matrix: &Array2<f64>) -> Option<Array2<f64>> {
    matrix.cholesky(UPLO::Lower).ok()
}

/// Eigenvalues in any order, and eigenvectors as columns.
pub(super) fn symmetric_eigen(matrix: &Array2<f64>) -> Option<(Vec<f64>, Array2<f64>)> {
    let (values, vectors) = matrix.eigh(UPLO::Lower).ok()?;
    Some((values.to_vec(), vectors))
}

/// The thin Q and the square R of a matrix with no more columns than rows.
pub(super) fn qr(matrix: &Array2<f64>) -> Option<(Array2<f64>, Array2<f64>)> {
    matrix.qr().ok()
}
