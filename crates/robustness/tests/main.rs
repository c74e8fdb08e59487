//! Nothing panics, hangs or allocates without bound, whatever a constructor or a reader is given.

mod arguments;
mod checkpoints;
mod estimators;
mod foundations;
mod mutation;
mod optimisers;
mod rare_events;
mod readers;
mod sampling;
mod stored;
mod subjects;

use std::alloc::System;
use std::panic::{self, AssertUnwindSafe};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use cap::Cap;
use proptest::strategy::{Strategy, ValueTree};
use proptest::test_runner::TestRunner;

/// An allocation past this aborts the tests. `--nocapture` shows the trial that made it.
#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, 1 << 29);

/// Far longer than any trial takes on a busy machine.
const HANG: Duration = Duration::from_secs(60);

/// Runs trials, gathers their faults, and ends the process if one hangs.
struct Trials {
    faults: Vec<String>,
    watchdog: Sender<String>,
}

impl Trials {
    fn new() -> Self {
        let (watchdog, names) = mpsc::channel();
        std::thread::spawn(move || {
            let mut last = String::new();
            loop {
                match names.recv_timeout(HANG) {
                    Ok(name) => last = name,
                    Err(RecvTimeoutError::Disconnected) => return,
                    Err(RecvTimeoutError::Timeout) => {
                        _ = std::io::Write::write_all(&mut std::io::stderr(), last.as_bytes());
                        std::process::abort();
                    }
                }
            }
        });
        Self { faults: Vec::new(), watchdog }
    }

    /// A trial may be refused, but must neither panic nor give NaN. Returns whether it gave a number.
    fn attempt(&mut self, name: String, trial: &mut dyn FnMut() -> Option<f64>) -> bool {
        println!("{name}");
        self.watchdog.send(format!("{name} hangs\n")).unwrap();
        match panic::catch_unwind(AssertUnwindSafe(trial)) {
            Ok(Some(value)) if value.is_nan() => self.faults.push(format!("{name} gives NaN")),
            Ok(value) => return value.is_some(),
            Err(_) => self.faults.push(format!("{name} panics")),
        }
        false
    }

    #[track_caller]
    fn finish(self) {
        assert!(self.faults.is_empty(), "\nFAULT {}", self.faults.join("\nFAULT "));
    }
}

/// The same `count` values of `strategy` on every run.
fn draws<S: Strategy>(strategy: S, count: usize) -> Vec<S::Value> {
    let mut runner = TestRunner::deterministic();
    (0..count).map(|_| strategy.new_tree(&mut runner).unwrap().current()).collect()
}
