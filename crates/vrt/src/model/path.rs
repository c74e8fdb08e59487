//! The path form: a state that takes many steps, of which the user writes one.
//!
//! | Part | Module |
//! |---|---|
//! | The user's closures, each in a loop over lanes of replications | `kernels` |
//! | Paths of a fixed length, on columns of inputs | `fixed_length` |
//! | Paths of a random length, in lanes that are refilled | `random_length` |
//! | One path at a time, for splitting and array-RQMC | `chain` |
//! | Two grids on one Brownian motion | `coupled` |

mod chain;
mod coupled;
mod fixed_length;
mod kernels;
mod random_length;

use std::fmt;
use std::sync::Arc;

pub use chain::{PathChain, PathState};
use lowvar_sampling::{TimeGrid, Wiener};

use self::kernels::{End, Finish, Step};
use super::forms::signature;
use super::{Inputs, Model, Output, Outputs, Signature, Space};
use crate::{Error, Failure, Scratch};

/// A path of `steps` steps from `start`, each of which takes `D` independent standard normals.
///
/// `step(state, normals, index)` returns the next state, and `index` counts from 0. It runs in a loop
/// over many replications that is compiled for the processor's widest vectors, however long it is.
/// [`Path`] says what it must avoid. Add an [`output`](Path::output) to make a model.
///
/// ```
/// use lowvar_vrt::{Estimator, Rqmc, Run, math, model};
///
/// // The mean of a geometric Brownian motion without drift, over 64 dates.
/// let step = |[x, sum]: [f64; 2], [z]: [f64; 1], _| {
///     let x = x - 0.045 / 64.0 + 0.0375 * z;
///     [x, sum + math::exp(x)]
/// };
/// let average = model::normal_path(64, [0.0, 0.0], step).output(|[_, sum]| sum / 64.0);
/// let estimate = Estimator::new(average.brownian_bridge()?).design(Rqmc::sobol()).run(&Run::new(1))?;
/// assert!((estimate.value() - 1.0).abs() < 1e-4);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[doc(alias("SDE", "Euler", "trajectory", "scan"))]
pub fn normal_path<'a, const S: usize, const D: usize>(
    steps: usize,
    start: [f64; S],
    step: impl Fn([f64; S], [f64; D], usize) -> [f64; S] + Send + Sync + 'a,
) -> Path<'a, S> {
    Path { space: Space::Normal, steps, inputs: D, start, step: kernels::step(step), end: None }
}

/// As [`normal_path`], with `D` independent uniforms on (0, 1) for each step.
pub fn uniform_path<'a, const S: usize, const D: usize>(
    steps: usize,
    start: [f64; S],
    step: impl Fn([f64; S], [f64; D], usize) -> [f64; S] + Send + Sync + 'a,
) -> Path<'a, S> {
    Path { space: Space::Uniform, ..normal_path(steps, start, step) }
}

/// The steps of a path whose state is `S` numbers, from [`normal_path`] or [`uniform_path`].
///
/// Any step is correct. It is also vectorised if it avoids these:
///
/// | Avoid | Write |
/// |---|---|
/// | `f64::exp`, `ln`, `powf`, `sin` and the like, which are calls | [`math::exp`], [`math::ln`], [`math::normal_cdf`]; `sqrt`, `abs`, `min`, `max` and `floor` are fine |
/// | [`math::normal_quantile`] | Normal inputs |
/// | A loop whose length depends on the state | A step for each turn, and [`until`](Self::until) |
/// | Indexing by the state, `assert!`, printing, allocation | `if` and `else` on values; NaN for an error. Indexing by the step is fine at a fixed length. |
/// | A long function of your own | The same, marked `#[inline(always)]` |
///
/// [`math::exp`]: crate::math::exp
/// [`math::ln`]: crate::math::ln
/// [`math::normal_cdf`]: crate::math::normal_cdf
/// [`math::normal_quantile`]: crate::math::normal_quantile
#[derive(Clone)]
#[must_use = "a path becomes a model with `output`"]
pub struct Path<'a, const S: usize> {
    space: Space,
    steps: usize,
    /// The inputs of one step.
    inputs: usize,
    start: [f64; S],
    step: Arc<dyn Step<S> + 'a>,
    end: Option<Arc<dyn End<S> + 'a>>,
}

impl<'a, const S: usize> Path<'a, S> {
    /// Ends a path after the first step that makes `ends` true. The start is not tested.
    ///
    /// The number of steps becomes a limit, and a path that has not ended by then is an error. To
    /// stop at a horizon too, keep the time in the state and test it. The model is then a
    /// [stream](super::stream) model: a design places its first draws, and two such paths share their
    /// draws step by step.
    ///
    /// ```
    /// use lowvar_vrt::{Estimator, Run, math, model};
    ///
    /// // The arrivals of a Poisson process by time 50.
    /// let arrive = |[time, count]: [f64; 2], [u]: [f64; 1], _| [time - math::ln(u), count + 1.0];
    /// let path = model::uniform_path(10_000, [0.0, -1.0], arrive).until(|[time, _]| time > 50.0);
    /// let estimate = Estimator::new(path.output(|[_, count]| count)).run(&Run::new(1))?;
    /// assert!((estimate.value() - 50.0).abs() < 0.1);
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    #[doc(alias("stopping time", "first passage"))]
    pub fn until(self, ends: impl Fn([f64; S]) -> bool + Send + Sync + 'a) -> Self {
        Self { end: Some(kernels::end(ends)), ..self }
    }

