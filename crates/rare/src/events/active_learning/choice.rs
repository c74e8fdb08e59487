//! Where to call the model next: where the surrogate's sign is in doubt, and where nobody has looked.

use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::vector::{self, norm, squared_distance};
use lowvar_vrt::pilot;

use super::cloud::Cloud;
use crate::events::calls::Call;
use crate::events::surrogate::{Belief, Surrogate};
use crate::model::Space;
use crate::{Generator, Stream, math};

// Unless they say otherwise, these were chosen by hand, and checked on the development half of
// `lowvar_models::reliability::benchmark` and on margins with two hidden modes.

/// The most doubtful particles that compete for a batch. Chosen, not tuned: the time is in their square.
const CANDIDATES: usize = 160;
/// Even a particle that is far from doubt counts for this much, over its squared safety, so that a
/// surrogate that is sure of itself is still tested at its edge.
const LEAST_DOUBT: f64 = 1e-3;
/// A particle that has less than this share of its variance left is not worth a call.
const SPENT: f64 = 1e-6;

/// Probes compete in this many candidates of each kind.
const PROBE_CANDIDATES: usize = 96;
/// Near probes go this far beyond the event's distance. A region that is farther holds under a
/// hundredth of the probability.
const BEYOND: f64 = 1.2;
/// No event is taken to be nearer than this.
const LEAST_DISTANCE: f64 = 2.0;
/// The range of the scales of far probes, as multiples of that distance. A probe then falls in a given
/// half-space that is as likely as the event about once in ten.
const FAR_SCALES: (f64, f64) = (0.5, 1.1);
/// Up to this many inputs, near probes alone meet such a half-space more often than that.
pub(super) const FEW_INPUTS: usize = 3;
/// In those, this many for each input fill the ball.
const PROBES_AN_INPUT: usize = 15;
/// How far the neighbours of a surprise are from it.
const NEIGHBOURLY: f64 = 0.05;

/// The chance that the sign is wrong.
pub(super) fn doubt(safety: f64) -> f64 {
    math::normal_cdf(-safety.abs())
}

/// Up to `count` particles whose calls would together remove the most doubt from the cloud.
///
/// Each choice takes the particle that is most correlated with the doubt that is left, and then lowers
/// the others' variances as its call would.
pub(super) fn most_telling(
    surrogate: &Surrogate<'_>,
    cloud: &Cloud,
    beliefs: &[Belief],
    count: usize,
) -> Vec<Vec<f64>> {
    if count == 0 {
        return Vec::new();
    }
    let shifted =
        |it: &Belief| Belief { safety: it.safety - surrogate.telling_safety(it.part), ..*it };
    let beliefs: Vec<Belief> = beliefs.iter().map(shifted).collect();
    let mut order: Vec<usize> = (0..beliefs.len()).collect();
    order.sort_by(|&a, &b| beliefs[a].safety.abs().total_cmp(&beliefs[b].safety.abs()));
    // If many are in doubt, the candidates are spread evenly over those.
    let in_doubt = order.partition_point(|&it| doubt(beliefs[it].safety) > LEAST_DOUBT.sqrt());
    let stride = in_doubt.div_ceil(CANDIDATES).max(1);
    let order: Vec<usize> = order.into_iter().step_by(stride).take(CANDIDATES.max(count)).collect();
    let points: Vec<&[f64]> = order.iter().map(|&it| &cloud.points[it][..]).collect();
    let beliefs: Vec<Belief> = order.iter().map(|&it| beliefs[it]).collect();

    let mut covariances = correlations(surrogate, &points, &beliefs);
    let mut chosen = Vec::new();
    for _ in 0..count {
        let variances = covariances.diag().to_vec();
        let left = |(belief, &variance): (&Belief, &f64)| {
            let safety = belief.safety / variance.max(SPENT).sqrt();
            doubt(safety) + LEAST_DOUBT / (1.0 + safety * safety)
        };
        let doubts: Vec<f64> = beliefs.iter().zip(&variances).map(left).collect();
        let open = || (0..points.len()).filter(|&it| variances[it] > SPENT);
        let gain = |call: usize| -> f64 {
            let removed = |other: usize| {
                let covariance = covariances[[call, other]];
                let explained = covariance * covariance / (variances[call] * variances[other]);
                doubts[other] * (1.0 - (1.0 - explained).max(0.0).sqrt())
            };
            open().map(removed).sum()
        };
        let Some((best, _)) = open().map(|it| (it, gain(it))).max_by(|a, b| a.1.total_cmp(&b.1))
        else {
            break;
        };
        let shared = covariances.row(best).to_vec();
        for ((row, column), covariance) in covariances.indexed_iter_mut() {
            *covariance -= shared[row] * shared[column] / variances[best];
        }
        chosen.push(points[best].to_vec());
    }
    chosen
}

/// The correlations of the points' errors. Those that different parts decide are independent.
fn correlations(surrogate: &Surrogate<'_>, points: &[&[f64]], beliefs: &[Belief]) -> Array2<f64> {
    let mut parts: Vec<usize> = beliefs.iter().map(|it| it.part).collect();
    parts.sort_unstable();
    parts.dedup();
    let mut all = Array2::zeros((points.len(), points.len()));
    for part in parts {
        let members: Vec<usize> =
            (0..points.len()).filter(|&it| beliefs[it].part == part).collect();
        let own: Vec<&[f64]> = members.iter().map(|&it| points[it]).collect();
        for ((row, column), &correlation) in surrogate.correlations(part, &own).indexed_iter() {
            all[[members[row], members[column]]] = correlation;
        }
    }
    all
}

