//! Regression metamodels.

use lowvar_core::linalg::{self, LeastSquares, SymmetricEigen};
use lowvar_core::stored::Version;
use ndarray::Array2;
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::basis::Polynomial;
use super::responses::{Responses, dot};
use super::{Basis, Scenarios};
use crate::{Error, Estimate, Sample, Warning};

/// The chance that a correct metamodel is said to lack fit. Chosen, not tuned: rare enough for the
/// warning to be believed.
const FALSE_ALARM: f64 = 1e-3;
/// A contrast with less than this share of the responses' variance has no noise. Chosen, not tuned:
/// above the rounding error of an eigenvalue.
const NOISELESS: f64 = 1e-12;
/// A noiseless contrast is zero if it is within this many of the largest standard deviation that it
/// could have, plus this share of the responses' size. Chosen, not tuned: beyond both noise and
/// rounding.
const ZERO_DEVIATIONS: f64 = 10.0;
const ZERO_SHARE: f64 = 1e-9;
/// The cap on the F statistic, as the law's tail panics on one that overflows. Chosen, not tuned:
/// far beyond any level of the test.
const LARGEST_STATISTIC: f64 = 1e100;

/// A linear regression of the scenarios' mean responses on the terms of a [`Basis`].
///
/// Error bars use the responses' estimated covariance, so they are right for unequal variances and
/// shared random numbers. They assume that the basis fits; residuals too large for the noise, by
/// Rao's F test, give every estimate a warning. The [module](super) has an example.
#[derive(Clone, Debug)]
#[doc(alias("response surface methodology", "RSM"))]
pub struct Regression<'a> {
    responses: Responses,
    basis: Basis<'a>,
    generalized: bool,
    coefficients: Vec<f64>,
    covariance: Array2<f64>,
    degrees_of_freedom: f64,
    lack_of_fit: Option<f64>,
}

impl<'a> Regression<'a> {
    /// Generalised least squares, which has the least variance.
    ///
    /// It is the ordinary fit with the residuals as control variates, so the intervals allow for
    /// the covariance being estimated, and a singular one is no obstacle.
    ///
    /// # Errors
    /// As [`ordinary`](Self::ordinary), or if the sample has too few units to estimate the
    /// residuals' covariance.
    #[doc(alias = "GLS")]
    pub fn generalized(
        scenarios: &Scenarios,
        sample: &Sample,
        basis: Basis<'a>,
    ) -> Result<Self, Error> {
        Self::fit(Responses::new(scenarios, sample)?, basis, true)
    }

    /// Ordinary least squares. It needs few units, and if the basis does not fit it still estimates
    /// the best approximation at the scenarios, where the generalised fit can land far away.
    ///
    /// # Errors
    /// If the sample does not have one output for each scenario, or the scenarios cannot tell the
    /// terms apart.
    #[doc(alias = "OLS")]
    pub fn ordinary(
        scenarios: &Scenarios,
        sample: &Sample,
        basis: Basis<'a>,
    ) -> Result<Self, Error> {
        Self::fit(Responses::new(scenarios, sample)?, basis, false)
    }

    fn fit(mut responses: Responses, basis: Basis<'a>, generalized: bool) -> Result<Self, Error> {
        let terms = basis.matrix(responses.scenarios.points())?;
        let count = terms.nrows();
        let least_squares = LeastSquares::new(terms.view())?;
        // Row i of `smoother` is what response i adds to the ordinary coefficients.
        let mut smoother = Array2::zeros(terms.dim());
        for (row, unit) in Array2::<f64>::eye(count).rows().into_iter().enumerate() {
            smoother.row_mut(row).assign(&ndarray::aview1(&least_squares.solve(&unit.to_vec())?));
        }
        // The ordinary fit, with covariance Sᵀ Σ S for the smoother S and the responses' covariance
        // Σ.
        let mut coefficients = least_squares.solve(&responses.means)?;
        let cross = linalg::product(smoother.t(), responses.covariance.view())?;
        let mut covariance = linalg::product(cross.view(), smoother.view())?;
        // This matrix maps the responses to their residuals.
        let residual = Array2::<f64>::eye(count) - linalg::product(terms.view(), smoother.t())?;
        // With fewer units than residuals, some contrasts would only seem to have no noise.
        let enough = responses.degrees_of_freedom >= (count - terms.ncols() + 1) as f64;
        let contrasts = Contrasts::new(&residual, &responses)?;
        let noisy = contrasts.whitened.len() as f64;
        let freedom = responses.degrees_of_freedom;
        // Rao's test of fit: Hotelling's T² of the noisy contrasts, scaled to follow an F law.
        let hotelling: f64 = contrasts.whitened.iter().map(|(_, value)| value * value).sum();
        let statistic = hotelling * (freedom - noisy + 1.0) / (freedom * noisy);
        let test = FisherSnedecor::new(noisy, freedom - noisy + 1.0)
            .ok()
            .map(|law| law.sf(statistic.min(LARGEST_STATISTIC)));
        let lack_of_fit =
            if contrasts.noiseless_misfit { Some(0.0) } else { test }.filter(|_| enough);
        if lack_of_fit.is_some_and(|chance| chance < FALSE_ALARM) {
            responses.warnings.push(Warning::lack_of_fit(if contrasts.noiseless_misfit {
                f64::MAX
            } else {
                statistic
            }));
        }
        let degrees_of_freedom = if generalized {
            if !enough {
                return Err(Error::unsupported(format!(
                    "generalised least squares needs more than {} independent units here; use more, or `Regression::ordinary`",
                    count - terms.ncols() + 1
                )));
            }
            // Each contrast is a control variate of mean 0 and variance 1, so its slope for a
            // coefficient is their covariance.
            for (contrast, value) in &contrasts.whitened {
                let slopes: Vec<f64> =
                    cross.rows().into_iter().map(|row| dot(row, contrast)).collect();
                coefficients.iter_mut().zip(&slopes).for_each(|(it, slope)| *it -= slope * value);
                covariance
                    .indexed_iter_mut()
                    .for_each(|((i, j), entry)| *entry -= slopes[i] * slopes[j]);
            }
            // The slopes were estimated, which costs variance and a degree of freedom each.
            covariance *= (freedom + hotelling) / (freedom - noisy);
            freedom - noisy
        } else {
            freedom
        };
        Ok(Self {
            responses,
            basis,
            generalized,
            coefficients,
            covariance,
            degrees_of_freedom,
            lack_of_fit,
        })
    }

