//! One path at a time: as a Markov chain for splitting, and as the step of array-RQMC.

use lowvar_sampling::chain::{Chain, Moves};

use super::{Path, PathModel};
use crate::model::{Space, failed_row};
use crate::{ArrayRqmc, Error, Generator, math};

/// A step's inputs stay on the stack up to this many. Chosen, not tuned: few steps take more.
const FEW_INPUTS: usize = 8;

impl<'a, const S: usize> Path<'a, S> {
    /// The path as a Markov chain, for splitting and the other methods that take one.
    ///
    /// A state is absorbing once the path has ended, by its last step or by [`until`](Self::until).
    ///
    /// ```
    /// use lowvar_vrt::rng::{SeedableRng, Xoshiro256x8};
    /// use lowvar_vrt::{model, sampling::chain::Walk};
    ///
    /// let chain = model::uniform_path(10, [0.0], |[sum], [u], _| [sum + u]).chain();
    /// let mut walk = Walk::new(&chain);
    /// let state = walk.advance_to(25.0, &mut Xoshiro256x8::seed_from_u64(1))?;
    /// assert!(state.steps() == 10 && state.values()[0] < 10.0);
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    pub fn chain(&self) -> PathChain<'a, S> {
        PathChain(self.clone())
    }

    /// Takes step `index` of one path, on uniforms that are drawn in turn.
    #[inline]
    pub(super) fn step_by(
        &self,
        state: [f64; S],
        index: usize,
        mut uniform: impl FnMut() -> f64,
    ) -> [f64; S] {
        let draw = || match self.space {
            Space::Uniform => uniform(),
            Space::Normal => math::normal_quantile(uniform()),
        };
        let mut few = [0.0; FEW_INPUTS];
        let Some(inputs) = few.get_mut(..self.inputs) else {
            let inputs: Vec<f64> = std::iter::repeat_with(draw).take(self.inputs).collect();
            return self.step.one(state, &inputs, index);
        };
        inputs.fill_with(draw);
        self.step.one(state, inputs, index)
    }
}

/// A [`Path`] as a Markov chain in discrete time, from [`Path::chain`].
#[derive(Clone, Debug)]
pub struct PathChain<'a, const S: usize>(Path<'a, S>);

/// A state of a [`PathChain`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PathState<const S: usize> {
    values: [f64; S],
    steps: usize,
    has_ended: bool,
}

impl<const S: usize> PathState<S> {
    /// The path's own state.
    pub fn values(&self) -> [f64; S] {
        self.values
    }

    /// The steps that led to it.
    pub fn steps(&self) -> usize {
        self.steps
    }

    /// Whether the path goes no further.
    pub fn has_ended(&self) -> bool {
        self.has_ended
    }
}

impl<const S: usize> Chain for PathChain<'_, S> {
    type State = PathState<S>;

    fn start(&self) -> PathState<S> {
        PathState { values: self.0.start, steps: 0, has_ended: false }
    }

    fn is_continuous(&self) -> bool {
        false
    }

    #[inline]
    fn step(
        &self,
        state: &mut PathState<S>,
        _: &mut Moves<PathState<S>>,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<f64, Error> {
        let path = &self.0;
        if state.has_ended {
            return Ok(f64::INFINITY);
        }
        if state.steps == path.steps {
            path.require_steps()?;
            return Err(Error::numerical("a path", path.unended(state.values)));
        }
        state.values = path.step_by(state.values, state.steps, || generator.uniform());
        state.steps += 1;
        state.has_ended = match &path.end {
            Some(end) => end.one(state.values),
            None => state.steps == path.steps,
        };
        Ok(1.0)
    }
}

impl<'a, const S: usize> ArrayRqmc<'a, [f64; S]> {
    /// The mean output of a path model. Add a [key to sort by](Self::sort_by).
    ///
    /// ```
    /// use lowvar_vrt::{ArrayRqmc, Run, model};
    ///
    /// let walk = model::normal_path(25, [0.0], |[x], [z], _| [x + z]).output(|[x]| x * x);
    /// let estimate = ArrayRqmc::from_path(&walk)?.sort_by(|&[x]| x).run(&Run::new(1))?;
    /// assert!((estimate.value() - 25.0).abs() < 0.05);
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the model has several outputs or a weight, or builds its normals by a bridge or principal
    /// components, which need the whole path at once.
    pub fn from_path(model: &PathModel<'a, S>) -> Result<Self, Error> {
        if model.signature.columns() != 1 || model.construction.is_some() {
            return Err(Error::unsupported(
                "array-RQMC needs a path with one output and no weight, whose steps take their \
                 inputs in turn",
            ));
        }
        let path = model.path.clone();
        let step = move |state: &mut [f64; S], time: u64, uniforms: &[f64]| {
            let mut uniforms = uniforms.iter().copied();
            *state =
                path.step_by(*state, time as usize - 1, || uniforms.next().unwrap_or(f64::NAN));
        };
        let owned = model.clone();
        let payoff = move |state: &[f64; S]| {
            if owned.path.end.as_ref().is_some_and(|end| !end.one(*state)) {
                return Err(owned.path.unended(*state).into());
            }
            let mut output = [f64::NAN];
            let written = owned.finish.write(state, 1, &mut output);
            written.map(|()| output[0]).map_err(|failure| failed_row(&owned, failure).1)
        };
        let Path { start, steps, inputs, end, .. } = model.path.clone();
        let arrays = Self::with_fallible_payoff(start, steps as u64, inputs, step, payoff);
        Ok(end.into_iter().fold(arrays, |arrays, end| arrays.stop_when(move |it| end.one(*it))))
    }
}
