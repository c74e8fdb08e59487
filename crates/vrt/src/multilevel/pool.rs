//! What each level has given so far, and what it may have missed.
//!
//! If the payoff has a jump, a correction is large when the two paths end on either side of it, and
//! small or zero otherwise. On fine levels that is rare, so a sample's variance may be far too low.
//! The coarser levels show how large such a jump is, and a level that has seen few is charged one more.

use super::Level;
use crate::estimator::Exit;
use crate::{Estimate, Estimator, Execution, Units, Warning};

/// The fewest samples in a batch whose warning of a heavy tail counts: among many levels, smaller
/// batches would often look heavy-tailed by chance. Tuned on the problems of `cargo xtask audit`.
const LEAST_TAIL_BATCH: u64 = 2000;
/// A level whose variance is worth this many jumps has seen enough of them. Chosen, not tuned: one
/// more would add 5%.
const MANY_JUMPS: f64 = 20.0;
/// Jumps are expected to shrink by at most this factor a level. Derived: a strong order of 2.
const MOST_SHRINKAGE: f64 = 4.0;
/// Batches of point sets are weighted by this power of their sizes. Derived: their variance falls as
/// the power 1 to 3 of the size, and this loses little at either end.
const POINT_SET_POWER: f64 = 1.5;
/// A design whose units have more points than this is taken for a point set.
const SMALL_UNIT: u64 = 2;

/// One run of a level's estimator.
pub(super) struct Batch {
    estimate: Estimate,
    /// The variance of one point, whatever the design.
    point_variance: f64,
    /// The largest distance of a point from the mean.
    jump: f64,
}

impl Batch {
    fn is_point_set(&self) -> bool {
        self.estimate.detail::<Units>().is_some_and(|units| units.size() > SMALL_UNIT)
    }
}

/// A level's independent batches.
pub(super) struct Pool<'a> {
    estimator: Estimator<'a>,
    cost: f64,
    /// It gives the first variance, and stays out of the estimate.
    pilot: Option<Batch>,
    batches: Vec<Batch>,
    /// Whether its error falls faster than the root of a batch's size.
    pub(super) has_point_sets: bool,
}

