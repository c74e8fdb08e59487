//! Regression and kriging over scenarios.

use lowvar_testing::{Calibration, assert_near, assert_relative};
use lowvar_vrt::metamodel::{Assignment, Basis, Kriging, Regression, Scenarios};
use lowvar_vrt::{Estimator, Model, Run, Sample, Warning, model};

fn simulate<M: Model>(
    scenarios: &Scenarios,
    assignment: &Assignment,
    system: impl Fn(f64, f64) -> M,
    run: &Run,
) -> Sample {
    let model = scenarios.model(assignment, |x| system(x[0], x[x.len() - 1])).unwrap();
    Estimator::new(model).simulate(run).unwrap()
}

/// The mean is 1 + 2x, and the noise has variance 1 + x^4, of which the x^4 is the scenario's own.
fn noisy_line(x: f64, _: f64) -> impl Model {
    model::normal(move |z: [f64; 7]| 1.0 + 2.0 * x + z[0] + x * x * z[x as usize])
}

#[test]
fn generalised_least_squares_is_honest_with_few_units_and_beats_ordinary() {
    let scenarios = Scenarios::new((1..=6).map(|x| [f64::from(x)])).unwrap();
    let sample =
        |seed| simulate(&scenarios, &Assignment::Common, noisy_line, &Run::new(seed).samples(20));
    let [generalized, ordinary] = [Regression::generalized, Regression::ordinary].map(|fit| {
        let slope = |seed| {
            fit(&scenarios, &sample(seed), Basis::linear())
                .unwrap()
                .coefficients()
                .unwrap()
                .remove(1)
        };
        Calibration::over(1000, 2.0, slope)
    });
    generalized.assert_honest();
    ordinary.assert_honest();
    // The shared noise only moves the level, so the slope's variance is that of weighted least
    // squares with weights x^-4, over 20 units, times Rao's factor 18 / 14.
    let moment = |power: i32| (1..=6).map(|x| f64::from(x).powi(power - 4)).sum::<f64>();
    let best = moment(0) / (moment(0) * moment(2) - moment(1).powi(2)) / 20.0;
    assert_relative(generalized.reported_variance / 1000.0, best * 18.0 / 14.0, 0.08);
    assert!(generalized.squared_error < 0.5 * ordinary.squared_error);
    // Under the null the p-value is uniform: 200 of 1,000, give or take 4.5 times 12.6.
    let p_value = |seed| {
        Regression::ordinary(&scenarios, &sample(seed), Basis::linear())
            .unwrap()
            .lack_of_fit()
            .unwrap()
    };
    assert!((143..=257).contains(&(0..1000).filter(|&seed| p_value(seed) < 0.2).count()));
}

#[test]
fn a_missing_term_is_noticed_with_or_without_noise() {
    let scenarios = Scenarios::new((0..5).map(|x| [f64::from(x)])).unwrap();
    let parabola = |x: f64, _| model::normal(move |[z]: [f64; 1]| 0.1 * x * x + z);
    for assignment in [Assignment::Independent, Assignment::Common] {
        let sample = simulate(&scenarios, &assignment, parabola, &Run::new(1).samples(5000));
        let predict = |basis| {
            Regression::generalized(&scenarios, &sample, basis).unwrap().predict(&[2.5]).unwrap()
        };
        assert!(matches!(predict(Basis::linear()).warnings(), [Warning::LackOfFit { .. }]));
        assert_near(&predict(Basis::quadratic()), 0.625);
    }
}

/// With correlation ρ = 0.8 within a block and -ρ between, 4 scenarios at ±1 give slopes the
/// variance (1 - ρ) / 4 and the level (1 - ρ) / 4, where common numbers give it (1 + 3ρ) / 4.
#[test]
fn schruben_and_margolin_sharpen_the_level_as_well_as_the_slopes() {
    let scenarios = Scenarios::factorial(&[-1.0..1.0, -1.0..1.0]).unwrap();
    let blocks = scenarios.schruben_margolin(&Basis::linear()).unwrap();
    assert_eq!(blocks, Assignment::Blocks(vec![false, true, true, false]));
    let system = |a: f64, b: f64| {
        let own = (2.5 + 0.5 * a + b) as usize;
        model::normal(move |z: [f64; 5]| a - b + 0.8_f64.sqrt() * z[0] + 0.2_f64.sqrt() * z[own])
    };
    for (assignment, level, slope) in [
        (Assignment::Independent, 0.25, 0.25),
        (Assignment::Common, 0.85, 0.05),
        (blocks, 0.05, 0.05),
    ] {
        let sample = simulate(&scenarios, &assignment, system, &Run::new(2));
        let fitted = Regression::generalized(&scenarios, &sample, Basis::linear())
            .unwrap()
            .coefficients()
            .unwrap();
        assert_relative(fitted[0].variance_per_evaluation(), level, 0.025);
        assert_relative(fitted[2].variance_per_evaluation(), slope, 0.025);
    }
    assert!(scenarios.schruben_margolin(&Basis::interactions()).is_err());
    let large = Scenarios::factorial(&[const { 0.1..0.7 }; 5]).unwrap();
    let Ok(Assignment::Blocks(marks)) = large.schruben_margolin(&Basis::interactions()) else {
        panic!()
    };
    assert_eq!(marks.iter().filter(|&&marked| marked).count(), 16);
}

