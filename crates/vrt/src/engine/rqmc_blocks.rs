//! The blocks of a random-access plan, such as RQMC's, where any range of a unit's points can be
//! made alone. Each block is one such range, so that threads can share a large unit.

use super::layout::{Block, power_of_two_below};
use crate::design::Plan;

/// A block pays for a randomisation, so it has at least this many points if the unit has.
/// Tuned on `cargo xtask bench`.
const LEAST_SPAN: u64 = 256;
/// The blocks that a round should have, for threads to share. Tuned on `cargo xtask bench`.
const ROUND_BLOCKS: u64 = 16;
/// Of a plan with many units of the largest size, only this many grow through the smaller sizes.
/// Chosen, not tuned: enough for a steady error bar, while each holds its moments until it is full.
const GROWING_UNITS: u64 = 32;
/// The blocks of added units are sized as if the planned units made this many rounds.
/// Chosen, not tuned: smaller blocks than one round's share out more evenly among threads.
const ADDED_ROUNDS: u64 = 4;

/// First the units grow together through the plan's sizes, a round for each. Once they can grow no
/// more, further units are added one by one. The end of a round or of an added unit is a stop.
#[derive(Debug)]
pub(super) struct RqmcBlocks {
    /// The last one adds units, and has no end.
    rounds: Vec<Round>,
    /// The number of units that grow through the smaller sizes.
    growing: u64,
    /// The fewest units that give an error bar.
    least_units: u64,
    blocks: u64,
}

/// The members `start..end` of unit after unit, in blocks of `span`.
#[derive(Clone, Copy, Debug)]
struct Round {
    first_block: u64,
    first_point: u64,
    first_unit: u64,
    start: u64,
    end: u64,
    span: u64,
}

impl Round {
    fn blocks_a_unit(&self) -> u64 {
        (self.end - self.start).div_ceil(self.span)
    }
}

impl RqmcBlocks {
    /// The blocks of at most `largest` points, up to the last stop within `points`.
    pub(super) fn new(plan: &Plan<'_>, least_units: u64, largest: u64, points: u64) -> Self {
        let units = plan.units();
        let size = plan.unit_size;
        // Growth starts at the largest size that exceeds neither the planned size nor `LEAST_SPAN`.
        let first = plan.sizes.partition_point(|&it| it <= size.min(LEAST_SPAN)).saturating_sub(1);
        let sizes = plan.sizes[first..].iter().copied();
        let full = plan.sizes.last().copied().unwrap_or(size);
        let growing = match sizes.clone().count() {
            0 | 1 => 0,
            _ if size < full || plan.fixed_units => units,
            _ => units.min(GROWING_UNITS.max(least_units)),
        };
        // The points in each block of a round that adds `length` points to each of `units` units.
        let span = |length: u64, units: u64| {
            let share = (length.saturating_mul(units) / ROUND_BLOCKS).max(LEAST_SPAN);
            power_of_two_below(share).min(largest)
        };
        // One round for each size that the budget lets all the growing units reach.
        let mut next =
            Round { first_block: 0, first_point: 0, first_unit: 0, start: 0, end: 0, span: 1 };
        let mut rounds = Vec::new();
        let mut blocks = 0;
        for end in sizes.take_while(|&end| growing > 0 && end.saturating_mul(growing) <= points) {
            let round = Round { end, span: span(end - next.start, growing), ..next };
            blocks += round.blocks_a_unit() * growing;
            next = Round { first_block: blocks, first_point: end * growing, start: end, ..next };
            rounds.push(round);
        }
        // The last round adds whole units. It has blocks only if the growing units became full.
        let added_span = span(full, units / ADDED_ROUNDS);
        let added = Round { first_unit: growing, start: 0, end: full, span: added_span, ..next };
        if growing == 0 || next.start == full {
            let all = if plan.fixed_units { units } else { points / full };
            blocks += (all - growing) * added.blocks_a_unit();
        }
        rounds.push(added);
        Self { rounds, growing, least_units, blocks }
    }

    pub(super) fn growing(&self) -> u64 {
        self.growing
    }

    pub(super) fn blocks(&self) -> u64 {
        self.blocks
    }

    /// If units are spread over several blocks, their largest size.
    pub(super) fn shared_size(&self) -> Option<u64> {
        let added = self.rounds.last()?;
        (self.growing > 0 || added.blocks_a_unit() > 1).then_some(added.end)
    }

    fn round_of(&self, block: u64) -> usize {
        self.rounds.partition_point(|round| round.first_block <= block) - 1
    }

    pub(super) fn block(&self, index: u64) -> Block {
        let round = self.rounds[self.round_of(index)];
        let place = index - round.first_block;
        let each = round.blocks_a_unit();
        let unit = place / each;
        let offset = place % each * round.span;
        let start = round.start + offset;
        Block {
            units: round.first_unit + unit..round.first_unit + unit + 1,
            members: start..round.end.min(start + round.span),
            first_point: round.first_point + unit * (round.end - round.start) + offset,
        }
    }

    /// The fewest blocks, no fewer than `blocks`, that leave enough units, all of one size.
    pub(super) fn next_stop(&self, blocks: u64) -> u64 {
        let place = self.round_of(blocks.saturating_sub(1));
        if let Some(next) = self.rounds.get(place + 1) {
            return next.first_block;
        }
        // The last round has no end, so the stop is at the end of an added unit.
        let round = self.rounds[place];
        let each = round.blocks_a_unit();
        let begun = (blocks - round.first_block).div_ceil(each);
        let needed = self.least_units.saturating_sub(self.growing);
        round.first_block + begun.max(needed) * each
    }
}
