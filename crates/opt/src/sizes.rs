//! The size of each coordinate, on which default widths and steps are based.
//!
//! A coordinate's magnitude is usually its size. Zero has none, and a small one may be a rate of
//! 1e-6 or a price that happens to be near zero. The objective tells them apart: it is tried at
//! distances that grow tenfold, until it stops being linear.

use lowvar_core::Error;
use lowvar_run::{Execution, Replications, Tasks, heed};

use crate::objective::Function;
use crate::{Projection, blocks};

/// The most common scenarios at each distance. Chosen, not tuned: only a power of ten is wanted.
const MOST_SCENARIOS: u64 = 8;
/// The first distance from zero, and the most distances, which then reach 1e12. Chosen, not tuned:
/// they span the units that people use.
const NEAREST: f64 = 1e-12;
const MOST_DISTANCES: u64 = 25;
const GROWTH: f64 = 10.0;
/// Probing gets at most the budget over this. Chosen, not tuned: most is left for the method.
const BUDGET_DIVISOR: u64 = 10;
/// A change that departs from the line through the one before by this share of itself has bent.
/// Chosen, not tuned: for 1/x, the change over a distance of x departs by four fifths.
const BENT: f64 = 0.3;
/// A change under this share of the values may be mostly rounding. Chosen, not tuned: it is some
/// thousands of rounding errors.
pub(crate) const UNRESOLVED: f64 = 1e-12;
/// A change of this share of the values is one that matters. Chosen, not tuned.
const NOTICED: f64 = 0.01;

/// What the objective shows of one coordinate.
pub(crate) struct Probe<'a> {
    pub(crate) objective: Function<'a, [f64]>,
    pub(crate) point: &'a [f64],
    pub(crate) projection: &'a Projection,
}

/// Each coordinate's magnitude. Zeros take the largest, or 1 if all are zero.
pub(crate) fn magnitudes(point: &[f64]) -> Vec<f64> {
    let largest = point.iter().fold(0.0, |largest, x| x.abs().max(largest));
    let usual = if largest > 0.0 { largest } else { 1.0 };
    point.iter().map(|&x| if x == 0.0 { usual } else { x.abs() }).collect()
}

