//! Rounds of calls, each chosen by the surrogate of those before.

use lowvar_core::linalg::vector::{self, norm};
use lowvar_run::Execution;

use super::choice::{self, doubt};
use super::cloud::{self, Cloud};
use super::pool::quasi_normals;
use crate::events::calls::{Call, call_all};
use crate::events::scorer::Scorer;
use crate::events::surrogate::{Features, Surrogate};
use crate::{Error, Stream};

/// A point may fail if its mean is within this many standard deviations of doing so.
pub(super) const PLAUSIBLE: f64 = 2.5;
/// The particles of each round's cloud.
const PARTICLES: usize = 512;
/// The first calls number this many, and two for each input, as far as half of all allows.
const FIRST_CALLS: usize = 8;
/// They have this share of the wide law's excess over the inputs' own scale, and stop at this distance.
const FIRST_WIDTH: f64 = 0.8;
const FIRST_REACH: f64 = 4.5;
/// The share of a batch that goes to probes.
const PROBE_SHARE: f64 = 0.28;
/// Once the doubt is below this share of the probability, a batch is mostly probes.
const SETTLED: f64 = 1e-3;
/// Learning ends after this many settled rounds in a row, if there have been as many probes as the
/// second, and as the third for each input.
const SETTLED_ROUNDS: usize = 3;
const LEAST_PROBES: usize = 20;
const PROBES_AN_INPUT: usize = 4;
/// No call goes farther out than this multiple of the farthest before, as a surrogate is a poor guide
/// there, and a solver may not expect it.
const STRIDE: f64 = 2.0;

/// A call that failed where the surrogate was sure that it would not.
#[derive(Clone, Copy, Debug)]
pub(super) struct Surprise {
    /// The number of calls before its batch.
    pub(super) after: usize,
}

/// What the rounds leave.
pub(crate) struct Learned<'a> {
    pub(crate) surrogate: Surrogate<'a>,
    /// Every call, in order.
    pub(crate) calls: Vec<Call>,
    pub(super) surprises: Vec<Surprise>,
}

/// The sizes of the learning.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Plan {
    pub(super) calls: usize,
    pub(super) batch: usize,
}

/// Spends up to the calls of the `plan` on a surrogate.
pub(crate) fn learn<'a>(
    scorer: &Scorer<'_>,
    features: &'a Features<'a>,
    plan: Plan,
    execution: &mut Execution<'_>,
) -> Result<Learned<'a>, Error> {
    let dimension = scorer.dimension;
    let sets = scorer.margin_sets();
    let mut stream = execution.reserve(1)?.get(0)?;
    let mut calls = call_all(scorer, &first_points(dimension, plan, &mut stream)?, execution)?;
    if !scorer.errors_are_failures()
        && let Some(error) = calls[0].error(scorer)
    {
        // The model does not even work at the medians, so nothing more is spent on it.
        return Err(error);
    }
    let mut fitted = calls.clone();
    let mut surrogate = Surrogate::fit(features, &sets, &fitted, None)?;
    let mut surprises = Vec::new();
    let (mut settled_rounds, mut probed) = (0, 0);

    while calls.len() < plan.calls {
        let mut stream = execution.reserve(1)?.get(0)?;
        let cloud = Cloud::new(&surrogate, PLAUSIBLE, (PARTICLES, dimension), &mut stream)?;
        let beliefs = surrogate.beliefs(&cloud.columns());
        let doubt = beliefs.iter().map(|it| doubt(it.safety)).sum::<f64>() / PARTICLES as f64;
        let has_hit = calls.iter().any(|it| it.fails(&sets));
        settled_rounds = if has_hit && doubt < SETTLED { settled_rounds + 1 } else { 0 };
        if settled_rounds > SETTLED_ROUNDS && probed >= LEAST_PROBES + PROBES_AN_INPUT * dimension {
            break;
        }

        // Choose the batch.
        let size = plan.batch.min(plan.calls - calls.len());
        let share = if settled_rounds > 0 { 1.0 - PROBE_SHARE } else { PROBE_SHARE };
        let wanted = |calls: usize| (share * calls as f64) as usize;
        let telling = size - (wanted(calls.len() + size) - wanted(calls.len()));
        let mut points = choice::most_telling(&surrogate, &cloud, &beliefs, telling);
        let farthest = STRIDE * calls.iter().map(|it| norm(&it.point)).fold(1.0, f64::max);
        for point in points.iter_mut().filter(|it| norm(it) > farthest) {
            *point = vector::scaled(point, farthest / norm(point));
        }
        let telling = points.len();
        let reach = choice::reach(&cloud).min(farthest);
        points.extend(choice::probes(&surrogate, &calls, reach, size - telling, &mut stream));
        if points.is_empty() {
            break;
        }
        probed += points.len() - telling;

        // Make its calls, and compare them with what was expected.
        let columns = vector::columns(points.iter().map(Vec::as_slice), dimension);
        let expected = surrogate.beliefs(&columns);
        let after = calls.len();
        calls.extend(call_all(scorer, &points, execution)?);
        for (place, (call, belief)) in calls[after..].iter().zip(expected).enumerate() {
            let fails = call.fails(&sets);
            if fails && belief.safety > PLAUSIBLE {
                surprises.push(Surprise { after });
            }
            // A far probe that was safe, as expected, would only bend the fit where it matters.
            if place < telling || fails || norm(&call.point) <= reach * (1.0 + f64::EPSILON) {
                fitted.push(call.clone());
            }
        }
        surrogate = Surrogate::fit(features, &sets, &fitted, Some(&surrogate))?;
    }
    Ok(Learned { surrogate, calls, surprises })
}

/// The medians, and quasi-random points of a law that is wider than the inputs' own.
fn first_points(dimension: usize, plan: Plan, stream: &mut Stream) -> Result<Vec<Vec<f64>>, Error> {
    let count = (FIRST_CALLS + 2 * dimension).min(plan.calls / 2).max(dimension + 2);
    let scale = 1.0 + FIRST_WIDTH * (cloud::wide_scale(dimension) - 1.0);
    let mut columns = quasi_normals(count - 1, dimension, stream)?;
    columns.iter_mut().for_each(|it| *it = (scale * *it).clamp(-FIRST_REACH, FIRST_REACH));
    let others = (0..count - 1).map(|row| vector::row(&columns, count - 1, row));
    Ok(std::iter::once(vec![0.0; dimension]).chain(others).collect())
}
