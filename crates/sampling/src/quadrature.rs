//! A law's moments from its quantiles, by adaptive quadrature over the normal score.

use std::collections::BinaryHeap;

use lowvar_core::math::exp;

use crate::quantile::NORMAL_EDGE;
use crate::{InverseCdf, Law, Normal};

/// The first panels' width. Derived: it is a quarter of a wave of the Hermite function of degree
/// 512, which the rule then integrates to 1e-8.
const PANEL: f64 = 1.0 / 16.0;
/// Lobatto's rule of five points on (0, 1). It has the ends, so no jump can hide beside one.
const RULE: [(f64, f64); 5] = [
    (0.0, 1.0 / 20.0),
    (0.172_673_164_646_011_43, 49.0 / 180.0),
    (0.5, 16.0 / 45.0),
    (0.827_326_835_353_988_6, 49.0 / 180.0),
    (1.0, 1.0 / 20.0),
];
/// A panel is halved while its error is above this share of the whole. Chosen, not tuned.
const TOLERANCE: f64 = 1e-13;
/// The most halvings. Chosen, not tuned: they pin down dozens of jumps, and more jumps than that
/// are each small.
const MOST_HALVINGS: usize = 2000;
/// A moment is taken to be infinite if more than this share of it comes from the last unit of the
/// normal score. Chosen, not tuned: one that just diverges has 1/20 there.
const MOST_OUTER_SHARE: f64 = 1e-4;
/// Quantiles that stop growing before this score have reached an end of the support. Derived: a
/// tail that is only cut off by rounding goes on to 8.2.
const LEAST_OPEN_REACH: f64 = 7.0;
/// Quantiles that change by less than this share across a panel have stopped growing. Derived: a
/// normal law's change by more as far as they are followed.
const LEAST_GROWTH: f64 = 1e-3;

/// A point of the rule. The root of the normal density is split between two factors of an
/// integrand, so that the square of a heavy tail does not overflow.
#[derive(Clone, Copy)]
pub(crate) struct Node {
    pub(crate) z: f64,
    pub(crate) weight: f64,
    pub(crate) root_density: f64,
    /// The quantile less the median.
    pub(crate) offset: f64,
}

type Panel = [Node; RULE.len()];

/// A law's quantiles on panels that are narrow wherever it jumps or bends.
pub(crate) struct Quadrature {
    pub(crate) median: f64,
    panels: Vec<Panel>,
    /// The scores past which each tail cannot be followed.
    reach: [f64; 2],
}

/// The rule's points on the panel from `start` to `end`.
pub(crate) fn panel(start: f64, end: f64, offset: impl Fn(f64) -> f64) -> Panel {
    RULE.map(|(place, weight)| {
        let z = start + place * (end - start);
        let root_density = exp(0.5 * Normal::standard().ln_density(z));
        Node { z, weight: weight * (end - start), root_density, offset: offset(z) }
    })
}

impl Quadrature {
    pub(crate) fn new(law: &dyn InverseCdf) -> Self {
        let median = law.quantile_at_normal(0.0);
        let offset = |z: f64| law.quantile_at_normal(z) - median;
        let mut panels = Vec::new();
        let mut reach = [f64::INFINITY; 2];
        for (sign, reach) in [-1.0, 1.0].into_iter().zip(&mut reach) {
            let mut grown_to = 0.0;
            for end in (1..=(NORMAL_EDGE / PANEL) as u32).map(|index| f64::from(index) * PANEL) {
                let start = (sign * end).min(sign * (end - PANEL));
                let nodes = panel(start, start + PANEL, offset);
                if !nodes.iter().all(|node| node.offset.is_finite()) {
                    *reach = end - PANEL;
                    break;
                }
                if nodes[RULE.len() - 1].offset - nodes[0].offset
                    > LEAST_GROWTH * nodes[0].offset.abs()
                {
                    grown_to = end;
                }
                panels.push(nodes);
            }
            if grown_to > LEAST_OPEN_REACH {
                *reach = grown_to;
            }
        }
        refine(&mut panels, offset);
        Self { median, panels, reach }
    }

    pub(crate) fn nodes(&self) -> impl Iterator<Item = &Node> + Clone {
        self.panels.iter().flatten()
    }

    /// The scores at which panels meet or end, in no order.
    pub(crate) fn edges(&self) -> impl Iterator<Item = f64> {
        self.panels.iter().flat_map(|nodes| [nodes[0].z, nodes[RULE.len() - 1].z])
    }

    /// The sum of a term that is not negative, unless it has not died away where the tails end.
    fn converged(&self, term: impl Fn(&Node) -> f64) -> Option<f64> {
        let is_outer = |node: &&Node| node.z.abs() > self.reach[usize::from(node.z > 0.0)] - 1.0;
        let weighted = |node: &Node| node.weight * term(node);
        let total: f64 = self.nodes().map(weighted).sum();
        let outer: f64 = self.nodes().filter(is_outer).map(weighted).sum();
        (total.is_finite() && !self.panels.is_empty() && outer <= MOST_OUTER_SHARE * total)
            .then_some(total)
    }

    /// The mean less the median.
    pub(crate) fn mean_offset(&self) -> f64 {
        self.panels.iter().map(integral).sum()
    }

    pub(crate) fn mean(&self) -> Option<f64> {
        self.converged(|node| node.offset.abs() * node.root_density * node.root_density)?;
        Some(self.median + self.mean_offset())
    }

    pub(crate) fn std_dev(&self) -> Option<f64> {
        let mean = self.mean_offset();
        let deviation = |node: &Node| (node.offset - mean) * node.root_density;
        let unit = self.nodes().map(|node| deviation(node).abs()).fold(f64::MIN_POSITIVE, f64::max);
        let square = |node: &Node| (deviation(node) / unit) * (deviation(node) / unit);
        Some(unit * self.converged(square)?.sqrt())
    }
}

fn integral(nodes: &Panel) -> f64 {
    nodes.iter().map(|node| node.offset * node.root_density * node.root_density * node.weight).sum()
}

/// Halves the panel of the largest error, again and again.
fn refine(panels: &mut Vec<Panel>, offset: impl Fn(f64) -> f64 + Copy) {
    let halves = |nodes: &Panel| {
        let [start, middle, end] = [0, RULE.len() / 2, RULE.len() - 1].map(|index| nodes[index].z);
        [panel(start, middle, offset), panel(middle, end, offset)]
    };
    // Floats that are not negative are ordered as their bits are.
    let error = |nodes: &Panel| {
        (halves(nodes).iter().map(integral).sum::<f64>() - integral(nodes)).abs().to_bits()
    };
    let size: f64 = panels.iter().map(|nodes| integral(nodes).abs()).sum();
    let mut worst: BinaryHeap<_> = panels.iter().map(error).zip(0..).collect();
    for _ in 0..MOST_HALVINGS {
        let Some((_, index)) = worst.pop().filter(|top| top.0 > (TOLERANCE * size).to_bits())
        else {
            return;
        };
        let [first, second] = halves(&panels[index]);
        worst.extend([(error(&first), index), (error(&second), panels.len())]);
        panels[index] = first;
        panels.push(second);
    }
}

/// Implements a law's mean and standard deviation by quadrature.
macro_rules! moments_by_quadrature {
    () => {
        fn mean(&self) -> Option<f64> {
            crate::quadrature::Quadrature::new(self).mean()
        }

        fn std_dev(&self) -> Option<f64> {
            crate::quadrature::Quadrature::new(self).std_dev()
        }
    };
}
pub(crate) use moments_by_quadrature;
