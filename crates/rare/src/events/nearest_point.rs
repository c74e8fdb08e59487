//! Roughly, the most likely point of one region of an event, as the centre of a proposal.

use std::ops::Range;

use lowvar_core::linalg::vector::{self, add_scaled, dot, norm};
use serde::{Deserialize, Serialize};

use crate::Error;

/// The most gradients that one search takes. Tuned on the problems of `docs/rare-events.md`.
pub(crate) const MOST_LINEARIZATIONS: usize = 12;
/// The step of finite differences. A wide one sees past small jumps and noise in the output. Tuned
/// on the problems of `docs/rare-events.md`.
pub(crate) const DIFFERENCE: f64 = 0.02;
/// How near the event's edge a point must be. Pilots refine it further. Tuned on the problems of
/// `docs/rare-events.md`.
pub(crate) const TOLERANCE: f64 = 0.02;
/// A trial point this much farther out than the best shows that old cuts are wrong. Tuned on the
/// problems of `docs/rare-events.md`.
const SETBACK: f64 = 5.0 * TOLERANCE;
/// A trial point nearer the origin than this has no reliable direction. Chosen, not tuned: it is
/// far below the tolerance.
const NEAREST: f64 = 1e-6;
/// No probability that matters lies beyond this distance. Derived: the tail there is about
/// e^-500000.
const FARTHEST: f64 = 1e3;
/// The most evaluations in finding the edge along a ray. Tuned on the problems of
/// `docs/rare-events.md`.
const MOST_EDGE_ROUNDS: usize = 16;
/// How far past the interpolated edge a guess aims. Derived: at under half the tolerance, a guess
/// on each side closes the bracket.
const OVERSHOOT: f64 = 0.4 * TOLERANCE;
/// The samples that a step needs besides its gradient. Derived: a trial point and two searches for
/// the edge, rounded up.
pub(crate) const STEP_SAMPLES: u64 = 40;
/// The sweeps of Hildreth's method for each cut after the first. Chosen, not tuned: they cost no
/// evaluations of the model.
const SWEEPS_PER_CUT: usize = 100;

/// A point on a ray from the origin.
struct OnRay {
    radius: f64,
    score: f64,
}

/// The half-space `direction · z >= offset`, where a linearisation puts the event.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Cut {
    pub(crate) direction: Vec<f64>,
    pub(crate) offset: f64,
}

/// What evaluates the points of a search, within an allowance of samples.
pub(crate) trait Oracle {
    /// The score at a point.
    fn score(&mut self, point: &[f64]) -> Result<f64, Error>;

    /// The scores at a point with each coordinate in turn [`moved`] by its step.
    fn moved_scores(&mut self, point: &[f64], steps: &[f64]) -> Result<Vec<f64>, Error>;

    /// Whether the allowance holds this many more samples.
    fn affords(&self, samples: u64) -> bool;
}

/// Copies of a point, as columns, each with one of these coordinates moved by its step.
pub(crate) fn moved(point: &[f64], coordinates: Range<usize>, steps: &[f64]) -> Vec<f64> {
    let rows = coordinates.len();
    let mut columns: Vec<f64> = point.iter().flat_map(|&x| std::iter::repeat_n(x, rows)).collect();
    for (row, coordinate) in coordinates.enumerate() {
        columns[coordinate * rows + row] += steps[coordinate];
    }
    columns
}

/// Where a search ended.
pub(crate) struct DesignPoint {
    pub(crate) point: Vec<f64>,
    /// Whether the output had a slope to follow.
    pub(crate) is_guided: bool,
    /// Whether the linearisations agreed that no nearer point is close by.
    pub(crate) has_converged: bool,
    /// The linearisations since the last point inside the event.
    pub(crate) cuts: Vec<Cut>,
}

/// A search in normal space for the point of a region that is nearest the origin.
pub(crate) struct Search<'a, O> {
    pub(crate) oracle: &'a mut O,
    /// The score at which the event begins.
    pub(crate) target: f64,
    pub(crate) origin_score: f64,
    /// The step of finite differences.
    pub(crate) difference: f64,
    /// How near the edge a trial point must be to end the search.
    pub(crate) tolerance: f64,
    pub(crate) most_gradients: usize,
}

