//! Ranks as threads joined by channels, which runs all of the protocol without MPI.

use std::time::Duration;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::run::Reach;
use lowvar_testing::try_on_ranks as on_ranks;

use crate::methods::{self, CRUDE, SOBOL};
use crate::{Calls, Folder, assert_error};

#[test]
fn every_rank_gets_the_bits_of_a_plain_run_for_a_share_of_the_work() {
    for (name, method) in methods::all() {
        let run = Run::new(5).samples(30_000);
        let all = Calls::default();
        let plain = method(&run, &all).unwrap();
        for size in [1, 2, 3, 6] {
            let calls = Calls::default();
            for estimate in on_ranks(size, &run, |_, run| method(&run, &calls)) {
                assert_eq!(estimate.unwrap().unwrap(), plain, "{name} on {size}");
            }
            // Each rank repeats only the steps that cannot be shared, such as a line search.
            assert!(
                calls.count() < all.count() + size as u64 * all.count() / 25,
                "{name} on {size}"
            );
        }
    }
}

#[test]
fn ranks_stop_at_a_tolerance_where_one_process_does() {
    for (method, share) in [(CRUDE, 2e-3), (SOBOL, 3e-5), (methods::OPEN[11].1, 0.05)] {
        let run = Run::new(5).relative_tolerance(share);
        let plain = method(&run, &Calls::default()).unwrap();
        assert_eq!(plain.stop(), Stop::Tolerance);
        for estimate in on_ranks(3, &run, |_, run| method(&run, &Calls::default())) {
            assert_eq!(estimate.unwrap().unwrap(), plain);
        }
    }
}

#[test]
fn a_run_cancelled_on_one_rank_resumes_on_any_number() {
    let folder = Folder::new();
    let switch = Cancellation::new();
    let rest = Calls::default();
    let run = Run::new(5).samples(1 << 21);
    let calls = Calls::cancelling_at(1 << 15, &switch);
    let saved = run.clone().checkpoint(folder.path("run"));
    let cut = on_ranks(3, &saved, |rank, run| {
        CRUDE(&if rank == 2 { run.cancellation(&switch) } else { run }, &calls)
    });
    let cut: Vec<Estimate> = cut.into_iter().map(|it| it.unwrap().unwrap()).collect();
    assert!(cut.iter().all(|it| it.stop() == Stop::Cancelled && *it == cut[0]));
    for estimate in on_ranks(2, &saved, |_, run| CRUDE(&run, &rest)) {
        assert_eq!(estimate.unwrap().unwrap(), CRUDE(&run, &Calls::default()).unwrap());
    }
    // Each rank checks the model on up to a hundredth of what was stored.
    assert!(rest.count() <= (1 << 21) - cut[0].evaluations() * 98 / 100);
}

#[test]
fn a_model_error_on_one_rank_ends_all_with_its_message() {
    for failing in 0..3 {
        let outcomes = on_ranks(3, &Run::new(5), |rank, run| {
            let model = model::normal(
                |[z]: [f64; 1]| if rank == failing { Err("no mesh file") } else { Ok(z) },
            );
            [
                Estimator::new(&model).run(&run),
                Event::above(&model, 5.0).probability(&run),
                CRUDE(&run, &Calls::default()),
            ]
        });
        for (rank, [mean, event, after]) in outcomes.into_iter().map(Result::unwrap).enumerate() {
            assert_eq!(
                matches!(mean, Err(Error::Rank { rank, .. }) if rank == failing),
                rank != failing
            );
            assert_error(mean, "no mesh file");
            assert_error(event, "no mesh file");
            assert!(after.is_ok(), "the ranks are still in step");
        }
    }
}

#[test]
fn a_panic_on_one_rank_ends_the_others() {
    let mut outcomes = on_ranks(3, &Run::new(5), |rank, run| {
        Estimator::new(model::uniform(
            |[u]: [f64; 1]| if rank == 2 { panic!("out of range") } else { u },
        ))
        .run(&run)
    });
    assert!(outcomes.pop().unwrap().is_err());
    outcomes.into_iter().for_each(|it| assert_error(it.unwrap(), "it panicked: out of range"));
}

#[test]
fn ranks_that_disagree_are_told_so() {
    let calls = Calls::default();
    let seeds =
        on_ranks(3, &Run::new(5), |rank, run| CRUDE(&run.samples(1000 + rank as u64 / 2), &calls));
    let designs =
        on_ranks(3, &Run::new(5), |rank, run| if rank == 1 { SOBOL } else { CRUDE }(&run, &calls));
    seeds.into_iter().chain(designs).for_each(|it| assert_error(it.unwrap(), "the same settings"));
    let bad = on_ranks(3, &Run::new(5), |rank, run| {
        CRUDE(&run.confidence(0.5 * rank as f64 + 0.25), &calls)
    });
    assert!(bad.into_iter().all(|it| it.unwrap().is_err()));
}

#[test]
fn many_ranks_and_threads_do_not_run_far_past_a_tolerance() {
    let calls = Calls::default();
    let run = Run::new(5).absolute_tolerance(0.02);
    let needed = CRUDE(&run, &Calls::default()).unwrap().evaluations();
    for estimate in on_ranks(8, &run, |_, run| CRUDE(&run.threads(32), &calls)) {
        assert_eq!(estimate.unwrap().unwrap().evaluations(), needed);
    }
    assert!(calls.count() < 4 * needed, "{} for {needed}", calls.count());
}

#[test]
fn a_panic_in_the_observer_ends_the_other_ranks() {
    for at_the_end in [false, true] {
        let run = Run::new(5).observer(move |progress: &Progress| {
            assert!(at_the_end && !progress.is_finished(), "no terminal");
        });
        let mut outcomes = on_ranks(3, &run, |_, run| CRUDE(&run, &Calls::default()));
        assert!(outcomes.remove(0).is_err());
        outcomes.into_iter().for_each(|it| assert_error(it.unwrap(), "it panicked: no terminal"));
    }
}

#[test]
fn a_rank_that_never_starts_is_named_to_all() {
    for absent in 0..4 {
        let outcomes = on_ranks(4, &Run::new(5), |rank, run| {
            (rank != absent).then(|| CRUDE(&run, &Calls::default()))
        });
        for outcome in outcomes.into_iter().flat_map(Result::unwrap) {
            assert!(matches!(outcome, Err(Error::Rank { rank, .. }) if rank == absent));
        }
    }
}

#[test]
fn a_time_limit_between_stages_interrupts_every_rank() {
    let outcomes = on_ranks(3, &Run::new(5).samples(10), |rank, run| {
        let run = run.time_limit(if rank == 1 { Duration::ZERO } else { Duration::MAX });
        run.execute("a pilot", Reach::Shared, |execution| execution.map(2, |_, _| Ok(())))
    });
    for outcome in outcomes {
        assert!(matches!(outcome, Ok(Err(Error::Interrupted { stop: Stop::TimeLimit, .. }))));
    }
}
