//! Independent populations of a static law, on levels that a pilot has fixed.

use lowvar_run::{Conclusion, Execution};
use lowvar_vrt::Scratch;

use super::{Climber, Rung, regrow, require_fit, seeds};
use crate::populations::{Population, Repeats};
use crate::{Error, Scaled, Stream};

/// Populations by default, unless that leaves each too few particles: in all, or for each level. A
/// smaller one nearly always falls far short, however unbiased it is.
const POPULATIONS: u64 = 20;
const LEAST_PARTICLES: u64 = 50;
const PARTICLES_A_LEVEL: u64 = 6;

pub(crate) struct FixedLevels<'a, C> {
    pub(crate) climber: &'a C,
    pub(crate) rungs: &'a [Rung],
    /// The size of a population, if the user chose it.
    pub(crate) particles: Option<u64>,
    /// About this many particles that reach the target are kept, from the planned populations.
    pub(crate) kept: usize,
    /// Samples to leave for afterwards.
    pub(crate) held_back: u64,
}

type Outcome<C> = (Repeats, Conclusion<Vec<Population<<C as Climber>::State>>>);

impl<C: Climber> FixedLevels<'_, C> {
    /// Concludes the execution. `name`, `pilot` and `scale` are those of the [`Repeats`].
    pub(crate) fn run(
        &self,
        name: &str,
        pilot: Scaled,
        scale: Scaled,
        execution: &mut Execution<'_>,
    ) -> Result<Outcome<C>, Error> {
        let levels = self.rungs.len() + 1;
        let budget = execution.remaining() - self.held_back;
        // A seed costs nothing, so a particle costs less than one sample a level.
        let cost = 1.0 + self.rungs.iter().map(|rung| 1.0 - 1.0 / rung.length as f64).sum::<f64>();
        let effort = (budget as f64 / cost * (1.0 - 1e-12)) as u64;
        let particles = self.particles.unwrap_or_else(|| {
            let least = LEAST_PARTICLES.max(PARTICLES_A_LEVEL * levels as u64);
            let populations = (effort / least).clamp(2, POPULATIONS);
            (effort / populations).clamp(2, self.climber.most_particles())
        });
        let moves = |rung: &Rung| {
            let (chains, length) = rung.chains(particles as usize);
            (chains * (length - 1)) as u64
        };
        let repeats = Repeats {
            name: name.into(),
            levels,
            particles,
            cost: particles + self.rungs.iter().map(moves).sum::<u64>(),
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
        require_fit("a population", self.climber, hits, true)?;
        Ok((repeats, conclusion))
    }

    fn climb(
        &self,
        size: usize,
        kept: usize,
        stream: &mut Stream,
    ) -> Result<Population<C::State>, Error> {
        let climber = self.climber;
        let mut scratch = Scratch::default();
        let mut population =
            Population { probabilities: Vec::new(), hits: Vec::new(), spent: size as u64 };
        let mut alive = Vec::new();
        let mut probability = Scaled::from(1.0);
        let level = |index: usize| self.rungs.get(index).map_or(climber.target(), |it| it.level);
        for first in (0..size).step_by(256) {
            let fresh = climber.fresh(256.min(size - first), stream, &mut scratch)?;
            alive.extend(fresh.into_iter().filter(|it| it.score >= level(0)));
        }
        // Only the states that pass the next level are ever kept.
        let mut tried = size;
        for index in 0..=self.rungs.len() {
            if alive.is_empty() {
                break;
            }
            probability = probability * (alive.len() as f64 / tried as f64);
            population.probabilities.push(probability);
            if let Some(&rung) = self.rungs.get(index) {
                let (chains, length) = rung.chains(size);
                population.spent += (chains * (length - 1)) as u64;
                let seeds = seeds(alive, chains, stream);
                let wanted = (length, level(index + 1));
                alive = regrow(climber, seeds, wanted, rung, stream, &mut scratch)?.0;
                tried = chains * length;
            }
        }
        let stride = alive.len().div_ceil(kept.max(1)).max(1);
        population.hits = alive.into_iter().step_by(stride).take(kept).map(|it| it.state).collect();
        Ok(population)
    }
}
