//! How a plan is cut into blocks, and a block into batches.

use std::ops::Range;

use lowvar_core::rng::Capacity;
use lowvar_run::Schedule;

use crate::Error;
use crate::design::{Batch, Plan};

/// Evaluations in the first and the largest blocks. Stream models are slow enough for small ones.
const FIRST_BLOCK: u64 = 8;
const LARGEST_BLOCK: u64 = 1 << 16;
const LARGEST_STREAM_BLOCK: u64 = 1 << 12;
/// Points in the first block of a random-access unit, which pays for a randomisation each block.
const FIRST_SPAN: u64 = 256;
/// A batch's inputs should fit the first-level cache, and must not pass 32 MB.
const CACHED_VALUES: usize = 4096;
const MOST_VALUES: usize = 1 << 22;
/// Units up to this size are never split between batches.
const WHOLE_UNIT: u64 = 64;

/// The blocks of a plan. They depend on the plan and the generator, and on nothing else.
#[derive(Debug)]
pub(super) struct Layout {
    /// The units up to the end of each stratum.
    stratum_ends: Vec<u64>,
    unit_size: u64,
    copies: u64,
    /// The most points that the plan places in a batch.
    batch_points: u64,
    cut: Cut,
}

#[derive(Debug)]
enum Cut {
    /// A block is a run of whole units.
    Units(Schedule),
    /// A block is a span of one unit. Spans double up to `largest`, and every unit does one span
    /// before any does the next, so that stopping at a power of two leaves balanced point sets.
    Spans { first: u64, largest: u64 },
}

/// The same members of each of a run of units.
#[derive(Debug)]
pub(super) struct Block {
    units: Range<u64>,
    members: Range<u64>,
    /// The evaluations in all earlier blocks.
    pub(super) first_evaluation: u64,
}

impl Block {
    pub(super) fn points(&self) -> u64 {
        (self.units.end - self.units.start) * (self.members.end - self.members.start)
    }
}

fn power_of_two_below(count: u64) -> u64 {
    1 << count.max(1).ilog2()
}

impl Layout {
    pub(super) fn new(plan: &Plan<'_>, columns: usize, streams: bool, capacity: Capacity) -> Self {
        let (copies, width) = (plan.coupling.copies() as u64, columns.max(1));
        let rows = (CACHED_VALUES / width).clamp(64, 512).min(MOST_VALUES / width) as u64;
        let mut batch_points = power_of_two_below(rows / copies);
        if plan.unit_size <= WHOLE_UNIT {
            batch_points = batch_points.max(plan.unit_size.next_power_of_two());
        }
        // A short-period generator gets blocks that its streams can hold: two draws a coordinate,
        // and for stream models a few lanes.
        let (largest, draws) = if streams {
            (LARGEST_STREAM_BLOCK.min(capacity.substreams() / 8), capacity.substream_length())
        } else {
            (LARGEST_BLOCK, capacity.stream_length())
        };
        let largest = largest.min(draws / (2 * width as u64));
        let cut = if plan.random_access {
            let largest = power_of_two_below(largest / copies);
            Cut::Spans { first: FIRST_SPAN.min(largest), largest }
        } else {
            let cost = plan.unit_cost();
            Cut::Units(Schedule::new(plan.units(), FIRST_BLOCK / cost, largest / cost))
        };
        let running_total = |total: &mut u64, &(_, units): &(f64, u64)| {
            *total += units;
            Some(*total)
        };
        let stratum_ends = plan.strata.iter().scan(0, running_total).collect();
        Self { stratum_ends, unit_size: plan.unit_size, copies, batch_points, cut }
    }

    fn units(&self) -> u64 {
        self.stratum_ends.last().copied().unwrap_or(0)
    }

    /// Whether a unit is spread over several blocks.
    pub(super) fn shares_units(&self) -> bool {
        matches!(self.cut, Cut::Spans { first, .. } if first < self.unit_size)
    }

    pub(super) fn blocks(&self) -> u64 {
        match self.cut {
            Cut::Units(schedule) => schedule.blocks(),
            Cut::Spans { first, largest } => {
                let doubling = self.unit_size.min(largest).div_ceil(first).next_power_of_two();
                let spans = u64::from(doubling.ilog2()) + self.unit_size.div_ceil(largest);
                spans * self.units()
            }
        }
    }

    pub(super) fn block(&self, index: u64) -> Block {
        let (units, members, points_before) = match self.cut {
            Cut::Units(schedule) => {
                let units = schedule.items(index);
                (units.clone(), 0..self.unit_size, units.start * self.unit_size)
            }
            Cut::Spans { first, largest } => {
                let (span, unit) = (index / self.units(), index % self.units());
                let doublings = u64::from((largest / first).ilog2());
                let end_of = |span: u64| match span.checked_sub(doublings) {
                    Some(later) => ((later + 1) * largest).min(self.unit_size),
                    None => (first << span).min(self.unit_size),
                };
                let (start, end) = (span.checked_sub(1).map_or(0, end_of), end_of(span));
                (unit..unit + 1, start..end, start * self.units() + unit * (end - start))
            }
        };
        Block { units, members, first_evaluation: points_before * self.copies }
    }

    /// The block that holds an evaluation.
    pub(super) fn block_of(&self, evaluation: u64) -> u64 {
        let (mut low, mut high) = (0, self.blocks());
        while high - low > 1 {
            let middle = low.midpoint(high);
            *if self.block(middle).first_evaluation <= evaluation { &mut low } else { &mut high } =
                middle;
        }
        low
    }

    /// Visits a block's batches in order, with the number of the block's points before each.
    pub(super) fn each_batch(
        &self,
        block: &Block,
        mut visit: impl FnMut(&Batch, u64) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let together = (self.batch_points / self.unit_size).max(1);
        let (mut first_unit, mut points) = (block.units.start, 0);
        while first_unit < block.units.end {
            let stratum = self.stratum_ends.partition_point(|&end| end <= first_unit);
            let units = together.min(block.units.end.min(self.stratum_ends[stratum]) - first_unit);
            for start in block.members.clone().step_by(self.batch_points as usize) {
                let members = start..block.members.end.min(start + self.batch_points);
                let batch = Batch { stratum, first_unit, units: units as usize, members };
                visit(&batch, points)?;
                points += batch.rows() as u64;
            }
            first_unit += units;
        }
        Ok(())
    }
}
