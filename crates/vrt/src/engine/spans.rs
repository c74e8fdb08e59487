//! The blocks of a plan whose units can be made a span at a time.

use super::layout::{Block, power_of_two_below};
use crate::design::Plan;

/// A block pays for a randomisation, so it has this many points if the unit has.
const LEAST_SPAN: u64 = 256;
/// The blocks that a round should have, for threads to share.
const ROUND_BLOCKS: u64 = 16;
/// Of a plan with many units of the largest size, only this many grow through the smaller sizes.
const GROWING_UNITS: u64 = 32;

/// First the units grow together through the plan's sizes, a round for each. Once they can grow no
/// more, further units are added one by one. The end of a round or of an added unit is a stop.
#[derive(Debug)]
pub(super) struct Spans {
    /// The last one adds units, and has no end.
    rounds: Vec<Round>,
    growing: u64,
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

impl Spans {
    /// The blocks of at most `largest` points, up to the last stop within `points`.
    pub(super) fn new(plan: &Plan<'_>, least_units: u64, largest: u64, points: u64) -> Self {
        let units = plan.units();
        let size = plan.unit_size;
        let first = plan.sizes.partition_point(|&it| it <= size.min(LEAST_SPAN)).saturating_sub(1);
        let sizes = plan.sizes[first..].iter().copied();
        let full = plan.sizes.last().copied().unwrap_or(size);
        let growing = match sizes.clone().count() {
            0 | 1 => 0,
            _ if size < full || plan.fixed_units => units,
            _ => units.min(GROWING_UNITS.max(least_units)),
        };
        let span = |length: u64, units: u64| {
            let share = (length.saturating_mul(units) / ROUND_BLOCKS).max(LEAST_SPAN);
            power_of_two_below(share).min(largest)
        };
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
        let added =
            Round { first_unit: growing, start: 0, end: full, span: span(full, units / 4), ..next };
        if growing == 0 || next.start == full {
            let all = if plan.fixed_units { units } else { points / full };
            blocks += (all - growing) * added.blocks_a_unit();
        }
        rounds.push(added);
        Self { rounds, growing, least_units, blocks }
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

    pub(super) fn next_stop(&self, blocks: u64) -> u64 {
        let place = self.round_of(blocks.saturating_sub(1));
        let round = self.rounds[place];
        let each = self.rounds[place].blocks_a_unit();
        let Some(next) = self.rounds.get(place + 1) else {
            let units = (blocks - round.first_block).div_ceil(each);
            return round.first_block
                + units.max(self.least_units.saturating_sub(self.growing)) * each;
        };
        next.first_block
    }
}
