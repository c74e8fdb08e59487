//! The point nearest the origin at which some margins all fail, by sequential quadratic programming.
//!
//! Each step goes to the nearest point of the linearised margins, in the metric of a quasi-Newton
//! estimate of the curvature; the first is Hasofer and Lind's. Earlier linearisations are kept for as
//! long as they hold, as in a bundle method, so that it also converges at a corner of one margin.

use lowvar_core::linalg::vector::{self, add_scaled, dot, norm, squared_distance};

use super::metric::Metric;
use super::slopes::{Margins, Roughness, Tangent};
use crate::Error;
use crate::events::nearest_point::{Cut, nearest_in};

/// The most linearisations of one search, and the most that are kept. Chosen, not tuned: a smooth margin
/// takes about five, and a corner one or two for each face.
const MOST_STEPS: usize = 40;
const MOST_KEPT: usize = 16;
/// The most halvings of one step.
const HALVINGS: u32 = 6;
/// No step is longer than this, or than the distance from the origin if that is more.
const LONGEST_STEP: f64 = 5.0;
/// No probability that an `f64` holds lies beyond this distance.
const FARTHEST: f64 = 38.0;
/// The penalty on distance from the event, over the largest Lagrange multiplier. Any factor above 1 makes
/// the design point a minimum of the merit.
const PENALTY: f64 = 2.0;
/// Planes whose directions have a smaller cosine than this are different faces.
const SAME_FACE: f64 = 0.98;
/// A face is tested this many tolerances outside it.
const FACE_TEST: f64 = 3.0;

/// Where a search ended.
#[derive(Clone, Debug)]
pub(super) struct Solution {
    pub(super) point: Vec<f64>,
    /// The planes that meet there. There are several at a corner.
    pub(super) faces: Vec<Tangent>,
    /// The distance to the linearisation's nearest point, over the tolerance.
    pub(super) excess: f64,
}

impl Solution {
    /// Whether a point is beyond all the faces, or within `slack` of being so.
    pub(super) fn holds(&self, point: &[f64], slack: f64) -> bool {
        self.faces.iter().all(|it| it.gap(point) < slack)
    }
}

pub(super) struct Solver<'a> {
    pub(super) margins: &'a mut dyn Margins,
    /// The margins that must all fail.
    pub(super) set: &'a [usize],
    pub(super) roughness: Roughness,
}

/// A point, with all the margins there.
type Iterate = (Vec<f64>, Vec<f64>);

/// What came of one step.
enum Advance {
    /// A better iterate.
    To(Iterate),
    /// Faces that the step ran into, which its linearisation lacked.
    Faces(Vec<Tangent>),
    Stuck,
}

