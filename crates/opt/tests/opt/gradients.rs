use lowvar_opt::{
    FiniteDifference, Generator, Gradient, GradientEstimator, Part, Pathwise, Run, ScoreFunction,
    SimultaneousPerturbation, Stream, WeakDerivative, math,
};

use crate::{assert_near, assert_refused, normal};

// With X normal about x[0] and Y exponential of rate x[1], E[X^2 Y] = (x[0]^2 + 1) / x[1].
const POINT: [f64; 2] = [1.5, 2.0];
const SLOPES: [f64; 2] = [1.5, -0.8125];

fn inputs(x: &[f64], stream: &mut Stream) -> (f64, f64) {
    (x[0] + normal(stream), -math::ln(stream.uniform()) / x[1])
}

fn output(x: &[f64], stream: &mut Stream) -> f64 {
    let (a, b) = inputs(x, stream);
    a * a * b
}

fn scored(offset: f64) -> impl Fn(&[f64], &mut Stream, &mut [f64]) -> f64 {
    move |x, stream, score| {
        let (a, b) = inputs(x, stream);
        score.copy_from_slice(&[a - x[0], 1.0 / x[1] - b]);
        a * a * b + offset
    }
}

fn estimators() -> Vec<Box<dyn GradientEstimator>> {
    let pathwise = Pathwise::new(|x, stream, gradient| {
        let (a, b) = inputs(x, stream);
        gradient.copy_from_slice(&[2.0 * a * b, -a * a * b / x[1]]);
        a * a * b
    });
    let weak = WeakDerivative::new(
        |x, part, stream| {
            let (a, b) = inputs(x, stream);
            let extra = -math::ln(stream.uniform());
            match part {
                Part::Positive(0) => (x[0] + (2.0 * extra).sqrt()).powi(2) * b,
                Part::Negative(0) => (x[0] - (2.0 * extra).sqrt()).powi(2) * b,
                Part::Negative(_) => a * a * (b + extra / x[1]),
                _ => a * a * b,
            }
        },
        |x, coordinate| [1.0 / std::f64::consts::TAU.sqrt(), 1.0 / x[1]][coordinate],
    );
    vec![
        Box::new(FiniteDifference::new(output)),
        Box::new(SimultaneousPerturbation::new(output)),
        Box::new(pathwise),
        Box::new(ScoreFunction::new(scored(0.0))),
        Box::new(ScoreFunction::new(scored(0.0)).baseline(1.0)),
        Box::new(weak),
    ]
}

fn estimate(estimator: &dyn GradientEstimator) -> Gradient {
    estimator.estimate(&POINT, &Run::new(1).samples(400_003)).unwrap()
}

#[test]
fn each_estimator_matches_the_analytic_gradient() {
    for estimator in estimators() {
        let gradient = estimate(&*estimator);
        assert!((399_996..=400_003).contains(&gradient.evaluations()));
        for (component, slope) in gradient.components().iter().zip(SLOPES) {
            assert_near(component, slope);
            assert!(component.relative_error() < 0.02, "{component}");
        }
    }
}

/// At a true coverage of 93% to 95%, 300 intervals miss this range less than once in 10,000.
#[test]
fn intervals_cover() {
    for estimator in estimators() {
        let covers = |&seed: &u64| {
            let gradient = estimator.estimate(&POINT, &Run::new(seed).samples(4000)).unwrap();
            gradient.components()[0].covers(SLOPES[0])
        };
        let count = (0..300).filter(covers).count();
        assert!((260..=298).contains(&count), "{}: {count}", estimator.name());
    }
}

#[test]
fn common_random_numbers_and_the_baseline_cut_the_error() {
    let error = |estimator: &dyn GradientEstimator| estimate(estimator).std_errors()[0];
    let common = FiniteDifference::new(output).widths(&[0.01; 2]);
    assert!(50.0 * error(&common) < error(&common.independent()));
    let offset = ScoreFunction::new(scored(100.0));
    assert!((error(&offset) / error(&ScoreFunction::new(scored(0.0))) - 1.0).abs() < 1e-9);
    assert!(10.0 * error(&offset) < error(&offset.baseline(0.0)));
}

#[test]
fn a_pathwise_derivative_that_sees_nothing_warns() {
    let indicator = Pathwise::new(|x, stream, _| f64::from(stream.uniform() < x[0]));
    assert!(!estimate(&indicator).components()[0].warnings().is_empty());
}

#[test]
fn bad_input_is_refused() {
    let run = Run::new(1);
    let plain = FiniteDifference::new(output);
    assert_refused(plain.estimate(&[], &run), "dimension");
    assert_refused(plain.estimate(&[f64::NAN, 1.0], &run), "point");
    assert_refused(plain.estimate(&POINT, &Run::new(1).samples(7)), "at least 8");
    assert_refused(plain.clone().widths(&[0.1]).estimate(&POINT, &run), "widths");
    assert_refused(plain.clone().widths(&[0.1, 0.0]).estimate(&POINT, &run), "width");
    assert_refused(plain.widths(&[1e-30; 2]).estimate(&POINT, &run), "rounding");
    assert_refused(FiniteDifference::new(|x, _| x[0].sqrt()).estimate(&[0.0], &run), "NaN");
    assert_refused(
        ScoreFunction::new(scored(0.0)).baseline(f64::NAN).estimate(&POINT, &run),
        "baseline",
    );
}
