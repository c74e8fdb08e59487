//! Past a limit, a size is refused with the limit. Below it, a want of memory is an error.
//!
//! The allocator is capped, so an allocation that is not checked aborts these tests. `--nocapture`
//! shows the case that made it.

mod cases;
mod limits;

use std::alloc::System;
use std::io::ErrorKind;
use std::sync::{Mutex, MutexGuard, PoisonError};

use cap::Cap;
use lowvar::Error;

use self::cases::Case;

/// Small, so that the sizes that fit are quick.
const CAP: usize = 16 << 20;

#[global_allocator]
static ALLOCATOR: Cap<System> = Cap::new(System, CAP);

/// The tests share the cap, so they take turns.
fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn is_out_of_memory(error: &Error) -> bool {
    matches!(error, Error::Io { source, .. } if source.kind() == ErrorKind::OutOfMemory)
}

/// Raises each size by a quarter at a time, from one that fits until one is refused for its memory.
/// A reckoning that is too low by more than that step lets a size through that aborts.
fn grow_until_refused(cases: &[Case]) {
    let _turn = alone();
    for &(name, first, work) in cases {
        let mut size = first;
        let refusal = loop {
            println!("{name}: {size}");
            match work(size) {
                Ok(()) => size += size / 4,
                Err(error) => break error,
            }
        };
        assert!(size > first && is_out_of_memory(&refusal), "{name} at {size}: {refusal}");
    }
}

#[test]
fn laws_processes_and_point_sets_report_a_want_of_memory() {
    grow_until_refused(cases::SAMPLING);
}

#[test]
fn estimators_report_a_want_of_memory() {
    grow_until_refused(cases::ESTIMATORS);
}

#[test]
fn rare_events_and_optimisers_report_a_want_of_memory() {
    grow_until_refused(cases::SEARCHES);
}
