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
/// The particles whose moves are proposed together. Derived: their states' addresses fit in registers.
const TILE: usize = 4;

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
        self.fresh_above(f64::NEG_INFINITY, count, stream, scratch)
    }

    fn fresh_above(
        &self,
        least: f64,
        count: usize,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<Vec<Particle<Vec<f64>>>, Error> {
        let columns = pilot::inputs(Space::Normal, count * self.dimension, stream);
        let scores = self.scores(&columns, scratch)?;
        let particle =
            |row| Particle { state: vector::row(&columns, count, row), score: scores[row] };
        Ok(rows_reaching(least, &scores).into_iter().map(particle).collect())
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
        let mut keeps = steps.clone();
        math::map_in_place(&mut keeps, |step| (1.0 - step * step).sqrt());
        propose(particles, &keeps, &steps, &mut columns);
        // A particle moves only if its proposed point still reaches the level.
        let scores = self.scores(&columns, scratch)?;
        let accepted = rows_reaching(level.threshold, &scores);
        for &row in &accepted {
            let Particle { state, score } = &mut particles[row];
            state.iter_mut().enumerate().for_each(|(index, x)| *x = columns[index * rows + row]);
            *score = scores[row];
        }
        Ok(accepted.len())
    }
}

/// Makes each column of noise into that coordinate of the proposed points.
fn propose(particles: &[Particle<Vec<f64>>], keeps: &[f64], steps: &[f64], columns: &mut [f64]) {
    let rows = particles.len();
    let dimension = columns.len() / rows;
    let (tiles, rest) = particles.as_chunks::<TILE>();
    for (number, tile) in tiles.iter().enumerate() {
        let keeps = keeps.as_chunks::<TILE>().0[number];
        let steps = steps.as_chunks::<TILE>().0[number];
        let states = tile.each_ref().map(|it| &it.state[..dimension]);
        for index in 0..dimension {
            let noise = &mut columns[index * rows + number * TILE..][..TILE];
            let mut moved = [0.0; TILE];
            for row in 0..TILE {
                moved[row] = keeps[row] * states[row][index] + steps[row] * noise[row];
            }
            noise.copy_from_slice(&moved);
        }
    }
    for (row, particle) in (rows - rest.len()..).zip(rest) {
        for (new, old) in columns[row..].iter_mut().step_by(rows).zip(&particle.state) {
            *new = keeps[row] * old + steps[row] * *new;
        }
    }
}

/// The rows whose score is at least `least`, found with no branch for a random score to mispredict.
fn rows_reaching(least: f64, scores: &[f64]) -> Vec<usize> {
    let mut rows = vec![0; scores.len()];
    let mut count = 0;
    for (row, &score) in scores.iter().enumerate() {
        rows[count] = row;
        count += usize::from(score >= least);
    }
    rows.truncate(count);
    rows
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
