//! Parametric families of proposals, for [`AdaptiveImportance`](crate::AdaptiveImportance).
//!
//! | Family | For |
//! |---|---|
//! | [`NormalFamily`] | normal or physical inputs, and one important region |
//! | [`NormalMixture`] | the same, with several regions |
//! | [`TiltedFamily`] | physical inputs from one-parameter exponential families |
//! | [`PowerFamily`] | uniform inputs, as Beta(ν, 1) |
//!
//! A family of your own implements [`Proposal`](crate::importance::Proposal) and [`Family`]:
//!
//! ```
//! use lowvar_rare::family::WeightedPoints;
//! use lowvar_rare::importance::Proposal;
//! use lowvar_rare::model::{self, Space};
//! use lowvar_rare::{AdaptiveImportance, Error, Event, Family, Run};
//!
//! /// One normal input with a free mean.
//! #[derive(Clone)]
//! struct Shift(f64);
//!
//! impl Proposal for Shift {
//!     fn space(&self) -> Space {
//!         Space::Normal
//!     }
//!     fn dimension(&self) -> usize {
//!         1
//!     }
//!     fn transform(&self, inputs: &[f64], points: &mut [f64]) {
//!         points.iter_mut().zip(inputs).for_each(|(x, z)| *x = z + self.0);
//!     }
//!     fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
//!         ratios.iter_mut().zip(points).for_each(|(ratio, x)| *ratio = self.0 * (0.5 * self.0 - x));
//!     }
//! }
//!
//! impl Family for Shift {
//!     fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error> {
//!         Ok(Self(self.0 + step * (points.mean(|_, x| x)[0] - self.0)))
//!     }
//!     fn parameters(&self) -> Vec<f64> {
//!         vec![self.0]
//!     }
//! }
//!
//! let event = Event::above(model::normal(|[z]: [f64; 1]| z), 6.0);
//! let estimate = AdaptiveImportance::cross_entropy(Shift(0.0)).probability(&event, &Run::new(1))?;
//! assert!((estimate.value() / 9.866e-10 - 1.0).abs() < 0.05);
//! # Ok::<(), Error>(())
//! ```

mod tilted;

pub use lowvar_vrt::importance::family::{
    Family, NormalFamily, NormalMixture, PowerFamily, WeightedPoints,
};
pub use tilted::TiltedFamily;
