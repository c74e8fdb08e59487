//! A whole response surface from one run.

use std::fmt;

use lowvar_core::check;

use crate::estimator::Exit;
use crate::{
    Error, Estimate, EstimateBuilder, Estimator, Mean, Run, Sample, Scaled, Summary, Warning, math,
};

/// The one-sided chance that a sound weight or score, normally distributed, is called unsound.
/// Chosen, not tuned: a surface is read at many points, each of which is a test.
const FALSE_ALARM: f64 = 1e-5;
/// The step of the score's central difference, relative to the parameter. Chosen, not tuned: near
/// the cube root of the rounding error, which balances that against the truncation error.
const RELATIVE_STEP: f64 = 1e-6;

/// The mean response at any parameter θ of the inputs' law, from one run at a reference θ0.
///
/// Each replication is weighted by f(x; θ) / f(x; θ0) (*Handbook of Monte Carlo Methods*,
/// Algorithm 9.10). That is only sound in a region about θ0, which is widest when θ0 has the
/// heaviest tails. Outside it the estimate warns: of heavy tails, of a low effective size, or of
/// weights that do not average 1. **Every output is kept.**
///
/// ```
/// use lowvar_vrt::importance::ResponseSurface;
/// use lowvar_vrt::{Estimator, Run, model};
///
/// // E[min(X, 2)] for an exponential X of mean θ, simulated at θ = 3. The second output is X.
/// let model = model::uniform(|[u]: [f64; 1]| [(-3.0 * u.ln()).min(2.0), -3.0 * u.ln()]);
/// let ln_density = |theta: &[f64], outputs: &[f64]| -outputs[1] / theta[0] - theta[0].ln();
/// let surface = ResponseSurface::simulate(&Estimator::new(&model), &Run::new(1), &[3.0], ln_density)?;
/// assert!((surface.value(&[2.0])?.value() - 1.264_24).abs() < 0.01);
/// assert!((surface.gradient(&[2.0])?[0].value() - 0.264_24).abs() < 0.005);
/// assert!(!surface.value(&[20.0])?.warnings().is_empty());
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "what-if analysis")]
pub struct ResponseSurface<F> {
    sample: Sample,
    reference: Vec<f64>,
    ln_density: F,
}

/// Keeps the outputs, and leaves them to the surface.
struct Keep;

impl Summary for Keep {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        Mean::of(sample.targets()[0]).summarize(sample)
    }

    fn keeps_samples(&self) -> bool {
        true
    }
}

impl<F: Fn(&[f64], &[f64]) -> f64> ResponseSurface<F> {
    /// Runs `estimator`, whose model simulates at the parameters `reference`.
    ///
    /// The response is the first output that is not a control; further outputs carry whatever
    /// `ln_density(θ, outputs)` needs. Terms of it that do not depend on θ may be left out, and if
    /// the estimator is self-normalised, so may those that depend on θ alone.
    ///
    /// # Errors
    /// As [`Estimator::run`], or if the estimator has a summary or `reference` is empty or not
    /// finite.
    pub fn simulate(
        estimator: &Estimator<'_>,
        run: &Run,
        reference: &[f64],
        ln_density: F,
    ) -> Result<Self, Error> {
        check::at_least("number of parameters", reference.len(), 1)?;
        require_parameters(reference, reference)?;
        if estimator.has_summary() {
            return Err(Error::unsupported(
                "a response surface is of a mean; leave out the summary",
            ));
        }
        let sample = estimator.sample(run, Some(&Keep), None).map_err(Exit::into_error)?;
        Ok(Self { sample, reference: reference.to_vec(), ln_density })
    }

    /// The mean response at `parameters`.
    ///
    /// # Errors
    /// If `parameters` are not finite or not as many as the reference's, or the likelihood ratio of
    /// a replication is NaN or infinite.
    pub fn value(&self, parameters: &[f64]) -> Result<Estimate, Error> {
        let response = self.sample.targets()[0];
        let sample =
            self.reweigh(parameters, 2, &|old, new| new.copy_from_slice(&[old[response], 1.0]))?;
        // The constant output has no slope, but naming it has the weights' own tail checked.
        let builder = sample.delta_method(sample.mean(0)?, &[(0, 1.0.into()), (1, 0.0.into())])?;
        builder.warnings(contradiction(&sample, 1, 1.0)?).build(sample.confidence())
    }

