//! What an estimate reports about its design.

use serde::{Deserialize, Serialize};

use crate::Detail;

/// The [`Detail`] of every estimate from an [`Estimator`](crate::Estimator): the independent units
/// behind its error bar.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Units {
    pub(super) counts: Vec<u64>,
    pub(super) size: u64,
    #[serde(default, deserialize_with = "lowvar_core::stored::read")]
    pub(super) correlation: Option<f64>,
}

impl Detail for Units {
    const KEY: &str = "units";
}

impl Units {
    pub(crate) fn plain(count: u64, size: u64) -> Self {
        Self { counts: vec![count], size, correlation: None }
    }

    /// The number of independent units: draws, pairs, hypercubes or randomisations.
    pub fn count(&self) -> u64 {
        self.counts.iter().fold(0, |sum, &count| sum.saturating_add(count))
    }

    /// The number of units in each stratum; one number unless the design is stratified.
    pub fn allocation(&self) -> &[u64] {
        &self.counts
    }

    /// The evaluations in one unit.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The average correlation of two evaluations in one unit, before any controls: for antithetic
    /// pairs, that within a pair. `None` if a unit is one point, there are strata, or nothing varies.
    pub fn correlation(&self) -> Option<f64> {
        self.correlation
    }
}
