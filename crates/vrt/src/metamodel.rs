//! Metamodels: a cheap model of how a simulation's mean depends on its settings.
//!
//! [`Scenarios`] turns the settings to try into one model with an output for each, under a chosen
//! [`Assignment`] of random numbers. Any estimator simulates it, and [`Regression`] or [`Kriging`]
//! fits the sample, allowing for the covariance between scenarios. Common random numbers sharpen
//! slopes and blur the level, so they suit sensitivities; independent ones suit prediction
//! (Kleijnen, Ridder and Rubinstein, "Variance reduction techniques in Monte Carlo methods", 2010).
//!
//! ```
//! use lowvar_vrt::metamodel::{Basis, Regression, Scenarios};
//! use lowvar_vrt::{Estimator, Run, model};
//!
//! let system = |x: &[f64]| {
//!     let [a, b] = [x[0], x[1]];
//!     model::uniform(move |[u, v]: [f64; 2]| a * u * u + b * v + (u * a * b).sin() - (v * a * b).sin())
//! };
//! let scenarios = Scenarios::factorial(&[1.0..2.0, 0.0..1.0])?;
//! let assignment = scenarios.schruben_margolin(&Basis::linear())?;
//! let sample = Estimator::new(scenarios.model(&assignment, system)?).simulate(&Run::new(1))?;
//! let slopes = Regression::generalized(&scenarios, &sample, Basis::linear())?.coefficients()?;
//! assert!((slopes[1].value() - 1.0 / 3.0).abs() < 0.01 && (slopes[2].value() - 0.5).abs() < 0.01);
//! # Ok::<(), lowvar_vrt::Error>(())
//! ```

mod basis;
mod kriging;
mod regression;
mod responses;
mod scenarios;

pub use basis::Basis;
pub use kriging::Kriging;
pub use regression::Regression;
pub use scenarios::{Assignment, Scenarios};
