//! The one driver loop behind every lowvar method.
//!
//! A [`Run`] holds the seed, says when to stop, and names any checkpoint, observer and ranks. A
//! method [executes](Run::execute) it, and hands the [`Execution`] one [`Job`] or [`Stage`] for
//! each part of its work. Block `k` draws from its own [`Stream`], and results merge in an order
//! fixed by `k`, so threads, ranks and restarts never change a bit.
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

mod cancel;
mod checkpoint;
mod crew;
mod driver;
mod encoding;
mod execution;
mod heed;
mod job;
mod merge_tree;
mod monitor;
mod progress;
mod ranks;
mod run;
mod schedule;
mod scope;
mod splitter;
mod stage;
mod stream;
mod tasks;
mod tolerance;

pub use cancel::Cancellation;
pub use execution::{Conclusion, Ending, Execution};
pub use heed::{Heed, heed, unheeded};
pub use job::Job;
pub use lowvar_core::rng::{self, Generator};
pub use lowvar_core::{
    Error, Estimate, EstimateBuilder, Moments, Observations, Scaled, Stop, Warning, check,
};
#[cfg(feature = "progress")]
pub use progress::ProgressBar;
pub use progress::{Observer, Progress};
#[cfg(feature = "mpi")]
pub use ranks::Mpi;
pub use ranks::Ranks;
pub use run::{Reach, Run};
pub use schedule::Schedule;
#[doc(hidden)]
pub use splitter::Splitter;
pub use splitter::spread;
pub use stage::{Stage, digest};
pub use stream::{Replications, Stream, StreamRange};
pub use tasks::Tasks;
