//! The job that every estimator gives the driver: design, then model, then tally, batch by batch.

mod inputs;
mod layout;
mod models;
mod simulation;
mod tails;
mod tally;

pub(crate) use models::{Member, Models};
pub use simulation::Replay;
pub(crate) use simulation::Simulation;
pub(crate) use tails::Tails;
pub(crate) use tally::{Kept, Stratum, Tallies};
