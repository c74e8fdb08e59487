//! A model and its controls, evaluated side by side on the same inputs.

use std::f64::consts::{LN_2, LOG2_E};
use std::ops::Range;

use lowvar_core::rng::cpu;
use serde::{Deserialize, Serialize};

use crate::model::{AtRow, Evaluator, Inputs, Outputs, Signature, name_inputs};
use crate::scratch::Buffer;
use crate::{Error, Failure, Model, Scratch, math};

/// A column whose largest weight has a binary exponent within this of zero is not scaled.
/// Chosen, not tuned: squares of such weights are far inside the range of an `f64`.
const UNSCALED_EXPONENT: f64 = 100.0;
/// The largest log weight. Derived: its binary exponent, doubled in a variance, still fits an
/// `i32`.
const LARGEST_LN_WEIGHT: f64 = 1e8;
/// The cap on a scaled log weight. Derived: `exp` overflows above 709.78, and an output of zero
/// times an infinite weight would be NaN.
const LARGEST_EXP_ARGUMENT: f64 = 700.0;
/// Derived: adding 1.5 * 2^52 leaves the nearest integer in a float's low bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// Where one model's values lie among the columns of a batch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Member {
    pub(crate) outputs: Range<usize>,
    /// The column of log weights, which becomes the column of weights among the terms.
    pub(crate) weight: Option<usize>,
}

impl Member {
    /// One past the model's last column.
    pub(crate) fn end(&self) -> usize {
        self.weight.map_or(self.outputs.end, |column| column + 1)
    }

    /// The terms to average: each output times its weight, in units of 2^exponent for each column.
    ///
    /// Each column is scaled by its own largest weight among nonzero outputs, as under a rare event
    /// the largest weights of all belong to the misses.
    pub(crate) fn weigh<'a>(
        members: &[Self],
        raw: &'a [f64],
        rows: usize,
        terms: &'a mut Buffer,
        exponents: &mut Vec<i32>,
    ) -> &'a [f64] {
        exponents.clear();
        if members.iter().all(|member| member.weight.is_none()) {
            return raw;
        }
        let terms = terms.take(raw.len());
        terms.copy_from_slice(raw);
        exponents.resize(raw.len() / rows, 0);
        for member in members {
            let Some(weight) = member.weight else { continue };
            let ln_weights = &raw[weight * rows..][..rows];
            terms[weight * rows..][..rows].fill(1.0);
            for column in member.outputs.start..member.end() {
                exponents[column] = weigh_column(&mut terms[column * rows..][..rows], ln_weights);
            }
        }
        terms
    }
}

/// Multiplies each value by its weight over 2^exponent, and returns that exponent.
fn weigh_column(values: &mut [f64], ln_weights: &[f64]) -> i32 {
    cpu::vectorize(
        #[inline(always)]
        move || {
            // Only the scale matters, and an integer maximum vectorises where a float's does not.
            let scales = values.iter().zip(ln_weights).map(|(&value, &ln_weight)| {
                let scale =
                    (ln_weight * LOG2_E).clamp(-2.0 * LARGEST_LN_WEIGHT, 2.0 * LARGEST_LN_WEIGHT);
                if value == 0.0 { 0 } else { (scale + ROUNDER).to_bits() }
            });
            let largest = scales.max().filter(|&bits| bits > 0).map_or(0, |bits| bits as i32);
            let exponent = if f64::from(largest).abs() < UNSCALED_EXPONENT { 0 } else { largest };
            let shift = f64::from(exponent) * LN_2;
            for (value, &ln_weight) in values.iter_mut().zip(ln_weights) {
                let weight =
                    math::exp((ln_weight - shift).clamp(f64::NEG_INFINITY, LARGEST_EXP_ARGUMENT));
                // A log weight that is too large, or NaN, gives a NaN term, which the moments
                // report.
                *value *= if ln_weight <= LARGEST_LN_WEIGHT { weight } else { f64::NAN };
            }
            exponent
        },
    )
}

/// The model, and then the models that are its controls.
pub(crate) struct Models<'a> {
    models: Vec<Evaluator<'a>>,
    pub(crate) members: Vec<Member>,
    /// If not all covariances are kept, the columns whose covariances are.
    pub(crate) linked: Option<Vec<usize>>,
}

