//! What a model takes and gives.

use crate::{Error, math};

/// The most inputs. Chosen, not tuned: one replication's then take 128 MB.
const MOST_INPUTS: usize = 1 << 24;
/// The most outputs. Chosen, not tuned: the diagnostics of so many take 800 MB for each block.
const MOST_OUTPUTS: usize = 1 << 17;

/// The law of each of a model's independent inputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Space {
    /// Uniform, strictly inside (0, 1).
    Uniform,
    /// Standard normal.
    Normal,
}

impl Space {
    /// Maps inputs of this space to `target`, monotonically. Uniforms come out strictly inside
    /// (0, 1), so a normal above 8.2 is lost in the cube.
    pub fn convert(self, target: Self, values: &mut [f64]) {
        match (self, target) {
            (Self::Uniform, Self::Normal) => math::normal_quantile_in_place(values),
            (Self::Normal, Self::Uniform) => {
                math::map_in_place(
                    values,
                    #[inline(always)]
                    |z| math::inside_unit(math::normal_cdf(z)),
                );
            }
            _ => {}
        }
    }

    /// Replaces each value by its mirror image, which has the same law.
    pub(crate) fn mirror(self, values: &mut [f64]) {
        match self {
            Self::Uniform => math::map_in_place(values, |u| math::inside_unit(1.0 - u)),
            Self::Normal => math::map_in_place(values, |z| -z),
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Normal => "normal",
        }
    }
}

/// The inputs that a [`Model`](super::Model) takes and the outputs it gives.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signature {
    space: Space,
    dimension: Option<usize>,
    outputs: usize,
    weighted: bool,
    strata: Option<usize>,
    cost: u64,
    means_only: bool,
    /// The memory that the model keeps on each thread, if that is large and known.
    scratch_bytes: u64,
    /// Whether it is a stream model whose replications share vector lanes, and so wants long batches.
    in_lanes: bool,
}

impl Signature {
    /// `dimension` inputs of one law, and one output.
    pub fn new(space: Space, dimension: usize) -> Self {
        Self {
            space,
            dimension: Some(dimension),
            outputs: 1,
            weighted: false,
            strata: None,
            cost: 1,
            means_only: false,
            scratch_bytes: 0,
            in_lanes: false,
        }
    }

    pub(super) fn stream() -> Self {
        Self { dimension: None, ..Self::new(Space::Uniform, 0) }
    }

    pub(super) fn in_lanes(self) -> Self {
        Self { in_lanes: true, ..self }
    }

    pub(crate) fn is_in_lanes(&self) -> bool {
        self.in_lanes
    }

    /// Sets the inputs, for an adaptor that takes other ones than its inner model.
    #[must_use]
    pub fn with_inputs(self, space: Space, dimension: usize) -> Self {
        Self { space, dimension: Some(dimension), in_lanes: false, ..self }
    }

    /// Says that the model simulates one of `strata` conditional laws, chosen by
    /// [`Inputs::stratum`](super::Inputs::stratum), so that it needs
    /// [`Stratified::given`](crate::Stratified::given).
    #[must_use]
    pub fn with_strata(self, strata: usize) -> Self {
        Self { strata: Some(strata), ..self }
    }

    /// Sets the samples that one replication is charged, for a model that runs many paths in each.
    #[must_use]
    pub fn with_cost(self, samples: u64) -> Self {
        Self { cost: samples.max(1), ..self }
    }

    /// Says that each output pools several paths or weights, so that only its mean is the target's.
    /// Whatever needs an output's law, such as a quantile, then refuses the model.
    #[must_use]
    pub fn with_means_only(self) -> Self {
        Self { means_only: true, ..self }
    }

    /// Checks that the outputs have the target's law, on behalf of `user`.
    pub(crate) fn require_law(&self, user: &str) -> Result<(), Error> {
        if self.means_only {
            return Err(Error::unsupported(format!(
                "{user} needs the law of the outputs, but this model pools paths or weights and \
                 gives only their mean; apply the function in its payoff"
            )));
        }
        Ok(())
    }

    /// This model's signature when `other` is evaluated with it.
    pub(crate) fn beside(self, other: &Self) -> Self {
        Self {
            cost: self.cost.max(other.cost),
            means_only: self.means_only || other.means_only,
            ..self
        }
    }

    /// The number of the model's own strata, if it has any.
    pub fn strata(&self) -> Option<usize> {
        self.strata
    }

    pub(crate) fn cost(&self) -> u64 {
        self.cost
    }

    pub(crate) fn with_scratch_bytes(self, scratch_bytes: u64) -> Self {
        Self { scratch_bytes, ..self }
    }

    pub(crate) fn scratch_bytes(&self) -> u64 {
        self.scratch_bytes
    }

    /// Sets the number of outputs.
    #[must_use]
    pub fn with_outputs(self, outputs: usize) -> Self {
        Self { outputs, ..self }
    }

    /// Sets whether the model also writes [`ln_weights`](super::Outputs::ln_weights).
    #[must_use]
    pub fn with_weights(self, weighted: bool) -> Self {
        Self { weighted, ..self }
    }

    /// The law of the inputs. A stream model's are uniform.
    pub fn space(&self) -> Space {
        self.space
    }

    /// The number of inputs; `None` for a stream model.
    pub fn dimension(&self) -> Option<usize> {
        self.dimension
    }

    /// The number of outputs.
    pub fn outputs(&self) -> usize {
        self.outputs
    }

    /// Whether each replication's outputs count with a likelihood ratio.
    pub fn is_weighted(&self) -> bool {
        self.weighted
    }

    /// The columns that the model writes: its outputs, then any log weights.
    pub(crate) fn columns(&self) -> usize {
        self.outputs + usize::from(self.weighted)
    }

    /// Checks that the sizes are ones that an estimator can run.
    ///
    /// # Errors
    /// If there are not from 1 to 2^24 inputs, and from 1 to 2^17 outputs.
    pub fn validate(&self) -> Result<(), Error> {
        let sizes = [
            ("model dimension", self.dimension.unwrap_or(1), MOST_INPUTS),
            ("number of outputs", self.outputs, MOST_OUTPUTS),
        ];
        match sizes.into_iter().find(|&(_, size, most)| !(1..=most).contains(&size)) {
            Some((name, size, most)) => {
                Err(Error::invalid(name, size, format!("must be from 1 to {most}")))
            }
            None => Ok(()),
        }
    }

    /// Checks that `other`, called `name`, can be evaluated on this model's inputs.
    pub(crate) fn share_inputs(&self, other: &Self, name: &str) -> Result<(), Error> {
        self.share_space(other, name)?;
        match (self.dimension, other.dimension) {
            (Some(expected), Some(found)) if expected != found => {
                Err(Error::dimension_mismatch(format!("the inputs of {name}"), expected, found))
            }
            _ => Ok(()),
        }
    }

    /// As [`share_inputs`](Self::share_inputs), whatever the dimensions.
    pub(crate) fn share_space(&self, other: &Self, name: &str) -> Result<(), Error> {
        other.validate()?;
        if let Some(strata) = other.strata {
            let what = format!("the strata of {name}");
            lowvar_core::check::dimension(&what, self.strata.unwrap_or(0), strata)?;
        }
        let kind = |it: &Self| if it.dimension.is_some() { it.space.name() } else { "stream" };
        if kind(self) != kind(other) {
            return Err(Error::unsupported(format!(
                "{name} takes {} inputs, but the model it runs beside takes {} inputs; they share \
                 their inputs, so write both in the same way",
                kind(other),
                kind(self)
            )));
        }
        Ok(())
    }
}
