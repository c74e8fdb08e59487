//! Independent populations as a method's last stage, and the estimate that they give.

use lowvar_core::{EstimateBuilder, Moments};
use lowvar_run::{Conclusion, Execution, Tasks};
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Estimate, Scaled, Stream, Warning, math};

/// The most populations in a run. Chosen, not tuned: each one's result is kept, and stored in
/// checkpoints.
const MOST_POPULATIONS: u64 = 1 << 16;
/// From this many populations, Cox's interval no longer stretches Student's. Chosen, not tuned: so
/// many show their own skew.
const MANY_POPULATIONS: f64 = 100.0;
/// A level bounds the target if its effective size is at least the populations over this. Chosen,
/// not tuned: the interval of a level that few populations carry is not to be trusted.
const BOUNDING_DIVISOR: f64 = 3.0;
/// An estimate gets a warning if its effective size is below the populations over this, kept within
/// the range that follows. Tuned on the problems of `cargo xtask audit`.
const WARNING_DIVISOR: f64 = 4.0;
const LEAST_WARNING_SIZE: f64 = 5.0;
const MOST_WARNING_SIZE: f64 = 25.0;

/// What one population found.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Population<S> {
    /// The estimated probability of each level that it passed, the target's last.
    pub(crate) probabilities: Vec<Scaled>,
    /// Some of its particles that reached the target, evenly chosen.
    pub(crate) hits: Vec<S>,
    /// The samples that it took.
    pub(crate) spent: u64,
}

impl<S> Population<S> {
    /// Its estimate of a level's probability.
    pub(crate) fn at(&self, level: usize) -> Scaled {
        self.probabilities.get(level).copied().unwrap_or_default()
    }
}

/// Independent populations, each of which gives an unbiased estimate. A run with a tolerance or a
/// larger budget takes fewer than were planned, or more.
#[derive(Debug)]
pub(crate) struct Repeats {
    /// The method's name, which begins the estimate's description.
    pub(crate) name: String,
    /// The levels, the target's included.
    pub(crate) levels: usize,
    /// The particles that a population starts with.
    pub(crate) particles: u64,
    /// The most samples that a population spends.
    pub(crate) cost: u64,
    /// The populations that the planned samples pay for.
    pub(crate) planned: u64,
    /// Samples to leave for afterwards.
    pub(crate) held_back: u64,
    /// The probability to report if no population arrives: zero, unless a pilot did.
    pub(crate) pilot: Scaled,
    /// A factor on the estimate.
    pub(crate) scale: Scaled,
}

impl Repeats {
    /// Concludes the execution with populations from `climb`, which gets each one's number.
    pub(crate) fn run<S: Clone + Send + Serialize + DeserializeOwned>(
        &self,
        execution: &mut Execution<'_>,
        climb: impl Fn(u64, &mut Stream) -> Result<Population<S>, Error> + Sync,
    ) -> Result<Conclusion<Vec<Population<S>>>, Error> {
        let Self { levels, particles, cost, .. } = *self;
        let before = execution.spent();
        let level = execution.confidence();
        if self.planned < 2 {
            let needed = before.saturating_add(
                particles.saturating_mul(2 * levels as u64).max(cost.saturating_mul(2)),
            );
            let purpose = format!("two populations on {levels} levels");
            return Err(Error::budget_too_small(purpose, needed, before + execution.remaining()));
        }
        // A run that may go past its planned samples takes as many populations as it can pay for.
        let longer = execution.available() > execution.remaining();
        let count = if longer {
            (execution.available() - self.held_back) / cost.max(1)
        } else {
            self.planned
        };
        let name = format!("populations of {particles} on {levels} levels");
        let populations =
            Tasks::new(name, count.min(MOST_POPULATIONS), cost, climb).spending(|it| it.spent);
        execution.conclude(&populations, |populations, _| {
            let spent = before + populations.iter().map(|it| it.spent).sum::<u64>();
            Ok(vec![self.estimate(populations, level)?.evaluations(spent).build(level)?])
        })
    }

    /// The estimated probability of each level.
    pub(crate) fn probabilities<S>(&self, populations: &[Population<S>]) -> Vec<Scaled> {
        let total = |level| populations.iter().map(|it| it.at(level)).sum::<Scaled>();
        (0..self.levels).map(|level| total(level) / populations.len() as f64).collect()
    }

