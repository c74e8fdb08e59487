//! Rare events and expected costs of Markov chains, by importance sampling.
//!
//! A problem is a [`Hitting`] probability or a [`TotalCost`], and a small one can be solved exactly.
//!
//! | Method | Needs |
//! |---|---|
//! | [`ZeroVariance`] | nothing; or a value function |
//! | [`FiniteHorizon`] | continuous time and a deadline |
//! | [`ChainImportance`] | a changed law, a test for failures, or a [`Subsolution`] |
//! | [`AdaptiveMonteCarlo`], [`AdaptiveApproximation`] | few states; or basis functions for the first |
//! | [`TransitionCrossEntropy`] | few states, or groups of them |
//!
//! To write a method of your own, see [`Problem`].
//!
//! A sample of the run's budget is one path. [`RaritySweep`] shows how a method's error grows.
//!
//! ```
//! use lowvar_rare::sampling::chain::{self, Moves};
//! use lowvar_rare::{Hitting, Run, ZeroVariance};
//!
//! // Three machines and one repairer: do all fail before all work again?
//! let failed = chain::from_rates(0u32, |&failed: &u32, moves: &mut Moves<u32>| {
//!     moves.add(failed + 1, f64::from(3 - failed) * 1e-6);
//!     moves.add(failed.saturating_sub(1), f64::from(failed > 0));
//! });
//! let outage = Hitting::new(&failed, |&failed: &u32| failed == 3, |&failed: &u32| failed == 0);
//! assert!(ZeroVariance::new(&outage).run(&Run::new(1))?.covers(outage.solve()?));
//! # Ok::<(), lowvar_rare::Error>(())
//! ```

// Each group imports only from those above it.
// What is asked of a chain.
mod problem;

// Paths under a changed law, and exact computation. Neither imports the other.
mod simulate;
mod solve;

// Approximations of the value function.
mod value;

// The estimators, and a study of any one's error.
mod methods;
mod rarity_sweep;

pub use methods::{
    AdaptiveApproximation, AdaptiveMonteCarlo, ChainImportance, Convergence, FiniteHorizon,
    Subsolution, TransitionCrossEntropy, ZeroVariance,
};
pub use problem::{Hitting, Problem, State, TotalCost};
pub use rarity_sweep::{RaritySweep, Robustness, SweepPoint};