impl<'a> Models<'a> {
    pub(crate) fn new(model: &'a dyn Model) -> Result<Self, Error> {
        model.signature().validate()?;
        model.input_laws().map_or(Ok(()), |laws| laws.check_names())?;
        let mut models = Self { models: Vec::new(), members: Vec::new(), linked: None };
        models.push(model);
        Ok(models)
    }

    /// Adds a model on the same inputs, and returns the column of its first output.
    pub(crate) fn push(&mut self, model: &'a dyn Model) -> usize {
        let start = self.columns();
        let signature = model.signature();
        let end = start + signature.outputs();
        self.members
            .push(Member { outputs: start..end, weight: signature.is_weighted().then_some(end) });
        self.models.push(Evaluator::new(model));
        start
    }

    pub(crate) fn signature(&self) -> &Signature {
        &self.models[0].signature
    }

    /// The fewest rows that a thread takes of a costly batch.
    pub(super) fn grain(&self) -> usize {
        self.models[0].grain
    }

    pub(super) fn columns(&self) -> usize {
        self.members.last().map_or(0, Member::end)
    }

    /// Writes every column of `raw`. The first row of `inputs` is replication `first`.
    pub(super) fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        first: u64,
        raw: &mut [f64],
        scratches: &mut Vec<Scratch>,
    ) -> Result<(), Error> {
        scratches.resize_with(self.models.len(), Scratch::default);
        let rows = inputs.rows();
        for ((evaluator, member), scratch) in self.models.iter().zip(&self.members).zip(scratches) {
            let values = &mut raw[member.outputs.start * rows..member.end() * rows];
            evaluator.evaluate(inputs, values, scratch, |failure, piece, row| {
                let error = locate(failure, evaluator.model, piece, first + row as u64);
                let Error::Model { replication, .. } = error else { return error };
                let point: Vec<f64> = inputs.row((replication - first) as usize).collect();
                name_inputs(error, evaluator.model, &point)
            })?;
        }
        Ok(())
    }

    /// The error for the first replication of a batch that has a value that cannot be averaged.
    pub(super) fn non_finite_error(
        &self,
        inputs: &Inputs<'_>,
        first: u64,
        raw: &[f64],
    ) -> Option<Error> {
        let rows = inputs.rows();
        (0..rows).find_map(|row| {
            self.members.iter().enumerate().find_map(|(index, member)| {
                let column = (member.outputs.start..member.end()).find(|&column| {
                    let value = raw[column * rows + row];
                    let is_weight = member.weight == Some(column);
                    let usable =
                        if is_weight { value <= LARGEST_LN_WEIGHT } else { value.is_finite() };
                    !usable
                })?;
                let owner = if index == 0 {
                    "the model".into()
                } else {
                    format!("control model {}", index - 1)
                };
                let name = if member.weight == Some(column) {
                    format!("the log weight of {owner}")
                } else {
                    format!("output {} of {owner}", column - member.outputs.start)
                };
                let value = raw[column * rows + row];
                let point: Vec<f64> = inputs.row(row).collect();
                let error =
                    Error::non_finite_output(first + row as u64, name, value, point.clone());
                Some(name_inputs(error, self.models[index].model, &point))
            })
        })
    }
}

/// Names the replication behind a failure, evaluating the rows one by one if it does not say.
fn locate(failure: Failure, model: &dyn Model, inputs: &Inputs<'_>, first: u64) -> Error {
    let failure = match failure.downcast::<AtRow>() {
        Ok(known) => return Error::model(first + known.row as u64, known.cause),
        Err(other) => other,
    };
    if let Some(Error::Generator(refusal)) = failure.downcast_ref() {
        return refusal.clone().into();
    }
    let mut buffer = Vec::new();
    let mut scratch = Scratch::default();
    let alone = (0..inputs.rows()).find_map(|row| {
        let mut outputs = Outputs::in_buffer(&mut buffer, &model.signature(), 1);
        let cause =
            inputs.alone(row, |point| model.evaluate(point, &mut outputs, &mut scratch)).err()?;
        Some(Error::model(first + row as u64, cause))
    });
    alone.unwrap_or_else(|| Error::model(first, failure))
}
