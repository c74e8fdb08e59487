//! Single calls of a costly model, which keep each margin's own value.

use lowvar_run::{Execution, Tasks};
use serde::{Deserialize, Serialize};

use super::scorer::Scorer;
use crate::Error;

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

impl Call {
    pub(super) fn new(scorer: &Scorer<'_>, point: Vec<f64>) -> Result<Self, Error> {
        let outcome = match scorer.margins_at(&point) {
            Ok(margins) => Outcome::Margins(margins),
            Err(cause) => {
                // A model that heeds a halt fails too, and that says nothing of the point.
                lowvar_run::heed()?;
                Outcome::Error(cause.to_string())
            }
        };
        Ok(Self { point, outcome })
    }

    pub(super) fn margins(&self) -> Option<&[f64]> {
        match &self.outcome {
            Outcome::Margins(margins) => Some(margins),
            Outcome::Error(_) => None,
        }
    }

    /// Whether all the margins of one of the `sets` fail, or the model breaks down.
    pub(super) fn fails(&self, sets: &[Vec<usize>]) -> bool {
        let all_fail = |margins: &[f64], set: &[usize]| set.iter().all(|&it| margins[it] < 0.0);
        self.margins().is_none_or(|margins| sets.iter().any(|set| all_fail(margins, set)))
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
        let is_point = self.point.len() == scorer.dimension && self.point.iter().all(|it| it.is_finite());
        let are_margins =
            |it: &[f64]| it.len() == scorer.margin_count() && !it.iter().any(|it| it.is_nan());
        if is_point && self.margins().is_none_or(are_margins) {
            return Ok(());
        }
        Err(Error::numerical("the method", "its stored calls do not fit the problem"))
    }
}

/// Calls the model at each of `points`, side by side, as one stored stage.
pub(super) fn call_all(
    scorer: &Scorer<'_>,
    points: &[Vec<f64>],
    execution: &mut Execution<'_>,
) -> Result<Vec<Call>, Error> {
    if points.is_empty() {
        return Ok(Vec::new());
    }
    let name = format!("{} calls", points.len());
    let call = |index: u64, _: &mut _| Call::new(scorer, points[index as usize].clone());
    let calls = execution.share(&Tasks::new(name, points.len() as u64, 1, call))?;
    calls.iter().try_for_each(|call| call.require_fit(scorer)).map(|()| calls)
}
