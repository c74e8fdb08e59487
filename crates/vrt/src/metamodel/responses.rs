//! The simulated means of the scenarios, with their joint error.

use lowvar_core::check;
use lowvar_core::linalg;
use ndarray::Array2;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::Scenarios;
use crate::{Error, Estimate, Sample, Warning};

#[derive(Clone, Debug)]
pub(super) struct Responses {
    pub(super) scenarios: Scenarios,
    pub(super) means: Vec<f64>,
    pub(super) covariance: Array2<f64>,
    /// The degrees of freedom of the estimated covariance: the fewest of any response.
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
                covariance[[row, column]] = entry;
                covariance[[column, row]] = entry;
            }
        }
        let means = sample.means()?;
        let mut warnings = Vec::new();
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

#[derive(Serialize, Deserialize)]
#[serde(remote = "Responses")]
struct Form {
    scenarios: Scenarios,
    means: Vec<f64>,
    #[serde(serialize_with = "write_rows", deserialize_with = "read_rows")]
    covariance: Array2<f64>,
    degrees_of_freedom: f64,
    warnings: Vec<Warning>,
    evaluations: u64,
    confidence: f64,
}

lowvar_core::stored_as!(Responses, Form);

impl Responses {
    fn checked(self) -> Result<Self, Error> {
        let count = self.scenarios.points().len();
        check::dimension("the stored means", count, self.means.len())?;
        check::dimension("the stored covariance", count, self.covariance.nrows())?;
        linalg::symmetric(self.covariance.view())?;
        self.means.iter().try_for_each(|&mean| check::finite("stored mean", mean).map(drop))?;
        check::at_least("stored degrees of freedom", self.degrees_of_freedom, 1.0)?;
        check::open_probability("stored confidence level", self.confidence).map(|_| self)
    }
}

fn write_rows<S: Serializer>(matrix: &Array2<f64>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(matrix.outer_iter().map(|row| row.to_vec()))
}

fn read_rows<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Array2<f64>, D::Error> {
    let rows = Vec::<Vec<f64>>::deserialize(deserializer)?;
    if rows.iter().any(|row| row.len() != rows.len()) {
        return Err(serde::de::Error::custom("the stored covariance must be square"));
    }
    Ok(Array2::from_shape_fn((rows.len(), rows.len()), |(i, j)| rows[i][j]))
}
