//! Stopping at a tolerance.

use lowvar::design::Design;
use lowvar::prelude::*;
use lowvar::rng::Lcg;
use lowvar_models::bridge;

use crate::methods::{self, CRUDE, SOBOL};
use crate::{Calls, Folder, assert_error};

#[test]
fn every_open_method_stops_short_of_its_plan_or_goes_past_it() {
    for (name, method) in methods::OPEN {
        let planned = method(&Run::new(2).samples(30_000), &Calls::default()).unwrap();
        let at = |factor: f64| {
            let margin = factor * planned.margin();
            let run = Run::new(2).plan_for(30_000).absolute_tolerance(margin);
            let estimate = method(&run.clone().threads(1), &Calls::default()).unwrap();
            assert_eq!(estimate, method(&run.threads(5), &Calls::default()).unwrap(), "{name}");
            assert!(
                estimate.stop() == Stop::Tolerance && estimate.margin() <= margin,
                "{name}: {estimate}"
            );
            assert!(
                (estimate.value() - planned.value()).abs() < 2.5 * margin.max(planned.margin()),
                "{name}"
            );
            estimate.evaluations()
        };
        let loose = at(30.0);
        let tight = at(0.4);
        // Chains are never shorter or fewer than planned.
        assert!(
            (loose < planned.evaluations() || name == "mcmc") && tight > 30_000,
            "{name}: {loose}, {tight}"
        );
    }
}

#[test]
fn crude_sampling_stops_near_the_textbook_sample_size() {
    // The bridge network's standard deviation is 0.4269 of its mean.
    let needed = (1.96_f64 * 0.4269 / 2e-3).powi(2);
    let estimate = CRUDE(&Run::new(2).relative_tolerance(2e-3), &Calls::default()).unwrap();
    assert!((0.98..1.3).contains(&(estimate.evaluations() as f64 / needed)), "{estimate}");
}

#[test]
fn a_point_set_is_extended_and_not_started_again() {
    let calls = Calls::default();
    let estimate = SOBOL(&Run::new(2).relative_tolerance(1e-5).threads(1), &calls).unwrap();
    let units = estimate.detail::<Units>().unwrap();
    assert!(units.count() == 24 && units.size() > 4096 && units.size().is_power_of_two());
    assert_eq!(calls.count(), estimate.evaluations());
    let fixed = SOBOL(&Run::new(2).samples(estimate.evaluations()), &calls).unwrap();
    assert_eq!((fixed.value(), fixed.std_error()), (estimate.value(), estimate.std_error()));
}

#[test]
fn a_set_that_can_grow_no_more_gains_randomisations() {
    let lattice = lowvar::qmc::Lattice::korobov(5, 1021, 76).unwrap();
    let estimator =
        Estimator::new(bridge::shortest_path()).design(Rqmc::new(lattice, lowvar::qmc::Shift));
    let estimate = estimator.run(&Run::new(2).absolute_tolerance(1e-4)).unwrap();
    let units = estimate.detail::<Units>().unwrap();
    assert!(
        units.size() == 1021
            && units.count() > 100
            && (estimate.value() - bridge::MEAN).abs() < 2.5e-4
    );
}

/// With a true coverage of 94%, fewer than 540 of 600 cover with probability 6e-5.
#[test]
fn early_stopping_keeps_coverage() {
    let designs: [(&dyn Design, f64); 3] = [
        (&Independent::new(), 0.02),
        (&LatinHypercube::new().classes(32), 0.01),
        (&Rqmc::sobol(), 6e-4),
    ];
    for (design, share) in designs {
        let estimator = Estimator::new(bridge::shortest_path()).design(design);
        let estimate =
            |seed| estimator.run(&Run::new(seed).relative_tolerance(share).threads(1)).unwrap();
        let covered = (0..600).filter(|&seed| estimate(seed).covers(bridge::MEAN)).count();
        assert!(covered >= 540, "{covered} of 600 at {share}");
    }
}

#[test]
fn a_relative_tolerance_on_a_true_zero_ends() {
    let odd = model::normal(|[z]: [f64; 1]| z);
    let never = model::normal(|[z]: [f64; 1]| f64::from(z > 50.0));
    let run = Run::new(2).relative_tolerance(1e-3);
    for estimate in [
        Estimator::new(&odd).run(&run),
        Estimator::new(&never).run(&run),
        Estimator::new(&odd).design(Rqmc::sobol()).run(&run),
    ] {
        let estimate = estimate.unwrap();
        assert!(
            estimate.stop() == Stop::NearZero && estimate.evaluations() < 10_000_000,
            "{estimate}"
        );
        assert!(
            estimate.warnings().iter().any(|it| matches!(it, Warning::ToleranceNotReached { .. }))
        );
    }
    let either = Estimator::new(&odd).run(&run.absolute_tolerance(0.01)).unwrap();
    assert!(either.stop() == Stop::Tolerance && either.warnings().is_empty());
}

