//! Random variates, vectors and processes. Inversion comes first, because one uniform for each
//! variate keeps antithetic pairs, common random numbers and quasi-Monte Carlo working.
//!
//! ```
//! use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
//! use lowvar_sampling::{InverseCdf, Weibull};
//!
//! let mut lifetimes = [0.0; 1000];
//! Weibull::new(2.0, 1.0)?.fill(&mut Xoshiro256x8::seed_from_u64(42), &mut lifetimes);
//! assert!((lifetimes.iter().sum::<f64>() / 1000.0 - 0.886).abs() < 0.06);
//! # Ok::<(), lowvar_sampling::Error>(())
//! ```
//!
//! | For | Use |
//! |---|---|
//! | A named law | [`Normal`], [`Weibull`], [`Gamma`], [`Poisson`] and the rest, through [`InverseCdf`] and [`Law`] |
//! | Any other law | [`Inversion`], [`Discrete`], [`AliasTable`], [`Rejection`] |
//! | Vectors | [`MultivariateNormal`], [`Marginals`], [`Conditionals`] |
//! | Paths | [`Wiener`], [`GeometricBrownian`], [`Euler`], [`Milstein`], [`EulerSystem`] |
//! | Markov chains | [`chain`], [`mcmc`] |
//!
//! # Blocks
//!
//! Vectors and paths are built many at a time, in the layout of a block model: one slice that holds
//! a column for each coordinate, so coordinate `j` of vector `i` is at `j * len + i`. The slice's
//! length gives `len`, and a single vector is a block with `len` 1. A vector's bits do not depend
//! on the block that it is in.

mod acceptance;
mod box_muller;
pub mod chain;
mod discrete;
mod foreign;
mod inversion;
mod laws;
mod linear_map;
pub mod mcmc;
mod parameters;
mod prefetched;
mod process;
mod quadrature;
mod quantile;
mod rejection;
mod special;
mod ties;
mod vector;

pub use acceptance::Acceptance;
pub use box_muller::{box_muller, polar};
pub use discrete::{AliasTable, Binomial, Discrete, Poisson};
pub use inversion::{Inversion, InversionBuilder};
pub use laws::{
    Bernoulli, Beta, Cauchy, Exponential, Gamma, Geometric, Gumbel, LogNormal, Normal, Pareto,
    Power, StudentT, Triangular, TruncatedNormal, Uniform, Weibull,
};
pub use lowvar_core::{Error, rng};
pub use parameters::Parameter;
pub use prefetched::Prefetched;
pub use process::{Euler, EulerSystem, GeometricBrownian, Milstein, TimeGrid, Wiener};
pub use quantile::{InverseCdf, Law};
pub use rejection::{Instrumental, InstrumentalFn, Rejection, instrumental};
pub use vector::{Conditionals, Marginals, MultivariateNormal};
pub use {ndarray, statrs};
