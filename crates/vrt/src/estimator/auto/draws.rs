//! Pilot points under a change of the inputs, with the model's output at each.

use lowvar_core::check;
use lowvar_core::linalg::{Reflection, vector};
use serde::{Deserialize, Serialize};

use super::Pilots;
use super::change::Change;
use crate::model::{Inner, Inputs, Space};
use crate::pilot::{self, Batch};
use crate::{Error, Model, math};

/// One point of a pilot.
#[derive(Clone, Serialize, Deserialize)]
#[serde(from = "Stored", into = "Stored")]
pub(super) struct Draw {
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
pub(super) fn draw(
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
        let outputs = evaluate(model, &Inputs::from_columns(&given, dimension)?, focus)?;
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

/// One output at each point, or the error of the first point that has none.
fn evaluate(model: &dyn Model, inputs: &Inputs<'_>, output: usize) -> Result<Vec<f64>, Error> {
    let mut inner = Inner::default();
    let rows = inputs.rows();
    let failure: crate::Failure = match inner.evaluate(model, inputs) {
        Ok((values, _)) if values.iter().all(|it| it.is_finite()) => {
            return Ok(values[output * rows..][..rows].to_vec());
        }
        Ok(_) => "an output is not finite".into(),
        Err(failure) => failure,
    };
    let alone = (0..rows)
        .take_while(|_| rows > 1)
        .find_map(|row| inputs.alone(row, |it| evaluate(model, it, output).err()));
    Err(alone.unwrap_or_else(|| Error::model_at(inputs.row(0).collect(), failure)))
}
