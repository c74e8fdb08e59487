//! Adaptive multilevel splitting.
//!
//! The usual form runs every path to its end, kills all those whose highest score is the least, and
//! clones survivors from where they first passed that score. Here a path waits at that point until
//! it is the lowest. The law is the same, and no path has to be stored.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use super::Outcome;
use super::particle::{HIT, ParticleOf, Walk};
use super::plan::Plan;
use crate::{Error, Scaled};

/// A particle's score, which is not NaN, and its slot. Ties are equal, so they cost no sifting.
#[derive(Clone, Copy)]
pub(super) struct Rank(f64, usize);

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
pub(super) struct Ensemble<W: Walk> {
    pub(super) slots: Vec<ParticleOf<W>>,
    /// The living, lowest first.
    pub(super) order: BinaryHeap<Reverse<Rank>>,
    /// The slots taken out of `order`: those that were lowest, and those that are free.
    pub(super) lowest: Vec<usize>,
    pub(super) free: Vec<usize>,
    pub(super) spent: u64,
    /// Steps since any path ended.
    idle: u64,
}

impl<W: Walk> Ensemble<W> {
    pub(super) fn new(walker: &mut W, size: usize) -> Result<Self, Error> {
        let slots = vec![walker.start()?; size];
        let order = (0..size).map(|slot| Reverse(Rank(slots[slot].score, slot))).collect();
        Ok(Self { slots, order, lowest: Vec::new(), free: Vec::new(), spent: size as u64, idle: 0 })
    }

    /// The least score of the living, if there are any.
    pub(super) fn level(&self) -> Option<f64> {
        self.order.peek().map(|it| it.0.0)
    }

    /// Takes out every particle tied at `level`. Treating ties one at a time would be biased.
    pub(super) fn take_lowest(&mut self, level: f64) {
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
    pub(super) fn raise_lowest(&mut self, walker: &mut W, level: f64) -> Result<(), Error> {
        for index in 0..self.lowest.len() {
            self.raise(walker, self.lowest[index], level)?;
        }
        Ok(())
    }

    /// Runs a slot's particle until it is above `level`, or frees the slot.
    #[inline(always)]
    pub(super) fn raise(&mut self, walker: &mut W, slot: usize, level: f64) -> Result<(), Error> {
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
    pub(super) fn refill(&mut self, walker: &mut W, count: usize) {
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
    pub(super) fn check_for_endless_paths(
        &mut self,
        walker: &mut W,
        allowance: u64,
    ) -> Result<(), Error> {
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
pub(super) fn run_population<W: Walk>(walker: &mut W, plan: &Plan) -> Result<Outcome, Error> {
    let mut ensemble = Ensemble::new(walker, plan.sizes[0] as usize)?;
    let mut weight = Scaled::from(1.0);
    let mut probabilities = Vec::new();
    let size = ensemble.slots.len() as f64;
    while let Some(level) = ensemble.level() {
        while probabilities.len() < plan.stages() && plan.level(probabilities.len()) <= level {
            probabilities.push(weight * (ensemble.order.len() as f64 / size));
        }
        if level == HIT {
            break;
        }
        ensemble.take_lowest(level);
        ensemble.raise_lowest(walker, level)?;
        let survivors = ensemble.order.len();
        if survivors > 0 && !ensemble.free.is_empty() {
            ensemble.refill(walker, (plan.allowance - ensemble.spent).min(size as u64) as usize);
            weight = weight * (survivors as f64 / ensemble.order.len() as f64);
        }
        ensemble.check_for_endless_paths(walker, plan.allowance)?;
    }
    Ok(Outcome { probabilities, spent: ensemble.spent })
}
