//! What drives an event: its failures in physical units, and the derivatives of its probability.

mod derivatives;

use std::fmt;

use lowvar_core::stored::{self, Version};
use serde::{Deserialize, Serialize};

pub use self::derivatives::Derivative;
use super::labels::{column_width, label};
use super::scorer::Scorer;
use crate::{Error, Estimate, Scaled};

/// Points of independent standard normals, each with its part of an event's probability.
#[derive(Clone, Debug, Default)]
pub(super) struct Failures {
    /// Calls at which the event happened.
    pub(super) hits: Vec<(Vec<f64>, Scaled)>,
    /// Points that give steadier means than those, if there are any. They need not be failures, and their
    /// parts may be negative.
    pub(super) steadier: Option<Vec<(Vec<f64>, Scaled)>>,
    /// Whether the points are states of Markov chains, and not independent draws.
    pub(super) are_chained: bool,
}

/// Gathers a method's failures. That takes some time and no calls, so it is done only if they are wanted.
pub(super) type Gather<'a> = &'a dyn Fn() -> Result<Failures, Error>;

/// Makes a method's result from its estimate.
pub(super) type Finish<T> = fn(&Scorer<'_>, Estimate, Gather<'_>) -> Result<T, Error>;

/// A call of the model at which the event happened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FailureSample {
    #[serde(with = "stored::floats")]
    inputs: Vec<f64>,
    #[serde(with = "stored::float")]
    weight: f64,
}

impl FailureSample {
    /// Its inputs, in the units that the model's closure got.
    pub fn inputs(&self) -> &[f64] {
        &self.inputs
    }

    /// Its share of the event's probability. The weights add up to 1, so a weighted mean over the samples
    /// estimates a mean given failure.
    pub fn weight(&self) -> f64 {
        self.weight
    }
}

/// An event's probability, with what drives it: the result of [`Event::analyze`](crate::Event::analyze).
/// It prints as a table.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FailureAnalysis {
    version: Version,
    probability: Estimate,
    names: Vec<String>,
    samples: Vec<FailureSample>,
    derivatives: Vec<Derivative>,
}

impl FailureAnalysis {
    pub(super) fn new(
        scorer: &Scorer<'_>,
        probability: Estimate,
        gather: Gather<'_>,
    ) -> Result<Self, Error> {
        let failures = &gather()?;
        let total: Scaled = failures.hits.iter().map(|(_, part)| *part).sum();
        let sample = |(point, part): &(Vec<f64>, Scaled)| FailureSample {
            inputs: scorer.closure_inputs(point),
            weight: (*part / total).to_f64(),
        };
        let samples =
            failures.hits.iter().filter(|(_, part)| !part.is_zero()).map(sample).collect();
        let derivatives = derivatives::all(scorer, &probability, failures)?;
        let names = scorer.event.model.input_names();
        Ok(Self { version: Version, probability, names, samples, derivatives })
    }

    /// The event's probability.
    pub fn probability(&self) -> &Estimate {
        &self.probability
    }

    /// The names of the inputs, if the model has any.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// Weighted calls at which the event happened. Use the weights: the calls crowd near the event's edge.
    pub fn samples(&self) -> &[FailureSample] {
        &self.samples
    }

    /// The derivatives of the probability by the [parameters](crate::sampling::Marginals::parameters) of
    /// each input in turn. A model of standard normals has their means and standard deviations.
    ///
    /// There are none if no call failed. A parameter is left out if it moves an end of a correlated
    /// input's range, or an end where the density is infinite.
    pub fn derivatives(&self) -> &[Derivative] {
        &self.derivatives
    }

    /// The derivative by one parameter, such as `"mean"` or `"std_dev"`, of the input with this name. If the
    /// inputs have no names, they are `x0`, `x1` and so on.
    pub fn derivative(&self, input: &str, parameter: &str) -> Option<&Derivative> {
        let is_it = |it: &&Derivative| {
            it.parameter() == parameter && label(&self.names, it.input()) == input
        };
        self.derivatives.iter().find(is_it)
    }
}

impl fmt::Display for FailureAnalysis {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.probability)?;
        if self.derivatives.is_empty() {
            return Ok(());
        }
        let width = column_width(&self.names);
        let [input, parameter, value, slope, margin] =
            ["input", "parameter", "value", "derivative", "margin"];
        write!(
            formatter,
            "\n{input:width$}  {parameter:12}{value:>11}{slope:>12}{margin:>9}  elasticity"
        )?;
        for it in &self.derivatives {
            let (input, parameter, value) =
                (label(&self.names, it.input()), it.parameter(), it.at());
            let (slope, margin, elasticity) =
                (it.estimate().value(), it.estimate().margin(), it.elasticity());
            write!(
                formatter,
                "\n{input:width$}  {parameter:12}{value:>11.3e}{slope:>12.2e}{margin:>9.1e}"
            )?;
            write!(formatter, "{elasticity:>12.2}")?;
        }
        Ok(())
    }
}
