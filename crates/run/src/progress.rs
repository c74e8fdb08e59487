//! Watching a run as it goes.

#[cfg(feature = "progress")]
mod bar;

use std::time::Duration;

#[cfg(feature = "progress")]
pub use bar::ProgressBar;
use lowvar_core::Estimate;
use lowvar_core::stored::require;
use serde::{Deserialize, Serialize};

/// Hears of a run's [`Progress`]: when its first block is done, then up to ten times a second, also
/// during a long step, and once at its end. Any `Fn(&Progress)` is one.
///
/// It is called on any of the run's threads, never on two at once, and only on rank 0. An
/// observer that takes long is called less often. It cannot change a result, but it may throw a
/// [`Cancellation`](crate::Cancellation).
///
/// ```
/// use lowvar_run::{Progress, Run};
///
/// let run = Run::new(1).observer(|progress: &Progress| {
///     if let Some(estimate) = progress.estimate() {
///         eprintln!("{} samples: {estimate}", progress.samples());
///     }
/// });
/// ```
pub trait Observer: Send + Sync {
    /// Takes one report.
    fn observe(&self, progress: &Progress);
}

impl<F: Fn(&Progress) + Send + Sync> Observer for F {
    fn observe(&self, progress: &Progress) {
        self(progress);
    }
}

/// How far a run has come.
#[derive(Clone, Debug)]
pub struct Progress {
    pub(crate) samples: u64,
    pub(crate) elapsed: Duration,
    pub(crate) fraction: f64,
    pub(crate) time_left: Option<Duration>,
    pub(crate) estimate: Option<Estimate>,
    pub(crate) finished: bool,
}

impl Progress {
    /// The samples spent, with those that a checkpoint held.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The time since this process started the run.
    pub fn elapsed(&self) -> Duration {
        self.elapsed
    }

    /// The share of the run that is done, by whichever of the budget, the time limit and the
    /// tolerance looks set to end it first.
    pub fn fraction(&self) -> f64 {
        self.fraction
    }

    /// The time to go at the pace so far, once there is a pace. For a tolerance it takes the error
    /// to fall as the root of the samples, so RQMC tends to finish early.
    pub fn time_left(&self) -> Option<Duration> {
        self.time_left
    }

    /// The running estimate, of the first quantity if there are several; `None` during pilots.
    pub fn estimate(&self) -> Option<&Estimate> {
        self.estimate.as_ref()
    }

    /// Whether this is the last report. The run may have ended with an error.
    pub fn is_finished(&self) -> bool {
        self.finished
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Progress")]
struct Form {
    samples: u64,
    elapsed: Duration,
    fraction: f64,
    time_left: Option<Duration>,
    estimate: Option<Estimate>,
    finished: bool,
}

lowvar_core::stored_as!(Progress, Form);

impl Progress {
    fn checked(self) -> Result<Self, String> {
        require((0.0..=1.0).contains(&self.fraction), "fraction", "be from 0 to 1").map(|()| self)
    }
}
