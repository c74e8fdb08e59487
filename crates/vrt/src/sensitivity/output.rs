//! Calling the user's model for the one output whose indices are wanted.

use super::METHOD;
use crate::model::{AtRow, Inner, Inputs, Signature, fixed_dimension, name_inputs};
use crate::{Error, Failure, Model};

pub(super) struct ChosenOutput<'a> {
    pub(super) model: &'a dyn Model,
    pub(super) signature: Signature,
    pub(super) dimension: usize,
    index: usize,
}

impl<'a> ChosenOutput<'a> {
    pub(super) fn new(model: &'a dyn Model, chosen: Option<usize>) -> Result<Self, Error> {
        let signature = model.signature();
        let dimension = fixed_dimension(&signature, "a Sobol' index")?;
        signature.require_law("a Sobol' index")?;
        if signature.is_weighted() || signature.strata().is_some() {
            return Err(Error::unsupported(format!(
                "{METHOD} need the inputs under their own law, so the model must have no weights or strata"
            )));
        }
        let outputs = signature.outputs();
        match chosen {
            None if outputs > 1 => Err(Error::unsupported(format!(
                "the model has {outputs} outputs; choose one, as in `.output(0)`"
            ))),
            Some(index) if index >= outputs => {
                Err(Error::invalid("output index", index, format_args!("must be below {outputs}")))
            }
            _ => Ok(Self { model, signature, dimension, index: chosen.unwrap_or(0) }),
        }
    }

    /// Writes the output at each point. A failure holds an [`Error::ModelAt`], as the estimator's own
    /// error would name a replication that the user cannot replay.
    pub(super) fn evaluate(
        &self,
        points: &Inputs<'_>,
        values: &mut [f64],
        inner: &mut Inner,
    ) -> Result<(), Failure> {
        let rows = points.rows();
        let (row, cause) = match inner.evaluate(self.model, points) {
            Ok((outputs, _)) => {
                values.copy_from_slice(&outputs[self.index * rows..][..rows]);
                let Some(row) = values.iter().position(|value| !value.is_finite()) else {
                    return Ok(());
                };
                (Some(row), format!("output {} is {}", self.index, values[row]).into())
            }
            Err(failure) => match failure.downcast::<AtRow>() {
                Ok(known) => (Some(known.row), known.cause),
                Err(cause) => {
                    let mut fails = |point: &Inputs<'_>| inner.evaluate(self.model, point).is_err();
                    ((0..rows).find(|&row| rows == 1 || points.alone(row, &mut fails)), cause)
                }
            },
        };
        let error = match row.map(|row| points.row(row).collect::<Vec<f64>>()) {
            Some(point) => {
                let error = Error::model_at(self.model.closure_inputs(&point), cause);
                name_inputs(error, self.model, &point)
            }
            None => Error::model_at(Vec::new(), cause),
        };
        Err(AtRow::wrap(row.unwrap_or(0), error.into()))
    }
}

/// Takes the error that [`ChosenOutput::evaluate`] made out of the estimator's.
pub(super) fn own_error(error: Error) -> Error {
    match error {
        Error::Model { source, .. } => match source.downcast::<Error>() {
            Ok(own) => *own,
            Err(other) => Error::model_at(Vec::new(), other),
        },
        other => other,
    }
}
