//! The estimate from the last stage's units, with its interval and its warnings.

use lowvar_core::EstimateBuilder;
use lowvar_core::linalg::vector::norm;

use super::SurrogateReport;
use super::enrichment::{Learned, PLAUSIBLE};
use super::last_stage::Unit;
use crate::events::scorer::Scorer;
use crate::{Error, Estimate, Scaled, Warning, math};

/// The interval reaches at least this share of the value each way, over the number of units, for errors
/// of the surrogate that are too rare for any call to have met.
const UNSEEN: f64 = 1.0;
/// The surrogate is poor if the standard error is above this share of the value.
const POOR: f64 = 0.15;
/// A surprise casts doubt if it came in this last share of the learning.
const LATE: f64 = 0.25;

/// What the units are judged with.
pub(super) struct Verdict<'a> {
    pub(super) scorer: &'a Scorer<'a>,
    pub(super) learned: &'a Learned<'a>,
    /// The units' unit of mass.
    pub(super) unit: Scaled,
    pub(super) confidence: f64,
}

/// The mean of some values, and its variance.
fn mean_and_variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, values.map(|it| (it - mean) * (it - mean)).sum::<f64>() / (count * (count - 1.0)))
}

impl Verdict<'_> {
    /// Whether the event happened at a unit's call, and whether the surrogate expected it to.
    pub(super) fn signs(&self, unit: &Unit, sets: &[Vec<usize>]) -> (bool, bool) {
        let counts = |is_broken: bool| self.scorer.errors_are_failures() || !is_broken;
        let happened = unit.call.fails(sets) && counts(unit.call.margins().is_none());
        (happened, unit.safety < 0.0 && counts(unit.expects_breakdown))
    }

    pub(super) fn summarize(&self, units: &[Unit]) -> Result<EstimateBuilder, Error> {
        units.iter().try_for_each(|it| it.require_fit(self.scorer))?;
        if units.len() < 2 {
            return Err(Error::budget_too_small("a standard error", 2, units.len() as u64));
        }
        let sets = self.scorer.margin_sets();
        let count = units.len() as f64;
        let excluded = f64::from(!self.scorer.errors_are_failures());
        let control = |unit: &Unit| unit.failing - excluded * unit.broken;
        let miss = |unit: &Unit| {
            let (happened, expected) = self.signs(unit, &sets);
            f64::from(happened) - f64::from(expected)
        };
        let (mean, seen) = mean_and_variance(units.iter().map(|it| control(it) + it.weight * miss(it)));
        let (expected, pooled) = mean_and_variance(units.iter().map(control));

        // A few misses, or none, say little of their variance. The surrogate's own standard deviations
        // say more, once they are scaled to the number of misses that there were.
        let misses = units.iter().filter(|it| miss(it) != 0.0).count() as f64;
        let foreseen_misses: f64 = units.iter().map(|it| it.chance_wrong).sum();
        let foreseen = units.iter().map(|it| it.variance).sum::<f64>() / (count * count);
        let foreseen = pooled + foreseen * (misses + 1.0) / (foreseen_misses + 1.0);
        let std_error = seen.max(foreseen).sqrt();
        let value = mean.max(0.0);
        let t = math::student_upper_quantile((1.0 - self.confidence) / 2.0, count - 1.0);
        let margin = libm::hypot(t * std_error, UNSEEN * value / count);

        let calls = || self.learned.calls.iter().chain(units.iter().map(|it| &it.call));
        let mut warnings = Vec::new();
        let mut upper = self.unit * (value + margin);
        let broken = self.broken(units);
        let model_errors = calls().filter(|it| it.margins().is_none()).count() as u64;
        if model_errors > 0 && !self.scorer.errors_are_failures() {
            let share = if broken > 0.0 { (broken / value).min(f64::MAX) } else { 0.0 };
            if share > Warning::NEGLIGIBLE_ERRORS {
                let errors = calls().filter(|it| it.margins().is_none());
                let likeliest = errors.min_by(|a, b| norm(&a.point).total_cmp(&norm(&b.point)));
                likeliest.and_then(|it| it.error(self.scorer)).map_or(Ok(()), Err)?;
            }
            upper = upper + self.unit * broken;
            warnings.push(Warning::model_errors(model_errors, share));
        }
        let is_surprise = |unit: &&Unit| miss(unit) > 0.0 && unit.safety > 2.0 * PLAUSIBLE;
        let surprising = units.iter().filter(is_surprise).map(|it| it.weight).sum::<f64>() / count;
        let learning = self.learned.calls.len();
        let is_late = |after: usize| after as f64 > (1.0 - LATE) * learning as f64;
        if !calls().any(|it| it.fails(&sets) && it.margins().is_some() || it.margins().is_none() && excluded == 0.0) {
            // The surrogate's own doubt bounds nothing if no call has failed.
            upper = Scaled::from(math::no_hit_bound(calls().count() as f64, self.confidence));
            warnings.push(Warning::no_hits(calls().count() as u64));
        } else if std_error > POOR * value {
            warnings.push(Warning::poor_surrogate(std_error / value.max(std_error * POOR)));
        } else if surprising > 0.5 * margin || self.learned.surprises.iter().any(|it| is_late(it.after)) {
            warnings.push(Warning::missing_region(surprising / value));
        }

        let report = SurrogateReport {
            evaluations: learning as u64,
            probability: self.unit * expected.max(0.0),
            wrong_signs: misses as u64,
            model_errors,
        };
        let at_most_one = |it: Scaled| if it > 1.0.into() { 1.0.into() } else { it };
        let value = at_most_one(self.unit * value);
        let lower = if value > self.unit * margin { value - self.unit * margin } else { 0.0.into() };
        Ok(Estimate::builder("active learning of a kriging surrogate", value, self.unit * std_error)
            .degrees_of_freedom(count - 1.0)
            .interval(lower, at_most_one(if upper > value { upper } else { value }))
            .warnings(warnings)
            .detail(&report))
    }

    /// The mass at which the model breaks down.
    fn broken(&self, units: &[Unit]) -> f64 {
        let estimate = |unit: &Unit| {
            let miss = f64::from(unit.call.margins().is_none()) - f64::from(unit.expects_breakdown);
            unit.broken + unit.weight * miss
        };
        mean_and_variance(units.iter().map(estimate)).0.max(0.0)
    }
}