    /// The response's derivative in each parameter, by the score function method.
    ///
    /// It is the covariance of the response with the score, which is the derivative of
    /// `ln_density`, taken numerically. Centring the response cuts the variance, for a bias of order
    /// 1/n. The method fails if the law's support moves with the parameter, which gets a warning.
    ///
    /// # Errors
    /// As [`value`](Self::value).
    pub fn gradient(&self, parameters: &[f64]) -> Result<Vec<Estimate>, Error> {
        require_parameters(&self.reference, parameters)?;
        let response = self.sample.targets()[0];
        let derivative = |index: usize| {
            let size = parameters[index].abs().max(self.reference[index].abs());
            let mut low = parameters.to_vec();
            let mut high = parameters.to_vec();
            low[index] -= RELATIVE_STEP * if size > 0.0 { size } else { 1.0 };
            high[index] += parameters[index] - low[index];
            // The new outputs are the response times the score, the response, the score, and 1.
            let sample = self.reweigh(parameters, 4, &|old, new| {
                let slope = ((self.ln_density)(&high, old) - (self.ln_density)(&low, old))
                    / (high[index] - low[index]);
                let score = if slope.is_finite() { slope } else { 0.0 };
                new.copy_from_slice(&[old[response] * score, old[response], score, 1.0]);
            })?;
            let product = sample.mean(0)?;
            let level = sample.mean(1)?;
            let score = sample.mean(2)?;
            let builder = sample.delta_method(
                product - level * score,
                &[(0, 1.0.into()), (1, -score), (2, -level)],
            )?;
            // Sound weights have mean 1, and a sound score has mean 0.
            let unsound = contradiction(&sample, 3, 1.0)?.or(contradiction(&sample, 2, 0.0)?);
            builder.warnings(unsound).build(sample.confidence())
        };
        (0..parameters.len()).map(derivative).collect()
    }

    /// The sample of the `outputs` values that `write` makes of each replication, weighted to
    /// `parameters`.
    fn reweigh(
        &self,
        parameters: &[f64],
        outputs: usize,
        write: &dyn Fn(&[f64], &mut [f64]),
    ) -> Result<Sample, Error> {
        require_parameters(&self.reference, parameters)?;
        let weigh = |old: &[f64], new: &mut [f64]| {
            write(old, new);
            (self.ln_density)(parameters, old) - (self.ln_density)(&self.reference, old)
        };
        self.sample.reweigh(outputs, &weigh).map_err(|_| {
            Error::numerical(
                "the response surface",
                format!("a likelihood ratio at {parameters:?} is NaN or infinite"),
            )
        })
    }
}

fn require_parameters(reference: &[f64], parameters: &[f64]) -> Result<(), Error> {
    check::dimension("the parameters", reference.len(), parameters.len())?;
    parameters.iter().try_for_each(|&it| check::finite("parameter", it).map(drop))
}

/// A warning if an output's mean is too far from the value that any sound weights give it.
fn contradiction(sample: &Sample, output: usize, known: f64) -> Result<Option<Warning>, Error> {
    if sample.is_self_normalized() {
        return Ok(None);
    }
    let mean = sample.estimate(Mean::of(output))?;
    // Equal weights have no spread, yet may have missed a part of the law as small as 1/n.
    let error = mean.scaled_std_error() + Scaled::from(2.0 * known) / mean.evaluations() as f64;
    let distance = ((mean.scaled_value() - known).abs() / error).to_f64();
    let limit = math::student_upper_quantile(FALSE_ALARM, mean.degrees_of_freedom());
    Ok((distance > limit).then(|| Warning::lost_mass(distance)))
}

impl<F> fmt::Debug for ResponseSurface<F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("ResponseSurface")
            .field("reference", &self.reference)
            .finish_non_exhaustive()
    }
}