/// Predictions at one seed are correlated, so the 360 count as about 150: coverage below 85% would
/// be more than 5 standard deviations short.
#[test]
fn kriging_predicts_between_scenarios_with_honest_intervals() {
    let truth = |a: f64, b: f64| (3.0 * a).sin() * (0.002 * b).exp();
    let system = |a: f64, b: f64| model::normal(move |[z]: [f64; 1]| truth(a, b) + (1.0 + a) * z);
    let scenarios =
        Scenarios::new((0..28).map(|i| [f64::from(i % 7) / 3.0, f64::from(i / 7) * 100.0]))
            .unwrap();
    let mut errors = Calibration::default();
    for seed in 0..30 {
        let sample =
            simulate(&scenarios, &Assignment::Independent, system, &Run::new(seed).samples(400));
        let kriging = Kriging::fit(&scenarios, &sample).unwrap();
        assert!(kriging.length_scales()[0] / 2.0 < kriging.length_scales()[1] / 300.0);
        for (a, b) in
            (0..12).map(|i| (0.1 + 0.16 * f64::from(i), f64::from(i * 5 % 12) * 25.0 + 10.0))
        {
            errors = errors.with(&kriging.predict(&[a, b]).unwrap(), truth(a, b));
        }
    }
    assert!(
        errors.covered / errors.runs > 0.85 && (0.7..1.6).contains(&errors.ratio()),
        "{errors:?}"
    );
    // Pooling neighbours beats a scenario's own mean, whose error is 0.1 in the middle.
    assert!((errors.squared_error / errors.runs).sqrt() < 0.08, "{errors:?}");
}

#[test]
fn kriging_interpolates_noiseless_responses() {
    let scenarios = Scenarios::new((0..8).map(|x| [f64::from(x)])).unwrap();
    let exact = |x: f64, _| model::normal(move |_: [f64; 1]| 5.0 + x.sin());
    let kriging = Kriging::fit(
        &scenarios,
        &simulate(&scenarios, &Assignment::Common, exact, &Run::new(1).samples(10)),
    )
    .unwrap();
    let [at, between] = [3.0, 3.5].map(|x| kriging.predict(&[x]).unwrap());
    assert!(
        (at.value() - 5.0 - 3_f64.sin()).abs() < 1e-5
            && at.std_error() < 0.05 * between.std_error()
    );
    assert!(between.covers(5.0 + 3.5_f64.sin()) && kriging.predict(&[f64::NAN]).is_err());
}

#[test]
fn unsound_experiments_are_refused() {
    assert!(Scenarios::new([[1.0]]).is_err() && Scenarios::new([[1.0], [f64::NAN]]).is_err());
    assert!(
        Scenarios::new([&[1.0][..], &[1.0, 2.0]]).is_err()
            && Scenarios::new(std::iter::repeat([1.0])).is_err()
    );
    let scenarios = Scenarios::new((1..=6).map(|x| [f64::from(x)])).unwrap();
    assert!(scenarios.model(&Assignment::Blocks(vec![true]), |x| noisy_line(x[0], 0.0)).is_err());
    let tiny = simulate(&scenarios, &Assignment::Common, noisy_line, &Run::new(1).samples(4));
    assert!(Regression::generalized(&scenarios, &tiny, Basis::linear()).is_err());
    assert!(
        Regression::ordinary(&scenarios, &tiny, Basis::linear()).unwrap().lack_of_fit().is_none()
    );
    assert!(
        Regression::ordinary(&scenarios, &tiny, Basis::new(|x| vec![x[0], 2.0 * x[0]])).is_err()
    );
    assert!(Kriging::fit(&Scenarios::new((0..5).map(|x| [f64::from(x)])).unwrap(), &tiny).is_err());
}
