//! The history of a search, in bounded memory.

use lowvar_core::stored;
use serde::{Deserialize, Serialize};

/// The most iterations that a trace keeps. Chosen, not tuned: enough for a plot. It must be even,
/// so that halving keeps the spacing regular.
pub(crate) const MOST_ENTRIES: usize = 1024;

/// Where a method stood after one of its iterations.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Iteration {
    pub(crate) evaluations: u64,
    #[serde(with = "stored::float")]
    pub(crate) value: f64,
    #[serde(with = "stored::float")]
    pub(crate) scale: f64,
    #[serde(deserialize_with = "stored::read")]
    pub(crate) point: Vec<f64>,
}

impl Iteration {
    /// The evaluations spent so far.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// The best value so far of an exact objective or a sample average. For other noisy
    /// objectives it is this iteration's own rough figure, which selection may flatter.
    pub fn value(&self) -> f64 {
        self.value
    }

    /// How widely the method was looking: the family's spread, the temperature, the step size, or
    /// the relative size of the solver's simplex.
    pub fn scale(&self) -> f64 {
        self.scale
    }

    /// The iterate of stochastic or sample average approximation. The searches keep none.
    pub fn point(&self) -> Option<&[f64]> {
        Some(&self.point[..]).filter(|point| !point.is_empty())
    }
}

/// Every iteration at first, then every second, fourth and so on, and always the latest.
#[derive(Clone, Debug, Default)]
pub(crate) struct Trace {
    entries: Vec<Iteration>,
    seen: u64,
    /// The entries are 2^`halvings` iterations apart.
    halvings: u32,
}

impl Trace {
    pub(crate) fn push(&mut self, evaluations: u64, value: f64, scale: f64, point: &[f64]) {
        // The last entry is off that spacing if it was kept only for being the latest.
        if self.seen > 0 && (self.seen - 1).trailing_zeros() < self.halvings {
            self.entries.pop();
        }
        if self.entries.len() == MOST_ENTRIES {
            self.entries = std::mem::take(&mut self.entries).into_iter().step_by(2).collect();
            self.halvings += 1;
        }
        self.entries.push(Iteration { evaluations, value, scale, point: point.to_vec() });
        self.seen += 1;
    }

    pub(crate) fn into_entries(self) -> Vec<Iteration> {
        self.entries
    }
}
