//! Test problems with known answers, shared by lowvar's tests, examples, benchmarks and tables.
//!
//! ```
//! use lowvar_models::bridge;
//! use lowvar_models::vrt::{Estimator, Run};
//!
//! let estimate = Estimator::new(bridge::shortest_path()).run(&Run::new(1))?;
//! assert!((estimate.value() - bridge::MEAN).abs() < 4.0 * estimate.std_error());
//! # Ok::<(), lowvar_models::vrt::Error>(())
//! ```

pub mod asian;
pub mod bermudan;
pub mod bridge;
pub mod chains;
pub mod families;
pub mod graphs;
pub mod heston;
pub mod integrands;
pub mod multimodal;
pub mod newsvendor;
pub mod options;
pub mod queues;
pub mod reliability;
pub mod renewal;
pub mod systems;
pub mod textbook;

pub use lowvar_rare as rare;
pub use lowvar_vrt as vrt;
