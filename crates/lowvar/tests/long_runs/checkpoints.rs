//! A resumed run has the bits of an unbroken one, and does not do its work again.

use std::fs;
use std::time::Duration;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar_models::bridge;

use crate::methods::{self, CRUDE, SOBOL};
use crate::{Calls, Folder, assert_error};

const BUDGET: u64 = 40_000;

fn plain() -> Run {
    Run::new(7).samples(BUDGET)
}

#[test]
fn every_method_resumes_from_wherever_it_was_cancelled() {
    let folder = Folder::new();
    for (name, method) in methods::all() {
        let all = Calls::default();
        let saved = plain().checkpoint(folder.path(name));
        let whole = method(&plain(), &all).unwrap();
        // The second cut comes after a resumption, and the first often within a pilot.
        for share in [0.03, 0.6] {
            let switch = Cancellation::new();
            let calls = Calls::cancelling_at((share * all.count() as f64) as u64, &switch);
            match method(&saved.clone().threads(1).cancellation(&switch), &calls) {
                Ok(early) => assert_eq!(early.stop(), Stop::Cancelled, "{name}"),
                Err(Error::Interrupted { stop, .. }) => assert_eq!(stop, Stop::Cancelled),
                Err(error) => panic!("{name}: {error}"),
            }
        }
        let rest = Calls::default();
        let again = Calls::default();
        assert_eq!(method(&saved, &rest).unwrap(), whole, "{name}");
        assert_eq!(method(&saved, &again).unwrap(), whole, "{name}");
        // The first block of each stage is done again, to recognise the model.
        let shares = [&rest, &again].map(|it| it.count() as f64 / all.count() as f64);
        assert!(shares[0] < 0.7 && shares[1] < 0.2, "{name}: {shares:?}");
    }
}

#[test]
fn a_larger_budget_carries_on() {
    let folder = Folder::new();
    for (name, method) in methods::OPEN {
        let saved = plain().checkpoint(folder.path(name));
        let calls = Calls::default();
        let short = method(&saved, &Calls::default()).unwrap();
        let long = method(&saved.samples(5 * BUDGET), &calls).unwrap();
        let all = Calls::default();
        let planned = method(&plain().samples(5 * BUDGET).plan_for(BUDGET), &all);
        assert_eq!(long, planned.unwrap(), "{name}");
        assert!((2 * BUDGET..=5 * BUDGET).contains(&long.evaluations()), "{name}: {long}");
        let saving = 1.0 - calls.count() as f64 / all.count() as f64;
        assert!(saving > 0.75 * short.evaluations() as f64 / long.evaluations() as f64, "{name}");
        assert!((long.value() - short.value()).abs() < 5.0 * short.std_error(), "{name}: {long}");
    }
}

#[test]
fn crude_and_doubled_sobol_runs_carry_on_to_the_bits_of_a_fresh_run() {
    let folder = Folder::new();
    let calls = Calls::default();
    for (name, method, budgets) in [
        ("crude", CRUDE, [5, 1000, 1001, 77_777]),
        ("sobol", SOBOL, [5000, 10_000, 10_001, 80_000]),
    ] {
        for budget in budgets {
            let run = plain().samples(budget);
            let resumed = method(&run.clone().checkpoint(folder.path(name)), &calls).unwrap();
            assert_eq!(resumed, method(&run, &calls).unwrap(), "{name} at {budget}");
        }
    }
}

#[test]
fn a_tighter_tolerance_carries_on_to_the_bits_of_a_fresh_run() {
    let folder = Folder::new();
    for (name, method, loose, tight) in [("crude", CRUDE, 4e-3, 2e-3), ("sobol", SOBOL, 1e-4, 2e-5)]
    {
        let run = |share| Run::new(7).relative_tolerance(share);
        let first = method(&run(loose).checkpoint(folder.path(name)), &Calls::default()).unwrap();
        let saved = run(tight).threads(1).checkpoint(folder.path(name));
        let calls = Calls::default();
        let second = method(&saved, &calls).unwrap();
        assert_eq!(second, method(&run(tight), &Calls::default()).unwrap());
        assert!(calls.count() < second.evaluations() - first.evaluations() * 9 / 10, "{name}");
        assert_eq!(method(&saved, &Calls::default()).unwrap(), second);
    }
}

#[test]
fn multilevel_carries_on_when_its_budget_had_run_out() {
    let folder = Folder::new();
    let (_, method) = methods::SHARED[0];
    let ample = plain().samples(100_000);
    let calls = Calls::default();
    let saved = ample.clone().checkpoint(folder.path("levels"));
    assert_eq!(method(&saved.clone().samples(8000), &calls).unwrap().stop(), Stop::Budget);
    let resumed = method(&saved, &calls).unwrap();
    assert_eq!((resumed.stop(), &resumed), (Stop::Tolerance, &method(&ample, &calls).unwrap()));
}

