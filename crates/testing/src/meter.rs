//! Counting the calls of a user's closure.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::SeqCst;
use std::thread;
use std::time::Duration;

use lowvar_vrt::Run;
use lowvar_vrt::run::Cancellation;

/// A closure under test calls [`call`](Self::call), which counts, and may sleep or cancel the run.
#[derive(Debug, Default)]
pub struct Meter {
    calls: AtomicU64,
    slow_calls: u64,
    pause: Duration,
    sleeping: AtomicU64,
    most_sleeping: AtomicU64,
    cancelling: Option<(u64, Cancellation)>,
}

impl Meter {
    /// One whose first so many `calls` each sleep for so many `milliseconds`.
    pub fn slow(calls: u64, milliseconds: u64) -> Self {
        Self { slow_calls: calls, pause: Duration::from_millis(milliseconds), ..Self::default() }
    }

    /// One that cancels `run` at the call of this `number`. Calls take a millisecond, so a few hundred
    /// more on each thread fit in the half second that a step is given to finish.
    pub fn cancelling(number: u64, run: Run) -> (Self, Run) {
        let switch = Cancellation::new();
        let run = run.cancellation(&switch);
        // A run that does not stop then ends quickly, with far too many calls.
        (Self { cancelling: Some((number, switch)), ..Self::slow(number + 10_000, 1) }, run)
    }

    /// Notes a call.
    pub fn call(&self) {
        let number = self.calls.fetch_add(1, SeqCst);
        self.cancelling.iter().filter(|it| it.0 == number).for_each(|it| it.1.cancel());
        if number < self.slow_calls {
            self.most_sleeping.fetch_max(self.sleeping.fetch_add(1, SeqCst) + 1, SeqCst);
            thread::sleep(self.pause);
            self.sleeping.fetch_sub(1, SeqCst);
        }
    }

    /// The calls so far.
    pub fn calls(&self) -> u64 {
        self.calls.load(SeqCst)
    }

    /// The most slow calls that were under way at once.
    pub fn most_at_once(&self) -> u64 {
        self.most_sleeping.load(SeqCst)
    }
}
