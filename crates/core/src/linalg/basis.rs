//! Least squares on a user's basis functions, which need not be independent.

use std::convert::Infallible;

use super::dot;

/// A column that keeps less than this share of its length beyond the earlier ones is left out.
/// Chosen, not tuned: it is far above the rounding that Gram-Schmidt leaves.
const DEPENDENT: f64 = 1e-9;
/// The most sweeps of coordinate descent. Chosen, not tuned: it bounds the time on nearly dependent
/// columns, where descent is slow.
const MOST_SWEEPS: usize = 1000;
/// Descent ends when a sweep's squared steps are below this share of the response's squared length.
/// Chosen, not tuned: the fit then moves by a part in 1e10.
const LEAST_GAIN: f64 = 1e-20;

/// Scales a column so that its squares cannot overflow, and returns the divisor.
fn equilibrate(column: &mut [f64]) -> f64 {
    let scale = column.iter().fold(f64::MIN_POSITIVE, |largest, it| largest.max(it.abs()));
    column.iter_mut().for_each(|it| *it /= scale);
    scale
}

/// The coefficients of `columns` that come closest to `response`, by modified Gram-Schmidt. A
/// column that depends on earlier ones gets zero.
pub fn fit_basis(columns: Vec<Vec<f64>>, response: Vec<f64>) -> Vec<f64> {
    let Ok(coefficients) = fit_basis_heeding(columns, response, go_on);
    coefficients
}

fn go_on() -> Result<(), Infallible> {
    Ok(())
}

/// As [`fit_basis`], asking `heed` before each pass over the columns whether to go on.
///
/// # Errors
/// The first that `heed` gives.
pub fn fit_basis_heeding<E>(
    mut columns: Vec<Vec<f64>>,
    response: Vec<f64>,
    heed: fn() -> Result<(), E>,
) -> Result<Vec<f64>, E> {
    let count = columns.len();
    columns.push(response);
    let scales: Vec<f64> = columns.iter_mut().map(|it| equilibrate(it)).collect();
    let squares: Vec<f64> = columns.iter().map(|it| dot(it, it)).collect();
    // `shares[i][j]` is the multiple of orthogonalised column i that is taken from column j. The
    // response is the last column.
    let mut shares = vec![vec![0.0; count + 1]; count];
    for (index, shares) in shares.iter_mut().enumerate() {
        heed()?;
        let (done, later) = columns.split_at_mut(index + 1);
        let column = &done[index];
        let square = dot(column, column);
        if square > DEPENDENT * DEPENDENT * squares[index] {
            for (other, share) in later.iter_mut().zip(&mut shares[index + 1..]) {
                *share = dot(column, other) / square;
                other.iter_mut().zip(column).for_each(|(it, part)| *it -= *share * part);
            }
        }
    }
    // The shares form a unit upper triangle, which is solved by back-substitution.
    let mut solution = vec![0.0; count];
    for (index, shares) in shares.iter().enumerate().rev() {
        solution[index] = shares[count] - dot(&shares[index + 1..], &solution[index + 1..]);
    }
    Ok(solution.iter().zip(&scales).map(|(it, scale)| it * scales[count] / scale).collect())
}

/// As [`fit_basis`], with no coefficient below zero, by coordinate descent.
pub fn fit_non_negative(columns: Vec<Vec<f64>>, response: Vec<f64>) -> Vec<f64> {
    let Ok(coefficients) = fit_non_negative_heeding(columns, response, go_on);
    coefficients
}

/// As [`fit_non_negative`], asking `heed` before each pass over the columns whether to go on.
///
/// # Errors
/// The first that `heed` gives.
pub fn fit_non_negative_heeding<E>(
    mut columns: Vec<Vec<f64>>,
    mut response: Vec<f64>,
    heed: fn() -> Result<(), E>,
) -> Result<Vec<f64>, E> {
    let scales: Vec<f64> = columns.iter_mut().map(|it| equilibrate(it)).collect();
    let unit = equilibrate(&mut response);
    let mut gram = vec![vec![0.0; columns.len()]; columns.len()];
    for (row, left) in columns.iter().enumerate() {
        heed()?;
        for (column, right) in columns[..=row].iter().enumerate() {
            gram[row][column] = dot(left, right);
            gram[column][row] = gram[row][column];
        }
    }
    // Each slope is a column's product with the residual, and is kept up to date at each step.
    let mut slopes: Vec<f64> = columns.iter().map(|it| dot(it, &response)).collect();
    let mut solution = vec![0.0_f64; columns.len()];
    let total = dot(&response, &response);
    for _ in 0..MOST_SWEEPS {
        heed()?;
        let mut gain = 0.0;
        for (index, row) in gram.iter().enumerate().filter(|(index, row)| row[*index] > 0.0) {
            // This is the best step along one coordinate, cut short where it would pass zero.
            let step = (slopes[index] / row[index]).max(-solution[index]);
            solution[index] += step;
            slopes.iter_mut().zip(row).for_each(|(slope, entry)| *slope -= step * entry);
            gain += step * step * row[index];
        }
        if gain <= LEAST_GAIN * total {
            break;
        }
    }
    Ok(solution.iter().zip(&scales).map(|(it, scale)| it * unit / scale).collect())
}

#[cfg(test)]
mod tests {
    use super::{fit_basis, fit_non_negative};

    fn assert_close(actual: &[f64], expected: &[f64]) {
        let close = actual.iter().zip(expected).all(|(a, b)| (a - b).abs() <= 1e-8 * b.abs());
        assert!(close, "{actual:?}");
    }

    #[test]
    fn dependent_and_zero_columns_get_nothing() {
        let columns = vec![vec![1.0; 3], vec![0.0; 3], vec![2.0; 3], vec![0.0, 1e200, 2e200]];
        assert_close(&fit_basis(columns, vec![1.0, 2.0, 6.0]), &[0.5, 0.0, 0.0, 2.5e-200]);
    }

    #[test]
    fn a_polynomial_is_recovered_whatever_its_degree() {
        for count in 1..8 {
            let power = |degree| (-5..5).map(|x| f64::from(x).powi(degree)).collect();
            let sum = |x| (0..count).map(|degree| f64::from(x).powi(degree)).sum();
            let fit = fit_basis((0..count).map(power).collect(), (-5..5).map(sum).collect());
            assert_close(&fit, &vec![1.0; count as usize]);
        }
    }

    #[test]
    fn a_falling_line_is_fitted_by_its_mean() {
        let columns = vec![vec![1.0; 3], vec![0.0, 1.0, 2.0]];
        assert_close(&fit_non_negative(columns.clone(), vec![6.0, 2.0, 1.0]), &[3.0, 0.0]);
        assert_close(&fit_non_negative(columns, vec![1.0, 2.0, 6.0]), &[0.5, 2.5]);
    }
}
