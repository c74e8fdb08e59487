//! The pilot: one run of adaptive splitting, from which every scheme takes its levels and sizes.

use serde::{Deserialize, Serialize};

use super::adaptive_multilevel::Ensemble;
use super::particle::{HIT, Walk};
use crate::{Error, math};

/// The range of the pilot's particles. Chosen, not tuned: fewer die out too easily, and more would
/// place the levels little better.
const LEAST_PARTICLES: usize = 30;
const MOST_PARTICLES: usize = 2000;
/// The pilot tries a tied score again until this many are past it. Chosen, not tuned: a few give a
/// rough chance of passing, and more than one parent.
const LEAST_SURVIVORS: usize = 8;
/// The pilot paces itself as if -ln p were this much more than twice what it has seen. Chosen, not
/// tuned: it suits a probability near 1e-9 from the start.
const DEPTH: f64 = 20.0;
/// No level is placed within this share of a step of the top. Chosen, not tuned: so easy a last
/// stage would not repay its segments.
const LEAST_LAST_STEP: f64 = 0.3;

/// A score, with -ln of the chance of reaching it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Point {
    score: f64,
    depth: f64,
}

/// A rough and biased picture of how the probability falls as the score rises.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Profile {
    /// In order of increasing score. The last score is [`HIT`] unless the pilot stalled.
    points: Vec<Point>,
    /// The clones that adaptive splitting needs for each of its particles.
    pub(super) clones: f64,
    /// Its relative variance under a perfect score, times its particles.
    pub(super) variance: f64,
    pub(super) spent: u64,
}

impl Profile {
    /// Climbs on about `budget` segments, or on up to `limit` if the way is long or steep.
    pub(super) fn measure<W: Walk>(walker: &mut W, budget: u64, limit: u64) -> Result<Self, Error> {
        let size = |spent: u64, depth: f64| {
            let paced = budget.saturating_sub(spent) as f64 / (DEPTH + depth);
            (paced as usize).clamp(LEAST_PARTICLES, MOST_PARTICLES).min(limit as usize)
        };
        let mut ensemble = Ensemble::new(walker, size(0, 0.0))?;
        let mut profile = Self::default();
        let mut depth = 0.0;
        let mut tied = Vec::new();
        while let Some(level) = ensemble.level().filter(|&it| it < HIT && ensemble.spent < limit) {
            let before = ensemble.order.len() as f64;
            ensemble.take_lowest(level);
            let others = ensemble.order.len();
            let mut tries = ensemble.lowest.len();
            // If nearly all are tied, they might all die. Keep copies, to try them again.
            tied.clear();
            if others < LEAST_SURVIVORS {
                tied.extend(ensemble.lowest.iter().map(|&slot| ensemble.slots[slot].offspring()));
            }
            ensemble.raise_lowest(walker, level)?;
            // Retrying until enough survive biases the chance, which a pilot can afford.
            for particle in tied.iter().cycle() {
                let wanted = ensemble.order.len() < LEAST_SURVIVORS && ensemble.spent < limit;
                let Some(slot) = ensemble.free.pop_if(|_| wanted) else { break };
                ensemble.slots[slot] = particle.offspring();
                ensemble.spent += 1;
                tries += 1;
                ensemble.raise(walker, slot, level)?;
            }
            let Some(next) = ensemble.level() else { break };
            // The share that gets above `level`: those that already were, and the tied ones at the
            // rate at which their tries succeeded.
            let passed = (ensemble.order.len() - others) as f64 / tries as f64;
            let share = (others as f64 + passed * ensemble.lowest.len() as f64) / before;
            if share < 1.0 || next == HIT {
                depth -= math::ln(share);
                profile.clones = profile.clones + 1.0 - share;
                profile.variance += 1.0 / share - 1.0;
                profile.points.push(Point { score: next, depth });
            }
            let lacking = size(ensemble.spent, depth).saturating_sub(ensemble.order.len());
            ensemble.refill(walker, (limit - ensemble.spent).min(lacking as u64) as usize);
            ensemble.check_for_endless_paths(walker, limit)?;
        }
        Ok(Self { spent: ensemble.spent, ..profile })
    }

    /// -ln of the chance of reaching `level`, unless the pilot stalled below it.
    pub(super) fn depth(&self, level: f64) -> Option<f64> {
        self.points.get(self.points.partition_point(|it| it.score < level)).map(|it| it.depth)
    }

    /// Levels that are each passed with about this chance, or as near to it as ties allow.
    pub(super) fn levels(&self, share: f64) -> Vec<f64> {
        let Some(&Point { score: top, depth: total }) = self.points.last() else {
            return Vec::new();
        };
        // Divide the whole depth into equal steps, each near -ln(share).
        let step = total / (total / -math::ln(share)).round().max(1.0);
        let mut levels = Vec::new();
        let mut last = 0.0;
        for pair in self.points.windows(2) {
            let Point { score, depth } = pair[0];
            let next = pair[1].depth;
            // Put a level here if the next point would overshoot a step by more than this one falls
            // short of it.
            let short = step - (depth - last);
            let over = next - last - step;
            if over > short && total - depth > LEAST_LAST_STEP * step {
                levels.push(score);
                last = depth;
            }
        }
        levels.extend(Some(top).filter(|&it| it < HIT));
        levels
    }
}
