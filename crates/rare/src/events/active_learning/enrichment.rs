//! Rounds of calls, each chosen by the surrogate of those before.

use lowvar_core::linalg::vector::{self, norm};
use lowvar_run::Execution;

use super::choice::{self, doubt};
use super::cloud::{self, Cloud};
use super::pool::quasi_normals;
use super::strays;
use crate::events::calls::{Call, call_all};
use crate::events::scorer::Scorer;
use crate::events::surrogate::{Belief, Features, Surrogate};
use crate::{Error, Stream};

// Unless they say otherwise, these were chosen by hand, and checked on the development half of
// `lowvar_models::reliability::benchmark` and on margins with two hidden modes.

/// A point may fail if its mean is within this many standard deviations of doing so.
pub(super) const PLAUSIBLE: f64 = 2.5;
/// Rounds stop choosing calls by doubt once this many are fitted. Chosen, not tuned: a fit takes time in
/// their cube.
const MOST_FITTED: usize = 300;
/// Probes that fail are fitted even then, and the rounds end if that makes this many.
const MOST_HELD: usize = 700;
/// The most calls of all rounds, probes included.
const MOST_CALLS: u64 = 2000;
/// The most inputs, however many calls there are.
const MOST_INPUTS: usize = 100;
/// The rounds that the default batch aims at, and the range of its size.
const ROUNDS: usize = 16;
const BATCHES: (usize, usize) = (4, 16);
/// The particles of each round's cloud.
const PARTICLES: usize = 512;
/// Expected failures get a cloud of their own if they are under the particles over this.
const FEW_EXPECTED: usize = 3;
/// The first calls number this many, and two for each input, as far as half of all allows.
const FIRST_CALLS: usize = 8;
/// They have this share of the wide law's excess over the inputs' own scale, and stop at this distance.
const FIRST_WIDTH: f64 = 0.8;
const FIRST_REACH: f64 = 4.5;
/// The share of a batch that goes to probes.
const PROBE_SHARE: f64 = 0.28;
/// Once the doubt is below this share of the probability, a batch is mostly probes.
const SETTLED: f64 = 1e-3;
/// After this many settled rounds in a row, only probes are left to make.
const SETTLED_ROUNDS: usize = 3;
/// A probe within this multiple of the reach is a near one.
const NEAR: f64 = 1.001;
/// A failure is a surprise if the surrogate was this many standard deviations from expecting it.
const SURPRISING: f64 = 3.5;
/// A surprise is a late one in this last share of the calls.
const LATE: f64 = 0.25;
/// A surrogate never settled if the doubt is still above this at the end.
const UNSETTLED: f64 = 0.015;
/// The share of the calls that may go to the neighbours of surprises.
const FOLLOWING_SHARE: f64 = 0.35;
/// No call goes farther out than this multiple of the farthest before, as a surrogate is a poor guide
/// there, and a solver may not expect it.
const STRIDE: f64 = 2.0;

/// What the rounds leave.
pub(in crate::events) struct Learned<'a> {
    pub(in crate::events) surrogate: Surrogate<'a>,
    /// Every call, in order.
    pub(in crate::events) calls: Vec<Call>,
    /// Whether the surrogate never settled, in too many inputs for probes to fill the space.
    pub(in crate::events) is_rough: bool,
    /// Whether there are signs of a mode that the surrogate has not accounted for.
    pub(in crate::events) has_loose_ends: bool,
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
    let mut stream = execution.reserve(1)?.get(0)?;
    // If the model does not even work at the medians, nothing more is spent on it.
    let mut calls = call_all(scorer, &[vec![0.0; scorer.dimension]], execution)?;
    calls[0].error(scorer).filter(|_| !scorer.errors_are_failures()).map_or(Ok(()), Err)?;
    calls.extend(call_all(scorer, &first_points(scorer.dimension, plan, &mut stream)?, execution)?);
    let sets = scorer.margin_sets();
    let surrogate = Surrogate::fit(features, &sets, &calls, None, None)?;
    let mut rounds = Rounds {
        fitted: calls.clone(),
        learned: Learned { surrogate, calls, is_rough: false, has_loose_ends: false },
        survey: None,
        settled_rounds: 0,
        probed: 0,
        followed: 0,
        last_surprise: None,
        scorer,
        features,
        sets,
        plan,
    };
    while rounds.left() > 0 && rounds.round(execution)? {}
    rounds.finish(&mut stream)
}

