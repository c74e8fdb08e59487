//! Single points, and batches of them.

pub use super::dot;

/// The Euclidean length.
#[inline]
pub fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// `target += factor * source`.
#[inline]
pub fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

/// `factor * vector`.
#[inline]
pub fn scaled(vector: &[f64], factor: f64) -> Vec<f64> {
    vector.iter().map(|it| it * factor).collect()
}

/// The direction of a vector that has one.
pub fn unit(vector: &[f64]) -> Option<Vec<f64>> {
    let length = norm(vector);
    length.is_normal().then(|| scaled(vector, 1.0 / length))
}

/// The square of the Euclidean distance.
#[inline]
pub fn squared_distance(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// Points as one column for each coordinate.
pub fn columns<'a>(points: impl ExactSizeIterator<Item = &'a [f64]>, dimension: usize) -> Vec<f64> {
    let rows = points.len();
    let mut columns = vec![0.0; rows * dimension];
    for (row, point) in points.enumerate() {
        point.iter().enumerate().for_each(|(index, &value)| columns[index * rows + row] = value);
    }
    columns
}

/// One point of a batch of `rows`.
pub fn row(columns: &[f64], rows: usize, row: usize) -> Vec<f64> {
    columns[row..].iter().step_by(rows).copied().collect()
}
