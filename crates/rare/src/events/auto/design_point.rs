//! The most likely point of one region of an event.

use lowvar_core::linalg::vector::{self, add_scaled, dot, norm};
use lowvar_run::Execution;
use lowvar_vrt::Scratch;

use crate::Error;
use crate::events::scorer::Scorer;

/// The most gradients that one search takes. Tuned on the problems of `docs/rare-events.md`.
const MOST_LINEARIZATIONS: usize = 12;
/// The step of finite differences. A wide one sees past small jumps and noise in the output. Tuned
/// on the problems of `docs/rare-events.md`.
const DIFFERENCE: f64 = 0.02;
/// How near the event's edge a point must be. Pilots refine it further. Tuned on the problems of
/// `docs/rare-events.md`.
const TOLERANCE: f64 = 0.02;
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
const STEP_SAMPLES: u64 = 40;
/// The coordinates of a gradient that are evaluated in one batch. Chosen, not tuned: a batch holds
/// this many whole points, and threads share the batches.
const GRADIENT_BATCH: usize = 64;
/// The sweeps of Hildreth's method for each cut after the first. Chosen, not tuned: they cost no
/// evaluations of the model.
const SWEEPS_PER_CUT: usize = 100;

/// A point on a ray from the origin.
struct OnRay {
    radius: f64,
    score: f64,
}

/// The half-space `direction · z >= offset`, where a linearisation puts the event.
struct Cut {
    direction: Vec<f64>,
    offset: f64,
}

/// Searches in normal space, each from a point of the event, within one allowance of samples.
pub(super) struct Search<'a, 'run> {
    scorer: &'a Scorer<'a>,
    pub(super) execution: &'a mut Execution<'run>,
    /// The execution's spending at which the searches stop.
    limit: u64,
    scratch: Scratch,
    origin_score: f64,
}

impl<'a, 'run> Search<'a, 'run> {
    pub(super) fn new(
        scorer: &'a Scorer<'a>,
        allowance: u64,
        execution: &'a mut Execution<'run>,
    ) -> Result<Self, Error> {
        let limit = execution.spent() + allowance;
        let mut search =
            Self { scorer, execution, limit, scratch: Scratch::default(), origin_score: 0.0 };
        search.origin_score = search.score(&vec![0.0; scorer.dimension])?;
        Ok(search)
    }

    /// Whether a search can start. If the origin is in the event, it is the most likely point.
    pub(super) fn is_possible(&self) -> bool {
        self.origin_score < self.scorer.target && self.affords_a_step()
    }

    fn affords_a_step(&self) -> bool {
        self.execution.spent() + self.scorer.dimension as u64 + STEP_SAMPLES <= self.limit
    }

    /// The point nearest the origin of the region that holds `start`, and whether the output had a
    /// slope to find it by.
    ///
    /// This is Hasofer and Lind's iteration, made to converge at corners and on strongly curved
    /// edges by keeping every linearisation since the last point inside the event (Kelley's cutting
    /// planes).
    pub(super) fn nearest(&mut self, start: &[f64], score: f64) -> Result<(Vec<f64>, bool), Error> {
        let (mut point, mut score) = self.edge(start, score, None)?;
        let mut best = point.clone();
        let mut cuts = Vec::new();
        let mut guided = false;
        for _ in 0..MOST_LINEARIZATIONS {
            if !self.affords_a_step() {
                break;
            }
            let Some((cut, slope)) = self.linearize(&point, score)? else { break };
            cuts.push(cut);
            guided = true;
            let mut trial = nearest_in(&cuts);
            if norm(&trial) > norm(&best) + SETBACK {
                // Old cuts have shut out the best point, so the region is not convex.
                cuts.drain(..cuts.len() - 1);
                trial = nearest_in(&cuts);
            }
            if !(NEAREST..FARTHEST).contains(&norm(&trial)) {
                break;
            }
            score = self.score(&trial)?;
            // The score's shortfall over the slope is the trial's distance from the edge.
            if (score - self.scorer.target).abs() <= TOLERANCE * slope {
                return Ok((if norm(&trial) < norm(&best) { trial } else { best }, true));
            }
            point = trial;
            if score >= self.scorer.target {
                // The trial is inside the event, so start afresh from the edge on its ray.
                (point, score) = self.edge(&point, score, Some(slope))?;
                cuts.clear();
                let gain = norm(&best) - norm(&point);
                best = if gain > 0.0 { point.clone() } else { best };
                if gain < TOLERANCE {
                    break;
                }
            }
        }
        Ok((best, guided))
    }

    /// The score at a point, which costs one sample.
    pub(super) fn score(&mut self, point: &[f64]) -> Result<f64, Error> {
        self.execution.spend(1, "the search for regions")?;
        Ok(self.scorer.scores(point, &mut self.scratch)?[0])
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
        let target = self.scorer.target;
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
            let score = self.score(&vector::scaled(inside, next / radius))?;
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
        let scorer = self.scorer;
        let dimension = point.len();
        self.execution.spend(dimension as u64, "the search for regions")?;
        // Each row of a batch is the point with one coordinate moved, from `first` on.
        let part = |first: usize, scratch: &mut Scratch| {
            let rows = GRADIENT_BATCH.min(dimension - first);
            let mut columns: Vec<f64> =
                point.iter().flat_map(|&x| std::iter::repeat_n(x, rows)).collect();
            (0..rows).for_each(|row| columns[(first + row) * rows + row] += DIFFERENCE);
            scorer.scores(&columns, scratch)
        };
        let scores = match dimension.div_ceil(GRADIENT_BATCH) {
            1 => part(0, &mut self.scratch)?,
            parts => self
                .execution
                .map(parts as u64, |index, _| {
                    part(index as usize * GRADIENT_BATCH, &mut Scratch::default())
                })?
                .concat(),
        };
        let gradient: Vec<f64> = scores.iter().map(|moved| (moved - score) / DIFFERENCE).collect();
        let slope = norm(&gradient);
        let cut = |direction: Vec<f64>| {
            let offset = dot(&direction, point) + (scorer.target - score) / slope;
            (Cut { direction, offset }, slope)
        };
        Ok(vector::unit(&gradient).map(cut))
    }
}

/// The point nearest the origin in all the half-spaces, by Hildreth's method.
fn nearest_in(cuts: &[Cut]) -> Vec<f64> {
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
