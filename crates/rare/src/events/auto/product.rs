//! Proposals that change a few inputs, each by itself, and leave the rest as they are.

use lowvar_core::rng::cpu;
use lowvar_vrt::importance::family::WeightedPoints;

use super::regions::{Bound, SOFTNESS, sparse};
use crate::importance::Proposal;
use crate::model::Space;
use crate::{Scaled, math};

/// A corner's proposal draws an input from beyond each of these depths short of its threshold t, in
/// units of 1 / t, with these probabilities; otherwise it draws from the input's own law. Chosen,
/// not tuned: the weights stay moderate where an edge is a little soft.
const CORNER_TAILS: [(f64, f64); 3] = [(0.0, 0.86), (1.2, 0.09), (4.0, 0.04)];
/// In a recombination, no input is drawn from a tail more often than this. Chosen, not tuned.
const MOST_TAIL_SHARE: f64 = 0.9;
/// The part of a recombination's tail shares that every known bound gets alike, so that those of
/// unlikely corners are tried in new company. Chosen, not tuned.
const EVEN_PART: f64 = 0.3;

/// An input's own law beyond a threshold, with its share of a mixture.
#[derive(Clone, Copy, Debug)]
struct Tail {
    sign: f64,
    threshold: f64,
    share: f64,
    /// The logarithm of its probability under the input's own law.
    ln_mass: f64,
}

impl Tail {
    fn new(sign: f64, threshold: f64, share: f64) -> Self {
        Self { sign, threshold, share, ln_mass: math::normal_ln_cdf(-threshold) }
    }
}

/// A mixture of an input's own law and some of its tails. Its likelihood ratio is a step function.
#[derive(Clone, Debug)]
struct Tails {
    tails: Vec<Tail>,
    /// ln(f / g) below every threshold, and its jump at each.
    lowest: f64,
    jumps: Vec<(f64, f64)>,
}

impl Tails {
    fn new(tails: Vec<Tail>) -> Self {
        let own = Scaled::from(1.0 - tails.iter().map(|it| it.share).sum::<f64>());
        let ln_ratio = |z: f64| {
            let holding = tails.iter().filter(|it| it.sign * z > it.threshold);
            -holding.fold(own, |sum, it| sum + Scaled::from_ln(-it.ln_mass) * it.share).ln()
        };
        let mut edges: Vec<f64> = tails.iter().map(|it| it.sign * it.threshold).collect();
        edges.sort_by(f64::total_cmp);
        edges.dedup();
        let jump = |edge: f64| (edge, ln_ratio(edge.next_up()) - ln_ratio(edge.next_down()));
        Self { lowest: ln_ratio(f64::MIN), jumps: edges.into_iter().map(jump).collect(), tails }
    }

    /// A draw, by inversion of a standard normal that picks the tail and then the place in it.
    fn draw(&self, normal: f64) -> f64 {
        let mut uniform = math::normal_cdf(normal);
        let mut own = 1.0;
        for tail in &self.tails {
            if uniform < tail.share {
                let ln_beyond = tail.ln_mass + math::ln(math::inside_unit(uniform / tail.share));
                // Rounding must not put the draw on the threshold's other side.
                let inside = tail.threshold.next_up();
                return tail.sign * (-math::normal_quantile_from_ln(ln_beyond)).max(inside);
            }
            uniform -= tail.share;
            own -= tail.share;
        }
        math::normal_quantile(math::inside_unit(uniform / own))
    }
}

/// Independent inputs, of which a few are shifted or drawn from their tails.
#[derive(Clone, Debug)]
pub(super) struct Product {
    dimension: usize,
    pub(super) shifts: Vec<(usize, f64)>,
    tails: Vec<(usize, Tails)>,
}

impl Product {
    /// Unit normals about `center`.
    pub(super) fn shifted(center: &[f64]) -> Self {
        Self { dimension: center.len(), shifts: sparse(center), tails: Vec::new() }
    }

    /// Nearly the inputs' own law given the corner, which would have no variance there.
    pub(super) fn corner(bounds: &[Bound], dimension: usize) -> Self {
        let factor = |bound: &Bound| {
            let unit = 1.0 / bound.safe.max(2.0);
            let tail = |(depth, share): (f64, f64)| {
                Tail::new(bound.sign, bound.safe - depth * unit, share)
            };
            (bound.input, Tails::new(CORNER_TAILS.map(tail).to_vec()))
        };
        Self { dimension, shifts: Vec::new(), tails: bounds.iter().map(factor).collect() }
    }

    /// A law that passes each of the `bounds` independently, about as often as the `hits` do. It
    /// recombines the known corners into all those of a like kind, however many they are, as failure
    /// biasing does for a system of components.
    pub(super) fn recombination(bounds: &[Bound], hits: &WeightedPoints) -> Self {
        let dimension = hits.dimension();
        // A hit counts for the farthest bound of each input that it passes.
        let mut by_input: Vec<Vec<Tail>> = vec![Vec::new(); dimension];
        for bound in bounds {
            by_input[bound.input].push(Tail::new(bound.sign, bound.safe - SOFTNESS / 2.0, 0.0));
        }
        for tails in &mut by_input {
            tails.sort_by(|a, b| b.threshold.total_cmp(&a.threshold));
        }
        let mut total = 0.0;
        for (point, weight) in hits.iter() {
            for (tails, z) in by_input.iter_mut().zip(point) {
                if let Some(tail) = tails.iter_mut().find(|it| it.sign * z > it.threshold) {
                    tail.share += weight;
                    total += weight;
                }
            }
        }
        let even = total.max(1.0) / bounds.len() as f64;
        let factor = |(input, mut tails): (usize, Vec<Tail>)| {
            tails.iter_mut().for_each(|it| it.share += EVEN_PART * (even - it.share));
            let excess = (tails.iter().map(|it| it.share).sum::<f64>() / MOST_TAIL_SHARE).max(1.0);
            tails.iter_mut().for_each(|it| it.share /= excess);
            (input, Tails::new(tails))
        };
        let bounded = by_input.into_iter().enumerate().filter(|(_, tails)| !tails.is_empty());
        Self { dimension, shifts: Vec::new(), tails: bounded.map(factor).collect() }
    }
}

impl Proposal for Product {
    fn space(&self) -> Space {
        Space::Normal
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn transform(&self, inputs: &[f64], points: &mut [f64]) {
        points.copy_from_slice(inputs);
        let rows = points.len() / self.dimension;
        for &(input, shift) in &self.shifts {
            points[input * rows..][..rows].iter_mut().for_each(|z| *z += shift);
        }
        for (input, tails) in &self.tails {
            points[input * rows..][..rows].iter_mut().for_each(|z| *z = tails.draw(*z));
        }
    }

    fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
        let rows = ratios.len();
        let of_shifts: f64 = self.shifts.iter().map(|(_, shift)| 0.5 * shift * shift).sum();
        ratios.fill(of_shifts + self.tails.iter().map(|(_, it)| it.lowest).sum::<f64>());
        cpu::vectorize(
            #[inline(always)]
            move || {
                for &(input, shift) in &self.shifts {
                    let column = &points[input * rows..][..rows];
                    ratios.iter_mut().zip(column).for_each(|(ratio, z)| *ratio -= shift * z);
                }
                for (input, tails) in &self.tails {
                    let column = &points[input * rows..][..rows];
                    for &(edge, jump) in &tails.jumps {
                        for (ratio, &z) in ratios.iter_mut().zip(column) {
                            *ratio += if z > edge { jump } else { 0.0 };
                        }
                    }
                }
            },
        );
    }
}
