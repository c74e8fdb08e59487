//! The nearest point of a region, from the planes that bound it, without ever leaving it.
//!
//! This is Veinott's supporting-hyperplane method. It serves where the slope misleads: where an output
//! joins margins in unlike units, or jumps. Close enough to an edge, the only thing that changes is
//! what makes that edge, so the edge is found by bisection almost to rounding, and the slope is taken
//! there.

use lowvar_core::linalg::vector::{self, add_scaled, dot, norm, scaled, squared_distance};

use super::regions::Smooth;
use crate::Error;
use crate::events::nearest_point::{Cut, Oracle, nearest_in};

/// The step of finite differences. Derived: it tells apart margins whose units differ by 1e9, and leaves
/// a gradient five digits.
const STEP: f64 = 1e-10;
/// The halvings that find an edge. Derived: they leave a twentieth of that step of a segment of 10.
const BISECTIONS: u64 = 41;
/// The most planes. Chosen, not tuned: a curved region would take ever more.
pub(super) const MOST_PLANES: u64 = 8;
/// The most inputs for which that many gradients are worth a try. Chosen, not tuned.
pub(super) const MOST_INPUTS: usize = 200;
/// The search ends once the planes' nearest point is this close to the region. Chosen, not tuned:
/// pilots refine it further.
const CLOSE: f64 = 0.3;
/// If the planes run out first, this will do. Chosen, not tuned: a unit normal there still hits often.
const NEAR_ENOUGH: f64 = 1.0;

/// The calls for one plane.
pub(super) fn cost(dimension: usize) -> u64 {
    BISECTIONS + dimension as u64 + 2
}

/// About the nearest point of the region that holds `hit`, where scores reach `target`.
pub(super) fn nearest(
    hit: &[f64],
    target: f64,
    oracle: &mut impl Oracle,
) -> Result<Option<Smooth>, Error> {
    let mut cuts = Vec::new();
    let mut goal = vec![0.0; hit.len()];
    // How far the goal is from the last point that was inside.
    let mut gap = f64::INFINITY;
    for _ in 0..MOST_PLANES {
        if !oracle.affords(cost(hit.len())) {
            break;
        }
        let along = |share: f64| {
            let mut point = scaled(hit, 1.0 - share);
            add_scaled(&mut point, share, &goal);
            point
        };
        // Find where the way from the hit to the goal leaves the region.
        let mut inside = 0.0;
        let mut outside = 1.0 - CLOSE / squared_distance(hit, &goal).sqrt().max(CLOSE);
        if oracle.score(&along(outside))? >= target {
            return Ok((!cuts.is_empty()).then(|| Smooth::bounded_by(goal, cuts)));
        }
        for _ in 0..BISECTIONS {
            let middle = f64::midpoint(inside, outside);
            if oracle.score(&along(middle))? >= target { inside = middle } else { outside = middle }
        }
        let edge = along(inside);
        let Some(direction) = inward_normal(&edge, oracle)? else { break };
        let cut = Cut { offset: dot(&direction, &edge), direction };
        // A plane that does not cut the goal off is no plane of this edge.
        if dot(&cut.direction, &goal) >= cut.offset {
            break;
        }
        cuts.push(cut);
        goal = nearest_in(&cuts);
        if norm(&goal) > norm(hit) + CLOSE {
            return Ok(None);
        }
        gap = squared_distance(&edge, &goal).sqrt();
    }
    Ok((gap < NEAR_ENOUGH).then(|| Smooth::bounded_by(goal, cuts)))
}

/// The direction in which the score rises, at a point just inside an edge.
fn inward_normal(edge: &[f64], oracle: &mut impl Oracle) -> Result<Option<Vec<f64>>, Error> {
    let score = oracle.score(edge)?;
    // Each input steps towards its median, which is the way that crosses a jump if it makes one.
    let steps: Vec<f64> = edge.iter().map(|it| -STEP.copysign(*it)).collect();
    let moved = oracle.moved_scores(edge, &steps)?;
    let gradient: Vec<f64> =
        moved.iter().zip(steps).map(|(moved, step)| (moved - score) / step).collect();
    Ok(vector::unit(&gradient))
}
