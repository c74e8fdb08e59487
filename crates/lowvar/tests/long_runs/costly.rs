//! Models that take long, whose batches are cut into pieces and whose blocks are interrupted.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use lowvar::Error;
use lowvar::prelude::*;

use crate::methods::{self, Method};
use crate::{Calls, Folder};

const PAUSE: Duration = Duration::from_millis(1);

/// The models mostly sleep, so all the methods run side by side.
fn for_each_method(check: impl Fn(&str, Method) + Sync) {
    let check = &check;
    thread::scope(|scope| {
        methods::all().for_each(|(name, method)| drop(scope.spawn(move || check(name, method))));
    });
}

#[test]
fn what_a_model_costs_changes_no_bit() {
    for_each_method(|name, method| {
        let run = Run::new(2).samples(8000);
        let costly = Calls { pause: PAUSE / 2, ..Calls::default() };
        let plain = method(&run.clone().threads(1), &Calls::default()).unwrap();
        assert_eq!(method(&run.threads(8), &costly).unwrap(), plain, "{name}");
    });
}

/// A chain, a population or a generation of this budget is far longer than the calls allowed.
#[test]
fn every_method_heeds_a_cancellation_within_a_block_and_resumes() {
    let folder = Folder::new();
    for_each_method(|name, method| {
        let run = Run::new(2).samples(400_000).threads(2);
        let saved = run.clone().checkpoint(folder.path(name));
        let switch = Cancellation::new();
        let calls = Calls { pause: PAUSE, ..Calls::cancelling_at(300, &switch) };
        match method(&saved.clone().cancellation(&switch), &calls) {
            Ok(_) | Err(Error::Interrupted { stop: Stop::Cancelled, .. }) => {}
            Err(error) => panic!("{name}: {error}"),
        }
        // Two threads make at most 2,000 calls a second.
        assert!(calls.count() < 3000, "{name}: {}", calls.count());
        let [resumed, plain] = [saved, run].map(|run| method(&run, &Calls::default()).unwrap());
        assert_eq!(resumed, plain, "{name}");
    });
}

/// Without pieces, these budgets have too few blocks or populations for so many threads.
#[test]
fn a_small_budget_reaches_many_threads() {
    let [at_work, most] = [0, 0].map(AtomicU64::new);
    let solver = model::normal(|[a, b]: [f64; 2]| {
        most.fetch_max(at_work.fetch_add(1, SeqCst) + 1, SeqCst);
        thread::sleep(20 * PAUSE);
        at_work.fetch_sub(1, SeqCst);
        a + b
    });
    let run = Run::new(2).threads(32);
    Estimator::new(&solver).run(&run.clone().samples(128)).unwrap();
    assert!(most.swap(0, SeqCst) > 16);
    let event = Event::above(&solver, 3.0);
    SubsetSimulation::new().particles(200).probability(&event, &run.samples(2000)).unwrap();
    assert!(most.swap(0, SeqCst) > 16);
}

#[test]
fn a_block_model_is_cut_at_multiples_of_eight_rows_and_not_to_its_cost() {
    let sizes = Mutex::new(Vec::new());
    // As a call to another device does, this takes as long whatever its rows.
    let device = model::uniform_block(1, 1, |u, outputs| {
        sizes.lock().unwrap().push(u.rows());
        thread::sleep(10 * PAUSE);
        outputs.column(0).copy_from_slice(u.column(0));
    });
    Estimator::new(&device).run(&Run::new(2).samples(40_000).threads(8)).unwrap();
    let sizes = sizes.lock().unwrap();
    assert!(sizes.iter().all(|rows| rows % 8 == 0));
    // Whole batches would make 160 calls, and pieces of 8 rows 5,000.
    assert!(sizes.len() < 1000, "{}", sizes.len());
}

#[test]
fn a_failure_in_a_piece_names_the_same_replication() {
    let error = |pause: Duration, threads| {
        let solver = model::uniform(|[u]: [f64; 1]| {
            thread::sleep(pause);
            if u > 0.995 { Err("no convergence") } else { Ok(u) }
        });
        Estimator::new(solver).run(&Run::new(2).threads(threads)).unwrap_err().to_string()
    };
    assert_eq!(error(PAUSE, 8), error(Duration::ZERO, 1));
}

#[test]
fn many_threads_do_not_run_far_past_a_tolerance() {
    let calls = Calls { pause: PAUSE / 10, ..Calls::default() };
    let estimate = methods::CRUDE(&Run::new(2).absolute_tolerance(0.02).threads(256), &calls);
    assert!(calls.count() < 4 * estimate.unwrap().evaluations(), "{}", calls.count());
}
