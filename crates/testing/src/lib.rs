//! Assertions that the tests of several crates share.

mod meter;
pub mod mpirun;
mod ranks;

use lowvar_vrt::{Estimate, Estimator, Run};
pub use meter::Meter;
pub use ranks::{on_ranks, try_on_ranks};

/// Asserts that the estimate is within 5 standard errors of the truth and has no warning.
///
/// For a normal error a false alarm has probability 6e-7; with 15 degrees of freedom, 2e-4.
#[track_caller]
pub fn assert_near(estimate: &Estimate, truth: f64) {
    let distance = (estimate.value() - truth).abs() / estimate.std_error();
    assert!(distance < 5.0 && estimate.warnings().is_empty(), "{estimate} against {truth}");
}

/// Asserts that the relative error of `actual` is below the tolerance.
#[track_caller]
pub fn assert_relative(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual / expected - 1.0).abs() < tolerance, "{actual} against {expected}");
}

/// Asserts that each coordinate is within the tolerance of the truth.
#[track_caller]
pub fn assert_point(found: &[f64], truth: &[f64], tolerance: f64) {
    assert_eq!(found.len(), truth.len());
    assert!(found.iter().zip(truth).all(|(x, y)| (x - y).abs() <= tolerance), "{found:?}");
}

/// Asserts that a run of the estimator fails with a message that holds the words.
#[track_caller]
pub fn assert_refused(estimator: Estimator<'_>, words: &str) {
    let message = estimator.run(&Run::new(1).samples(1000)).unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

/// The errors of many estimates, each in its own reported standard errors.
#[derive(Clone, Copy, Debug, Default)]
pub struct Calibration {
    /// The number of estimates.
    pub runs: f64,
    /// The number whose interval holds the truth.
    pub covered: f64,
    /// The sum of the errors.
    pub error: f64,
    /// The sum of the squared errors.
    pub squared_error: f64,
    /// The sum of the squared standard errors.
    pub reported_variance: f64,
}

impl Calibration {
    /// Makes an estimate from each of the seeds `0..seeds`.
    pub fn over(seeds: u64, truth: f64, estimate: impl Fn(u64) -> Estimate) -> Self {
        (0..seeds).fold(Self::default(), |so_far, seed| so_far.with(&estimate(seed), truth))
    }

    /// Adds one estimate.
    pub fn with(self, estimate: &Estimate, truth: f64) -> Self {
        Self {
            runs: self.runs + 1.0,
            covered: self.covered + f64::from(estimate.covers(truth)),
            error: self.error + (estimate.value() - truth),
            squared_error: self.squared_error + (estimate.value() - truth).powi(2),
            reported_variance: self.reported_variance + estimate.std_error().powi(2),
        }
    }

    /// The mean error, in standard errors of that mean.
    pub fn bias(&self) -> f64 {
        self.error / self.squared_error.sqrt()
    }

    /// The reported error over the actual, as root mean squares.
    pub fn ratio(&self) -> f64 {
        (self.reported_variance / self.squared_error).sqrt()
    }

    /// Holds bias, spread and 95% coverage each to 4.5 of their standard deviations under normal
    /// errors, for a false-alarm rate of about 1e-4.
    #[track_caller]
    pub fn assert_honest(&self) {
        let spread = (0.5 / self.runs).sqrt();
        let coverage = (0.0475 / self.runs).sqrt();
        let covers = self.covered / self.runs > 0.95 - 4.5 * coverage;
        assert!(
            self.bias().abs() < 4.5 && self.ratio().ln().abs() < 4.5 * spread && covers,
            "{self:?}"
        );
    }
}
