//! A linear recurrence modulo m: its jumps and its period.
//!
//! If z^n = p(z) modulo the characteristic polynomial, then x(t + n) is the sum of p(i) x(t + i).

use crate::modulus::Modulus;
use crate::splitmix::{self, GOLDEN};

/// The states that the search for a period remembers.
/// Chosen, not tuned: they take 4 MB, and prove periods up to 2^36.
const BABY_STEPS: u64 = 1 << 18;
/// Bounds on the operations in the two phases of that search. A baby step costs the order, and a
/// giant step its square. Chosen, not tuned: they keep the first use of streams quick at any order.
const BABY_WORK: u64 = 1 << 25;
const GIANT_WORK: u64 = 1 << 24;

#[derive(Clone, Debug)]
pub(crate) struct Recurrence {
    pub(crate) modulus: Modulus,
    pub(crate) order: usize,
    /// The place in the state, oldest first, and the multiplier of each term that is not zero.
    pub(crate) terms: Vec<(usize, u64)>,
}

/// What a search for the period found.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Period {
    Exactly(u128),
    AtLeast(u128),
}

impl Recurrence {
    #[inline]
    fn next(&self, state: &[u64]) -> u64 {
        self.terms
            .iter()
            .fold(0, |sum, &(place, factor)| self.modulus.mul_add(factor, state[place], sum))
    }

    #[inline]
    pub(super) fn step(&self, state: &mut [u64]) -> u64 {
        let next = self.next(state);
        state.copy_within(1.., 0);
        state[self.order - 1] = next;
        next
    }

    /// The square of `polynomial`, multiplied by z if `times_z`.
    pub(super) fn square(&self, polynomial: &[u64], times_z: bool) -> Vec<u64> {
        let mut square = vec![0; 2 * self.order];
        for (low, &a) in polynomial.iter().enumerate().filter(|&(_, &a)| a != 0) {
            for (sum, &b) in square[low + usize::from(times_z)..].iter_mut().zip(polynomial) {
                *sum = self.modulus.mul_add(a, b, *sum);
            }
        }
        // Reduce modulo the characteristic polynomial, from the highest term down.
        for low in (0..self.order).rev() {
            let leading = square[low + self.order];
            for &(place, factor) in &self.terms {
                square[low + place] = self.modulus.mul_add(factor, leading, square[low + place]);
            }
        }
        square.truncate(self.order);
        square
    }

    /// The polynomial that jumps so many steps.
    pub(super) fn leap(&self, steps: u128) -> Vec<u64> {
        let bits = (0..u128::BITS - steps.leading_zeros()).rev();
        bits.fold(vec![1], |power, bit| self.square(&power, steps >> bit & 1 == 1))
    }

    /// Applies a polynomial from [`leap`](Self::leap), after extending the state by the later
    /// values that it needs.
    pub(super) fn jump(&self, leap: &[u64], state: &mut Vec<u64>) {
        for start in 0..self.order - 1 {
            state.push(self.next(&state[start..]));
        }
        for start in 0..self.order {
            let terms = leap.iter().zip(&state[start..]);
            state[start] = terms.fold(0, |sum, (&a, &x)| self.modulus.mul_add(a, x, sum));
        }
        state.truncate(self.order);
    }

    /// Looks for the period by Shanks's baby steps and giant steps, which need no factoring.
    pub(super) fn period(&self, seed: &[u64]) -> Period {
        let fingerprint = |state: &[u64]| {
            state.iter().fold(0, |hash: u64, &x| splitmix::mix(hash ^ x).wrapping_add(GOLDEN))
        };
        let order = self.order as u64;
        let babies = BABY_STEPS.min(BABY_WORK / order);
        let mut state = seed.to_vec();
        let mut seen = Vec::new();
        for steps in 0..babies {
            seen.push((fingerprint(&state), steps));
            self.step(&mut state);
            if state == seed {
                return Period::Exactly(u128::from(steps) + 1);
            }
        }
        seen.sort_unstable();
        let leap = self.leap(babies.into());
        let giants = (GIANT_WORK / (order * order)).min(babies);
        // A giant step that lands on a remembered state gives the period. Fingerprints can collide,
        // so each match is confirmed by a jump.
        for giant in 1..=giants {
            let print = fingerprint(&state);
            let matches = seen[seen.partition_point(|&(other, _)| other < print)..].iter();
            for &(_, steps) in matches.take_while(|&&(other, _)| other == print) {
                let period = u128::from(giant * babies - steps);
                let mut again = seed.to_vec();
                self.jump(&self.leap(period), &mut again);
                if again == seed {
                    return Period::Exactly(period);
                }
            }
            self.jump(&leap, &mut state);
        }
        Period::AtLeast((giants * babies).into())
    }
}
