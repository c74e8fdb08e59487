//! The tail of a compound sum, by convolution on a logarithmic grid.
//!
//! If T is the tail of a sum of claims with density f and tail S, then one more claim gives the tail
//! S(x) + ∫ f(y) T(x - y) dy, over y from 0 to x. With heavy tails, the integrand has features of a
//! claim's size at both ends of a range that may be 1e7 times as long, which no even grid resolves.
//! Putting y = x / (1 + exp(-s)) stretches both ends, and the trapezoidal rule in s then converges
//! geometrically. Every term is positive, and ln T is interpolated, so errors are relative.

use lowvar_vrt::math;

use super::{Claim, Count};

/// The grid's step in ln x, and the rule's in s. Tuned: halving both moves no probability of the
/// first 100 seeds by more than 1e-6.
const GRID_STEP: f64 = 1.0 / 32.0;
const RULE_STEP: f64 = 1.0 / 8.0;
/// The grid starts at this ln x. Chosen: so little of any integral lies below that it barely matters
/// what the tail is there.
const LN_LEAST: f64 = -14.0;
/// The grid goes this much further in ln x than it is read, as its last nodes are inexact. Chosen.
const LN_OVERSHOOT: f64 = 0.5;
/// The rule leaves out the claims with this chance at the lower end, and the values of s above the
/// second. Derived: each loses a relative 1e-9 or less for each claim.
const LEAST_CLAIMS: f64 = 1e-9;
const GREATEST_LOG_ODDS: f64 = 25.0;
/// The number of nodes in an interpolation.
const STENCIL: usize = 8;

/// A tail, as its logarithm at each node of the grid.
pub(super) struct Tail(Vec<f64>);

impl Tail {
    /// The tail of the compound sum, up to `highest`.
    pub(super) fn of_sum(count: &Count, claim: &Claim, highest: f64) -> Self {
        let nodes = ((math::ln(highest) + LN_OVERSHOOT - LN_LEAST) / GRID_STEP) as usize + STENCIL;
        let sizes = (0..nodes).map(|node| math::exp(LN_LEAST + GRID_STEP * node as f64));
        let sizes: Vec<f64> = sizes.collect();
        let rule = Split::rule(
            math::ln(claim.law.quantile(LEAST_CLAIMS) - claim.least) - math::ln(highest),
        );
        let kernel = |split: &Split| sizes.iter().map(|&size| split.weight(claim, size)).collect();
        let kernels: Vec<Vec<f64>> = rule.iter().map(kernel).collect();
        let single: Vec<f64> = sizes.iter().map(|&size| claim.survival(size)).collect();

        let mut tail = single.clone();
        let mut compound = vec![0.0; nodes];
        for claims in 1..=count.cap {
            if claims > 1 {
                let previous = Self::new(&tail);
                tail.copy_from_slice(&single);
                for (split, kernel) in rule.iter().zip(&kernels) {
                    let rest = previous.shifted(split.ln_rest / GRID_STEP);
                    for ((sum, weight), rest) in tail.iter_mut().zip(kernel).zip(rest) {
                        *sum += weight * rest;
                    }
                }
            }
            let probability = count.probability(claims);
            compound.iter_mut().zip(&tail).for_each(|(sum, tail)| *sum += probability * tail);
        }
        Self::new(&compound)
    }

    fn new(tail: &[f64]) -> Self {
        // Light tails underflow, far beyond where they matter.
        Self(tail.iter().map(|it| math::ln(it.clamp(1e-250, 1.0))).collect())
    }

    pub(super) fn at(&self, ln_size: f64) -> f64 {
        self.shifted((ln_size - LN_LEAST) / GRID_STEP)[0]
    }

    /// The tail at `offset` nodes from each node, by Lagrange interpolation.
    fn shifted(&self, offset: f64) -> Vec<f64> {
        let first = offset.floor() as isize + 1 - STENCIL as isize / 2;
        let position = offset - first as f64;
        let last = self.0.len() as isize - 1;
        let reach = first..first + last + STENCIL as isize;
        let padded: Vec<f64> = reach.map(|node| self.0[node.clamp(0, last) as usize]).collect();
        let mut values = vec![0.0; self.0.len()];
        for node in 0..STENCIL {
            let others = (0..STENCIL).filter(|&other| other != node).map(|other| other as f64);
            let weight: f64 = others.map(|it| (position - it) / (node as f64 - it)).product();
            values.iter_mut().zip(&padded[node..]).for_each(|(sum, known)| *sum += weight * known);
        }
        math::exp_in_place(&mut values);
        values
    }
}

/// A node of the rule: the shares of a total that the last claim and the rest make up.
struct Split {
    last: f64,
    rest: f64,
    ln_rest: f64,
}

impl Split {
    fn rule(least_log_odds: f64) -> Vec<Self> {
        let nodes = (least_log_odds / RULE_STEP) as i32..=(GREATEST_LOG_ODDS / RULE_STEP) as i32;
        let split = |node| {
            let odds = math::exp(RULE_STEP * f64::from(node));
            let rest = 1.0 / (1.0 + odds);
            Self { last: odds * rest, rest, ln_rest: math::ln(rest) }
        };
        nodes.map(split).collect()
    }

    /// The rule's weight times f(y) dy/ds.
    fn weight(&self, claim: &Claim, total: f64) -> f64 {
        let size = total * self.last;
        RULE_STEP * claim.density(size) * size * self.rest
    }
}

#[cfg(test)]
mod tests {
    use lowvar_vrt::sampling::statrs::function::gamma::gamma_ur;
    use lowvar_vrt::sampling::{Binomial, Geometric};

    use super::*;

    #[test]
    fn gamma_claims_sum_to_a_gamma() {
        for (shape, cap, size) in [(0.5, 3, 22.0), (4.0, 20, 140.0)] {
            let law = Box::new(Binomial::new(cap as u64, 1.0).unwrap());
            let count = Count { name: String::new(), law, cap };
            let tail = Tail::of_sum(&count, &Claim::gamma(shape).unwrap(), 200.0);
            let ratio = tail.at(math::ln(size)) / gamma_ur(shape * cap as f64, size);
            assert!((ratio - 1.0).abs() < 1e-6, "shape {shape}: {ratio}");
        }
    }

    #[test]
    fn a_geometric_sum_of_exponentials_is_exponential() {
        let law = Box::new(Geometric::new(0.6).unwrap());
        let count = Count { name: String::new(), law, cap: 60 };
        let tail = Tail::of_sum(&count, &Claim::gamma(1.0).unwrap(), 50.0);
        assert!((tail.at(math::ln(30.0)) / math::exp(-18.0) - 1.0).abs() < 1e-6);
    }
}
