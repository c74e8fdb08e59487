//! Value functions from the most probable paths, found when a state is first met.

use std::collections::HashMap;
use std::sync::{Mutex, PoisonError};

use foldhash::fast::FixedState;
use lowvar_run::Heed;
use lowvar_sampling::chain::Transitions;
use lowvar_vrt::Scratch;

use crate::markov::problem::{Problem, State};
use crate::markov::solve::breadth_first::BreadthFirst;
use crate::markov::solve::dijkstra::Dijkstra;
use crate::markov::solve::gth::System;
use crate::markov::solve::row_cache::RowCache;
use crate::{Error, Scaled, math};

/// The values are forgotten when there are this many. Chosen, not tuned: it trades memory against
/// searching again.
const MOST_KEPT: usize = 1 << 19;
/// The sum over dominant paths follows cycles until they add less than this share, or for this many
/// sweeps. Chosen, not tuned: every state needs a sum, and a rough one costs only variance.
const TOLERANCE: f64 = 1e-2;
const MOST_SWEEPS: usize = 32;
/// A state counts if it is reached within this factor, times 1 - ln p, of the best path's
/// probability p. Chosen, not tuned: a larger factor takes in more paths, and searches for longer.
const MARGIN_FACTOR: f64 = 10.0;

/// Which paths count.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum PathSet {
    MostProbable,
    Dominant,
}

/// Lower bounds on the value function. Each comes from a search of its own, so which ones are kept
/// changes no result.
pub(crate) struct DominantPaths<'a, P: Problem> {
    problem: &'a P,
    paths: PathSet,
    most_states: usize,
    kept: Mutex<HashMap<P::State, Scaled, FixedState>>,
}

impl<'a, S: State, P: Problem<State = S, Chain: Transitions>> DominantPaths<'a, P> {
    pub(crate) fn new(problem: &'a P, paths: PathSet, most_states: usize) -> Self {
        Self { problem, paths, most_states, kept: Mutex::default() }
    }

    /// The value of `state`. It is zero only if no path from `state` has a cost.
    pub(crate) fn value(&self, state: &S, scratch: &mut Scratch) -> Result<Scaled, Error> {
        let kept = || self.kept.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(&value) = kept().get(state) {
            return Ok(value);
        }
        let (cache, search) = scratch.get_or_init(<(RowCache<S>, Dijkstra)>::default);
        let value = self.search(state, cache, search)?;
        let mut kept = kept();
        if kept.len() >= MOST_KEPT {
            kept.clear();
        }
        kept.insert(state.clone(), value);
        Ok(value)
    }

    fn search(
        &self,
        root: &S,
        cache: &mut RowCache<S>,
        search: &mut Dijkstra,
    ) -> Result<Scaled, Error> {
        cache.restart(root);
        search.clear();
        search.offer(0, 0.0);
        // The length of the best path to a cost so far, and the length at which the search ends.
        let mut best = f64::INFINITY;
        let mut reach = f64::INFINITY;
        let mut heed = Heed::new();
        while let Some((node, length)) = search.take().filter(|&(_, length)| length < reach) {
            heed.tick()?;
            if cache.network.size() > self.most_states {
                return Err(Error::budget_exhausted(
                    format_args!("the search for a probable path from state {root:?}"),
                    self.most_states as u64,
                    "raise `most_states`, or give a value function",
                ));
            }
            cache.expand(self.problem, (node, length), search)?;
            let gain = cache.network.nodes[node].gain;
            if gain > 0.0 && length - math::ln(gain) < best {
                best = length - math::ln(gain);
                // The margin grows without limit as the event gets rarer, so that it takes in every
                // path of the leading order, but too slowly to take in the next order.
                let margin = math::ln(MARGIN_FACTOR * (1.0 + best.abs()));
                // A cost's units would shift `best`, so there the margin starts from the state.
                let end = if P::IS_PROBABILITY { best } else { length };
                reach = if self.paths == PathSet::Dominant { end + margin } else { end };
            }
        }
        let single = Scaled::from_ln(-best);
        let network = &cache.network;
        if self.paths == PathSet::MostProbable || single.is_zero() {
            return Ok(single);
        }
        let traversal = BreadthFirst::new(network);
        let system = System::new(network, &traversal, |it| network.nodes[it].gain, 0.0);
        let (values, _settled) = system.sweep(TOLERANCE, MOST_SWEEPS)?;
        let sum = values[0];
        // The sweeps are in plain floats. If they leave that range, the best path serves.
        Ok(if sum > single.to_f64() && sum.is_finite() { sum.into() } else { single })
    }
}
