//! The moments of points and of units, kept apart for each stratum.

mod cell;
mod stored;

use std::sync::Arc;

use lowvar_core::Moments;
use lowvar_core::tail_diagnostics::{Extremes, SLOTS, Sections};
use serde::{Deserialize, Serialize};

pub(super) use self::cell::CELL_BYTES;
use self::cell::Cell;
use super::pending::Pending;
use super::tails::TailFilter;
use super::{Member, Tails};
use crate::Error;
use crate::design::{Batch, Plan};
use crate::scratch::Buffer;

/// All strata together get the slots of this many, but none fewer than [`LEAST_SLOTS`].
/// Chosen, not tuned: it bounds the memory of many strata, which have many sections between them.
const FULL_SLOT_STRATA: usize = 16;
const LEAST_SLOTS: usize = 4;

/// How a batch's rows make up units.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(remote = "Self")]
pub(super) enum Grouping {
    /// Each row is a unit.
    Rows,
    /// The batch holds this many whole units.
    Whole(usize),
    /// The batch is part of a unit that the block finishes; this part may be the last.
    Part { last: bool },
    /// The batch is part of a unit that blocks share, which is complete at `full` rows.
    Shared { unit: u64, full: u64 },
}

lowvar_core::stored_enum!(Grouping, Grouping);

impl Grouping {
    pub(super) fn of(batch: &Batch, plan: &Plan<'_>, shared: Option<u64>) -> Self {
        if let Some(full) = shared {
            Self::Shared { unit: batch.first_unit, full }
        } else if plan.unit_cost() == 1 {
            Self::Rows
        } else if batch.members == (0..plan.unit_size) {
            Self::Whole(batch.units)
        } else {
            Self::Part { last: batch.members.end == plan.unit_size }
        }
    }
}

/// Where a batch belongs.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Origin {
    pub(super) stratum: usize,
    /// The stratum's entry in [`Plan::log2_unit_weights`].
    #[serde(rename = "emphasis")]
    pub(super) log2_weight: i32,
    pub(super) grouping: Grouping,
    /// The slots for the sections of each stratum.
    pub(super) slots: usize,
}

/// A batch's values, kept for summaries that need every sample.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Kept {
    pub(super) origin: Origin,
    pub(crate) rows: usize,
    /// Shared, as the results are copied for each estimate.
    #[serde(with = "lowvar_core::stored::floats")]
    pub(crate) raw: Arc<[f64]>,
}

/// The result of some blocks.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Tallies {
    /// In order of their keys.
    cells: Vec<Cell>,
    pub(crate) kept: Vec<Kept>,
    /// The largest terms, if the model is weighted.
    pub(crate) tails: Tails,
    /// The extreme values of each output, if the model is not weighted.
    pub(crate) extremes: Vec<Extremes>,
    /// The latest outputs, which the other fields lack until they are [flushed](Self::flush).
    #[serde(rename = "waiting")]
    pending: Option<Pending>,
    /// The [linked](Moments::linked) columns, if not all covariances are kept.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    linked: Option<Vec<usize>>,
}

#[derive(Debug, Default)]
pub(super) struct TallyScratch {
    terms: Buffer,
    exponents: Vec<i32>,
    means: Buffer,
    tail_filter: TailFilter,
    /// The points so far of a unit that comes in parts.
    open_unit: Option<Moments>,
}

/// A stratum's results.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Stratum {
    pub(crate) probability: f64,
    pub(crate) points: Moments,
    pub(crate) units: Moments,
    pub(crate) sections: Sections,
}

impl Tallies {
    pub(super) fn new(linked: Option<&[usize]>) -> Self {
        Self { linked: linked.map(<[usize]>::to_vec), ..Self::default() }
    }

