//! Models: maps from random inputs to outputs.
//!
//! | Form | Constructors | For |
//! |---|---|---|
//! | closure over `[f64; D]` | [`uniform`], [`normal`] | most models; vectorised across replications |
//! | closure over `&[f64]` | [`uniform_slice`], [`normal_slice`] | a dimension known at run time |
//! | path | [`uniform_path`], [`normal_path`] | a state that takes many steps; vectorised across replications |
//! | block | [`uniform_block`], [`normal_block`] | other heavy arithmetic |
//! | stream | [`stream`] | an unbounded number of draws |
//!
//! [`physical`] gives a closure inputs with stated laws, such as lognormal or Gumbel.
//! [`Program`] gives them to an outside program.
//!
//! A closure returns any [`Output`]: a number, a `bool`, an array, or a `Result` of one.
//! [`with_scratch`] gives a closure of any form but a path a per-thread workspace. For anything else, implement [`Model`].
//!
//! Adaptors make a model from models, so each works under every design:
//!
//! | Technique | Adaptors |
//! |---|---|
//! | integration over a box | [`integral`], [`hit_or_miss`] |
//! | common random numbers | [`difference`], [`common`], [`mirrored`], [`independent`] |
//! | conditioning | [`conditional`], [`isolate`], [`level_crossing`], [`by_stratum`] |
//! | importance sampling | [`importance()`] |
//! | a stream model as one of fixed dimension | [`with_fixed_draws`] |
//! | a file of calls, so that none is paid for twice | [`journaled`] |

mod batch;
mod closure;
mod common;
mod conditional;
mod draw_calibration;
mod draws;
mod evaluator;
mod fixed_draws;
mod forms;
mod given_draws;
mod inner;
mod integral;
mod journal;
mod lane;
mod marginals;
mod output;
mod path;
mod program;
mod same_inputs;
mod shortcut;
mod signature;
mod strata;

use std::sync::Arc;

use lowvar_sampling::Marginals;

pub use crate::importance::importance;
pub use batch::{Inputs, Outputs};
pub use closure::{
    WithScratch, normal, normal_block, normal_slice, stream, uniform, uniform_block, uniform_slice,
    with_scratch,
};
pub use common::{common, difference, independent, mirrored};
pub use conditional::{conditional, isolate, level_crossing};
#[doc(hidden)]
pub use draw_calibration::{CALIBRATION_CALLS, with_calibrated_draws};
pub use draws::Draws;
pub(crate) use draws::RowStreams;
pub(crate) use evaluator::Evaluator;
#[doc(hidden)]
pub use evaluator::grain;
pub use fixed_draws::with_fixed_draws;
pub(crate) use inner::{Inner, adaptor, fixed_dimension};
pub use integral::{hit_or_miss, integral};
#[doc(hidden)]
pub use journal::is_circumstantial;
pub use journal::{Journal, Journaled, journaled};
pub use lane::Lane;
pub use marginals::{Physical, physical, physical_block, physical_slice};
pub(crate) use output::AtRow;
#[doc(hidden)]
pub use output::failed_row;
pub use output::{Output, Status, Weighted};
pub use path::{Path, PathChain, PathModel, PathState, normal_path, uniform_path};
pub use program::{Program, ProgramError};
#[doc(hidden)]
pub use same_inputs::name_inputs;
#[doc(hidden)]
pub use shortcut::{PlainBatch, stream_with_shortcut};
pub use signature::{Signature, Space};
pub use strata::by_stratum;

use crate::{Failure, Scratch};

