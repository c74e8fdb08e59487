//! The rule that least squares learns.

use lowvar_core::Detail;
use serde::{Deserialize, Serialize};

/// The [`Detail`] of a [`LongstaffSchwartz`](super::LongstaffSchwartz) estimate: the rule that it
/// valued.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoppingRule {
    /// For each date but the last.
    #[serde(with = "lowvar_core::stored::options")]
    pub(crate) dates: Vec<Option<Continuation>>,
}

/// The value of going on from one date.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Continuation {
    /// The least reward seen at a later date.
    pub(crate) floor: f64,
    pub(crate) coefficients: Vec<f64>,
}

impl Continuation {
    /// Whether a state with this `reward` and these values of the `basis` stops.
    #[inline]
    pub(super) fn stops(&self, reward: f64, basis: &[f64]) -> bool {
        reward > self.floor && reward >= combination(&self.coefficients, basis)
    }
}

/// The sum of the `values`, each times its coefficient.
#[inline]
pub(super) fn combination(coefficients: &[f64], values: &[f64]) -> f64 {
    coefficients.iter().zip(values).map(|(a, b)| a * b).sum()
}

impl Detail for StoppingRule {
    const KEY: &str = "stopping_rule";
}

impl StoppingRule {
    /// The coefficients of the value of going on from `date`. There are none at the last date, or
    /// where the rule never stops: the pilot had too few paths in the money, or lost by stopping.
    pub fn coefficients(&self, date: usize) -> Option<&[f64]> {
        self.at(date).map(|it| it.coefficients.as_slice())
    }

    /// Whether the rule stops at `date`, given the reward and the basis functions' values there.
    pub fn stops(&self, date: usize, reward: f64, basis: &[f64]) -> bool {
        date > self.dates.len() || self.at(date).is_some_and(|it| it.stops(reward, basis))
    }

    #[inline]
    fn at(&self, date: usize) -> Option<&Continuation> {
        self.dates.get(date.checked_sub(1)?)?.as_ref()
    }
}
