//! The result of every optimiser.

use std::fmt;

use lowvar_core::stored::Version;
use lowvar_core::{Estimate, Stop};
use serde::{Deserialize, Serialize};

use crate::Iteration;
use crate::trace::Trace;

/// The best point that a method found, with its value, its cost and how the method got there.
///
/// Nothing certifies that it is the global optimum.
///
/// ```
/// use lowvar_opt::{CrossEntropySearch, Run, Stop};
///
/// let ones = |bits: &[bool]| bits.iter().filter(|&&bit| bit).count() as f64;
/// let best = CrossEntropySearch::bernoulli(20).target(20.0).maximize(ones, &Run::new(1))?;
/// assert_eq!((best.point(), best.value(), best.stop()), (&[true; 20][..], 20.0, Stop::Target));
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(bound(deserialize = "Box<P>: Deserialize<'de>"))]
pub struct Optimum<P: ?Sized> {
    version: Version,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    point: Box<P>,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    value: f64,
    estimate: Option<Estimate>,
    gap: Option<Estimate>,
    evaluations: u64,
    undefined: u64,
    trace: Vec<Iteration>,
    stop: Stop,
}

impl<P: ?Sized> Optimum<P> {
    pub(crate) fn exact(point: Box<P>, value: f64, spent: u64, trace: Trace, stop: Stop) -> Self {
        let estimate = None;
        let gap = None;
        let trace = trace.into_entries();
        Self {
            version: Version,
            point,
            value,
            estimate,
            gap,
            evaluations: spent,
            undefined: 0,
            trace,
            stop,
        }
    }

    pub(crate) fn noisy(
        point: Box<P>,
        value: Estimate,
        spent: u64,
        trace: Trace,
        stop: Stop,
    ) -> Self {
        let exact = Self::exact(point, value.value(), spent, trace, stop);
        Self { estimate: Some(value), ..exact }
    }

    pub(crate) fn with_gap(self, gap: Option<Estimate>) -> Self {
        Self { gap, ..self }
    }

    pub(crate) fn with_undefined(self, undefined: u64) -> Self {
        Self { undefined, ..self }
    }

    /// The point.
    pub fn point(&self) -> &P {
        &self.point
    }

    /// The objective at the point. For a noisy objective, the value of [`estimate`](Self::estimate).
    pub fn value(&self) -> f64 {
        self.value
    }

    /// For a noisy objective, its mean at the point, from draws that had no part in the search.
    pub fn estimate(&self) -> Option<&Estimate> {
        self.estimate.as_ref()
    }

    /// From [`SampleAverage`](crate::SampleAverage), how much worse the point is than the true
    /// optimum. The value errs on the high side, and the interval starts at zero.
    #[doc(alias = "optimality gap")]
    pub fn gap(&self) -> Option<&Estimate> {
        self.gap.as_ref()
    }

    /// The calls of the objective, in all stages. It is never more than the run's budget.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// How many points a search passed over because the objective was NaN there.
    pub fn undefined(&self) -> u64 {
        self.undefined
    }

    /// Up to 1,024 evenly spaced iterations, with the first and the last.
    pub fn trace(&self) -> &[Iteration] {
        &self.trace
    }

    /// Why the method stopped.
    pub fn stop(&self) -> Stop {
        self.stop
    }
}

impl<P: ?Sized> Clone for Optimum<P>
where
    Box<P>: Clone,
{
    fn clone(&self) -> Self {
        let estimate = self.estimate.clone();
        let gap = self.gap.clone();
        Self { point: self.point.clone(), estimate, gap, trace: self.trace.clone(), ..*self }
    }
}

/// A precision, as in `{:.3}`, applies to the point.
impl<P: ?Sized + fmt::Debug> fmt::Display for Optimum<P> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.point.fmt(formatter)?;
        write!(formatter, " after {} evaluations ({})", self.evaluations, self.stop)?;
        match &self.estimate {
            Some(estimate) => write!(formatter, "\nvalue: {estimate}")?,
            None => write!(formatter, "\nvalue: {:?}", self.value)?,
        }
        if let Some(gap) = &self.gap {
            write!(formatter, "\ngap: {gap}")?;
        }
        if self.undefined > 0 {
            write!(formatter, "\nwarning: the objective was NaN at {} points", self.undefined)?;
        }
        Ok(())
    }
}
