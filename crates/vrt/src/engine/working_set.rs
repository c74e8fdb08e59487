//! The memory that a stage will take, which is asked for before its first evaluation.

use lowvar_core::Moments;
use lowvar_core::sizes::{self, FLOAT};
use lowvar_core::tail_diagnostics::SLOTS;

use super::layout::Layout;
use super::tally::{CELL_BYTES, slots};
use super::{Extent, Models, Tails};
use crate::design::Plan;
use crate::{Error, Execution};

/// The copies of a batch's inputs, and of its outputs: the engine's own, the pieces that other
/// threads take, the rows that a closure is given or the values of an inner model, and under weights
/// the moved inputs and the terms. Derived from the library's models and adaptors.
const PLAIN_COPIES: f64 = 3.0;
const WEIGHTED_COPIES: f64 = 4.0;
/// The floats that a variable's moments take beside its products. Derived: a mean, a largest value
/// and an exponent.
const VARIABLE_FLOATS: f64 = 3.0;
/// The copies that are made of the results for an estimate. Derived: the merged tree, the one that
/// is judged, and its strata.
const FINAL_COPIES: f64 = 3.0;
/// The most subtrees that each hold every stratum. Derived: strata take up to 16 turns, which make
/// five subtrees, and all the smaller ones make one more.
const MOST_STRATUM_COPIES: f64 = 6.0;
/// The copies of each randomisation that is still growing. Chosen, not tuned: two subtrees, and two
/// copies for an estimate.
const OPEN_UNIT_COPIES: f64 = 4.0;

/// Sizes in bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct WorkingSet {
    /// The result of one block.
    block: f64,
}

impl WorkingSet {
    /// Checks that there is memory for the stage on the run's threads, with `inputs` in each row.
    pub(super) fn reserve(
        plan: &Plan<'_>,
        models: &Models<'_>,
        layout: &Layout,
        inputs: usize,
        extent: Extent,
        execution: &Execution<'_>,
    ) -> Result<Self, Error> {
        let columns = models.columns();
        let strata = plan.strata.len();
        let evaluations = plan.evaluations();
        let is_weighted = models.members[0].weight.is_some();

        // What each thread works in.
        let copies = if is_weighted { WEIGHTED_COPIES } else { PLAIN_COPIES };
        let rows = layout.most_batch_rows().min(evaluations);
        let batch = rows as f64 * (inputs + columns) as f64 * copies * FLOAT;
        let scratch = plan.scratch_bytes + models.signature().scratch_bytes() as f64;

        // The parts of a result.
        let products = Moments::products(columns, models.linked.as_deref());
        let moments = (products as f64 + VARIABLE_FLOATS * columns as f64) * FLOAT;
        let sections = (columns * slots(strata)) as f64 * FLOAT;
        let open_unit = CELL_BYTES + moments;
        let stratum = open_unit + sections + if plan.unit_cost() > 1 { moments } else { 0.0 };
        let tail = if is_weighted { Tails::bytes(evaluations) } else { 2.0 * SLOTS as f64 * FLOAT };
        let tails = tail * models.members[0].end() as f64;
        let block = stratum + tails;

        // The merge tree holds a result for each doubling of the planned blocks.
        let blocks = layout.block_of(evaluations - 1) + 1;
        let subtrees = f64::from(blocks.ilog2() + 1);
        let stratum_copies = match strata {
            1 => subtrees,
            _ => subtrees.min(MOST_STRATUM_COPIES).min(plan.units() as f64 / strata as f64 - 1.0),
        };
        let results = stratum * strata as f64 * (stratum_copies + FINAL_COPIES)
            + tails * (subtrees + FINAL_COPIES)
            + open_unit * layout.open_units() as f64 * OPEN_UNIT_COPIES;
        // A quantile keeps every column, and sorts a copy of one.
        let kept =
            if extent.keep { evaluations as f64 * (columns + 1) as f64 * FLOAT } else { 0.0 };

        let each_thread = batch + scratch + block;
        // Counting the threads starts their pool, which a small run may never need.
        if each_thread + results + kept < sizes::LEAST_ASKED {
            return Ok(Self { block });
        }
        let threads = layout.blocks().min(execution.threads() as u64);
        let what = format_args!(
            "a stage (inputs {inputs}, outputs {columns}, units {}{}, threads {threads})",
            plan.units(),
            if extent.keep { ", all kept" } else { "" }
        );
        sizes::reserve(what, threads as f64 * each_thread + results + kept)?;
        Ok(Self { block })
    }

    /// Checks that there is memory for one more block. Results pile up while a thread with an
    /// earlier block is held back, which nothing can foresee.
    pub(super) fn reserve_block(self) -> Result<(), Error> {
        sizes::reserve("the results of a block", FINAL_COPIES * self.block)
    }
}
