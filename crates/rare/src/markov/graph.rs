//! The part of a chain that has been listed, with its states numbered.

use foldhash::fast::FixedState;
use lowvar_sampling::chain::{Chain, Transitions};

use super::row::Row;
use super::{Problem, State};
use crate::Error;

/// Keys numbered in the order of their arrival, which no hash value affects.
pub(super) type Numbered<K> = indexmap::IndexSet<K, FixedState>;

/// The most states that an exact method lists.
const MOST_LISTED: usize = 100_000;
/// The most moves that a graph holds, for each state that it may hold.
const MOVES_PER_STATE: usize = 128;

/// A move that does not stop the path.
#[derive(Clone, Copy, Debug)]
#[repr(C, packed(4))]
pub(super) struct Edge {
    pub(super) to: u32,
    pub(super) probability: f64,
}

#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Node {
    edges: (u32, u32),
    /// The expected cost of the next move.
    pub(super) gain: f64,
    /// The probability that the next move stops the path.
    pub(super) exit: f64,
    /// The total weight of the moves: in continuous time, the rate of leaving.
    pub(super) rate: f64,
    /// Whether the moves are known. The other nodes are the frontier.
    pub(super) is_open: bool,
}

/// Nodes and edges, apart from the states, so that solvers are compiled once.
#[derive(Debug, Default)]
pub(super) struct Network {
    pub(super) nodes: Vec<Node>,
    edges: Vec<Edge>,
}

impl Network {
    #[inline]
    pub(super) fn edges(&self, node: usize) -> &[Edge] {
        let (first, end) = self.nodes[node].edges;
        &self.edges[first as usize..end as usize]
    }

    pub(super) fn edge_count(&self) -> usize {
        self.edges.len()
    }

    /// The edges reversed.
    pub(super) fn reversed(&self) -> Self {
        let mut nodes = vec![Node::default(); self.nodes.len()];
        self.edges.iter().for_each(|edge| nodes[edge.to as usize].edges.1 += 1);
        let mut first = 0;
        for node in &mut nodes {
            (node.edges, first) = ((first, first), first + node.edges.1);
        }
        let mut edges = self.edges.clone();
        for from in 0..nodes.len() {
            for edge in self.edges(from) {
                let end = &mut nodes[edge.to as usize].edges.1;
                edges[*end as usize] = Edge { to: from as u32, ..*edge };
                *end += 1;
            }
        }
        Self { nodes, edges }
    }

    /// The nodes that can be reached from `seeds`, nearest first.
    pub(super) fn breadth_first(&self, seeds: impl IntoIterator<Item = usize>) -> Vec<usize> {
        let (mut order, mut seen) = (Vec::from_iter(seeds), vec![false; self.nodes.len()]);
        order.iter().for_each(|&node| seen[node] = true);
        let mut next = 0;
        while let Some(&node) = order.get(next) {
            let targets = self.edges(node).iter().map(|edge| edge.to as usize);
            order.extend(targets.filter(|&to| !std::mem::replace(&mut seen[to], true)));
            next += 1;
        }
        order
    }

    /// Whether each node can be reached from one that is a `seed`.
    pub(super) fn reached(&self, seed: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut reached = vec![false; self.nodes.len()];
        let order = self.breadth_first((0..self.nodes.len()).filter(|&node| seed(node)));
        order.into_iter().for_each(|node| reached[node] = true);
        reached
    }
}

/// The states seen from a root, which is number 0.
#[derive(Debug)]
pub(super) struct Graph<S> {
    pub(super) states: Numbered<S>,
    pub(super) network: Network,
    row: Row<S>,
}

impl<S> Default for Graph<S> {
    fn default() -> Self {
        Self { states: Numbered::default(), network: Network::default(), row: Row::default() }
    }
}

impl<S: State> Graph<S> {
    /// Forgets everything, and starts again from `root`.
    pub(super) fn restart(&mut self, root: S) {
        self.states.clear();
        self.states.insert(root);
        self.network.edges.clear();
        self.network.nodes.clear();
        self.network.nodes.push(Node::default());
    }

    /// A measure of memory: the states, or a sixth of the moves if that is more.
    pub(super) fn size(&self) -> usize {
        self.states.len().max(self.network.edge_count() / 6)
    }

    /// Every state that the chain can reach before it stops, for the method named by `purpose`.
    pub(super) fn complete<P>(problem: &P, purpose: &str) -> Result<Self, Error>
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        let (mut graph, mut next) = (Self::default(), 0);
        graph.restart(problem.chain().start());
        while next < graph.states.len() {
            graph.open(problem, next)?;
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
    pub(super) fn open<P>(&mut self, problem: &P, index: usize) -> Result<(), Error>
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        self.row.fill(problem, &self.states[index])?;
        let Network { nodes, edges } = &mut self.network;
        let (first, mut gain, mut exit) = (edges.len() as u32, 0.0, 0.0);
        for (state, step) in self.row.iter() {
            gain += step.probability * step.cost;
            if step.stops {
                exit += step.probability;
            } else {
                let to = number(&mut self.states, state);
                edges.push(Edge { to, probability: step.probability });
            }
        }
        let exit = if self.row.steps.is_empty() { 1.0 } else { exit };
        let (edges, rate) = ((first, edges.len() as u32), self.row.moves.total());
        nodes.resize(self.states.len(), Node::default());
        nodes[index] = Node { edges, gain, exit, rate, is_open: true };
        Ok(())
    }
}

/// The number of `state`, which is cloned only if it is new.
#[inline]
pub(super) fn number<S: State>(states: &mut Numbered<S>, state: &S) -> u32 {
    states.get_index_of(state).unwrap_or_else(|| states.insert_full(state.clone()).0) as u32
}
