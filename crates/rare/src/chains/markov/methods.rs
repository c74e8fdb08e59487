//! The public methods. Each chooses a changed law, and spends the rest of its budget on paths.
//!
//! | Module | Its law comes from |
//! |---|---|
//! | [`zero_variance`] | An approximate value function, such as those of [`path_laws`] |
//! | [`finite_horizon`] | The Laplace transform of the time of the hit |
//! | [`chain_importance`] | The user, failure biasing, or a [`subsolution`] |
//! | [`adaptive_monte_carlo`] | Values that are fitted in rounds |
//! | [`stochastic_approximation`] | Values that are updated after every move |
//! | [`cross_entropy`] | Weighted counts of the moves on paths that hit |
//!
//! They share their [`options`], a [`final_stage`] for given laws, and a record of [`convergence`].

mod adaptive_monte_carlo;
mod chain_importance;
mod convergence;
mod cross_entropy;
mod final_stage;
mod finite_horizon;
mod options;
mod path_laws;
mod stochastic_approximation;
mod subsolution;
mod zero_variance;

pub use adaptive_monte_carlo::AdaptiveMonteCarlo;
pub use chain_importance::ChainImportance;
pub use convergence::Convergence;
pub use cross_entropy::TransitionCrossEntropy;
pub use finite_horizon::FiniteHorizon;
pub use stochastic_approximation::AdaptiveApproximation;
pub use subsolution::Subsolution;
pub use zero_variance::ZeroVariance;
