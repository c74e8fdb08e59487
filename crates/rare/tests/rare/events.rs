//! `Event::probability` and subset simulation.

use lowvar_core::rng::cpu::CpuLevel;
use lowvar_models::reliability;
use lowvar_rare::{
    Approach, Error, Estimator, Event, Model, Run, SearchReport, SubsetSimulation, Subsets,
    Warning, math, model,
};
use lowvar_testing::{Calibration, assert_near, assert_relative};

fn normal() -> impl Model {
    model::normal(|[z]: [f64; 1]| z)
}

/// `cargo xtask audit` measures these over 200 seeds. One run of each, within 5 standard errors of
/// at most 3%, has a false-alarm rate of about 1e-3 in all.
#[test]
fn every_problem_comes_out_right() {
    for problem in reliability::public().into_iter().chain(reliability::hard().unwrap()) {
        let estimate = Event::below(&problem.margin, 0.0).probability(&Run::new(1)).unwrap();
        let right = (estimate.value() - problem.probability).abs() < 5.0 * estimate.std_error();
        assert!(right && estimate.relative_error() < 0.03, "{problem:?}: {estimate}");
        assert!(estimate.evaluations() <= 100_000);
    }
}

#[test]
fn intervals_cover_on_a_small_budget_and_regions_are_listed() {
    let problem = &reliability::public()[1];
    let run = |seed| {
        Event::below(&problem.margin, 0.0).probability(&Run::new(seed).samples(10_000)).unwrap()
    };
    Calibration::over(200, problem.probability, run).assert_honest();
    let Some(Approach::Mixture(regions)) = run(0).detail() else { panic!() };
    for signs in [[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]] {
        let inside = regions
            .iter()
            .filter(|it| it.center().iter().zip(signs).all(|(x, sign)| x * sign > 2.0));
        assert!((inside.map(|it| it.share()).sum::<f64>() - 0.25).abs() < 0.15, "{regions:?}");
    }
}

#[test]
fn the_side_and_strictness_of_the_event_are_kept() {
    let (uniform, die) =
        (model::uniform(|[u]: [f64; 1]| u), model::uniform(|[u]: [f64; 1]| (6.0 * u).ceil()));
    let events = [
        (Event::below(&uniform, 0.9), 0.9),
        (Event::above(&uniform, 0.9), 0.1),
        (Event::above(&die, 5.0), 1.0 / 6.0),
        (Event::below(&die, 2.0), 1.0 / 6.0),
    ];
    for (event, truth) in events {
        assert_near(&event.probability(&Run::new(2)).unwrap(), truth);
        assert_near(&SubsetSimulation::new().probability(&event, &Run::new(2)).unwrap(), truth);
        assert_near(&Estimator::new(event.indicator().unwrap()).run(&Run::new(2)).unwrap(), truth);
    }
}

#[test]
fn sure_and_impossible_events_end_within_the_budget() {
    let run = Run::new(3).samples(20_000);
    let bounded = model::normal(|[a, b]: [f64; 2]| -(a * a + b * b));
    let constant = model::uniform(|_: [f64; 1]| 0.0);
    for automatic in [true, false] {
        let method = |event: &Event<'_>| {
            if automatic {
                event.probability(&run)
            } else {
                SubsetSimulation::new().probability(event, &run)
            }
        };
        let sure = method(&Event::below(normal(), 5000.0)).unwrap();
        assert!(sure.value() == 1.0 && sure.interval().1 == 1.0, "{sure}");
        for event in [Event::above(&bounded, 1.0), Event::above(&constant, 0.0)] {
            let never = method(&event).unwrap();
            assert!(
                matches!(never.warnings(), [Warning::Extinct { .. }])
                    && never.evaluations() <= 20_000,
                "{never}"
            );
            assert!(
                never.value() == 0.0 && (1e-300..1e-3).contains(&never.interval().1),
                "{never}"
            );
        }
    }
}

#[test]
fn poor_weights_fall_back_to_subset_simulation() {
    // Many of sixty inputs near -1 or 1: a binomial tail, in more pieces than a mixture covers.
    let model = model::normal_slice(60, |z| {
        z.iter().filter(|z| (0.7..1.3).contains(&z.abs())).count() as f64
    });
    let estimate = Event::above(&model, 35.5).probability(&Run::new(4)).unwrap();
    assert_eq!(estimate.detail(), Some(Approach::Subsets), "{estimate}");
    assert!(
        (estimate.value() / 5.9797e-07).ln().abs() < 5.0 * estimate.relative_error(),
        "{estimate}"
    );
}

