//! Paths under a changed law whose rows are kept, so that a step is a few array reads.

use lowvar_run::Heed;
use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::Draws;

use super::path_weight::{PathWeight, output};
use super::sampler::{Buffers, Law, Sampler, unfinished};
use crate::markov::problem::numbering::{Numbered, number};
use crate::markov::problem::{Problem, State};
use crate::{Error, Generator, Model, Scaled, model};

/// A thread forgets its rows when they hold this many moves, or their states this many bytes.
/// Chosen, not tuned: each thread's cache stays within some tens of megabytes.
const MOST_MOVES: usize = 1 << 19;
const MOST_BYTES: usize = 1 << 24;
/// The destination of a move that stops the path.
const STOP: u32 = u32::MAX;

/// A sampler whose law is called once a state, and so need not be compiled into the loop.
pub(crate) type DynSampler<'a, P> = Sampler<'a, P, dyn Law<<P as Problem>::State> + 'a>;

#[derive(Clone, Copy, Debug)]
struct Move {
    /// The changed probability of this move and those before it.
    cumulative: f64,
    ratio: f64,
    cost: f64,
    to: u32,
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
    states: Numbered<S>,
    entries: Vec<Entry>,
    moves: Vec<Move>,
    buffers: Buffers<S>,
    /// For the steps on known rows, whose pace says nothing of the time that a new row takes.
    heed: Heed,
}

impl<S> Default for CachedSampler<S> {
    fn default() -> Self {
        Self {
            states: Numbered::default(),
            entries: Vec::new(),
            moves: Vec::new(),
            buffers: Buffers::default(),
            heed: Heed::new(),
        }
    }
}

impl<S: State> CachedSampler<S> {
    /// The total of one path from `start`. `hold` gets the rate of leaving each state on it, and
    /// returns a factor for the likelihood ratio.
    #[inline]
    pub(crate) fn path<P, G: Generator>(
        &mut self,
        sampler: &DynSampler<'_, P>,
        start: &S,
        generator: &mut G,
        mut hold: impl FnMut(f64, &mut G) -> f64,
    ) -> Result<Scaled, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        let mut at = number(&mut self.states, start);
        let mut total = PathWeight::new(sampler.negligible);
        for _ in 0..sampler.most_steps {
            self.heed.tick()?;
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
            let state = self.states[at].clone();
            self.states.clear();
            self.entries.clear();
            self.moves.clear();
            at = self.states.insert_full(state).0;
        }
        sampler.fill(&self.states[at], &mut self.buffers)?;
        let Buffers { row, changed } = &self.buffers;
        // Keep only the moves that the law can make.
        let first = self.moves.len() as u32;
        let mut sum = 0.0;
        for (index, (state, step)) in row.iter().enumerate() {
            if changed.weights[index] > 0.0 {
                sum += changed.weights[index];
                self.moves.push(Move {
                    cumulative: sum / changed.total,
                    ratio: changed.ratio(index, step),
                    cost: step.cost,
                    to: if step.stops { STOP } else { number(&mut self.states, state) },
                });
            }
        }
        if changed.lost > 0.0 {
            // One move of ratio zero stands for all those that the chain cannot make.
            self.moves.push(Move { cumulative: 1.0, ratio: 0.0, cost: 0.0, to: STOP });
        }
        let moves = &self.moves[first as usize..];
        let ahead = changed.ahead;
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

/// A stream model that takes one draw a step.
pub(crate) fn model<'a, P>(sampler: &'a DynSampler<'a, P>) -> impl Model + 'a
where
    P: Problem<State: State, Chain: Transitions> + Sync,
{
    let start = sampler.problem.chain().start();
    model::with_scratch(CachedSampler::default).stream(move |draws: &mut Draws, cached| {
        cached.path(sampler, &start, draws, |_, _| 1.0).map(output)
    })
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
