//! Independent populations on fixed levels, and the estimate that they give.

use lowvar_core::{EstimateBuilder, Moments};
use lowvar_run::Execution;
use lowvar_vrt::Scratch;

use super::{Climber, Rung, regrow, seeds};
use crate::{Error, Estimate, Scaled, Warning, math};

/// Populations by default, unless that leaves each too few particles: in all, or for each level. A
/// smaller one nearly always falls far short, however unbiased it is.
const POPULATIONS: u64 = 20;
const LEAST_PARTICLES: u64 = 50;
const PARTICLES_A_LEVEL: u64 = 6;
const MOST_POPULATIONS: u64 = 1 << 16;

#[derive(Debug)]
pub(crate) struct Population<S> {
    /// The estimated probability of each level that it passed, the target's last.
    probabilities: Vec<Scaled>,
    /// Some of its particles that reached the target, evenly chosen.
    pub(crate) hits: Vec<S>,
    spent: u64,
}

#[derive(Debug)]
pub(crate) struct Repeats<S> {
    pub(crate) populations: Vec<Population<S>>,
    /// The levels, the target's included.
    levels: usize,
    particles: u64,
    confidence: f64,
}

impl<S: Clone + Send + Sync> Repeats<S> {
    /// Spends up to `budget`, keeping about `kept` of the particles that reach the target.
    pub(crate) fn run<C: Climber<State = S>>(
        climber: &C,
        rungs: &[Rung],
        particles: Option<u64>,
        (budget, kept): (u64, usize),
        execution: &mut Execution<'_>,
    ) -> Result<Self, Error> {
        let levels = rungs.len() + 1;
        // A seed costs nothing, so a particle costs less than one sample a level.
        let cost = 1.0 + rungs.iter().map(|rung| 1.0 - 1.0 / rung.length as f64).sum::<f64>();
        let effort = (budget as f64 / cost * (1.0 - 1e-12)) as u64;
        let particles = particles.unwrap_or_else(|| {
            let least = LEAST_PARTICLES.max(PARTICLES_A_LEVEL * levels as u64);
            (effort / (effort / least).clamp(2, POPULATIONS)).clamp(2, climber.most_particles())
        });
        if effort / particles < 2 {
            let needed =
                execution.spent().saturating_add(particles.saturating_mul(2 * levels as u64));
            return Err(Error::budget_too_small(
                format!("two populations on {levels} levels"),
                needed,
                execution.spent() + execution.remaining(),
            ));
        }
        let count = (effort / particles).min(MOST_POPULATIONS);
        let populations = execution.map(count, |_, stream| {
            let (size, mut scratch) = (particles as usize, Scratch::default());
            let mut population =
                Population { probabilities: Vec::new(), hits: Vec::new(), spent: particles };
            let (mut alive, mut probability) = (Vec::new(), Scaled::from(1.0));
            while alive.len() < size {
                alive.extend(climber.fresh(256.min(size - alive.len()), stream, &mut scratch)?);
            }
            for rung in rungs.iter().map(Some).chain([None]) {
                let before = alive.len();
                alive.retain(|it| it.score >= rung.map_or(climber.target(), |rung| rung.level));
                if alive.is_empty() {
                    break;
                }
                probability = probability * (alive.len() as f64 / before as f64);
                population.probabilities.push(probability);
                if let Some(&rung) = rung {
                    let (chains, length) = rung.chains(size);
                    population.spent += (chains * (length - 1)) as u64;
                    alive = regrow(
                        climber,
                        seeds(alive, chains, stream),
                        length,
                        rung,
                        stream,
                        &mut scratch,
                    )?
                    .0;
                }
            }
            let stride = alive.len().div_ceil(kept.div_ceil(count as usize)).max(1);
            population.hits = alive.into_iter().step_by(stride).map(|it| it.state).collect();
            Ok(population)
        })?;
        execution.spend(populations.iter().map(|it| it.spent).sum(), "the populations")?;
        Ok(Self { populations, levels, particles, confidence: execution.confidence() })
    }

    /// Each population's estimate of a level's probability.
    fn at(&self, level: usize) -> impl Iterator<Item = Scaled> + Clone {
        self.populations
            .iter()
            .map(move |it| it.probabilities.get(level).copied().unwrap_or_default())
    }

