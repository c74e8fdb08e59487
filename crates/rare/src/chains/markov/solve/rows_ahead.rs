//! Rows that idle threads list before a search needs them, if the chain is slow to give them.

use std::collections::HashMap;
use std::time::{Duration, Instant};

use foldhash::fast::FixedState;
use lowvar_run::spread;
use lowvar_sampling::chain::{Chain, Transitions};

use super::graph::Graph;
use crate::Error;
use crate::markov::problem::row::Row;
use crate::markov::problem::{Problem, State};

/// A row that takes this long is worth another thread. Chosen, not tuned: it is some times the cost
/// of handing it over.
const SLOW: Duration = Duration::from_micros(50);
/// One quick row in so many is timed. Chosen, not tuned: the clock then costs next to nothing.
const TIMED_EVERY: usize = 64;
/// So many upcoming nodes are looked at, and up to so many of them listed at once. Chosen, not
/// tuned: enough for the threads of a machine, and few beside the states of a large chain.
const LOOKED_AT: usize = 512;
const BATCH: usize = 128;
/// The most rows that wait for their turn. Chosen, not tuned: it bounds the memory, and the calls
/// that are wasted when a search ends.
const MOST_WAITING: usize = 4096;

/// Expands the nodes of a graph. They are expanded in the search's own order, so the clock decides
/// where a row is listed, and never what the graph holds.
pub(crate) struct RowsAhead<'a, P: Problem> {
    problem: &'a P,
    /// By node. An error counts only if the search comes to its node.
    waiting: HashMap<usize, Result<Row<P::State>, Error>, FixedState>,
    is_slow: bool,
    quick_rows: usize,
}

impl<'a, S: State, P: Problem<State = S, Chain: Transitions> + Sync> RowsAhead<'a, P> {
    pub(crate) fn new(problem: &'a P) -> Self {
        Self { problem, waiting: HashMap::default(), is_slow: false, quick_rows: 0 }
    }

    /// As [`Graph::expand`], given the nodes that are likely to be next.
    pub(crate) fn expand(
        &mut self,
        graph: &mut Graph<S>,
        node: usize,
        upcoming: impl Iterator<Item = usize>,
    ) -> Result<(), Error> {
        if self.is_slow && !self.waiting.contains_key(&node) {
            self.list(graph, node, upcoming)?;
        }
        if let Some(row) = self.waiting.remove(&node) {
            return row.map(|row| graph.expand_by(node, row));
        }
        let began = self.quick_rows.is_multiple_of(TIMED_EVERY).then(Instant::now);
        self.quick_rows += 1;
        graph.expand(self.problem, node)?;
        self.is_slow = began.is_some_and(|began| began.elapsed() > SLOW);
        Ok(())
    }

    /// Lists the rows of `node` and of some `upcoming` ones, side by side.
    fn list(
        &mut self,
        graph: &Graph<S>,
        node: usize,
        upcoming: impl Iterator<Item = usize>,
    ) -> Result<(), Error> {
        let room = MOST_WAITING.saturating_sub(self.waiting.len()).min(BATCH);
        let mut nodes = vec![node];
        for other in upcoming.take(LOOKED_AT) {
            let is_known =
                graph.network.nodes[other].is_expanded || self.waiting.contains_key(&other);
            if nodes.len() < room && !is_known && !nodes.contains(&other) {
                nodes.push(other);
            }
        }
        let problem = self.problem;
        let rows = spread(nodes.len(), |index| {
            let began = Instant::now();
            let mut row = Row::default();
            let filled = row.fill(problem, &graph.states[nodes[index]]);
            Ok((filled.map(|()| row), began.elapsed()))
        })?;
        self.is_slow = rows.iter().any(|&(_, time)| time > SLOW);
        self.waiting.extend(nodes.into_iter().zip(rows.into_iter().map(|(row, _)| row)));
        Ok(())
    }
}

impl<S: State> Graph<S> {
    /// As [`complete`](Self::complete), with the help of the run's idle threads.
    pub(crate) fn complete_on_threads<P>(problem: &P, purpose: &str) -> Result<Self, Error>
    where
        P: Problem<State = S, Chain: Transitions> + Sync,
    {
        let mut ahead = RowsAhead::new(problem);
        Self::complete_by(problem.chain().start(), purpose, |graph, node| {
            let upcoming = node + 1..graph.states.len();
            ahead.expand(graph, node, upcoming)
        })
    }
}