struct Rounds<'a, 'scorer> {
    scorer: &'scorer Scorer<'scorer>,
    features: &'a Features<'a>,
    sets: Vec<Vec<usize>>,
    plan: Plan,
    learned: Learned<'a>,
    /// The calls that the surrogate is fitted to.
    fitted: Vec<Call>,
    /// Where the present surrogate may fail, and its beliefs there, once those have been found.
    survey: Option<(Cloud, Vec<Belief>)>,
    /// The latest rounds in a row that began with next to no doubt.
    settled_rounds: usize,
    /// The calls that went to probes, and to the neighbours of surprises.
    probed: usize,
    followed: usize,
    /// The number of calls before the batch of the latest surprise.
    last_surprise: Option<usize>,
}

impl<'a> Rounds<'a, '_> {
    fn left(&self) -> usize {
        self.plan.calls.saturating_sub(self.learned.calls.len())
    }

    /// What was learned, judged by the doubt that is left.
    ///
    /// A surrogate that has not settled may have rounded off a mode, if there is any sign of more than one.
    /// In few inputs, probes fill the space and a process can bend round a kink, so only a late surprise counts.
    fn finish(self, stream: &mut Stream) -> Result<Learned<'a>, Error> {
        let Learned { surrogate, calls, .. } = &self.learned;
        let dimension = self.scorer.dimension;
        let doubt = mean_doubt(&survey(surrogate, PLAUSIBLE, dimension, stream)?.1);
        let is_rough = dimension > choice::FEW_INPUTS && doubt > UNSETTLED;
        let has_loose_ends = if is_rough {
            let hits = calls.iter().filter(|it| it.fails(&self.sets)).map(|it| &it.point[..]);
            self.last_surprise.is_some()
                || surrogate.pieces() > self.scorer.margin_count()
                || strays::any(hits, &self.learned.failures(stream)?)
        } else {
            let is_late = |before: usize| before as f64 > (1.0 - LATE) * calls.len() as f64;
            self.last_surprise.is_some_and(is_late) && doubt > SETTLED
        };
        Ok(Learned { is_rough, has_loose_ends, ..self.learned })
    }

    /// Makes one batch of calls, unless there is nothing more to learn.
    fn round(&mut self, execution: &mut Execution<'_>) -> Result<bool, Error> {
        let dimension = self.scorer.dimension;
        let mut stream = execution.reserve(1)?.get(0)?;
        let Learned { surrogate, calls, .. } = &self.learned;
        let (cloud, beliefs) = self
            .survey
            .take()
            .map_or_else(|| survey(surrogate, PLAUSIBLE, dimension, &mut stream), Ok)?;
        let is_settled =
            mean_doubt(&beliefs) < SETTLED && calls.iter().any(|it| it.fails(&self.sets));
        self.settled_rounds = if is_settled { self.settled_rounds + 1 } else { 0 };
        let is_done = self.settled_rounds > SETTLED_ROUNDS || self.fitted.len() >= MOST_FITTED;
        let is_probed = self.probed >= choice::enough_probes(dimension);
        if is_done && is_probed || self.fitted.len() >= MOST_HELD {
            return Ok(false);
        }

        let size = self.plan.batch.min(self.plan.calls - calls.len());
        let probes = match (is_done, is_settled) {
            (true, _) => 1.0,
            (false, true) => 1.0 - PROBE_SHARE,
            (false, false) => PROBE_SHARE,
        };
        let wanted = |calls: usize| (probes * calls as f64) as usize;
        let telling = size - (wanted(calls.len() + size) - wanted(calls.len()));
        // While the doubt dwarfs the expected failures, those are lost among the cloud's particles.
        let expected = beliefs.iter().filter(|it| it.safety < 0.0).count();
        let apart = if expected < PARTICLES / FEW_EXPECTED { telling.div_ceil(2) } else { 0 };
        let mut points = choice::most_telling(surrogate, &cloud, &beliefs, telling - apart);
        if apart > 0 {
            let (cloud, beliefs) =
                survey(surrogate, surrogate.telling_doubt(), dimension, &mut stream)?;
            points.extend(choice::most_telling(surrogate, &cloud, &beliefs, apart));
        }
        let farthest = STRIDE * calls.iter().map(|it| norm(&it.point)).fold(1.0, f64::max);
        for point in points.iter_mut().filter(|it| norm(it) > farthest) {
            *point = vector::scaled(point, farthest / norm(point));
        }
        let telling = points.len();
        let reach = choice::reach(&cloud).min(farthest);
        points.extend(choice::probes(surrogate, calls, reach, size - telling, &mut stream));
        self.probed += points.len() - telling;
        self.survey = Some((cloud, beliefs));
        if points.is_empty() {
            return Ok(false);
        }
        // Once the edge is known, a safe probe teaches nothing. A far one would only bend the fit.
        let teaches =
            |place: usize| place < telling || !is_done && norm(&points[place]) <= reach * NEAR;
        self.call(&points, teaches, execution).map(|()| true)
    }

    /// Calls the model at `points`, follows up any surprise, and refits to the failures and to the other
    /// calls that `teaches` picks by their place.
    fn call(
        &mut self,
        points: &[Vec<f64>],
        teaches: impl Fn(usize) -> bool,
        execution: &mut Execution<'_>,
    ) -> Result<(), Error> {
        let columns = vector::columns(points.iter().map(Vec::as_slice), self.scorer.dimension);
        let expected = self.learned.surrogate.beliefs(&columns);
        let before = (self.learned.calls.len(), self.fitted.len());
        let mut hint: Option<Vec<f64>> = None;
        for (place, call) in call_all(self.scorer, points, execution)?.into_iter().enumerate() {
            let fails = call.fails(&self.sets);
            if fails && expected[place].safety > SURPRISING && call.margins().is_some() {
                self.last_surprise = Some(before.0);
                hint = hint.filter(|it| norm(it) < norm(&call.point)).or(Some(call.point.clone()));
            }
            self.fitted.extend((fails || teaches(place)).then(|| call.clone()));
            self.learned.calls.push(call);
        }
        let cost = self.scorer.dimension + 1;
        let most = (FOLLOWING_SHARE * self.plan.calls as f64) as usize;
        let hint = hint.filter(|_| cost <= self.left() && self.followed + cost <= most);
        if let Some(hit) = &hint {
            let neighbours = call_all(self.scorer, &choice::neighbours(hit), execution)?;
            self.followed += cost;
            self.fitted.extend(neighbours.iter().cloned());
            self.learned.calls.extend(neighbours);
        }
        if self.fitted.len() > before.1 {
            let earlier = Some(&self.learned.surrogate);
            self.learned.surrogate =
                Surrogate::fit(self.features, &self.sets, &self.fitted, earlier, hint.as_deref())?;
            self.survey = None;
        }
        Ok(())
    }
}

