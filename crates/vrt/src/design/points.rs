//! The batch of points that a plan fills.

use std::ops::Range;

use lowvar_run::StreamRange;

use crate::{Error, Stream};

/// Which points a batch holds: the same range of members from each of some neighbouring units.
#[derive(Clone, Debug)]
pub(crate) struct Batch {
    pub(crate) stratum: usize,
    /// Counted through all the strata.
    pub(crate) first_unit: u64,
    pub(crate) units: usize,
    pub(crate) members: Range<u64>,
}

impl Batch {
    pub(crate) fn rows(&self) -> usize {
        self.units * (self.members.end - self.members.start) as usize
    }
}

/// A batch of points for a [`Plan`](super::Plan) to place, one column for each coordinate.
///
/// The batch holds the same [`members`](Self::members) of each of [`units`](Self::units) units.
/// The `m`th of those members of the `u`th unit is in row `m * units + u`.
#[derive(Debug)]
pub struct Points<'a> {
    pub(crate) values: &'a mut [f64],
    pub(crate) batch: &'a Batch,
    pub(crate) unit_streams: Option<StreamRange<'a>>,
}

impl Points<'_> {
    /// The number of points.
    pub fn rows(&self) -> usize {
        self.batch.rows()
    }

    /// The number of units that the points belong to.
    pub fn units(&self) -> usize {
        self.batch.units
    }

    /// The index of the first of those units. A long run goes past those that were planned.
    pub fn first_unit(&self) -> u64 {
        self.batch.first_unit
    }

    /// The positions within their units of the points.
    pub fn members(&self) -> Range<u64> {
        self.batch.members.clone()
    }

    /// The stratum of all the points.
    pub fn stratum(&self) -> usize {
        self.batch.stratum
    }

    /// The columns, in order.
    pub fn columns(&mut self) -> impl ExactSizeIterator<Item = &mut [f64]> {
        self.values.chunks_exact_mut(self.batch.rows())
    }

    /// The columns, end to end.
    pub fn as_mut_slice(&mut self) -> &mut [f64] {
        self.values
    }

    /// Calls `draw` on the unit's own stream, from its start: the same in every batch of the unit.
    ///
    /// # Errors
    /// If the plan is not [`random_access`](super::Plan::random_access), or `draw` goes past the
    /// end of a short stream.
    pub fn with_unit_stream<T>(&self, draw: impl FnOnce(&mut Stream) -> T) -> Result<T, Error> {
        let absent = || Error::unsupported("only the units of a random-access plan have streams");
        let mut stream = self.unit_streams.ok_or_else(absent)?.get(self.batch.first_unit)?;
        let drawn = draw(&mut stream);
        stream.check().map(|()| drawn)
    }
}
