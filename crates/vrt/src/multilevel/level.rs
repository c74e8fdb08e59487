//! The report of a multilevel estimate: what each level gave, and the rates at which they converge.

use serde::{Deserialize, Serialize};

use super::bias;
use crate::Detail;

/// The cap on a fitted variance rate. Chosen, not tuned: a new level's variance is guessed from it,
/// and must not vanish.
const MOST_VARIANCE_RATE: f64 = 8.0;

/// One level of a [`Multilevel`](super::Multilevel) estimate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Level {
    pub(crate) samples: u64,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    pub(crate) mean: f64,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    pub(crate) variance: f64,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    pub(crate) cost: f64,
}

impl Level {
    /// The samples in the estimate, without the pilot's.
    pub fn samples(&self) -> u64 {
        self.samples
    }

    /// The mean correction.
    pub fn mean(&self) -> f64 {
        self.mean
    }

    /// The correction's variance for one sample. Where it rests on a few jumps, it allows for one more.
    pub fn variance(&self) -> f64 {
        self.variance
    }

    /// The stated cost of one sample.
    pub fn cost(&self) -> f64 {
        self.cost
    }

    /// The variance of the mean correction.
    pub(super) fn squared_error(&self) -> f64 {
        self.variance / self.samples.max(1) as f64
    }

    pub(super) fn std_error(&self) -> f64 {
        self.squared_error().sqrt()
    }
}

/// The [`Detail`] of a [`Multilevel`](super::Multilevel) estimate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Levels {
    pub(crate) levels: Vec<Level>,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    pub(crate) weak_rate: f64,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    pub(crate) variance_rate: f64,
}

impl Detail for Levels {
    const KEY: &str = "multilevel";
}

impl Levels {
    pub(super) fn new(levels: Vec<Level>, weak_rate: Option<f64>) -> Self {
        let weak_rate = weak_rate.unwrap_or_else(|| bias::weak_rate(&levels));
        let variance_rate = decay(&levels, Level::variance).clamp(0.0, MOST_VARIANCE_RATE);
        Self { levels, weak_rate, variance_rate }
    }

    /// The levels, coarsest first.
    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// The rate α at which mean corrections fall, as 2^(-α level). A fitted rate errs low, the more
    /// so the noisier they are, and is 0.4 if they show none.
    pub fn weak_rate(&self) -> f64 {
        self.weak_rate
    }

    /// The rate β at which their variances fall. Near 0, the levels are not coupled and the method
    /// gains nothing.
    pub fn variance_rate(&self) -> f64 {
        self.variance_rate
    }

    /// The estimated size of the corrections left out. It extrapolates the last few at the
    /// [`weak_rate`](Self::weak_rate), and allows for their noise.
    pub fn bias(&self) -> f64 {
        bias::remainder(&self.levels, self.weak_rate)
    }
}

/// Minus the least-squares slope of log2 of a positive quantity over the corrections; 0 if it has
/// no slope.
pub(crate) fn decay(levels: &[Level], quantity: impl Fn(&Level) -> f64) -> f64 {
    let logarithms = levels
        .iter()
        .enumerate()
        .skip(1)
        .map(|(index, it)| (index as f64, libm::log2(quantity(it))));
    let points: Vec<(f64, f64)> =
        logarithms.filter(|(_, logarithm)| logarithm.is_finite()).collect();
    let centre = points.iter().map(|(x, _)| x).sum::<f64>() / points.len() as f64;
    let spread: f64 = points.iter().map(|(x, _)| (x - centre) * (x - centre)).sum();
    if points.len() < 2 {
        0.0
    } else {
        -points.iter().map(|(x, y)| (x - centre) * y).sum::<f64>() / spread
    }
}
