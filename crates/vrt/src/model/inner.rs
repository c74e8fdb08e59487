//! What adaptors share.

use super::{Inputs, Model, Outputs, Signature};
use crate::{Error, Failure, Scratch};

/// An adaptor's workspace for the model inside it.
#[derive(Debug, Default)]
pub(crate) struct Inner {
    columns: Vec<f64>,
    scratch: Scratch,
}

impl Inner {
    /// The model's output columns, and its log weights if it has any.
    pub(crate) fn evaluate(
        &mut self,
        model: &dyn Model,
        inputs: &Inputs<'_>,
    ) -> Result<(&[f64], &[f64]), Failure> {
        let signature = model.signature();
        let mut outputs = Outputs::in_buffer(&mut self.columns, &signature, inputs.rows());
        model.evaluate(inputs, &mut outputs, &mut self.scratch)?;
        Ok(self.columns.split_at(signature.outputs() * inputs.rows()))
    }
}

/// A model given by its signature and a function that uses a workspace of type `S`.
pub(crate) fn adaptor<S: Default + Send + 'static>(
    signature: Signature,
    function: impl Fn(&Inputs<'_>, &mut Outputs<'_>, &mut S) -> Result<(), Failure> + Send + Sync,
) -> Result<impl Model, Error> {
    signature.validate()?;
    Ok(super::forms::Closure::<super::forms::Adaptor, _, _>::new(signature, S::default, function))
}

/// The dimension of a valid model that `technique` needs to have one.
pub(crate) fn fixed_dimension(signature: &Signature, technique: &str) -> Result<usize, Error> {
    signature.validate()?;
    let stream = || {
        Error::unsupported(format!(
            "{technique} needs a model of fixed dimension, not a stream model"
        ))
    };
    signature.dimension().ok_or_else(stream)
}
