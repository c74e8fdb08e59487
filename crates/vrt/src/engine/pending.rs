//! The outputs of small blocks, which are gathered before they are tallied.
//!
//! A tally costs about a microsecond however few its values, and a run starts with dozens of blocks
//! that cost less. What is gathered with what follows the order of merging, so it is the same on any
//! threads.

use serde::{Deserialize, Serialize};

use super::tally::{Grouping, Origin};

/// Blocks of at most this many values wait, until twice as many have gathered.
/// Tuned on `cargo xtask bench`.
const SMALL: usize = 1024;

/// Finite, unweighted outputs of whole units of one stratum.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Pending {
    pub(super) origin: Origin,
    pub(super) rows: usize,
    /// The first columns, which are the model's own and not its controls'.
    pub(super) outputs: usize,
    pub(super) raw: Vec<f64>,
}

impl Pending {
    /// A batch of a block with `block_rows` in all, if it is worth keeping and cannot fail later.
    pub(super) fn of(
        origin: Origin,
        raw: &[f64],
        rows: usize,
        block_rows: u64,
        outputs: usize,
    ) -> Option<Self> {
        // The block has `block_rows * raw.len() / rows` values; the test is free of the division.
        let suits = matches!(origin.grouping, Grouping::Rows | Grouping::Whole(_))
            && block_rows.saturating_mul(raw.len() as u64) <= (SMALL * rows) as u64
            && raw.iter().fold(true, |all, value| all & value.is_finite());
        suits.then(|| Self { origin, rows, outputs, raw: raw.to_vec() })
    }

    pub(super) fn is_full(&self) -> bool {
        self.raw.len() >= 2 * SMALL
    }

    /// The number of units. `raw` is made of runs of this length, one for each column and member.
    fn units(&self) -> usize {
        if let Grouping::Whole(units) = self.origin.grouping { units } else { self.rows }
    }

    /// Adds the units of `later`, which are of the same stratum.
    pub(super) fn append(&mut self, later: &Self) {
        let own = self.units().max(1);
        let more = later.units().max(1);
        // A single run can simply grow. Otherwise each run is followed by its match in `later`.
        if self.raw.len() == own {
            self.raw.extend_from_slice(&later.raw);
        } else {
            let mut raw = Vec::with_capacity(self.raw.len() + later.raw.len());
            for (own, more) in self.raw.chunks(own).zip(later.raw.chunks(more)) {
                raw.extend_from_slice(own);
                raw.extend_from_slice(more);
            }
            self.raw = raw;
        }
        if let Grouping::Whole(units) = &mut self.origin.grouping {
            *units += more;
        }
        self.rows += later.rows;
    }
}
