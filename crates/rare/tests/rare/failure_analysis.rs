//! Failure samples and derivatives, against closed forms. A check at 5 standard errors has a false-alarm
//! rate of about 1e-5.

use std::f64::consts::TAU;

use lowvar_rare::sampling::ndarray::array;
use lowvar_rare::sampling::{Marginals, Normal, Uniform};
use lowvar_rare::{Error, Event, FailureAnalysis, Run, math, model};
use lowvar_testing::{Meter, assert_near, assert_relative};

fn density(z: f64) -> f64 {
    math::exp(-z * z / 2.0) / TAU.sqrt()
}

fn assert_derivative(analysis: &FailureAnalysis, input: &str, parameter: &str, truth: f64) {
    let estimate = analysis.derivative(input, parameter).unwrap().estimate();
    assert_near(estimate, truth);
    assert!(estimate.relative_error() < 0.2, "{input} {parameter}: {estimate}");
}

#[test]
fn derivatives_come_from_the_calls_of_the_probability() -> Result<(), Error> {
    let inputs = Marginals::new()
        .named("strength", Normal::new(300.0, 40.0)?)
        .named("load", Normal::new(100.0, 30.0)?)
        .gaussian_copula(array![[1.0, 0.375], [0.375, 1.0]].view())?;
    let meter = Meter::default();
    let margin = model::physical(inputs, |[strength, load]: [f64; 2]| {
        meter.call();
        strength - load
    })?;
    let event = Event::below(&margin, 0.0);
    // The margin's standard deviation is 40, so the index is 5.
    let by_index = -density(5.0);
    for budget in [200, 20_000] {
        let run = Run::new(1).samples(budget);
        let before = meter.calls();
        let analysis = event.analyze(&run)?;
        assert_eq!(meter.calls() - before, analysis.probability().evaluations());
        assert_eq!(analysis.probability(), &event.probability(&run)?);
        assert_derivative(&analysis, "strength", "mean", by_index / 40.0);
        assert_derivative(&analysis, "load", "mean", -by_index / 40.0);
        let by_spread = -by_index * 5.0 / 40.0;
        assert_derivative(
            &analysis,
            "strength",
            "std_dev",
            by_spread * (40.0 - 0.375 * 30.0) / 40.0,
        );
        let elasticity = analysis.derivative("load", "mean").unwrap().elasticity();
        assert_relative(elasticity, -by_index / 40.0 * 100.0 / math::normal_cdf(-5.0), 0.1);

        // Given failure, the margin's mean is 40 times that of the normal tail beyond 5.
        let samples = analysis.samples();
        assert_relative(samples.iter().map(|it| it.weight()).sum(), 1.0, 1e-9);
        assert!(samples.iter().all(|it| it.inputs()[0] < it.inputs()[1]));
        let mean: f64 =
            samples.iter().map(|it| it.weight() * (it.inputs()[1] - it.inputs()[0])).sum();
        assert_relative(mean, 40.0 * (density(5.0) / math::normal_cdf(-5.0) - 5.0), 0.4);
        assert!(analysis.to_string().contains("strength  std_dev"), "{analysis}");
    }
    Ok(())
}

#[test]
fn a_parameter_that_moves_an_end_of_the_range_has_its_whole_derivative() -> Result<(), Error> {
    // P(u + z > 4) is the mean over u of the normal tail, for u uniform on (0, 1).
    let inputs = Marginals::new().with(Uniform::new(0.0, 1.0)?).with(Normal::new(0.0, 1.0)?);
    let sum = model::physical(inputs, |[u, z]: [f64; 2]| u + z)?;
    let analysis = Event::above(&sum, 4.0).analyze(&Run::new(1).samples(100))?;
    let tail = |z: f64| math::normal_cdf(-z);
    let excess = |z: f64| density(z) - z * tail(z);
    let probability = excess(3.0) - excess(4.0);
    assert_near(analysis.probability(), probability);
    assert_derivative(&analysis, "x0", "mean", tail(3.0) - tail(4.0));
    assert_derivative(&analysis, "x0", "high", tail(3.0) - probability);
    Ok(())
}

#[test]
fn an_event_that_is_not_rare_is_analysed_too() -> Result<(), Error> {
    let normal = model::normal(|[a, _]: [f64; 2]| a);
    let analysis = Event::above(&normal, 0.5).analyze(&Run::new(1).samples(50_000))?;
    assert_derivative(&analysis, "x0", "mean", density(0.5));
    assert_near(analysis.derivative("x1", "mean").unwrap().estimate(), 0.0);
    Ok(())
}

#[test]
fn with_no_failure_there_is_nothing_to_report() -> Result<(), Error> {
    let safe = model::normal(|[a]: [f64; 1]| 1.0 + a * a);
    let analysis = Event::below(&safe, 0.0).analyze(&Run::new(1).samples(50))?;
    assert!(analysis.samples().is_empty() && analysis.derivatives().is_empty());
    Ok(())
}
