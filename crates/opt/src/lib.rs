//! Monte Carlo optimisation of exact and noisy objectives.
//!
//! An exact objective is a closure of a point. A noisy one also takes a [`Stream`], draws all its
//! randomness from it, and is optimised in expectation. Every method takes a [`Run`], whose budget
//! counts calls of the objective, and returns an [`Optimum`].
//!
//! ```
//! use lowvar_opt::{CrossEntropySearch, Run};
//!
//! let search = CrossEntropySearch::normal(&[0.0, 0.0], &[3.0, 3.0]);
//! let best = search.minimize(|x| (x[0] - 1.0).powi(2) + x[1].abs(), &Run::new(42))?;
//! assert!((best.point()[0] - 1.0).abs() < 1e-4);
//! # Ok::<(), lowvar_opt::Error>(())
//! ```
//!
//! | For | Use |
//! |---|---|
//! | Many local optima; real, binary, categorical or permutation variables | [`CrossEntropySearch`] |
//! | Any state with a notion of neighbour | [`Annealing`] |
//! | A noisy objective with one basin | [`StochasticApproximation`] |
//! | The same in a few dimensions, with a bound on the gap to the optimum | [`SampleAverage`] |
//! | Sensitivities | a [`GradientEstimator`] |

mod allowance;
mod annealing;
mod approximation;
mod blocks;
mod bounds;
mod calls;
mod cross_entropy;
mod gradient;
mod objective;
mod optimum;
mod projection;
mod sample_average;
mod sizes;
mod start;
mod trace;

pub use annealing::{Annealing, Cooling};
pub use approximation::{Steps, StochasticApproximation};
pub use cross_entropy::{
    BernoulliSearch, CategoricalSearch, CrossEntropySearch, NormalDraw, NormalSearch,
    PermutationSearch, SearchFamily,
};
pub use gradient::{
    FiniteDifference, Gradient, GradientEstimator, Part, Pathwise, ScoreFunction,
    SimultaneousPerturbation, Site, WeakDerivative,
};
pub use lowvar_core::{Error, Estimate, Scaled, Stop, Warning, math, rng};
pub use lowvar_run::{Generator, Run, Stream};
pub use optimum::Optimum;
pub use projection::Projection;
pub use sample_average::SampleAverage;
pub use trace::Iteration;
