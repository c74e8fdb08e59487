//! Infinitesimal perturbation analysis.

use lowvar_core::Error;
use lowvar_run::Stream;

use super::{GradientEstimator, Site};

/// The derivative of the output with the random numbers held fixed (infinitesimal perturbation
/// analysis).
///
/// Where it applies it usually has the least variance. It is unbiased if the output is Lipschitz
/// in the point; kinks are fine. It misses whatever jumps contribute, and so gives zero for an
/// indicator.
///
/// ```
/// use lowvar_opt::{Generator, GradientEstimator, Pathwise, Run};
///
/// let capped = Pathwise::new(|x, stream, gradient| {
///     let u = stream.uniform();
///     gradient[0] = f64::from(x[0] < u);
///     u.min(x[0])
/// });
/// let gradient = capped.estimate(&[0.3], &Run::new(1))?;
/// assert!((gradient.values()[0] - 0.7).abs() < 4.0 * gradient.std_errors()[0]);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("IPA", "infinitesimal perturbation analysis", "reparameterization trick"))]
pub struct Pathwise<F>(F);

impl<F: Fn(&[f64], &mut Stream, &mut [f64]) -> f64 + Sync> Pathwise<F> {
    /// `simulate` returns the output, and writes its gradient to a slice that starts at zero.
    pub fn new(simulate: F) -> Self {
        Self(simulate)
    }
}

impl<F: Fn(&[f64], &mut Stream, &mut [f64]) -> f64 + Sync> GradientEstimator for Pathwise<F> {
    fn value(&self, point: &[f64], stream: &mut Stream) -> f64 {
        self.0(point, stream, &mut vec![0.0; point.len()])
    }

    fn cost(&self, _: usize) -> Result<u64, Error> {
        Ok(1)
    }

    fn observe(
        &self,
        site: &Site,
        stream: &mut Stream,
        gradient: &mut [f64],
    ) -> Result<f64, Error> {
        Ok(self.0(site.point(), stream, gradient))
    }

    fn name(&self) -> &str {
        "pathwise derivative"
    }
}
