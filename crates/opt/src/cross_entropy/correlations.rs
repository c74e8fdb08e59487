//! The correlations of an evolution strategy, kept as a triangular factor.
//!
//! A change is gathered in the coordinates in which the present law is standard normal. There it is
//! near the identity, and so can be factorised however thin the law itself has become.

use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::vector::{add_scaled, norm};
use lowvar_core::linalg::{Cholesky, dot};

/// The gathered change is applied once its learning rates, times the dimension, sum to this. That
/// sum bounds how far any variance can fall. Chosen, not tuned: the law lags by a few percent, and
/// the work for each draw grows as the square of the dimension and not its cube.
const MOST_LAG: f64 = 0.2;

#[derive(Clone, Debug)]
pub(super) struct Correlations {
    /// The rows of the lower Cholesky factor, up to the diagonal. Each has length 1.
    factor: Vec<Vec<f64>>,
    /// The lower triangle of the change that is yet to be applied.
    change: Vec<Vec<f64>>,
    lag: f64,
}

impl Correlations {
    /// Those of independent coordinates.
    pub(super) fn new(dimension: usize) -> Self {
        let change: Vec<Vec<f64>> = (1..=dimension).map(|length| vec![0.0; length]).collect();
        let mut factor = change.clone();
        factor.iter_mut().enumerate().for_each(|(index, row)| row[index] = 1.0);
        Self { factor, change, lag: 0.0 }
    }

    /// Gives independent normals these correlations.
    pub(super) fn correlate(&self, normals: &[f64]) -> Vec<f64> {
        self.factor.iter().map(|row| dot(row, normals)).collect()
    }

    /// The inverse of [`correlate`](Self::correlate).
    pub(super) fn whiten(&self, vector: &[f64]) -> Vec<f64> {
        let mut white = Vec::with_capacity(vector.len());
        for (index, row) in self.factor.iter().enumerate() {
            white.push((vector[index] - dot(row, &white)) / row[index]);
        }
        white
    }

    /// Changes the sign of one coordinate, and of its whitened twin.
    pub(super) fn reverse(&mut self, index: usize) {
        for triangle in [&mut self.factor, &mut self.change] {
            triangle[index][..index].iter_mut().for_each(|entry| *entry = -*entry);
            triangle[index + 1..].iter_mut().for_each(|row| row[index] = -row[index]);
        }
    }

    /// Adds `weight` times the outer product of a whitened vector to the covariance.
    pub(super) fn add(&mut self, weight: f64, white: &[f64]) {
        for (index, row) in self.change.iter_mut().enumerate() {
            add_scaled(row, weight * white[index], &white[..=index]);
        }
    }

    /// Ends a generation that learned at `rate`, and takes away the share `decay` of the old
    /// covariance. If the change is applied, returns the factor on each standard deviation.
    pub(super) fn settle(&mut self, decay: f64, rate: f64) -> Option<Vec<f64>> {
        let dimension = self.factor.len();
        self.change.iter_mut().enumerate().for_each(|(index, row)| row[index] -= decay);
        self.lag += rate * dimension as f64;
        if self.lag < MOST_LAG {
            return None;
        }
        let entry = |(i, j): (usize, usize)| f64::from(i == j) + self.change[i.max(j)][i.min(j)];
        let covariance = Array2::from_shape_fn((dimension, dimension), entry);
        self.change.iter_mut().for_each(|row| row.fill(0.0));
        self.lag = 0.0;
        // The weights keep it positive definite. Should rounding not, the law stays as it is.
        let inner = Cholesky::new(covariance.view()).ok()?;
        let inner: Vec<f64> = inner.lower().iter().copied().collect();

        // The product of two lower triangles is the new factor, once its rows have length 1.
        let multiply = |row: &mut Vec<f64>| {
            let mut product = vec![0.0; row.len()];
            for (index, &entry) in row.iter().enumerate() {
                add_scaled(&mut product[..=index], entry, &inner[index * dimension..][..=index]);
            }
            let length = norm(&product);
            *row = product.iter().map(|entry| entry / length).collect();
            length
        };
        Some(self.factor.iter_mut().map(multiply).collect())
    }
}
