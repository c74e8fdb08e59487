//! The checks on tallies that come from a file.

use lowvar_core::Moments;
use serde::{Deserialize, Deserializer};

use super::{Cell, Grouping, Kept, Origin, Pending, Stratum, Tallies, slots};
use crate::design::PROBABILITY_TOLERANCE;

/// The bound on a stored unit's log2 weight. Derived: a round number above any `f64`'s exponent.
const LARGEST_LOG2_WEIGHT: u32 = 1 << 12;

/// Reads the moments of a cell's units, which may have linked columns.
pub(super) fn read_units<'de, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<Option<Moments>, D::Error> {
    #[derive(Deserialize)]
    #[serde(transparent)]
    struct Units(#[serde(deserialize_with = "Moments::read_linked")] Moments);

    Ok(Option::<Units>::deserialize(deserializer)?.map(|it| it.0))
}

impl Origin {
    /// Whether a batch of `rows` rows and `values` values can have come from here.
    fn fits(&self, (rows, values): (usize, usize), columns: usize, strata: usize) -> bool {
        let whole = match self.grouping {
            Grouping::Whole(units) => rows.is_multiple_of(units),
            _ => true,
        };
        whole
            && rows > 0
            && rows.checked_mul(columns) == Some(values)
            && self.stratum < strata
            && self.slots == slots(strata)
            && self.log2_weight.unsigned_abs() <= LARGEST_LOG2_WEIGHT
    }
}

impl Kept {
    pub(crate) fn fits(&self, columns: usize, strata: usize) -> bool {
        self.origin.fits((self.rows, self.raw.len()), columns, strata)
    }
}

impl Cell {
    fn fits(&self, columns: usize, strata: usize) -> bool {
        let Self { key: (stratum, _), points, units, sections } = self;
        *stratum < strata
            && points.variables() == columns
            && units.iter().all(|it| it.variables() == columns && it.count() <= points.count())
            && sections.iter().all(|it| it.has_shape(columns, slots(strata)))
    }
}

impl Stratum {
    pub(crate) fn fits(&self, columns: usize, strata: usize) -> bool {
        let Self { probability, points, units, sections } = self;
        (f64::MIN_POSITIVE..=1.0 + PROBABILITY_TOLERANCE).contains(probability)
            && [points.variables(), units.variables()] == [columns; 2]
            && (2..=points.count()).contains(&units.count())
            && sections.has_shape(columns, slots(strata))
    }
}

impl Tallies {
    /// Whether these keep the covariances with just the `linked` columns, or with `None` all.
    pub(in crate::engine) fn is_linked(&self, linked: Option<&[usize]>) -> bool {
        let mut moments = self.cells.iter().flat_map(|it| it.units.iter().chain([&it.points]));
        self.linked.as_deref() == linked && moments.all(|it| it.links() == linked)
    }

    /// Whether these can be the tallies of `rows` rows, whose first `outputs` columns are the model's.
    pub(in crate::engine) fn fit(
        &self,
        rows: u64,
        (outputs, columns): (usize, usize),
        strata: usize,
        keep: bool,
    ) -> bool {
        let pending_fits = |it: &Pending| {
            matches!(it.origin.grouping, Grouping::Rows | Grouping::Whole(_))
                && it.outputs == outputs
                && it.origin.fits((it.rows, it.raw.len()), columns, strata)
        };
        let pending = self.pending.iter().map(|it| it.rows as u64);
        let tallied = self.cells.iter().map(|it| it.points.count()).chain(pending);
        self.cells.is_sorted_by(|a, b| a.key < b.key)
            && self.cells.iter().all(|it| it.fits(columns, strata))
            && self.pending.iter().all(pending_fits)
            && tallied.fold(0, u64::saturating_add) == rows
            && self.kept.iter().all(|it| it.fits(columns, strata))
            && self.kept.iter().map(|it| it.rows as u64).sum::<u64>() == if keep { rows } else { 0 }
    }
}
