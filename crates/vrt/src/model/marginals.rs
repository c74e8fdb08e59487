//! Models of physical inputs, with stated marginal laws.

use lowvar_core::check;
use lowvar_sampling::Marginals;

use super::{Inputs, Model, Output, Outputs, Signature, Space, Status};
use crate::scratch::Buffer;
use crate::{Error, Failure, Scratch};

/// A model whose closure gets physical values, with the laws and copula in `marginals`.
///
/// To a design or a change of measure it is a model of independent standard normals, which the
/// marginals map accurately however far into either tail they are shifted.
///
/// ```
/// use lowvar_vrt::sampling::{Gumbel, LogNormal, Marginals, Uniform};
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let inputs = Marginals::new()
///     .with(LogNormal::from_mean_and_std_dev(300.0, 30.0)?)
///     .with(Gumbel::from_mean_and_std_dev(150.0, 20.0)?)
///     .with(Uniform::new(0.9, 1.1)?);
/// let margin = model::physical(inputs, |[strength, load, area]: [f64; 3]| strength * area - load)?;
/// assert!((Estimator::new(&margin).run(&Run::new(1))?.value() - 150.0).abs() < 0.6);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// Unless there are `D` marginals, with no name blank or repeated.
pub fn physical<const D: usize, O: Output>(
    marginals: Marginals,
    function: impl Fn([f64; D]) -> O + Send + Sync,
) -> Result<Physical<impl Model>, Error> {
    check::dimension("the marginals of the model", D, marginals.dimension())?;
    marginals.check_names()?;
    Ok(Physical::new(marginals, super::normal(function)))
}

/// As [`physical`], for a number of marginals known only at run time.
pub fn physical_slice<O: Output>(
    marginals: Marginals,
    function: impl Fn(&[f64]) -> O + Send + Sync,
) -> Physical<impl Model> {
    let inner = super::normal_slice(marginals.dimension(), function);
    Physical::new(marginals, inner)
}

/// As [`physical`], on whole columns. See [`normal_block`](super::normal_block).
pub fn physical_block<R: Status>(
    marginals: Marginals,
    outputs: usize,
    function: impl Fn(&Inputs<'_>, &mut Outputs<'_>) -> R + Send + Sync,
) -> Physical<impl Model> {
    let inner = super::normal_block(marginals.dimension(), outputs, function);
    Physical::new(marginals, inner)
}

/// What [`physical`] and its variants return.
#[derive(Clone, Debug)]
#[must_use]
pub struct Physical<M> {
    marginals: Marginals,
    inner: M,
    space: Space,
}

impl<M> Physical<M> {
    pub(super) fn new(marginals: Marginals, inner: M) -> Self {
        Self { marginals, inner, space: Space::Normal }
    }

    /// Makes it a model of uniforms. That is faster for independent marginals that are not normal,
    /// but the tails then end at probabilities of about 1e-16.
    pub fn uniform_inputs(self) -> Self {
        Self { space: Space::Uniform, ..self }
    }

    /// The marginals, to map a point of the model's inputs to physical values.
    pub fn marginals(&self) -> &Marginals {
        &self.marginals
    }
}

impl<M: Model> Model for Physical<M> {
    fn signature(&self) -> Signature {
        self.inner.signature().with_inputs(self.space, self.marginals.dimension())
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let (values, uniforms, inner) = scratch.get_or_init(<(Buffer, Vec<f64>, Scratch)>::default);
        let values = values.take(inputs.as_slice().len());
        match self.space {
            Space::Normal => self.marginals.at_normals(inputs.as_slice(), values)?,
            Space::Uniform => {
                inputs.as_slice().clone_into(uniforms);
                self.marginals.at_uniforms(uniforms, values)?;
            }
        }
        self.inner.evaluate(&inputs.with_values(values), outputs, inner)
    }

    fn closure_inputs(&self, point: &[f64]) -> Vec<f64> {
        let mut values = vec![0.0; point.len()];
        let mapped = match self.space {
            Space::Normal => self.marginals.at_normals(point, &mut values),
            Space::Uniform => self.marginals.at_uniforms(&mut point.to_vec(), &mut values),
        };
        // A point that the marginals refuse never reaches the closure.
        mapped.map_or_else(|_| point.to_vec(), |()| values)
    }

    fn input_names(&self) -> Vec<String> {
        self.marginals.names()
    }

    fn input_laws(&self) -> Option<&Marginals> {
        Some(&self.marginals)
    }

    fn stops_at_failed_row(&self) -> bool {
        self.inner.stops_at_failed_row()
    }
}
