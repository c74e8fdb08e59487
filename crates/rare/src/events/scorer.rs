//! An event as a score that is to be high, checked and evaluated in batches.

use std::sync::Arc;

use lowvar_core::check;
use lowvar_core::linalg::vector;
use lowvar_vrt::model::{Inputs, Outputs, Signature, Space};
use lowvar_vrt::{Failure, Scratch};

use crate::{Error, Event, Model};

impl<'a> Event<'a> {
    /// The event's indicator, as a model for any [`Estimator`](crate::Estimator).
    ///
    /// # Errors
    /// If the threshold is not finite, or the model does not have one plain output and a fixed
    /// dimension.
    pub fn indicator(&self) -> Result<impl Model + use<'a>, Error> {
        self.scorer(self.space()).map(Indicator)
    }

    /// The event as a function of points in `space`.
    pub(crate) fn scorer(&self, space: Space) -> Result<Scorer<'a>, Error> {
        let signature = self.model.signature();
        signature.validate()?;
        check::dimension("the outputs of the model", 1, signature.outputs())?;
        let plain = !signature.is_weighted() && signature.strata().is_none();
        let dimension = signature.dimension().filter(|_| plain).ok_or_else(|| {
            Error::unsupported(
                "this method needs a model of fixed dimension, without weights or strata",
            )
        })?;
        let target = (self.sign * check::finite("threshold", self.threshold)?).next_up();
        Ok(Scorer { event: self.clone(), space, dimension, target, excuse: Arc::new(|_| false) })
    }
}

/// A checked event, which happens when the score is at least `target`.
#[derive(Clone)]
pub(crate) struct Scorer<'a> {
    event: Event<'a>,
    pub(crate) space: Space,
    pub(crate) dimension: usize,
    pub(crate) target: f64,
    excuse: Excuse<'a>,
}

/// Whether a failure of the model at a point is too unlikely to matter.
type Excuse<'a> = Arc<dyn Fn(&[f64]) -> bool + Send + Sync + 'a>;

#[derive(Default)]
struct Buffers {
    inputs: Vec<f64>,
    outputs: Vec<f64>,
    model: Scratch,
}

impl<'a> Scorer<'a> {
    /// Takes a failure of the model to be outside the event, at points where `excuse` holds.
    pub(crate) fn excusing(&self, excuse: impl Fn(&[f64]) -> bool + Send + Sync + 'a) -> Self {
        Self { excuse: Arc::new(excuse), ..self.clone() }
    }

    /// A point as the model's own inputs.
    pub(crate) fn inputs(&self, point: &[f64]) -> Vec<f64> {
        let mut inputs = point.to_vec();
        self.space.convert(self.event.space(), &mut inputs);
        inputs
    }

    /// An output of the model as a score.
    pub(crate) fn score(&self, output: f64) -> f64 {
        self.event.sign * output
    }

    /// A score as the model's own output, kept finite for reports.
    pub(crate) fn output(&self, score: f64) -> f64 {
        if score == self.target {
            self.event.threshold
        } else {
            (self.event.sign * score).clamp(f64::MIN, f64::MAX)
        }
    }

    /// The scores of a batch of points.
    pub(crate) fn scores(&self, columns: &[f64], scratch: &mut Scratch) -> Result<Vec<f64>, Error> {
        let on_failure = |point: &[f64], cause: Failure| {
            if (self.excuse)(point) {
                Ok(f64::NEG_INFINITY)
            } else {
                Err(Error::model_at(self.inputs(point), cause))
            }
        };
        let rows = columns.len() / self.dimension;
        let buffers = scratch.get_or_init(Buffers::default);
        // A batch that fails does not say where, so its rows are then tried one at a time.
        let mut scores = self.evaluate(columns, buffers).unwrap_or_else(|_| Vec::new());
        let together = scores.len() == rows;
        scores.resize(rows, f64::NAN);
        for (row, score) in scores.iter_mut().enumerate().filter(|(_, score)| score.is_nan()) {
            let point = vector::row(columns, rows, row);
            *score = match if together {
                Ok(f64::NAN)
            } else {
                self.evaluate(&point, buffers).map(|it| it[0])
            } {
                Ok(score) if score.is_nan() => on_failure(&point, "its output is NaN".into())?,
                Ok(score) => score,
                Err(cause) => on_failure(&point, cause)?,
            };
        }
        Ok(scores)
    }

    fn evaluate(&self, columns: &[f64], buffers: &mut Buffers) -> Result<Vec<f64>, Failure> {
        columns.clone_into(&mut buffers.inputs);
        self.space.convert(self.event.space(), &mut buffers.inputs);
        if self.space == Space::Uniform {
            // A proposal may step outside the cube, where its weight is zero.
            crate::math::map_in_place(&mut buffers.inputs, crate::math::inside_unit);
        }
        let inputs = Inputs::from_columns(&buffers.inputs, self.dimension)?;
        let model = &self.event.model;
        let mut outputs =
            Outputs::in_buffer(&mut buffers.outputs, &model.signature(), inputs.rows());
        model.evaluate(&inputs, &mut outputs, &mut buffers.model)?;
        Ok(vector::scaled(outputs.column(0), self.event.sign))
    }
}

/// An event's indicator, on inputs of the scorer's space.
pub(crate) struct Indicator<'a>(pub(crate) Scorer<'a>);

impl Model for Indicator<'_> {
    fn signature(&self) -> Signature {
        Signature::new(self.0.space, self.0.dimension)
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let scores = self.0.scores(inputs.as_slice(), scratch)?;
        outputs
            .column(0)
            .iter_mut()
            .zip(scores)
            .for_each(|(hit, score)| *hit = f64::from(score >= self.0.target));
        Ok(())
    }
}
