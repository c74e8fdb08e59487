//! Stopping a run from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

/// A switch that stops the runs it was [given to](crate::Run::cancellation). Clones share it.
///
/// ```
/// use lowvar_run::{Cancellation, Error, Run};
///
/// let switch = Cancellation::new();
/// let run = Run::new(1).cancellation(&switch);
/// switch.cancel(); // from a signal handler, an observer or any thread
/// assert!(matches!(run.start()?.map(10, |_, _| Ok(())), Err(Error::Interrupted { .. })));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Cancellation(Arc<AtomicBool>);

impl Cancellation {
    /// A switch that has not been thrown.
    pub fn new() -> Self {
        Self::default()
    }

    /// Asks the runs to stop, as at a [time limit](crate::Run::time_limit). It cannot be undone.
    pub fn cancel(&self) {
        self.0.store(true, Ordering::Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) has been called.
    pub fn is_cancelled(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }
}
