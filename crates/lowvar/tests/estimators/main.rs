//! Estimators as a user sees them, through the facade.

mod adaptors;
mod automatic;
mod controls;
mod counting;
mod crossing;
mod determinism;
mod errors;
mod events;
mod forms;
mod front_door;
mod generators;
mod honesty;
mod importance;
mod learned;
mod marginals;
mod markov_exact;
mod markov_learning;
mod markov_sampling;
mod martingales;
mod mcmc;
mod metamodels;
mod multilevel;
mod path_splitting;
mod point_sets;
mod stopping;
mod stratified;
mod summaries;
mod tilting;

use lowvar::Estimate;

/// Asserts that the estimate is within 5 standard errors of the truth and has no warning.
///
/// For a normal error a false alarm has probability 6e-7; with 15 degrees of freedom, 2e-4.
#[track_caller]
fn assert_near(estimate: &Estimate, truth: f64) {
    let distance = (estimate.value() - truth).abs() / estimate.std_error();
    assert!(distance < 5.0 && estimate.warnings().is_empty(), "{estimate} against {truth}");
}

#[track_caller]
fn assert_relative(actual: f64, expected: f64, tolerance: f64) {
    assert!((actual / expected - 1.0).abs() < tolerance, "{actual} against {expected}");
}

/// The errors of many estimates, each in its own reported standard errors.
#[derive(Clone, Copy, Debug, Default)]
struct Calibration {
    runs: f64,
    covered: f64,
    error: f64,
    squared_error: f64,
    reported_variance: f64,
}

impl Calibration {
    fn over(seeds: u64, truth: f64, estimate: impl Fn(u64) -> Estimate) -> Self {
        (0..seeds).fold(Self::default(), |so_far, seed| so_far.with(&estimate(seed), truth))
    }

    fn with(self, estimate: &Estimate, truth: f64) -> Self {
        Self {
            runs: self.runs + 1.0,
            covered: self.covered + f64::from(estimate.covers(truth)),
            error: self.error + (estimate.value() - truth),
            squared_error: self.squared_error + (estimate.value() - truth).powi(2),
            reported_variance: self.reported_variance + estimate.std_error().powi(2),
        }
    }

    /// The mean error, in standard errors of that mean.
    fn bias(&self) -> f64 {
        self.error / self.squared_error.sqrt()
    }

    /// The reported error over the actual, as root mean squares.
    fn ratio(&self) -> f64 {
        (self.reported_variance / self.squared_error).sqrt()
    }

    /// Holds bias, spread and 95% coverage each to 4.5 of their standard deviations under normal
    /// errors, for a false-alarm rate of about 1e-4.
    #[track_caller]
    fn assert_honest(&self) {
        let spread = (0.5 / self.runs).sqrt();
        let coverage = (0.0475 / self.runs).sqrt();
        let covers = self.covered / self.runs > 0.95 - 4.5 * coverage;
        assert!(
            self.bias().abs() < 4.5 && self.ratio().ln().abs() < 4.5 * spread && covers,
            "{self:?}"
        );
    }
}
