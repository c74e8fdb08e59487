//! Checks on the sizes that a user gives: against a limit, and against the memory that there is.
//!
//! A failed allocation aborts the process, and most are made inside `Vec`, `ndarray` or `nalgebra`.
//! So work that is sized by the user first asks for its peak, fallibly, and gives it back.

use std::fmt::Display;
use std::hint::black_box;
use std::io::ErrorKind;

use crate::Error;

/// The bytes in an `f64`. Sizes in bytes are floats, so that their products cannot overflow.
pub const FLOAT: f64 = size_of::<f64>() as f64;

/// Less memory than this is taken for granted. Chosen, not tuned: asking takes microseconds, which
/// is nothing beside filling so much.
pub const LEAST_ASKED: f64 = (1 << 20) as f64;
/// What is asked beyond an estimate. Chosen, not tuned: it covers the small allocations that go
/// with large ones, and the allocator's own records.
const MARGIN: f64 = 1.125;
/// Memory is asked for in this many pieces. Chosen, not tuned: Linux refuses any one request that
/// is larger than the machine, so an estimate may be this many times too high and refuse nothing
/// that the machine could do.
const PIECES: usize = 4;

/// Requires that `what`, which is `count`, is within its limit.
///
/// # Errors
/// [`Error::LimitExceeded`] if it is not.
pub fn at_most(what: impl Display, count: u64, limit: u64) -> Result<(), Error> {
    if count <= limit { Ok(()) } else { Err(Error::limit_exceeded(what, count, limit)) }
}

/// Requires that the allocator would now grant `bytes` for `what`. No page is touched.
///
/// # Errors
/// [`Error::Io`] of the kind [`ErrorKind::OutOfMemory`] if it would not.
#[inline]
pub fn reserve(what: impl Display, bytes: f64) -> Result<(), Error> {
    if bytes < LEAST_ASKED || is_granted(bytes * MARGIN) {
        return Ok(());
    }
    let action = format_args!("hold {what} in about {:.0} MB", (bytes / 1e6).ceil());
    Err(Error::io(action, ErrorKind::OutOfMemory.into()))
}

fn is_granted(bytes: f64) -> bool {
    let mut pieces: [Vec<u8>; PIECES] = Default::default();
    let each = (bytes / PIECES as f64) as usize;
    let granted = pieces.iter_mut().all(|piece| piece.try_reserve_exact(each).is_ok());
    // The compiler may remove an allocation that is never used, and take it to have succeeded.
    black_box(&pieces);
    granted
}
