//! Gibbs sweeps of 64 assignments at once, one in each bit of a word.
//!
//! Whole numbers are sliced too: word k holds bit k of every lane's number. No branch depends on an
//! assignment, and a sweep costs a few operations for each literal, however many lanes are in use.

use lowvar_core::rng::Rng;

use super::gibbs::Reduced;
use crate::Stream;
use crate::static_splitting::Particle;

/// The assignments in a group. Derived: one for each bit of a word.
pub(super) const LANES: usize = 64;
/// The bits of the counter in a sweep's inner loop. Chosen, not tuned: each costs two operations a
/// clause, and fewer need more additions to the slack.
const COUNTER_BITS: usize = 4;
/// The clauses that are counted at a time. Derived: the most that the counter holds.
const COUNTER_MOST: usize = (1 << COUNTER_BITS) - 1;

/// A thread's space for one group of assignments.
#[derive(Debug, Default)]
pub(super) struct Lanes {
    /// Each variable's values.
    values: Vec<[u64; LANES]>,
    /// For each clause, whether a variable that the pass has dealt with satisfies it.
    met: Vec<u64>,
    /// For each occurrence of a literal, whether a later variable satisfies its clause.
    later: Vec<u64>,
}

impl Lanes {
    /// Sets the score of each particle.
    pub(super) fn score(&mut self, formula: &Reduced, particles: &mut [Particle<Vec<u64>>]) {
        self.load(formula, particles);
        particles.iter_mut().for_each(|it| it.score = 0.0);
        for clauses in self.met.chunks(LANES) {
            let lanes = transposed(clauses.iter().copied());
            let counts = lanes.into_iter().map(|it| f64::from(it.count_ones()));
            particles.iter_mut().zip(counts).for_each(|(it, count)| it.score += count);
        }
    }

    /// Redraws each variable in turn, given the others and that the score is at least `level`.
    pub(super) fn sweep(
        &mut self,
        formula: &Reduced,
        particles: &mut [Particle<Vec<u64>>],
        level: f64,
        stream: &mut Stream,
    ) {
        self.load(formula, particles);
        let level = level.ceil().max(0.0);
        let mut slack = transposed(particles.iter().map(|it| (it.score - level) as u64));
        // A flip can leave the slack anywhere from minus its clauses to the most that there is.
        // Each arm's width holds its range with a sign bit, and a narrower one is faster.
        match formula.most_occurrences().max(formula.clauses() - level as usize) {
            ..32 => self.scan::<6>(formula, &mut slack, stream),
            32..256 => self.scan::<9>(formula, &mut slack, stream),
            256..32_768 => self.scan::<16>(formula, &mut slack, stream),
            _ => self.scan::<34>(formula, &mut slack, stream),
        }
        for (particle, slack) in particles.iter_mut().zip(transposed(slack)) {
            particle.score = level + slack as f64;
        }
        for (word, values) in self.values.iter().enumerate() {
            let lanes = transposed(*values);
            particles.iter_mut().zip(lanes).for_each(|(it, bits)| it.state[word] = bits);
        }
    }

    /// Slices the assignments, and passes over the variables from the last to the first.
    fn load(&mut self, formula: &Reduced, particles: &[Particle<Vec<u64>>]) {
        let words = 0..formula.variables().div_ceil(LANES);
        self.values.clear();
        self.values.extend(words.map(|word| transposed(particles.iter().map(|it| it.state[word]))));
        self.met.clear();
        self.met.resize(formula.clauses(), 0);
        self.later.resize(formula.occurrences(), 0);
        let met = &mut self.met[..];
        let values = self.values.as_flattened();
        for (variable, &value) in values[..formula.variables()].iter().enumerate().rev() {
            for (literal, holds) in [(2 * variable, value), (2 * variable + 1, !value)] {
                let (places, clauses) = formula.holders(literal);
                for (later, &clause) in self.later[places].iter_mut().zip(clauses) {
                    *later = met[clause as usize];
                    met[clause as usize] |= holds;
                }
            }
        }
    }

    /// The pass from the first variable to the last. `slack` is the score less the level, and must
    /// fit a signed number of `BITS` bits after any flip.
    fn scan<const BITS: usize>(
        &mut self,
        formula: &Reduced,
        slack: &mut [u64; LANES],
        stream: &mut Stream,
    ) {
        self.met.fill(0);
        let met = &mut self.met[..];
        let values = self.values.as_flattened_mut();
        let mut now: [u64; BITS] = std::array::from_fn(|bit| slack[bit]);
        for (variable, value) in values[..formula.variables()].iter_mut().enumerate() {
            let sides = [formula.holders(2 * variable), formula.holders(2 * variable + 1)];
            // Work out the slack that each lane would have if this variable flipped.
            let mut flipped = now;
            for ((places, clauses), holds) in sides.iter().zip([*value, !*value]) {
                let later = &self.later[places.clone()];
                for (clauses, later) in clauses.chunks(COUNTER_MOST).zip(later.chunks(COUNTER_MOST))
                {
                    // The clauses that no other variable satisfies are all lost, or all gained.
                    let mut count = [0; COUNTER_BITS];
                    for (&clause, later) in clauses.iter().zip(later) {
                        let mut carry = !(met[clause as usize] | later);
                        for bit in &mut count {
                            (*bit, carry) = (*bit ^ carry, *bit & carry);
                        }
                    }
                    add(&mut flipped, count, holds);
                }
            }
            // Where a flip keeps the level, both values are equally likely.
            let flips = stream.next_u64() & !flipped[BITS - 1];
            *value ^= flips;
            now.iter_mut().zip(flipped).for_each(|(bit, other)| *bit ^= (*bit ^ other) & flips);
            // Record the clauses that the variable's final value satisfies.
            for ((_, clauses), holds) in sides.iter().zip([*value, !*value]) {
                clauses.iter().for_each(|&clause| met[clause as usize] |= holds);
            }
        }
        slack[..BITS].copy_from_slice(&now);
    }
}

