//! The derivatives of the joint log density by the inputs' parameters.

use lowvar_core::check;

use super::Marginals;
use crate::{Error, Parameter};

impl Marginals {
    /// The parameters of each continuous input in turn: its mean and standard deviation wherever
    /// those fix the law, and then its constructor's arguments.
    ///
    /// A beta law's moments are varied with its interval fixed, and a t law's with its degrees of
    /// freedom. Discrete laws and an [`Inversion`](crate::Inversion) have no parameters, nor has a
    /// law of your own unless it implements [`law_parameters`](crate::InverseCdf::law_parameters).
    pub fn parameters(&self) -> Vec<Parameter> {
        let mut parameters = Vec::new();
        for (input, law) in self.laws.iter().enumerate() {
            for mut parameter in law.law_parameters() {
                parameter.input = input;
                parameters.push(parameter);
            }
        }
        parameters
    }

    /// Replaces independent standard normals by the inputs' own normal scores.
    ///
    /// # Errors
    /// Unless there is one for each input.
    #[doc(hidden)]
    pub fn correlate(&self, normals: &mut [f64]) -> Result<(), Error> {
        check::dimension("the point", self.dimension(), normals.len())?;
        let Some((copula, _)) = &self.copula else { return Ok(()) };
        let joined = &mut normals[..copula.dimension()];
        let independent = joined.to_vec();
        copula.transform(&independent, joined)
    }

    /// For each of the [`parameters`](Self::parameters), the derivative of the joint log density at
    /// the physical point that these independent normals map to, with the copula held fixed.
    ///
    /// # Errors
    /// Unless there is a finite normal for each input, the copula has a density, and each law gives
    /// slopes for each of its parameters that are not NaN.
    #[doc(hidden)]
    pub fn parameter_scores(&self, normals: &[f64]) -> Result<Vec<f64>, Error> {
        self.check_names()?;
        normals.iter().try_for_each(|&z| check::finite("normal", z).map(drop))?;
        let mut correlated = normals.to_vec();
        self.correlate(&mut correlated)?;
        // The copula's log density is -z'(R^-1 - I) z / 2, and this is its gradient.
        let mut gradient = vec![0.0; normals.len()];
        if let Some((copula, _)) = &self.copula {
            let joined = &correlated[..copula.dimension()];
            let pulls = copula.precision_times(joined)?;
            for input in (0..joined.len()).filter(|&input| self.is_correlated(input)) {
                gradient[input] = joined[input] - pulls[input];
            }
        }
        let mut scores = Vec::new();
        for (input, law) in self.laws.iter().enumerate() {
            let slopes = law.law_parameter_slopes(correlated[input]);
            check::dimension("the slopes of a law", law.law_parameters().len(), slopes.len())?;
            for [density, normal] in slopes {
                // The normal score's slope may be infinite where it plays no part.
                let score =
                    density + if gradient[input] == 0.0 { 0.0 } else { gradient[input] * normal };
                if score.is_nan() {
                    let cause = format!("{} has none at {}", self.label(input), correlated[input]);
                    return Err(Error::numerical("the score function", cause));
                }
                scores.push(score);
            }
        }
        Ok(scores)
    }
}
