//! Methods for Markov chains and other processes that take steps.

mod final_paths;
pub mod markov;
pub mod martingale;
pub mod splitting;
pub mod stopping;
