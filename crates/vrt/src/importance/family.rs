//! Parametric families of proposals, fitted to weighted points by maximum likelihood.
//!
//! | Family | For |
//! |---|---|
//! | [`NormalFamily`] | normal or physical inputs, and one important region |
//! | [`NormalMixture`] | the same, with several regions |
//! | [`PowerFamily`] | uniform inputs, as Beta(ν, 1) |
//!
//! They move a parameter only as far as the data support, which keeps them stable in hundreds of
//! dimensions, where the noise in a plain fit would ruin the weights. The cross-entropy method,
//! `AdaptiveImportance` in `lowvar-rare`, fits any family on [pilots](crate::pilot).

mod covariance;
mod gaussian;
mod mixture;
mod normal;
mod points;
mod power;

#[doc(hidden)]
pub use gaussian::{Gaussian, Shape};
pub use mixture::NormalMixture;
#[doc(hidden)]
pub use mixture::{Components, clusters};
pub use normal::NormalFamily;
pub use points::WeightedPoints;
pub use power::PowerFamily;

use lowvar_core::sizes::{self, FLOAT};

use crate::Error;
use crate::importance::Proposal;

/// One member of a parametric family of proposals, which can move to another.
///
/// ```
/// use lowvar_vrt::importance::family::{Family, NormalFamily, WeightedPoints};
///
/// // Two points, of which the second weighs three times as much.
/// let points = WeightedPoints::new([(vec![0.0], 0.0), (vec![4.0], 3f64.ln())]).unwrap();
/// let fitted = NormalFamily::mean(1)?.fit(&points, 1.0)?;
/// assert!((fitted.parameters()[0] - 3.0).abs() < 1e-12);
/// assert!(NormalFamily::mean(2)?.fit(&points, 1.0).is_err());
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
pub trait Family: Proposal + Clone {
    /// The member that lies the share `step`, above 0 and at most 1, of the way from this one to
    /// the one that maximises the weighted likelihood of `points`.
    ///
    /// # Errors
    /// If the points determine no member, or as [`WeightedPoints::require_fit`].
    fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error>;

    /// This member's parameters, for the estimate's report. They must be finite.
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
    crate::model::Signature::new(crate::model::Space::Normal, dimension).validate()?;
    // A member has up to four floats for each input.
    let what = format_args!("a proposal of {dimension} inputs");
    sizes::reserve(what, 4.0 * dimension as f64 * FLOAT).map(|()| dimension)
}