/// Particles where the surrogate fails if it is taken `doubt` standard deviations low, with its beliefs.
fn survey(
    surrogate: &Surrogate<'_>,
    doubt: f64,
    dimension: usize,
    stream: &mut Stream,
) -> Result<(Cloud, Vec<Belief>), Error> {
    let cloud = Cloud::new(surrogate, doubt, (PARTICLES, dimension), stream)?;
    let beliefs = surrogate.beliefs(&cloud.columns());
    Ok((cloud, beliefs))
}

fn mean_doubt(beliefs: &[Belief]) -> f64 {
    beliefs.iter().map(|it| doubt(it.safety)).sum::<f64>() / beliefs.len() as f64
}

/// Quasi-random points of a law that is wider than the inputs' own.
fn first_points(dimension: usize, plan: Plan, stream: &mut Stream) -> Result<Vec<Vec<f64>>, Error> {
    let count = (FIRST_CALLS + 2 * dimension).min(plan.calls / 2) - 1;
    let scale = 1.0 + FIRST_WIDTH * (cloud::wide_scale(dimension) - 1.0);
    let mut columns = quasi_normals(count, dimension, stream)?;
    columns.iter_mut().for_each(|it| *it = (scale * *it).clamp(-FIRST_REACH, FIRST_REACH));
    Ok((0..count).map(|row| vector::row(&columns, count, row)).collect())
}