impl Probe<'_> {
    /// The size of each coordinate. Those that are `wanted` are probed, as far as the evaluations
    /// that the method can `spare`, of those `left` to it, allow.
    pub(crate) fn sizes(
        &self,
        wanted: impl Fn(usize) -> bool,
        spare: u64,
        left: u64,
        execution: &mut Execution,
    ) -> Result<Vec<f64>, Error> {
        // The point itself is tried and then each distance, on up to two sides.
        let points = 2 * (1 + MOST_DISTANCES);
        let affordable = spare.min(left / BUDGET_DIVISOR) / points;
        let is_small = |&index: &usize| self.point[index].abs() < 1.0 && wanted(index);
        let mut probed: Vec<usize> = (0..self.point.len()).filter(is_small).collect();
        // Zeros need it most.
        probed.sort_by(|&a, &b| self.point[a].abs().total_cmp(&self.point[b].abs()));
        probed.truncate(affordable as usize);
        let mut sizes = self.point.to_vec();
        if !probed.is_empty() {
            // One scenario shows where a continuous output bends, so a small budget makes do.
            let count = (affordable / probed.len() as u64).min(MOST_SCENARIOS);
            let cost = count * points;
            let scenarios = blocks::scenarios(execution)?;
            let probe = |task: u64, _: &mut _| self.reach(probed[task as usize], &scenarios, count);
            let tasks = Tasks::new("the sizes of coordinates", probed.len() as u64, cost, probe);
            let reaches = execution.share(&tasks.spending(|&(_, spent)| spent))?;
            for (&index, (reach, _)) in probed.iter().zip(reaches) {
                sizes[index] = sizes[index].abs().max(reach);
            }
        }
        Ok(magnitudes(&sizes))
    }

    /// The distance in a coordinate over which the objective is about linear, or zero if it shows
    /// none; and the evaluations that this took.
    fn reach(
        &self,
        index: usize,
        scenarios: &Replications,
        count: u64,
    ) -> Result<(f64, u64), Error> {
        let x = self.point[index];
        let outwards = if x < 0.0 { -1.0 } else { 1.0 };
        let (reach, spent) = self.reach_towards(outwards, index, scenarios, count)?;
        // An indicator that is already 1 in every scenario can only change on the other side.
        let saw_nothing = reach == 0.0 && spent == count * (1 + MOST_DISTANCES);
        if x != 0.0 || !saw_nothing {
            return Ok((reach, spent));
        }
        let (reach, more) = self.reach_towards(-outwards, index, scenarios, count)?;
        Ok((reach, spent + more))
    }

    /// The same on the side of this `sign`.
    fn reach_towards(
        &self,
        sign: f64,
        index: usize,
        scenarios: &Replications,
        count: u64,
    ) -> Result<(f64, u64), Error> {
        let x = self.point[index];
        let base = self.values(self.point, scenarios, count)?;
        let level = norm(&base);
        let mut spent = count;
        let mut distance = if x == 0.0 { NEAREST } else { (x.abs() / GROWTH).max(NEAREST) };
        // The last move that had a clear effect, with that effect.
        let mut previous: Option<(f64, Vec<f64>)> = None;
        let mut reach = 0.0;
        for _ in 0..MOST_DISTANCES {
            let Some(moved) = self.moved(index, sign * distance)? else { break };
            let values = self.values(&moved, scenarios, count)?;
            spent += count;
            let change: Vec<f64> = values.iter().zip(&base).map(|(a, b)| a - b).collect();
            let effect = norm(&change);
            if !effect.is_finite() {
                break;
            }
            let step = moved[index] - x;
            if let Some((before, earlier)) = &previous {
                let departure = |(now, then): (&f64, &f64)| now - then * (step / before);
                let departures: Vec<f64> = change.iter().zip(earlier).map(departure).collect();
                if norm(&departures) > BENT * effect {
                    break;
                }
                reach = distance;
            } else if x == 0.0 && distance > NEAREST && effect > NOTICED * level {
                // An output that jumps shows nothing, and then a great deal.
                return Ok((distance, spent));
            }
            if effect > UNRESOLVED * level {
                previous = Some((step, change));
            }
            // A probability ends at 1, so going that far needs a reason: a zero that has no other
            // size, and an objective that has hardly noticed.
            let may_go_far = x == 0.0 && effect <= NOTICED * level;
            if x.abs() + GROWTH * distance > 0.5 && !may_go_far {
                break;
            }
            distance *= GROWTH;
        }
        // The true reach lies between the last linear distance and the next.
        Ok((reach * GROWTH.sqrt(), spent))
    }

    /// A feasible point about `offset` away in a coordinate, if there is one. It lies on the other
    /// side if the set forbids this one.
    fn moved(&self, index: usize, offset: f64) -> Result<Option<Vec<f64>>, Error> {
        let x = self.point[index];
        for step in [offset, -offset] {
            let mut moved = self.point.to_vec();
            moved[index] += step;
            self.projection.apply(&mut moved)?;
            // A simplex takes back up to half of a step.
            if (moved[index] - x).abs() > offset.abs() / 4.0 {
                return Ok(Some(moved));
            }
        }
        Ok(None)
    }

    fn values(
        &self,
        point: &[f64],
        scenarios: &Replications,
        count: u64,
    ) -> Result<Vec<f64>, Error> {
        let value = |scenario| {
            heed()?;
            let mut stream = scenarios.get(scenario);
            let value = (self.objective)(point, &mut stream);
            stream.check().map(|()| value)
        };
        (0..count).map(value).collect()
    }
}

/// The Euclidean length, without overflow or underflow in the squares.
pub(crate) fn norm(vector: &[f64]) -> f64 {
    vector.iter().copied().fold(0.0, libm::hypot)
}