impl<O: Oracle> Search<'_, O> {
    /// The nearest point of the region that holds `start`.
    pub(crate) fn nearest(&mut self, start: &[f64], score: f64) -> Result<DesignPoint, Error> {
        let (point, score) = self.edge(start, score, None)?;
        self.iterate(point.clone(), score, point)
    }

    /// The nearest point of whichever region the slope at the origin leads to.
    pub(crate) fn outwards(&mut self, dimension: usize) -> Result<DesignPoint, Error> {
        self.iterate(vec![0.0; dimension], self.origin_score, vec![FARTHEST; dimension])
    }

    /// Hasofer and Lind's iteration, made to converge at corners and on strongly curved edges by
    /// keeping every linearisation since the last point inside the event (Kelley's cutting planes).
    /// `best` is the nearest point that is known to be inside.
    fn iterate(
        &mut self,
        mut point: Vec<f64>,
        mut score: f64,
        mut best: Vec<f64>,
    ) -> Result<DesignPoint, Error> {
        let mut cuts = Vec::new();
        let mut is_guided = false;
        for _ in 0..self.most_gradients {
            if !self.oracle.affords(point.len() as u64 + STEP_SAMPLES) {
                break;
            }
            let Some((cut, slope)) = self.linearize(&point, score)? else { break };
            cuts.push(cut);
            is_guided = true;
            let mut trial = nearest_in(&cuts);
            if norm(&trial) > norm(&best) + SETBACK {
                // Old cuts have shut out the best point, so the region is not convex.
                cuts.drain(..cuts.len() - 1);
                trial = nearest_in(&cuts);
            }
            if !(NEAREST..FARTHEST).contains(&norm(&trial)) {
                break;
            }
            score = self.oracle.score(&trial)?;
            // The score's shortfall over the slope is the trial's distance from the edge.
            if (score - self.target).abs() <= self.tolerance * slope {
                let has_converged = norm(&trial) < norm(&best) + SETBACK;
                let point = if norm(&trial) < norm(&best) { trial } else { best };
                return Ok(DesignPoint { point, is_guided, has_converged, cuts });
            }
            point = trial;
            if score >= self.target {
                // The trial is inside the event, so start afresh from the edge on its ray.
                (point, score) = self.edge(&point, score, Some(slope))?;
                cuts.clear();
                let gain = norm(&best) - norm(&point);
                best = if gain > 0.0 { point.clone() } else { best };
                if gain < TOLERANCE {
                    return Ok(DesignPoint {
                        point: best,
                        is_guided,
                        has_converged: gain > -SETBACK,
                        cuts,
                    });
                }
            }
        }
        Ok(DesignPoint { point: best, is_guided, has_converged: false, cuts })
    }

    /// A point of the event on the ray to `inside`, near where the ray enters it, with its score.
    /// `slope` is the score's slope near `inside`, if that is known.
    fn edge(
        &mut self,
        inside: &[f64],
        score: f64,
        slope: Option<f64>,
    ) -> Result<(Vec<f64>, f64), Error> {
        let radius = norm(inside);
        let target = self.target;
        // The edge lies between `low`, which is outside the event, and `high`, which is inside.
        let mut low = OnRay { radius: 0.0, score: self.origin_score };
        let mut high = OnRay { radius, score };
        for round in 0..MOST_EDGE_ROUNDS {
            let width = high.radius - low.radius;
            if width <= TOLERANCE {
                break;
            }
            // Rounds go in threes: just inside the interpolated edge, just outside it, and
            // bisection. Interpolation is exact for a linear output, and bisection bounds the work
            // for any other.
            let slope = slope.filter(|_| round == 0).unwrap_or((high.score - low.score) / width);
            let overshoot = if round % 3 == 0 { OVERSHOOT } else { -OVERSHOOT };
            let guess = high.radius - (high.score - target) / slope + overshoot;
            let next = if round % 3 < 2 && low.radius < guess && guess < high.radius {
                guess
            } else {
                low.radius.midpoint(high.radius)
            };
            let score = self.oracle.score(&vector::scaled(inside, next / radius))?;
            if score >= target {
                high = OnRay { radius: next, score };
            } else {
                low = OnRay { radius: next, score };
            }
        }
        Ok((vector::scaled(inside, high.radius / radius), high.score))
    }

    /// The cut from forward differences at a point, and the length of the gradient.
    fn linearize(&mut self, point: &[f64], score: f64) -> Result<Option<(Cut, f64)>, Error> {
        let scores = self.oracle.moved_scores(point, &vec![self.difference; point.len()])?;
        let gradient: Vec<f64> =
            scores.iter().map(|moved| (moved - score) / self.difference).collect();
        let slope = norm(&gradient);
        let cut = |direction: Vec<f64>| {
            let offset = dot(&direction, point) + (self.target - score) / slope;
            (Cut { direction, offset }, slope)
        };
        Ok(vector::unit(&gradient).map(cut))
    }
}

/// The point nearest the origin in all the half-spaces, by Hildreth's method.
pub(crate) fn nearest_in(cuts: &[Cut]) -> Vec<f64> {
    let mut point = vec![0.0; cuts[0].direction.len()];
    let mut multipliers = vec![0.0_f64; cuts.len()];
    for _ in 0..SWEEPS_PER_CUT * (cuts.len() - 1) + 1 {
        for (cut, multiplier) in cuts.iter().zip(&mut multipliers) {
            // Project onto the cut's plane, as far as keeps its Lagrange multiplier from going
            // below 0.
            let change = (cut.offset - dot(&cut.direction, &point)).max(-*multiplier);
            *multiplier += change;
            add_scaled(&mut point, change, &cut.direction);
        }
    }
    point
}
