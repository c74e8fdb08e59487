//! Importance sampling: simulate under another law, and weight by the likelihood ratio.
//!
//! | To | Use |
//! |---|---|
//! | change the law of a model's inputs | [`importance()`], with a [`Proposal`] |
//! | fit a proposal to pilot points | a [`Family`](family::Family) |
//! | bound the weights | [`Mixture::defensive`] |
//! | weight by hand, in any form of model | [`Weighted`](crate::model::Weighted) |
//! | use weights known up to a constant | [`Estimator::self_normalized`](crate::Estimator::self_normalized) |
//! | change a path step by step | [`Sequential`] |
//! | reuse one run for other parameters | [`ResponseSurface`] |
//!
//! Weights stay logarithms until they meet their outputs, on a separate binary scale. A weighted
//! estimate carries [`Weights`](crate::Weights), and warns when its largest terms are heavy-tailed
//! or few. No diagnostic can see a region that the proposal never visits.

pub mod family;
mod mixture;
mod normal;
mod product;
mod sequential;
mod surface;

use lowvar_core::check;
pub use mixture::Mixture;
pub use normal::NormalProposal;
pub use product::ProductProposal;
pub use sequential::{Sequential, Step};
pub use surface::ResponseSurface;

use crate::model::{Inner, Space, adaptor, fixed_dimension};
use crate::{Error, Model, math};

/// A law g to draw a model's inputs from, in place of their own law f.
///
/// Points come in batches, as one column for each coordinate, end to end. The estimate is unbiased
/// if g is positive wherever the output times f is not zero.
///
/// ```
/// use lowvar_vrt::importance::Proposal;
/// use lowvar_vrt::model::{self, Space};
/// use lowvar_vrt::{Estimator, Run};
///
/// /// The density 2u.
/// struct Ramp;
///
/// impl Proposal for Ramp {
///     fn space(&self) -> Space {
///         Space::Uniform
///     }
///     fn dimension(&self) -> usize {
///         1
///     }
///     fn transform(&self, inputs: &[f64], points: &mut [f64]) {
///         points.iter_mut().zip(inputs).for_each(|(x, u)| *x = u.sqrt());
///     }
///     fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
///         ratios.iter_mut().zip(points).for_each(|(ratio, x)| *ratio = -(2.0 * x).ln());
///     }
/// }
///
/// let model = model::importance(model::uniform(|[u]: [f64; 1]| u.sin()), Ramp)?;
/// assert!((Estimator::new(model).run(&Run::new(1))?.value() - 0.459_698).abs() < 4e-4);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a proposal",
    note = "a proposal's constructor returns a `Result`, so put `?` after it",
    note = "laws become a proposal by `ProductProposal::new`"
)]
pub trait Proposal: Send + Sync {
    /// The space of the models that it is for, which fixes f.
    fn space(&self) -> Space;

    /// The number of coordinates of a point.
    fn dimension(&self) -> usize;

    /// The inputs that it needs beyond one for each coordinate, such as to choose a component.
    fn extra_inputs(&self) -> usize {
        0
    }

    /// Maps independent inputs of law f, the extra ones first, to points of law g. A smooth,
    /// monotone map keeps antithetics and RQMC effective.
    fn transform(&self, inputs: &[f64], points: &mut [f64]);

    /// Writes ln(f / g) at each point. In a mixture the points may be another component's, and the
    /// ratio is infinite where g is zero.
    fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]);
}

macro_rules! proposal_through {
    ($($pointer:ty),*) => {$(
        impl<P: Proposal + ?Sized> Proposal for $pointer {
            fn space(&self) -> Space {
                (**self).space()
            }

            fn dimension(&self) -> usize {
                (**self).dimension()
            }

            fn extra_inputs(&self) -> usize {
                (**self).extra_inputs()
            }

            fn transform(&self, inputs: &[f64], points: &mut [f64]) {
                (**self).transform(inputs, points);
            }

            fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
                (**self).ln_ratio(points, ratios);
            }
        }
    )*};
}

proposal_through!(&P, Box<P>, std::sync::Arc<P>);

/// The model with its inputs drawn from `proposal`, and weighted to keep its means.
///
/// The variance is least when the proposal is proportional to the output times the inputs' own
/// density, and can be infinite when the proposal has the thinner tails (*Handbook of Monte Carlo
/// Methods*, section 9.7). A control that is to follow the proposal must be an output of `model`,
/// or be wrapped in the same proposal.
///
/// ```
/// use lowvar_vrt::importance::NormalProposal;
/// use lowvar_vrt::{Estimator, Rqmc, Run, model};
///
/// let tail = model::normal(|[a, b]: [f64; 2]| a + b > 10.0);
/// let shifted = model::importance(tail, NormalProposal::new(&[5.0, 5.0])?)?;
/// let estimate = Estimator::new(shifted).design(Rqmc::sobol()).run(&Run::new(1))?;
/// assert!((estimate.value() / 7.687e-13 - 1.0).abs() < 0.01);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// If the proposal's space or dimension is not the model's, or the model is a stream model, which
/// returns [`Weighted`](crate::model::Weighted) values instead.
#[doc(alias = "IS", alias = "change of measure", alias = "likelihood ratio")]
pub fn importance(model: impl Model, proposal: impl Proposal) -> Result<impl Model, Error> {
    let signature = model.signature();
    let space = signature.space();
    let dimension = fixed_dimension(&signature, "a proposal")?;
    require_shape(&proposal, space, dimension)?;
    let inputs = dimension.saturating_add(proposal.extra_inputs());
    let signature = signature.with_inputs(space, inputs).with_weights(true);
    adaptor(signature, move |inputs, outputs, (points, inner): &mut (Vec<f64>, Inner)| {
        points.resize(dimension * inputs.rows(), 0.0);
        proposal.transform(inputs.as_slice(), points);
        proposal.ln_ratio(points, outputs.ln_weights());
        if space == Space::Uniform {
            // A point outside the cube has no weight, and the model must not see it.
            math::map_in_place(points, math::inside_unit);
        }
        let (values, ln_weights) = inner.evaluate(&model, &inputs.with_values(points))?;
        outputs.as_mut_slice().copy_from_slice(values);
        outputs.ln_weights().iter_mut().zip(ln_weights).for_each(|(total, own)| *total += own);
        Ok(())
    })
}

fn require_shape(proposal: &dyn Proposal, space: Space, dimension: usize) -> Result<(), Error> {
    if proposal.space() != space {
        let theirs = proposal.space().name();
        let ours = space.name();
        return Err(Error::unsupported(format!(
            "the proposal is for {theirs} inputs, where {ours} ones are needed"
        )));
    }
    check::dimension("the proposal", dimension, proposal.dimension())
}
