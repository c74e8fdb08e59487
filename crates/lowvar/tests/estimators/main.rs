//! Estimators as a user sees them, through the facade.

mod controls;
mod determinism;
mod errors;
mod forms;
mod front_door;
mod marginals;
mod mcmc;
mod point_sets;
mod summaries;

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
