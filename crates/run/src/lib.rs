//! The one driver loop behind every lowvar method.
//!
//! A [`Run`] holds the seed, the budget and the thread count. A method [starts](Run::start) it, and
//! hands the [`Execution`] one [`Job`] for each stage of its work. Block `k` of a job draws from
//! its own [`Stream`], and results merge in an order fixed by `k`, so threads never change a bit.
//!
//! ```
//! use lowvar_run::{Generator, Run};
//!
//! let sums = |threads| {
//!     let run = Run::new(42).threads(threads);
//!     run.start()?.map(100, |_, stream| Ok(stream.uniform() + stream.uniform()))
//! };
//! assert_eq!(sums(1)?, sums(7)?);
//! # Ok::<(), lowvar_run::Error>(())
//! ```

mod driver;
mod execution;
mod job;
mod merge;
mod run;
mod schedule;
mod stream;

pub use execution::{Execution, StreamRange};
pub use job::Job;
pub use lowvar_core::Error;
pub use lowvar_core::rng::{self, Generator};
pub use run::Run;
pub use schedule::Schedule;
pub use stream::{Replications, Stream};
