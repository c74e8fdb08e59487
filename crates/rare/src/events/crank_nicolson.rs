//! Preconditioned Crank-Nicolson moves, by which splitting climbs an event's score in normal space.

use lowvar_core::linalg::vector;
use lowvar_vrt::{Scratch, pilot};

use super::scorer::Scorer;
use crate::model::Space;
use crate::static_splitting::{Level, Particle, ScoredLaw};
use crate::{Error, Stream, math};

/// A population holds at most what a pilot may, over this. Chosen, not tuned: each thread holds a
/// population.
const MEMORY_DIVISOR: u64 = 4;
/// The range of that limit. Chosen, not tuned: the level pilot needs the least, and the most bounds
/// a population in few dimensions.
const LEAST_PARTICLES: u64 = 30;
const MOST_PARTICLES: u64 = 1 << 20;
/// The logarithm of a move's step lies within this of the level's. Derived: it is about ln 2.
const LN_STEP_SPREAD: f64 = 0.7;

impl ScoredLaw for Scorer<'_> {
    type State = Vec<f64>;

    fn fits(&self, point: &Vec<f64>) -> bool {
        point.len() == self.dimension
    }

    fn target(&self) -> f64 {
        self.target
    }

    fn most_particles(&self) -> u64 {
        (pilot::most_points(self.dimension) / MEMORY_DIVISOR).clamp(LEAST_PARTICLES, MOST_PARTICLES)
    }

    fn fresh(
        &self,
        count: usize,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<Vec<Particle<Vec<f64>>>, Error> {
        let columns = pilot::inputs(Space::Normal, count * self.dimension, stream);
        let scores = self.scores(&columns, scratch)?;
        Ok(scores
            .into_iter()
            .enumerate()
            .map(|(row, score)| Particle { state: vector::row(&columns, count, row), score })
            .collect())
    }

    /// The move z -> sqrt(1 - s²) z + s ξ keeps the normal law, so only the level can reject it. Each
    /// takes a step s from half to twice the level's, which makes the tuning less critical.
    fn advance(
        &self,
        particles: &mut [Particle<Vec<f64>>],
        level: Level,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<usize, Error> {
        let rows = particles.len();
        let mut columns = pilot::inputs(Space::Normal, rows * self.dimension, stream);
        let mut steps = pilot::inputs(Space::Uniform, rows, stream);
        math::map_in_place(&mut steps, |it| {
            (level.step * math::exp(2.0 * LN_STEP_SPREAD * it - LN_STEP_SPREAD)).min(1.0)
        });
        let keeps: Vec<f64> = steps.iter().map(|step| (1.0 - step * step).sqrt()).collect();
        // Each column of noise ξ becomes that coordinate of the proposed points.
        for (index, column) in columns.chunks_exact_mut(rows).enumerate() {
            let moves = particles.iter().zip(keeps.iter().zip(&steps));
            for (new, (particle, (keep, step))) in column.iter_mut().zip(moves) {
                *new = keep * particle.state[index] + step * *new;
            }
        }
        // A particle moves only if its proposed point still reaches the level.
        let mut accepted = 0;
        for (row, score) in self
            .scores(&columns, scratch)?
            .into_iter()
            .enumerate()
            .filter(|&(_, score)| score >= level.threshold)
        {
            let moved = columns.chunks_exact(rows).map(|column| column[row]);
            particles[row].state.iter_mut().zip(moved).for_each(|(old, new)| *old = new);
            particles[row].score = score;
            accepted += 1;
        }
        Ok(accepted)
    }
}

/// A scorer whose particles are shared among threads however few they are, as a costly model needs.
pub(super) struct Costly<'a>(pub(super) &'a Scorer<'a>);

impl ScoredLaw for Costly<'_> {
    type State = Vec<f64>;

    const GROUP: usize = 1;
    const FRESH_GROUP: u64 = 1;

    fn fits(&self, point: &Vec<f64>) -> bool {
        self.0.fits(point)
    }

    fn target(&self) -> f64 {
        self.0.target
    }

    fn most_particles(&self) -> u64 {
        self.0.most_particles()
    }

    fn fresh(
        &self,
        count: usize,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<Vec<Particle<Vec<f64>>>, Error> {
        self.0.fresh(count, stream, scratch)
    }

    fn advance(
        &self,
        particles: &mut [Particle<Vec<f64>>],
        level: Level,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<usize, Error> {
        self.0.advance(particles, level, stream, scratch)
    }
}
