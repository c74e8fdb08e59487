//! Particles of the inputs' own law, given that the surrogate fails.
//!
//! They start from a wide law, which meets regions that no slope leads to. They climb into the event by
//! levels, as in subset simulation, and are then cooled to the inputs' own law without leaving it.

use lowvar_core::linalg::vector::{self, dot};
use lowvar_vrt::pilot;

use crate::events::surrogate::Surrogate;
use crate::model::Space;
use crate::static_splitting::next_level;
use crate::{Error, Generator, Stream, math};

// Unless they say otherwise, these were chosen by hand, and checked on the development half of
// `lowvar_models::reliability::benchmark` and on margins with two hidden modes.

/// The share of the particles that reach each level. Chosen, not tuned: larger than is usual, as calls
/// of the surrogate are cheap and a lost region is not.
const ELITE: f64 = 0.25;
/// The moves of each particle after each resampling.
const MOVES: usize = 4;
/// The most levels, and the most steps of cooling. Derived: the levels reach 1e-300 from the wide law.
const MOST_STAGES: usize = 250;
/// The standard deviation of the log weights in one step of cooling.
const COOLING: f64 = 0.9;
/// The climb gives up below this log probability, where a surrogate is all extrapolation.
const LN_FAINTEST: f64 = -800.0;
/// The first size of a move, and the share of moves that should be accepted.
const FIRST_STEP: f64 = 0.7;
const ACCEPTANCE: f64 = 0.35;

/// The scale of the wide law. It is less in many inputs, where its points would all lie far from every
/// call. Chosen, not tuned.
pub(super) fn wide_scale(dimension: usize) -> f64 {
    1.0 + 1.5 * (2.0 / (dimension as f64).sqrt()).min(1.0)
}

/// Equally weighted particles.
#[derive(Clone, Debug)]
pub(super) struct Cloud {
    pub(super) points: Vec<Vec<f64>>,
    /// The rough logarithm of the probability of the region that they fill.
    pub(super) ln_mass: f64,
    /// Whether that region is the surrogate's event. If not, it is where the margin is least.
    pub(super) has_arrived: bool,
}

struct Particles<'a> {
    surrogate: &'a Surrogate<'a>,
    doubt: f64,
    points: Vec<Vec<f64>>,
    /// Minus the margin of each, and the least that is allowed.
    scores: Vec<f64>,
    level: f64,
    /// The standard deviation of the law that they follow.
    scale: f64,
    step: f64,
    ln_mass: f64,
}

impl Cloud {
    /// `count` particles where the surrogate fails if it is taken `doubt` standard deviations low.
    pub(super) fn new(
        surrogate: &Surrogate<'_>,
        doubt: f64,
        (count, dimension): (usize, usize),
        stream: &mut Stream,
    ) -> Result<Self, Error> {
        let scale = wide_scale(dimension);
        let columns =
            vector::scaled(&pilot::inputs(Space::Normal, count * dimension, stream), scale);
        let mut particles = Particles {
            surrogate,
            doubt,
            points: (0..count).map(|row| vector::row(&columns, count, row)).collect(),
            scores: vector::scaled(&surrogate.margins(&columns, doubt), -1.0),
            level: f64::NEG_INFINITY,
            scale,
            step: FIRST_STEP,
            ln_mass: 0.0,
        };
        particles.climb(stream)?;
        particles.cool(stream)?;
        let Particles { points, ln_mass, level, .. } = particles;
        Ok(Self { points, ln_mass, has_arrived: level >= 0.0 })
    }

    /// The particles as one column for each coordinate.
    pub(super) fn columns(&self) -> Vec<f64> {
        vector::columns(self.points.iter().map(Vec::as_slice), self.points[0].len())
    }

    /// The distance of a half-space that is as likely as the region.
    pub(super) fn distance(&self) -> f64 {
        -math::normal_quantile_from_ln(self.ln_mass.clamp(LN_FAINTEST, -1.0))
    }
}