    /// The model whose [`Output`] is `output` of a path's last state.
    pub fn output<O: Output>(
        self,
        output: impl Fn([f64; S]) -> O + Send + Sync + 'a,
    ) -> PathModel<'a, S> {
        let signature = match self.end {
            None => signature::<O>(self.space, Some(self.steps.saturating_mul(self.inputs))),
            Some(_) => signature::<O>(Space::Uniform, None).in_lanes(),
        };
        PathModel { path: self, finish: kernels::finish(output), signature, construction: None }
    }

    fn require_steps(&self) -> Result<(), Error> {
        lowvar_core::check::at_least("number of steps", self.steps, 1).map(drop)
    }

    /// What to say of a path that is in `state` at its limit.
    fn unended(&self, state: [f64; S]) -> String {
        format!(
            "the path has not ended after {} steps, in state {state:?}; allow more steps, or check \
             `until`",
            self.steps
        )
    }
}

/// A [`Path`] with its output, which is a model like any other.
///
/// At a fixed length, its inputs are those of the first step, then of the second, and so on.
#[derive(Clone)]
#[must_use]
pub struct PathModel<'a, const S: usize> {
    path: Path<'a, S>,
    finish: Arc<dyn Finish<S> + 'a>,
    signature: Signature,
    /// A Wiener process on whole times, whose increments are the steps' normals.
    construction: Option<Arc<Wiener>>,
}

impl<const S: usize> PathModel<'_, S> {
    /// Builds the steps' normals by a Brownian bridge, so that the first inputs decide their sum, and
    /// the next ones the sums of halves, quarters and so on.
    ///
    /// The law is the same, and quasi-random points gain far more. With several normals a step, each
    /// has a bridge of its own, and they take inputs in turn.
    ///
    /// # Errors
    /// If the path takes uniforms or has a random length.
    pub fn brownian_bridge(self) -> Result<Self, Error> {
        self.constructed("a Brownian bridge", |grid| Ok(Wiener::bridge(grid)))
    }

    /// As [`brownian_bridge`](Self::brownian_bridge), by the principal components of the normals'
    /// running sums. That suits averages, and costs more for each path.
    ///
    /// # Errors
    /// As [`brownian_bridge`](Self::brownian_bridge).
    #[doc(alias = "PCA")]
    pub fn principal_components(self) -> Result<Self, Error> {
        self.constructed("principal components", Wiener::principal_components)
    }

    fn constructed(
        self,
        name: &str,
        construct: impl FnOnce(&TimeGrid) -> Result<Wiener, Error>,
    ) -> Result<Self, Error> {
        self.require_brownian(name)?;
        let grid = TimeGrid::uniform(self.path.steps as f64, self.path.steps)?;
        Ok(Self { construction: Some(Arc::new(construct(&grid)?)), ..self })
    }

    /// Checks that the inputs are the increments of a Brownian motion, on behalf of `user`.
    fn require_brownian(&self, user: &str) -> Result<(), Error> {
        if self.path.space != Space::Normal || self.path.end.is_some() {
            return Err(Error::unsupported(format!(
                "{user} needs a path from `normal_path`, with no `until`"
            )));
        }
        self.path.require_steps().and(self.signature.validate())
    }
}

/// A thread's memory for one path model.
#[derive(Default)]
struct Buffers {
    normals: Vec<f64>,
    /// The paths' last states, as a column for each number.
    last: Vec<f64>,
    lanes: Scratch,
}

impl<const S: usize> Model for PathModel<'_, S> {
    fn signature(&self) -> Signature {
        self.signature
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let Buffers { normals, last, lanes } = scratch.get_or_init(Buffers::default);
        let rows = inputs.rows();
        last.resize(S * rows, 0.0);
        match &self.path.end {
            Some(end) => random_length::run(&self.path, &**end, inputs, last, lanes)?,
            None => fixed_length::run(&self.path, self.step_inputs(inputs, normals)?, rows, last)?,
        }
        self.finish.write(last, rows, outputs.all())
    }
}

impl<const S: usize> fmt::Debug for Path<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut path = formatter.debug_struct("Path");
        path.field("steps", &self.steps).field("start", &self.start).finish_non_exhaustive()
    }
}

impl<const S: usize> fmt::Debug for PathModel<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("PathModel").field("path", &self.path).finish_non_exhaustive()
    }
}
