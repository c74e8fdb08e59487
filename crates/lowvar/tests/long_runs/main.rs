//! Tolerances, progress, checkpoints, ranks and shards, as a user sees them.

mod checkpoints;
mod costly;
mod files;
mod halting;
mod methods;
mod ranks;
mod shards;
mod tolerances;

use std::fmt::Debug;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;

use lowvar::Error;
use lowvar::prelude::*;

/// A directory of one test's own, removed when it ends.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: impl AsRef<str>) -> PathBuf {
        self.0.path().join(name.as_ref())
    }
}

/// Counts the calls of a model, and can cancel a run at one of them.
#[derive(Default)]
struct Calls {
    count: AtomicU64,
    fuse: Option<(u64, Cancellation)>,
    /// What each call takes.
    pause: Duration,
}

impl Calls {
    fn cancelling_at(call: u64, switch: &Cancellation) -> Self {
        Self { fuse: Some((call, switch.clone())), ..Self::default() }
    }

    fn note(&self) {
        let count = self.count.fetch_add(1, Ordering::Relaxed);
        if let Some((_, switch)) = self.fuse.as_ref().filter(|(call, _)| *call == count) {
            switch.cancel();
        }
        if !self.pause.is_zero() {
            std::thread::sleep(self.pause);
        }
    }

    fn count(&self) -> u64 {
        self.count.load(Ordering::Relaxed)
    }
}

#[track_caller]
fn assert_error<T: Debug>(outcome: Result<T, Error>, words: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}
