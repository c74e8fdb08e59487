//! Paths of a fixed length, whose inputs are the columns of a batch.

use lowvar_core::check;

use super::kernels::{Columns, FIXED_LANES, States};
use super::{Path, PathModel};
use crate::Error;
use crate::model::Inputs;

impl<const S: usize> PathModel<'_, S> {
    /// The columns that the steps take: the batch's own, or those constructed from them.
    pub(super) fn step_inputs<'b>(
        &self,
        inputs: &Inputs<'b>,
        constructed: &'b mut Vec<f64>,
    ) -> Result<&'b [f64], Error> {
        let Some(wiener) = &self.construction else { return Ok(inputs.as_slice()) };
        constructed.resize(inputs.as_slice().len(), 0.0);
        // A step's columns lie side by side, so to the process they are one longer column.
        wiener.increments(inputs.as_slice(), constructed)?;
        Ok(constructed)
    }
}

/// Takes `rows` paths through all their steps, and writes the columns of their `last` states.
pub(super) fn run<const S: usize>(
    path: &Path<'_, S>,
    inputs: &[f64],
    rows: usize,
    last: &mut [f64],
) -> Result<(), Error> {
    let dimension = path.steps.saturating_mul(path.inputs);
    check::dimension("the inputs of the path", dimension, inputs.len() / rows)?;
    for first in (0..rows).step_by(FIXED_LANES) {
        let count = FIXED_LANES.min(rows - first);
        let values = inputs.get(first..).unwrap_or_default();
        let mut states = States::all(path.start);
        path.step.through(path.steps, Columns { values, stride: rows, rows: count }, &mut states);
        for (column, lanes) in last.chunks_exact_mut(rows).zip(&states.0) {
            column[first..first + count].copy_from_slice(&lanes[..count]);
        }
    }
    Ok(())
}
