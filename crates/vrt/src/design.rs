//! Designs: where a model's inputs fall, and what one independent unit is.
//!
//! | Design | One unit | Gains when |
//! |---|---|---|
//! | [`Independent`] | a draw | never: it is the baseline |
//! | [`Antithetic`] | a pair, or a unit of another design with its mirror image | the model is monotone |
//! | [`Stratified`] | a draw, or another design's unit, in one stratum | a few known variables explain much |
//! | [`Systematic`] | one point in each cell of a grid | there are few inputs |
//! | [`LatinHypercube`] | a hypercube | the model is nearly additive |
//! | [`Rqmc`] | a randomised point set | the model is smooth, or few inputs matter |
//!
//! To write another, implement [`Design`].

mod antithetic;
mod independent;
mod latin_hypercube;
mod plan;
mod points;
mod request;
mod rqmc;
mod stratified;
mod systematic;

pub use antithetic::Antithetic;
pub(crate) use antithetic::Coupling;
pub use independent::Independent;
pub use latin_hypercube::LatinHypercube;
pub(crate) use plan::PROBABILITY_TOLERANCE;
pub use plan::Plan;
pub(crate) use points::Batch;
pub use points::Points;
pub use request::Request;
pub use rqmc::Rqmc;
pub use stratified::{Allocation, Cuts, Stratified};
pub use systematic::Systematic;

use crate::Error;

/// A rule for placing inputs, in units that are independent of each other.
///
/// The average of a model over a unit must be unbiased for its mean (within the unit's stratum, if
/// there are strata). The error bar comes from the spread of those averages.
///
/// ```
/// use lowvar_vrt::design::{Plan, Request};
/// use lowvar_vrt::{Design, Error, Estimator, Generator, Run, model};
///
/// /// Pairs of points half the cube apart.
/// struct HalfTurn;
///
/// impl Design for HalfTurn {
///     fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
///         Ok(Plan::new("half turns", request.budget() / 2, 2, |points, stream, _| {
///             let units = points.units();
///             for column in points.columns() {
///                 let (firsts, seconds) = column.split_at_mut(units);
///                 stream.fill_uniform(firsts);
///                 for (second, first) in seconds.iter_mut().zip(firsts) {
///                     *second = if *first < 0.5 { *first + 0.5 } else { *first - 0.5 };
///                 }
///             }
///             Ok(())
///         }))
///     }
/// }
///
/// let wave = model::uniform(|[u]: [f64; 1]| 1.0 + (std::f64::consts::TAU * u).sin());
/// let estimate = Estimator::new(&wave).design(HalfTurn).run(&Run::new(1))?;
/// assert!((estimate.value() - 1.0).abs() < 1e-14);
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a design",
    note = "use `Antithetic`, `Stratified`, `LatinHypercube` or `Rqmc`; a point set becomes a design by `Rqmc::new(set, randomization)`"
)]
#[doc(alias = "sampling scheme")]
pub trait Design: Send + Sync {
    /// Lays out the request's budget, or as much of it as keeps the design balanced.
    ///
    /// # Errors
    /// If the design's options are invalid or do not suit the request.
    fn plan(&self, request: &Request) -> Result<Plan<'_>, Error>;

    /// A plan to run first, for a design that learns. Its [`spreads`](Request::spreads) go to
    /// [`plan`](Self::plan), with what is left of the budget, and its draws are not used again.
    ///
    /// # Errors
    /// As [`plan`](Self::plan).
    fn pilot(&self, request: &Request) -> Result<Option<Plan<'_>>, Error> {
        let _ = request;
        Ok(None)
    }
}

macro_rules! design_through {
    ($($pointer:ty),*) => {$(
        impl<D: Design + ?Sized> Design for $pointer {
            fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
                (**self).plan(request)
            }

            fn pilot(&self, request: &Request) -> Result<Option<Plan<'_>>, Error> {
                (**self).pilot(request)
            }
        }
    )*};
}

design_through!(&D, Box<D>, std::sync::Arc<D>);
