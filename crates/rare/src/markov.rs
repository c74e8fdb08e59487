//! Rare events and expected costs of Markov chains.
//!
//! A problem is a [`Hitting`] probability or a [`TotalCost`].

mod elimination;
mod graph;
mod problem;
mod row;

pub use problem::{Hitting, Problem, State, TotalCost};
