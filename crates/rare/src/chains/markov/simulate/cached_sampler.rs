//! Paths under a changed law whose rows are kept, so that a step is a few array reads.

use std::fmt::Debug;

use lowvar_run::Heed;
use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::Draws;
use lowvar_vrt::model::PlainBatch;

use super::identity::{Identity, KnownStates};
use super::linked_rows::LinkedRows;
use super::lockstep::Lockstep;
use super::path_weight::{PathWeight, output};
use super::sampler::{Buffers, Law, Sampler, unfinished};
use crate::markov::problem::{Problem, State};
use crate::{Error, Generator, Model, Scaled, model};

/// A thread forgets its rows when they hold this many moves, or their states this many bytes.
/// Chosen, not tuned: each thread's cache stays within some tens of megabytes.
const MOST_MOVES: usize = 1 << 19;
const MOST_BYTES: usize = 1 << 24;
/// Unless it is told to keep them all, a thread keeps this many rows, and one more for so many steps.
/// Chosen, not tuned: keeping a row costs some thirty cheap listed steps, so where no state is met
/// twice a long run is about an eighth slower.
const TRIAL_ROWS: u64 = 4096;
const STEPS_PER_ROW: u64 = 256;
/// The destination of a move that stops the path.
pub(super) const STOP: u32 = u32::MAX;

/// A sampler whose law is called once a state, and so need not be compiled into the loop.
pub(crate) type DynSampler<'a, P> = Sampler<'a, P, dyn Law<<P as Problem>::State> + 'a>;

#[derive(Clone, Copy, Debug)]
pub(super) struct Move {
    /// The changed probability of this move and those before it.
    pub(super) cumulative: f64,
    pub(super) ratio: f64,
    pub(super) cost: f64,
    pub(super) to: u32,
}

/// The moves that an entry chooses among by itself. Derived: the most that fit in 64 bytes.
const NARROW: usize = 4;

/// A state's row. It fills one cache line, which is all that the choice of the next state waits for.
#[derive(Clone, Copy, Debug)]
#[repr(align(64))]
struct Entry {
    /// The `cumulative` of each move but the last, as bits, which sort as positive floats do.
    cuts: [i64; NARROW - 1],
    /// The first move's destination, and then the exclusive or of each with the one before.
    to: [u32; NARROW],
    /// The index of the row's first move, and the number of its moves.
    first: u32,
    count: u32,
    /// The cost that the law expects from here on.
    ahead: f64,
    /// The chain's rate of leaving the state.
    rate: f64,
}

impl Entry {
    /// The entry of a state whose row has not been worked out.
    const UNKNOWN: Self = Self {
        cuts: [i64::MAX; NARROW - 1],
        to: [STOP; NARROW],
        first: u32::MAX,
        count: 0,
        ahead: 0.0,
        rate: 0.0,
    };

    /// The index of the move that `uniform` picks by inversion, and the state that it leads to.
    #[inline(always)]
    fn choose(&self, moves: &[Move], uniform: f64) -> (usize, u32) {
        let first = self.first as usize;
        let count = self.count as usize;
        if count > NARROW {
            let others = &moves[first..first + count - 1];
            let index = first + others.partition_point(|it| it.cumulative < uniform);
            return (index, moves[index].to);
        }
        // Each mask is all ones, or -1, if the uniform is past that cut. Masks give the destination
        // at once, where an index into `to` would have to wait for a second load.
        let [a, b, c] =
            self.cuts.map(|cut| (cut.wrapping_sub(uniform.to_bits() as i64) >> 63) as u32);
        let to = (self.to[0] ^ (self.to[1] & a)) ^ ((self.to[2] & b) ^ (self.to[3] & c));
        (self.first.wrapping_sub(a).wrapping_sub(b).wrapping_sub(c) as usize, to)
    }
}

/// The rows that a thread has worked out. Each is a function of its state alone, so what is kept
/// changes no result.
#[derive(Debug)]
pub(crate) struct CachedSampler<S> {
    states: KnownStates<S>,
    entries: Vec<Entry>,
    moves: Vec<Move>,
    /// The same rows, if paths are to step together on them.
    linked: Option<LinkedRows>,
    /// The number of the chain's start, if it has one.
    start: Option<u32>,
    /// Whether a choice must round as [`Sampler::path`]'s does, so that either may draw a path.
    rounds_as_listed: bool,
    /// The rows that were ever worked out to be kept, and the steps of all paths.
    entered: u64,
    steps: u64,
    buffers: Buffers<S>,
    /// For the steps on known rows, whose pace says nothing of the time that a new row takes.
    heed: Heed,
}

