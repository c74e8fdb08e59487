//! The random choices that make an instance.

use std::ops::RangeInclusive;

use lowvar_vrt::math;
use lowvar_vrt::rng::{Generator, SeedableRng, Streams, Xoshiro256x8};

pub(super) struct Draw(Xoshiro256x8);

impl Draw {
    pub(super) fn new(seed: u64, stream: u64) -> Self {
        // The complement keeps an instance apart from the samples of a run with the same seed.
        Self(Xoshiro256x8::seed_from_u64(!seed).stream(stream))
    }

    pub(super) fn uniform(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * self.0.uniform()
    }

    pub(super) fn log_uniform(&mut self, low: f64, high: f64) -> f64 {
        math::exp(self.uniform(math::ln(low), math::ln(high)))
    }

    pub(super) fn integer(&mut self, range: RangeInclusive<usize>) -> usize {
        let (low, high) = range.into_inner();
        (low + self.uniform(0.0, (high - low + 1) as f64) as usize).min(high)
    }

    pub(super) fn chance(&mut self, probability: f64) -> bool {
        self.0.uniform() < probability
    }

    /// The size of a margin's unit: anything from a strain to a stress in pascals.
    pub(super) fn unit(&mut self) -> f64 {
        self.log_uniform(1e-3, 1e6)
    }

    /// Numbers that sum to 1, and differ by at most the factor `spread`.
    pub(super) fn shares(&mut self, count: usize, spread: f64) -> Vec<f64> {
        let sizes: Vec<f64> = (0..count).map(|_| self.log_uniform(1.0, spread)).collect();
        let total: f64 = sizes.iter().sum();
        sizes.iter().map(|size| size / total).collect()
    }
}
