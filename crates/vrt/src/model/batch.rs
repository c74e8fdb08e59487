//! A batch of replications, stored one column for each coordinate.

use std::ops::Range;

use super::{RowStreams, Signature};

/// The inputs of a batch: one contiguous column for each coordinate, one row for each replication.
#[derive(Clone, Copy, Debug)]
pub struct Inputs<'a> {
    values: &'a [f64],
    rows: usize,
    stratum: usize,
    pub(crate) streams: Option<RowStreams<'a>>,
}

impl<'a> Inputs<'a> {
    pub(crate) fn new(
        values: &'a [f64],
        rows: usize,
        stratum: usize,
        streams: Option<RowStreams<'a>>,
    ) -> Self {
        Self { values, rows, stratum, streams }
    }

    /// Chosen points, for a method that evaluates a model of fixed `dimension` itself.
    ///
    /// # Errors
    /// Unless `columns` holds `dimension` columns of one length, which is not zero.
    pub fn from_columns(columns: &'a [f64], dimension: usize) -> Result<Self, crate::Error> {
        let rows = columns.len().checked_div(dimension).unwrap_or(0).max(1);
        lowvar_core::check::dimension(
            "the columns of inputs",
            rows * dimension.max(1),
            columns.len(),
        )?;
        Ok(Self::new(columns, rows, 0, None))
    }

    /// The number of replications, at least 1.
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns. For a stream model, these are the coordinates that the design gives.
    pub fn dimension(&self) -> usize {
        self.values.len() / self.rows
    }

    /// Coordinate `index` of every replication.
    ///
    /// # Panics
    /// As a slice does, if `index` is not below the dimension.
    #[inline]
    pub fn column(&self, index: usize) -> &'a [f64] {
        &self.values[index * self.rows..][..self.rows]
    }

    /// The columns, in order.
    pub fn columns(&self) -> impl ExactSizeIterator<Item = &'a [f64]> + use<'a> {
        self.values.chunks_exact(self.rows)
    }

    /// The columns, end to end.
    pub fn as_slice(&self) -> &'a [f64] {
        self.values
    }

    /// The stratum that the whole batch belongs to; 0 unless the design is stratified.
    pub fn stratum(&self) -> usize {
        self.stratum
    }

    /// The same replications with other columns, for an adaptor to hand to its inner model.
    #[must_use]
    pub fn with_values<'b>(&self, columns: &'b [f64]) -> Inputs<'b>
    where
        'a: 'b,
    {
        Inputs { values: columns, ..*self }
    }

    /// The coordinates of one replication.
    pub(crate) fn row(&self, row: usize) -> impl Iterator<Item = f64> + use<'a> {
        self.values.iter().skip(row).step_by(self.rows).copied()
    }

    /// Calls `visit` on a batch of just one of the replications.
    pub(crate) fn alone<T>(&self, row: usize, visit: impl FnOnce(&Inputs<'_>) -> T) -> T {
        self.part(row..row + 1, visit)
    }

    /// Calls `visit` on a batch of some of the replications.
    pub(crate) fn part<T>(&self, rows: Range<usize>, visit: impl FnOnce(&Inputs<'_>) -> T) -> T {
        let values: Vec<f64> = self.columns().flat_map(|it| &it[rows.clone()]).copied().collect();
        let streams = self.streams.map(|it| it.skip(rows.start));
        visit(&Inputs::new(&values, rows.len(), self.stratum, streams))
    }
}

/// Where a model writes a batch's outputs: one contiguous column for each.
///
/// The columns start as NaN, so an output that is never written is reported.
#[derive(Debug)]
pub struct Outputs<'a> {
    values: &'a mut [f64],
    rows: usize,
    outputs: usize,
}

impl<'a> Outputs<'a> {
    /// Space in `buffer` for the outputs of a model with `signature`, for an adaptor to hand to
    /// its inner model.
    pub fn in_buffer(buffer: &'a mut Vec<f64>, signature: &Signature, rows: usize) -> Self {
        buffer.resize(signature.columns() * rows, 0.0);
        Self::new(buffer, signature, rows)
    }

    pub(crate) fn new(values: &'a mut [f64], signature: &Signature, rows: usize) -> Self {
        crate::math::map_in_place(values, |_| f64::NAN);
        Self { values, rows, outputs: signature.outputs() }
    }

    /// Output `index` of every replication.
    ///
    /// # Panics
    /// As a slice does, if `index` is not below the number of outputs.
    #[inline]
    pub fn column(&mut self, index: usize) -> &mut [f64] {
        let rows = self.rows;
        &mut self.as_mut_slice()[index * rows..][..rows]
    }

    /// The output columns, end to end.
    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [f64] {
        &mut self.values[..self.outputs * self.rows]
    }

    /// The logarithm of each replication's likelihood ratio; empty unless the model is weighted.
    pub fn ln_weights(&mut self) -> &mut [f64] {
        &mut self.values[self.outputs * self.rows..]
    }

    /// Writes one replication's outputs, and then any log weight.
    pub(crate) fn set_row(&mut self, row: usize, values: &[f64]) {
        let targets = self.values[row..].iter_mut().step_by(self.rows);
        targets.zip(values).for_each(|(target, value)| *target = *value);
    }

    /// The output columns and then any log weights.
    #[inline]
    pub(crate) fn all(&mut self) -> &mut [f64] {
        self.values
    }
}
