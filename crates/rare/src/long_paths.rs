//! Heeding the run within a path, where a model has no room of its own to keep count in.

use crate::Error;

/// The steps between two looks at the run. Chosen, not tuned: a look costs a few cheap steps, and so
/// many steps of 10 ms take under a second.
const STEPS: u64 = 64;

/// Heeds the run at every so many steps of a path. The estimator does so between paths.
#[inline]
pub(crate) fn heed_at(step: u64) -> Result<(), Error> {
    if step % STEPS == STEPS - 1 { lowvar_run::heed() } else { Ok(()) }
}
