//! The part of a chain that has been listed, with its states numbered.

use std::ops::Range;

use lowvar_sampling::chain::{Chain, Transitions};

use crate::Error;
use crate::markov::problem::numbering::{Numbered, number};
use crate::markov::problem::row::Row;
use crate::markov::problem::{Problem, State};

/// The most states that an exact method lists. Chosen, not tuned: a chain that is too large should
/// be refused quickly.
const MOST_LISTED: usize = 100_000;
/// The most moves that a graph holds, for each state that it may hold. Chosen, not tuned: it bounds
/// the edges' memory at about 150 MB.
const MOVES_PER_STATE: usize = 128;
/// The edges that count as one node in a network's size. Chosen, not tuned: so many take about the
/// memory of a node with a small state.
const EDGES_PER_NODE: usize = 6;

/// A move that does not stop the path.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
pub(crate) struct Edge {
    pub(crate) to: u32,
    pub(crate) probability: f64,
}

/// A state, with what the solvers need to know of its moves.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Node {
    /// Its edges are those from `first_edge` up to, but without, `end_edge`.
    first_edge: u32,
    end_edge: u32,
    /// The expected cost of the next move.
    pub(crate) gain: f64,
    /// The probability that the next move stops the path.
    pub(crate) exit: f64,
    /// The total weight of the moves: in continuous time, the rate of leaving.
    pub(crate) rate: f64,
    /// Whether the moves are known. The other nodes are the frontier.
    pub(crate) is_expanded: bool,
}

impl Node {
    /// The numbers of its edges.
    #[inline]
    pub(crate) fn edges(&self) -> Range<usize> {
        self.first_edge as usize..self.end_edge as usize
    }
}

/// Nodes and edges, apart from the states, so that solvers are compiled once.
#[derive(Debug, Default)]
pub(crate) struct Network {
    pub(crate) nodes: Vec<Node>,
    edges: Vec<Edge>,
}

impl Network {
    #[inline]
    pub(crate) fn edges(&self, node: usize) -> &[Edge] {
        &self.edges[self.nodes[node].edges()]
    }

    pub(crate) fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// A measure of memory: the nodes, or a sixth of the edges if that is more.
    pub(crate) fn size(&self) -> usize {
        self.nodes.len().max(self.edges.len() / EDGES_PER_NODE)
    }

    /// Leaves only a root that is not expanded.
    pub(crate) fn restart(&mut self) {
        self.edges.clear();
        self.nodes.clear();
        self.nodes.push(Node::default());
    }

    /// Adds the edges of the next node to be [expanded](Self::expand).
    #[inline]
    pub(crate) fn add_edges(&mut self, edges: impl Iterator<Item = Edge>) {
        self.edges.extend(edges);
    }

    /// Makes `node` number `index`, with the edges from `first` on, among `count` nodes.
    pub(crate) fn expand(&mut self, index: usize, node: Node, first: usize, count: usize) {
        self.nodes.resize(count, Node::default());
        let first_edge = first as u32;
        let end_edge = self.edges.len() as u32;
        self.nodes[index] = Node { first_edge, end_edge, is_expanded: true, ..node };
    }

    /// The edges reversed.
    pub(crate) fn reversed(&self) -> Self {
        let mut nodes = vec![Node::default(); self.nodes.len()];
        // A counting sort by destination. Until the ranges are laid out, `end_edge` holds the count.
        self.edges.iter().for_each(|edge| nodes[edge.to as usize].end_edge += 1);
        let mut first = 0;
        for node in &mut nodes {
            let count = node.end_edge;
            node.first_edge = first;
            node.end_edge = first;
            first += count;
        }
        let mut edges = self.edges.clone();
        for from in 0..nodes.len() {
            for edge in self.edges(from) {
                let end = &mut nodes[edge.to as usize].end_edge;
                edges[*end as usize] = Edge { to: from as u32, ..*edge };
                *end += 1;
            }
        }
        Self { nodes, edges }
    }
}

/// The states seen from a root, which is number 0.
#[derive(Debug)]
pub(crate) struct Graph<S> {
    pub(crate) states: Numbered<S>,
    pub(crate) network: Network,
    row: Row<S>,
}

impl<S> Default for Graph<S> {
    fn default() -> Self {
        Self { states: Numbered::default(), network: Network::default(), row: Row::default() }
    }
}

impl<S: State> Graph<S> {
    /// Forgets everything, and starts again from `root`.
    pub(crate) fn restart(&mut self, root: S) {
        self.states.clear();
        self.states.insert(root);
        self.network.restart();
    }

    /// Every state that the chain can reach before it stops, for the method named by `purpose`.
    pub(crate) fn complete<P>(problem: &P, purpose: &str) -> Result<Self, Error>
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        Self::complete_by(problem.chain().start(), purpose, |graph, it| graph.expand(problem, it))
    }

    /// As [`complete`](Self::complete), from `start`, with any way to `expand` a node.
    pub(super) fn complete_by(
        start: S,
        purpose: &str,
        mut expand: impl FnMut(&mut Self, usize) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let mut graph = Self::default();
        let mut next = 0;
        graph.restart(start);
        while next < graph.states.len() {
            expand(&mut graph, next)?;
            next += 1;
            for (what, count, most) in [
                ("states", graph.states.len(), MOST_LISTED),
                ("moves", graph.network.edge_count(), MOST_LISTED * MOVES_PER_STATE),
            ] {
                if count > most {
                    let what = format!("the number of {what} found so far by {purpose}");
                    return Err(Error::limit_exceeded(what, count as u64, most as u64));
                }
            }
        }
        Ok(graph)
    }

    /// Lists the moves out of a frontier node.
    pub(crate) fn expand<P>(&mut self, problem: &P, index: usize) -> Result<(), Error>
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        self.row.fill(problem, &self.states[index])?;
        self.add_row(index);
        Ok(())
    }

    /// Expands a frontier node by its `row`, which was listed elsewhere.
    pub(super) fn expand_by(&mut self, index: usize, row: Row<S>) {
        self.row = row;
        self.add_row(index);
    }

    /// Makes the row at hand that of node `index`.
    fn add_row(&mut self, index: usize) {
        let edges = &mut self.network.edges;
        let first = edges.len();
        let mut gain = 0.0;
        let mut exit = 0.0;
        for (state, step) in self.row.iter() {
            gain += step.probability * step.cost;
            if step.stops {
                exit += step.probability;
            } else {
                let to = number(&mut self.states, state);
                edges.push(Edge { to, probability: step.probability });
            }
        }
        // A state with no moves stops the path.
        let exit = if self.row.steps.is_empty() { 1.0 } else { exit };
        let node = Node { gain, exit, rate: self.row.moves.total(), ..Node::default() };
        self.network.expand(index, node, first, self.states.len());
    }
}
