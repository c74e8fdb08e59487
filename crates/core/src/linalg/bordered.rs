//! A Cholesky factor that grows by one variable at a time.

use ndarray::{Array2, s};

use super::{substitute_backward, substitute_forward};

/// The factor L of the correlations of variables that are offered in turn, so that of two alike it
/// is the later that is refused.
#[derive(Clone, Debug, Default)]
pub struct Bordered {
    lower: Array2<f64>,
}

impl Bordered {
    /// Adds a variable, given its correlations with those kept, unless they leave less than `least`
    /// of its variance. Returns whether it was added.
    pub fn offer(&mut self, correlations: impl IntoIterator<Item = f64>, least: f64) -> bool {
        let size = self.lower.nrows();
        let mut row = self.whiten(correlations);
        // This is the share of its variance that the kept variables do not explain.
        let left = 1.0 - row.iter().map(|it| it * it).sum::<f64>();
        if left < least {
            return false;
        }
        row.push(left.sqrt());
        let mut lower = Array2::zeros((size + 1, size + 1));
        lower.slice_mut(s![..size, ..size]).assign(&self.lower);
        lower.row_mut(size).iter_mut().zip(row).for_each(|(entry, value)| *entry = value);
        self.lower = lower;
        true
    }

    /// L^-1 b. It reads one value for each variable kept, and takes missing ones as zero.
    pub fn whiten(&self, right: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let padded = right.into_iter().chain(std::iter::repeat(0.0));
        let mut vector: Vec<f64> = padded.take(self.lower.nrows()).collect();
        substitute_forward(self.lower.view(), &mut vector);
        vector
    }

    /// The x with L L' x = b, read as by [`whiten`](Self::whiten).
    pub fn solve(&self, right: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut vector = self.whiten(right);
        substitute_backward(self.lower.view(), &mut vector);
        vector
    }
}

#[cfg(test)]
mod tests {
    use super::Bordered;

    #[test]
    fn a_dependent_variable_is_refused_and_leaves_no_trace() {
        let mut factor = Bordered::default();
        assert!(factor.offer([], 1e-10) && factor.offer([0.6], 1e-10));
        // The sum of the two has variance 3.2, and covariance 1.6 with each.
        assert!(!factor.offer([1.6 / 3.2_f64.sqrt(); 2], 1e-10));
        assert!(factor.offer([0.0, 0.5], 1e-10));
        // The correlation matrix times (1, 2, 3).
        let solution = factor.solve([2.2, 4.1, 4.0]);
        assert_eq!(solution.len(), 3);
        assert!(solution.iter().zip([1.0, 2.0, 3.0]).all(|(x, exact)| (x - exact).abs() < 1e-14));
    }
}
