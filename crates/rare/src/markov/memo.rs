//! Paths under a changed law whose rows are kept, so that a step is a few array reads.

use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::Draws;

use super::graph::{Numbered, number};
use super::options::unfinished;
use super::sampler::{Buffers, Law, Sampler};
use super::total::{Total, output};
use super::{Problem, State};
use crate::{Error, Generator, Model, Scaled, model};

/// A thread forgets its rows when they hold this many moves, or their states this many bytes.
const MOST_MOVES: usize = 1 << 19;
const MOST_BYTES: usize = 1 << 24;
const STOP: u32 = u32::MAX;

/// A sampler whose law is called once a state, and so need not be compiled into the loop.
pub(super) type Tabulated<'a, P> = Sampler<'a, P, dyn Law<<P as Problem>::State> + 'a>;

#[derive(Clone, Copy, Debug)]
struct Move {
    /// The changed probability of this move and those before it.
    cumulative: f64,
    ratio: f64,
    cost: f64,
    to: u32,
}

#[derive(Clone, Copy, Debug)]
struct Entry {
    moves: (u32, u32),
    ahead: f64,
    rate: f64,
}

/// The rows that a thread has worked out. Each is a function of its state alone, so what is kept
/// changes no result.
#[derive(Debug)]
pub(super) struct Memo<S> {
    states: Numbered<S>,
    entries: Vec<Option<Entry>>,
    moves: Vec<Move>,
    buffers: Buffers<S>,
}

impl<S> Default for Memo<S> {
    fn default() -> Self {
        let (states, buffers) = Default::default();
        Self { states, entries: Vec::new(), moves: Vec::new(), buffers }
    }
}

impl<S: State> Memo<S> {
    /// The total of one path from `start`. `hold` gets the rate of leaving each state on it, and
    /// returns a factor for the likelihood ratio.
    #[inline]
    pub(super) fn path<P, G: Generator>(
        &mut self,
        sampler: &Tabulated<'_, P>,
        start: &S,
        generator: &mut G,
        mut hold: impl FnMut(f64, &mut G) -> f64,
    ) -> Result<Scaled, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        let (mut at, mut total) = (number(&mut self.states, start), Total::new(sampler.negligible));
        for _ in 0..sampler.most_steps {
            let entry = match self.entries.get(at as usize) {
                Some(&Some(entry)) => entry,
                _ => self.enter(sampler, at as usize)?,
            };
            let moves = &self.moves[entry.moves.0 as usize..entry.moves.1 as usize];
            if moves.is_empty() || !total.survives(entry.ahead, generator) {
                return Ok(total.finish(sampler.terminal));
            }
            let (uniform, others) = (generator.uniform(), &moves[..moves.len() - 1]);
            let chosen = moves[others.iter().filter(|it| it.cumulative < uniform).count()];
            total.step(chosen.ratio * hold(entry.rate, generator), chosen.cost);
            if chosen.to == STOP {
                return Ok(total.finish(sampler.terminal));
            }
            at = chosen.to;
        }
        Err(unfinished(sampler.most_steps))
    }

    #[cold]
    fn enter<P>(&mut self, sampler: &Tabulated<'_, P>, mut at: usize) -> Result<Entry, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        if self.moves.len() >= MOST_MOVES || self.states.len() * size_of::<S>() >= MOST_BYTES {
            let state = self.states[at].clone();
            self.states.clear();
            self.entries.clear();
            self.moves.clear();
            at = self.states.insert_full(state).0;
        }
        sampler.fill(&self.states[at], &mut self.buffers)?;
        let (Buffers { row, changed }, first) = (&self.buffers, self.moves.len() as u32);
        debug_assert!(changed.lost == 0.0, "a kept law makes only the chain's moves");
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
        let moves = (first, self.moves.len() as u32);
        let entry = Entry { moves, ahead: changed.ahead, rate: row.moves.total() };
        self.entries.resize(self.states.len(), None);
        self.entries[at] = Some(entry);
        Ok(entry)
    }
}

/// A stream model that takes one draw a step.
pub(super) fn model<'a, P>(sampler: &'a Tabulated<'a, P>) -> impl Model + 'a
where
    P: Problem<State: State, Chain: Transitions> + Sync,
{
    let start = sampler.problem.chain().start();
    model::with_scratch(Memo::default).stream(move |draws: &mut Draws, memo| {
        memo.path(sampler, &start, draws, |_, _| 1.0).map(output)
    })
}
