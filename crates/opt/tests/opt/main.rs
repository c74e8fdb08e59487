//! Optimisation as a user sees it, through the public API.
//!
//! Unless a test says otherwise, a statistical check allows 5 standard errors, and so fails by
//! chance less than once in a million.

mod annealing;
mod approximation;
mod contract;
mod cross_entropy;
mod gradients;
mod long_runs;
mod sample_average;
mod scales;
mod starts;
mod widths;

use lowvar_opt::{Error, Estimate, Generator, Projection, Stream, math};

fn normal(stream: &mut Stream) -> f64 {
    math::normal_quantile(stream.uniform())
}

/// A quadratic bowl whose centre is random, with mean (1, 2, ...). Its least mean is the dimension.
fn bowl(x: &[f64], stream: &mut Stream) -> f64 {
    x.iter().zip(1..).map(|(x, i)| (x - f64::from(i) - normal(stream)).powi(2)).sum()
}

/// Sets that are narrow beside 1 or beside their distance from 0, each with its low end and width.
fn narrow_sets() -> impl Iterator<Item = (Projection, f64, f64)> {
    [(1000.0, 1.0), (0.0, 1e-3), (0.0, 1e-7)].into_iter().flat_map(|(low, width)| {
        let ball = Projection::ball(&[low + width / 2.0], width / 2.0);
        [Projection::bounds(&[low], &[low + width]), ball].map(|set| (set, low, width))
    })
}

#[track_caller]
fn assert_near(estimate: &Estimate, truth: f64) {
    assert!((estimate.value() - truth).abs() <= 5.0 * estimate.std_error(), "{estimate}: {truth}");
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(result: Result<T, Error>, cause: &str) {
    let message = result.unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}
