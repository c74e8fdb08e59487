//! The sizes of a population, from what the pilot saw.

use super::particle::HIT;
use super::pilot::Profile;
use super::{Options, Scheme};
use crate::{Scaled, math};

/// A stage has at most this many segments. Chosen, not tuned: it bounds the states in memory.
pub(super) const MOST_PARTICLES: u64 = 1 << 22;
/// The default chance of passing a level. Derived: p = 0.203 minimises (1 - p) / (p ln² p), to which
/// the variance for a number of segments is proportional.
const LEVEL_PROBABILITY: f64 = 0.2;
/// Populations by default, unless that leaves each a relative variance above 1. Chosen, not tuned:
/// more give a steadier error bar, but each is smaller and more skewed.
const POPULATIONS: f64 = 20.0;
/// Populations are made fewer, rather than smaller than this. Chosen, not tuned: tiny ones die out.
const LEAST_PARTICLES: f64 = 10.0;
/// The relative variance that a stage is assumed to add for one particle, without a pilot. Derived:
/// it is (1 - p) / p at the default chance p = 0.2.
const VARIANCE_PER_STAGE: f64 = 4.0;
/// More budget makes more populations once each has this many particles, and a relative variance of
/// 1 over the second. Chosen, not tuned: larger populations take more memory for little gain.
const AMPLE: f64 = 4096.0;
const AMPLE_PRECISION: f64 = 20.0;
/// A population of random cost is allowed this many times its expected cost. Chosen, not tuned: less
/// thins populations more often, and more leaves budget unspent.
const BRANCHING_SLACK: f64 = 1.25;
const ADAPTIVE_SLACK: f64 = 1.1;
/// -ln of the chance that is assumed for a stage beyond the pilot's reach. Chosen, not tuned: about
/// 5%, so that it counts as harder than a usual stage.
const STALLED_DEPTH: f64 = 3.0;
/// Bounds on a stage's chance, and on its size for one particle. Chosen, not tuned: they only keep
/// the arithmetic finite.
const LEAST_CHANCE: f64 = 1e-12;
const LEAST_SIZE: f64 = 1e-9;
const MOST_SIZE: f64 = 1e9;
/// The least of the numbers that sizes are in proportion to. Chosen, not tuned: a stage that the
/// pilot found certain still needs segments.
const LEAST_NEED: f64 = 0.5;

/// A stage is thinned to this many times its part of the allowance. Chosen, not tuned: with much
/// more, a population that is doing well would leave too little for its last stages.
pub(super) const CROWDED: f64 = 1.2;

/// What each population does. Stage k runs from level k - 1, or the start, to level k.
#[derive(Clone, Debug)]
pub(super) struct Plan {
    pub(super) scheme: Scheme,
    pub(super) roulette: Option<(usize, f64)>,
    /// The levels short of the target.
    pub(super) levels: Vec<f64>,
    /// The segments that each stage is expected to start.
    pub(super) sizes: Vec<f64>,
    /// The mean number of segments that each stage starts from one arrival.
    pub(super) factors: Vec<f64>,
    /// The segments that RESTART takes for each one in `sizes`, as paths cross a level many times.
    pub(super) overhead: f64,
    /// The most segments in all.
    pub(super) allowance: u64,
    /// The pilot's own estimate, which is zero unless it reached the target.
    pub(super) pilot: Scaled,
    /// The pilot's chance of passing each stage. Without a pilot there are none.
    chances: Vec<f64>,
    /// Adaptive splitting's clones and relative variance, for one particle.
    clones: f64,
    variance: f64,
    /// Each stage's size, as a share of the total for it and all later stages.
    shares: Vec<f64>,
}

impl Plan {
    /// The plan for a population of one particle.
    pub(super) fn new(options: &Options, profile: Option<&Profile>) -> Self {
        let chosen = || Some(profile?.levels(options.share.unwrap_or(LEVEL_PROBABILITY)));
        let levels = options.levels.clone().or_else(chosen).unwrap_or_default();
        let mut chances = Vec::new();
        let mut last = 0.0;
        if let Some(profile) = profile {
            for &level in levels.iter().chain(&[HIT]) {
                // Where the pilot stalled, the chance is small and nothing more is known.
                let depth = profile.depth(level).unwrap_or(last + STALLED_DEPTH);
                chances.push(math::exp(last - depth).max(LEAST_CHANCE));
                last = depth;
            }
        }
        // The least variance for the cost has sizes in proportion to these.
        let need = |stage: usize| match chances.get(stage).filter(|_| options.particles.is_none()) {
            Some(chance) => (1.0 / chance - 1.0).sqrt().max(LEAST_NEED),
            None => 1.0,
        };
        let mut sizes = vec![1.0];
        let mut factors = vec![1.0];
        for stage in 1..=levels.len() {
            let arrivals = sizes[stage - 1] * chances.get(stage - 1).unwrap_or(&1.0);
            // The factor that brings the expected arrivals to this stage's size. RESTART can only add
            // paths, so its factor is at least 1.
            let usual = need(stage) / need(0) / arrivals;
            let least = if options.scheme == Scheme::Restart { 1.0 } else { 0.0 };
            let factor = options.factor.unwrap_or(usual.max(least));
            factors.push(factor);
            sizes.push(match options.scheme {
                Scheme::FixedSplitting | Scheme::Restart => {
                    (arrivals * factor).clamp(LEAST_SIZE, MOST_SIZE)
                }
                _ => need(stage) / need(0),
            });
        }
        let mut shares = sizes.clone();
        let mut later = 0.0;
        for share in shares.iter_mut().rev() {
            later += *share;
            *share /= later;
        }
        let &Options { scheme, roulette, .. } = options;
        let overhead = 1.0;
        let allowance = 0;
        let pilot = profile.and_then(|it| it.depth(HIT));
        let pilot = pilot.map_or_else(Scaled::default, |depth| Scaled::from_ln(-depth));
        let (clones, variance) = profile.map_or((0.0, 0.0), |it| (it.clones, it.variance));
        Self {
            scheme,
            roulette,
            levels,
            sizes,
            factors,
            overhead,
            allowance,
            pilot,
            chances,
            clones,
            variance,
            shares,
        }
    }

