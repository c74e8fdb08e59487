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
/// The most calls that are learned from. Chosen, not tuned: a fit takes time in their cube.
const MOST_CALLS: u64 = 320;
/// The most inputs, however many calls there are.
const MOST_INPUTS: usize = 100;
/// The rounds that the default batch aims at, and the range of its size.
const ROUNDS: usize = 16;
const BATCHES: (usize, usize) = (4, 16);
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
pub(in crate::events) struct Learned<'a> {
    pub(in crate::events) surrogate: Surrogate<'a>,
    /// Every call, in order.
    pub(in crate::events) calls: Vec<Call>,
    pub(super) surprises: Vec<Surprise>,
}

impl Learned<'_> {
    /// Particles where the surrogate fails, if it does anywhere.
    pub(in crate::events) fn failures(&self, stream: &mut Stream) -> Result<Vec<Vec<f64>>, Error> {
        let size = (PARTICLES, self.calls[0].point.len());
        let cloud = Cloud::new(&self.surrogate, 0.0, size, stream)?;
        Ok(if cloud.has_arrived { cloud.points } else { Vec::new() })
    }
}

/// The sizes of the learning.
#[derive(Clone, Copy, Debug)]
pub(in crate::events) struct Plan {
    calls: usize,
    batch: usize,
}

impl Plan {
    /// For up to so many `calls`, in batches of a given size or else of a default one.
    pub(in crate::events) fn new(calls: u64, batch: Option<usize>) -> Self {
        let calls = calls.min(MOST_CALLS) as usize;
        Self { calls, batch: batch.unwrap_or((calls / ROUNDS).clamp(BATCHES.0, BATCHES.1)) }
    }

    /// The most inputs that a surrogate can be learned in: half its calls go to a first linear fit.
    pub(in crate::events) fn most_inputs(self) -> usize {
        (self.calls / 2).saturating_sub(2).min(MOST_INPUTS)
    }
}

/// Spends up to the calls of the `plan` on a surrogate.
pub(in crate::events) fn learn<'a>(
    scorer: &Scorer<'_>,
    features: &'a Features<'a>,
    plan: Plan,
    execution: &mut Execution<'_>,
) -> Result<Learned<'a>, Error> {
    let dimension = scorer.dimension;
    let sets = scorer.margin_sets();
    let mut stream = execution.reserve(1)?.get(0)?;
    // If the model does not even work at the medians, nothing more is spent on it.
    let mut calls = call_all(scorer, &[vec![0.0; dimension]], execution)?;
    calls[0].error(scorer).filter(|_| !scorer.errors_are_failures()).map_or(Ok(()), Err)?;
    calls.extend(call_all(scorer, &first_points(dimension, plan, &mut stream)?, execution)?);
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

/// Quasi-random points of a law that is wider than the inputs' own.
fn first_points(dimension: usize, plan: Plan, stream: &mut Stream) -> Result<Vec<Vec<f64>>, Error> {
    let count = (FIRST_CALLS + 2 * dimension).min(plan.calls / 2) - 1;
    let scale = 1.0 + FIRST_WIDTH * (cloud::wide_scale(dimension) - 1.0);
    let mut columns = quasi_normals(count, dimension, stream)?;
    columns.iter_mut().for_each(|it| *it = (scale * *it).clamp(-FIRST_REACH, FIRST_REACH));
    Ok((0..count).map(|row| vector::row(&columns, count, row)).collect())
}
