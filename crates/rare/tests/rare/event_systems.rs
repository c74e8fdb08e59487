//! Events of several margins. A check at 5 standard errors has a false-alarm rate of about 2e-4.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use lowvar_rare::family::NormalFamily;
use lowvar_rare::{
    AdaptiveImportance, Error, Estimator, Event, Model, Run, SubsetSimulation, math, model,
};
use lowvar_testing::{assert_near, assert_relative};

/// Three independent margins that each fail beyond 2, in the given units.
fn margins(units: [f64; 3]) -> impl Model {
    model::normal(move |z: [f64; 3]| [0, 1, 2].map(|index| units[index] * (2.0 - z[index])))
}

#[test]
fn systems_have_their_closed_forms() {
    let model = margins([1e9, 1.0, 1e-9]);
    let each = math::normal_cdf(-2.0);
    let two_of_three = 3.0 * each * each - 2.0 * each.powi(3);
    let run = Run::new(1).samples(20_000);
    for (event, truth) in [
        (Event::series(&model), 1.0 - (1.0 - each).powi(3)),
        (Event::parallel(&model), each.powi(3)),
        (Event::cut_sets(&model, [[0, 1], [0, 2], [1, 2]]), two_of_three),
    ] {
        assert_near(&SubsetSimulation::new().probability(&event, &run).unwrap(), truth);
        assert_relative(event.probability(&run).unwrap().value(), truth, 0.15);
    }
    let indicator = Event::cut_sets(&model, [vec![0, 1], vec![2]]).indicator().unwrap();
    let truth = 1.0 - (1.0 - each * each) * (1.0 - each);
    assert_near(&Estimator::new(indicator).run(&run).unwrap(), truth);
}

#[test]
fn units_do_not_change_the_estimate() {
    let estimate = |units| {
        let event = Event::cut_sets(margins(units), [[0, 1], [1, 2]]);
        SubsetSimulation::new().probability(&event, &Run::new(1).samples(5000)).unwrap().value()
    };
    // Powers of two scale without rounding.
    assert_eq!(estimate([1.0; 3]), estimate([2_f64.powi(90), 0.25, 2_f64.powi(-200)]));
}

#[test]
fn a_margin_with_no_size_at_the_origin_is_scaled_elsewhere() {
    for at_origin in [Ok(0.0), Ok(f64::INFINITY), Ok(f64::NAN), Err("singular")] {
        let margin = |unit: f64| {
            let model = model::normal(move |[z]: [f64; 1]| {
                if z == 0.0 { at_origin.map(|it| [it, 1.0]) } else { Ok([unit * z, 1.0]) }
            });
            Event::series(model).margin().unwrap().at(&[-1.0]).unwrap()
        };
        assert!((-10.0..-0.1).contains(&margin(1.0)));
        assert_eq!(margin(1.0), margin(2_f64.powi(70)));
    }
    let flat = Event::series(model::normal(|_: [f64; 1]| [0.0, f64::INFINITY]));
    assert_eq!(flat.margin().unwrap().at(&[1.0]).unwrap(), 0.0);
}

#[test]
fn scaling_keeps_a_tiny_margins_sign() {
    let model = model::normal(|[z]: [f64; 1]| [if z == 0.0 { 1e300 } else { 1e-300 * z }, -1.0]);
    let margin = Event::parallel(model).margin().unwrap();
    assert!(margin.at(&[-1.0]).unwrap() < 0.0 && margin.at(&[1.0]).unwrap() >= 0.0);
}

#[test]
fn nan_is_an_error_only_in_a_used_margin() {
    let model = model::normal(|[z]: [f64; 1]| [1.0 - z, 1.0, (1.0 - z).sqrt()]);
    let at = |event: Event<'_>| event.margin().unwrap().at(&[2.0]);
    assert!(matches!(at(Event::series(&model)), Err(Error::ModelAt { .. })));
    assert!(matches!(at(Event::parallel(&model)), Err(Error::ModelAt { .. })));
    assert_eq!(at(Event::parallel(&model).errors_as_failures()).unwrap(), f64::NEG_INFINITY);
    assert_eq!(at(Event::cut_sets(&model, [[0], [1]])).unwrap(), -1.0);
}

#[test]
fn scaling_is_charged_and_an_indicator_needs_none() {
    let called = AtomicU64::new(0);
    let model = model::normal(|[a, b]: [f64; 2]| {
        called.fetch_add(1, Relaxed);
        [2.0 - a, -b]
    });
    let event = Event::parallel(&model);
    event.indicator().unwrap();
    assert_eq!(called.load(Relaxed), 0);
    let run = Run::new(1).samples(1000);
    let adaptive = AdaptiveImportance::cross_entropy(NormalFamily::mean(2).unwrap());
    let estimate = adaptive.probability(&event, &run).unwrap();
    assert_eq!(estimate.evaluations(), called.swap(0, Relaxed));
    let estimate = SubsetSimulation::new().probability(&event, &run).unwrap();
    assert!((called.load(Relaxed)..=1000).contains(&estimate.evaluations()));
}

#[test]
fn bad_cut_sets_are_refused() {
    let model = margins([1.0; 3]);
    for sets in [vec![], vec![vec![0], vec![]], vec![vec![0, 3]]] {
        let event = Event::cut_sets(&model, &sets);
        assert!(matches!(event.indicator().err(), Some(Error::Invalid { .. })), "{sets:?}");
        assert!(matches!(event.probability(&Run::new(1)), Err(Error::Invalid { .. })));
    }
    assert!(matches!(Event::below(&model, 0.0).margin(), Err(Error::DimensionMismatch { .. })));
}