    /// Tallies a batch of `rows` rows, whose columns `raw` are laid out as `members` say.
    pub(super) fn add(
        &mut self,
        Origin { stratum, log2_weight, grouping, slots }: Origin,
        members: &[Member],
        raw: &[f64],
        rows: usize,
        scratch: &mut TallyScratch,
    ) -> Result<(), Error> {
        let TallyScratch { terms, exponents, means, tail_filter, open_unit } = scratch;
        let terms = Member::weigh(members, raw, rows, terms, exponents);
        let width = terms.len() / rows;
        // The tail diagnostics look at the model's own columns, not at those of its controls.
        if members[0].weight.is_some() {
            tail_filter.pass_largest(
                &terms[..members[0].end() * rows],
                rows,
                exponents,
                log2_weight,
                &mut self.tails,
            );
        } else {
            self.extremes.resize_with(members[0].end(), Extremes::default);
            let columns = self.extremes.iter_mut().zip(terms.chunks_exact(rows));
            columns.for_each(|(extremes, column)| extremes.extend(column));
        }
        // Every point is tallied, and so is the mean of each unit that this batch completes.
        let shared = if let Grouping::Shared { unit, .. } = grouping { Some(unit) } else { None };
        let cell = self.cell((stratum, shared), width);
        let points = &mut cell.points;
        match grouping {
            Grouping::Rows => {
                points.extend_scaled(terms, exponents)?;
                cell.sections(slots).extend(terms, rows, exponents);
                Ok(())
            }
            Grouping::Shared { full, .. } => {
                points.extend_scaled(terms, exponents)?;
                if points.count() == full { self.close_full_units(full, slots) } else { Ok(()) }
            }
            Grouping::Whole(count) => {
                points.extend_scaled(terms, exponents)?;
                let means = means.take(width * count);
                for (means, column) in means.chunks_exact_mut(count).zip(terms.chunks_exact(rows)) {
                    unit_means(column, means);
                }
                cell.add_means(means, exponents, slots)
            }
            Grouping::Part { last } => {
                let mut unit = open_unit.take().unwrap_or_else(|| cell.no_moments());
                unit.extend_scaled(terms, exponents)?;
                if !last {
                    *open_unit = Some(unit);
                    return Ok(());
                }
                cell.add_unit(&unit, slots)
            }
        }
    }

    /// Adds a small batch, to be tallied with those that follow it.
    pub(super) fn defer(&mut self, later: Pending) -> Result<(), Error> {
        match &mut self.pending {
            Some(own) if own.origin.stratum == later.origin.stratum => own.append(&later),
            _ => {
                self.flush()?;
                self.pending = Some(later);
            }
        }
        if self.pending.as_ref().is_some_and(Pending::is_full) { self.flush() } else { Ok(()) }
    }

    /// Tallies any pending outputs. Call it before reading the results.
    pub(crate) fn flush(&mut self) -> Result<(), Error> {
        let Some(Pending { origin, rows, outputs, raw }) = self.pending.take() else {
            return Ok(());
        };
        let model = Member { outputs: 0..outputs, weight: None };
        self.add(origin, &[model], &raw, rows, &mut TallyScratch::default())
    }

    /// Tallies kept batches again, after `change` has made the columns of each into `members`'.
    pub(crate) fn from_kept(
        kept: &[Kept],
        members: &[Member],
        linked: Option<&[usize]>,
        change: &dyn Fn(&mut Vec<f64>, usize),
    ) -> Result<Self, Error> {
        let mut tallies = Self::new(linked);
        let mut scratch = TallyScratch::default();
        let mut raw = Vec::new();
        for batch in kept {
            batch.raw[..].clone_into(&mut raw);
            change(&mut raw, batch.rows);
            tallies.add(batch.origin, members, &raw, batch.rows, &mut scratch)?;
        }
        Ok(tallies)
    }

    pub(super) fn merge(&mut self, mut later: Self) -> Result<(), Error> {
        self.kept.append(&mut later.kept);
        let pending = later.pending.take();
        // Pending outputs are the latest, so ours must be tallied before any of the later cells.
        if !later.cells.is_empty() {
            self.flush()?;
            self.merge_tallied(later)?;
        }
        pending.map_or(Ok(()), |it| self.defer(it))
    }

    /// Merges the later results that have been tallied: all but the kept and the pending outputs.
    fn merge_tallied(&mut self, later: Self) -> Result<(), Error> {
        self.tails.merge(later.tails);
        self.extremes.resize_with(self.extremes.len().max(later.extremes.len()), Extremes::default);
        self.extremes
            .iter_mut()
            .zip(&later.extremes)
            .try_for_each(|(own, more)| own.merge(more))?;
        for cell in later.cells {
            match self.find(cell.key) {
                Err(gap) => self.cells.insert(gap, cell),
                Ok(position) => {
                    let earlier = &mut self.cells[position];
                    earlier.points.merge(&cell.points)?;
                    if let (Some(units), Some(more)) = (&mut earlier.units, &cell.units) {
                        units.merge(more)?;
                    }
                    if let (Some(sections), Some(more)) = (&mut earlier.sections, &cell.sections) {
                        sections.merge(more)?;
                    }
                }
            }
        }
        Ok(())
    }

