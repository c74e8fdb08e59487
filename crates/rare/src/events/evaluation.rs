//! Scores a batch of points, and goes on past those at which the model fails.

use std::ops::Range;

use lowvar_core::linalg::vector;
use lowvar_vrt::model::{self, Inputs, Outputs, Space};
use lowvar_vrt::{Failure, Scratch};

use super::scorer::{Attempt, Scorer};
use crate::{Error, math};

/// The cause that is given for a model that returns NaN.
const NAN_OUTPUT: &str = "its output is NaN";

#[derive(Default)]
struct Buffers {
    inputs: Vec<f64>,
    outputs: Vec<f64>,
    model: Scratch,
}

impl Scorer<'_> {
    /// The scores of a batch, with NaN wherever the model failed, and the calls that they took.
    ///
    /// A closure is called once for each row. A block model or an adaptor that fails loses its whole
    /// batch, which is then tried a row at a time, so it takes up to twice as many calls. `singly`
    /// avoids that by going a row at a time from the start.
    pub(crate) fn try_scores(
        &self,
        columns: &[f64],
        singly: bool,
        scratch: &mut Scratch,
    ) -> Result<Attempt, Error> {
        self.attempt(columns, singly, scratch, |_, _| Ok(f64::NAN))
    }

    /// The scores of a batch of points, or the first failure of the model that is neither part of
    /// the event nor excused.
    pub(crate) fn scores(&self, columns: &[f64], scratch: &mut Scratch) -> Result<Vec<f64>, Error> {
        let on_failure = |row: usize, cause: Failure| {
            if self.errors_are_failures() {
                return Ok(f64::INFINITY);
            }
            let point = vector::row(columns, columns.len() / self.dimension, row);
            if (self.excuse)(&point) {
                Ok(f64::NEG_INFINITY)
            } else {
                Err(self.error_at(&point, cause))
            }
        };
        // Where errors are expected, a batch that had to be redone would spend calls that nobody counts.
        self.attempt(columns, self.errors_are_failures(), scratch, on_failure)
            .map(|attempt| attempt.scores)
    }

    /// The margins that the event uses, at one point and in their own units. Each fails below 0.
    pub(super) fn margins_at(&self, point: &[f64]) -> Result<Vec<f64>, Failure> {
        let mut buffers = Buffers::default();
        self.evaluate(point, 0..1, &mut buffers)
            .map_err(|failure| model::failed_row(&self.event.model, failure).1)?;
        let outputs = &buffers.outputs;
        let margins = match &self.system {
            None => vec![self.score(self.event.threshold) - self.score(outputs[0])],
            Some(system) => system.used.iter().map(|&output| outputs[output]).collect(),
        };
        if margins.iter().any(|it| it.is_nan()) { Err(NAN_OUTPUT.into()) } else { Ok(margins) }
    }

    /// Scores every row, on several threads if the model is costly. Where it fails, `on_failure`
    /// gives the score or stops.
    fn attempt(
        &self,
        columns: &[f64],
        singly: bool,
        scratch: &mut Scratch,
        on_failure: impl Fn(usize, Failure) -> Result<f64, Error> + Sync,
    ) -> Result<Attempt, Error> {
        let rows = columns.len() / self.dimension;
        let grain = if singly { 1 } else { model::grain(&self.event.model) };
        let piece = |rows, scratch: &mut Scratch| {
            self.attempt_rows(columns, rows, singly, scratch, &on_failure)
        };
        if self.splitter.keeps_whole(rows, grain) {
            return self.splitter.whole(rows, || piece(0..rows, scratch));
        }
        let pieces = self.splitter.split(rows, grain, scratch, piece)?;
        // The calls are charged to the budget, so they must not depend on where the batch was cut.
        // They are those of the batch in one piece, which would have been redone if any piece was.
        let is_redone = pieces.iter().any(|it| it.calls > it.scores.len() as u64);
        let calls = if is_redone { 2 * rows } else { rows } as u64;
        Ok(Attempt { scores: pieces.into_iter().flat_map(|it| it.scores).collect(), calls })
    }

    /// Scores some rows of a batch in order.
    fn attempt_rows(
        &self,
        columns: &[f64],
        range: Range<usize>,
        mut singly: bool,
        scratch: &mut Scratch,
        on_failure: impl Fn(usize, Failure) -> Result<f64, Error>,
    ) -> Result<Attempt, Error> {
        let rows = range.len();
        let on_failure = |row, cause| on_failure(range.start + row, cause);
        let buffers = scratch.get_or_init(Buffers::default);
        let mut scores = Vec::with_capacity(rows);
        let mut calls = 0;
        let mut width = rows;
        while scores.len() < rows {
            let first = scores.len();
            let count = if singly { 1 } else { width.min(rows - first) };
            let start = range.start + first;
            let outcome = self.evaluate(columns, start..start + count, buffers);
            let (finished, cause) =
                match outcome.map_err(|failure| model::failed_row(&self.event.model, failure)) {
                    Ok(()) => (count, None),
                    Err((Some(row), cause)) => (row, Some(cause)),
                    Err((None, cause)) if count == 1 => (0, Some(cause)),
                    Err((None, _)) => {
                        calls += count;
                        singly = true;
                        continue;
                    }
                };
            self.append_scores(&buffers.outputs, count, finished, &mut scores);
            for (row, score) in scores.iter_mut().enumerate().skip(first) {
                if score.is_nan() {
                    *score = on_failure(row, NAN_OUTPUT.into())?;
                }
            }
            if let Some(cause) = cause {
                // A full disk says nothing of the point, so it is neither a failure nor excused.
                if model::is_circumstantial(&cause) {
                    let height = columns.len() / self.dimension;
                    return Err(
                        self.fault_at(&vector::row(columns, height, start + finished), cause)
                    );
                }
                scores.push(on_failure(first + finished, cause)?);
            }
            let done = scores.len() - first;
            calls += done;
            // Handing over all the remaining rows after each failure would copy them again and
            // again. This keeps the copying in proportion to the batch.
            width = 2 * done;
        }
        Ok(Attempt { scores, calls: calls as u64 })
    }

    /// Calls the model on some rows of a batch, and leaves their outputs in the buffers.
    fn evaluate(
        &self,
        columns: &[f64],
        rows: Range<usize>,
        buffers: &mut Buffers,
    ) -> Result<(), Failure> {
        let height = columns.len() / self.dimension;
        buffers.inputs.clear();
        if rows.len() == height {
            buffers.inputs.extend_from_slice(columns);
        } else {
            for column in columns.chunks_exact(height) {
                buffers.inputs.extend_from_slice(&column[rows.clone()]);
            }
        }
        self.to_model_inputs(&mut buffers.inputs);
        let inputs = Inputs::from_columns(&buffers.inputs, self.dimension)?;
        let model = &self.event.model;
        let mut outputs = Outputs::in_buffer(&mut buffers.outputs, &model.signature(), rows.len());
        model.evaluate(&inputs, &mut outputs, &mut buffers.model)
    }

    /// Turns coordinates of the scorer's space into those that the model is called on.
    pub(super) fn to_model_inputs(&self, coordinates: &mut [f64]) {
        self.space.convert(self.event.space(), coordinates);
        if self.space == Space::Uniform {
            // A proposal may step outside the cube, where its weight is zero.
            math::map_in_place(coordinates, math::inside_unit);
        }
    }

    /// Appends the scores of the first `finished` rows of `outputs`, which has `rows` in all.
    fn append_scores(&self, outputs: &[f64], rows: usize, finished: usize, scores: &mut Vec<f64>) {
        match &self.system {
            None => scores.extend(outputs[..finished].iter().map(|&output| self.score(output))),
            Some(system) => scores.extend(
                (0..finished).map(|row| system.score(|output| outputs[output * rows + row])),
            ),
        }
    }
}

#[cfg(test)]
mod tests;
