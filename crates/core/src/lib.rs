//! What every lowvar crate shares: the [`Error`] type, vector [`math`], mergeable [`Moments`], and
//! the [`Estimate`] that every method returns.
//!
//! ```
//! use lowvar_core::{Estimate, Moments, math};
//!
//! let mut values: Vec<f64> = (0..1000).map(|i| (f64::from(i) + 0.5) / 1000.0).collect();
//! math::exp_in_place(&mut values);
//! let mut moments = Moments::new(1);
//! moments.extend(&values)?;
//! let estimate = Estimate::from_moments("midpoints", &moments, 0)?.build(0.95)?;
//! assert!((estimate.value() - 1.718_28).abs() < 1e-5);
//! # Ok::<(), lowvar_core::Error>(())
//! ```

pub mod check;
pub mod diagnostics;
mod error;
mod estimate;
#[doc(hidden)]
pub mod linalg;
pub mod math;
mod moments;
mod observations;
mod scaled;
#[doc(hidden)]
pub mod sizes;
mod stop;
#[doc(hidden)]
pub mod stored;
#[doc(hidden)]
pub mod tail_diagnostics;
#[doc(hidden)]
pub mod text;
mod warning;

pub use error::{Error, Failure};
pub use estimate::{Detail, Estimate, EstimateBuilder};
pub use lowvar_rng as rng;
pub use moments::Moments;
pub use observations::Observations;
pub use scaled::Scaled;
pub use stop::Stop;
pub use warning::Warning;
