//! The simulated means of the scenarios, with their joint error.

use lowvar_core::check;
use ndarray::Array2;

use super::Scenarios;
use crate::{Error, Estimate, Sample, Warning};

#[derive(Clone, Debug)]
pub(super) struct Responses {
    pub(super) scenarios: Scenarios,
    pub(super) means: Vec<f64>,
    pub(super) covariance: Array2<f64>,
    /// Those of the covariance.
    pub(super) degrees_of_freedom: f64,
    pub(super) warnings: Vec<Warning>,
    evaluations: u64,
    confidence: f64,
}

impl Responses {
    pub(super) fn new(scenarios: &Scenarios, sample: &Sample) -> Result<Self, Error> {
        let outputs = sample.targets();
        check::dimension("the outputs of the sample", scenarios.points().len(), outputs.len())?;
        let mut covariance = Array2::zeros((outputs.len(), outputs.len()));
        for (row, &first) in outputs.iter().enumerate() {
            for (column, &second) in outputs[..=row].iter().enumerate() {
                let entry = check::finite(
                    "covariance of responses",
                    sample.covariance(first, second)?.to_f64(),
                )?;
                (covariance[[row, column]], covariance[[column, row]]) = (entry, entry);
            }
        }
        let (means, mut warnings) = (sample.means()?, Vec::new());
        Warning::gather(&mut warnings, means.iter().flat_map(Estimate::warnings));
        Ok(Self {
            scenarios: scenarios.clone(),
            covariance,
            degrees_of_freedom: means
                .iter()
                .map(Estimate::degrees_of_freedom)
                .fold(f64::INFINITY, f64::min),
            warnings,
            evaluations: means[0].evaluations(),
            confidence: sample.confidence(),
            means: means.iter().map(Estimate::value).collect(),
        })
    }

    /// An estimate derived from these responses, with their cost and warnings.
    pub(super) fn estimate(
        &self,
        method: &str,
        value: f64,
        variance: f64,
        degrees_of_freedom: f64,
    ) -> Result<Estimate, Error> {
        Estimate::builder(
            format!("{method} on {} scenarios", self.means.len()),
            value,
            variance.max(0.0).sqrt(),
        )
        .degrees_of_freedom(degrees_of_freedom)
        .evaluations(self.evaluations)
        .warnings(self.warnings.iter().cloned())
        .build(self.confidence)
    }
}

pub(super) fn dot<'a>(
    first: impl IntoIterator<Item = &'a f64>,
    second: impl IntoIterator<Item = &'a f64>,
) -> f64 {
    first.into_iter().zip(second).map(|(a, b)| a * b).sum()
}
