//! Events whose model fails. A check at 5 standard errors has a false-alarm rate of about 2e-4.

use std::num::ParseIntError;

use lowvar_rare::family::NormalFamily;
use lowvar_rare::sampling::{Marginals, Uniform};
use lowvar_rare::{
    AdaptiveImportance, Error, Estimator, Event, Model, Run, SubsetSimulation, math, model,
};
use lowvar_testing::{assert_near, assert_point, assert_relative};

#[test]
fn errors_as_failures_holds_for_every_method() {
    // The margin alone would fail beyond 5.
    let solver = model::normal(|[load, _]: [f64; 2]| match load {
        ..3.0 => Ok(5.0 - load),
        ..3.2 => Ok(f64::NAN),
        _ => Err("no equilibrium"),
    });
    let truth = math::normal_cdf(-3.0);
    let run = Run::new(1).samples(20_000);
    let event = Event::below(&solver, 0.0).errors_as_failures();
    assert_near(&SubsetSimulation::new().probability(&event, &run).unwrap(), truth);
    let adaptive = AdaptiveImportance::cross_entropy(NormalFamily::mean(2).unwrap());
    assert_near(&adaptive.probability(&event, &run).unwrap(), truth);
    assert_relative(event.probability(&run).unwrap().value(), truth, 0.15);
    let direct = Estimator::new(event.indicator().unwrap()).run(&Run::new(1).samples(200_000));
    assert_near(&direct.unwrap(), truth);
    let margin = event.margin().unwrap();
    let values = [1.0, 3.1, 4.0].map(|load| margin.at(&[load, 0.0]).unwrap());
    assert_eq!(values, [4.0, f64::NEG_INFINITY, f64::NEG_INFINITY]);
    let above = Event::above(&solver, 9.0).errors_as_failures();
    assert_eq!(above.margin().unwrap().at(&[4.0, 0.0]).unwrap(), f64::NEG_INFINITY);
}

#[test]
fn an_error_keeps_its_source_and_names_the_remedy() {
    let model = model::normal(|[z]: [f64; 1]| if z > 2.0 { "?" } else { "1" }.parse::<i32>());
    let run = Run::new(1).samples(10_000);
    let error = SubsetSimulation::new().probability(&Event::below(&model, 0.0), &run).unwrap_err();
    assert!(error.to_string().contains("`Event::errors_as_failures`"), "{error}");
    let Error::ModelAt { inputs, source, .. } = error else { panic!("{error}") };
    assert!(inputs[0] > 2.0 && source.is::<ParseIntError>());
    // A mean has no event to apply the remedy to.
    let adaptive = AdaptiveImportance::cross_entropy(NormalFamily::mean(1).unwrap());
    let error = adaptive.mean(&model, &run).unwrap_err();
    assert!(matches!(error, Error::ModelAt { .. }) && !error.to_string().contains("Event"));
}

#[test]
fn an_error_gives_physical_inputs() {
    let physical = || {
        let inputs = Marginals::new().with(Uniform::new(100.0, 200.0).unwrap());
        model::physical(inputs, |[load]: [f64; 1]| (160.0 - load).sqrt()).unwrap()
    };
    let borrowed = physical();
    let models: [Box<dyn Model>; 3] = [
        Box::new(&borrowed),
        Box::new(std::sync::Arc::new(physical())),
        Box::new(physical().uniform_inputs()),
    ];
    for model in models {
        let margin = Event::below(model, 0.0).margin().unwrap();
        let Err(Error::ModelAt { inputs, .. }) = margin.at(&[1.0]) else { panic!() };
        assert_point(&inputs, &[184.134_474_6], 1e-6);
        assert!(margin.inputs(&[1.0])[0] <= 1.0);
    }
}

#[test]
fn an_error_names_the_physical_inputs() {
    let inputs = Marginals::new().named("depth", Uniform::new(10.0, 20.0).unwrap());
    let solver = model::physical(inputs, |[_]: [f64; 1]| Err::<f64, _>("no mesh")).unwrap();
    let error = Event::below(&solver, 0.0).probability(&Run::new(1)).unwrap_err();
    let Error::ModelAt { inputs, .. } = &error else { panic!("{error}") };
    assert!(error.to_string().contains(&format!("at depth = {:?}: no mesh", inputs[0])), "{error}");
}

#[test]
fn a_fault_of_the_machine_is_never_the_event() {
    let solver = model::normal(|[load, _]: [f64; 2]| match load {
        ..2.5 => Ok(3.0 - load),
        _ => Err(Error::io("write the deck", std::io::ErrorKind::StorageFull.into())),
    });
    let event = Event::below(&solver, 0.0).errors_as_failures();
    let subsets = SubsetSimulation::new().probability(&event, &Run::new(1).samples(5000));
    let by_budget = [100, 2000, 20_000].map(|calls| event.probability(&Run::new(1).samples(calls)));
    for outcome in by_budget.into_iter().chain([subsets]) {
        assert!(matches!(outcome, Err(Error::ModelAt { .. })), "{outcome:?}");
    }
}