    /// The estimate, with an interval at `confidence`. It lacks its count of samples and its ending.
    pub(crate) fn estimate<S>(
        &self,
        populations: &[Population<S>],
        confidence: f64,
    ) -> Result<EstimateBuilder, Error> {
        let Self { ref name, pilot, scale, .. } = *self;
        let count = populations.len() as f64;
        let last = self.levels - 1;
        let method =
            format!("{name}: {count} populations of {} on {} levels", self.particles, self.levels);
        let levels_passed = populations.iter().map(|it| it.probabilities.len()).max().unwrap_or(0);
        // An upper bound on the probability of what none of the first particles did.
        let untried = math::no_hit_bound(count * self.particles as f64, confidence).into();
        if levels_passed < self.levels {
            // The target lies inside every level, so one that is well estimated bounds it.
            let mut bound = if levels_passed == 0 { untried } else { Scaled::from(1.0) };
            for level in 0..levels_passed {
                let it = LevelEstimate::new(populations, level, confidence)?;
                if it.effective_size >= count / BOUNDING_DIVISOR && it.upper < bound {
                    bound = it.upper;
                }
            }
            return Ok(Estimate::builder(method, pilot * scale, pilot * scale)
                .interval(0.0, if bound > pilot { bound } else { pilot } * scale)
                .warnings([Warning::extinct(levels_passed)]));
        }
        let LevelEstimate { value, std_error, mut lower, upper, effective_size } =
            LevelEstimate::new(populations, last, confidence)?;
        let mut warnings = Vec::new();
        if std_error.is_zero() {
            lower = value * (Scaled::from(1.0) - untried);
            warnings.push(Warning::no_variation(populations.len() as u64));
        }
        if effective_size < (count / WARNING_DIVISOR).clamp(LEAST_WARNING_SIZE, MOST_WARNING_SIZE) {
            warnings.push(Warning::low_effective_size(effective_size));
        }
        let builder = Estimate::builder(method, value * scale, std_error * scale)
            .interval(lower * scale, upper * scale);
        Ok(builder.degrees_of_freedom(count - 1.0).warnings(warnings))
    }
}

/// The probability of one level, from all the populations.
struct LevelEstimate {
    value: Scaled,
    std_error: Scaled,
    lower: Scaled,
    upper: Scaled,
    /// The number of equal populations that would say as much.
    effective_size: f64,
}

impl LevelEstimate {
    /// A product of many fractions is close to lognormal. The interval is Student's on the scale of
    /// logarithms, stretched to hold Cox's interval for a lognormal mean.
    fn new<S>(populations: &[Population<S>], level: usize, confidence: f64) -> Result<Self, Error> {
        let mut plain = Moments::new(1);
        let mut logarithms = Moments::new(1);
        for probability in populations.iter().map(|it| it.at(level)) {
            let (mantissa, exponent) = probability.into();
            plain.extend_scaled(&[mantissa], &[exponent])?;
            logarithms.extend(Some(probability.ln()).filter(|it| it.is_finite()).as_slice())?;
        }
        let count = plain.count() as f64;
        let value = plain.mean(0).unwrap_or_default();
        let variance = plain.covariance(0, 0).unwrap_or_default();
        let std_error = (variance / count).sqrt();
        let t = math::student_upper_quantile((1.0 - confidence) / 2.0, count - 1.0);
        let margin = Scaled::from_ln(t * (std_error / value).to_f64());
        let mut upper = value * margin;
        if let (Some(centre), Some(spread)) = (logarithms.mean(0), logarithms.covariance(0, 0)) {
            // A lognormal mean is e^(μ + σ² / 2). Cox's interval is for that exponent, here from
            // the populations that reached the level, and is scaled by their share.
            let alive = logarithms.count() as f64;
            let spread = spread.to_f64();
            let error = (spread / alive + spread * spread / (2.0 * (alive - 1.0))).sqrt();
            let cox = Scaled::from_ln(centre.to_f64() + spread / 2.0 + t * error) * (alive / count);
            // Cox's end is off if the law is not lognormal, so many populations speak for themselves.
            let most = value
                * Scaled::from_ln(margin.ln() * (2.0 * MANY_POPULATIONS / count - 1.0).max(1.0));
            let cox = if cox > most { most } else { cox };
            upper = if cox > upper { cox } else { upper };
        }
        // This is (Σ p)² / Σ p², in terms of the mean and the sample variance.
        let effective_size =
            count / (1.0 + (variance / value / value).to_f64() * (count - 1.0) / count);
        Ok(Self {
            value,
            std_error,
            lower: value / margin,
            upper: if upper > 1.0.into() { 1.0.into() } else { upper },
            effective_size,
        })
    }
}