    /// The coefficient of each term of the basis, each with its own interval.
    ///
    /// # Errors
    /// If one is too large for an `f64`.
    pub fn coefficients(&self) -> Result<Vec<Estimate>, Error> {
        let units = Array2::<f64>::eye(self.coefficients.len());
        units.rows().into_iter().map(|unit| self.combination(unit)).collect()
    }

    /// The mean response at any setting of the factors.
    ///
    /// # Errors
    /// If `point` does not have a finite value for each factor.
    pub fn predict(&self, point: &[f64]) -> Result<Estimate, Error> {
        self.responses.scenarios.require_point(point)?;
        let terms = self.basis.matrix(&[point.to_vec()])?;
        lowvar_core::check::dimension(
            "the terms of the basis",
            self.coefficients.len(),
            terms.ncols(),
        )?;
        self.combination(terms.row(0))
    }

    /// The p-value of the test that the basis fits; `None` if there are no noisy residuals to test,
    /// or too few units to test them.
    pub fn lack_of_fit(&self) -> Option<f64> {
        self.lack_of_fit
    }

    /// The estimate of the sum of the coefficients times these terms.
    fn combination(&self, terms: ndarray::ArrayView1<'_, f64>) -> Result<Estimate, Error> {
        let variance = self
            .covariance
            .rows()
            .into_iter()
            .zip(terms)
            .map(|(row, term)| term * dot(row, terms))
            .sum();
        self.responses.estimate(
            if self.generalized { "generalised least squares" } else { "ordinary least squares" },
            dot(terms, &self.coefficients),
            variance,
            self.degrees_of_freedom,
        )
    }
}

/// The combinations of responses that have mean zero if the basis fits.
struct Contrasts {
    /// Those with noise, uncorrelated and of unit variance, each with its value.
    whitened: Vec<(Vec<f64>, f64)>,
    /// Whether one without noise is not zero.
    noiseless_misfit: bool,
}

impl Contrasts {
    fn new(residual: &Array2<f64>, responses: &Responses) -> Result<Self, Error> {
        let half = linalg::product(residual.view(), responses.covariance.view())?;
        let covariance = linalg::product(half.view(), residual.t())?;
        let eigen = SymmetricEigen::new(((&covariance + &covariance.t()) / 2.0).view())?;
        let floor = NOISELESS * responses.covariance.diag().iter().sum::<f64>();
        let tolerance = ZERO_DEVIATIONS * floor.sqrt()
            + ZERO_SHARE * dot(&responses.means, &responses.means).sqrt();
        let mut contrasts = Self { whitened: Vec::new(), noiseless_misfit: false };
        // The eigenvectors of the residuals' covariance give uncorrelated contrasts.
        for (&variance, vector) in eigen.values().iter().zip(eigen.vectors().columns()) {
            let contrast: Vec<f64> =
                residual.columns().into_iter().map(|column| dot(column, vector)).collect();
            let value = dot(&contrast, &responses.means);
            if variance > floor {
                contrasts.whitened.push((
                    contrast.iter().map(|it| it / variance.sqrt()).collect(),
                    value / variance.sqrt(),
                ));
            } else {
                contrasts.noiseless_misfit |= value.abs() > tolerance;
            }
        }
        Ok(contrasts)
    }
}

/// What is stored of a fit. The rest follows from it.
#[derive(Serialize, Deserialize)]
struct Form {
    version: Version,
    responses: Responses,
    basis: Polynomial,
    generalized: bool,
}

/// Fails for a basis made by [`Basis::new`], as a closure cannot be stored.
impl Serialize for Regression<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let refusal =
            "a custom basis cannot be stored; store the scenarios and the sample, and fit again";
        let basis = self.basis.name.ok_or_else(|| serde::ser::Error::custom(refusal))?;
        let mut responses = self.responses.clone();
        responses.warnings.retain(|it| !matches!(it, Warning::LackOfFit { .. }));
        Form { version: Version, responses, basis, generalized: self.generalized }
            .serialize(serializer)
    }
}

impl<'de> Deserialize<'de> for Regression<'_> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let Form { responses, basis, generalized, .. } = Form::deserialize(deserializer)?;
        Self::fit(responses, Basis::named(basis), generalized).map_err(serde::de::Error::custom)
    }
}