#[test]
fn a_budget_that_ends_first_is_reported() {
    let estimate =
        CRUDE(&Run::new(2).relative_tolerance(1e-3).samples(7000), &Calls::default()).unwrap();
    assert_eq!((estimate.stop(), estimate.evaluations()), (Stop::Budget, 7000));
    assert!(
        matches!(estimate.warnings(), [Warning::ToleranceNotReached { error, .. }] if (9.0..11.0).contains(error))
    );
}

#[test]
fn a_stretch_without_hits_does_not_pass_for_accuracy() {
    let spike = model::uniform(|[u]: [f64; 1]| if u < 5e-4 { 2000.0 } else { 0.0 });
    for seed in 0..20 {
        let estimate = Estimator::new(&spike).run(&Run::new(seed).absolute_tolerance(0.2)).unwrap();
        assert!((estimate.value() - 1.0).abs() < 0.5, "{estimate}");
    }
    let constant = Estimator::new(model::uniform(|[_]: [f64; 1]| 3.0))
        .run(&Run::new(2).relative_tolerance(0.1));
    assert_eq!(constant.map(|it| (it.value(), it.stop())).unwrap(), (3.0, Stop::Tolerance));
}

#[test]
fn a_tolerance_applies_to_every_output() {
    let pair = model::normal(|[z]: [f64; 1]| [z, 5.0 * z]);
    let means = Estimator::new(pair)
        .simulate(&Run::new(2).absolute_tolerance(0.05))
        .unwrap()
        .means()
        .unwrap();
    assert!((0.04..=0.05).contains(&means[1].margin()) && means[0].stop() == Stop::Tolerance);
}

#[test]
fn a_short_period_matters_only_if_the_run_gets_that_far() {
    let run = Run::from_generator(Lcg::minstd());
    assert_eq!(
        CRUDE(&run.clone().relative_tolerance(0.02), &Calls::default()).unwrap().stop(),
        Stop::Tolerance
    );
    assert_error(CRUDE(&run.relative_tolerance(1e-9), &Calls::default()), "streams");
}

#[test]
fn a_bad_tolerance_or_plan_is_an_error() {
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_error(
            CRUDE(&Run::new(2).relative_tolerance(bad), &Calls::default()),
            "relative tolerance",
        );
        assert_error(
            CRUDE(&Run::new(2).absolute_tolerance(bad), &Calls::default()),
            "absolute tolerance",
        );
    }
    assert_error(CRUDE(&Run::new(2).plan_for(0), &Calls::default()), "planned samples");
    assert_error(
        CRUDE(&Run::new(2).samples(10).plan_for(11), &Calls::default()),
        "planned samples",
    );
}

#[test]
fn few_replicates_stop_once_they_are_well_within_the_tolerance() {
    let square = model::uniform(|[u]: [f64; 1]| u * u);
    let run = Run::new(1).absolute_tolerance(0.01).plan_for(4096).samples(1 << 20);
    for replicates in [2, 8] {
        let estimator = Estimator::new(&square).design(Rqmc::sobol().randomizations(replicates));
        let estimate = estimator.run(&run).unwrap();
        assert_eq!((estimate.stop(), estimate.evaluations()), (Stop::Tolerance, 4096));
        assert!((estimate.value() - 1.0 / 3.0).abs() < 0.0025, "{estimate}");
    }
}

#[test]
fn an_output_that_is_always_in_doubt_does_not_hold_up_the_others() {
    let folder = Folder::new();
    let pair = model::uniform(|[u]: [f64; 1]| [u, 1.0]);
    let run = Run::new(1).absolute_tolerance(0.01).samples(2_000_000);
    let means = |run: &Run| Estimator::new(&pair).simulate(run).unwrap().means().unwrap();
    let plain = means(&run);
    assert!(matches!(plain[1].warnings(), [Warning::NoVariation { .. }]));
    assert!(plain[0].stop() == Stop::Tolerance && plain[0].evaluations() < 100_000);
    let saved = run.checkpoint(folder.path("pair"));
    assert_eq!([means(&saved), means(&saved)], [plain.clone(), plain]);
}

/// A mild pole skews each randomisation at every size, so the final interval is widened a lot.
#[test]
fn skewed_units_widen_the_interval_and_still_meet_the_tolerance() {
    let pole = model::uniform(|[u]: [f64; 1]| math::exp(-0.3 * math::ln(u)));
    let estimator = Estimator::new(pole).design(Rqmc::sobol());
    for seed in 0..30 {
        let stopped = estimator.run(&Run::new(seed).absolute_tolerance(5e-3)).unwrap();
        assert!(stopped.stop() == Stop::Tolerance && stopped.margin() <= 5e-3, "{stopped}");
    }
}
