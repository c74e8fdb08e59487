//! Earlier revisions of methods, kept only to finish the checkpoints that they started.
//!
//! No new run comes here, and nothing here may change a bit. `crates/compatibility` checks that.

pub(crate) mod event_1;
pub(crate) mod least_squares_1;
