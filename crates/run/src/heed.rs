//! How a long step notices that its run has been halted.

use std::time::{Duration, Instant};

use crate::Error;
use crate::scope::{self, Scope};

/// How often a [`Heed`] aims to look. Chosen, not tuned: a look costs a ten-thousandth of this.
const LOOK_INTERVAL: Duration = Duration::from_millis(1);
/// The most steps between looks. Chosen, not tuned: looks then cost a cheap step under 0.1 ns, and
/// steps that suddenly take a millisecond each are noticed in about a second.
const LONGEST_STRIDE: u32 = 1024;

/// Asks whether the work in hand should go on, and reports progress if that is due.
///
/// Call it from any step of a method that may take long, whether in a block or between stages. A
/// slow model may call it too. It finds the run through the calling thread, and takes some tens of
/// nanoseconds; [`Heed`] suits a tighter loop. Outside a run it does nothing.
///
/// ```
/// use std::time::Duration;
/// use lowvar_run::{Error, Reach, Run, heed};
///
/// let run = Run::new(1).samples(10).time_limit(Duration::from_millis(1));
/// let endless: Result<(), Error> = run.execute("a solver", Reach::Shared, |_| loop { heed()? });
/// assert!(matches!(endless, Err(Error::Interrupted { .. })));
/// ```
///
/// # Errors
/// [`Error::Interrupted`], from half a second after a time limit or a cancellation, or once the
/// block is no longer wanted. Pass it on: the block or step is discarded whatever it returns.
pub fn heed() -> Result<(), Error> {
    Scope::current().map_or(Ok(()), |scope| scope.heed())
}

/// Calls `work` as if outside any run, so that [`heed`] never fails in it and
/// [`spread`](crate::spread) stays on this thread.
///
/// It is for a function that shares code with a method but whose callers expect no interruption.
pub fn unheeded<T>(work: impl FnOnce() -> T) -> T {
    scope::with_scope(None, work)
}

/// Calls [`heed`] about once a millisecond, from a loop whose steps may cost anything.
///
/// ```
/// let mut heed = lowvar_run::Heed::new();
/// let mut sum = 0.0;
/// for term in 1..1_000_000 {
///     heed.tick()?;
///     sum += 1.0 / f64::from(term);
/// }
/// assert!((sum - 14.3927).abs() < 1e-4);
/// # Ok::<(), lowvar_run::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Heed {
    /// The steps to pass over before the next look.
    left: u32,
    stride: u32,
    last_look: Option<Instant>,
}

impl Heed {
    /// One that looks at its first step, and less often as it finds the steps to be quick.
    pub fn new() -> Self {
        Self::default()
    }

    /// Counts one step.
    ///
    /// # Errors
    /// As [`heed`].
    #[inline]
    pub fn tick(&mut self) -> Result<(), Error> {
        if self.left > 0 {
            self.left -= 1;
            return Ok(());
        }
        self.look()
    }

    /// Counts up to `steps` steps that are taken together, and returns how many to take now. That is
    /// at least one, if any are wanted.
    ///
    /// # Errors
    /// As [`heed`].
    #[inline]
    pub fn allow(&mut self, steps: u64) -> Result<u64, Error> {
        self.tick()?;
        let further = steps.saturating_sub(1).min(u64::from(self.left));
        self.left -= further as u32;
        Ok(steps.min(1 + further))
    }

    #[cold]
    fn look(&mut self) -> Result<(), Error> {
        let now = Instant::now();
        let quick = self.last_look.replace(now).is_some_and(|last| now - last < LOOK_INTERVAL);
        // Growth is gradual, as a few quick steps say little of the rest.
        self.stride = if quick { (4 * self.stride).min(LONGEST_STRIDE) } else { 1 };
        self.left = self.stride - 1;
        heed()
    }
}
