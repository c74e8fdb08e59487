//! Models from closures.

use super::forms::{Array, Block, Closure, Slice, Stream, signature};
use super::{Draws, Inputs, Model, Output, Outputs, Signature, Space, Status};

/// A model of `D` independent uniforms on (0, 1).
///
/// The closure is inlined into a loop over replications, compiled for the widest vectors of the
/// processor. It vectorises if it is free of calls, so prefer the functions in
/// [`math`](crate::math) to `f64::exp` and `f64::ln`.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let inside = model::uniform(|[x, y]: [f64; 2]| x * x + y * y < 1.0);
/// let quarter_circle = Estimator::new(&inside).run(&Run::new(1))?;
/// assert!((4.0 * quarter_circle.value() - std::f64::consts::PI).abs() < 0.03);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
pub fn uniform<const D: usize, O: Output>(
    function: impl Fn([f64; D]) -> O + Send + Sync,
) -> impl Model {
    with_scratch(|| ()).uniform(
        #[inline(always)]
        move |u, ()| function(u),
    )
}

/// A model of `D` independent standard normals. See [`uniform`].
pub fn normal<const D: usize, O: Output>(
    function: impl Fn([f64; D]) -> O + Send + Sync,
) -> impl Model {
    with_scratch(|| ()).normal(
        #[inline(always)]
        move |z, ()| function(z),
    )
}

/// A model of `dimension` uniforms, where that number is known only at run time.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let least = model::uniform_slice(9, |u: &[f64]| u.iter().copied().fold(1.0, f64::min));
/// assert!((Estimator::new(&least).run(&Run::new(1))?.value() - 0.1).abs() < 0.002);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
pub fn uniform_slice<O: Output>(
    dimension: usize,
    function: impl Fn(&[f64]) -> O + Send + Sync,
) -> impl Model {
    with_scratch(|| ()).uniform_slice(dimension, move |u, ()| function(u))
}

/// A model of `dimension` standard normals. See [`uniform_slice`].
pub fn normal_slice<O: Output>(
    dimension: usize,
    function: impl Fn(&[f64]) -> O + Send + Sync,
) -> impl Model {
    with_scratch(|| ()).normal_slice(dimension, move |z, ()| function(z))
}

/// A model of `dimension` uniforms that works on whole columns. See [`normal_block`].
pub fn uniform_block<R: Status>(
    dimension: usize,
    outputs: usize,
    function: impl Fn(&Inputs<'_>, &mut Outputs<'_>) -> R + Send + Sync,
) -> impl Model {
    with_scratch(|| ()).uniform_block(
        dimension,
        outputs,
        #[inline(always)]
        move |u, out, ()| function(u, out),
    )
}

/// A model of `dimension` standard normals that works on whole columns, and writes `outputs`
/// columns.
///
/// Loops down a column vectorise, which suits arithmetic that no [path](super::normal_path) or
/// array closure can hold. Mark a long closure `#[inline(always)]` to compile its loops for the widest vectors.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, math, model};
///
/// let lognormal = model::normal_block(16, 1, |z, outputs| {
///     let sums = outputs.column(0);
///     sums.fill(0.0);
///     for column in z.columns() {
///         sums.iter_mut().zip(column).for_each(|(sum, z)| *sum += 0.25 * z);
///     }
///     math::exp_in_place(sums);
/// });
/// let mean = Estimator::new(&lognormal).run(&Run::new(1))?;
/// assert!((mean.value() - 0.5_f64.exp()).abs() < 0.03);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
pub fn normal_block<R: Status>(
    dimension: usize,
    outputs: usize,
    function: impl Fn(&Inputs<'_>, &mut Outputs<'_>) -> R + Send + Sync,
) -> impl Model {
    with_scratch(|| ()).normal_block(
        dimension,
        outputs,
        #[inline(always)]
        move |z, out, ()| function(z, out),
    )
}

