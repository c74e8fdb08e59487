//! Annealing schedules.

use std::fmt;
use std::sync::Arc;

use lowvar_core::{Error, check, math};

/// How the temperature falls from one stage to the next.
///
/// ```
/// let logarithmic = lowvar_opt::Cooling::custom(|start, stage| start / (stage as f64 + 2.0).log2());
/// ```
#[derive(Clone, Default)]
#[doc(alias = "annealing schedule")]
pub struct Cooling(Rule);

#[derive(Clone, Default)]
enum Rule {
    #[default]
    Automatic,
    Geometric(f64),
    Custom(Arc<dyn Fn(f64, u64) -> f64 + Send + Sync>),
}

impl Cooling {
    /// The default: geometric, at the rate that ends the budget too cold for the smallest change
    /// in the objective that a pilot walk saw.
    pub fn automatic() -> Self {
        Self(Rule::Automatic)
    }

    /// Multiplies the temperature by `factor`, in (0, 1), after each stage.
    pub fn geometric(factor: f64) -> Self {
        Self(Rule::Geometric(factor))
    }

    /// Any function of the starting temperature and the stage, from 0, that is not negative.
    pub fn custom(temperature: impl Fn(f64, u64) -> f64 + Send + Sync + 'static) -> Self {
        Self(Rule::Custom(Arc::new(temperature)))
    }

    pub(super) fn is_automatic(&self) -> bool {
        matches!(self.0, Rule::Automatic)
    }

    /// `automatic` is the logarithm of the automatic rule's factor.
    pub(super) fn temperature(&self, start: f64, stage: u64, automatic: f64) -> Result<f64, Error> {
        let rate = match &self.0 {
            Rule::Automatic => automatic,
            &Rule::Geometric(factor) => {
                math::ln(check::open_probability("cooling factor", factor)?)
            }
            Rule::Custom(rule) => return check::non_negative("temperature", rule(start, stage)),
        };
        Ok(start * math::exp(rate * stage as f64))
    }
}

impl fmt::Debug for Cooling {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            Rule::Automatic => formatter.write_str("automatic"),
            Rule::Geometric(factor) => write!(formatter, "geometric({factor})"),
            Rule::Custom(_) => formatter.write_str("custom"),
        }
    }
}