    pub(super) fn stages(&self) -> usize {
        self.sizes.len()
    }

    /// The score that ends a stage.
    #[inline]
    pub(super) fn level(&self, stage: usize) -> f64 {
        self.levels.get(stage).map_or(HIT, |&level| level)
    }

    /// The segments that a population is allowed.
    fn cost(&self) -> f64 {
        let total: f64 = self.sizes.iter().sum();
        match self.scheme {
            Scheme::FixedEffort | Scheme::RandomAssignment => total,
            Scheme::FixedSplitting | Scheme::Restart => total * self.overhead * BRANCHING_SLACK,
            Scheme::Adaptive => self.sizes[0] * (1.0 + self.clones * ADAPTIVE_SLACK),
        }
    }

    /// The relative variance that a population would have if the score were perfect, so that all
    /// arrivals at a level were equally likely to go on, given the chance of passing each stage.
    pub(super) fn ideal_variance(&self, chances: &[f64]) -> f64 {
        let stage = |(chance, size): (&f64, &f64)| (1.0 / chance - 1.0) / size;
        match self.scheme {
            Scheme::Adaptive => self.variance / self.sizes[0],
            _ => chances.iter().zip(&self.sizes).map(stage).sum(),
        }
    }

    /// Scales a plan for one particle to the usual share of `budget`.
    pub(super) fn for_budget(&self, budget: u64) -> Self {
        // The particles that the budget pays for, over all populations.
        let effort = budget as f64 / self.cost();
        let variance = self.ideal_variance(&self.chances);
        // A population of `least` particles has a relative variance of about 1.
        let least = if self.chances.is_empty() {
            VARIANCE_PER_STAGE * self.stages() as f64
        } else {
            variance
        };
        let count = (effort / least.max(LEAST_PARTICLES)).clamp(2.0, POPULATIONS).floor();
        let widest = self.sizes.iter().copied().fold(1.0, f64::max);
        let most = AMPLE.max(AMPLE_PRECISION * least).min(MOST_PARTICLES as f64 / widest);
        let mut plan = self.for_particles((effort / count).min(most).max(1.0) as u64);
        if !plan.scheme.has_fixed_effort() {
            plan.limit((budget as f64 / count) as u64);
        }
        plan
    }

    /// Scales a plan for one particle to a population that should need half of `budget`.
    pub(super) fn for_budget_of_one(&self, budget: u64) -> Self {
        let plan = self.for_particles((budget as f64 / self.cost() / 2.0).max(1.0) as u64);
        Self { allowance: budget.max(plan.least()), ..plan }
    }

    /// Scales a plan for one particle to so many at the start.
    pub(super) fn for_particles(&self, particles: u64) -> Self {
        let mut plan = self.clone();
        plan.sizes.iter_mut().for_each(|size| *size *= particles as f64);
        if plan.scheme.has_fixed_effort() {
            plan.sizes.iter_mut().for_each(|size| *size = size.floor().max(1.0));
        }
        plan.allowance = (plan.cost() as u64).max(plan.least());
        plan
    }

    /// The least allowance that leaves a segment for every stage.
    fn least(&self) -> u64 {
        self.sizes[0] as u64 + self.levels.len() as u64
    }

    /// Lowers the allowance as near to `segments` as it can go.
    fn limit(&mut self, segments: u64) {
        self.allowance = self.allowance.min(segments).max(self.least());
    }

    /// The most segments for a stage: about `times` its part of what is left, and at least one.
    pub(super) fn most(&self, stage: usize, spent: u64, times: f64) -> u64 {
        if stage == 0 || self.scheme.has_fixed_effort() {
            return self.sizes[stage] as u64;
        }
        let left = self.allowance - spent;
        let share = self.shares[stage];
        // Keep one segment back for each later stage.
        let spare = left - (self.levels.len() - stage) as u64;
        // Multiply the odds of the share by `times`, so that it stays at most 1.
        let share = times * share / (1.0 + (times - 1.0) * share);
        ((left as f64 * share) as u64).clamp(1, spare.min(MOST_PARTICLES))
    }
}
