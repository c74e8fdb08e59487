//! Line sampling, against closed forms. A check at 5 standard errors has a false-alarm rate of about 1e-6.

use lowvar_rare::vrt::Rqmc;
use lowvar_rare::{Error, Event, LineSampling, Run, Warning, math, model};
use lowvar_testing::{Calibration, Meter, assert_near, assert_relative};

fn tail(z: f64) -> f64 {
    math::normal_cdf(-z)
}

#[test]
fn a_plane_in_many_inputs_is_exact() {
    let meter = Meter::default();
    let plane = model::normal_slice(200, |z| {
        meter.call();
        z.iter().sum::<f64>() / 200f64.sqrt()
    });
    let method = LineSampling::new().direction(&[7.0; 200]);
    let estimate =
        method.probability(&Event::above(&plane, 5.0), &Run::new(1).samples(100)).unwrap();
    assert_relative(estimate.value(), tail(5.0), 1e-9);
    assert!(estimate.covers(tail(5.0)) && estimate.warnings().is_empty(), "{estimate}");
    assert!(estimate.evaluations() == meter.calls() && meter.calls() <= 100);
}

#[test]
fn a_direction_that_is_off_costs_only_variance() {
    let curved = model::normal(|[a, _, _]: [f64; 3]| math::exp(4.0 - a) - 1.0);
    let event = Event::below(&curved, 0.0);
    let method = LineSampling::new().direction(&[1.0, 0.1, 0.05]);
    let estimate = |seed| method.probability(&event, &Run::new(seed).samples(1000)).unwrap();
    Calibration::over(200, tail(4.0), estimate).assert_honest();
}

#[test]
fn lines_are_shared_among_design_points() {
    // The two half-spaces overlap, and that part must count once.
    let margins = model::normal(|[a, b, _]: [f64; 3]| [1.0 - a, 1e3 * (1.5 - b)]);
    let event = Event::series(&margins);
    let truth = 1.0 - tail(-1.0) * tail(-1.5);
    let found = event.design_points(&Run::new(1).samples(100)).unwrap();
    let run = Run::new(2).samples(20_000);
    let independent = LineSampling::new().along(&found).probability(&event, &run).unwrap();
    assert_near(&independent, truth);
    assert!(independent.relative_error() < 0.01);
    let searched = LineSampling::new().probability(&event, &Run::new(3).samples(400)).unwrap();
    assert_near(&searched, truth);
    assert_near(
        &LineSampling::new().along(&found).design(Rqmc::sobol()).probability(&event, &run).unwrap(),
        truth,
    );
}

#[test]
fn a_second_crossing_is_corrected_for() {
    // The event is a band, so to take all the mass beyond its first edge would give 37% too much.
    let band = model::normal(|[a, _]: [f64; 2]| (2.0 - a) * (2.5 - a));
    let event = Event::below(&band, 0.0);
    let estimate = LineSampling::new().probability(&event, &Run::new(1).samples(20_000)).unwrap();
    assert_near(&estimate, tail(2.0) - tail(2.5));
    assert!(estimate.relative_error() < 0.03);
}

#[test]
fn a_search_that_could_not_explore_passes_its_warning_on() {
    let plane = model::normal_slice(80, |z| 4.0 - z[0]);
    let estimate =
        LineSampling::new().probability(&Event::below(&plane, 0.0), &Run::new(1).samples(400));
    assert!(matches!(estimate.unwrap().warnings(), [Warning::MissingRegion { .. }]));
}

#[test]
fn bad_directions_and_budgets_are_refused() {
    let plane = model::normal(|[a, _]: [f64; 2]| 3.0 - a);
    let event = Event::below(&plane, 0.0);
    let run = Run::new(1).samples(500);
    for direction in [&[0.0, 0.0][..], &[f64::NAN, 1.0], &[1.0], &[0.0, 1.0], &[-1.0, 0.0]] {
        let error = LineSampling::new().direction(direction).probability(&event, &run).unwrap_err();
        assert!(error.to_string().contains("direction"), "{error}");
    }
    let refusal = LineSampling::new().probability(&event, &Run::new(1).samples(40));
    assert!(matches!(refusal, Err(Error::BudgetTooSmall { .. })));
}
