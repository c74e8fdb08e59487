//! Markov chains with rare events, from L'Ecuyer and Tuffin, "Approximate zero-variance
//! simulation", and Kleijnen, Ridder and Rubinstein's survey.
//!
//! The true values were computed apart from the library, by `tools/markov_references.py`.
#![allow(clippy::type_complexity, reason = "a problem's type names its two closures")]

use lowvar_rare::sampling::chain::{self, Chain, Moves, Transitions};
use lowvar_rare::{Hitting, TotalCost};

/// The arrival rate of the standard [`tandem`] queue.
pub const TANDEM_ARRIVAL: f64 = 0.1;
/// Its service rates.
pub const TANDEM_SERVICES: [f64; 2] = [0.45, 0.45];
/// Levels, and the probability of its [`overflow`].
pub const TANDEM: [(u32, f64); 3] =
    [(20, 5.951_121e-12), (50, 3.801_225e-31), (100, 1.665_613e-63)];

/// Components of each type, ε, and the probability of the [`outage`] of that [`reliable`] system.
pub const RELIABLE: [(u8, f64, f64); 5] = [
    (3, 0.001, 2.599_892e-3),
    (6, 0.01, 1.805_327e-7),
    (6, 0.001, 1.727_083e-11),
    (12, 0.1, 1.386_725e-7),
    (12, 0.001, 3.892_429e-28),
];

/// Failure rates, and the probability of an [`outage`] of 20 types of 5 [`components`] that all
/// fail at that rate. The chain has 4^20 states, about 1.1 × 10^12.
pub const TWENTY_TYPES: [(f64, f64); 2] = [(1e-3, 4.395_491_882e-9), (1e-4, 4.037_909_921e-12)];

/// The probability of an [`overflow`] of the [`ring`] at level 20.
pub const RING: f64 = 2.552_425_047e-11;

/// The probability that [`births`] at the rate 0.01 reach 5 by time 1.
pub const HORIZON: f64 = 4.317_283e-13;

/// The value of [`steps_to_two`] from states 0 and 1.
pub const THREE_STATE: [f64; 2] = [6.0, 4.0];

/// The lengths of queues in series, from one job in the first.
pub fn tandem<const D: usize>(
    arrival: f64,
    services: [f64; D],
) -> impl Transitions<State = [u32; D]> + Sync {
    let start = std::array::from_fn(|queue| u32::from(queue == 0));
    chain::from_rates(start, move |&jobs: &[u32; D], moves: &mut Moves<[u32; D]>| {
        let mut more = jobs;
        more[0] += 1;
        moves.add(more, arrival);
        for queue in (0..D).filter(|&queue| jobs[queue] > 0) {
            let mut served = jobs;
            served[queue] -= 1;
            served.get_mut(queue + 1).into_iter().for_each(|next| *next += 1);
            moves.add(served, services[queue]);
        }
    })
}

/// Three queues from empty, with arrivals at the first two. Each sends half its jobs on to the next.
pub fn ring() -> impl Transitions<State = [u32; 3]> + Sync {
    chain::from_rates([0; 3], |&jobs: &[u32; 3], moves: &mut Moves<[u32; 3]>| {
        let joined = |mut jobs: [u32; 3], queue: usize| {
            jobs[queue % 3] += 1;
            jobs
        };
        moves.add(joined(jobs, 0), 0.1);
        moves.add(joined(jobs, 1), 0.05);
        for (queue, rate) in [0.25, 0.3, 0.35].into_iter().enumerate().filter(|it| jobs[it.0] > 0) {
            let mut served = jobs;
            served[queue] -= 1;
            moves.add(served, rate);
            moves.add(joined(served, queue + 1), rate);
        }
    })
}

/// The queues hold `level` jobs in all before they are empty.
pub fn overflow<C: Chain<State = [u32; D]>, const D: usize>(
    queues: &C,
    level: u32,
) -> Hitting<'_, C, impl Fn(&[u32; D]) -> bool, impl Fn(&[u32; D]) -> bool> {
    Hitting::new(queues, move |jobs| jobs.iter().sum::<u32>() >= level, |jobs| *jobs == [0; D])
}

/// The failed components of each type, where a type has `size` of them. Each fails at its type's
/// rate and is repaired at rate 1.
pub fn components<const D: usize>(
    size: u8,
    rates: [f64; D],
) -> impl Transitions<State = [u8; D]> + Sync {
    chain::from_rates([0; D], move |&failed: &[u8; D], moves: &mut Moves<[u8; D]>| {
        for (kind, (&count, rate)) in failed.iter().zip(rates).enumerate() {
            let with = |count| {
                let mut next = failed;
                next[kind] = count;
                next
            };
            moves.add(with(count.saturating_add(1)), f64::from(size - count) * rate);
            if count > 0 {
                moves.add(with(count - 1), f64::from(count));
            }
        }
    })
}