    /// Turns each shared unit that has all of its `full` points into one more unit of its stratum,
    /// so that memory does not grow with their number.
    pub(super) fn close_full_units(&mut self, full: u64, slots: usize) -> Result<(), Error> {
        let complete = |cell: &mut Cell| cell.is_shared_unit() && cell.points.count() == full;
        for unit in self.cells.extract_if(.., complete).collect::<Vec<_>>() {
            self.cell((unit.stratum(), None), unit.points.variables())
                .add_unit(&unit.points, slots)?;
        }
        Ok(())
    }

    /// A checksum of the points alone: the tails depend on a thread's past.
    pub(super) fn digest(&self) -> Result<u32, Error> {
        let points: Vec<&Moments> = self.cells.iter().map(|cell| &cell.points).collect();
        lowvar_run::digest(&(points, self.pending.as_ref().map(|it| &it.raw)))
    }

    /// Whether some output has one value throughout each stratum.
    pub(super) fn is_flat(&self) -> bool {
        if self.pending.is_some() {
            let mut flushed = self.clone();
            return flushed.flush().is_ok() && flushed.is_flat();
        }
        let columns = self.cells.first().map_or(0, |cell| cell.points.variables());
        (0..columns).any(|column| {
            let mut variances =
                self.cells.iter().filter_map(|it| it.points.covariance(column, column));
            variances.all(|it| it.is_zero())
        })
    }

    fn cell(&mut self, key: (usize, Option<u64>), width: usize) -> &mut Cell {
        let position = self.find(key).unwrap_or_else(|gap| {
            self.cells.insert(gap, Cell::new(key, Moments::linked(width, self.linked.as_deref())));
            gap
        });
        &mut self.cells[position]
    }

    fn find(&self, key: (usize, Option<u64>)) -> Result<usize, usize> {
        self.cells.binary_search_by_key(&key, |cell| cell.key)
    }

    /// The strata, given their probabilities.
    pub(crate) fn strata(
        &self,
        probabilities: impl ExactSizeIterator<Item = f64>,
    ) -> Result<Vec<Stratum>, Error> {
        let slots = slots(probabilities.len());
        let groups = self.cells.chunk_by(|a, b| a.stratum() == b.stratum());
        let stratum = |(cells, probability): (&[Cell], f64)| {
            let first = &cells[0];
            // A stratum's own cell sorts first, if it has one. At a stop, the shared units that
            // follow it are all of one size, and so count as whole.
            let empty = || Cell::new((first.stratum(), None), first.no_moments());
            let mut whole = if first.is_shared_unit() { empty() } else { first.clone() };
            for unit in cells.iter().filter(|cell| cell.is_shared_unit()) {
                whole.add_unit(&unit.points, slots)?;
            }
            let sections = whole.sections(slots).clone();
            let Cell { points, units, .. } = whole;
            Ok(Stratum {
                probability,
                units: units.unwrap_or_else(|| points.clone()),
                points,
                sections,
            })
        };
        let expected = probabilities.len();
        let strata = groups.zip(probabilities).map(stratum);
        let strata: Vec<Stratum> = strata.collect::<Result<_, Error>>()?;
        if strata.len() != expected || strata.iter().any(|it| it.units.count() < 2) {
            return Err(Error::numerical("the error bar", "a stratum has fewer than two units"));
        }
        Ok(strata)
    }
}

/// The slots for each of so many strata. Many strata get few, to bound their memory.
pub(super) fn slots(strata: usize) -> usize {
    (FULL_SLOT_STRATA * SLOTS / strata.max(1)).clamp(LEAST_SLOTS, SLOTS)
}

/// Averages a column over the members of each unit.
fn unit_means(column: &[f64], means: &mut [f64]) {
    let share = means.len() as f64 / column.len() as f64;
    means.fill(0.0);
    for member in column.chunks_exact(means.len()) {
        means.iter_mut().zip(member).for_each(|(mean, value)| *mean += share * value);
    }
}
