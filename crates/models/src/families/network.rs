//! Two-terminal reliability of networks whose links fail.

use std::collections::HashMap;

use lowvar_vrt::Error;

use super::Instance;
use super::components::{self, System};
use super::draw::Draw;

/// The rows and columns of the grids that have from 8 to 25 links.
const GRIDS: [(usize, usize); 7] = [(2, 4), (3, 3), (2, 5), (2, 6), (3, 4), (3, 5), (4, 4)];
const MOST_NODES: usize = 16;

pub(super) fn instance(draw: &mut Draw, target: f64) -> Result<Instance, Error> {
    components::instance(draw, target, Network::new)
}

/// The terminals are the first node and the last.
pub(super) struct Network {
    shape: String,
    nodes: usize,
    links: Vec<(usize, usize)>,
}

impl Network {
    pub(super) fn new(draw: &mut Draw) -> Self {
        if draw.chance(0.4) {
            let (rows, columns) = GRIDS[draw.integer(0..=GRIDS.len() - 1)];
            Self::grid(rows, columns)
        } else {
            Self::random(draw)
        }
    }

    fn grid(rows: usize, columns: usize) -> Self {
        let nodes = rows * columns;
        let mut links = Vec::new();
        for node in 0..nodes {
            if (node + 1) % rows != 0 {
                links.push((node, node + 1));
            }
            if node + rows < nodes {
                links.push((node, node + rows));
            }
        }
        Self { shape: format!("{rows} by {columns} grid"), nodes, links }
    }

    /// A random spanning tree and further links, with a mean degree of about 3 to 5.
    fn random(draw: &mut Draw) -> Self {
        let count = draw.integer(8..=25);
        let nodes = draw.integer((2 * count).div_ceil(5).max(6)..=(2 * count / 3).max(6));
        let mut links: Vec<_> = (1..nodes).map(|node| (draw.integer(0..=node - 1), node)).collect();
        let mut absent: Vec<_> = (0..nodes)
            .flat_map(|second| (0..second).map(move |first| (first, second)))
            .filter(|link| !links.contains(link))
            .collect();
        while links.len() < count {
            links.push(absent.swap_remove(draw.integer(0..=absent.len() - 1)));
        }
        links.sort_unstable();
        Self { shape: format!("random graph of {nodes} nodes"), nodes, links }
    }

    /// The probability of a cut, given the set of nodes that are joined to the source and the set of
    /// links that have failed. It factors on a link that leaves those nodes.
    fn factor(
        &self,
        failures: &[f64],
        reached: u32,
        failed: u32,
        known: &mut HashMap<(u32, u32), f64>,
    ) -> f64 {
        if reached >> (self.nodes - 1) == 1 {
            return 0.0;
        }
        let mut leaving = 0;
        for (link, (first, second)) in self.links.iter().enumerate() {
            leaving |= ((reached >> first ^ reached >> second) & 1) << link;
        }
        // Links between reached nodes no longer matter, and forgetting them merges many states.
        let failed = failed & leaving;
        if failed == leaving {
            return 1.0;
        }
        if let Some(&probability) = known.get(&(reached, failed)) {
            return probability;
        }
        let link = (leaving & !failed).trailing_zeros() as usize;
        let (first, second) = self.links[link];
        let if_failed = self.factor(failures, reached, failed | 1 << link, known);
        let if_working = self.factor(failures, reached | 1 << first | 1 << second, failed, known);
        let probability = failures[link] * if_failed + (1.0 - failures[link]) * if_working;
        known.insert((reached, failed), probability);
        probability
    }
}

impl System for Network {
    fn components(&self) -> usize {
        self.links.len()
    }

    fn describe(&self) -> String {
        self.shape.clone()
    }

    /// The widest path, by Bellman-Ford relaxation.
    fn critical_value(&self, values: &[f64]) -> f64 {
        let mut widest = [f64::MIN; MOST_NODES];
        widest[0] = f64::MAX;
        let mut changed = true;
        while changed {
            changed = false;
            for (&(first, second), &value) in self.links.iter().zip(values) {
                for (from, to) in [(first, second), (second, first)] {
                    let width = widest[from].min(value);
                    changed |= width > widest[to];
                    widest[to] = widest[to].max(width);
                }
            }
        }
        widest[self.nodes - 1]
    }

    fn unreliability(&self, failures: &[f64]) -> f64 {
        self.factor(failures, 1, 0, &mut HashMap::new())
    }
}
