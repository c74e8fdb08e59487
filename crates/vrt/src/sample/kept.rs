//! New samples from the kept outputs of an old one.

use std::sync::Arc;

use super::{Reading, Sample, Strata};
use crate::Error;
use crate::control::Regression;
use crate::engine::{Member, Tallies};
use crate::summary::choose_output;

impl Sample {
    /// Every value of an output, without its weight, in the order of the replications.
    ///
    /// # Errors
    /// If the estimator's summary does not [keep samples](crate::Summary::keeps_samples), or
    /// `output` is not one of the [`targets`](Self::targets).
    pub fn values(&self, output: usize) -> Result<impl Iterator<Item = f64>, Error> {
        self.require_kept(output)?;
        Ok(self
            .kept
            .iter()
            .flat_map(move |batch| &batch.raw[output * batch.rows..][..batch.rows])
            .copied())
    }

    /// The number of [`values`](Self::values) of each output.
    pub(crate) fn kept_rows(&self) -> usize {
        self.kept.iter().map(|batch| batch.rows).sum()
    }

    /// The sample that the same run would have given with `function` applied to an output.
    ///
    /// # Errors
    /// As [`values`](Self::values), or if `function` gives a value that is not finite.
    pub fn map_output(&self, output: usize, function: impl Fn(f64) -> f64) -> Result<Self, Error> {
        self.require_kept(output)?;
        self.retally(self.reading.clone(), &|raw, rows| {
            raw[output * rows..][..rows].iter_mut().for_each(|value| *value = function(*value));
        })
    }

    /// The sample of `outputs` new outputs under a further weight, with the same controls.
    ///
    /// `function` gets a replication's old outputs, writes the new, and returns the log weight.
    pub(crate) fn reweigh(
        &self,
        outputs: usize,
        function: &dyn Fn(&[f64], &mut [f64]) -> f64,
    ) -> Result<Self, Error> {
        let mut reading = self.reading.clone();
        let shift = outputs + 1;
        let old = reading.members[0].clone();
        // The old columns move to the right, and are kept only for the controls among them.
        let keep_old = !reading.controls.is_empty();
        reading.members.retain(|_| keep_old);
        for Member { outputs, weight } in &mut reading.members {
            *outputs = outputs.start + shift..outputs.end + shift;
            *weight = weight.map(|it| it + shift);
        }
        for (column, _) in reading.controls.iter_mut().flat_map(|it| &mut it.terms) {
            *column += shift;
        }
        // The new outputs come first, followed by their log weight.
        reading.members.insert(0, Member { outputs: 0..outputs, weight: Some(outputs) });
        reading.targets = (0..outputs).collect();
        reading.normalizer = reading.normalizer.map(|_| outputs);
        self.retally(reading, &|raw, rows| {
            let mut columns = vec![0.0; shift * rows];
            let mut before = Vec::new();
            let mut after = vec![0.0; shift];
            for row in 0..rows {
                before.clear();
                before.extend(old.outputs.clone().map(|column| raw[column * rows + row]));
                after[outputs] = function(&before, &mut after[..outputs])
                    + old.weight.map_or(0.0, |it| raw[it * rows + row]);
                after
                    .iter()
                    .enumerate()
                    .for_each(|(column, &value)| columns[column * rows + row] = value);
            }
            let replaced = if keep_old { 0 } else { raw.len() };
            raw.splice(..replaced, columns);
        })
    }

    /// The sample of the kept batches, after `change` has given each the columns of `reading`.
    fn retally(
        &self,
        reading: Reading,
        change: &dyn Fn(&mut Vec<f64>, usize),
    ) -> Result<Self, Error> {
        let linked = self.strata.0[0].points.links();
        let tallies = Tallies::from_kept(&self.kept, &reading.members, linked, change)?;
        let strata =
            Strata(tallies.strata(self.strata.0.iter().map(|stratum| stratum.probability))?);
        let regression = Regression::new(&strata, reading.controls.clone());
        let kept = Arc::default();
        let description = self.description.clone();
        let Tallies { tails, extremes, .. } = tallies;
        let ending = self.ending.clone();
        Ok(Self {
            strata,
            regression,
            reading,
            kept,
            tails,
            extremes,
            description,
            ending,
            ..*self
        })
    }

    fn require_kept(&self, output: usize) -> Result<(), Error> {
        if self.kept.is_empty() {
            return Err(Error::unsupported(
                "this summary needs every sample; give it to `Estimator::summary` before simulating",
            ));
        }
        choose_output(Some(output), self.targets()).map(drop)
    }
}
