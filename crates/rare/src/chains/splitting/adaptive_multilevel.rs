//! Adaptive multilevel splitting.
//!
//! The usual form runs every path to its end, kills all those whose highest score is the least, and
//! clones survivors from where they first passed that score. Here a path waits at that point until
//! it is the lowest. The law is the same, and no path has to be stored.

use std::cmp::{Ordering, Reverse};
use std::collections::BinaryHeap;

use super::Outcome;
use super::particle::{Band, HIT, Itinerary, ParticleOf, Trip, TripOf, Walk};
use super::plan::Plan;
use crate::{Error, Scaled};

/// Ties leave the heap one by one until there are this many, plus its size over the divisor. Chosen,
/// not tuned: past that, rebuilding the heap should cost less than popping each.
const FEW_TIES: usize = 8;
const TIE_DIVISOR: usize = 64;

/// A particle's score, which is not NaN, and its slot. Ties are equal, so they cost no sifting.
#[derive(Clone, Copy)]
pub(super) struct Rank {
    score: f64,
    slot: usize,
}

impl PartialEq for Rank {
    fn eq(&self, other: &Self) -> bool {
        self.score == other.score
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
        self.score <= other.score
    }
}

impl Ord for Rank {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        self.score.partial_cmp(&other.score).unwrap_or(Ordering::Equal)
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
        let order =
            (0..size).map(|slot| Reverse(Rank { score: slots[slot].score, slot })).collect();
        Ok(Self { slots, order, lowest: Vec::new(), free: Vec::new(), spent: size as u64, idle: 0 })
    }

    /// The least score of the living, if there are any.
    pub(super) fn level(&self) -> Option<f64> {
        self.order.peek().map(|Reverse(rank)| rank.score)
    }

    /// Takes out every particle tied at `level`. Treating ties one at a time would be biased.
    pub(super) fn take_lowest(&mut self, level: f64) {
        let is_tied = |Reverse(rank): &Reverse<Rank>| rank.score <= level;
        self.lowest.clear();
        while let Some(&Reverse(Rank { slot, .. })) = self.order.peek().filter(|it| is_tied(it)) {
            self.order.pop();
            self.lowest.push(slot);
            if self.lowest.len() > FEW_TIES + self.order.len() / TIE_DIVISOR {
                // With so many ties, one pass is quicker than taking them one by one.
                let mut ranks = std::mem::take(&mut self.order).into_vec();
                let tied = ranks.iter().filter(|it| is_tied(it));
                self.lowest.extend(tied.map(|Reverse(rank)| rank.slot));
                ranks.retain(|Reverse(rank)| rank.score > level);
                self.order = ranks.into();
            }
        }
    }

    /// Does as [`raise`](Self::raise) for all those that were lowest.
    pub(super) fn raise_lowest(&mut self, walker: &mut W, level: f64) -> Result<(), Error> {
        if walker.would_share(self.lowest.len()) {
            let band = Band::below(level.next_up());
            return walker.travel(&mut Raising { ensemble: self, band, started: 0 });
        }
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
            self.rank(slot, before);
        } else {
            self.vacate(slot);
        }
        Ok(())
    }

    /// Ranks a slot's particle, which has risen since it had taken the steps `before`.
    #[inline(always)]
    fn rank(&mut self, slot: usize, before: u64) {
        let particle = &self.slots[slot];
        self.idle += particle.steps - before;
        self.order.push(Reverse(Rank { score: particle.score, slot }));
    }

    #[inline(always)]
    fn vacate(&mut self, slot: usize) {
        self.idle = 0;
        self.free.push(slot);
    }

    /// Clones survivors, chosen independently, into up to `count` free slots.
    pub(super) fn refill(&mut self, walker: &mut W, count: usize) {
        let first = self.free.len().saturating_sub(count);
        for &slot in &self.free[first..] {
            let Reverse(parent) = self.order.as_slice()[walker.pick(self.order.len())];
            self.slots[slot] = self.slots[parent.slot].offspring();
            self.spent += 1;
        }
        let ranks = self
            .free
            .drain(first..)
            .map(|slot| Reverse(Rank { score: self.slots[slot].score, slot }));
        self.order.extend(ranks);
    }

    /// Paths that never end take turns, so each would be slow to reach its limit on steps. If no path
    /// has ended for that long, this runs a spare copy of one until it ends or gives the error.
    pub(super) fn check_for_endless_paths(
        &mut self,
        walker: &mut W,
        allowance: u64,
    ) -> Result<(), Error> {
        if let Some(Reverse(lowest)) = self.order.peek().filter(|_| self.idle > walker.most_steps())
            && self.spent < allowance
        {
            let mut copy = self.slots[lowest.slot].offspring();
            if copy.score < HIT {
                walker.run(&mut copy, |score| score < HIT)?;
            }
            self.spent += 1;
            self.idle = 0;
        }
        Ok(())
    }
}

/// The trips of an ensemble's lowest particles, each tagged with its slot.
struct Raising<'a, W: Walk> {
    ensemble: &'a mut Ensemble<W>,
    band: Band,
    started: usize,
}

impl<W: Walk> Itinerary<W> for Raising<'_, W> {
    type Tag = usize;

    #[inline(always)]
    fn next(&mut self, _: &mut W) -> Option<TripOf<W, usize>> {
        let &slot = self.ensemble.lowest.get(self.started)?;
        self.started += 1;
        Some(Trip { particle: self.ensemble.slots[slot].clone(), band: self.band, tag: slot })
    }

    #[inline(always)]
    fn review(
        &mut self,
        _: &mut W,
        particle: ParticleOf<W>,
        slot: usize,
    ) -> Option<TripOf<W, usize>> {
        let before = std::mem::replace(&mut self.ensemble.slots[slot], particle).steps;
        self.ensemble.rank(slot, before);
        None
    }

    #[inline(always)]
    fn lose(&mut self, slot: usize) {
        self.ensemble.vacate(slot);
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
        // Every living particle has reached `level`, so report the plan's levels up to it.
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
            // The clones share the survivors' weight, which keeps the total unchanged.
            ensemble.refill(walker, (plan.allowance - ensemble.spent).min(size as u64) as usize);
            weight *= survivors as f64 / ensemble.order.len() as f64;
        }
        ensemble.check_for_endless_paths(walker, plan.allowance)?;
    }
    Ok(Outcome { probabilities, spent: ensemble.spent })
}
