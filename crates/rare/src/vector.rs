//! Single points, and batches of them.

pub(crate) use lowvar_core::linalg::dot;

pub(crate) fn norm(vector: &[f64]) -> f64 {
    dot(vector, vector).sqrt()
}

/// `target += factor * source`.
pub(crate) fn add_scaled(target: &mut [f64], factor: f64, source: &[f64]) {
    target.iter_mut().zip(source).for_each(|(target, source)| *target += factor * source);
}

pub(crate) fn scaled(vector: &[f64], factor: f64) -> Vec<f64> {
    vector.iter().map(|it| it * factor).collect()
}

/// The direction of a vector that has one.
pub(crate) fn unit(vector: &[f64]) -> Option<Vec<f64>> {
    Some(norm(vector))
        .filter(|length| length.is_normal())
        .map(|length| scaled(vector, 1.0 / length))
}

pub(crate) fn squared_distance(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| (a - b) * (a - b)).sum()
}

/// Points as one column for each coordinate.
pub(crate) fn columns<'a>(
    points: impl ExactSizeIterator<Item = &'a [f64]>,
    dimension: usize,
) -> Vec<f64> {
    let rows = points.len();
    let mut columns = vec![0.0; rows * dimension];
    for (row, point) in points.enumerate() {
        point.iter().enumerate().for_each(|(index, &value)| columns[index * rows + row] = value);
    }
    columns
}

/// One point of a batch of `rows`.
pub(crate) fn row(columns: &[f64], rows: usize, row: usize) -> Vec<f64> {
    columns[row..].iter().step_by(rows).copied().collect()
}