#[test]
fn a_file_from_another_run_is_refused_and_left_alone() {
    let folder = Folder::new();
    let calls = Calls::default();
    let path = folder.path("run.json");
    let saved = plain().checkpoint(&path);
    CRUDE(&saved, &calls).unwrap();
    let before = fs::read(&path).unwrap();
    let twister = Run::from_generator(lowvar::rng::Mt19937::new(7)).samples(BUDGET);
    // This model differs from the stored one at one input in twenty.
    let nearly =
        model::uniform(|u: [f64; 5]| bridge::length(bridge::links(u)) + f64::from(u[2] < 0.05));
    let refusals = [
        (CRUDE(&Run::new(8).samples(BUDGET).checkpoint(&path), &calls), "another seed"),
        (CRUDE(&twister.checkpoint(&path), &calls), "another generator"),
        (CRUDE(&saved.clone().samples(BUDGET / 2), &calls), "a larger budget"),
        (CRUDE(&saved.clone().plan_for(1000), &calls), "planned for 40000"),
        (SOBOL(&saved, &calls), "another method"),
        (methods::OPEN[10].1(&saved, &calls), "another method: an estimator, not"),
        (Estimator::new(bridge::outer_paths()).run(&saved), "another model"),
        (Estimator::new(nearly).run(&saved), "another model"),
    ];
    for (outcome, words) in refusals {
        assert!(matches!(outcome, Err(Error::Checkpoint { .. })), "{words}: {outcome:?}");
        assert_error(outcome, words);
    }
    assert_eq!(fs::read(&path).unwrap(), before);
}

#[test]
fn a_moved_threshold_is_another_model() {
    let folder = Folder::new();
    let sum = model::normal(|[a, b]: [f64; 2]| a + b);
    let saved = plain().checkpoint(folder.path("event"));
    Event::above(&sum, 7.0).probability(&saved).unwrap();
    let outcome = Event::above(&sum, 7.01).probability(&saved);
    assert!(matches!(outcome, Err(Error::Checkpoint { .. })), "{outcome:?}");
}

#[test]
fn a_moved_threshold_is_noticed_when_the_first_blocks_have_no_hit() {
    let folder = Folder::new();
    let run = Run::new(1).samples(300_000);
    let (path, tail) = (folder.path("tail"), |level: f64, run: &Run| {
        Estimator::new(model::normal(|[z]: [f64; 1]| f64::from(z > level))).run(run)
    });
    let saved = run.clone().checkpoint(&path);
    tail(3.7, &saved).unwrap();
    let before = fs::read(&path).unwrap();
    assert_error(tail(4.2, &saved), "another model");
    assert_eq!(fs::read(&path).unwrap(), before);
    assert_eq!(
        tail(3.7, &saved.samples(400_000)).unwrap(),
        tail(3.7, &run.samples(400_000)).unwrap()
    );
}

#[test]
fn a_path_that_cannot_be_written_is_refused_before_any_work() {
    let folder = Folder::new();
    let calls = Calls::default();
    assert_error(
        CRUDE(&plain().checkpoint(folder.path("absent/run.json")), &calls),
        "cannot write",
    );
    assert_error(CRUDE(&plain().checkpoint(folder.path("")), &calls), "not a file");
    assert_error(CRUDE(&plain().checkpoint(""), &calls), "must name a file");
    assert_eq!(calls.count(), 0);
}

#[test]
fn a_failed_write_keeps_the_last_good_file_and_the_estimate() {
    let folder = Folder::new();
    let calls = Calls::default();
    let here = folder.path("here");
    let there = folder.path("there");
    fs::create_dir(&here).unwrap();
    let vanishing = model::uniform(|u| {
        calls.note();
        if calls.count() == 1000 {
            fs::rename(&here, &there).unwrap();
        }
        bridge::length(bridge::links(u))
    });
    let run = plain().samples(3000).threads(1);
    let saved = run.clone().checkpoint(here.join("run.json")).checkpoint_interval(Duration::ZERO);
    let estimate = Estimator::new(&vanishing).run(&saved).unwrap();
    let whole = CRUDE(&run, &Calls::default()).unwrap();
    assert_eq!(estimate.interval(), whole.interval());
    assert!(
        matches!(estimate.warnings(), [Warning::CheckpointNotSaved { cause, .. }] if cause.contains("run.json"))
    );
    let rest = Calls::default();
    assert_eq!(CRUDE(&run.checkpoint(there.join("run.json")), &rest).unwrap(), whole);
    assert!(rest.count() < 2300 && fs::read_dir(&there).unwrap().count() == 1);
}

#[test]
fn work_before_a_model_error_is_kept() {
    let folder = Folder::new();
    let calls = Calls::default();
    let rest = Calls::default();
    let flaky = model::uniform(|u| {
        calls.note();
        if calls.count() < 30_000 {
            Ok(bridge::length(bridge::links(u)))
        } else {
            Err("licence lost")
        }
    });
    let saved = plain().threads(1).checkpoint(folder.path("flaky"));
    assert_error(Estimator::new(&flaky).run(&saved), "licence lost");
    assert_eq!(CRUDE(&saved, &rest).unwrap(), CRUDE(&plain(), &Calls::default()).unwrap());
    assert!(rest.count() < 12_000);
}

#[test]
fn settings_that_a_method_cannot_honour_are_refused() {
    let folder = Folder::new();
    let anneal = |run: Run| {
        Annealing::new(0_i32, |x: &mut i32, _: &mut Stream| *x += 1)
            .minimize(|x| f64::from(*x), &run)
    };
    assert_error(
        anneal(plain().checkpoint(folder.path("a"))),
        "annealing cannot honour a checkpoint",
    );
    assert!(anneal(plain().time_limit(Duration::MAX)).is_ok());
    for (_, method) in methods::SHARED {
        assert_error(
            method(&plain().relative_tolerance(0.1), &Calls::default()),
            "cannot honour a tolerance",
        );
        let shard =
            plain().save_shard(0, 2, folder.path("b"), |run| method(run, &Calls::default()));
        assert_error(shard, "cannot honour shards");
    }
    assert_error(
        CRUDE(&plain().checkpoint_interval(Duration::ZERO), &Calls::default()),
        "no checkpoint",
    );
    assert_eq!(fs::read_dir(folder.path("")).unwrap().count(), 0);
}
