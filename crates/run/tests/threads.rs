//! Threads that share a pool, stop when they should, and help with each other's blocks.
//!
//! No test measures a time. Where a fault would be a long wait, the wait is made endless, and the
//! test gives up on it after `PATIENCE`.

use std::panic::{self, AssertUnwindSafe};
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, mpsc};
use std::thread;
use std::time::Duration;

use lowvar_run::{
    Cancellation, Error, Generator, Heed, Progress, Reach, Run, Stop, Stream, Tasks, heed, spread,
    unheeded,
};
use rayon::prelude::*;

const PATIENCE: Duration = Duration::from_secs(60);
const MOMENT: Duration = Duration::from_millis(1);

/// What `work` returns, or a panic if it hangs.
fn in_time<T: Send + 'static>(work: impl FnOnce() -> T + Send + 'static) -> T {
    let (done, result) = mpsc::channel();
    thread::spawn(move || done.send(work()));
    result.recv_timeout(PATIENCE).expect("the work ends")
}

/// A step that only an interruption ends.
fn endless<T>() -> Result<T, Error> {
    let mut heed = Heed::new();
    loop {
        heed.tick()?;
        thread::sleep(MOMENT);
    }
}

/// Lets no caller through until `size` have come.
#[derive(Default)]
struct Meeting(Mutex<usize>, Condvar);

impl Meeting {
    fn attend(&self, size: usize) {
        let mut present = self.0.lock().unwrap();
        *present += 1;
        self.1.notify_all();
        let (_present, wait) =
            self.1.wait_timeout_while(present, PATIENCE, |it| *it < size).unwrap();
        assert!(!wait.timed_out(), "fewer than {size} were at work at once");
    }
}

#[test]
fn a_run_ends_while_every_other_thread_of_its_pool_is_taken() {
    let sum = in_time(|| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(3).build().unwrap();
        let [taken, released] = [(); 2].map(|()| Arc::new(Meeting::default()));
        for _ in 0..2 {
            let [taken, released] = [&taken, &released].map(Arc::clone);
            pool.spawn(move || (taken.attend(3), released.attend(3)).1);
        }
        taken.attend(3);
        let indices = pool.install(|| Run::new(0).start()?.map(50, |index, _| Ok(index)));
        released.attend(3);
        indices.unwrap().iter().sum::<u64>()
    });
    assert_eq!(sum, 49 * 25);
}

#[test]
fn observers_may_use_rayon_while_they_hold_a_lock() {
    let reports = in_time(|| {
        let reports = Arc::new(Mutex::new(0));
        let log = Arc::clone(&reports);
        let run = Run::new(0).observer(move |_: &Progress| {
            let mut reports = log.lock().unwrap();
            (0..8).into_par_iter().for_each(|_| thread::sleep(MOMENT / 10));
            *reports += 1;
        });
        let pool = rayon::ThreadPoolBuilder::new().num_threads(4).build().unwrap();
        let nap = |_, _: &mut Stream| {
            thread::sleep(MOMENT / 10);
            Ok(())
        };
        let study = || run.execute("naps", Reach::Local, |it| it.map(20, nap)).unwrap();
        pool.install(|| (0..50).for_each(|_| drop(study())));
        *reports.lock().unwrap()
    });
    assert!(reports >= 100, "{reports}");
}

#[test]
fn a_panic_stops_the_blocks_under_way_and_starts_no_more() {
    let (message, started) = in_time(|| {
        let meeting = Meeting::default();
        let started = AtomicU64::new(0);
        let task = |block, _: &mut Stream| {
            started.fetch_add(1, SeqCst);
            meeting.attend(4);
            if block == 2 { panic!("out of range") } else { endless::<()>() }
        };
        let study = AssertUnwindSafe(|| Run::new(0).threads(4).start()?.map(1000, task));
        let payload = panic::catch_unwind(study).unwrap_err();
        (*payload.downcast_ref::<&str>().unwrap(), started.into_inner())
    });
    assert_eq!((message, started), ("out of range", 4));
}

