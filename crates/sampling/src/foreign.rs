//! Calls into `statrs`, whose cdfs panic on some parameters that its constructors accept.

use std::panic::{self, AssertUnwindSafe};

use crate::Error;

/// The result of `tabulate`, or an error if the distribution that it reads panics. Its bounds are
/// unknown here: a gamma law's cdf, for one, panics where x times the rate underflows.
pub(crate) fn guarded<T>(tabulate: impl FnOnce() -> Result<T, Error>) -> Result<T, Error> {
    // Nothing that `tabulate` touches is used after it unwinds.
    panic::catch_unwind(AssertUnwindSafe(tabulate)).unwrap_or_else(|_| {
        let cause = "the distribution's own functions panic, so its parameters are too extreme";
        Err(Error::numerical("tabulating the distribution", cause))
    })
}
