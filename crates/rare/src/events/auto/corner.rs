//! Reducing a hit to the inputs that it needs, and testing whether they make a corner.
//!
//! This sees only whether points fail. It is how a minimal cut set is drawn from a failed state.

use lowvar_core::linalg::vector::scaled;
use lowvar_vrt::pilot;

use super::calls::Calls;
use super::regions::{Bound, Known, SOFTNESS};
use crate::Stream;
use crate::events::nearest_point::Oracle;
use crate::model::Space;

/// The most inputs that a corner may have. Chosen, not tuned: a hit that needs more costs many calls
/// to reduce, and is likelier to be smooth.
const MOST_INPUTS: usize = 10;
/// A threshold t is bracketed to this width over t. Derived: the proposal that starts at the
/// bracket's safe end then wastes at most 1 - e^-0.25, a fifth, of its draws.
const BRACKET: f64 = 0.25;
/// The other inputs of a corner are pushed this much further out, to see if they can make up for
/// one that falls short. Chosen, not tuned: far more than they ever go.
const PUSH: f64 = 2.0;
/// The other inputs are varied in that test only for a corner of up to this many. Chosen, not tuned: in
/// a larger one the thresholds are low, and another input would often stand in by passing its own.
const FEW_INPUTS: usize = 2;
/// The pairs of points that must all be hits just inside a corner. Chosen, not tuned: a plane passes
/// for a corner in about one test of a hundred.
const INSIDE_PAIRS: usize = 2;

/// Sets to their medians as many of a hit's inputs as leave it a hit outside the known regions.
/// Returns the inputs that it needs, unless they are too many to list.
pub(super) fn reduce(
    point: &mut [f64],
    known: &Known,
    calls: &mut Calls<'_>,
) -> Option<Vec<usize>> {
    let mut order: Vec<usize> = (0..point.len()).filter(|&input| point[input] != 0.0).collect();
    order.sort_by(|&a, &b| point[a].abs().total_cmp(&point[b].abs()));
    let mut rest = &order[..];
    let mut needed = Vec::new();
    while !rest.is_empty() {
        if needed.len() == MOST_INPUTS || !calls.affords(1) {
            return None;
        }
        // Bisect for the longest run of the smallest inputs that can go. The next one is needed.
        let mut can_go = 0;
        let mut cannot = rest.len() + 1;
        while cannot - can_go > 1 {
            // After a needed input comes most often another, so that is tried first.
            let count = if can_go == 0 && !needed.is_empty() { 1 } else { can_go.midpoint(cannot) };
            let mut trial = point.to_vec();
            rest[..count].iter().for_each(|&input| trial[input] = 0.0);
            if !known.contains(&trial) && calls.hits(&trial) {
                can_go = count
            } else {
                cannot = count
            }
        }
        rest[..can_go].iter().for_each(|&input| point[input] = 0.0);
        needed.extend(rest.get(can_go));
        rest = rest.get(can_go + 1..).unwrap_or_default();
    }
    Some(needed)
}

/// The bounds of the corner that a reduced hit lies in, if each `needed` input has a threshold that no
/// other input moves.
pub(super) fn bounds(
    point: &[f64],
    needed: &[usize],
    known: &Known,
    calls: &mut Calls<'_>,
    stream: &mut Stream,
) -> Option<Vec<Bound>> {
    let mut bounds = Vec::new();
    for &input in needed {
        if let Some(bound) = known_bound(point, input, known, calls) {
            bounds.push(bound);
            continue;
        }
        let bound = bracket(point, input, calls)?;
        // With this input just short, nothing that the others do may make up for it.
        let mut short = point.to_vec();
        needed.iter().for_each(|&other| short[other] += PUSH * point[other].signum());
        short[input] = bound.sign * (bound.safe - SOFTNESS);
        let trials = match needed.len() {
            ..=FEW_INPUTS => with_typical_others(&short, needed, stream).to_vec(),
            _ => vec![short],
        };
        if trials.iter().any(|it| !known.has_corner_at(it) && calls.hits(it)) {
            return None;
        }
        bounds.push(bound);
    }
    // With all of them just past, nothing that the others do may save it.
    let mut past = point.to_vec();
    bounds.iter().for_each(|it| past[it.input] = it.sign * (it.failed + SOFTNESS));
    let holds = (0..INSIDE_PAIRS)
        .all(|_| with_typical_others(&past, needed, stream).iter().all(|it| calls.hits(it)));
    (holds && !bounds.is_empty()).then_some(bounds)
}

/// A point with random values for the inputs that are not `needed`, and again with their mirror images,
/// so that any effect of theirs shows in one of the two.
fn with_typical_others(point: &[f64], needed: &[usize], stream: &mut Stream) -> [Vec<f64>; 2] {
    let others = pilot::inputs(Space::Normal, point.len(), stream);
    [1.0, -1.0].map(|side| {
        let mut trial = scaled(&others, side);
        needed.iter().for_each(|&input| trial[input] = point[input]);
        trial
    })
}

fn hits_at(point: &[f64], input: usize, value: f64, calls: &mut Calls<'_>) -> bool {
    let mut trial = point.to_vec();
    trial[input] = value;
    calls.hits(&trial)
}

/// The input's bound in other corners, if it has just one and that holds here too.
fn known_bound(point: &[f64], input: usize, known: &Known, calls: &mut Calls<'_>) -> Option<Bound> {
    let is_passed = |it: &&Bound| it.input == input && it.sign * point[input] > it.safe;
    let mut passed = known.bounds.iter().filter(is_passed);
    let bound = *passed.next().filter(|_| passed.next().is_none())?;
    let holds = hits_at(point, input, bound.sign * bound.failed, calls)
        && !hits_at(point, input, bound.sign * bound.safe, calls);
    holds.then_some(bound)
}

/// Bisects between an input's median and its value in the hit.
fn bracket(point: &[f64], input: usize, calls: &mut Calls<'_>) -> Option<Bound> {
    let mut bound =
        Bound { input, sign: point[input].signum(), safe: 0.0, failed: point[input].abs() };
    while bound.failed - bound.safe > BRACKET / bound.failed.max(2.0) {
        if !calls.affords(1) {
            return None;
        }
        let middle = bound.safe.midpoint(bound.failed);
        if hits_at(point, input, bound.sign * middle, calls) {
            bound.failed = middle
        } else {
            bound.safe = middle
        }
    }
    Some(bound)
}
