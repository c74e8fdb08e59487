//! A sample's stored form.

use lowvar_core::stored::{Version, require};
use lowvar_core::tail_diagnostics::Extremes;
use lowvar_run::Ending;
use serde::{Deserialize, Serialize};

use super::{Reading, Sample, Strata};
use crate::control::Regression;
use crate::engine::{Kept, Member, Stratum, Tails};

/// The most points in a stored sample. Chosen, not tuned: sums of counts must not overflow a `u64`.
const MOST_POINTS: u64 = 1 << 62;
/// A bound on a stored sample's columns. Chosen, not tuned: far above any model's outputs, and too
/// small for sizes to overflow.
const COLUMN_LIMIT: usize = 1 << 16;

/// All but the regression on the controls, which follows from the rest.
#[derive(Serialize, Deserialize)]
pub(super) struct Form {
    version: Version,
    description: String,
    evaluations: u64,
    unit_size: u64,
    ending: Ending,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    reading: Reading,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    strata: Vec<Stratum>,
    kept: Vec<Kept>,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    tails: Tails,
    extremes: Vec<Extremes>,
}

impl From<Sample> for Form {
    fn from(sample: Sample) -> Self {
        Self {
            version: Version,
            description: sample.description,
            evaluations: sample.evaluations,
            unit_size: sample.unit_size,
            ending: sample.ending,
            reading: sample.reading,
            strata: sample.strata.0,
            kept: sample.kept.to_vec(),
            tails: sample.tails,
            extremes: sample.extremes,
        }
    }
}

impl TryFrom<Form> for Sample {
    type Error = String;

    fn try_from(form: Form) -> Result<Self, String> {
        let columns = form.reading.columns()?;
        let count = form.strata.len();
        let fit = count > 0 && form.strata.iter().all(|it| it.fits(columns, count));
        require(fit, "strata", "each have a probability, and two units of every column")?;
        let points = |it: &Stratum| it.units.count().saturating_mul(form.unit_size);
        let whole = form.strata.iter().all(|it| points(it) == it.points.count());
        let total = form.strata.iter().map(points).fold(0, u64::saturating_add);
        require(
            whole && total <= MOST_POINTS,
            "points",
            "make whole units, and number at most 2^62",
        )?;
        let fit = form.kept.iter().all(|it| it.fits(columns, count));
        require(fit, "outputs", "be whole batches of the sample's strata")?;
        let strata = Strata(form.strata);
        Ok(Self {
            regression: Regression::new(&strata, form.reading.controls.clone()),
            strata,
            reading: form.reading,
            kept: form.kept.into(),
            tails: form.tails,
            extremes: form.extremes,
            description: form.description,
            unit_size: form.unit_size,
            evaluations: form.evaluations,
            ending: form.ending,
        })
    }
}

impl Reading {
    /// The number of columns, if every column that is named is among them.
    fn columns(&self) -> Result<usize, String> {
        let mut columns = 0;
        for member @ Member { outputs, weight } in &self.members {
            let follows =
                outputs.start == columns && (columns + 1..COLUMN_LIMIT).contains(&outputs.end);
            require(
                follows && weight.is_none_or(|it| it == outputs.end),
                "models",
                "fill the columns in turn",
            )?;
            columns = member.end();
        }
        let model = self.members.first().ok_or("the stored sample must have a model")?;
        let known =
            !self.targets.is_empty() && self.targets.iter().all(|it| model.outputs.contains(it));
        require(known, "targets", "be outputs of the model")?;
        require(
            self.normalizer.is_none_or(|it| Some(it) == model.weight),
            "normalizer",
            "be the model's weight",
        )?;
        let mut terms = self.controls.iter().flat_map(|it| &it.terms);
        require(
            terms.all(|&(column, _)| column < columns),
            "controls",
            "be made of the sample's columns",
        )?;
        let complete = self.fixed.iter().all(|rows| {
            rows.len() == model.end() && rows.iter().all(|it| it.len() == self.controls.len())
        });
        require(complete, "coefficients", "number one for each output and control")?;
        require(
            0.0 < self.confidence && self.confidence < 1.0,
            "confidence",
            "be strictly between 0 and 1",
        )?;
        Ok(columns)
    }
}
