//! The job that every estimator gives the driver: design, then model, then tally, batch by batch.

mod inputs;
mod layout;
mod models;
mod pending;
mod rqmc_blocks;
mod simulation;
mod stratum_schedule;
mod tails;
mod tally;
mod working_set;

pub(crate) use models::{Member, Models};
pub use simulation::Replay;
pub(crate) use simulation::{Extent, Simulation};
pub(crate) use tails::Tails;
pub(crate) use tally::{Kept, Stratum, Tallies};
