//! The progress of a method that learns.

use lowvar_core::Detail;
use serde::{Deserialize, Serialize};

use crate::Scaled;

/// The [`Detail`] of a method that learns: its running answer, round by round.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Convergence {
    paths: Vec<u64>,
    values: Vec<Scaled>,
}

impl Detail for Convergence {
    const KEY: &str = "convergence";
}

impl Convergence {
    /// The paths spent by the end of each round.
    pub fn paths(&self) -> &[u64] {
        &self.paths
    }

    /// What each round made of the answer. None of these enters the estimate.
    pub fn values(&self) -> &[Scaled] {
        &self.values
    }

    pub(super) fn push(&mut self, paths: u64, value: Scaled) {
        self.paths.push(paths);
        self.values.push(value);
    }
}