impl<S: State> Default for CachedSampler<S> {
    fn default() -> Self {
        Self::new(Identity::of::<S>())
    }
}

impl<S: Clone + Debug + Send + 'static> CachedSampler<S> {
    fn new(identity: Identity) -> Self {
        Self {
            states: KnownStates::new(identity),
            entries: Vec::new(),
            moves: Vec::new(),
            linked: None,
            start: None,
            rounds_as_listed: false,
            entered: 0,
            steps: 0,
            buffers: Buffers::default(),
            heed: Heed::new(),
        }
    }

    /// The total of one path from `start`. `hold` gets the rate of leaving each state on it, and
    /// returns a factor for the likelihood ratio.
    #[inline]
    pub(crate) fn path<P, G: Generator>(
        &mut self,
        sampler: &DynSampler<'_, P>,
        start: &S,
        generator: &mut G,
        hold: impl FnMut(f64, &mut G) -> f64,
    ) -> Result<Scaled, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        let at = self.states.number(start);
        self.path_from(sampler, at, generator, hold)
    }

    /// As [`path`](Self::path), from the state numbered `at`.
    #[inline]
    fn path_from<P, G: Generator>(
        &mut self,
        sampler: &DynSampler<'_, P>,
        mut at: u32,
        generator: &mut G,
        mut hold: impl FnMut(f64, &mut G) -> f64,
    ) -> Result<Scaled, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        let mut total = PathWeight::new(sampler.negligible);
        for _ in 0..sampler.most_steps {
            self.heed.tick()?;
            self.steps += 1;
            let entry = match self.entries.get(at as usize) {
                Some(entry) if entry.count > 0 => entry,
                _ => {
                    // Either the row is not cached, or the law makes no move from this state.
                    let at = self.enter(sampler, at as usize)?;
                    if self.entries[at].count == 0 {
                        return Ok(total.finish(sampler.terminal));
                    }
                    &self.entries[at]
                }
            };
            if !total.survives(entry.ahead, generator) {
                return Ok(total.finish(sampler.terminal));
            }
            let (index, to) = entry.choose(&self.moves, generator.uniform());
            let chosen = &self.moves[index];
            total.step(chosen.ratio * hold(entry.rate, generator), chosen.cost);
            if to == STOP {
                return Ok(total.finish(sampler.terminal));
            }
            at = to;
        }
        Err(unfinished(sampler.most_steps))
    }

    /// Caches the row of state `at` if need be. Returns the state's number, which changes if the
    /// cache was full and had to be emptied.
    #[cold]
    fn enter<P>(&mut self, sampler: &DynSampler<'_, P>, mut at: usize) -> Result<usize, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        if self.entries.get(at).is_some_and(|it| it.first != Entry::UNKNOWN.first) {
            return Ok(at);
        }
        if self.moves.len() >= MOST_MOVES || self.states.len() * size_of::<S>() >= MOST_BYTES {
            let state = self.states.get(at).clone();
            self.states.clear();
            self.entries.clear();
            self.moves.clear();
            self.linked = self.linked.take().map(|it| LinkedRows::new(it.is_product));
            self.start = None;
            at = self.states.number(&state) as usize;
        }
        sampler.fill(self.states.get(at), &mut self.buffers)?;
        self.entered += 1;
        let Buffers { row, changed } = &self.buffers;
        // Keep only the moves that the law can make.
        let first = self.moves.len() as u32;
        let mut sum = 0.0;
        for (index, (state, step)) in row.iter().enumerate() {
            if changed.weights[index] > 0.0 {
                sum += changed.weights[index];
                self.moves.push(Move {
                    cumulative: if self.rounds_as_listed {
                        changed.cut(sum)
                    } else {
                        sum / changed.total
                    },
                    ratio: changed.ratio(index, step),
                    cost: step.cost,
                    to: if step.stops { STOP } else { self.states.number(state) },
                });
            }
        }
        if changed.lost > 0.0 {
            // One move of ratio zero stands for all those that the chain cannot make.
            self.moves.push(Move { cumulative: 1.0, ratio: 0.0, cost: 0.0, to: STOP });
        }
        let moves = &self.moves[first as usize..];
        let ahead = changed.ahead;
        if let Some(linked) = &mut self.linked {
            linked.add(at, self.states.len(), moves, ahead);
        }
        let rate = row.moves.total();
        let mut entry = Entry { first, count: moves.len() as u32, ahead, rate, ..Entry::UNKNOWN };
        // Pack the first few moves into the entry, in the form that `Entry::choose` reads.
        let before = [0].into_iter().chain(moves.iter().map(|it| it.to));
        let changes = moves.iter().zip(before).map(|(it, before)| it.to ^ before);
        entry.to.iter_mut().zip(changes).for_each(|(place, change)| *place = change);
        let cuts = moves.windows(2).map(|pair| pair[0].cumulative.to_bits() as i64);
        entry.cuts.iter_mut().zip(cuts).for_each(|(place, cut)| *place = cut);
        self.entries.resize(self.states.len(), Entry::UNKNOWN);
        self.entries[at] = entry;
        Ok(at)
    }
}

