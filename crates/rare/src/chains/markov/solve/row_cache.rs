//! The rows that a thread's searches have listed, so that each is listed and hashed once.

use lowvar_sampling::chain::Transitions;

use super::dijkstra::Dijkstra;
use super::graph::{Edge, Graph, Network, Node};
use crate::markov::problem::numbering::number;
use crate::markov::problem::{Problem, State};
use crate::{Error, math};

/// The rows are forgotten between searches, once their graph has this size. Chosen, not tuned:
/// each thread has a cache, so it trades memory against listing rows again.
const MOST_KEPT: usize = 1 << 17;
/// The number of a state that the present search has not met.
const UNMET: u32 = u32::MAX;

/// Each search numbers the states in the order in which it meets them, so what earlier ones listed
/// changes no result.
#[derive(Debug)]
pub(crate) struct RowCache<S> {
    known: Graph<S>,
    /// Minus the log probability of each known edge.
    lengths: Vec<f64>,
    /// The present search's number for each known state.
    numbers: Vec<u32>,
    /// The inverse: the number in `known` of each state that the present search has met.
    met: Vec<u32>,
    /// What the present search has seen. Its root is number 0.
    pub(crate) network: Network,
}

impl<S> Default for RowCache<S> {
    fn default() -> Self {
        Self {
            known: Graph::default(),
            lengths: Vec::new(),
            numbers: Vec::new(),
            met: Vec::new(),
            network: Network::default(),
        }
    }
}

impl<S: State> RowCache<S> {
    /// Starts a search from `root`.
    pub(crate) fn restart(&mut self, root: &S) {
        self.met.drain(..).for_each(|known| self.numbers[known as usize] = UNMET);
        if self.known.network.size() > MOST_KEPT {
            self.known.restart(root.clone());
            self.lengths.clear();
        }
        let known = number(&mut self.known.states, root);
        self.known.network.nodes.resize(self.known.states.len(), Node::default());
        self.numbers.resize(self.known.states.len(), UNMET);
        self.numbers[known as usize] = 0;
        self.met.push(known);
        self.network.restart();
    }

    /// Expands a `node` of the search, and extends its path of this `length` by each edge.
    pub(crate) fn expand<P>(
        &mut self,
        problem: &P,
        (node, length): (usize, f64),
        search: &mut Dijkstra,
    ) -> Result<(), Error>
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        let index = self.met[node] as usize;
        if !self.known.network.nodes[index].is_expanded {
            // No search has been here, so list the row and take its logarithms.
            self.known.expand(problem, index)?;
            let edges = self.known.network.edges(index);
            let first = self.lengths.len();
            self.lengths.extend(edges.iter().map(|edge| edge.probability.min(1.0)));
            math::map_in_place(&mut self.lengths[first..], |probability| -math::ln(probability));
            self.numbers.resize(self.known.states.len(), UNMET);
        }
        // Copy the row into this search's network, under this search's numbers.
        let known = &self.known.network;
        let own = self.known.network.nodes[index];
        let edges = known.edges(index).iter().zip(&self.lengths[own.edges()]);
        let first = self.network.edge_count();
        self.network.add_edges(edges.map(|(edge, more)| {
            let to = &mut self.numbers[edge.to as usize];
            if *to == UNMET {
                *to = self.met.len() as u32;
                self.met.push(edge.to);
            }
            search.offer(*to as usize, length + more);
            Edge { to: *to, ..*edge }
        }));
        self.network.expand(node, own, first, self.met.len());
        Ok(())
    }
}
