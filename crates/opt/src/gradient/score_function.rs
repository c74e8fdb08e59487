//! The likelihood-ratio method.

use lowvar_core::{Error, check};
use lowvar_run::Stream;

use super::{GradientEstimator, Site};

/// Draws that serve as each other's baseline. Chosen, not tuned: not knowing the mean then adds
/// about a seventh to the variance, and an observation stays cheap.
const GROUP: u64 = 8;

/// The output, less a baseline, times the score: the gradient of the inputs' log density.
///
/// It allows any output, jumps included. The point must act only through the law of the inputs,
/// and must not move that law's support. The variance grows with the number of inputs.
///
/// By default each draw's baseline is the mean of the seven others in its group, which keeps the
/// estimator unbiased and makes it blind to a constant added to the output.
///
/// ```
/// use lowvar_opt::{Generator, GradientEstimator, Run, ScoreFunction};
///
/// // The chance that an exponential lifetime of rate x passes 1 is exp(-x).
/// let survival = ScoreFunction::new(|x, stream, score| {
///     let lifetime = -stream.uniform().ln() / x[0];
///     score[0] = 1.0 / x[0] - lifetime;
///     f64::from(lifetime > 1.0)
/// });
/// let gradient = survival.estimate(&[1.0], &Run::new(1))?;
/// assert!((gradient.values()[0] + 0.367_879).abs() < 4.0 * gradient.std_errors()[0]);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("REINFORCE", "likelihood ratio method", "LRM"))]
pub struct ScoreFunction<F> {
    simulate: F,
    baseline: Option<f64>,
}

impl<F: Fn(&[f64], &mut Stream, &mut [f64]) -> f64 + Sync> ScoreFunction<F> {
    /// `simulate` returns the output, and writes the score to a slice that starts at zero.
    pub fn new(simulate: F) -> Self {
        Self { simulate, baseline: None }
    }

    /// Fixes the baseline, so that an observation is one draw. Zero gives the plain estimator.
    pub fn baseline(self, baseline: f64) -> Self {
        Self { baseline: Some(baseline), ..self }
    }
}

impl<F: Fn(&[f64], &mut Stream, &mut [f64]) -> f64 + Sync> GradientEstimator for ScoreFunction<F> {
    fn value(&self, point: &[f64], stream: &mut Stream) -> f64 {
        (self.simulate)(point, stream, &mut vec![0.0; point.len()])
    }

    fn cost(&self, _: usize) -> Result<u64, Error> {
        self.baseline.map_or(Ok(GROUP), |baseline| check::finite("baseline", baseline).map(|_| 1))
    }

    fn observe(
        &self,
        site: &Site,
        stream: &mut Stream,
        gradient: &mut [f64],
    ) -> Result<f64, Error> {
        if let Some(baseline) = self.baseline {
            let value = (self.simulate)(site.point(), stream, gradient);
            gradient.iter_mut().for_each(|score| *score *= value - baseline);
            return Ok(value);
        }
        // Leaving each draw out of its own baseline gives the sample covariance of output and score.
        let mut scores = vec![0.0; GROUP as usize * gradient.len()];
        let simulate = |score| (self.simulate)(site.point(), stream, score);
        let values: Vec<f64> = scores.chunks_mut(gradient.len()).map(simulate).collect();
        let mean = values.iter().sum::<f64>() / GROUP as f64;
        for (value, score) in values.iter().zip(scores.chunks(gradient.len())) {
            let weight = (value - mean) / (GROUP - 1) as f64;
            gradient.iter_mut().zip(score).for_each(|(sum, score)| *sum += weight * score);
        }
        Ok(mean)
    }

    fn name(&self) -> &str {
        "score function"
    }
}
