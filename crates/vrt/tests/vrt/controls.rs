//! Control variates.

use std::f64::consts::E;
use std::sync::Mutex;

use lowvar_testing::{assert_near, assert_relative};
use lowvar_vrt::{
    Antithetic, Coefficients, ControlFit, Estimate, Estimator, LatinHypercube, Mean, Model, Run,
    Warning, model,
};

fn growth() -> impl Model {
    model::uniform(|[u]: [f64; 1]| u.exp())
}

fn power(exponent: i32) -> impl Model {
    model::uniform(move |[u]: [f64; 1]| u.powi(exponent))
}

fn fit(estimate: &Estimate) -> ControlFit {
    estimate.detail().unwrap()
}

#[test]
fn a_small_sample_gives_the_textbook_regression_intercept() {
    let seen = Mutex::new(Vec::new());
    let both = model::uniform(|[u]: [f64; 1]| {
        seen.lock().unwrap().push((u, u.exp()));
        [u.exp(), u]
    });
    let estimate =
        Estimator::new(both).control_output(1, 0.5).run(&Run::new(1).samples(10)).unwrap();
    let points = seen.into_inner().unwrap();
    let sum = |term: &dyn Fn(f64, f64) -> f64| points.iter().map(|&(x, y)| term(x, y)).sum::<f64>();
    let x_mean = sum(&|x, _| x) / 10.0;
    let y_mean = sum(&|_, y| y) / 10.0;
    let spread = sum(&|x, _| (x - x_mean).powi(2));
    let slope = sum(&|x, y| (x - x_mean) * y) / spread;
    let residual = sum(&|x, y| (y - y_mean - slope * (x - x_mean)).powi(2)) / 8.0;
    assert_relative(estimate.value(), y_mean + slope * (0.5 - x_mean), 1e-12);
    assert_relative(
        estimate.std_error().powi(2),
        residual * (0.1 + (0.5 - x_mean).powi(2) / spread),
        1e-10,
    );
    assert_eq!(estimate.degrees_of_freedom(), 8.0);
}

#[test]
fn every_source_of_coefficients_reaches_the_known_optimum() {
    let best = 6.0 * (3.0 - E);
    let least = (E * E - 1.0) / 2.0 - (E - 1.0).powi(2) - best * best / 12.0;
    for (source, main_share) in [
        (Coefficients::InSample, 1.0),
        (Coefficients::Pilot(20_000), 0.8),
        (Coefficients::Given(vec![best]), 1.0),
    ] {
        let estimator = Estimator::new(growth()).control(power(1), 0.5).coefficients(source);
        let estimate = estimator.run(&Run::new(2)).unwrap();
        assert_near(&estimate, E - 1.0);
        assert_eq!(estimate.evaluations(), 100_000);
        assert_relative(estimate.variance_per_evaluation() * main_share, least, 0.025);
        assert_relative(fit(&estimate).coefficients()[0], best, 0.006);
        assert_relative(fit(&estimate).r_squared(), 0.98372, 0.001);
    }
}

#[test]
fn several_controls_recover_a_linear_model_however_they_are_given() {
    let output = |[a, b, c]: [f64; 3]| 2.0 * a - 3e6 * (1e-6 * (a + b)) + 0.01 * c;
    let model = model::normal(output);
    let pair = model::normal(|[a, b, _]: [f64; 3]| [a, 1e-6 * (a + b)]);
    let joint = model::normal(|z: [f64; 3]| [z[0], output(z), 1e-6 * (z[0] + z[1])]);
    let separate = Estimator::new(&model).controls(&pair, &[0.0, 0.0]).run(&Run::new(3)).unwrap();
    let own = Estimator::new(&joint)
        .control_output(0, 0.0)
        .control_output(2, 0.0)
        .run(&Run::new(3))
        .unwrap();
    for estimate in [separate, own] {
        assert_near(&estimate, 0.0);
        assert_relative(estimate.variance_per_evaluation(), 1e-4, 0.025);
        assert_relative(fit(&estimate).coefficients()[0], 2.0, 2e-4);
        assert_relative(fit(&estimate).coefficients()[1], -3e6, 2e-4);
    }
}

/// Pointwise, the control's coefficient is near 1, as it shares the large additive term. The
/// hypercube removes that term, and what is left of the control is independent of the output.
#[test]
fn coefficients_are_fitted_to_units_not_points() {
    let model = model::normal(|[a, b, c, _]: [f64; 4]| 10.0 * a + 0.1 * b * c);
    let control = model::normal(|[a, b, _, d]: [f64; 4]| 10.0 * a + 5.0 * b * d);
    let plain = Estimator::new(&model).design(LatinHypercube::new());
    let run = Run::new(4).samples(200_000);
    let controlled = plain.clone().control(&control, 0.0).run(&run).unwrap();
    assert!(fit(&controlled).coefficients()[0].abs() < 0.05);
    assert!(controlled.std_error() < 1.05 * plain.run(&run).unwrap().std_error());
}

#[test]
fn degenerate_controls_are_dropped_with_a_warning() {
    let run = Run::new(5);
    let base = Estimator::new(growth());
    let constant = base.clone().control(model::uniform(|_: [f64; 1]| 0.1), 0.1).run(&run).unwrap();
    assert_eq!(constant.warnings(), [Warning::constant_control(0)]);
    assert_eq!(constant.interval(), base.run(&run).unwrap().interval());

    let once = base.clone().control(power(1), 0.5);
    let twice = once.clone().control(power(1), 0.5).run(&run).unwrap();
    assert_eq!(twice.warnings(), [Warning::redundant_control(1)]);
    assert_eq!(twice.interval(), once.run(&run).unwrap().interval());

    // A linear control is constant over antithetic pairs, up to rounding.
    let third = model::uniform(|[u]: [f64; 1]| u / 3.0 - 1.0 / 6.0);
    let mirrored = base.design(Antithetic::new()).control(third, 0.0).run(&run).unwrap();
    assert_eq!(mirrored.warnings(), [Warning::constant_control(0)]);
}

#[test]
fn a_wrong_known_mean_is_noticed() {
    let estimate = Estimator::new(growth()).control(power(2), 0.35).run(&Run::new(6)).unwrap();
    assert!(matches!(estimate.warnings(), [Warning::ControlMeanMismatch { control: 0, .. }]));
}

#[test]
fn a_control_that_never_differs_from_the_output_warns() {
    let rarely_larger = model::uniform(|[u]: [f64; 1]| u + f64::from(u < 1e-12));
    let estimate = Estimator::new(&rarely_larger).control(power(1), 0.5).run(&Run::new(7)).unwrap();
    assert!(matches!(estimate.warnings(), [Warning::NoVariation { .. }]) && estimate.covers(0.5));
}

/// Metamodels take their errors from these covariances.
#[test]
fn a_covariance_includes_the_cost_of_fitting() {
    let estimator = Estimator::new(growth()).control(power(1), 0.5).control(power(2), 1.0 / 3.0);
    let sample = estimator.simulate(&Run::new(1).samples(8)).unwrap();
    let std_error = sample.estimate(Mean::new()).unwrap().std_error();
    assert_relative(sample.covariance(0, 0).unwrap().to_f64(), std_error * std_error, 1e-6);
}
