//! Monte Carlo estimation of expectations, with techniques that stack.
//!
//! An [`Estimator`] joins three independent parts. A [`Design`] decides where inputs fall, a
//! [`Model`] maps inputs to outputs, and a [`Summary`] turns the outputs into an [`Estimate`].
//!
//! ```
//! use lowvar_vrt::{Antithetic, Estimator, Run, model};
//!
//! let growth = model::uniform(|[u]: [f64; 1]| u.exp());
//! let square = model::uniform(|[u]: [f64; 1]| u * u);
//! let estimator = Estimator::new(&growth).design(Antithetic::new()).control(&square, 1.0 / 3.0);
//! let estimate = estimator.run(&Run::new(42).samples(10_000))?;
//! assert!((estimate.value() - (std::f64::consts::E - 1.0)).abs() < 3e-5);
//! # Ok::<(), lowvar_vrt::Error>(())
//! ```

mod array_rqmc;
mod control;
pub mod design;
mod differences;
mod engine;
mod estimator;
pub mod importance;
mod mcmc;
pub mod metamodel;
pub mod model;
mod multilevel;
mod old_revisions;
pub mod pilot;
pub mod planning;
mod sample;
mod scratch;
mod sensitivity;
pub mod summary;

pub use array_rqmc::ArrayRqmc;
pub use control::{Coefficients, ControlFit};
pub use design::{
    Allocation, Antithetic, Cuts, Design, Independent, LatinHypercube, Rqmc, Stratified, Systematic,
};
pub use differences::Difference;
pub use engine::Replay;
pub use estimator::{Choice, Comparison, Estimator, Technique};
pub use lowvar_core::rng::{self, Generator};
pub use lowvar_core::{Detail, Error, Estimate, EstimateBuilder, Failure, Scaled, Warning, math};
pub use lowvar_qmc as qmc;
pub use lowvar_run as run;
pub use lowvar_run::{Execution, Run, Stop, Stream};
pub use lowvar_sampling as sampling;
pub use mcmc::{Mcmc, Mixing};
pub use model::{Draws, Model};
pub use multilevel::{Level, Levels, Multilevel};
pub use sample::{Sample, Units, Weights};
pub use scratch::Scratch;
pub use sensitivity::{Sensitivity, SobolIndices};
pub use summary::{ExpectedShortfall, Mean, Quantile, Ratio, SmoothFunction, Summary};