/// Adds `count` to `sum`, or in the lanes of `negated` takes it away.
#[inline(always)]
fn add<const BITS: usize>(sum: &mut [u64; BITS], count: [u64; COUNTER_BITS], negated: u64) {
    // A ripple-carry adder. To subtract, it adds the complement, with a first carry of 1.
    let mut carry = negated;
    for (index, bit) in sum.iter_mut().enumerate() {
        let term = count.get(index).map_or(negated, |it| it ^ negated);
        let half = *bit ^ term;
        (*bit, carry) = (half ^ carry, (*bit & term) | (half & carry));
    }
}

/// The transpose of a square of bits whose missing rows are zero.
#[inline]
fn transposed(rows: impl IntoIterator<Item = u64>) -> [u64; LANES] {
    let mut square = [0; LANES];
    square.iter_mut().zip(rows).for_each(|(place, row)| *place = row);
    transpose(&mut square);
    square
}

fn transpose(square: &mut [u64; LANES]) {
    /// Swaps the two corners off the diagonal of each block of side 2 `HALF`.
    #[inline(always)]
    fn swap_corners<const HALF: usize>(square: &mut [u64; LANES]) {
        let mask = u64::MAX / ((1 << HALF) + 1);
        for block in square.chunks_exact_mut(2 * HALF) {
            let (upper, lower) = block.split_at_mut(HALF);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let difference = (*upper >> HALF ^ *lower) & mask;
                (*upper, *lower) = (*upper ^ difference << HALF, *lower ^ difference);
            }
        }
    }
    swap_corners::<32>(square);
    swap_corners::<16>(square);
    swap_corners::<8>(square);
    swap_corners::<4>(square);
    swap_corners::<2>(square);
    swap_corners::<1>(square);
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Cnf, Run};

    /// The sizes reach every width of the slack, and literals in more than 15 clauses.
    #[test]
    fn each_lane_sweeps_as_one_assignment_would() {
        let run = Run::new(1);
        let stream = &mut run.start().unwrap().reserve(1).unwrap().get(0).unwrap();
        for (variables, count, level) in
            [(70_usize, 150, 125), (9, 400, 0), (130, 600, 500), (20, 3000, 0), (60, 50_000, 0)]
        {
            // Clauses on a ring of variables use them all, in their own order.
            let mut clause = |first: usize| -> Vec<i32> {
                let bits = stream.next_u64() as usize;
                let steps =
                    (0..variables.min(20)).filter(|it| *it < 2 || bits >> (2 * it) & 3 == 0);
                let sign = |step: usize| if bits >> (40 + step) & 1 == 1 { 1 } else { -1 };
                let mut literals: Vec<_> =
                    steps.map(|it| ((first + it) % variables + 1) as i32 * sign(it)).collect();
                literals.sort_unstable();
                literals
            };
            let mut clauses: Vec<_> = (0..count).map(&mut clause).collect();
            clauses.sort_unstable();
            clauses.dedup();
            let score = |bits: &[u64]| {
                let holds = |literal: &i32| {
                    let variable = literal.unsigned_abs() as usize - 1;
                    (bits[variable / 64] >> (variable % 64) & 1 == 1) == (*literal > 0)
                };
                clauses.iter().filter(|clause| clause.iter().any(holds)).count() as f64
            };
            let formula = Cnf::new(variables as u32, clauses.clone()).unwrap();
            let formula = Reduced::new(&formula).unwrap().unwrap().0;
            let mut lanes = Lanes::default();
            let size = if count > 3000 { 2 } else { LANES };
            let mut particles: Vec<_> =
                (0..size).map(|_| Particle { state: formula.draw(stream), score: 0.0 }).collect();
            lanes.score(&formula, &mut particles);
            assert!(particles.iter().all(|it| it.score == score(&it.state)));
            let level = if count == 400 { particles[0].score } else { f64::from(level) };
            particles.retain(|it| it.score >= level);
            assert!(!particles.is_empty());

            let mut expected = particles.clone();
            let mut coins = stream.clone();
            lanes.sweep(&formula, &mut particles, level, stream);
            for variable in 0..variables {
                let coins = coins.next_u64();
                for (lane, Particle { state, .. }) in expected.iter_mut().enumerate() {
                    let flip = (coins >> lane & 1) << (variable % 64);
                    state[variable / 64] ^= flip;
                    state[variable / 64] ^= if score(state) < level { flip } else { 0 };
                }
            }
            for (found, expected) in particles.iter().zip(&expected) {
                assert_eq!((&found.state, found.score), (&expected.state, score(&expected.state)));
            }
        }
    }
}
