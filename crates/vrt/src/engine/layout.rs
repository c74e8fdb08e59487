//! How a plan is cut into blocks, and a block into batches.
//!
//! The blocks form one endless sequence that the plan alone decides, and a budget only cuts it
//! short. A longer run therefore starts with the blocks of a shorter one.

use std::ops::Range;

use lowvar_core::rng::Capacity;
use lowvar_run::Schedule;

use super::rqmc_blocks::RqmcBlocks;
use super::stratum_schedule::StratumSchedule;
use crate::Error;
use crate::design::{Batch, Plan};

/// Evaluations in the first and the largest blocks. Stream models are slow enough for small ones.
/// Tuned on `cargo xtask bench`.
const FIRST_BLOCK: u64 = 8;
const LARGEST_BLOCK: u64 = 1 << 16;
const LARGEST_STREAM_BLOCK: u64 = 1 << 12;
/// The inputs in a batch, which should fit the first-level cache. Tuned on `cargo xtask bench`.
const CACHED_VALUES: usize = 4096;
/// Limits on the rows in a batch, whatever the cache holds. Tuned on `cargo xtask bench`.
const LEAST_BATCH_ROWS: usize = 64;
const MOST_BATCH_ROWS: usize = 512;
/// The rows in a batch of paths of a random length. Its lanes drain while its longest paths end, so
/// it is as long as a block, less room for a design's coordinates.
/// Tuned on `cargo xtask bench`.
const LANE_BATCH_ROWS: usize = 1 << 15;
/// A batch's inputs must not pass 32 MB. Chosen, not tuned: each thread holds a batch.
const MOST_VALUES: usize = 1 << 22;
/// The substreams that a block leaves for each replication of a stream model and its lanes.
/// Chosen, not tuned: room for a few lanes, without making a short-period generator's blocks tiny.
const SUBSTREAMS_EACH: u64 = 8;
/// Units up to this size are never split between batches, as [`Plan::new`] promises.
/// Chosen, not tuned: it spares designs with small units from keeping state between batches.
const WHOLE_UNIT: u64 = 64;

/// What shapes the blocks besides the plan.
#[derive(Clone, Copy, Debug)]
pub(super) struct Setting {
    pub(super) columns: usize,
    /// Whether the model draws from streams of its own.
    pub(super) streams: bool,
    /// Whether its replications are paths of a random length, in vector lanes.
    pub(super) in_lanes: bool,
    pub(super) capacity: Capacity,
    /// The fewest units that give a stratum an error bar.
    pub(super) least_units: u64,
    /// The most evaluations, no fewer than the plan's.
    pub(super) evaluations: u64,
}

#[derive(Debug)]
pub(super) struct Layout {
    strata: StratumSchedule,
    unit_size: u64,
    copies: u64,
    /// The most points that the plan places in a batch.
    batch_points: u64,
    /// The units that share a batch.
    batch_units: u64,
    cut: Cut,
    blocks: u64,
}

#[derive(Debug)]
enum Cut {
    /// A block is a run of whole units.
    Units(Schedule),
    /// A block is a range of one unit's points.
    Rqmc(RqmcBlocks),
}

/// The same members of each of a run of units.
#[derive(Debug)]
pub(super) struct Block {
    pub(super) units: Range<u64>,
    pub(super) members: Range<u64>,
    /// The points in all earlier blocks.
    pub(super) first_point: u64,
}

impl Block {
    pub(super) fn points(&self) -> u64 {
        (self.units.end - self.units.start) * (self.members.end - self.members.start)
    }
}

pub(super) fn power_of_two_below(count: u64) -> u64 {
    1 << count.max(1).ilog2()
}