#[test]
fn an_error_stops_later_blocks_and_waits_for_earlier_ones() {
    let outcome = in_time(|| {
        let meeting = Meeting::default();
        Run::new(0).threads(3).start()?.map(1000, |block, _| {
            meeting.attend(3);
            match block {
                0 => (0..50).try_for_each(|_| heed().map(|()| thread::sleep(MOMENT)))?,
                1 => {}
                _ => endless()?,
            }
            Err::<(), _>(Error::model(block, "no"))
        })
    });
    assert!(matches!(outcome, Err(Error::Model { replication: 0, .. })), "{outcome:?}");
}

#[test]
fn a_long_step_reports_progress_and_can_be_cancelled_from_there() {
    let outcome = in_time(|| {
        let switch = Cancellation::new();
        let run = Run::new(0).cancellation(&switch).observer(move |_: &Progress| switch.cancel());
        run.execute("a solver", Reach::Local, |it| it.spend(7, "a pilot").and(endless::<()>()))
    });
    let expected =
        matches!(outcome, Err(Error::Interrupted { stop: Stop::Cancelled, samples: 7, .. }));
    assert!(expected, "{outcome:?}");
}

#[test]
fn what_follows_a_swallowed_interruption_is_void() {
    let outcomes = in_time(|| {
        let run = Run::new(0).samples(10).time_limit(Duration::from_millis(50));
        let fallback = || endless().unwrap_or(1.0);
        let tasks = Tasks::new("tasks", 2, 1, |_, _| Ok(fallback()));
        [
            run.execute("between stages", Reach::Shared, |_| Ok(vec![fallback()])),
            run.execute("in a block", Reach::Shared, |execution| execution.share(&tasks)),
        ]
    });
    for outcome in outcomes {
        assert!(matches!(outcome, Err(Error::Interrupted { stop: Stop::TimeLimit, .. })));
    }
}

#[test]
fn unheeded_work_is_never_interrupted() {
    let run = Run::new(0).samples(10).time_limit(Duration::ZERO);
    let mut inside = None;
    let outcome = run.execute("a solver", Reach::Shared, |_| {
        let interrupted = endless::<()>();
        inside = Some(unheeded(heed));
        interrupted
    });
    assert!(outcome.is_err() && matches!(inside, Some(Ok(()))));
}

#[test]
fn resuming_can_be_cancelled_and_leaves_the_file() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("run.json");
    let run = Run::new(0).checkpoint(&path);
    let study = |run: &Run, task: fn(u64, &mut Stream) -> Result<f64, Error>| {
        run.execute("tasks", Reach::Shared, |it| it.share(&Tasks::new("tasks", 4, 1, task)))
    };
    study(&run, |_, stream| Ok(stream.uniform())).unwrap();
    let before = std::fs::read(&path).unwrap();
    let switch = Cancellation::new();
    switch.cancel();
    // The block that is redone to recognise the model is what takes long.
    let outcome = in_time(move || study(&run.cancellation(&switch), |_, _| endless().or(Ok(0.0))));
    assert!(matches!(outcome, Err(Error::Interrupted { .. })), "{outcome:?}");
    assert_eq!(std::fs::read(&path).unwrap(), before);
}

#[test]
fn two_blocks_fill_the_threads_asked_for_and_no_more() {
    let meeting = Meeting::default();
    let [at_work, most] = [0, 0].map(AtomicU64::new);
    let square = |index: usize| {
        most.fetch_max(at_work.fetch_add(1, SeqCst) + 1, SeqCst);
        meeting.attend(7);
        thread::sleep(MOMENT);
        at_work.fetch_sub(1, SeqCst);
        Ok(index * index)
    };
    let squares = Run::new(0).threads(7).start().unwrap().map(2, |_, _| spread(40, square));
    let expected: Vec<usize> = (0..40).map(|it| it * it).collect();
    assert_eq!((squares.unwrap(), most.into_inner()), (vec![expected; 2], 7));
}

#[test]
fn spread_tasks_nest_and_give_the_lowest_error() {
    let run = Run::new(0).threads(5);
    let grid = |failing: usize| {
        let cell = |index: usize| {
            thread::sleep(MOMENT * (index % 3) as u32);
            if index >= failing { Err(Error::model(index as u64, "no")) } else { Ok(index) }
        };
        run.execute("a grid", Reach::Local, |_| {
            spread(6, |row| spread(10, |it| cell(10 * row + it)))
        })
    };
    assert_eq!(grid(60).unwrap().concat(), Vec::from_iter(0..60));
    assert!(matches!(grid(17), Err(Error::Model { replication: 17, .. })));
}
