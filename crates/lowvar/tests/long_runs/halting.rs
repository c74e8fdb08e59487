//! Time limits, cancellation and observers.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar_models::bridge;

use crate::methods::{self, CRUDE, SOBOL};
use crate::{Calls, assert_error};

#[test]
fn a_time_limit_records_a_count_that_repeats_the_result() {
    let timed =
        CRUDE(&Run::new(3).time_limit(Duration::from_millis(20)), &Calls::default()).unwrap();
    let counted = CRUDE(&Run::new(3).samples(timed.evaluations()), &Calls::default()).unwrap();
    assert_eq!((timed.stop(), timed.interval()), (Stop::TimeLimit, counted.interval()));
    assert!(timed.to_string().contains("time limit reached"));
}

#[test]
fn a_limit_that_is_not_reached_changes_nothing() {
    for (name, method) in methods::all() {
        let run = Run::new(3).samples(20_000);
        let guarded = run
            .clone()
            .time_limit(Duration::MAX)
            .cancellation(&Cancellation::new())
            .observer(|_: &Progress| {});
        let [guarded, plain] = [guarded, run].map(|run| method(&run, &Calls::default()).unwrap());
        assert_eq!(guarded, plain, "{name}");
    }
}

#[test]
fn a_cancelled_point_set_falls_back_to_its_last_balanced_size() {
    let switch = Cancellation::new();
    let run = Run::new(3).samples(16 << 14).threads(1).cancellation(&switch);
    let early = SOBOL(&run, &Calls::cancelling_at(100_000, &switch)).unwrap();
    let small = SOBOL(&Run::new(3).samples(16 << 12), &Calls::default()).unwrap();
    assert_eq!(
        (early.stop(), early.method(), early.interval()),
        (Stop::Cancelled, small.method(), small.interval())
    );
}

#[test]
fn a_point_set_sized_for_a_vast_budget_still_gives_an_early_result() {
    let switch = Cancellation::new();
    let run = Run::new(3).samples(1 << 50).threads(1).cancellation(&switch);
    let early = SOBOL(&run, &Calls::cancelling_at(50_000, &switch)).unwrap();
    assert_eq!((early.stop(), early.evaluations()), (Stop::Cancelled, 16 << 11));
}

#[test]
fn cancelled_strata_have_all_been_sampled() {
    let switch = Cancellation::new();
    let calls = Calls::cancelling_at(30_000, &switch);
    let estimator =
        Estimator::new(methods::bridge(&calls)).design(Stratified::input(0, Cuts::equal(10)));
    let early = estimator.run(&Run::new(3).threads(1).cancellation(&switch)).unwrap();
    let units = early.detail::<Units>().unwrap();
    assert!(units.allocation().iter().all(|count| (2500..4000).contains(count)), "{units:?}");
    assert!((early.value() - bridge::MEAN).abs() < 5.0 * early.std_error());
}

#[test]
fn a_run_cancelled_before_it_starts_is_an_error() {
    let switch = Cancellation::new();
    let calls = Calls::default();
    switch.cancel();
    for (name, method) in methods::all() {
        let outcome = method(&Run::new(3).cancellation(&switch), &calls);
        assert!(matches!(outcome, Err(Error::Interrupted { stop: Stop::Cancelled, .. })), "{name}");
    }
    assert_eq!(calls.count(), 0);
}

#[test]
fn a_cancelled_search_returns_its_best_point() {
    let switch = Cancellation::new();
    let calls = Calls::cancelling_at(1000, &switch);
    let bowl = |x: &[f64]| {
        calls.note();
        x[0] * x[0]
    };
    let best = CrossEntropySearch::normal(&[5.0], &[5.0])
        .minimize(bowl, &Run::new(3).cancellation(&switch))
        .unwrap();
    assert!(
        best.stop() == Stop::Cancelled && best.evaluations() < 1200 && best.point()[0].abs() < 1.0
    );
}

#[test]
fn an_observer_sees_running_estimates_and_the_end() {
    let seen = Arc::new(Mutex::new(Vec::new()));
    let switch = Cancellation::new();
    let log = Arc::clone(&seen);
    let stop = switch.clone();
    let observer = move |progress: &Progress| {
        log.lock().unwrap().push(progress.clone());
        if progress.samples() > 1000 {
            stop.cancel();
        }
    };
    let run = Run::new(3).samples(1 << 50).cancellation(&switch).observer(observer);
    let estimate = CRUDE(&run, &Calls::default()).unwrap();
    let seen = seen.lock().unwrap();
    let (last, running) = seen.split_last().unwrap();
    assert!(running.len() >= 2 && seen.is_sorted_by_key(Progress::samples));
    for progress in running {
        assert_eq!(progress.estimate().map(Estimate::evaluations), Some(progress.samples()));
        assert!(
            !progress.is_finished()
                && progress.fraction() < 1e-3
                && progress.time_left() > Some(progress.elapsed())
        );
    }
    assert!(last.is_finished() && last.samples() == estimate.evaluations());
    assert_eq!(last.estimate().map(Estimate::interval), Some(estimate.interval()));
}

#[test]
fn a_search_refuses_a_time_limit_with_no_budget() {
    let outcome = methods::SHARED[1].1(&Run::new(3).time_limit(Duration::MAX), &Calls::default());
    assert_error(outcome, "set `samples` too");
}
