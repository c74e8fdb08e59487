//! The estimate from the last stage's units, with its interval and its warnings.

use lowvar_core::EstimateBuilder;
use lowvar_core::linalg::vector::norm;

use super::SurrogateReport;
use super::enrichment::{Learned, PLAUSIBLE};
use super::last_stage::{LastStage, Unit};
use crate::events::auto::{Approach, CLEARLY_MATTERS};
use crate::events::calls::Call;
use crate::{Error, Estimate, Warning, math};

// These were tuned on the development half of `lowvar_models::reliability::benchmark`, and on instances of
// the audit's families below 1,000.

/// The interval reaches at least this share of the value each way, over the number of units, for errors
/// of the surrogate that are too rare for any call to have met.
const UNSEEN: f64 = 1.0;
/// The variance that the surrogate foresees is raised by this factor, as its worst errors are where it is
/// least aware of them.
const CAUTION: f64 = 2.0;
/// The surrogate is poor if the standard error is above this share of the value.
const POOR: f64 = 0.15;
/// It is also poor if its wrong signs exceed this multiple of those that it foresaw, plus the second.
const MISS_FACTOR: f64 = 2.5;
const SPARE_MISSES: f64 = 6.0;

/// What the units are judged with.
pub(super) struct Verdict<'a> {
    pub(super) stage: &'a LastStage<'a>,
    pub(super) learned: &'a Learned<'a>,
    pub(super) confidence: f64,
    /// The samples that were spent before the last stage.
    pub(super) before: u64,
}

/// The mean of some values, and its variance.
fn mean_and_variance(values: impl ExactSizeIterator<Item = f64> + Clone) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.clone().sum::<f64>() / count;
    (mean, values.map(|it| (it - mean) * (it - mean)).sum::<f64>() / (count * (count - 1.0)))
}

impl Verdict<'_> {
    pub(super) fn summarize(&self, units: &[Unit]) -> Result<EstimateBuilder, Error> {
        let stage = self.stage;
        units.iter().try_for_each(|it| it.require_fit(stage.scorer))?;
        if units.len() < 2 {
            return Err(Error::budget_too_small("a standard error", 2, units.len() as u64));
        }
        let count = units.len() as f64;
        let corrected = |unit: &Unit| stage.expected(unit) + unit.weight * stage.miss(unit);
        let (mean, seen) = mean_and_variance(units.iter().map(corrected));
        let (expected, pooled) = mean_and_variance(units.iter().map(|it| stage.expected(it)));

        // A few misses, or none, say little of their variance. The surrogate's own standard deviations
        // say more, once they are scaled to the number of misses that there were.
        let misses = units.iter().filter(|it| stage.miss(it) != 0.0).count() as f64;
        let foreseen_misses: f64 = units.iter().map(|it| it.chance_wrong).sum();
        let foreseen = units.iter().map(|it| it.variance).sum::<f64>() / (count * count);
        let foreseen = pooled + CAUTION * foreseen * (misses + 1.0) / (foreseen_misses + 1.0);
        let std_error = seen.max(foreseen).sqrt();
        let value = mean.max(0.0);
        let t = math::student_upper_quantile((1.0 - self.confidence) / 2.0, count - 1.0);
        let margin = libm::hypot(t * std_error, UNSEEN * value / count);

        let (unknown, errors) = self.breakdowns(units, value)?;
        let probability = |mass: f64| match stage.mass() * mass.max(0.0) {
            scaled if scaled > 1.0.into() => 1.0.into(),
            scaled => scaled,
        };
        let mut upper = probability(value + margin + unknown);
        let calls = self.calls(units).count() as u64;
        let doubt = if !self.calls(units).any(|it| stage.happened(it)) {
            // The surrogate's own doubt bounds nothing if no call has failed.
            upper =
                upper + math::no_hit_bound(calls as f64, self.confidence) * (1.0 - upper.to_f64());
            Some(Warning::no_hits(calls))
        } else if std_error > POOR * value {
            Some(Warning::poor_surrogate((std_error / value).min(1.0)))
        } else if misses > MISS_FACTOR * foreseen_misses + SPARE_MISSES {
            // A surrogate that is wrongly sure of itself here may be so where no call has tested it.
            Some(Warning::poor_surrogate(std_error / value))
        } else {
            self.missing_region(units, value, margin)
        };
        let report = SurrogateReport {
            evaluations: self.learned.calls.len() as u64,
            probability: probability(expected),
            pieces: self.learned.surrogate.pieces(),
            wrong_signs: misses as u64,
            model_errors: self.errors(units).count() as u64,
        };
        let method = "active learning of a kriging surrogate";
        Ok(Estimate::builder(method, probability(value), stage.mass() * std_error)
            .degrees_of_freedom(count - 1.0)
            .interval(probability(value - margin), upper)
            .evaluations(self.before + units.len() as u64)
            .warnings(doubt.into_iter().chain(errors))
            .detail(&Approach::Surrogate)
            .detail(&report))
    }

    fn calls<'a>(&'a self, units: &'a [Unit]) -> impl Iterator<Item = &'a Call> {
        self.learned.calls.iter().chain(units.iter().map(|it| &it.call))
    }

    fn errors<'a>(&'a self, units: &'a [Unit]) -> impl Iterator<Item = &'a Call> {
        self.calls(units).filter(|it| it.margins().is_none())
    }

    /// The mass at which the model breaks down and the event may or may not happen, with its warning. If
    /// that matters beside the `value`, the likeliest breakdown is the run's error.
    fn breakdowns(&self, units: &[Unit], value: f64) -> Result<(f64, Option<Warning>), Error> {
        let scorer = self.stage.scorer;
        let likeliest = self.errors(units).min_by(|a, b| norm(&a.point).total_cmp(&norm(&b.point)));
        let Some(likeliest) = likeliest.filter(|_| !scorer.errors_are_failures()) else {
            return Ok((0.0, None));
        };
        let corrected = |unit: &Unit| {
            let miss = f64::from(unit.call.margins().is_none()) - f64::from(unit.expects_breakdown);
            unit.broken + unit.weight * miss
        };
        let mass = mean_and_variance(units.iter().map(corrected)).0.max(0.0);
        let share = if mass > 0.0 { mass / value } else { 0.0 };
        // So few calls measure a small share poorly, and to end the run would waste them all.
        if share > CLEARLY_MATTERS {
            likeliest.error(scorer).map_or(Ok(()), Err)?;
        }
        Ok((mass, Some(Warning::model_errors(self.errors(units).count() as u64, share))))
    }

    /// The warning for an estimate whose surrogate was still being surprised.
    fn missing_region(&self, units: &[Unit], value: f64, margin: f64) -> Option<Warning> {
        let is_surprise =
            |unit: &&Unit| self.stage.miss(unit) > 0.0 && unit.safety > 2.0 * PLAUSIBLE;
        let surprising =
            units.iter().filter(is_surprise).map(|it| it.weight).sum::<f64>() / units.len() as f64;
        let may_remain = surprising > 0.5 * margin || self.learned.has_loose_ends;
        may_remain.then(|| Warning::missing_region(surprising.abs() / value))
    }
}
