//! Single calls of a costly model, which keep each margin's own value.

use lowvar_core::check;
use lowvar_run::{Execution, Tasks};
use serde::{Deserialize, Serialize};

use super::cut_sets::deciding;
use super::scorer::Scorer;
use crate::{Error, model};

/// How a call ended.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) enum Outcome {
    /// The event's margins, each of which fails below 0.
    Margins(Vec<f64>),
    /// The model's message. It is kept, as to call again for the error itself would be paid for.
    Error(String),
}

/// A point of independent standard normals, and what the model gave there.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Call {
    pub(super) point: Vec<f64>,
    pub(super) outcome: Outcome,
}

impl Outcome {
    fn new(scorer: &Scorer<'_>, point: &[f64]) -> Result<Self, Error> {
        match scorer.margins_at(point) {
            Ok(margins) => Ok(Self::Margins(margins)),
            Err(cause) if model::is_circumstantial(&cause) => Err(scorer.fault_at(point, cause)),
            // A model that heeds a halt fails too, and that says nothing of the point.
            Err(cause) => lowvar_run::heed().map(|()| Self::Error(cause.to_string())),
        }
    }

    /// Checks an outcome that may have come from a file.
    fn require_fit(&self, scorer: &Scorer<'_>) -> Result<(), Error> {
        let Self::Margins(margins) = self else { return Ok(()) };
        check::dimension("the stored margins", scorer.margin_count(), margins.len())?;
        match margins.iter().any(|it| it.is_nan()) {
            true => Err(Error::invalid("stored margins", margins, "must not be NaN")),
            false => Ok(()),
        }
    }
}

impl Call {
    pub(super) fn new(scorer: &Scorer<'_>, point: Vec<f64>) -> Result<Self, Error> {
        Ok(Self { outcome: Outcome::new(scorer, &point)?, point })
    }

    pub(super) fn margins(&self) -> Option<&[f64]> {
        match &self.outcome {
            Outcome::Margins(margins) => Some(margins),
            Outcome::Error(_) => None,
        }
    }

    /// Whether all the margins of one of the `sets` fail, or the model breaks down.
    pub(super) fn fails(&self, sets: &[Vec<usize>]) -> bool {
        self.margins().is_none_or(|margins| deciding(sets, |it| margins[it]).value < 0.0)
    }

    /// The error that reports a breakdown here, if there was one.
    pub(super) fn error(&self, scorer: &Scorer<'_>) -> Option<Error> {
        match &self.outcome {
            Outcome::Margins(_) => None,
            Outcome::Error(message) => Some(scorer.error_at(&self.point, message.as_str().into())),
        }
    }

    /// Checks a call that may have come from a file.
    pub(super) fn require_fit(&self, scorer: &Scorer<'_>) -> Result<(), Error> {
        check::dimension("a stored point", scorer.dimension, self.point.len())?;
        self.point.iter().try_for_each(|&it| check::finite("stored point", it).map(drop))?;
        self.outcome.require_fit(scorer)
    }
}

/// Calls the model at `count` points, side by side, as one stored stage.
pub(super) fn outcomes(
    scorer: &Scorer<'_>,
    count: usize,
    point: &(dyn Fn(usize) -> Vec<f64> + Sync),
    execution: &mut Execution<'_>,
) -> Result<Vec<Outcome>, Error> {
    let call = |index: u64, _: &mut _| Outcome::new(scorer, &point(index as usize));
    let outcomes = execution.share(&Tasks::new(format!("{count} calls"), count as u64, 1, call))?;
    outcomes.iter().try_for_each(|it| it.require_fit(scorer)).map(|()| outcomes)
}

/// As [`outcomes`], for a list of points.
pub(super) fn call_all(
    scorer: &Scorer<'_>,
    points: &[Vec<f64>],
    execution: &mut Execution<'_>,
) -> Result<Vec<Call>, Error> {
    let outcomes = outcomes(scorer, points.len(), &|index| points[index].clone(), execution)?;
    Ok(points
        .iter()
        .cloned()
        .zip(outcomes)
        .map(|(point, outcome)| Call { point, outcome })
        .collect())
}
