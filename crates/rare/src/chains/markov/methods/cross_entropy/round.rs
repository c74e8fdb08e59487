//! One round of cross-entropy: paths, and the weighted counts of their moves.
//!
//! No path is stored: once all weights are known, the same streams make the paths again.

use std::sync::OnceLock;

use foldhash::fast::FixedState;
use indexmap::IndexMap;
use lowvar_core::linalg::vector;
use lowvar_run::{Execution, heed, spread};
use lowvar_sampling::chain::Transitions;
use serde::{Deserialize, Serialize};

use crate::chains::learning::{Learning, Lesson, require_fit};
use crate::markov::problem::numbering::{Numbered, number};
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler::DynSampler;
use crate::markov::simulate::sampler::Buffers;
use crate::{Error, Scaled, Stream, math};

const ROUNDS: &str = "the rounds of cross-entropy";
/// The most factors. Chosen, not tuned: it bounds the memory.
const MOST_PARAMETERS: usize = 1 << 20;
/// A round's paths are done in this many parts, or one by one if they are at most twice as many.
/// Chosen, not tuned: more would use more threads, but each has its own table of counts.
const PARTS: u64 = 32;
/// The parts in revision 1 of learning.
const PARTS_1: u64 = 8;
/// Weights are flattened until one hit in this many is effective. Chosen, not tuned: flatter weights
/// are less noisy, but aim further from the best law.
const HITS_PER_EFFECTIVE: f64 = 10.0;
/// Each try multiplies their power by this. Chosen, not tuned: the power need only be roughly right.
const POWER_STEP: f64 = 0.8;

pub(super) type ByKey<K, T> = IndexMap<K, T, FixedState>;

/// Sums over the times that a kind of move could be made, each with the weight of its path.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Counts {
    /// How often it was made.
    pub(super) made: f64,
    /// How often it should have been made under the round's law.
    pub(super) expected: f64,
    /// The same, if its factor were 1.
    pub(super) plain: f64,
    /// The sums of the weights and of their squares, which give the effective number of visits.
    pub(super) weights: f64,
    pub(super) squares: f64,
}

impl Counts {
    fn add(&mut self, other: Self) {
        self.made += other.made;
        self.expected += other.expected;
        self.plain += other.plain;
        self.weights += other.weights;
        self.squares += other.squares;
    }
}

/// What the paths of one round showed.
pub(super) struct Round<K> {
    pub(super) mean: Scaled,
    pub(super) counts: Vec<(K, Counts)>,
    pub(super) is_flattened: bool,
    /// The effective paths over the sum of all their weights.
    pub(super) paths_per_weight: f64,
}

/// What is the same for every round, and the kinds of move that they have met.
pub(super) struct Rounds<'a, S, K> {
    key: &'a (dyn Fn(&S, &S) -> K + Sync),
    size: u64,
    learning: Learning,
    /// A key is the user's own, and cannot be stored or sent. Its number here can.
    met: Numbered<K>,
}

impl<'a, S: State, K: State> Rounds<'a, S, K> {
    /// Rounds of `size` paths, whose moves are counted by their `key`.
    pub(super) fn new(
        key: &'a (dyn Fn(&S, &S) -> K + Sync),
        size: u64,
        learning: Learning,
    ) -> Self {
        Self { key, size, learning, met: Numbered::default() }
    }

    /// Runs one round under the law of `sampler`.
    pub(super) fn run<P>(
        &mut self,
        sampler: &DynSampler<'_, P>,
        execution: &mut Execution<'_>,
    ) -> Result<Round<K>, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        let Self { size, learning, .. } = *self;
        let parts = match size {
            _ if !learning.is_shared => PARTS_1,
            few if few <= 2 * PARTS => few,
            _ => PARTS,
        };
        let streams = execution.reserve(parts)?;
        let first = |part: u64| (size * part / parts) as usize;
        let paths = |part: u64| first(part)..first(part + 1);
        let pass = |is_charged| Lesson { purpose: ROUNDS, tasks: parts, paths: size, is_charged };

        // The first pass finds each path's total.
        let totals: Vec<Vec<Scaled>> = learning.run(pass(false), execution, |part, _| {
            let mut stream = streams.get(part)?;
            let mut buffers = Buffers::default();
            paths(part).map(|_| sampler.path(&mut buffers, &mut stream, |_, _, _| ())).collect()
        })?;
        let totals = totals.concat();
        require_fit(ROUNDS, totals.len() as u64 == size && totals.iter().all(is_a_total))?;
        let (weights, power) = flattened(&totals)?;