impl Particles<'_> {
    fn climb(&mut self, stream: &mut Stream) -> Result<(), Error> {
        for _ in 0..MOST_STAGES {
            if self.level >= 0.0 || self.ln_mass * self.scale * self.scale < LN_FAINTEST {
                break;
            }
            let Some(level) = next_level(self.scores.clone(), ELITE, 0.0) else { break };
            self.level = level;
            let ln_weight = |&score: &f64| if score >= level { 0.0 } else { f64::NEG_INFINITY };
            self.renew(&self.scores.iter().map(ln_weight).collect::<Vec<_>>(), stream)?;
        }
        Ok(())
    }

    fn cool(&mut self, stream: &mut Stream) -> Result<(), Error> {
        let count = self.points.len() as f64;
        let dimension = self.points[0].len() as f64;
        for stage in 1..=MOST_STAGES {
            let precision = 1.0 / (self.scale * self.scale);
            if precision >= 1.0 {
                break;
            }
            let energies: Vec<f64> = self.points.iter().map(|it| 0.5 * dot(it, it)).collect();
            let mean = energies.iter().sum::<f64>() / count;
            let variance = energies.iter().map(|it| (it - mean) * (it - mean)).sum::<f64>() / count;
            let most = if stage < MOST_STAGES { COOLING / variance.sqrt() } else { 1.0 };
            let next = (precision + most).min(1.0);
            self.scale = 1.0 / next.sqrt();
            self.ln_mass += 0.5 * dimension * math::ln(next / precision);
            self.renew(&vector::scaled(&energies, precision - next), stream)?;
        }
        Ok(())
    }

    /// Resamples systematically by these weights, and moves every particle.
    fn renew(&mut self, ln_weights: &[f64], stream: &mut Stream) -> Result<(), Error> {
        let largest = ln_weights.iter().copied().fold(f64::MIN, f64::max);
        let weights: Vec<f64> = ln_weights.iter().map(|it| math::exp(it - largest)).collect();
        let count = weights.len();
        self.ln_mass += largest + math::ln(weights.iter().sum::<f64>() / count as f64);
        let chosen = systematic(&weights, count, stream.uniform());
        self.points = chosen.iter().map(|&it| self.points[it].clone()).collect();
        self.scores = chosen.iter().map(|&it| self.scores[it]).collect();
        (0..MOVES).try_for_each(|_| lowvar_run::heed().map(|()| self.advance(stream)))
    }

    /// One preconditioned Crank-Nicolson move of each particle, which only the level can reject.
    fn advance(&mut self, stream: &mut Stream) {
        let count = self.points.len();
        let mut columns = pilot::inputs(Space::Normal, count * self.points[0].len(), stream);
        let keep = (1.0 - self.step * self.step).sqrt();
        for (input, column) in columns.chunks_exact_mut(count).enumerate() {
            for (noise, point) in column.iter_mut().zip(&self.points) {
                *noise = keep * point[input] + self.step * self.scale * *noise;
            }
        }
        let mut accepted = 0.0;
        for (row, margin) in self.surrogate.margins(&columns, self.doubt).into_iter().enumerate() {
            if -margin >= self.level {
                self.points[row] = vector::row(&columns, count, row);
                self.scores[row] = -margin;
                accepted += 1.0 / count as f64;
            }
        }
        self.step = (self.step * math::exp(2.0 * (accepted - ACCEPTANCE))).min(1.0);
    }
}

/// `count` indices, each as often as its weight says, from one `uniform`. Some weight must be positive.
pub(super) fn systematic(weights: &[f64], count: usize, uniform: f64) -> Vec<usize> {
    let add = |sum: &mut f64, weight: &f64| {
        *sum += weight;
        Some(*sum)
    };
    let sums: Vec<f64> = weights.iter().scan(0.0, add).collect();
    let total = sums[sums.len() - 1];
    let chosen = |place: usize| {
        let goal = ((place as f64 + uniform) / count as f64).min(1.0) * total;
        sums.partition_point(|&sum| sum < goal || sum == 0.0).min(sums.len() - 1)
    };
    (0..count).map(chosen).collect()
}
