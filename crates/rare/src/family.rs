//! Parametric families of proposals, for [`AdaptiveImportance`](crate::AdaptiveImportance).
//!
//! | Family | For |
//! |---|---|
//! | [`NormalFamily`] | normal or physical inputs, and one important region |
//! | [`NormalMixture`] | the same, with several regions |
//! | [`TiltedFamily`] | physical inputs from one-parameter exponential families |
//! | [`PowerFamily`] | uniform inputs, as Beta(ν, 1) |
//!
//! The built-in families move a parameter only as far as the data support, which keeps them stable
//! in hundreds of dimensions, where the noise in a plain fit would ruin the weights.

mod covariance;
mod gaussian;
mod mixture;
mod normal;
mod points;
mod power;
mod tilted;

pub(crate) use gaussian::{Gaussian, Shape};
pub use mixture::NormalMixture;
pub(crate) use mixture::{Components, clusters};
pub use normal::NormalFamily;
pub use points::WeightedPoints;
pub use power::PowerFamily;
pub use tilted::TiltedFamily;

use crate::Error;
use crate::importance::Proposal;

/// One member of a parametric family of proposals, which can move to another.
///
/// ```
/// use lowvar_rare::family::WeightedPoints;
/// use lowvar_rare::importance::Proposal;
/// use lowvar_rare::model::{self, Space};
/// use lowvar_rare::{AdaptiveImportance, Error, Event, Family, Run};
///
/// /// One normal input with a free mean.
/// #[derive(Clone)]
/// struct Shift(f64);
///
/// impl Proposal for Shift {
///     fn space(&self) -> Space {
///         Space::Normal
///     }
///     fn dimension(&self) -> usize {
///         1
///     }
///     fn transform(&self, inputs: &[f64], points: &mut [f64]) {
///         points.iter_mut().zip(inputs).for_each(|(x, z)| *x = z + self.0);
///     }
///     fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
///         ratios.iter_mut().zip(points).for_each(|(ratio, x)| *ratio = self.0 * (0.5 * self.0 - x));
///     }
/// }
///
/// impl Family for Shift {
///     fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error> {
///         Ok(Self(self.0 + step * (points.mean(|_, x| x)[0] - self.0)))
///     }
///     fn parameters(&self) -> Vec<f64> {
///         vec![self.0]
///     }
/// }
///
/// let event = Event::above(model::normal(|[z]: [f64; 1]| z), 6.0);
/// let estimate = AdaptiveImportance::cross_entropy(Shift(0.0)).probability(&event, &Run::new(1))?;
/// assert!((estimate.value() / 9.866e-10 - 1.0).abs() < 0.05);
/// # Ok::<(), Error>(())
/// ```
pub trait Family: Proposal + Clone {
    /// The member that lies the share `step`, above 0 and at most 1, of the way from this one to
    /// the one that maximises the weighted likelihood of `points`.
    ///
    /// # Errors
    /// If the points determine no member.
    fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error>;

    /// This member's parameters, for the estimate's [`ProposalFit`](crate::ProposalFit). They must be finite.
    fn parameters(&self) -> Vec<f64>;
}

/// Implements [`Proposal`] for a type by one of its fields.
macro_rules! proposal_from_field {
    ($type:ty, $field:tt) => {
        impl crate::importance::Proposal for $type {
            fn space(&self) -> crate::model::Space {
                self.$field.space()
            }

            fn dimension(&self) -> usize {
                self.$field.dimension()
            }

            fn extra_inputs(&self) -> usize {
                self.$field.extra_inputs()
            }

            fn transform(&self, inputs: &[f64], points: &mut [f64]) {
                self.$field.transform(inputs, points);
            }

            fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
                self.$field.ln_ratio(points, ratios);
            }
        }
    };
}
use proposal_from_field;

/// Requires a dimension that a model can have.
fn require_dimension(dimension: usize) -> Result<usize, Error> {
    crate::model::Signature::new(crate::model::Space::Normal, dimension)
        .validate()
        .map(|()| dimension)
}