impl Solver<'_> {
    /// The search from `start`, where the margins are `values`. It gives `None` if they have no slope, or
    /// if the calls ran out before it reached the event's edge.
    pub(super) fn solve(
        &mut self,
        start: &[f64],
        values: Vec<f64>,
    ) -> Result<Option<Solution>, Error> {
        let mut here: Iterate = (start.to_vec(), values);
        let Some(mut current) = self.tangents(&here)? else { return Ok(None) };
        let mut kept: Vec<Tangent> = Vec::new();
        let mut metric = Metric::default();
        let mut penalty = 0.0_f64;
        for _ in 0..MOST_STEPS {
            let all = with_other_faces(current.clone(), &kept);
            let solution = self.solution(&here, &all);
            if solution.excess <= 1.0 {
                let Some(false_face) = self.false_face(&solution)? else {
                    return Ok(Some(solution));
                };
                let count = kept.len();
                kept.retain(|it| it.cut.direction != false_face.cut.direction);
                if kept.len() == count {
                    return Ok(Some(solution));
                }
                continue;
            }
            let (step, multipliers) = metric.step(&here.0, &all);
            penalty = (penalty / 2.0).max(PENALTY * multipliers.iter().sum::<f64>().min(FARTHEST));
            let next = match self.advance(&here, &step, &current, penalty)? {
                Advance::To(next) if norm(&next.0) < FARTHEST => next,
                Advance::Faces(news) => {
                    kept = with_other_faces(news, &kept);
                    kept.truncate(MOST_KEPT);
                    continue;
                }
                Advance::To(_) | Advance::Stuck => break,
            };

            kept = all.into_iter().filter(|it| self.holds(it, &next)).take(MOST_KEPT).collect();
            // Differences that straddle a corner belong to no face, so none are taken there.
            let corner = self.solution(&next, &kept);
            if corner.excess <= 1.0 && corner.faces.len() > self.set.len() {
                let Some(false_face) = self.false_face(&corner)? else { return Ok(Some(corner)) };
                kept.retain(|it| it.cut.direction != false_face.cut.direction);
            }
            let before = std::mem::replace(&mut here, next);
            let Some(tangents) = self.tangents(&here)? else { break };
            if multipliers[current.len()..].iter().all(|&it| it == 0.0) {
                metric.learn((&before.0, &current), (&here.0, &tangents), &multipliers);
            } else {
                metric = Metric::default();
            }
            current = tangents;
        }
        // An unfinished search is of use only if it is on the edge.
        let is_on_edge = self.outside(&here, &current).abs() < 0.1;
        Ok(is_on_edge.then(|| self.solution(&here, &with_other_faces(current, &kept))))
    }

    /// Tries a `step` from `here`, where the margins have the `current` planes. If that is no better, it
    /// learns from where the step went, or else shortens it.
    fn advance(
        &mut self,
        here: &Iterate,
        step: &[f64],
        current: &[Tangent],
        penalty: f64,
    ) -> Result<Advance, Error> {
        let length = norm(step);
        let step = vector::scaled(step, (LONGEST_STEP.max(norm(&here.0)) / length).min(1.0));
        let outside =
            |plane: &Tangent, values: &[f64]| (values[plane.margin] / plane.slope).max(0.0);
        let merit = |(point, values): &Iterate| {
            let farthest = current.iter().map(|it| outside(it, values)).fold(0.0, f64::max);
            0.5 * dot(point, point) + penalty * farthest
        };
        let is_better = |it: &Iterate| merit(it) < merit(here);
        let Some(trial) = self.moved(&here.0, &step, 1.0)? else { return Ok(Advance::Stuck) };
        if is_better(&trial) {
            return Ok(Advance::To(trial));
        }

        // A good step along a curved edge ends outside the event, and needs only bringing back.
        let mut back = vec![0.0; step.len()];
        for plane in current {
            add_scaled(&mut back, outside(plane, &trial.1).min(length), &plane.cut.direction);
        }
        if let Some(next) = self.moved(&trial.0, &back, 1.0)?.filter(is_better) {
            return Ok(Advance::To(next));
        }

        let mut news = self.tangents(&trial)?.unwrap_or_default();
        news.retain(|it| self.holds(it, here) && it.gap(&trial.0) > self.tolerance(here));
        if with_other_faces(current.to_vec(), &news).len() > current.len() {
            return Ok(Advance::Faces(news));
        }

        for halvings in 1..=HALVINGS {
            let share = 1.0 / f64::from(1 << halvings);
            if let Some(next) = self.moved(&here.0, &step, share)?.filter(is_better) {
                return Ok(Advance::To(next));
            }
        }
        Ok(Advance::Stuck)
    }

    /// A face of a corner of one margin that does not bound the event, the oldest first. An earlier plane can
    /// cut into a region that is not convex, and the search then stops on it. One call tests each face, just
    /// outside it and inside the others.
    fn false_face(&mut self, corner: &Solution) -> Result<Option<Tangent>, Error> {
        let step = FACE_TEST * self.roughness.tolerance(&corner.point);
        for (tested, face) in corner.faces.iter().enumerate().rev() {
            if corner.faces.iter().filter(|it| it.margin == face.margin).count() == 1 {
                continue;
            }
            let side = |(index, other): (usize, &Tangent)| Cut {
                direction: vector::scaled(
                    &other.cut.direction,
                    if index == tested { -1.0 } else { 1.0 },
                ),
                offset: step,
            };
            let shift = nearest_in(&corner.faces.iter().enumerate().map(side).collect::<Vec<_>>());
            let outside = self.moved(&corner.point, &shift, 1.0)?;
            if outside.is_some_and(|(_, values)| values[face.margin] < 0.0) {
                return Ok(Some(face.clone()));
            }
        }
        Ok(None)
    }

    fn tolerance(&self, (point, _): &Iterate) -> f64 {
        self.roughness.tolerance(point)
    }

    fn tangents(&mut self, (point, values): &Iterate) -> Result<Option<Vec<Tangent>>, Error> {
        self.roughness.tangents(self.margins, self.set, point, values)
    }

    fn moved(&mut self, point: &[f64], step: &[f64], share: f64) -> Result<Option<Iterate>, Error> {
        let mut point = point.to_vec();
        add_scaled(&mut point, share, step);
        Ok(self.margins.at(&point)?.map(|values| (point, values)))
    }

    /// Whether a plane lies under its margin at an iterate, as it does if the region is convex.
    fn holds(&self, plane: &Tangent, iterate: &Iterate) -> bool {
        plane.gap(&iterate.0) <= iterate.1[plane.margin] / plane.slope + self.tolerance(iterate)
    }

    /// How far outside the event an iterate is, by the slopes of these planes.
    fn outside(&self, (_, values): &Iterate, planes: &[Tangent]) -> f64 {
        planes.iter().map(|it| values[it.margin] / it.slope).fold(f64::NEG_INFINITY, f64::max)
    }

    /// What an iterate would be as the end of the search, given these planes.
    fn solution(&self, iterate: &Iterate, planes: &[Tangent]) -> Solution {
        let point = iterate.0.clone();
        let cuts: Vec<Cut> = planes.iter().map(|it| it.cut.clone()).collect();
        if cuts.is_empty() {
            return Solution { point, faces: Vec::new(), excess: f64::MAX };
        }
        let tolerance = self.tolerance(iterate);
        let nearest = nearest_in(&cuts);
        let miss =
            squared_distance(&nearest, &point).sqrt().max(self.outside(iterate, planes).abs());
        let excess = miss / tolerance;
        let reached = if excess <= 1.0 { nearest } else { point };
        let least = planes.iter().map(|it| it.gap(&reached)).fold(f64::MIN, f64::max) - tolerance;
        let faces = planes.iter().filter(|it| it.gap(&reached) >= least).cloned().collect();
        Solution { point: reached, faces, excess }
    }
}

/// The `latest` planes, and those `earlier` ones that are of other faces.
fn with_other_faces(mut latest: Vec<Tangent>, earlier: &[Tangent]) -> Vec<Tangent> {
    for plane in earlier {
        let is_same = |it: &Tangent| {
            it.margin == plane.margin && dot(&it.cut.direction, &plane.cut.direction) > SAME_FACE
        };
        if !latest.iter().any(is_same) {
            latest.push(plane.clone());
        }
    }
    latest
}
