//! The length of each coordinate that a descent's default differences are a share of.

/// The least span of any coordinate, as a share of its size at the start. Chosen, not tuned: one
/// that creeps up on zero must still change the objective by more than rounding.
const LEAST_SHARE: f64 = 1e-8;

/// A coordinate's span is its magnitude, so a rate or a variance is never moved across zero. Once
/// zero has proved to be an ordinary value of it, the span is at least its size at the start.
pub(super) struct Spans {
    sizes: Vec<f64>,
    origin: Vec<f64>,
    meets_zero: Vec<bool>,
}

impl Spans {
    pub(super) fn new(origin: &[f64], sizes: Vec<f64>) -> Self {
        // A size above the magnitude means that the objective was found to be linear that far.
        let meets_zero = origin.iter().zip(&sizes).map(|(x, size)| x.abs() < *size).collect();
        Self { sizes, origin: origin.to_vec(), meets_zero }
    }

    /// Notes an iterate, and returns the spans there.
    pub(super) fn at(&mut self, point: &[f64]) -> Vec<f64> {
        let span = |(index, &x): (usize, &f64)| {
            self.meets_zero[index] |= x == 0.0 || (x < 0.0) != (self.origin[index] < 0.0);
            let share = if self.meets_zero[index] { 1.0 } else { LEAST_SHARE };
            x.abs().max(share * self.sizes[index])
        };
        point.iter().enumerate().map(span).collect()
    }
}
