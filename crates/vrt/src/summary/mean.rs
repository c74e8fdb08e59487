//! The mean of an output.

use super::{Summary, choose_output};
use crate::{Error, EstimateBuilder, Sample};

/// The mean of an output: the default summary.
///
/// ```
/// use lowvar_vrt::{Estimator, Mean, Run, model};
///
/// let powers = model::normal(|[z]: [f64; 1]| [z, z * z]);
/// let second = Estimator::new(&powers).summary(Mean::of(1)).run(&Run::new(1))?;
/// assert!((second.value() - 1.0).abs() < 0.02);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default)]
pub struct Mean {
    output: Option<usize>,
}

impl Mean {
    pub(crate) const DEFAULT: Self = Self { output: None };

    /// The mean of the model's only output that is not a control.
    pub fn new() -> Self {
        Self::default()
    }

    /// The mean of the output at this index.
    pub fn of(output: usize) -> Self {
        Self { output: Some(output) }
    }
}

impl Summary for Mean {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        let output = self.prepare(sample.targets())?;
        sample.delta_method(sample.mean(output)?, &[(output, 1.0.into())])
    }

    fn needs_covariances(&self) -> bool {
        false
    }

    fn prepare(&self, targets: &[usize]) -> Result<usize, Error> {
        choose_output(self.output, targets)
    }
}