impl<'a> Pool<'a> {
    pub(super) fn new((estimator, cost): (Estimator<'a>, f64)) -> Self {
        Self { estimator, cost, pilot: None, batches: Vec::new(), has_point_sets: false }
    }

    /// Spends up to `budget` on a new batch.
    pub(super) fn draw(
        &self,
        execution: &mut Execution<'_>,
        budget: u64,
        replay: Option<u64>,
    ) -> Result<Batch, Exit> {
        let (estimate, sample, output) = self.estimator.examine(execution, budget, replay)?;
        let (point_variance, jump) = sample.point_spread(output);
        Ok(Batch { estimate, point_variance, jump })
    }

    pub(super) fn set_pilot(&mut self, pilot: Batch) {
        self.has_point_sets = pilot.is_point_set();
        self.pilot = Some(pilot);
    }

    pub(super) fn add(&mut self, batch: Batch) {
        self.has_point_sets |= batch.is_point_set();
        self.batches.push(batch);
    }

    /// The samples in the estimate.
    pub(super) fn samples(&self) -> u64 {
        self.batches.iter().map(|it| it.estimate.evaluations()).sum()
    }

    /// The samples that anything is known from.
    pub(super) fn seen(&self) -> u64 {
        self.all().map(|it| it.estimate.evaluations()).sum()
    }

    fn all(&self) -> impl Iterator<Item = &Batch> {
        self.pilot.iter().chain(&self.batches)
    }

    /// Each batch with its share of the mean. The shares depend on the sizes alone, as shares from
    /// the batches' own variances would bias the mean.
    fn shares(&self) -> impl Iterator<Item = (f64, &Estimate)> {
        let power = if self.has_point_sets { POINT_SET_POWER } else { 1.0 };
        let weight = move |it: &Batch| libm::pow(it.estimate.evaluations() as f64, power);
        let total: f64 = self.batches.iter().map(weight).sum();
        self.batches.iter().map(move |it| (weight(it) / total, &it.estimate))
    }

    /// Each batch's part of the variance of the level's mean, with its degrees of freedom.
    fn parts(&self) -> impl Iterator<Item = (f64, f64)> {
        self.shares().map(|(share, it)| ((share * it.std_error()).powi(2), it.degrees_of_freedom()))
    }

    /// This level's term of the reciprocal of Welch's degrees of freedom, in a `total` variance.
    pub(super) fn noise_relative_to(&self, total: f64) -> f64 {
        self.parts().map(|(variance, freedom)| (variance / total).powi(2) / freedom).sum()
    }

    /// The largest distance of a point from its batch's mean.
    fn jump(&self) -> f64 {
        self.all().fold(0.0, |largest, it| largest.max(it.jump))
    }

    /// The level, if it may have jumps of this size.
    fn level(&self, jump: f64) -> Level {
        let samples = self.samples();
        let mut variance = match &self.pilot {
            Some(pilot) if samples == 0 => pilot.estimate.variance_per_evaluation(),
            _ => self.parts().map(|(variance, _)| variance).sum::<f64>() * samples as f64,
        };
        let seen = self.seen().max(1) as f64;
        let squares: f64 =
            self.all().map(|it| it.point_variance * it.estimate.evaluations() as f64).sum();
        if squares < MANY_JUMPS * jump * jump {
            // A point set gains nothing on so rare an outcome, and the pilot's jumps count too.
            variance = variance.max(squares / seen) + jump * jump / seen;
        }
        let mean = self.shares().map(|(share, it)| share * it.value()).sum();
        Level { samples, mean, variance, cost: self.cost }
    }

    /// The batches' warnings that hold for the level. A tail is judged by the largest batch alone,
    /// and only if it reaches past the `coarser_jump`: rare jumps of a known size look like a heavy
    /// tail, and are allowed for. A lack of hits matters only if no level has shown `any_variation`.
    fn warnings(&self, coarser_jump: f64, any_variation: bool) -> impl Iterator<Item = &Warning> {
        let reaches_further = self.jump() > coarser_jump;
        let estimates = self.batches.iter().map(|it| &it.estimate);
        let largest = estimates.clone().map(Estimate::evaluations).max();
        estimates.flat_map(move |batch| {
            let judges_tail = reaches_further
                && Some(batch.evaluations()) == largest
                && batch.evaluations() >= LEAST_TAIL_BATCH;
            batch.warnings().iter().filter(move |it| match it {
                Warning::NoHits { .. } | Warning::NoVariation { .. } | Warning::FewHits { .. } => {
                    !any_variation
                }
                Warning::HeavyTail { .. } | Warning::Singular { .. } => judges_tail,
                _ => true,
            })
        })
    }
}

/// The levels, each with the allowance for the jumps that the coarser ones lead one to expect.
pub(super) fn levels(pools: &[Pool<'_>]) -> Vec<Level> {
    let own: Vec<f64> = pools.iter().map(Pool::jump).collect();
    let largest = own.iter().copied().fold(0.0, f64::max);
    let mut jumps: Vec<f64> = Vec::new();
    for (level, &seen) in own.iter().enumerate() {
        let expected = match level {
            // The first correction that sees nothing may have missed a jump as large as any.
            0 | 1 if seen == 0.0 => largest,
            0 | 1 => 0.0,
            2 if seen == 0.0 => jumps[1],
            2 => jumps[1] / MOST_SHRINKAGE,
            _ => {
                // Jumps shrink as they have on average since the first correction, if at all.
                let shrinkage = libm::pow(jumps[1] / jumps[level - 1], 1.0 / (level - 2) as f64);
                jumps[level - 1] / shrinkage.clamp(1.0, MOST_SHRINKAGE)
            }
        };
        // This ignores the NaN that comes from levels that are all constant.
        jumps.push(seen.max(expected));
    }
    pools.iter().zip(jumps).map(|(pool, jump)| pool.level(jump)).collect()
}

/// The warnings that hold for the sum of the levels.
pub(super) fn warnings(pools: &[Pool<'_>], any_variation: bool) -> Vec<Warning> {
    let mut warnings = Vec::new();
    let mut coarser_jump = 0.0;
    for pool in pools {
        Warning::gather(&mut warnings, pool.warnings(coarser_jump, any_variation));
        coarser_jump = pool.jump().max(coarser_jump);
    }
    warnings
}