        // The second replays the paths, and counts their moves with those weights. A part that meets
        // a new kind of move cannot pass its counts on, so it keeps them here.
        let count = |part| self.count(sampler, &weights[paths(part)], &mut streams.get(part)?);
        let kept: Vec<OnceLock<ByKey<K, Counts>>> = (0..parts).map(|_| OnceLock::new()).collect();
        let numbered = learning.run(pass(true), execution, |part, _| {
            let counts = count(part)?;
            let numbered = counts.iter().map(|(key, &it)| Some((self.met.get_index_of(key)?, it)));
            let numbered: Option<Vec<_>> = numbered.collect();
            if numbered.is_none() {
                kept[part as usize].get_or_init(|| counts);
            }
            Ok(numbered)
        })?;
        // Those that another rank or an earlier run kept are counted again.
        let lacking = |&part: &usize| numbered[part].is_none() && kept[part].get().is_none();
        let lacking: Vec<usize> = (0..kept.len()).filter(lacking).collect();
        spread(lacking.len(), |index| {
            let part = lacking[index];
            count(part as u64).map(|counts| _ = kept[part].set(counts))
        })?;

        let mut sums = ByKey::<usize, Counts>::default();
        for (numbered, kept) in numbered.into_iter().zip(kept) {
            let kept = kept.into_inner().into_iter().flatten();
            let kept = kept.map(|(key, it)| (number(&mut self.met, &key) as usize, it));
            for (number, it) in numbered.into_iter().flatten().chain(kept) {
                sums.entry(number).or_default().add(it);
            }
        }
        require_fit(ROUNDS, sums.keys().all(|&number| number < self.met.len()))?;
        let counts = sums.into_iter().map(|(number, it)| (self.met[number].clone(), it)).collect();
        let mean = totals.into_iter().sum::<Scaled>() / size as f64;
        // This is NaN if no path hit, but then there are no counts to use it on.
        let paths_per_weight = weights.iter().sum::<f64>() / vector::dot(&weights, &weights);
        Ok(Round { mean, counts, is_flattened: power < 1.0, paths_per_weight })
    }

    /// The counts of the paths that `stream` makes, which have these `weights`.
    fn count<P>(
        &self,
        sampler: &DynSampler<'_, P>,
        weights: &[f64],
        stream: &mut Stream,
    ) -> Result<ByKey<K, Counts>, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        let mut buffers = Buffers::default();
        let mut counts = ByKey::<K, Counts>::default();
        // A path of no weight is replayed only to bring the stream to a later one.
        let needed = weights.iter().rposition(|&it| it != 0.0).map_or(0, |last| last + 1);
        for &weight in &weights[..needed] {
            sampler.path(&mut buffers, stream, |from, Buffers { row, changed }, made| {
                if weight == 0.0 || counts.len() > MOST_PARAMETERS {
                    return;
                }
                for (index, (to, step)) in row.iter().enumerate() {
                    let share = changed.weights[index] / changed.total;
                    let plain = weight * step.probability / changed.total;
                    counts.entry((self.key)(from, to)).or_default().add(Counts {
                        made: if index == made { weight } else { 0.0 },
                        expected: weight * share,
                        plain: if share > 0.0 { plain } else { 0.0 },
                        weights: weight,
                        squares: weight * weight,
                    });
                }
            })?;
        }
        check_size(counts.len()).map(|()| counts)
    }
}

/// Whether a number from a file could be a path's total. No power would flatten any other.
fn is_a_total(total: &Scaled) -> bool {
    total.is_finite() && *total >= Scaled::default()
}

/// The paths' weights, and the power that flattened them. A weight is the path's total over the
/// largest, raised to a power that leaves enough of the hits effective.
fn flattened(totals: &[Scaled]) -> Result<(Vec<f64>, f64), Error> {
    let ln_totals: Vec<f64> = totals.iter().map(|total| total.ln()).collect();
    let largest = ln_totals.iter().copied().fold(f64::MIN, f64::max);
    let hits = totals.iter().filter(|total| !total.is_zero()).count() as f64;
    let mut power = 1.0;
    loop {
        heed()?;
        let weights: Vec<f64> =
            ln_totals.iter().map(|it| math::exp(power * (it - largest))).collect();
        let sum = weights.iter().sum::<f64>();
        let squares = vector::dot(&weights, &weights);
        // The effective number of paths is sum² / squares.
        if sum * sum >= squares * hits / HITS_PER_EFFECTIVE {
            return Ok((weights, power));
        }
        power *= POWER_STEP;
    }
}

/// Refuses more factors than memory is allowed for.
pub(super) fn check_size(parameters: usize) -> Result<(), Error> {
    match parameters {
        ..=MOST_PARAMETERS => Ok(()),
        count => Err(Error::limit_exceeded(
            "the number of transition factors, which larger groups would cut,",
            count as u64,
            MOST_PARAMETERS as u64,
        )),
    }
}
