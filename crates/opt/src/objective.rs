//! The user's function, turned into one to minimise.

use std::ops::Range;

use lowvar_core::{Error, Estimate, check};
use lowvar_run::{Execution, Replications, Stream};

use crate::blocks::{self, Items};
use crate::calls::Calls;

/// By default, the final estimate gets the budget over this. Chosen, not tuned: most of the budget
/// is left for the search.
pub(crate) const VALIDATION_DIVISOR: u64 = 10;
/// The most coordinates of a point that an error shows. Chosen, not tuned: they fit on a line or
/// two.
const SHOWN_COORDINATES: usize = 8;

/// Which way is better.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Sense {
    Minimize,
    Maximize,
}

impl Sense {
    /// Turns a value into a loss, or back.
    pub(crate) fn orient(self, value: f64) -> f64 {
        if self == Self::Minimize { value } else { -value }
    }
}

pub(crate) type Function<'a, P> = &'a (dyn Fn(&P, &mut Stream) -> f64 + Sync);

/// An objective for the searches, which step around points where it is undefined.
pub(crate) struct Objective<'a, P: ?Sized> {
    pub(crate) function: Function<'a, P>,
    pub(crate) sense: Sense,
    pub(crate) noisy: bool,
    /// Those of a mean over scenarios.
    calls: Calls,
}

impl<'a, P: ?Sized + Sync> Objective<'a, P> {
    pub(crate) fn new(function: Function<'a, P>, sense: Sense, noisy: bool) -> Self {
        Self { function, sense, noisy, calls: Calls::default() }
    }

    /// One call, as a loss: finite, infinite for a forbidden point, or NaN for an undefined one.
    pub(crate) fn loss(&self, point: &P, stream: &mut Stream) -> Result<f64, Error> {
        let value = (self.function)(point, stream);
        let loss = self.sense.orient(value);
        if loss == f64::NEG_INFINITY {
            let cause = format!("the objective returned {value}, so it has no finite optimum");
            return Err(Error::numerical("the search", cause));
        }
        Ok(loss)
    }

    /// One call, as a loss that may be any number or none.
    pub(crate) fn raw_loss(&self, point: &P, stream: &mut Stream) -> f64 {
        self.sense.orient((self.function)(point, stream))
    }

    /// The mean loss over some of the scenarios.
    pub(crate) fn mean_loss(
        &self,
        point: &P,
        scenarios: &Replications,
        indices: Range<u64>,
    ) -> Result<f64, Error> {
        self.mean_losses([point], scenarios, indices).map(|[mean]| mean)
    }

    /// The same at each of several points, on the same scenarios.
    pub(crate) fn mean_losses<const N: usize>(
        &self,
        points: [&P; N],
        scenarios: &Replications,
        indices: Range<u64>,
    ) -> Result<[f64; N], Error> {
        let count = (indices.end - indices.start) as usize;
        let loss = |call: usize, (): &mut ()| {
            let mut stream = scenarios.get(indices.start + (call / N) as u64);
            let loss = self.loss(points[call % N], &mut stream)?;
            stream.check().map(|()| loss)
        };
        let mut means = [0.0; N];
        self.calls.each(N * count, || (), loss, |call, it| means[call % N] += it / count as f64)?;
        Ok(means)
    }
}

/// The error of a search that found no allowed point.
pub(crate) fn nothing_finite(method: &'static str, evaluations: u64) -> Error {
    let cause = format!(
        "the objective was NaN or infinite at every point tried, in {evaluations} evaluations; \
         start nearer to where it is defined"
    );
    Error::numerical(method, cause)
}

/// Requires that a method which cannot step around a point got a number there.
pub(crate) fn finite_at(what: &str, value: f64, point: &[f64]) -> Result<f64, Error> {
    if value.is_finite() {
        return Ok(value);
    }
    let shown = &point[..point.len().min(SHOWN_COORDINATES)];
    let more = if shown.len() < point.len() {
        format!(" (its first {SHOWN_COORDINATES} coordinates)")
    } else {
        String::new()
    };
    let cause = format!("{what} is {value} at or next to the point {shown:?}{more}");
    Err(Error::numerical("the evaluation", cause))
}

/// Requires at least one coordinate, and that all are finite.
pub(crate) fn check_point(name: &'static str, point: &[f64]) -> Result<(), Error> {
    check::at_least("dimension", point.len(), 1)?;
    point.iter().try_for_each(|&coordinate| check::finite(name, coordinate).map(drop))
}

/// The evaluations to keep back for [`fresh_estimate`]: a tenth of the budget unless `chosen`.
pub(crate) fn validation_size(chosen: Option<u64>, budget: u64) -> Result<u64, Error> {
    check::at_least("validation size", chosen.unwrap_or((budget / VALIDATION_DIVISOR).max(2)), 2)
}

/// Estimates the value of the chosen point from draws that had no part in choosing it.
pub(crate) fn fresh_estimate(
    execution: &mut Execution,
    count: u64,
    value: &(dyn Fn(&mut Stream) -> f64 + Sync),
) -> Result<Estimate, Error> {
    let observe = |_, stream: &mut Stream, row: &mut [f64]| {
        row[0] = value(stream);
        if row[0].is_finite() {
            return Ok(());
        }
        let cause = format!("the objective returned {} at the chosen point", row[0]);
        Err(Error::numerical("the estimate of the final value", cause))
    };
    let values = execution.share(&blocks::observations(
        execution,
        Items { count, cost: 1 },
        count,
        1,
        &observe,
    ))?;
    let estimate = values[0].estimate_by(execution.rules(), "fresh draws at the chosen point")?;
    estimate.build(execution.confidence())
}
