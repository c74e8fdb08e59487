//! Step sizes of stochastic approximation.

use std::fmt;
use std::sync::Arc;

use lowvar_core::{Error, check};

/// The size of each step: the factor on the gradient.
///
/// ```
/// use lowvar_opt::{Steps, StochasticApproximation};
///
/// let harmonic = StochasticApproximation::new(&[0.0]).steps(Steps::power(2.0, 10.0, 1.0));
/// ```
#[derive(Clone, Default)]
#[doc(alias("learning rate", "gain sequence"))]
pub struct Steps(Rule);

#[derive(Clone, Default)]
enum Rule {
    #[default]
    Adaptive,
    Power {
        gain: f64,
        offset: f64,
        exponent: f64,
    },
    Custom(Arc<dyn Fn(u64) -> f64 + Send + Sync>),
}

impl Steps {
    /// The default, which needs no scale: the farthest distance from the start so far, over the
    /// root of the sum of squared gradients (Ivgi, Hinder and Carmon's "distance over gradients").
    pub fn adaptive() -> Self {
        Self(Rule::Adaptive)
    }

    /// `gain / (k + offset)^exponent` at iteration `k`, from 1. The classical conditions hold for
    /// exponents in (1/2, 1]; with averaging, choose one below 1.
    pub fn power(gain: f64, offset: f64, exponent: f64) -> Self {
        Self(Rule::Power { gain, offset, exponent })
    }

    /// The same size throughout. The iterates never settle, so it needs averaging.
    pub fn constant(size: f64) -> Self {
        Self::power(size, 0.0, 0.0)
    }

    /// Any positive function of the iteration, from 1.
    pub fn custom(size: impl Fn(u64) -> f64 + Send + Sync + 'static) -> Self {
        Self(Rule::Custom(Arc::new(size)))
    }

    /// The size at an iteration, given the farthest distance from the start so far, and the root of
    /// the sum of squared gradients.
    pub(super) fn size(&self, iteration: u64, farthest: f64, gradients: f64) -> Result<f64, Error> {
        let size = match &self.0 {
            Rule::Adaptive => return Ok(if gradients > 0.0 { farthest / gradients } else { 0.0 }),
            &Rule::Power { gain, offset, exponent } => {
                let delayed = iteration as f64 + check::non_negative("step offset", offset)?;
                gain / libm::pow(delayed, check::probability("step exponent", exponent)?)
            }
            Rule::Custom(size) => size(iteration),
        };
        check::positive("step size", size)
    }
}

impl fmt::Debug for Steps {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Rule::Adaptive => formatter.write_str("adaptive"),
            Rule::Power { gain, offset, exponent } => {
                write!(formatter, "{gain} / (k + {offset})^{exponent}")
            }
            Rule::Custom(_) => formatter.write_str("custom"),
        }
    }
}
