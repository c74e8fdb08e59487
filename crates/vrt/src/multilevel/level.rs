//! What each level has given so far, and the rates at which levels converge.

use serde::{Deserialize, Serialize};

use crate::{Detail, Estimate, Estimator, Warning};

/// Among many levels, smaller batches would often look heavy-tailed by chance.
const TELLING_BATCH: u64 = 2000;

/// A level's independent batches, pooled in proportion to their samples.
pub(super) struct Pool<'a> {
    pub(super) estimator: Estimator<'a>,
    pub(super) cost: f64,
    /// The variance of a sample, until there is one.
    pub(super) guess: f64,
    pub(super) samples: u64,
    batches: Vec<Estimate>,
}

impl<'a> Pool<'a> {
    pub(super) fn new(estimator: Estimator<'a>, cost: f64, guess: f64) -> Self {
        Self { estimator, cost, guess, samples: 0, batches: Vec::new() }
    }

    pub(super) fn add(&mut self, batch: &Estimate) {
        self.samples += batch.evaluations();
        self.batches.push(batch.clone());
    }

    fn shares(&self) -> impl Iterator<Item = (f64, &Estimate)> {
        self.batches.iter().map(|batch| (batch.evaluations() as f64 / self.samples as f64, batch))
    }

    /// Each batch's part of the variance of the level's mean, with its degrees of freedom.
    fn parts(&self) -> impl Iterator<Item = (f64, f64)> {
        self.shares().map(|(share, it)| {
            (share * share * it.std_error() * it.std_error(), it.degrees_of_freedom())
        })
    }

    pub(super) fn squared_error(&self) -> f64 {
        self.parts().map(|(variance, _)| variance).sum()
    }

    /// This level's term of the reciprocal of Welch's degrees of freedom.
    pub(super) fn noise_relative_to(&self, total: f64) -> f64 {
        self.parts()
            .map(|(variance, freedom)| (variance / total) * (variance / total) / freedom)
            .sum()
    }

    /// A batch without variation matters only if the whole level has none, and a tail is judged by
    /// the largest batch alone.
    pub(super) fn warnings(&self) -> impl Iterator<Item = &Warning> {
        let varies = self.squared_error() > 0.0;
        let largest = self.batches.iter().map(Estimate::evaluations).max();
        self.batches.iter().flat_map(move |batch| {
            let telling =
                Some(batch.evaluations()) == largest && batch.evaluations() >= TELLING_BATCH;
            batch.warnings().iter().filter(move |it| match it {
                Warning::NoHits { .. } | Warning::NoVariation { .. } | Warning::FewHits { .. } => {
                    !varies
                }
                Warning::HeavyTail { .. } | Warning::Singular { .. } => telling,
                _ => true,
            })
        })
    }

    fn level(&self) -> Level {
        let mean = self.shares().map(|(share, batch)| share * batch.value()).sum();
        let variance =
            if self.samples == 0 { self.guess } else { self.squared_error() * self.samples as f64 };
        Level { samples: self.samples, mean, variance, cost: self.cost }
    }
}

/// One level of a [`Multilevel`](super::Multilevel) estimate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Level {
    samples: u64,
    mean: f64,
    variance: f64,
    cost: f64,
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

    /// The correction's variance for one sample.
    pub fn variance(&self) -> f64 {
        self.variance
    }

    /// The stated cost of one sample.
    pub fn cost(&self) -> f64 {
        self.cost
    }
}

/// The [`Detail`] of a [`Multilevel`](super::Multilevel) estimate.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Levels {
    levels: Vec<Level>,
    weak_rate: f64,
    variance_rate: f64,
}

impl Detail for Levels {
    const KEY: &str = "multilevel";
}

impl Levels {
    pub(super) fn new(pools: &[Pool<'_>], weak_rate: Option<f64>) -> Self {
        let levels: Vec<Level> = pools.iter().map(Pool::level).collect();
        let weak_rate =
            weak_rate.unwrap_or_else(|| decay(&levels, |it| it.mean.abs()).clamp(0.5, 2.0));
        Self { weak_rate, variance_rate: decay(&levels, Level::variance).clamp(0.0, 8.0), levels }
    }

    /// The levels, coarsest first.
    pub fn levels(&self) -> &[Level] {
        &self.levels
    }

    /// The rate α at which mean corrections fall, as 2^(-α level).
    pub fn weak_rate(&self) -> f64 {
        self.weak_rate
    }

    /// The rate β at which their variances fall. Near 0, the levels are not coupled and the method
    /// gains nothing.
    pub fn variance_rate(&self) -> f64 {
        self.variance_rate
    }

    /// The estimated size of the corrections left out. It extrapolates the last three, in case the
    /// last is small by chance.
    pub fn bias(&self) -> f64 {
        let ratio = libm::exp2(self.weak_rate);
        let last_three =
            &self.levels[self.levels.len().saturating_sub(3).max(1).min(self.levels.len())..];
        last_three.iter().fold(0.0, |last: f64, level| (last / ratio).max(level.mean.abs()))
            / (ratio - 1.0)
    }

    /// The variances, with none far below what the level before suggests, as a few samples of a
    /// rare correction often show too little.
    pub(super) fn variances_for_allocation(&self) -> impl Iterator<Item = f64> {
        self.levels.iter().enumerate().scan(0.0, |before: &mut f64, (index, level)| {
            let floor = if index < 2 {
                0.0
            } else {
                0.5 * *before * libm::exp2(-self.variance_rate.min(2.0))
            };
            *before = level.variance.max(floor);
            Some(*before)
        })
    }
}

/// Minus the least-squares slope of log2 of a positive quantity over the corrections; 0 if it has
/// no slope.
fn decay(levels: &[Level], quantity: impl Fn(&Level) -> f64) -> f64 {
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
