//! The expanded part of a network, in the order in which solvers take it.

use super::graph::{Edge, Network};

/// The expanded nodes, each at a position, and the edges between them. All systems on a network
/// share it.
#[derive(Debug)]
pub(crate) struct BreadthFirst {
    /// The node at each position, breadth first, which keeps an elimination's fill within a band.
    pub(crate) order: Vec<u32>,
    /// The probability of a move that stops the path or leads to the frontier.
    pub(crate) exits: Vec<f64>,
    /// The edges between expanded nodes, with a position as their `to`. Self-loops are left out.
    pub(crate) edges: Vec<Edge>,
    /// Where each position's edges begin, and last where they all end.
    pub(crate) starts: Vec<u32>,
    /// The positions that have an edge to each position, one list after another.
    sources: Vec<u32>,
    /// Where each position's sources begin, and last where they all end.
    source_starts: Vec<u32>,
}

impl BreadthFirst {
    /// Orders the nodes that the root leads to. The root must be expanded.
    pub(crate) fn new(network: &Network) -> Self {
        const UNSEEN: u32 = u32::MAX;
        const FRONTIER: u32 = u32::MAX - 1;
        let unseen = network.nodes.iter().map(|it| if it.is_expanded { UNSEEN } else { FRONTIER });
        let mut positions: Vec<u32> = unseen.collect();
        let mut order = vec![0];
        let mut exits = Vec::new();
        let mut edges = Vec::new();
        let mut starts = vec![0];
        positions[0] = 0;
        // `order` is also the queue: the nodes that have no entry in `exits` are still waiting.
        while let Some(&node) = order.get(exits.len()) {
            let mut exit = network.nodes[node as usize].exit;
            for edge in network.edges(node as usize).iter().filter(|edge| edge.to != node) {
                let position = &mut positions[edge.to as usize];
                if *position == FRONTIER {
                    exit += edge.probability;
                    continue;
                }
                if *position == UNSEEN {
                    *position = order.len() as u32;
                    order.push(edge.to);
                }
                edges.push(Edge { to: *position, ..*edge });
            }
            exits.push(exit);
            starts.push(edges.len() as u32);
        }

        // Sort the edges' sources by destination, by counting. The running sums give the end of each
        // list, and filling it backwards moves that index to the list's start.
        let mut sources = vec![0; edges.len()];
        let mut source_starts = vec![0; starts.len()];
        edges.iter().for_each(|edge| source_starts[edge.to as usize] += 1);
        (1..starts.len()).for_each(|index| source_starts[index] += source_starts[index - 1]);
        for (from, ends) in (0..).zip(starts.windows(2)) {
            for edge in &edges[ends[0] as usize..ends[1] as usize] {
                source_starts[edge.to as usize] -= 1;
                sources[source_starts[edge.to as usize] as usize] = from;
            }
        }
        Self { order, exits, edges, starts, sources, source_starts }
    }

    /// Whether each position has a path to one that is a `goal`.
    pub(crate) fn leads_to(&self, goal: impl Fn(usize) -> bool) -> Vec<bool> {
        let mut leads: Vec<bool> = (0..self.order.len()).map(goal).collect();
        let mut found: Vec<usize> = (0..leads.len()).filter(|&it| leads[it]).collect();
        // Search backwards from the goals, marking each position when it is first found.
        let mut next = 0;
        while next < found.len() && found.len() < leads.len() {
            let ends = &self.source_starts[found[next]..];
            let sources = self.sources[ends[0] as usize..ends[1] as usize].iter();
            let sources = sources.map(|&it| it as usize);
            found.extend(sources.filter(|&it| !std::mem::replace(&mut leads[it], true)));
            next += 1;
        }
        leads
    }
}