impl Layout {
    pub(super) fn new(plan: &Plan<'_>, setting: Setting) -> Self {
        let Setting { columns, streams, in_lanes, capacity, least_units, evaluations } = setting;
        let copies = plan.coupling.copies() as u64;
        let width = columns.max(1);
        let cached_rows = (CACHED_VALUES / width).clamp(LEAST_BATCH_ROWS, MOST_BATCH_ROWS);
        let wanted_rows =
            if in_lanes { (LANE_BATCH_ROWS / width).max(MOST_BATCH_ROWS) } else { cached_rows };
        let rows = wanted_rows.min(MOST_VALUES / width) as u64;
        let mut batch_points = power_of_two_below(rows / copies);
        if plan.unit_size <= WHOLE_UNIT {
            batch_points = batch_points.max(plan.unit_size.next_power_of_two());
        }
        // A short-period generator gets blocks that its streams can hold: two draws a coordinate,
        // and for stream models a few lanes.
        let stream_block = if in_lanes { LANE_BATCH_ROWS as u64 } else { LARGEST_STREAM_BLOCK };
        let (largest, draws) = if streams {
            (stream_block.min(capacity.substreams() / SUBSTREAMS_EACH), capacity.substream_length())
        } else {
            (LARGEST_BLOCK, capacity.stream_length())
        };
        let largest = largest.min(draws / (2 * width as u64));
        let strata = StratumSchedule::new(plan, least_units);
        let cut = if plan.random_access {
            let largest = power_of_two_below(largest / copies);
            Cut::Rqmc(RqmcBlocks::new(plan, strata.least(), largest, evaluations / copies))
        } else {
            let cost = plan.unit_cost();
            Cut::Units(Schedule::new(evaluations / cost, FIRST_BLOCK / cost, largest / cost))
        };
        let blocks = match &cut {
            Cut::Units(schedule) => schedule.blocks(),
            Cut::Rqmc(rqmc) => rqmc.blocks(),
        };
        let batch_units = (batch_points / plan.unit_size).max(1);
        Self { strata, unit_size: plan.unit_size, copies, batch_points, batch_units, cut, blocks }
    }

    /// If units are spread over several blocks, the evaluations in one that can grow no more.
    pub(super) fn shared_unit(&self) -> Option<u64> {
        match &self.cut {
            Cut::Units(_) => None,
            Cut::Rqmc(rqmc) => rqmc.shared_size().map(|size| size.saturating_mul(self.copies)),
        }
    }

    /// The units that grow together, each of which keeps its own moments until the end.
    pub(super) fn open_units(&self) -> u64 {
        match &self.cut {
            Cut::Units(_) => 0,
            Cut::Rqmc(rqmc) => rqmc.growing(),
        }
    }

    pub(super) fn most_batch_rows(&self) -> u64 {
        self.batch_points * self.copies
    }

    pub(super) fn blocks(&self) -> u64 {
        self.blocks
    }

    /// The most rows in a batch of this block.
    pub(super) fn batch_rows(&self, block: u64) -> u64 {
        self.block(block).points().min(self.batch_points) * self.copies
    }

    pub(super) fn block(&self, index: u64) -> Block {
        match &self.cut {
            Cut::Units(schedule) => {
                let units = schedule.items(index);
                Block {
                    first_point: units.start * self.unit_size,
                    units,
                    members: 0..self.unit_size,
                }
            }
            Cut::Rqmc(rqmc) => rqmc.block(index),
        }
    }

    /// The evaluations in the first `blocks` blocks.
    pub(super) fn evaluations(&self, blocks: u64) -> u64 {
        self.block(blocks).first_point * self.copies
    }

    /// The fewest blocks, no fewer than `blocks`, that leave equal units, and enough in each stratum.
    pub(super) fn next_stop(&self, blocks: u64) -> u64 {
        match &self.cut {
            Cut::Units(schedule) => blocks.max(schedule.block_of(self.strata.least() - 1) + 1),
            Cut::Rqmc(rqmc) => rqmc.next_stop(blocks),
        }
    }

    /// The units at a stop, and the points that the plan placed in each.
    pub(super) fn shape(&self, blocks: u64) -> (u64, u64) {
        let last = self.block(blocks - 1);
        (last.units.end, last.members.end)
    }

    /// The block that holds an evaluation.
    pub(super) fn block_of(&self, evaluation: u64) -> u64 {
        let mut low = 0;
        let mut high = self.blocks();
        while high - low > 1 {
            let middle = low.midpoint(high);
            if self.evaluations(middle) <= evaluation {
                low = middle;
            } else {
                high = middle;
            }
        }
        low
    }

    /// Visits a block's batches in order, with the number of the block's points before each.
    pub(super) fn each_batch(
        &self,
        block: &Block,
        mut visit: impl FnMut(&Batch, u64) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut first_unit = block.units.start;
        let mut points = 0;
        while first_unit < block.units.end {
            // A batch holds several small units of one stratum, or a part of one large unit.
            let (stratum, turn_end) = self.strata.turn(first_unit);
            let units = self.batch_units.min(block.units.end.min(turn_end) - first_unit);
            let mut start = block.members.start;
            while start < block.members.end {
                let members = start..block.members.end.min(start + self.batch_points);
                start = members.end;
                let batch = Batch { stratum, first_unit, units: units as usize, members };
                visit(&batch, points)?;
                points += batch.rows() as u64;
            }
            first_unit += units;
        }
        Ok(())
    }
}
