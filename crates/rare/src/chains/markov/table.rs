//! What the methods that learn share: a table of every state, and the trace of their progress.

use lowvar_core::Detail;
use lowvar_sampling::chain::Transitions;
use serde::{Deserialize, Serialize};

use super::elimination::check_finite;
use super::graph::{Graph, Numbered};
use super::outline::Outline;
use super::search::Search;
use super::zero_variance::checked_value;
use super::{Problem, State};
use crate::{Error, Scaled, math};

/// A guess at the value function.
pub(super) type Guess<'a, S> = Box<dyn Fn(&S) -> f64 + Send + Sync + 'a>;

/// The [`Detail`] of a method that learns: its running answer, round by round.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Convergence {
    paths: Vec<u64>,
    values: Vec<Scaled>,
}

impl Detail for Convergence {
    const KEY: &str = "convergence";
}

impl Convergence {
    /// The paths spent by the end of each round.
    pub fn paths(&self) -> &[u64] {
        &self.paths
    }

    /// What each round made of the answer. None of these enters the estimate.
    pub fn values(&self) -> &[Scaled] {
        &self.values
    }

    pub(super) fn push(&mut self, paths: u64, value: Scaled) {
        self.paths.push(paths);
        self.values.push(value);
    }
}

/// A value for every state that the chain can reach. The start is number 0.
#[derive(Debug)]
pub(super) struct Table<S> {
    pub(super) states: Numbered<S>,
    pub(super) values: Vec<Scaled>,
    /// What each state's best single path adds: a lower bound, which is zero only if the value is.
    pub(super) least: Vec<Scaled>,
}

impl<S: State> Table<S> {
    /// The values start at the `guess`, or at their lower bounds.
    pub(super) fn new<P>(problem: &P, guess: Option<&Guess<'_, S>>) -> Result<Self, Error>
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        let graph = Graph::complete(problem, "a table of values")?;
        let reversed = graph.network.reversed();
        let mut search = Search::default();
        check_finite(&graph, &Outline::new(&graph.network))?;
        for (index, node) in graph.network.nodes.iter().enumerate() {
            search.offer(index, -math::ln(node.gain));
        }
        let mut least = vec![Scaled::default(); graph.states.len()];
        while let Some((node, length)) = search.take() {
            least[node] = Scaled::from_ln(-length);
            search.extend(&reversed, node, length);
        }
        let mut table = Self { states: graph.states, values: least.clone(), least };
        if let Some(guess) = guess {
            for index in 0..table.values.len() {
                table.set(index, checked_value(guess, &table.states[index])?.into());
            }
        }
        Ok(table)
    }

    /// Sets a value, as far as what is known of it allows.
    pub(super) fn set(&mut self, index: usize, value: Scaled) {
        let least = self.least[index];
        self.values[index] = if value > least && !least.is_zero() { value } else { least };
    }

    pub(super) fn index(&self, state: &S) -> Result<usize, Error> {
        self.states.get_index_of(state).ok_or_else(|| {
            let cause = format!("state {state:?} is new, so the chain's moves have changed");
            Error::numerical("a table of values", cause)
        })
    }

    pub(super) fn value(&self, state: &S) -> Result<Scaled, Error> {
        Ok(self.values[self.index(state)?])
    }
}