/// Example 3: three types of [`components`] that fail at the rates ε, 1.5 ε and 2 ε².
pub fn reliable(size: u8, epsilon: f64) -> impl Transitions<State = [u8; 3]> + Sync {
    components(size, [epsilon, 1.5 * epsilon, 2.0 * epsilon * epsilon])
}

/// Some type has fewer than two of its `size` components working before all work again.
pub fn outage<C: Chain<State = [u8; D]>, const D: usize>(
    system: &C,
    size: u8,
) -> Hitting<'_, C, impl Fn(&[u8; D]) -> bool, impl Fn(&[u8; D]) -> bool> {
    let is_down = move |failed: &[u8; D]| failed.iter().any(|&count| size - count < 2);
    Hitting::new(system, is_down, |failed| *failed == [0; D])
}

/// Equal `types` of `SIZE` [`components`], as the number of types with 0, 1, ... failed.
pub fn lumped<const SIZE: usize>(
    types: u8,
    rate: f64,
) -> impl Transitions<State = [u8; SIZE]> + Sync {
    let start = std::array::from_fn(|failed| if failed == 0 { types } else { 0 });
    chain::from_rates(start, move |&counts: &[u8; SIZE], moves: &mut Moves<[u8; SIZE]>| {
        for failed in (0..SIZE - 1).filter(|&failed| counts[failed] > 0) {
            let repaired = failed.saturating_sub(1);
            for (to, each) in
                [(failed + 1, (SIZE - failed) as f64 * rate), (repaired, failed as f64)]
            {
                let mut next = counts;
                next[failed] -= 1;
                next[to] += 1;
                moves.add(next, f64::from(counts[failed]) * each);
            }
        }
    })
}

/// Whether a move of [`components`] is a failure.
pub fn is_failure<const D: usize>(from: &[u8; D], to: &[u8; D]) -> bool {
    to > from
}

/// Example 2: a walk from `start` that goes up with probability `up`, and otherwise down.
pub fn gambler(start: u32, up: f64) -> impl Transitions<State = u32> + Sync {
    chain::from_probabilities(start, move |&fortune: &u32, moves: &mut Moves<u32>| {
        moves.add(fortune + 1, up);
        moves.add(fortune.saturating_sub(1), 1.0 - up);
    })
}

/// The [`gambler`] reaches `goal` before 0.
pub fn win<C: Chain<State = u32>>(
    walk: &C,
    goal: u32,
) -> Hitting<'_, C, impl Fn(&u32) -> bool, impl Fn(&u32) -> bool> {
    Hitting::new(walk, move |&fortune| fortune >= goal, |&fortune| fortune == 0)
}

/// The probability of a [`win`] from `start`, if `up` is not 1/2.
pub fn win_probability(start: u32, up: f64, goal: u32) -> f64 {
    let odds = (1.0 - up) / up;
    let power = |exponent| (0..exponent).fold(1.0, |power, _| power * odds);
    (power(start) - 1.0) / (power(goal) - 1.0)
}

/// Example 4: a population from 0, with births at `rate` and, unless it is empty, deaths at rate 1.
pub fn births(rate: f64) -> impl Transitions<State = u32> + Sync {
    chain::from_rates(0, move |&size: &u32, moves: &mut Moves<u32>| {
        moves.add(size + 1, rate);
        moves.add(size.saturating_sub(1), f64::from(size > 0));
    })
}

/// Example 1: from 0, a move to 0 or 1; from 1, a move to 0, 1 or 2; all equally likely.
pub fn three_state() -> impl Transitions<State = usize> + Sync {
    chain::from_probabilities(0, |&state: &usize, moves: &mut Moves<usize>| {
        (0..state + 2).for_each(|next| moves.add(next, 1.0 / (state + 2) as f64));
    })
}

/// The moves of [`three_state`] before the one into state 2, which is free.
pub fn steps_to_two<C: Chain<State = usize>>(
    chain: &C,
) -> TotalCost<'_, C, impl Fn(&usize, &usize) -> f64, impl Fn(&usize) -> bool> {
    TotalCost::new(chain, |_, &to| f64::from(to != 2), |&state| state == 2)
}
