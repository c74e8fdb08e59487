//! Sobol' indices: the shares of an output's variance that are due to each input.
//!
//! A pilot fits a polynomial to the model. The main stage is an ordinary estimator, of a model whose
//! one replication calls the user's at a pair of points and at their crosses.

mod chaos;
mod groups;
mod indices;
mod output;
mod pick_freeze;
mod pilot;
mod regression;
mod result;

use std::fmt;
use std::sync::Arc;

use lowvar_run::{Execution, Reach};

use self::groups::{Group, Groups};
use self::indices::Indices;
use self::output::ChosenOutput;
use self::pick_freeze::PickFreeze;
pub use self::result::Sensitivity;
use crate::{Design, Error, Estimator, Model, Rqmc, Run};

const METHOD: &str = "Sobol' indices";

/// Estimates Sobol' first-order and total indices, of each input or of groups of inputs.
///
/// An input's first-order index is the share of the output's variance that knowing it would remove.
/// Its total index is the share that would be left if all the others were known, so an input whose
/// total is near 0 can be fixed.
///
/// The run's budget counts calls of the model. A pilot spends up to a third of it on a sparse
/// polynomial, whose indices are known exactly. The rest estimates what the polynomial gets wrong, from
/// fresh points that share some inputs and not others. A poor polynomial therefore costs accuracy, and
/// not coverage. An index is a ratio of two unbiased estimates, held between 0 and 1, with a
/// delta-method interval. A tolerance applies to every index.
///
/// ```
/// use lowvar_vrt::{Run, SobolIndices, model};
///
/// // The variance is 4 from x, and 1 from y and z together.
/// let response = model::normal(|[x, y, z]: [f64; 3]| 2.0 * x + y * z);
/// let indices = SobolIndices::new(&response).run(&Run::new(1).samples(1000))?;
/// assert!((indices.first_order(0).value() - 0.8).abs() < 1e-6);
/// assert!(indices.first_order(1).value() < 1e-6);
/// assert!((indices.total(1).value() - 0.2).abs() < 1e-6);
/// println!("{indices}");
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
#[doc(alias("sensitivity analysis", "Saltelli", "pick-freeze", "ANOVA"))]
pub struct SobolIndices<'a> {
    model: Arc<dyn Model + 'a>,
    /// More than one is an error, which `design` has no way to return.
    designs: Vec<Arc<dyn Design + 'a>>,
    groups: Vec<Group>,
    output: Option<usize>,
    has_surrogate: bool,
}

impl<'a> SobolIndices<'a> {
    /// The indices of each input of `model`, from randomised Sobol' points.
    pub fn new(model: impl Model + 'a) -> Self {
        let model = Arc::new(model);
        Self { model, designs: Vec::new(), groups: Vec::new(), output: None, has_surrogate: true }
    }

    /// Sets the design of the main stage. One of its points is a pair of the model's: input i has the
    /// coordinates 2 i and 2 i + 1. Each costs two calls, and two more for each input or group.
    pub fn design(mut self, design: impl Design + 'a) -> Self {
        self.designs.push(Arc::new(design));
        self
    }

    /// Adds a group of inputs, by their indices. The results are then those of the groups, in the
    /// order in which they were added. Groups may overlap, and need not cover the inputs.
    ///
    /// A group's first-order index includes the interactions within it. Correlated inputs have indices
    /// only together.
    ///
    /// ```
    /// use lowvar_vrt::{Run, SobolIndices, model};
    ///
    /// let response = model::normal(|[x, y, z]: [f64; 3]| 2.0 * x + y * z);
    /// let indices = SobolIndices::new(&response).group("soil", [1, 2]).run(&Run::new(1).samples(500))?;
    /// assert_eq!(indices.names(), ["soil"]);
    /// assert!((indices.first_order(0).value() - 0.2).abs() < 1e-6);
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    pub fn group(
        mut self,
        name: impl Into<String>,
        inputs: impl IntoIterator<Item = usize>,
    ) -> Self {
        self.groups.push(Group::new(name.into(), inputs, self.model.signature().dimension()));
        self
    }

    /// Chooses the output, of a model that has several.
    pub fn output(mut self, output: usize) -> Self {
        self.output = Some(output);
        self
    }

    /// Fits no polynomial, so that all but a few calls go to the design. That saves the time of the
    /// fit, and is more accurate only for an output that no polynomial resembles.
    pub fn without_surrogate(mut self) -> Self {
        self.has_surrogate = false;
        self
    }

    /// Samples until the run stops, and returns the indices.
    ///
    /// # Errors
    /// - [`Error::Unsupported`] for a stream model, one with weights or strata, several outputs with
    ///   none chosen, or correlated inputs that are not kept together by groups.
    /// - [`Error::Invalid`] for a bad group or output, and [`Error::LimitExceeded`] past 300 groups.
    /// - [`Error::ModelAt`] if the model fails or its output is not finite.
    /// - [`Error::Numerical`] if the output never varies.
    /// - Otherwise as [`Estimator::run`].
    pub fn run(&self, run: &Run) -> Result<Sensitivity, Error> {
        let output = ChosenOutput::new(&*self.model, self.output)?;
        let groups = Groups::new(&*self.model, &self.groups, output.dimension)?;
        run.execute(METHOD, Reach::Open, |execution| {
            self.conclude(&output, &groups, execution).map_err(output::own_error)
        })
    }

    fn conclude(
        &self,
        output: &ChosenOutput<'_>,
        groups: &Groups,
        execution: &mut Execution<'_>,
    ) -> Result<Sensitivity, Error> {
        let pilot = pilot::run(output, groups.crosses.len(), self.has_surrogate, execution)?;
        let estimator = Estimator::new(PickFreeze::new(output, groups, &pilot));
        let estimator = match self.designs.as_slice() {
            [] => estimator.design(Rqmc::sobol()),
            designs => designs.iter().cloned().fold(estimator, Estimator::design),
        };
        let indices = Indices::new(groups, &pilot);
        indices.result(&estimator.sample_within(execution, None, &indices)?)
    }
}

impl fmt::Debug for SobolIndices<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut indices = formatter.debug_struct("SobolIndices");
        indices.field("model", &self.model.signature()).field("groups", &self.groups);
        indices.field("output", &self.output).finish_non_exhaustive()
    }
}
