//! Adaptive multilevel splitting, and the pilot that it makes for the other schemes.
//!
//! The usual form runs every path to its end, kills all those whose highest score is the least, and
//! clones survivors from where they first passed that score. Here a path waits at that point until
//! it is the lowest. The law is the same, and no path has to be stored.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use super::Outcome;
use super::plan::Plan;
use super::walker::{HIT, ParticleOf, Walk};
use crate::{Error, Scaled, math};

/// The pilot never has fewer particles than this, and tries a tied score again for this many.
const LEAST_PARTICLES: usize = 30;
const LEAST_SURVIVORS: usize = 8;
const MOST_PARTICLES: usize = 2000;
/// The pilot paces itself as if -ln p were this much more than twice what it has seen.
const DEPTH: f64 = 20.0;

/// A particle's score, which is not NaN, and its slot. Ties are equal, so they cost no sifting.
#[derive(Clone, Copy)]
struct Rank(f64, usize);

impl PartialEq for Rank {
    fn eq(&self, other: &Self) -> bool {
        self.0 == other.0
    }
}

impl Eq for Rank {}

impl PartialOrd for Rank {
    #[inline]
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }

    /// The heap's comparison, in one instruction.
    #[inline]
    fn le(&self, other: &Self) -> bool {
        self.0 <= other.0
    }
}

impl Ord for Rank {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.0.partial_cmp(&other.0).unwrap_or(Ordering::Equal)
    }
}

/// Particles of equal weight, each at the highest score of its path.
struct Front<W: Walk> {
    slots: Vec<ParticleOf<W>>,
    /// The living, lowest first.
    order: BinaryHeap<Reverse<Rank>>,
    /// The slots taken out of `order`: those that were lowest, and those that are free.
    lowest: Vec<usize>,
    free: Vec<usize>,
    spent: u64,
    /// Steps since any path ended.
    idle: u64,
}

impl<W: Walk> Front<W> {
    fn new(walker: &mut W, size: usize) -> Result<Self, Error> {
        let slots = vec![walker.start()?; size];
        let order = (0..size).map(|slot| Reverse(Rank(slots[slot].score, slot))).collect();
        Ok(Self { slots, order, lowest: Vec::new(), free: Vec::new(), spent: size as u64, idle: 0 })
    }

    /// The least score of the living, if there are any.
    fn level(&self) -> Option<f64> {
        self.order.peek().map(|it| it.0.0)
    }

    /// Takes out every particle tied at `level`. Treating ties one at a time would be biased.
    fn take_lowest(&mut self, level: f64) {
        self.lowest.clear();
        while let Some(&Reverse(Rank(_, slot))) = self.order.peek().filter(|it| it.0.0 <= level) {
            self.order.pop();
            self.lowest.push(slot);
            if self.lowest.len() > 8 + self.order.len() / 64 {
                // With so many ties, one pass is quicker than taking them one by one.
                let mut ranks = std::mem::take(&mut self.order).into_vec();
                self.lowest.extend(ranks.iter().filter(|it| it.0.0 <= level).map(|it| it.0.1));
                ranks.retain(|it| it.0.0 > level);
                self.order = ranks.into();
            }
        }
    }

    /// Does as [`raise`](Self::raise) for all those that were lowest.
    fn raise_lowest(&mut self, walker: &mut W, level: f64) -> Result<(), Error> {
        for index in 0..self.lowest.len() {
            self.raise(walker, self.lowest[index], level)?;
        }
        Ok(())
    }

    /// Runs a slot's particle until it is above `level`, or frees the slot.
    #[inline(always)]
    fn raise(&mut self, walker: &mut W, slot: usize, level: f64) -> Result<(), Error> {
        let particle = &mut self.slots[slot];
        let before = particle.steps;
        if walker.run(particle, |score| score <= level)? {
            self.idle += particle.steps - before;
            self.order.push(Reverse(Rank(particle.score, slot)));
        } else {
            self.idle = 0;
            self.free.push(slot);
        }
        Ok(())
    }

    /// Clones survivors, chosen independently, into up to `count` free slots.
    fn refill(&mut self, walker: &mut W, count: usize) {
        let first = self.free.len().saturating_sub(count);
        for &slot in &self.free[first..] {
            let Reverse(Rank(_, parent)) = self.order.as_slice()[walker.pick(self.order.len())];
            self.slots[slot] = self.slots[parent].offspring();
            self.spent += 1;
        }
        let ranks =
            self.free.drain(first..).map(|slot| Reverse(Rank(self.slots[slot].score, slot)));
        self.order.extend(ranks);
    }

    /// Paths that all climb for ever take turns, so each would be slow to use up its own steps.
    /// This runs a spare copy of one to its end, or to the error.
    fn watch(&mut self, walker: &mut W, allowance: u64) -> Result<(), Error> {
        if let Some(lowest) = self.order.peek().filter(|_| self.idle > walker.most_steps())
            && self.spent < allowance
        {
            let mut copy = self.slots[lowest.0.1].offspring();
            if copy.score < HIT {
                walker.run(&mut copy, |score| score < HIT)?;
            }
            (self.spent, self.idle) = (self.spent + 1, 0);
        }
        Ok(())
    }
}

