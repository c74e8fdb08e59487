//! A formula made ready for Gibbs sweeps.

use std::collections::BTreeMap;

use lowvar_core::rng::Rng;

use super::{Cnf, Countable};
use crate::{Scaled, Stream};

/// A formula without unit clauses, repeats, tautologies or unused variables.
///
/// Literal `2v` is variable `v`, and `2v + 1` its negation.
#[derive(Debug)]
pub(super) struct Reduced {
    clauses: usize,
    /// The clauses that hold each literal.
    occurrences: Vec<Vec<u32>>,
}

impl Reduced {
    /// The reduced formula and the number of variables left free; `None` on a contradiction.
    pub(super) fn new(formula: &Cnf) -> Option<(Self, u32)> {
        let (mut clauses, assigned) = propagate(formula.clauses().to_vec())?;
        clauses.sort_unstable();
        clauses.dedup();
        let mut variables = BTreeMap::<u32, [Vec<u32>; 2]>::new();
        for (index, clause) in (0..).zip(&clauses) {
            for literal in clause {
                variables.entry(literal.unsigned_abs()).or_default()[usize::from(*literal < 0)]
                    .push(index);
            }
        }
        let free = formula.variables() - assigned - variables.len() as u32;
        Some((
            Self {
                clauses: clauses.len(),
                occurrences: variables.into_values().flatten().collect(),
            },
            free,
        ))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.clauses == 0
    }

    fn variables(&self) -> usize {
        self.occurrences.len() / 2
    }

    /// The clauses of a variable's true literal, and those of its false one.
    fn sides(&self, bits: &[u64], variable: usize) -> (&[u32], &[u32]) {
        let true_literal =
            2 * variable + usize::from(bits[variable / 64] >> (variable % 64) & 1 == 0);
        (&self.occurrences[true_literal], &self.occurrences[true_literal ^ 1])
    }

    /// The number of true literals in each clause.
    fn supports(&self, bits: &[u64]) -> Vec<u32> {
        let mut supports = vec![0; self.clauses];
        (0..self.variables())
            .flat_map(|variable| self.sides(bits, variable).0)
            .for_each(|&clause| supports[clause as usize] += 1);
        supports
    }
}

/// How many of `clauses` have exactly this support.
fn with_support(clauses: &[u32], supports: &[u32], support: u32) -> f64 {
    f64::from(
        clauses.iter().map(|&clause| u32::from(supports[clause as usize] == support)).sum::<u32>(),
    )
}

fn satisfied(supports: &[u32]) -> f64 {
    supports.iter().filter(|&&support| support > 0).count() as f64
}

/// The clauses left by unit propagation, each sorted, and the number of variables that it fixed.
fn propagate(mut clauses: Vec<Vec<i32>>) -> Option<(Vec<Vec<i32>>, u32)> {
    for clause in &mut clauses {
        clause.sort_unstable();
        clause.dedup();
    }
    clauses.retain(|clause| !clause.iter().any(|literal| clause.binary_search(&-literal).is_ok()));
    let mut holders = BTreeMap::<i32, Vec<usize>>::new();
    for (index, clause) in clauses.iter().enumerate() {
        clause.iter().for_each(|&literal| holders.entry(literal).or_default().push(index));
    }
    let (mut open, mut met) =
        (clauses.iter().map(Vec::len).collect::<Vec<_>>(), vec![false; clauses.len()]);
    let mut short: Vec<usize> = (0..clauses.len()).filter(|&index| open[index] <= 1).collect();
    let mut falsified = std::collections::BTreeSet::new();
    while let Some(index) = short.pop() {
        if met[index] {
            continue;
        }
        let forced = *clauses[index].iter().find(|literal| !falsified.contains(*literal))?;
        falsified.insert(-forced);
        holders.get(&forced).into_iter().flatten().for_each(|&other| met[other] = true);
        for &other in holders.get(&-forced).into_iter().flatten() {
            open[other] -= 1;
            short.extend((open[other] <= 1).then_some(other));
        }
    }
    let left = clauses.into_iter().zip(met).filter(|(_, met)| !met);
    let trim = |(clause, _): (Vec<i32>, bool)| {
        clause.into_iter().filter(|literal| !falsified.contains(literal)).collect()
    };
    Some((left.map(trim).collect(), falsified.len() as u32))
}

impl Countable for Reduced {
    type State = Vec<u64>;

    fn size(&self) -> Scaled {
        Scaled::new(1.0, self.variables() as i32)
    }

    fn full_score(&self) -> f64 {
        self.clauses as f64
    }

    fn draw(&self, stream: &mut Stream) -> Vec<u64> {
        let firsts = (0..self.variables()).step_by(64);
        firsts
            .map(|first| stream.next_u64() >> (first + 64).saturating_sub(self.variables()))
            .collect()
    }

    fn score(&self, bits: &Vec<u64>) -> f64 {
        satisfied(&self.supports(bits))
    }

    /// A variable whose flip keeps the level is uniform on both values, so a fair bit decides
    /// whether the flip is even looked at.
    fn sweep(&self, bits: &mut Vec<u64>, level: f64, stream: &mut Stream) -> f64 {
        let mut supports = self.supports(bits);
        let mut score = satisfied(&supports);
        for (word, mut chosen) in self.draw(stream).into_iter().enumerate() {
            while chosen != 0 {
                let bit = chosen.trailing_zeros();
                chosen &= chosen - 1;
                let (losing, gaining) = self.sides(bits, 64 * word + bit as usize);
                let flipped = score - with_support(losing, &supports, 1)
                    + with_support(gaining, &supports, 0);
                if flipped >= level {
                    losing.iter().for_each(|&clause| supports[clause as usize] -= 1);
                    gaining.iter().for_each(|&clause| supports[clause as usize] += 1);
                    (bits[word], score) = (bits[word] ^ 1 << bit, flipped);
                }
            }
        }
        score
    }

    fn neighbours(&self, bits: &Vec<u64>) -> Vec<Vec<u64>> {
        let supports = self.supports(bits);
        let flip = |variable: usize| {
            let mut neighbour = bits.clone();
            neighbour[variable / 64] ^= 1 << (variable % 64);
            neighbour
        };
        (0..self.variables())
            .filter(|&variable| with_support(self.sides(bits, variable).0, &supports, 1) == 0.0)
            .map(flip)
            .collect()
    }
}