#[test]
fn a_failure_matters_only_where_the_event_does() {
    let remote = model::normal(|[a, b]: [f64; 2]| if b < -9.0 { f64::NAN } else { a });
    let estimate = Event::above(&remote, 5.0).probability(&Run::new(5)).unwrap();
    assert!((estimate.value() - 2.866_516e-7).abs() < 5.0 * estimate.std_error(), "{estimate}");
    let [reported @ Warning::ModelErrors { .. }] = estimate.warnings() else {
        panic!("{estimate}")
    };
    assert!(!reported.doubts_interval());
    let near = model::normal(|[a]: [f64; 1]| if a > 5.5 { Err("melted") } else { Ok(a) });
    let Err(Error::ModelAt { inputs, source, .. }) =
        Event::above(&near, 5.0).probability(&Run::new(5))
    else {
        panic!()
    };
    assert!(inputs[0] > 5.5 && source.to_string() == "melted");
}

/// With 20 particles an estimate is very skewed, so this pools 14,000 populations.
#[test]
fn subset_simulation_is_unbiased_with_ties_and_tiny_populations() {
    // Ten fair coins all land heads with probability 2^-10.
    let heads = model::uniform(|u: [f64; 10]| u.iter().filter(|&&u| u < 0.5).count() as f64);
    let event = Event::above(&heads, 9.0);
    let run = Run::new(6).samples(1_000_000);
    for method in [
        SubsetSimulation::new().particles(20),
        SubsetSimulation::new().levels(&[6.0, 8.0]).particles(200),
    ] {
        let estimate = method.probability(&event, &run).unwrap();
        assert_near(&estimate, 1.0 / 1024.0);
        assert!(estimate.relative_error() < 0.04, "{estimate}");
    }
}

#[test]
fn subset_intervals_cover_and_the_report_describes_the_event() {
    let sum = model::normal_slice(20, |z| -z.iter().sum::<f64>() / 20_f64.sqrt());
    let run = |seed| {
        SubsetSimulation::new()
            .probability(&Event::below(&sum, -3.5), &Run::new(seed).samples(10_000))
            .unwrap()
    };
    Calibration::over(300, 2.326_291e-4, run).assert_honest();
    let report: Subsets = run(0).detail().unwrap();
    assert!(report.levels().is_sorted_by(|a, b| a > b) && report.levels().last() == Some(&-3.5));
    assert_relative(report.probabilities()[0].to_f64(), math::normal_cdf(report.levels()[0]), 0.35);
    assert!(
        report.points().len() > 20
            && report.points().iter().all(|z| z.iter().sum::<f64>() > 3.5 * 20_f64.sqrt())
    );
}

#[test]
fn bits_do_not_depend_on_threads_or_cpu_level() {
    let problem = &reliability::hard().unwrap()[1];
    let event = Event::below(&problem.margin, 0.0);
    let both = |threads| {
        let run = Run::new(7).samples(20_000).threads(threads);
        [
            event.probability(&run).unwrap(),
            SubsetSimulation::new().probability(&event, &run).unwrap(),
        ]
    };
    for (level, threads) in CpuLevel::available().into_iter().zip([2, 7, 3]) {
        assert_eq!(level.scope(|| both(threads)), both(1));
    }
}

#[test]
fn bad_events_and_options_are_refused() {
    let run = Run::new(1);
    let event = Event::above(normal(), 3.0);
    assert!(Event::above(normal(), f64::NAN).probability(&run).is_err());
    assert!(Event::above(model::normal(|z: [f64; 2]| z), 0.0).probability(&run).is_err());
    assert!(matches!(
        event.probability(&Run::new(1).samples(49)),
        Err(Error::BudgetTooSmall { .. })
    ));
    let base = SubsetSimulation::new;
    for method in [
        base().level_probability(0.9),
        base().level_probability(f64::NAN),
        base().particles(1),
        base().particles(90_000),
        base().levels(&[2.0, 1.0]),
        base().levels(&[4.0]),
        base().levels(&[f64::NAN]),
        base().levels(&[1.0]).level_probability(0.2),
    ] {
        assert!(method.probability(&event, &run).is_err(), "{method:?}");
    }
}

#[test]
fn hundreds_of_regions_are_all_found() {
    let largest = model::normal_slice(200, |z: &[f64]| z.iter().copied().fold(f64::MIN, f64::max));
    let estimate = Event::above(&largest, 5.5).probability(&Run::new(1)).unwrap();
    assert_near(&estimate, 200.0 * 1.898_956_246_588_8e-8);
    assert_eq!(estimate.detail::<SearchReport>().unwrap().regions(), 200);
}
