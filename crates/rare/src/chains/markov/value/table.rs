//! A value function with one entry for every state, for the methods that learn.

use std::fmt::Debug;

use lowvar_run::spread;
use lowvar_sampling::chain::Transitions;

use crate::markov::problem::numbering::Numbered;
use crate::markov::problem::{Problem, State};
use crate::markov::solve::breadth_first::BreadthFirst;
use crate::markov::solve::dijkstra::Dijkstra;
use crate::markov::solve::exact::check_finite;
use crate::markov::solve::graph::Graph;
use crate::markov::solve::gth::System;
use crate::{Error, Scaled, math};

/// Sweeps end when they raise no value by this share. Tuned on the problems of `cargo xtask audit`.
const ROUGH: f64 = 0.1;

/// A guess at the value function.
pub(crate) type Guess<'a, S> = Box<dyn Fn(&S) -> f64 + Send + Sync + 'a>;

/// A value for every state that the chain can reach. The start is number 0.
#[derive(Debug)]
pub(crate) struct Table<S> {
    pub(crate) states: Numbered<S>,
    pub(crate) values: Vec<Scaled>,
    /// What each state's best single path adds: a lower bound, which is zero only if the value is.
    pub(crate) lower_bounds: Vec<Scaled>,
}

impl<S: State> Table<S> {
    /// The values start at the `guess`. Without one, they start at their lower bounds, raised by up to
    /// so many `sweeps` of Gauss and Seidel's method.
    pub(crate) fn new<P>(
        problem: &P,
        guess: Option<&Guess<'_, S>>,
        sweeps: usize,
    ) -> Result<Self, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        let graph = Graph::complete_on_threads(problem, "a table of values")?;
        let reversed = graph.network.reversed();
        let mut search = Dijkstra::default();
        let traversal = BreadthFirst::new(&graph.network);
        check_finite(&graph, &traversal)?;
        // One search backwards from every state that pays finds each state's best path to a cost.
        for (index, node) in graph.network.nodes.iter().enumerate() {
            search.offer(index, -math::ln(node.gain));
        }
        let mut least = vec![Scaled::default(); graph.states.len()];
        while let Some((node, length)) = search.take() {
            least[node] = Scaled::from_ln(-length);
            search.extend(&reversed, node, length);
        }
        let mut table = Self { states: graph.states, values: least.clone(), lower_bounds: least };
        if let Some(guess) = guess {
            let guesses = spread(table.values.len(), |it| checked_value(guess, &table.states[it]))?;
            guesses.into_iter().enumerate().for_each(|(at, it)| table.set(at, it.into()));
        } else if sweeps > 0 {
            let network = &graph.network;
            let system = System::new(network, &traversal, |it| network.nodes[it].gain, 0.0);
            let (values, _settled) = system.sweep(ROUGH, sweeps)?;
            let finite = values.into_iter().map(|value| value.min(f64::MAX)).collect();
            system.by_node(finite).into_iter().enumerate().for_each(|(at, it)| table.set(at, it));
        }
        Ok(table)
    }

    /// Sets a value, but not below its lower bound. One that is known to be zero stays zero.
    pub(crate) fn set(&mut self, index: usize, value: Scaled) {
        let least = self.lower_bounds[index];
        self.values[index] = if value > least && !least.is_zero() { value } else { least };
    }

    pub(crate) fn index(&self, state: &S) -> Result<usize, Error> {
        self.states.get_index_of(state).ok_or_else(|| {
            let cause = format!("state {state:?} is new, so the chain's moves have changed");
            Error::numerical("a table of values", cause)
        })
    }

    pub(crate) fn value(&self, state: &S) -> Result<Scaled, Error> {
        Ok(self.values[self.index(state)?])
    }
}

/// Calls a user's value function, and refuses a result that is negative or not finite.
#[inline]
pub(crate) fn checked_value<S: Debug>(value: impl Fn(&S) -> f64, state: &S) -> Result<f64, Error> {
    match value(state) {
        value @ 0.0..f64::INFINITY => Ok(value),
        value => {
            let requirement = format!("must be finite and not negative, in state {state:?}");
            Err(Error::invalid("value", value, requirement))
        }
    }
}