/// A model that draws as many numbers as it likes from [`Draws`].
///
/// ```
/// use lowvar_vrt::{Draws, Estimator, Run, model};
///
/// // How many uniforms does it take to pass 1?
/// let count = model::stream(|draws: &mut Draws| {
///     let (mut sum, mut count) = (0.0, 0.0);
///     while sum < 1.0 {
///         sum += draws.uniform();
///         count += 1.0;
///     }
///     count
/// });
/// let mean = Estimator::new(&count).run(&Run::new(1))?;
/// assert!((mean.value() - std::f64::consts::E).abs() < 0.015);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
pub fn stream<O: Output>(function: impl Fn(&mut Draws) -> O + Send + Sync) -> impl Model {
    with_scratch(|| ()).stream(move |draws, ()| function(draws))
}

/// Starts a model whose closure also gets a workspace, which `init` makes once for each thread.
///
/// Use it for buffers. Outputs must not depend on what earlier replications left in it.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let median = model::with_scratch(Vec::new).uniform_slice(5, |u, sorted: &mut Vec<f64>| {
///     u.clone_into(sorted);
///     sorted.sort_by(f64::total_cmp);
///     sorted[2]
/// });
/// assert!((Estimator::new(&median).run(&Run::new(1))?.value() - 0.5).abs() < 0.003);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
pub fn with_scratch<S, I: Fn() -> S>(init: I) -> WithScratch<I> {
    WithScratch(init)
}

/// The model constructors, for closures with a workspace. See [`with_scratch`].
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct WithScratch<I>(I);

impl<S: Send + 'static, I: Fn() -> S + Send + Sync> WithScratch<I> {
    /// As [`uniform`].
    pub fn uniform<const D: usize, O: Output>(
        self,
        function: impl Fn([f64; D], &mut S) -> O + Send + Sync,
    ) -> impl Model {
        Closure::<Array<D>, _, _>::new(signature::<O>(Space::Uniform, Some(D)), self.0, function)
    }

    /// As [`normal`].
    pub fn normal<const D: usize, O: Output>(
        self,
        function: impl Fn([f64; D], &mut S) -> O + Send + Sync,
    ) -> impl Model {
        Closure::<Array<D>, _, _>::new(signature::<O>(Space::Normal, Some(D)), self.0, function)
    }

    /// As [`uniform_slice`].
    pub fn uniform_slice<O: Output>(
        self,
        dimension: usize,
        function: impl Fn(&[f64], &mut S) -> O + Send + Sync,
    ) -> impl Model {
        Closure::<Slice, _, _>::new(
            signature::<O>(Space::Uniform, Some(dimension)),
            self.0,
            function,
        )
    }

    /// As [`normal_slice`].
    pub fn normal_slice<O: Output>(
        self,
        dimension: usize,
        function: impl Fn(&[f64], &mut S) -> O + Send + Sync,
    ) -> impl Model {
        Closure::<Slice, _, _>::new(
            signature::<O>(Space::Normal, Some(dimension)),
            self.0,
            function,
        )
    }

    /// As [`uniform_block`].
    pub fn uniform_block<R: Status>(
        self,
        dimension: usize,
        outputs: usize,
        function: impl Fn(&Inputs<'_>, &mut Outputs<'_>, &mut S) -> R + Send + Sync,
    ) -> impl Model {
        let signature = Signature::new(Space::Uniform, dimension).with_outputs(outputs);
        Closure::<Block, _, _>::new(signature, self.0, function)
    }

    /// As [`normal_block`].
    pub fn normal_block<R: Status>(
        self,
        dimension: usize,
        outputs: usize,
        function: impl Fn(&Inputs<'_>, &mut Outputs<'_>, &mut S) -> R + Send + Sync,
    ) -> impl Model {
        let signature = Signature::new(Space::Normal, dimension).with_outputs(outputs);
        Closure::<Block, _, _>::new(signature, self.0, function)
    }

    /// As [`stream`].
    pub fn stream<O: Output>(
        self,
        function: impl Fn(&mut Draws, &mut S) -> O + Send + Sync,
    ) -> impl Model {
        Closure::<Stream, _, _>::new(signature::<O>(Space::Uniform, None), self.0, function)
    }
}
