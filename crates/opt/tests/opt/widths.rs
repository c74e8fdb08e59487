//! The widths of differences: the defaults follow the problem, and a bias is reduced or warned of.

use std::f64::consts::TAU;

use lowvar_opt::{
    Estimate, FiniteDifference, Generator, GradientEstimator, Run, SimultaneousPerturbation,
    Stream, Warning, math,
};

use crate::{assert_near, normal};

fn lifetime(rate: &[f64], stream: &mut Stream) -> f64 {
    stream.exponential() / rate[0]
}

/// The chance that it is 1 has the slope of the normal density, at the distance from 50.
fn passes(x: &[f64], stream: &mut Stream) -> f64 {
    f64::from(x[0] + normal(stream) > 50.0)
}

fn density(z: f64) -> f64 {
    math::exp(-z * z / 2.0) / TAU.sqrt()
}

fn slope(estimator: &impl GradientEstimator, at: f64, run: &Run) -> Estimate {
    estimator.estimate(&[at], run).unwrap().components()[0].clone()
}

fn is_biased(estimate: &Estimate) -> bool {
    estimate.warnings().iter().any(|it| matches!(it, Warning::TruncationBias { .. }))
}

#[test]
fn the_slope_in_a_rate_is_right_at_any_size() {
    // The smaller budget pays for no pilot.
    for (budget, most_error) in [(800, 0.08), (100_000, 0.01)] {
        let run = Run::new(1).samples(budget);
        for rate in [1e-30, 1e-4, -1e-4, 1.0, 1e12] {
            let differences = slope(&FiniteDifference::new(lifetime), rate, &run);
            let perturbations = slope(&SimultaneousPerturbation::new(lifetime), rate, &run);
            for estimate in [differences, perturbations] {
                assert_near(&estimate, -1.0 / (rate * rate));
                assert!(estimate.relative_error() < most_error, "{estimate}");
                assert!(estimate.warnings().is_empty(), "{estimate}");
            }
        }
    }
}

#[test]
fn a_threshold_is_resolved_where_the_magnitude_is_no_guide() {
    for (at, spread) in [(0.0, 1e-8), (0.0, 1e8), (1000.0, 1.0), (1e6, 1.0)] {
        let exceeds =
            |x: &[f64], it: &mut Stream| f64::from((x[0] - at) / spread + normal(it) > 0.5);
        let estimate = slope(&FiniteDifference::new(exceeds), at, &Run::new(1));
        assert_near(&estimate, density(0.5) / spread);
        assert!(estimate.relative_error() < 0.05, "{estimate}");
    }
}

/// In most runs, no scenario that sizes the coordinate can change as it rises.
#[test]
fn a_threshold_at_zero_that_is_usually_passed_is_resolved() {
    let exceeds = |x: &[f64], it: &mut Stream| f64::from(x[0] / 1e8 + normal(it) > -1.5);
    for seed in 0..5 {
        let estimate = slope(&FiniteDifference::new(exceeds), 0.0, &Run::new(seed));
        assert_near(&estimate, density(1.5) / 1e8);
        assert!(estimate.relative_error() < 0.1, "{estimate}");
    }
}

#[test]
fn a_coordinate_that_is_lost_in_rounding_still_has_its_slope() {
    let square = |x: &[f64], stream: &mut Stream| (x[0] + 1.0 + normal(stream)).powi(2);
    for speck in [1e-9, 1e-17, -1e-200] {
        let estimate = slope(&FiniteDifference::new(square), speck, &Run::new(1));
        assert_near(&estimate, 2.0);
        assert!(estimate.relative_error() < 0.01, "{estimate}");
    }
}

#[test]
fn a_probability_stays_between_zero_and_one() {
    let works = |p: &[f64], stream: &mut Stream| {
        assert!(0.0 < p[0] && p[0] < 1.0, "{p:?}");
        f64::from(stream.uniform() < p[0])
    };
    for p in [0.02, 0.5, 0.98] {
        assert_near(&slope(&FiniteDifference::new(works), p, &Run::new(1)), 1.0);
    }
}

#[test]
fn the_interval_of_an_exact_objective_allows_for_rounding() {
    for x in [1e-3, 1.0, 30.0] {
        let estimate = slope(&FiniteDifference::new(|x, _| math::exp(x[0])), x, &Run::new(1));
        assert!(estimate.covers(math::exp(x)), "{estimate}");
        assert!((estimate.value() / math::exp(x) - 1.0).abs() < 1e-7, "{estimate}");
    }
}

/// The wide widths' biases are about 1.5 standard errors, and the narrow ones' under 0.1. At a false
/// alarm rate of 2%, over 5 of 30 warn less than once in 10,000.
#[test]
fn a_set_width_warns_if_its_bias_rivals_the_error() {
    let warnings = |output: fn(&[f64], &mut Stream) -> f64, at, width| {
        let estimator = FiniteDifference::new(output).widths(&[width]);
        let warns =
            |&seed: &u64| is_biased(&slope(&estimator, at, &Run::new(seed).samples(16_000)));
        (0..30).filter(warns).count()
    };
    assert!(warnings(lifetime, 1e-4, 1.3e-5) >= 28 && warnings(passes, 50.0, 0.4) >= 28);
    assert!(warnings(lifetime, 1e-4, 1e-6) <= 5 && warnings(passes, 50.0, 0.1) <= 5);
}

/// One pilot in a hundred takes noise for a bias, which must not make it narrow without end.
#[test]
fn independent_noise_keeps_the_width_wide() {
    let estimator = FiniteDifference::new(lifetime).independent();
    for seed in 0..300 {
        let estimate = slope(&estimator, 1.0, &Run::new(seed).samples(4000));
        assert!(estimate.std_error() < 20.0, "{seed}: {estimate}");
    }
}

/// At a true coverage of 93% or more, 200 intervals cover fewer than 170 times less than once in
/// 10,000.
#[test]
fn perturbations_of_an_output_that_jumps_cover() {
    let scrapped = |x: &[f64], stream: &mut Stream| f64::from(x[0] + x[1] * normal(stream) > 1.0);
    let covers = |&seed: &u64| {
        let run = Run::new(seed).samples(10_000);
        let gradient = SimultaneousPerturbation::new(scrapped).estimate(&[0.0, 1.0], &run);
        gradient.unwrap().components()[1].covers(density(1.0))
    };
    let count = (0..200).filter(covers).count();
    assert!(count >= 170, "{count}");
}
