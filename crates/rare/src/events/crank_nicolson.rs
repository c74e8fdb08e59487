//! Preconditioned Crank-Nicolson moves, by which splitting climbs an event's score in normal space.

use lowvar_core::linalg::vector;
use lowvar_vrt::{Scratch, pilot};

use super::scorer::Scorer;
use crate::model::Space;
use crate::static_splitting::{Climber, Particle, Rung};
use crate::{Error, Stream, math};

impl Climber for Scorer<'_> {
    type State = Vec<f64>;

    fn fits(&self, point: &Vec<f64>) -> bool {
        point.len() == self.dimension
    }

    fn target(&self) -> f64 {
        self.target
    }

    fn most_particles(&self) -> u64 {
        (pilot::most_points(self.dimension) / 4).clamp(30, 1 << 20)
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
    /// takes a step s from half to twice the rung's, which makes the tuning less critical.
    fn advance(
        &self,
        particles: &mut [Particle<Vec<f64>>],
        rung: Rung,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<usize, Error> {
        let rows = particles.len();
        let mut columns = pilot::inputs(Space::Normal, rows * self.dimension, stream);
        let mut steps = pilot::inputs(Space::Uniform, rows, stream);
        math::map_in_place(&mut steps, |it| (rung.step * math::exp(1.4 * it - 0.7)).min(1.0));
        let keeps: Vec<f64> = steps.iter().map(|step| (1.0 - step * step).sqrt()).collect();
        for (index, column) in columns.chunks_exact_mut(rows).enumerate() {
            let moves = particles.iter().zip(keeps.iter().zip(&steps));
            for (new, (particle, (keep, step))) in column.iter_mut().zip(moves) {
                *new = keep * particle.state[index] + step * *new;
            }
        }
        let mut accepted = 0;
        for (row, score) in self
            .scores(&columns, scratch)?
            .into_iter()
            .enumerate()
            .filter(|&(_, score)| score >= rung.level)
        {
            let moved = columns.chunks_exact(rows).map(|column| column[row]);
            particles[row].state.iter_mut().zip(moved).for_each(|(old, new)| *old = new);
            particles[row].score = score;
            accepted += 1;
        }
        Ok(accepted)
    }
}
