//! Dijkstra's search for the most probable paths. A path's length is minus its log probability.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::graph::Network;
use crate::math;

/// The queue of a search. The caller takes the nearest node, and offers the paths that extend it.
#[derive(Debug, Default)]
pub(crate) struct Dijkstra {
    /// Lengths, as integers that sort as they do, with their nodes.
    waiting: BinaryHeap<Reverse<(i64, u32)>>,
    /// The shortest length offered so far for each node.
    lengths: Vec<f64>,
}

impl Dijkstra {
    pub(crate) fn clear(&mut self) {
        self.waiting.clear();
        self.lengths.clear();
    }

    /// Reports a path to `node`.
    #[inline]
    pub(crate) fn offer(&mut self, node: usize, length: f64) {
        if node >= self.lengths.len() {
            self.lengths.resize(node + 1, f64::INFINITY);
        }
        if length < self.lengths[node] {
            self.lengths[node] = length;
            self.waiting.push(Reverse((rank(length), node as u32)));
        }
    }

    /// Extends a path to `node` by each of its edges.
    #[inline]
    pub(crate) fn extend(&mut self, network: &Network, node: usize, length: f64) {
        for edge in network.edges(node) {
            self.offer(edge.to as usize, length - math::ln(edge.probability.min(1.0)));
        }
    }

    /// The nodes in the queue, roughly nearest first. Some may come twice, or have been taken.
    pub(crate) fn upcoming(&self) -> impl Iterator<Item = usize> {
        self.waiting.as_slice().iter().map(|&Reverse((_, node))| node as usize)
    }

    /// The nearest node that has not been taken, with its length.
    #[inline]
    pub(crate) fn take(&mut self) -> Option<(usize, f64)> {
        loop {
            let Reverse((offered, node)) = self.waiting.pop()?;
            let length = self.lengths[node as usize];
            // A node is queued again for each shorter path, so skip the entries that are out of date.
            if rank(length) == offered {
                return Some((node as usize, length));
            }
        }
    }
}

/// An integer that sorts as `length` does. The bits of negative floats sort backwards.
#[inline]
fn rank(length: f64) -> i64 {
    let bits = length.to_bits() as i64;
    if bits < 0 { bits ^ i64::MAX } else { bits }
}