    /// Each population's estimate of the target's probability.
    pub(crate) fn finals(&self) -> impl Iterator<Item = Scaled> {
        self.at(self.levels - 1)
    }

    /// The estimated probability of each level.
    pub(crate) fn probabilities(&self) -> Vec<Scaled> {
        (0..self.levels)
            .map(|level| self.at(level).sum::<Scaled>() / self.populations.len() as f64)
            .collect()
    }

    /// The estimate of the target's probability times `scale`. If no population arrived, it is the
    /// `pilot`'s, which is zero unless the pilot did.
    pub(crate) fn estimate(
        &self,
        name: &str,
        pilot: Scaled,
        scale: Scaled,
    ) -> Result<EstimateBuilder, Error> {
        let (count, last) = (self.populations.len() as f64, self.levels - 1);
        let method =
            format!("{name}: {count} populations of {} on {} levels", self.particles, self.levels);
        let levels_passed =
            self.populations.iter().map(|it| it.probabilities.len()).max().unwrap_or(0);
        let untried = math::no_hit_bound(count * self.particles as f64, self.confidence).into();
        if levels_passed < self.levels {
            // The target lies inside every level, so one that is well estimated bounds it.
            let mut bound = if levels_passed == 0 { untried } else { Scaled::from(1.0) };
            for level in 0..levels_passed {
                let it = self.level(level)?;
                bound = if it.effective_size >= count / 3.0 && it.upper < bound {
                    it.upper
                } else {
                    bound
                };
            }
            return Ok(Estimate::builder(method, pilot * scale, pilot * scale)
                .interval(0.0, if bound > pilot { bound } else { pilot } * scale)
                .warnings([Warning::extinct(levels_passed)]));
        }
        let Level { value, std_error, mut lower, upper, effective_size } = self.level(last)?;
        let mut warnings = Vec::new();
        if std_error.is_zero() {
            lower = value * (Scaled::from(1.0) - untried);
            warnings.push(Warning::no_variation(self.populations.len() as u64));
        }
        if effective_size < (count / 3.0).clamp(5.0, 25.0) {
            warnings.push(Warning::low_effective_size(effective_size));
        }
        let builder = Estimate::builder(method, value * scale, std_error * scale)
            .interval(lower * scale, upper * scale);
        Ok(builder.degrees_of_freedom(count - 1.0).warnings(warnings))
    }

    /// A product of many fractions is close to lognormal. The interval is Student's on the scale of
    /// logarithms, stretched to hold Cox's interval for a lognormal mean.
    fn level(&self, level: usize) -> Result<Level, Error> {
        let (mut plain, mut logarithms) = (Moments::new(1), Moments::new(1));
        for probability in self.at(level) {
            let (mantissa, exponent) = probability.into();
            plain.extend_scaled(&[mantissa], &[exponent])?;
            logarithms.extend(Some(probability.ln()).filter(|it| it.is_finite()).as_slice())?;
        }
        let count = plain.count() as f64;
        let (value, variance) =
            (plain.mean(0).unwrap_or_default(), plain.covariance(0, 0).unwrap_or_default());
        let (std_error, t) = (
            (variance / count).sqrt(),
            math::student_upper_quantile((1.0 - self.confidence) / 2.0, count - 1.0),
        );
        let margin = Scaled::from_ln(t * (std_error / value).to_f64());
        let mut upper = value * margin;
        if let (Some(centre), Some(spread)) = (logarithms.mean(0), logarithms.covariance(0, 0)) {
            let (alive, spread) = (logarithms.count() as f64, spread.to_f64());
            let error = (spread / alive + spread * spread / (2.0 * (alive - 1.0))).sqrt();
            let cox = Scaled::from_ln(centre.to_f64() + spread / 2.0 + t * error) * (alive / count);
            upper = if cox > upper { cox } else { upper };
        }
        let effective_size =
            count / (1.0 + (variance / value / value).to_f64() * (count - 1.0) / count);
        Ok(Level {
            value,
            std_error,
            lower: value / margin,
            upper: if upper > 1.0.into() { 1.0.into() } else { upper },
            effective_size,
        })
    }
}

struct Level {
    value: Scaled,
    std_error: Scaled,
    lower: Scaled,
    upper: Scaled,
    /// The number of equal populations that would say as much.
    effective_size: f64,
}
