//! Summaries: how a sample of outputs becomes one estimate.

mod mean;
mod quantile;
mod ratio;
mod smooth;

pub use mean::Mean;
pub use quantile::{ExpectedShortfall, Quantile};
pub use ratio::Ratio;
pub use smooth::SmoothFunction;

use crate::{Error, Estimate, EstimateBuilder, Sample};

/// A statistic of a model's outputs, with its error bar.
///
/// ```
/// use lowvar_vrt::{Error, EstimateBuilder, Estimator, Run, Sample, Summary, model};
///
/// struct SquaredMean;
///
/// impl Summary for SquaredMean {
///     fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
///         let mean = sample.mean(0)?;
///         sample.delta_method(mean * mean, &[(0, mean * 2.0)])
///     }
/// }
///
/// let half = model::uniform(|[u]: [f64; 1]| u);
/// let estimate = Estimator::new(&half).summary(SquaredMean).run(&Run::new(1))?;
/// assert!((estimate.value() - 0.25).abs() < 4.0 * estimate.std_error());
/// # Ok::<(), Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a summary",
    note = "use `Mean`, `Ratio`, `Quantile` or `ExpectedShortfall`; a function of means becomes a summary by `SmoothFunction::new`"
)]
pub trait Summary: Send + Sync {
    /// Starts the estimate; the caller finishes it at the run's confidence level.
    ///
    /// # Errors
    /// If the summary's options are invalid or do not suit the sample.
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error>;

    /// Whether the sample must keep every output, so that its memory grows with the budget.
    fn keeps_samples(&self) -> bool {
        false
    }

    /// Whether it may ask for the covariance of two outputs. Only the library's own summaries can
    /// say no, as a sample that lacks covariances cannot be stored.
    #[doc(hidden)]
    fn needs_covariances(&self) -> bool {
        true
    }

    /// The estimates that a tolerance applies to, and that an observer sees.
    #[doc(hidden)]
    fn watched(&self, sample: &Sample) -> Result<Vec<Estimate>, Error> {
        Ok(vec![sample.estimate(self)?])
    }

    /// Checks the summary against the model's outputs that are not controls, before any is
    /// evaluated, and names the one whose spread should guide a design that learns.
    ///
    /// # Errors
    /// If the summary's options are invalid or do not suit those outputs.
    fn prepare(&self, targets: &[usize]) -> Result<usize, Error> {
        Ok(targets.first().copied().unwrap_or(0))
    }
}

impl<S: Summary + ?Sized> Summary for &S {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        (**self).summarize(sample)
    }

    fn keeps_samples(&self) -> bool {
        (**self).keeps_samples()
    }

    fn needs_covariances(&self) -> bool {
        (**self).needs_covariances()
    }

    fn watched(&self, sample: &Sample) -> Result<Vec<Estimate>, Error> {
        (**self).watched(sample)
    }

    fn prepare(&self, targets: &[usize]) -> Result<usize, Error> {
        (**self).prepare(targets)
    }
}

/// The output that the user chose, or else the only one there is.
pub(crate) fn choose_output(chosen: Option<usize>, targets: &[usize]) -> Result<usize, Error> {
    match (chosen, targets) {
        (None, &[only]) => Ok(only),
        (None, _) => Err(Error::unsupported(format!(
            "the model has {} outputs that are not controls; name one, as in \
             `.summary(Mean::of(0))`, or call `means` or `simulate` and take them all",
            targets.len()
        ))),
        // A sample's targets are in order, so that taking every mean is not quadratic in them.
        (Some(output), _) if targets.binary_search(&output).is_ok() => Ok(output),
        (Some(output), _) if targets.contains(&output) => Ok(output),
        (Some(output), _) => {
            let requirement =
                format!("must be one of the {} outputs that are not controls", targets.len());
            Err(Error::invalid("output index", output, requirement))
        }
    }
}
