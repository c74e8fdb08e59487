//! Measure-valued differentiation.

use lowvar_core::Error;
use lowvar_run::Stream;

use super::{GradientEstimator, Site, replay};

/// The law that a [`WeakDerivative`]'s simulation should draw from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Part {
    /// The model's own law.
    Nominal,
    /// The positive part of its derivative in this coordinate.
    Positive(usize),
    /// The negative part of its derivative in this coordinate.
    Negative(usize),
}

/// The difference of outputs under two laws, where the derivative of the inputs' density is
/// c (p₊ − p₋), on common random numbers.
///
/// Like the [`ScoreFunction`](super::ScoreFunction) it allows any output, and it often has far
/// less variance, but it simulates twice for each coordinate.
///
/// | Law, parameter | c | Positive | Negative |
/// |---|---|---|---|
/// | Bernoulli, p | 1 | 1 | 0 |
/// | Poisson, mean | 1 | X + 1 | X |
/// | Exponential, rate λ | 1/λ | X | the sum of two copies of X |
/// | Normal, mean μ | 1/(σ√(2π)) | μ + σR, with R Rayleigh | μ − σR |
///
/// ```
/// use lowvar_opt::{Generator, GradientEstimator, Part, Run, WeakDerivative};
///
/// let survival = WeakDerivative::new(
///     |x, part, stream| {
///         let terms = if part == Part::Negative(0) { 2 } else { 1 };
///         let lifetime: f64 = (0..terms).map(|_| -stream.uniform().ln() / x[0]).sum();
///         f64::from(lifetime > 1.0)
///     },
///     |x, _| 1.0 / x[0],
/// );
/// let gradient = survival.estimate(&[1.0], &Run::new(1))?;
/// assert!((gradient.values()[0] + 0.367_879).abs() < 4.0 * gradient.std_errors()[0]);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("MVD", "measure-valued differentiation"))]
pub struct WeakDerivative<F, C> {
    simulate: F,
    constant: C,
}

impl<F, C> WeakDerivative<F, C>
where
    F: Fn(&[f64], Part, &mut Stream) -> f64 + Sync,
    C: Fn(&[f64], usize) -> f64 + Sync,
{
    /// `simulate` returns the output under a part's law, and `constant` gives a coordinate's c.
    pub fn new(simulate: F, constant: C) -> Self {
        Self { simulate, constant }
    }
}

impl<F, C> GradientEstimator for WeakDerivative<F, C>
where
    F: Fn(&[f64], Part, &mut Stream) -> f64 + Sync,
    C: Fn(&[f64], usize) -> f64 + Sync,
{
    fn value(&self, point: &[f64], stream: &mut Stream) -> f64 {
        (self.simulate)(point, Part::Nominal, stream)
    }

    fn cost(&self, dimension: usize) -> Result<u64, Error> {
        Ok(2 * dimension as u64)
    }

    fn observe(
        &self,
        site: &Site,
        stream: &mut Stream,
        gradient: &mut [f64],
    ) -> Result<f64, Error> {
        let point = site.point();
        let mut sum = 0.0;
        let under = |part| replay(stream, |stream| (self.simulate)(point, part, stream));
        let parts =
            |index, (): &mut ()| Ok((under(Part::Positive(index))?, under(Part::Negative(index))?));
        let take = |index: usize, (positive, negative): (f64, f64)| {
            gradient[index] = (self.constant)(point, index) * (positive - negative);
            sum += positive + negative;
        };
        site.calls.each(point.len(), || (), parts, take)?;
        Ok(sum / (2 * point.len()) as f64)
    }

    fn name(&self) -> &str {
        "weak derivative"
    }
}