/// One population, in the form of Bréhier, Gazeau, Goudenège, Lelièvre and Rousset. When its
/// allowance runs out the dead are no longer replaced, which keeps it unbiased.
pub(super) fn climb<W: Walk>(walker: &mut W, plan: &Plan) -> Result<Outcome, Error> {
    let mut front = Front::new(walker, plan.sizes[0] as usize)?;
    let mut weight = Scaled::from(1.0);
    let mut probabilities = Vec::new();
    let size = front.slots.len() as f64;
    while let Some(level) = front.level() {
        while probabilities.len() < plan.stages() && plan.level(probabilities.len()) <= level {
            probabilities.push(weight * (front.order.len() as f64 / size));
        }
        if level == HIT {
            break;
        }
        front.take_lowest(level);
        front.raise_lowest(walker, level)?;
        let survivors = front.order.len();
        if survivors > 0 && !front.free.is_empty() {
            front.refill(walker, (plan.allowance - front.spent).min(size as u64) as usize);
            weight = weight * (survivors as f64 / front.order.len() as f64);
        }
        front.watch(walker, plan.allowance)?;
    }
    Ok(Outcome { probabilities, spent: front.spent })
}

/// A rough and biased picture of how the probability falls as the score rises.
#[derive(Debug, Default)]
pub(super) struct Profile {
    /// Increasing scores, each with -ln of the chance of reaching it. The last is [`HIT`] unless the
    /// pilot stalled.
    pub(super) depths: Vec<(f64, f64)>,
    /// The clones that adaptive splitting needs for each of its particles.
    pub(super) clones: f64,
    /// Its relative variance under a perfect score, times its particles.
    pub(super) variance: f64,
    pub(super) spent: u64,
}

impl Profile {
    /// Climbs on about `budget` segments, or on up to `limit` if the way is long or steep.
    pub(super) fn survey<W: Walk>(walker: &mut W, budget: u64, limit: u64) -> Result<Self, Error> {
        let size = |spent: u64, depth: f64| {
            let paced = budget.saturating_sub(spent) as f64 / (DEPTH + depth);
            (paced as usize).clamp(LEAST_PARTICLES, MOST_PARTICLES).min(limit as usize)
        };
        let mut front = Front::new(walker, size(0, 0.0))?;
        let mut profile = Self::default();
        let mut depth = 0.0;
        let mut tied = Vec::new();
        while let Some(level) = front.level().filter(|&it| it < HIT && front.spent < limit) {
            let before = front.order.len() as f64;
            front.take_lowest(level);
            let others = front.order.len();
            let mut tries = front.lowest.len();
            tied.clear();
            if others < LEAST_SURVIVORS {
                tied.extend(front.lowest.iter().map(|&slot| front.slots[slot].offspring()));
            }
            front.raise_lowest(walker, level)?;
            for particle in tied.iter().cycle() {
                let wanted = front.order.len() < LEAST_SURVIVORS && front.spent < limit;
                let Some(slot) = front.free.pop_if(|_| wanted) else { break };
                (front.slots[slot], front.spent, tries) =
                    (particle.offspring(), front.spent + 1, tries + 1);
                front.raise(walker, slot, level)?;
            }
            let Some(next) = front.level() else { break };
            let passed = (front.order.len() - others) as f64 / tries as f64;
            let share = (others as f64 + passed * front.lowest.len() as f64) / before;
            if share < 1.0 || next == HIT {
                (depth, profile.clones) = (depth - math::ln(share), profile.clones + 1.0 - share);
                profile.variance += 1.0 / share - 1.0;
                profile.depths.push((next, depth));
            }
            let lacking = size(front.spent, depth).saturating_sub(front.order.len());
            front.refill(walker, (limit - front.spent).min(lacking as u64) as usize);
            front.watch(walker, limit)?;
        }
        Ok(Self { spent: front.spent, ..profile })
    }

    /// -ln of the chance of reaching `level`, unless the pilot stalled below it.
    pub(super) fn depth(&self, level: f64) -> Option<f64> {
        self.depths.get(self.depths.partition_point(|it| it.0 < level)).map(|it| it.1)
    }

    /// Levels that are each passed with about this chance, or as near to it as ties allow.
    pub(super) fn levels(&self, share: f64) -> Vec<f64> {
        let Some(&(top, total)) = self.depths.last() else { return Vec::new() };
        let step = total / (total / -math::ln(share)).round().max(1.0);
        let mut levels = Vec::new();
        let mut last = 0.0;
        for pair in self.depths.windows(2) {
            let (score, depth) = pair[0];
            let (_, next) = pair[1];
            let short = step - (depth - last);
            let over = next - last - step;
            if over > short && total - depth > 0.3 * step {
                levels.push(score);
                last = depth;
            }
        }
        levels.extend(Some(top).filter(|&it| it < HIT));
        levels
    }
}
