//! What each level has given so far, and the rates at which levels converge.

use serde::{Deserialize, Serialize};

use crate::{Detail, Estimate, Estimator, Warning};

/// The fewest samples in a batch whose warning of a heavy tail counts: among many levels, smaller
/// batches would often look heavy-tailed by chance. Tuned on the problems of `cargo xtask audit`.
const LEAST_TAIL_BATCH: u64 = 2000;
/// Limits on a fitted weak rate. Chosen, not tuned: they span the usual schemes, and keep a noisy
/// fit from making the extrapolated bias vanish or blow up.
const LEAST_WEAK_RATE: f64 = 0.5;
const MOST_WEAK_RATE: f64 = 2.0;
/// The cap on a fitted variance rate. Chosen, not tuned: a new level's variance is guessed from it,
/// and must not vanish.
const MOST_VARIANCE_RATE: f64 = 8.0;
/// The last corrections that the bias is extrapolated from. Chosen, not tuned: one or two may be
/// small by chance, and coarser ones say little about the limit.
const BIAS_LEVELS: usize = 3;
/// In an allocation, a variance is at least this share of what the level before suggests, at a rate
/// of at most [`MOST_FLOOR_RATE`]. Chosen, not tuned: too few samples do more harm than too many.
const FLOOR_SHARE: f64 = 0.5;
const MOST_FLOOR_RATE: f64 = 2.0;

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
            let judges_tail =
                Some(batch.evaluations()) == largest && batch.evaluations() >= LEAST_TAIL_BATCH;
            batch.warnings().iter().filter(move |it| match it {
                Warning::NoHits { .. } | Warning::NoVariation { .. } | Warning::FewHits { .. } => {
                    !varies
                }
                Warning::HeavyTail { .. } | Warning::Singular { .. } => judges_tail,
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
        let weak_rate = weak_rate.unwrap_or_else(|| {
            decay(&levels, |it| it.mean.abs()).clamp(LEAST_WEAK_RATE, MOST_WEAK_RATE)
        });
        let variance_rate = decay(&levels, Level::variance).clamp(0.0, MOST_VARIANCE_RATE);
        Self { levels, weak_rate, variance_rate }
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
        // Level 0 is not a correction.
        let first = self.levels.len().saturating_sub(BIAS_LEVELS).max(1).min(self.levels.len());
        // Each correction is carried down to the finest level, and the largest stands for that one.
        let finest = self.levels[first..]
            .iter()
            .fold(0.0, |last: f64, level| (last / ratio).max(level.mean.abs()));
        // The corrections beyond it form a geometric series.
        finest / (ratio - 1.0)
    }

    /// The variances, with none far below what the level before suggests, as a few samples of a
    /// rare correction often show too little.
    pub(super) fn variances_for_allocation(&self) -> impl Iterator<Item = f64> {
        self.levels.iter().enumerate().scan(0.0, |before: &mut f64, (index, level)| {
            let floor = if index < 2 {
                0.0
            } else {
                FLOOR_SHARE * *before * libm::exp2(-self.variance_rate.min(MOST_FLOOR_RATE))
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
