//! An event as a score that is to be high, checked and calibrated.

use std::sync::Arc;

use lowvar_core::check;
use lowvar_run::{Execution, Splitter};
use lowvar_vrt::model::{self, Inputs, Outputs, Signature, Space};
use lowvar_vrt::{Failure, Scratch};

use super::cut_sets::CutSets;
use super::margin_scales;
use crate::{Error, Event, Model};

/// How the message of a model's error ends, when the model is an event's.
const ADVICE: &str = "if an error means that the event happens, use `Event::errors_as_failures`";

/// Pays for so many calls of the model, before a calibration makes them.
pub(super) type Charge<'a> = &'a mut dyn FnMut(u64) -> Result<(), Error>;

fn charged_to(execution: &mut Execution<'_>) -> impl FnMut(u64) -> Result<(), Error> {
    |calls| execution.spend(calls, "calibrating the event")
}

impl<'a> Event<'a> {
    /// The event's indicator, as a model for any [`Estimator`](crate::Estimator). That of a stream
    /// model takes normals, and making it calls the model a few times: see [`draws`](Self::draws).
    ///
    /// # Errors
    /// If the threshold is not finite, the model has weights or strata, its outputs do not fit the
    /// event, or the [cut sets](Self::cut_sets) or the [draws](Self::draws) are invalid.
    pub fn indicator(&self) -> Result<impl Model + use<'a>, Error> {
        // Scales change no margin's sign.
        self.unscaled_scorer(self.space(), &mut |_| Ok(())).map(Indicator)
    }

    /// The event as a function of points in `space`. Any calibration is charged to no one.
    pub(crate) fn scorer(&self, space: Space) -> Result<Scorer<'a>, Error> {
        self.scaled_scorer(space, &mut |_| Ok(()))
    }

    /// As [`scorer`](Self::scorer), charging any calibration to `execution`. It takes no streams.
    pub(crate) fn scorer_within(
        &self,
        space: Space,
        execution: &mut Execution<'_>,
    ) -> Result<Scorer<'a>, Error> {
        self.scaled_scorer(space, &mut charged_to(execution))
    }

    /// As [`scorer_within`](Self::scorer_within), for a method that takes each margin on its own, and
    /// so needs no calls to compare their sizes.
    pub(super) fn unscaled_scorer_within(
        &self,
        space: Space,
        execution: &mut Execution<'_>,
    ) -> Result<Scorer<'a>, Error> {
        self.unscaled_scorer(space, &mut charged_to(execution))
    }

    fn scaled_scorer(&self, space: Space, charge: Charge<'_>) -> Result<Scorer<'a>, Error> {
        let mut scorer = self.unscaled_scorer(space, charge)?;
        if let Some(system) = &mut scorer.system {
            let model = &scorer.event.model;
            system.scales =
                margin_scales::scales(model, scorer.dimension, &system.used, charge)?.into();
        }
        Ok(scorer)
    }

    /// Checks the event before any call of the model, and then fixes a stream model's draws.
    fn unscaled_scorer(&self, space: Space, charge: Charge<'_>) -> Result<Scorer<'a>, Error> {
        let signature = self.model.signature();
        signature.validate()?;
        let system = self.system.as_ref().map(|it| it.checked(signature.outputs())).transpose()?;
        if system.is_none() {
            check::dimension("the outputs of the model", 1, signature.outputs())?;
        }
        if signature.is_weighted() || signature.strata().is_some() {
            return Err(Error::unsupported("this method needs a model without weights or strata"));
        }
        let target = (self.sign * check::finite("threshold", self.threshold)?).next_up();
        let model = self.fixed_model(charge)?;
        Ok(Scorer {
            dimension: model.signature().dimension().unwrap_or(1),
            event: Self { model, ..self.clone() },
            system,
            space,
            target,
            excuse: Arc::new(|_| false),
            advice: Some(ADVICE),
            splitter: Arc::default(),
        })
    }

    /// The model, as one of fixed dimension.
    fn fixed_model(&self, charge: Charge<'_>) -> Result<Arc<dyn Model + 'a>, Error> {
        let model = Arc::clone(&self.model);
        match (model.signature().dimension(), self.draws) {
            (Some(_), None) => Ok(model),
            (Some(_), Some(_)) => Err(Error::unsupported(
                "`Event::draws` is for a stream model, and this one has a fixed dimension",
            )),
            (None, draws) => {
                check::at_least("number of draws", draws.unwrap_or(1), 1)?;
                charge(model::CALIBRATION_CALLS)?;
                Ok(Arc::new(model::with_calibrated_draws(model, draws)?))
            }
        }
    }
}

/// A checked event, which happens when the score is at least `target`. Module `evaluation` has the
/// methods that call its model.
#[derive(Clone)]
pub(crate) struct Scorer<'a> {
    /// The event, with a model of fixed dimension.
    pub(super) event: Event<'a>,
    pub(super) system: Option<CutSets>,
    pub(crate) space: Space,
    pub(crate) dimension: usize,
    pub(crate) target: f64,
    pub(super) excuse: Excuse<'a>,
    advice: Option<&'static str>,
    pub(super) splitter: Arc<Splitter<Scratch>>,
}

/// Whether a failure of the model at a point is too unlikely to matter.
type Excuse<'a> = Arc<dyn Fn(&[f64]) -> bool + Send + Sync + 'a>;

/// What came of scoring a batch.
pub(crate) struct Attempt {
    /// The score of each row.
    pub(crate) scores: Vec<f64>,
    /// The points that the model was called on: from once to twice the rows.
    pub(crate) calls: u64,
}

impl<'a> Scorer<'a> {
    /// The one output of a model of fixed dimension as a score, for a method that has no event.
    pub(crate) fn of_output(model: &'a dyn Model) -> Result<Self, Error> {
        if model.signature().dimension().is_none() {
            return Err(Error::unsupported(
                "this method needs a model of fixed dimension; `model::with_fixed_draws` makes one \
                 of a stream model",
            ));
        }
        // The threshold plays no part.
        let event = Event::above(model, 0.0);
        Ok(Self { advice: None, ..event.scorer(event.space())? })
    }

    /// Takes a failure of the model to be outside the event, at points where `excuse` holds.
    pub(crate) fn excusing(&self, excuse: impl Fn(&[f64]) -> bool + Send + Sync + 'a) -> Self {
        Self { excuse: Arc::new(excuse), ..self.clone() }
    }

    /// This scorer, for which any error of the model is in the event.
    pub(crate) fn with_errors_as_failures(&self) -> Self {
        Self { event: self.event.clone().errors_as_failures(), ..self.clone() }
    }

    /// A point as the model's own inputs.
    pub(crate) fn inputs(&self, point: &[f64]) -> Vec<f64> {
        let mut inputs = point.to_vec();
        self.space.convert(self.event.space(), &mut inputs);
        inputs
    }

    /// A point in the units that the model's closure gets.
    pub(super) fn closure_inputs(&self, point: &[f64]) -> Vec<f64> {
        let mut inputs = point.to_vec();
        self.to_model_inputs(&mut inputs);
        self.event.model.closure_inputs(&inputs)
    }

    /// The number of margins that the event uses.
    pub(super) fn margin_count(&self) -> usize {
        self.system.as_ref().map_or(1, |system| system.used.len())
    }

    /// The cut sets, with each margin numbered by its place among those.
    pub(super) fn margin_sets(&self) -> Vec<Vec<usize>> {
        self.system.as_ref().map_or_else(|| vec![vec![0]], CutSets::by_place)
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

    /// Whether the event happens wherever the model returns an error or NaN.
    pub(crate) fn errors_are_failures(&self) -> bool {
        self.event.errors_are_failures
    }

    /// For each cut set of an event of several margins, the event that all of that set fail. The
    /// model's errors are the same for each as for the whole. A plain event has none.
    pub(crate) fn cut_sets(&self) -> Vec<Self> {
        let sets = self.system.iter().flat_map(CutSets::each);
        sets.map(|set| Self { system: Some(set), ..self.clone() }).collect()
    }

    /// The error for a failure of the model at `point`, in the units that its closure got.
    pub(crate) fn error_at(&self, point: &[f64], cause: Failure) -> Error {
        self.named_error(point, cause, self.advice)
    }

    /// The same for a failure that comes from the machine, and that no option makes part of the event.
    pub(super) fn fault_at(&self, point: &[f64], cause: Failure) -> Error {
        self.named_error(point, cause, None)
    }

    fn named_error(&self, point: &[f64], cause: Failure, advice: Option<&'static str>) -> Error {
        let mut inputs = point.to_vec();
        self.to_model_inputs(&mut inputs);
        let model = &self.event.model;
        let error = Error::model_at_with_advice(model.closure_inputs(&inputs), cause, advice);
        model::name_inputs(error, model, &inputs)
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
