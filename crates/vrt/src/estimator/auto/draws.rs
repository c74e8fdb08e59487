//! Pilot points under a change of the inputs, with the model's output at each.

use std::panic::{self, AssertUnwindSafe};

use lowvar_core::check;
use lowvar_core::linalg::{Reflection, vector};
use serde::{Deserialize, Serialize};

use super::Pilots;
use super::change::Change;
use crate::estimator::ControlSource;
use crate::model::{Evaluator, Inputs, Space};
use crate::pilot::{self, Batch};
use crate::{Error, Scratch, math};

/// A law is taken to reach this many of its standard deviations. Derived: a billion draws pass that
/// about once.
const REACH: f64 = 6.0;

/// One point of a pilot.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub(crate) struct Draw {
    /// The model's inputs, as standard normals.
    pub(super) point: Vec<f64>,
    /// The output, over the largest of the pilot.
    pub(super) output: f64,
    /// The likelihood ratio.
    pub(super) ratio: f64,
}

type Stored = (Vec<f64>, f64, f64);

impl From<Stored> for Draw {
    fn from((point, output, ratio): Stored) -> Self {
        Self { point, output, ratio }
    }
}

impl From<Draw> for Stored {
    fn from(draw: Draw) -> Self {
        (draw.point, draw.output, draw.ratio)
    }
}

/// Spends `count` samples on points drawn under `change`, and reads the output `focus` at each.
pub(crate) fn draw(
    pilots: &mut Pilots<'_, '_, '_>,
    change: &Change,
    focus: usize,
    count: u64,
) -> Result<Vec<Draw>, Error> {
    let model = &pilots.estimator.model;
    let mixture = change.mixture()?;
    let signature = model.signature();
    let turn = change.direction.as_deref().map(Reflection::onto).transpose()?;
    let dimension = signature.dimension().unwrap_or(1);
    let evaluator = Evaluator::new(model);
    let mut draws = pilot::in_parts_from(1, pilots.execution, count, |rows, stream| {
        let (mut points, ln_ratios) = if let Some(mixture) = &mixture {
            let batch = Batch::draw(mixture, rows, stream)?;
            (batch.columns().to_vec(), batch.ln_ratios().to_vec())
        } else {
            // The column that would pick a mixture's component is drawn, and left unused.
            let mut inputs = pilot::inputs(Space::Normal, (dimension + 1) * rows, stream);
            (inputs.split_off(rows), vec![0.0; rows])
        };
        turn.iter().for_each(|turn| turn.apply(&mut points, &mut Vec::new()));
        let mut given = points.clone();
        Space::Normal.convert(signature.space(), &mut given);
        let outputs = evaluate(&evaluator, &Inputs::from_columns(&given, dimension)?, focus)?;
        let draw = |row| Draw {
            point: vector::row(&points, rows, row),
            output: outputs[row],
            ratio: math::exp(ln_ratios[row]),
        };
        Ok((0..rows).map(draw).collect())
    })?;
    // They may have come from a file.
    check::dimension("the stored pilot", count as usize, draws.len())?;
    for draw in &draws {
        check::dimension("a stored point", dimension, draw.point.len())?;
    }
    // Nothing that is learned depends on the outputs' scale, and their squares must stay finite.
    let largest = draws.iter().fold(f64::MIN_POSITIVE, |largest, it| largest.max(it.output.abs()));
    draws.iter_mut().for_each(|it| it.output /= largest);
    Ok(draws)
}

/// Whether the model and its controls have finite outputs as far out as a normal law of this `spread`
/// reaches along these `coordinates` of a `change`. A model may be written for its inputs' own law
/// alone, and take the root of a strength that is negative at seven standard deviations.
pub(super) fn holds_far_out(
    pilots: &mut Pilots<'_, '_, '_>,
    change: &Change,
    coordinates: &[usize],
    spread: f64,
) -> Result<bool, Error> {
    let estimator = pilots.estimator;
    let signature = estimator.model.signature();
    let dimension = signature.dimension().unwrap_or(1);
    // Both ends of each axis, and of the diagonal.
    let axes = coordinates.iter().map(std::slice::from_ref);
    let lines: Vec<&[usize]> = axes.chain([coordinates]).collect();
    let rows = 2 * lines.len();
    if rows as u64 > pilots.left() {
        return Ok(false);
    }
    pilots.execution.spend(rows as u64, "trying the model far out")?;
    // The other inputs are a little off zero, where a ratio of two of them would be 0 / 0.
    let mut points = vec![f64::EPSILON; dimension * rows];
    for (index, line) in lines.iter().enumerate() {
        let end = REACH * spread / (line.len() as f64).sqrt();
        for coordinate in *line {
            points[coordinate * rows + 2 * index..][..2].copy_from_slice(&[end, -end]);
        }
    }
    if let Some(direction) = &change.direction {
        Reflection::onto(direction)?.apply(&mut points, &mut Vec::new());
    }
    Space::Normal.convert(signature.space(), &mut points);
    let inputs = Inputs::from_columns(&points, dimension)?;
    let controls = estimator.controls.iter().filter_map(|(source, _)| match source {
        ControlSource::Model(model) => Some(model),
        ControlSource::Output(_) => None,
    });
    Ok(controls.chain([&estimator.model]).all(|model| {
        let is_finite = || columns(&Evaluator::new(model), &inputs).is_ok();
        // The user never asked for these points, so a model that panics at one must not end the run.
        panic::catch_unwind(AssertUnwindSafe(is_finite)).unwrap_or(false)
    }))
}

/// One output at each point, or the error of the first point that has none.
fn evaluate(model: &Evaluator<'_>, inputs: &Inputs<'_>, output: usize) -> Result<Vec<f64>, Error> {
    let rows = inputs.rows();
    let alone = |row| inputs.alone(row, |point| columns(model, point).err());
    match columns(model, inputs) {
        Ok(values) => Ok(values[output * rows..][..rows].to_vec()),
        Err(error) => Err((0..rows).take_while(|_| rows > 1).find_map(alone).unwrap_or(error)),
    }
}

/// The model's columns, if all its outputs are finite. An error names the first point.
fn columns(model: &Evaluator<'_>, inputs: &Inputs<'_>) -> Result<Vec<f64>, Error> {
    let error = |failure| Error::model_at(inputs.row(0).collect(), failure);
    let mut values = vec![0.0; model.signature.columns() * inputs.rows()];
    model.evaluate(inputs, &mut values, &mut Scratch::default(), |failure, _, _| error(failure))?;
    let outputs = &values[..model.signature.outputs() * inputs.rows()];
    if outputs.iter().all(|it| it.is_finite()) {
        Ok(values)
    } else {
        Err(error("an output is not finite".into()))
    }
}