/// A map from inputs to outputs, evaluated a batch of replications at a time.
///
/// A replication's outputs must depend only on its own inputs, to the last bit: a costly batch is
/// cut into pieces, of a multiple of 8 rows, for free threads to share. The constructors in this
/// module cover most needs; implement the trait to write an adaptor, or a model with a name.
///
/// ```
/// use lowvar_vrt::model::{Inputs, Space, Outputs, Signature};
/// use lowvar_vrt::{Estimator, Failure, Model, Run, Scratch};
///
/// struct Power(i32);
///
/// impl Model for Power {
///     fn signature(&self) -> Signature {
///         Signature::new(Space::Normal, 1)
///     }
///
///     fn evaluate(&self, z: &Inputs, out: &mut Outputs, _: &mut Scratch) -> Result<(), Failure> {
///         out.column(0).iter_mut().zip(z.column(0)).for_each(|(y, z)| *y = z.powi(self.0));
///         Ok(())
///     }
/// }
///
/// let fourth_moment = Estimator::new(Power(4)).run(&Run::new(1))?;
/// assert!((fourth_moment.value() - 3.0).abs() < 0.15);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a model",
    label = "expected a model",
    note = "make a closure into a model with `model::uniform`, `model::normal` or `model::stream`",
    note = "an adaptor such as `model::importance` returns a `Result`, so put `?` after it"
)]
pub trait Model: Send + Sync {
    /// What the model takes and gives. It must not change.
    fn signature(&self) -> Signature;

    /// Writes every output of every replication in the batch.
    ///
    /// # Errors
    /// Any error ends the run with [`Error::Model`](crate::Error::Model). To find which
    /// replication failed, the batch may be evaluated again one row at a time.
    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure>;

    /// One point of the model's inputs, in the units that its closure gets, for error messages.
    ///
    /// The default is the point itself. A [`physical`] model gives the physical values.
    ///
    /// ```
    /// use lowvar_vrt::sampling::{Marginals, Uniform};
    /// use lowvar_vrt::{Model, model};
    ///
    /// let inputs = Marginals::new().with(Uniform::new(10.0, 30.0)?);
    /// let area = model::physical(inputs, |[side]: [f64; 1]| side * side)?;
    /// assert_eq!(area.closure_inputs(&[0.0]), [20.0]);
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    fn closure_inputs(&self, point: &[f64]) -> Vec<f64> {
        point.to_vec()
    }

    /// A name for each of the [`closure_inputs`](Self::closure_inputs), for results and errors, or
    /// none at all. A [`physical`] model has those of its marginals.
    ///
    /// ```
    /// use lowvar_vrt::sampling::{Marginals, Uniform};
    /// use lowvar_vrt::{Estimator, Model, Run, model};
    ///
    /// let inputs = Marginals::new().named("depth", Uniform::new(-1.0, 9.0)?);
    /// let speed = model::physical(inputs, |[depth]: [f64; 1]| depth.sqrt())?;
    /// assert_eq!(speed.input_names(), ["depth"]);
    /// let error = Estimator::new(&speed).run(&Run::new(1)).unwrap_err();
    /// assert!(error.to_string().contains("at depth = -0."));
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    fn input_names(&self) -> Vec<String> {
        Vec::new()
    }

    /// The marginals that map the model's inputs to physical values, if it is a [`physical`] model
    /// or an adaptor that passes its inputs to one unchanged.
    fn input_laws(&self) -> Option<&Marginals> {
        None
    }

    /// Whether an error that names its row leaves the rows before it finished, and those after it
    /// untouched. An adaptor may pass on such an error with its own work undone, so this is no part
    /// of the signature, which adaptors copy. Not part of the stable API.
    #[doc(hidden)]
    fn stops_at_failed_row(&self) -> bool {
        false
    }
}

macro_rules! model_through {
    ($($pointer:ty),*) => {$(
        #[diagnostic::do_not_recommend]
        impl<M: Model + ?Sized> Model for $pointer {
            fn signature(&self) -> Signature {
                (**self).signature()
            }

            fn evaluate(
                &self,
                inputs: &Inputs<'_>,
                outputs: &mut Outputs<'_>,
                scratch: &mut Scratch,
            ) -> Result<(), Failure> {
                (**self).evaluate(inputs, outputs, scratch)
            }

            fn closure_inputs(&self, point: &[f64]) -> Vec<f64> {
                (**self).closure_inputs(point)
            }

            fn input_names(&self) -> Vec<String> {
                (**self).input_names()
            }

            fn input_laws(&self) -> Option<&Marginals> {
                (**self).input_laws()
            }

            fn stops_at_failed_row(&self) -> bool {
                (**self).stops_at_failed_row()
            }
        }
    )*};
}

model_through!(&M, Box<M>, Arc<M>);
