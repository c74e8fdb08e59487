//! Markov chains over any state type, in discrete and continuous time.
//!
//! | Given as | Discrete time | Continuous time |
//! |---|---|---|
//! | a list of moves from each state | [`from_probabilities`] | [`from_rates`] |
//! | a matrix | [`from_matrix`] | [`from_rate_matrix`] |
//! | a function that makes one step | [`from_step`] | [`from_timed_step`] |
//!
//! States are never listed, so there may be any number of them. A [`Walk`] follows one path, and
//! allocates nothing at a step unless the state type does.
//!
//! **A state with no moves is absorbing**: the chain stays there for ever.
//!
//! ```
//! use lowvar_sampling::chain::{self, Moves, Walk};
//! use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
//!
//! let queue = chain::from_rates(0u32, |&jobs: &u32, moves: &mut Moves<u32>| {
//!     moves.add(jobs + 1, 0.3);
//!     if jobs > 0 {
//!         moves.add(jobs - 1, 0.7);
//!     }
//! });
//! let mut walk = Walk::new(&queue);
//! let jobs = *walk.advance_to(100.0, &mut Xoshiro256x8::seed_from_u64(1))?;
//! assert!(jobs < 20 && walk.time() == 100.0);
//! # Ok::<(), lowvar_sampling::Error>(())
//! ```

mod listed;
mod matrix;
mod moves;
mod stepped;
mod walk;

use std::fmt::Debug;

pub use listed::{ListedChain, from_probabilities, from_rates};
use lowvar_core::rng::Generator;
pub use matrix::{MatrixChain, from_matrix, from_rate_matrix};
pub use moves::Moves;
pub use stepped::{SteppedChain, TimedChain, from_step, from_timed_step};
pub use walk::Walk;

use crate::Error;

/// A time-homogeneous Markov chain that can be simulated. For one that depends on time, put the
/// time in the state.
///
/// The chain holds no mutable state, so threads can share it; each brings its own [`Moves`] as
/// scratch space.
#[doc(alias("CTMC", "DTMC", "Markov chain"))]
pub trait Chain {
    /// A state. Errors print it.
    type State: Clone + Debug;

    /// The state at time 0.
    fn start(&self) -> Self::State;

    /// Whether time is continuous.
    fn is_continuous(&self) -> bool;

    /// Makes one transition, and returns the time that was spent before it: 1 in discrete time. An
    /// absorbing state is left as it is, and its time is infinite.
    ///
    /// # Errors
    /// If the state's moves or holding time are not valid. The error names the state.
    fn step(
        &self,
        state: &mut Self::State,
        moves: &mut Moves<Self::State>,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<f64, Error>;

    /// Makes one transition without drawing its time, where that can be avoided. It returns false
    /// in an absorbing state.
    ///
    /// # Errors
    /// As [`step`](Self::step).
    #[inline(always)]
    fn jump(
        &self,
        state: &mut Self::State,
        moves: &mut Moves<Self::State>,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<bool, Error> {
        Ok(self.step(state, moves, generator)?.is_finite())
    }
}

/// A chain whose transition law can be read, as exact solvers and changes of measure need.
#[diagnostic::on_unimplemented(
    message = "this method needs a chain that lists its moves, and `{Self}` does not",
    note = "build it with `chain::from_rates`, `from_probabilities` or `from_matrix`; for a chain from `from_step` use `Splitting` or `ChainImportance::stepped`"
)]
pub trait Transitions: Chain {
    /// Replaces the contents of `moves` by the moves from `state`: probabilities in discrete time,
    /// and rates in continuous time.
    ///
    /// # Errors
    /// If a weight is negative or not finite, or probabilities do not sum to 1 within 1e-9. The
    /// error names the state.
    fn moves(&self, state: &Self::State, moves: &mut Moves<Self::State>) -> Result<(), Error>;
}

/// The time spent in a state whose moves have this total weight.
#[inline]
fn holding_time(continuous: bool, total: f64, generator: &mut (impl Generator + ?Sized)) -> f64 {
    // A finite time, however long, tells the state from an absorbing one.
    if continuous {
        (-lowvar_core::math::ln(generator.uniform()) / total).min(f64::MAX)
    } else {
        1.0
    }
}
