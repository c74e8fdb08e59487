//! Methods for Markov chains and other processes that take steps.

mod final_paths;
mod learning;
pub mod markov;
pub mod martingale;
pub mod splitting;
pub mod stopping;

/// The steps after which a path that has not stopped is an error, by default. Chosen, not tuned: few
/// real paths are so long, and one that never ends is soon reported.
const DEFAULT_MOST_STEPS: u64 = 10_000_000;
