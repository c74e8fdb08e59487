//! Chains given by a function that lists the moves out of a state.

use std::fmt::{self, Debug};

use lowvar_core::rng::Generator;

use super::{Chain, Moves, Transitions, holding_time};
use crate::Error;

/// What [`from_probabilities`] and [`from_rates`] return.
#[derive(Clone)]
pub struct ListedChain<S, F> {
    start: S,
    list: F,
    continuous: bool,
}

/// A discrete-time chain whose moves `list` adds with their probabilities. A step takes one uniform.
///
/// ```
/// use lowvar_sampling::chain::{self, Moves, Transitions};
///
/// let walk = chain::from_probabilities(0i64, |&x: &i64, moves: &mut Moves<i64>| {
///     moves.add(x + 1, 0.6);
///     moves.add(x - 1, 0.6);
/// });
/// assert!(walk.moves(&7, &mut Moves::new()).unwrap_err().to_string().contains("state 7"));
/// ```
#[doc(alias = "DTMC")]
pub fn from_probabilities<S, F: Fn(&S, &mut Moves<S>)>(start: S, list: F) -> ListedChain<S, F> {
    ListedChain { start, list, continuous: false }
}

/// A continuous-time chain whose moves `list` adds with their rates; the [module](super) has an
/// example. A step takes one uniform for the move and then one for the time.
#[doc(alias("CTMC", "Gillespie"))]
pub fn from_rates<S, F: Fn(&S, &mut Moves<S>)>(start: S, list: F) -> ListedChain<S, F> {
    ListedChain { start, list, continuous: true }
}

impl<S: Clone + Debug, F: Fn(&S, &mut Moves<S>)> Chain for ListedChain<S, F> {
    type State = S;

    fn start(&self) -> S {
        self.start.clone()
    }

    fn is_continuous(&self) -> bool {
        self.continuous
    }

    #[inline]
    fn step(
        &self,
        state: &mut S,
        moves: &mut Moves<S>,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<f64, Error> {
        let moved = self.jump(state, moves, generator)?;
        Ok(if moved {
            holding_time(self.continuous, moves.total(), generator)
        } else {
            f64::INFINITY
        })
    }

    #[inline(always)]
    fn jump(
        &self,
        state: &mut S,
        moves: &mut Moves<S>,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<bool, Error> {
        self.moves(state, moves)?;
        Ok(moves.take(generator.uniform(), state))
    }
}

impl<S: Clone + Debug, F: Fn(&S, &mut Moves<S>)> Transitions for ListedChain<S, F> {
    #[inline(always)]
    fn moves(&self, state: &S, moves: &mut Moves<S>) -> Result<(), Error> {
        moves.clear();
        (self.list)(state, moves);
        moves.check(state, self.continuous)
    }
}

impl<S: Debug, F> Debug for ListedChain<S, F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("ListedChain").field("start", &self.start).finish_non_exhaustive()
    }
}