/// The distance within which regions matter, for an event that is as likely as the cloud.
pub(super) fn reach(cloud: &Cloud) -> f64 {
    cloud.distance().max(LEAST_DISTANCE) + BEYOND
}

/// The probes after which more would find next to nothing. In many inputs that is never.
pub(super) fn enough_probes(dimension: usize) -> usize {
    if dimension > FEW_INPUTS { usize::MAX } else { PROBES_AN_INPUT * dimension }
}

/// Points that show the slope of whatever failed at `hit`, with one more that tests it. Each input moves
/// outwards, which is likelier to stay in the same mode.
pub(super) fn neighbours(hit: &[f64]) -> Vec<Vec<f64>> {
    let moved = |input: usize| {
        let mut point = hit.to_vec();
        point[input] += NEIGHBOURLY.copysign(hit[input]);
        point
    };
    let farther = vector::scaled(hit, 1.0 + NEIGHBOURLY / norm(hit).max(1.0));
    (0..hit.len()).map(moved).chain([farther]).collect()
}

/// Up to `count` points that the surrogate holds to be safe, each as far as can be from every call.
///
/// They owe nothing to its standard deviations, so they can find what it is wrongly sure of. Near ones
/// lie within `reach`. In many inputs those seldom meet a region, so every other one is far out, where
/// regions are wide.
pub(super) fn probes(
    surrogate: &Surrogate<'_>,
    calls: &[Call],
    reach: f64,
    count: usize,
    stream: &mut Stream,
) -> Vec<Vec<f64>> {
    let dimension = calls[0].point.len();
    let safe = |points: Vec<Vec<f64>>| -> Vec<Vec<f64>> {
        let columns = vector::columns(points.iter().map(Vec::as_slice), dimension);
        let margins = surrogate.margins(&columns, 0.0);
        points.into_iter().zip(margins).filter(|it| it.1 >= 0.0).map(|it| it.0).collect()
    };
    let mut kinds = vec![safe(near_candidates(dimension, reach, stream))];
    if dimension > FEW_INPUTS {
        kinds.push(safe(far_candidates(dimension, reach, stream)));
    }
    let mut chosen: Vec<Vec<f64>> = Vec::new();
    // Each input alone, on both sides, is all that near probes can do in many inputs.
    let is_alone = |call: &&Call| call.point.iter().filter(|&&it| it != 0.0).count() == 1;
    if dimension > FEW_INPUTS && calls.iter().filter(is_alone).count() >= 2 * dimension {
        kinds.remove(0);
    }
    for turn in calls.len()..calls.len() + count {
        let known = || calls.iter().map(|it| &it.point).chain(&chosen);
        let gap = |point: &Vec<f64>| {
            known().map(|it| squared_distance(it, point)).fold(f64::INFINITY, f64::min)
        };
        let gaps = kinds[turn % kinds.len()].iter().map(|point| (point, gap(point)));
        let loneliest = gaps.filter(|it| it.1 > 0.0).max_by(|a, b| a.1.total_cmp(&b.1));
        chosen.extend(loneliest.map(|it| it.0.clone()));
    }
    chosen
}

/// Each input alone at `reach`, and in few inputs, points throughout the ball of that radius.
fn near_candidates(dimension: usize, reach: f64, stream: &mut Stream) -> Vec<Vec<f64>> {
    let alone = |index: usize| {
        let mut point = vec![0.0; dimension];
        point[index / 2] = if index.is_multiple_of(2) { reach } else { -reach };
        point
    };
    let mut points: Vec<Vec<f64>> = (0..2 * dimension).map(alone).collect();
    for _ in 0..PROBE_CANDIDATES {
        let direction = pilot::inputs(Space::Normal, dimension, stream);
        // The radius is less than an input's alone, so that those are taken first.
        let radius = reach * stream.uniform().sqrt().sqrt();
        let radius = if dimension > FEW_INPUTS { radius.min(reach - BEYOND / 2.0) } else { radius };
        points.push(vector::scaled(&direction, radius / norm(&direction)));
    }
    points
}

/// Wide normal points of one scale, with no input past `reach`. Half lean along the diagonal, as inputs
/// of one kind tend to do harm in one direction.
fn far_candidates(dimension: usize, reach: f64, stream: &mut Stream) -> Vec<Vec<f64>> {
    let (least, most) = FAR_SCALES;
    let scale = (reach - BEYOND) * (least + (most - least) * stream.uniform());
    let leaning = [0.0, 0.6, 0.0, -0.6][(4.0 * stream.uniform()) as usize];
    let candidate = |_| {
        let noise = pilot::inputs(Space::Normal, dimension, stream);
        noise.into_iter().map(|it| (scale * (it + leaning)).clamp(-reach, reach)).collect()
    };
    (0..PROBE_CANDIDATES).map(candidate).collect()
}
