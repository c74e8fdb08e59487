//! The checks on tallies that come from a file.

use super::{Cell, Grouping, Kept, Origin, Stratum, Tallies, Waiting, slots};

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
            && self.emphasis.unsigned_abs() <= 1 << 12
    }
}

impl Kept {
    pub(crate) fn fits(&self, columns: usize, strata: usize) -> bool {
        self.origin.fits((self.rows, self.raw.len()), columns, strata)
    }
}

impl Cell {
    fn fits(&self, columns: usize, strata: usize) -> bool {
        let Self { key, points, units, sections } = self;
        key.0 < strata
            && points.variables() == columns
            && units.iter().all(|it| it.variables() == columns && it.count() <= points.count())
            && sections.iter().all(|it| it.has_shape(columns, slots(strata)))
    }
}

impl Stratum {
    pub(crate) fn fits(&self, columns: usize, strata: usize) -> bool {
        let Self { probability, points, units, sections } = self;
        (f64::MIN_POSITIVE..=1.0 + 1e-9).contains(probability)
            && [points.variables(), units.variables()] == [columns; 2]
            && (2..=points.count()).contains(&units.count())
            && sections.has_shape(columns, slots(strata))
    }
}

impl Tallies {
    /// Whether these can be the tallies of `rows` rows, whose first `outputs` columns are the model's.
    pub(in crate::engine) fn fit(
        &self,
        rows: u64,
        (outputs, columns): (usize, usize),
        strata: usize,
        keep: bool,
    ) -> bool {
        let waits = |it: &Waiting| {
            matches!(it.origin.grouping, Grouping::Rows | Grouping::Whole(_))
                && it.outputs == outputs
                && it.origin.fits((it.rows, it.raw.len()), columns, strata)
        };
        let waiting = self.waiting.iter().map(|it| it.rows as u64);
        let tallied = self.cells.iter().map(|it| it.points.count()).chain(waiting);
        self.cells.is_sorted_by(|a, b| a.key < b.key)
            && self.cells.iter().all(|it| it.fits(columns, strata))
            && self.waiting.iter().all(waits)
            && tallied.fold(0, u64::saturating_add) == rows
            && self.kept.iter().all(|it| it.fits(columns, strata))
            && self.kept.iter().map(|it| it.rows as u64).sum::<u64>() == if keep { rows } else { 0 }
    }
}
