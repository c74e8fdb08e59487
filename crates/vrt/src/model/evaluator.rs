//! Evaluating a model's batches, in pieces on several threads if it is costly.

use std::ops::Range;

use lowvar_run::Splitter;

use super::{Inputs, Model, Outputs, Signature};
use crate::{Error, Failure, Scratch};

/// The fewest rows in a piece for a model that works on columns. Derived: it is the first block of
/// every run and the widest vector, and a matrix product of fewer rows may round another way.
const COLUMN_GRAIN: usize = 8;

/// The rows that a piece of one of the model's batches is a multiple of. Not part of the stable API.
#[doc(hidden)]
pub fn grain(model: &dyn Model) -> usize {
    // A model that can stop at any row works on one row at a time.
    if model.stops_at_failed_row() { 1 } else { COLUMN_GRAIN }
}

/// A model, with what has been learned of its cost.
pub(crate) struct Evaluator<'a> {
    pub(crate) model: &'a dyn Model,
    pub(crate) signature: Signature,
    pub(crate) grain: usize,
    splitter: Splitter<Scratch>,
}

impl<'a> Evaluator<'a> {
    pub(crate) fn new(model: &'a dyn Model) -> Self {
        let splitter = Splitter::default();
        Self { model, signature: model.signature(), grain: grain(model), splitter }
    }

    /// Writes the model's columns to `values`. `explain` makes an error of a failure on a piece of
    /// the batch, given that piece and its first row.
    pub(crate) fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        values: &mut [f64],
        scratch: &mut Scratch,
        explain: impl Fn(Failure, &Inputs<'_>, usize) -> Error + Sync,
    ) -> Result<(), Error> {
        let rows = inputs.rows();
        let call = |piece: &Inputs<'_>, first, values: &mut [f64], scratch: &mut Scratch| {
            let mut outputs = Outputs::new(values, &self.signature, piece.rows());
            let outcome = self.model.evaluate(piece, &mut outputs, scratch);
            outcome.map_err(|failure| explain(failure, piece, first))
        };
        if self.splitter.keeps_whole(rows, self.grain) {
            return self.splitter.whole(rows, || call(inputs, 0, values, scratch));
        }
        let piece = |range: Range<usize>, scratch: &mut Scratch| {
            let mut values = vec![0.0; self.signature.columns() * range.len()];
            inputs.part(range.clone(), |piece| call(piece, range.start, &mut values, scratch))?;
            Ok((range, values))
        };
        for (range, piece) in self.splitter.split(rows, self.grain, scratch, piece)? {
            for (column, part) in values.chunks_exact_mut(rows).zip(piece.chunks_exact(range.len()))
            {
                column[range.clone()].copy_from_slice(part);
            }
        }
        Ok(())
    }
}
