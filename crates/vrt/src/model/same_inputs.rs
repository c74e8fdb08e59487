//! Adaptors that pass their inputs on unchanged, and so keep their names and laws.

use std::sync::Arc;

use lowvar_sampling::Marginals;

use super::{Inputs, Model, Outputs, Signature};
use crate::{Error, Failure, Scratch};

/// An adaptor, and the model inside it that describes its inputs.
pub(super) struct SameInputs<M, A> {
    pub(super) source: Option<Arc<M>>,
    pub(super) adaptor: A,
}

impl<M: Model, A: Model> Model for SameInputs<M, A> {
    fn signature(&self) -> Signature {
        self.adaptor.signature()
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        self.adaptor.evaluate(inputs, outputs, scratch)
    }

    fn closure_inputs(&self, point: &[f64]) -> Vec<f64> {
        self.source.as_ref().map_or_else(|| point.to_vec(), |source| source.closure_inputs(point))
    }

    fn input_names(&self) -> Vec<String> {
        self.source.as_ref().map(Model::input_names).unwrap_or_default()
    }

    fn input_laws(&self) -> Option<&Marginals> {
        self.source.as_ref()?.input_laws()
    }
}

/// Whether `first` describes the inputs of `other` too: that one says nothing of them, or the same.
pub(super) fn describes(first: &dyn Model, other: &dyn Model) -> bool {
    let names = other.input_names();
    let same_names = names.is_empty() || names == first.input_names();
    // Laws cannot be compared, but their values can, at points that are valid in either space.
    let same_values = |laws: &Marginals| {
        [0.1, 0.9].into_iter().all(|coordinate| {
            let point = vec![coordinate; laws.dimension()];
            first.input_laws().is_some()
                && first.closure_inputs(&point) == other.closure_inputs(&point)
        })
    };
    same_names && other.input_laws().is_none_or(same_values)
}

/// Adds to an error the model's named inputs at `point`, in the units that its closure gets.
#[doc(hidden)]
pub fn name_inputs(error: Error, model: &dyn Model, point: &[f64]) -> Error {
    let names = model.input_names();
    if names.is_empty() {
        return error;
    }
    error.with_named_inputs(names.into_iter().zip(model.closure_inputs(point)).collect())
}

/// The `names` of `count` inputs or, if there are none, those that marginals give by default.
pub(super) fn names_or_defaults(names: Vec<String>, count: usize) -> Vec<String> {
    if names.is_empty() { (0..count).map(|input| format!("x{input}")).collect() } else { names }
}
