//! Independent populations of a static law, on levels that a pilot has fixed.

use lowvar_run::{Conclusion, Execution, heed};
use lowvar_vrt::Scratch;

use super::{BATCH, Level, ScoredLaw, regrow, require_fit, seeds};
use crate::populations::{Population, Repeats};
use crate::{Error, Scaled, Stream};

/// The populations by default, unless that leaves each too few particles. Chosen, not tuned: enough
/// for an error bar, and few enough that each is large.
const POPULATIONS: u64 = 20;
/// The fewest particles that a population should have: in all, and for each level. Chosen, not
/// tuned: a smaller one nearly always falls far short, however unbiased it is.
const LEAST_PARTICLES: u64 = 50;
const PARTICLES_A_LEVEL: u64 = 6;
/// The share of the budget that is left unplanned. Derived: it exceeds the rounding error in the
/// cost of a particle, so the plan never overspends.
const ROUNDING_MARGIN: f64 = 1e-12;

/// Fixed-effort splitting of a law, on levels that are short of its target.
pub(crate) struct FixedLevels<'a, C> {
    pub(crate) law: &'a C,
    pub(crate) levels: &'a [Level],
    /// The size of a population, if the user chose it.
    pub(crate) particles: Option<u64>,
    /// About this many particles that reach the target are kept, from the planned populations.
    pub(crate) kept: usize,
    /// Samples to leave for afterwards.
    pub(crate) held_back: u64,
}

type Outcome<C> = (Repeats, Conclusion<Vec<Population<<C as ScoredLaw>::State>>>);

impl<C: ScoredLaw> FixedLevels<'_, C> {
    /// Concludes the execution. `name`, `pilot` and `scale` are those of the [`Repeats`].
    pub(crate) fn run(
        &self,
        name: &str,
        pilot: Scaled,
        scale: Scaled,
        execution: &mut Execution<'_>,
    ) -> Result<Outcome<C>, Error> {
        let levels = self.levels.len() + 1;
        let budget = execution.remaining() - self.held_back;
        // A seed costs nothing, so a particle costs less than one sample a level.
        let cost =
            1.0 + self.levels.iter().map(|level| 1.0 - 1.0 / level.length as f64).sum::<f64>();
        // The particles that the budget pays for, over all populations.
        let effort = (budget as f64 / cost * (1.0 - ROUNDING_MARGIN)) as u64;
        let particles = self.particles.unwrap_or_else(|| {
            let least = LEAST_PARTICLES.max(PARTICLES_A_LEVEL * levels as u64);
            let populations = (effort / least).clamp(2, POPULATIONS);
            (effort / populations).clamp(2, self.law.most_particles())
        });
        let moves = |level: &Level| {
            let (chains, length) = level.chains(particles as usize);
            (chains * (length - 1)) as u64
        };
        let repeats = Repeats {
            name: name.into(),
            levels,
            particles,
            cost: particles + self.levels.iter().map(moves).sum::<u64>(),
            planned: effort / particles,
            held_back: self.held_back,
            pilot,
            scale,
        };
        let conclusion = repeats.run(execution, |index, stream| {
            let kept = if index < repeats.planned {
                self.kept.div_ceil(repeats.planned as usize)
            } else {
                0
            };
            self.climb(particles as usize, kept, stream)
        })?;
        let hits = conclusion.partial.iter().flat_map(|it| &it.hits);
        require_fit("a population", self.law, hits, true)?;
        Ok((repeats, conclusion))
    }

    /// Takes one population of `size` through the levels, and keeps up to `kept` of its hits.
    fn climb(
        &self,
        size: usize,
        kept: usize,
        stream: &mut Stream,
    ) -> Result<Population<C::State>, Error> {
        let law = self.law;
        let mut scratch = Scratch::default();
        let mut population =
            Population { probabilities: Vec::new(), hits: Vec::new(), spent: size as u64 };
        let mut alive = Vec::new();
        let mut probability = Scaled::from(1.0);
        let threshold =
            |index: usize| self.levels.get(index).map_or(law.target(), |it| it.threshold);
        for first in (0..size).step_by(BATCH) {
            heed()?;
            let count = BATCH.min(size - first);
            alive.extend(law.fresh_above(threshold(0), count, stream, &mut scratch)?);
        }
        // Only the states that pass the next level are ever kept.
        let mut tried = size;
        for index in 0..=self.levels.len() {
            if alive.is_empty() {
                break;
            }
            probability *= alive.len() as f64 / tried as f64;
            population.probabilities.push(probability);
            if let Some(&level) = self.levels.get(index) {
                let (chains, length) = level.chains(size);
                population.spent += (chains * (length - 1)) as u64;
                let seeds = seeds(alive, chains, stream);
                let next = threshold(index + 1);
                (alive, _) = regrow(law, seeds, length, next, level, stream, &mut scratch)?;
                tried = chains * length;
            }
        }
        // Hits are taken at even intervals, as those next to each other are often alike.
        let stride = alive.len().div_ceil(kept.max(1)).max(1);
        population.hits = alive.into_iter().step_by(stride).take(kept).map(|it| it.state).collect();
        Ok(population)
    }
}