/// Draws a path that works out its row at every step, and counts its steps.
type ListedPath<'a, S> =
    dyn Fn(&mut Draws, &mut Buffers<S>, &mut u64) -> Result<Scaled, Error> + Sync + 'a;

/// When rows are kept, and how their states are recognised.
pub(crate) enum Keeping<'a, S> {
    Always(Identity),
    /// While paths meet the same states often enough. Otherwise they are drawn in this other way,
    /// whose bits they have in any case.
    WhilePaying(Identity, &'a ListedPath<'a, S>),
}

/// A stream model that takes one draw a step.
pub(crate) fn model<'a, P>(sampler: &'a DynSampler<'a, P>) -> impl Model + 'a
where
    P: Problem<State: State, Chain: Transitions> + Sync,
{
    model_by(sampler, Keeping::Always(Identity::of::<P::State>()))
}

/// As [`model`], for states with fewer bounds.
pub(crate) fn model_by<'a, S, P>(
    sampler: &'a DynSampler<'a, P>,
    keeping: Keeping<'a, S>,
) -> impl Model + 'a
where
    S: Clone + Debug + Send + 'static,
    P: Problem<State = S, Chain: Transitions> + Sync,
{
    let Sampler { problem, negligible, terminal, most_steps, .. } = *sampler;
    let (identity, listed) = match keeping {
        Keeping::Always(identity) => (identity, None),
        Keeping::WhilePaying(identity, listed) => (identity, Some(listed)),
    };
    let is_product = P::IS_PROBABILITY && negligible == 0.0 && terminal == 0.0;
    let init = move || CachedSampler {
        linked: Some(LinkedRows::new(is_product)),
        rounds_as_listed: listed.is_some(),
        ..CachedSampler::new(identity)
    };
    let together = move |batch: PlainBatch<'_>, cached: &mut CachedSampler<S>| {
        if let (Some(rows), Some(start)) = (&cached.linked, cached.start) {
            let start = rows.row(start);
            cached.steps += Lockstep { rows, start, negligible, terminal, most_steps }.run(batch);
        }
    };
    let alone = move |draws: &mut Draws, cached: &mut CachedSampler<S>| {
        let is_in_debt = cached.entered > TRIAL_ROWS + cached.steps / STEPS_PER_ROW;
        if let Some(listed) = listed.filter(|_| is_in_debt) {
            return listed(draws, &mut cached.buffers, &mut cached.steps).map(output);
        }
        let number_start = || cached.states.number(&problem.chain().start());
        let start = *cached.start.get_or_insert_with(number_start);
        cached.path_from(sampler, start, draws, |_, _| 1.0).map(output)
    };
    model::stream_with_shortcut(init, together, alone)
}

/// A sampler whose law comes from values that are zero only where the true ones are.
pub(crate) fn trusted_sampler<'a, P>(
    problem: &'a P,
    law: &'a dyn Law<P::State>,
    terminal: f64,
    most_steps: u64,
) -> DynSampler<'a, P>
where
    P: Problem<State: State, Chain: Transitions> + Sync,
{
    Sampler { is_trusted: true, terminal, ..Sampler::new(problem, law, most_steps) }
}
