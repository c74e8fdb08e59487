//! Control variates: regression of the units on quantities of known mean.

use lowvar_core::linalg::Bordered;
use serde::{Deserialize, Serialize};

use crate::sample::{Strata, Terms};
use crate::{Detail, Scaled, Warning, math};

/// A control is redundant if earlier ones leave less than this share of its variance.
/// Chosen, not tuned: far above rounding, so that no coefficient is fitted to rounding error.
const REDUNDANT: f64 = 1e-10;
/// The one-sided chance that a correct control, normally distributed, is called mismatched.
/// Chosen, not tuned: a wrong mean shows ever more clearly as a run grows, so false alarms can be
/// rare.
const MISMATCH_TAIL: f64 = 1e-7;
/// An error of fewer standard errors than this is no mismatch, which saves computing a quantile.
/// Derived: Student's quantile at [`MISMATCH_TAIL`] is never below the normal one, 5.2.
const LEAST_MISMATCH: f64 = 5.0;
/// Keeps rounding from deciding whether a whole degree of freedom is left. Chosen, not tuned: far
/// above rounding and far below 1.
const FREEDOM_SLACK: f64 = 1e-9;

/// Where the coefficients of control variates come from.
///
/// Fitted coefficients minimise the variance of the design's units, not of single points, as under
/// stratification or RQMC the two can differ widely.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
#[doc(alias = "control variates")]
pub enum Coefficients {
    /// Fitted to the run's own units. This has a bias of order 1/n for n units, and q controls
    /// multiply the variance by about (n - 2) / (n - 2 - q); the interval allows for that factor.
    #[default]
    InSample,
    /// Fitted to a pilot of this many samples, out of the budget. The estimate is unbiased.
    Pilot(u64),
    /// One for each control, in order: the estimate is of Y - Σ b (C - E C). It is unbiased.
    Given(Vec<f64>),
}

/// The [`Detail`] of an estimate with control variates.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ControlFit {
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    coefficients: Vec<f64>,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    r_squared: f64,
}

impl Detail for ControlFit {
    const KEY: &str = "controls";
}

impl ControlFit {
    pub(crate) fn new(coefficients: &[Scaled], before: Scaled, after: Scaled) -> Self {
        let finite = |it: Scaled| it.to_f64().clamp(f64::MIN, f64::MAX);
        let r_squared = if before.is_zero() { 0.0 } else { 1.0 - finite(after / before) };
        Self { coefficients: coefficients.iter().copied().map(finite).collect(), r_squared }
    }

    /// The coefficient of each control, in the order they were added; 0 for one that was dropped.
    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    /// The share of the units' variance that the controls removed. With one control fitted
    /// in-sample it is the squared correlation; with poor given coefficients it is negative.
    pub fn r_squared(&self) -> f64 {
        self.r_squared
    }
}

/// A combination of columns, and its known mean.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Control {
    pub(crate) terms: Vec<(usize, Scaled)>,
    pub(crate) mean: f64,
}

/// A control that adds something to those before it.
#[derive(Clone, Debug)]
struct Useful {
    index: usize,
    std_error: Scaled,
}

/// What fitting controls to a sample's own units does to its error bar.
pub(crate) struct FittingCost {
    /// The degrees of freedom that are left to the residual variance.
    pub(crate) degrees_of_freedom: f64,
    /// The factor on the residual variance.
    pub(crate) inflation: f64,
}

/// The controls of one sample, ready to adjust any combination of its outputs.
#[derive(Clone, Debug)]
pub(crate) struct Regression {
    pub(crate) controls: Vec<Control>,
    /// Each control's sample mean minus its known mean.
    pub(crate) errors: Vec<Scaled>,
    pub(crate) warnings: Vec<Warning>,
    useful: Vec<Useful>,
    /// The factor of the useful controls' correlations.
    factor: Bordered,
}

impl Regression {
    /// Factorises the controls in order, so that of two alike it is the later that is dropped.
    pub(crate) fn new(strata: &Strata, controls: Vec<Control>) -> Self {
        let errors = controls.iter().map(|it| strata.mean(&it.terms) - it.mean).collect();
        let (warnings, useful, factor) = Default::default();
        let mut regression = Self { controls, errors, warnings, useful, factor };
        for index in 0..regression.controls.len() {
            let terms = &regression.controls[index].terms;
            let variance = strata.covariance(terms, terms);
            if strata.is_rounding(variance, terms) {
                regression.warnings.push(Warning::constant_control(index));
                continue;
            }
            let std_error = variance.abs().sqrt();
            let distance = (regression.errors[index] / std_error).to_f64().abs();
            if distance > LEAST_MISMATCH
                && distance
                    > math::student_upper_quantile(MISMATCH_TAIL, strata.degrees_of_freedom(terms))
            {
                regression.warnings.push(Warning::control_mean_mismatch(index, distance));
            }
            let correlations = regression.correlations(strata, terms, std_error);
            if regression.factor.offer(correlations, REDUNDANT) {
                regression.useful.push(Useful { index, std_error });
            } else {
                regression.warnings.push(Warning::redundant_control(index));
            }
        }
        regression
    }

    /// The correlation of `terms` with each useful control.
    fn correlations(&self, strata: &Strata, terms: &Terms, std_error: Scaled) -> Vec<f64> {
        self.standardized(|index| strata.covariance(terms, &self.controls[index].terms) / std_error)
    }

    /// One value for each useful control, in its standard errors.
    fn standardized(&self, value: impl Fn(usize) -> Scaled) -> Vec<f64> {
        self.useful.iter().map(|it| (value(it.index) / it.std_error).to_f64()).collect()
    }

    /// The least-squares coefficient of each control for `terms`.
    pub(crate) fn fit(&self, strata: &Strata, terms: &Terms) -> Vec<Scaled> {
        let mut coefficients = vec![Scaled::default(); self.controls.len()];
        if self.useful.is_empty() {
            return coefficients;
        }
        let std_error = strata.covariance(terms, terms).abs().sqrt();
        if std_error.is_zero() {
            return coefficients;
        }
        // The normal equations are solved in correlations, so that no control's scale matters.
        let solution = self.factor.solve(self.correlations(strata, terms, std_error));
        for (control, solved) in self.useful.iter().zip(solution) {
            coefficients[control.index] = std_error / control.std_error * solved;
        }
        coefficients
    }

    /// `terms` less each control times its coefficient.
    pub(crate) fn subtract(&self, terms: &Terms, coefficients: &[Scaled]) -> Vec<(usize, Scaled)> {
        let mut all = terms.to_vec();
        for (control, &coefficient) in
            self.controls.iter().zip(coefficients).filter(|(_, b)| !b.is_zero())
        {
            all.extend(
                control.terms.iter().map(|&(column, factor)| (column, -coefficient * factor)),
            );
        }
        all
    }

    /// The degrees of freedom that the fit rests on. A small stratum that holds most of the variance
    /// decides the coefficients alone, and then hides in the residuals.
    fn support(&self, strata: &Strata, own: &Terms) -> f64 {
        let controls = self.useful.iter().map(|it| self.controls[it.index].terms.as_slice());
        controls.chain([own]).map(|terms| strata.degrees_of_freedom(terms)).fold(f64::MAX, f64::min)
    }

    /// Warns if the fit leaves less than one degree of freedom to judge it by.
    pub(crate) fn overfit(&self, strata: &Strata, own: &Terms) -> Option<Warning> {
        let fitted = self.useful.len();
        (fitted > 0 && self.support(strata, own) < fitted as f64 + 1.0 - FREEDOM_SLACK)
            .then(|| Warning::overfitted_controls(fitted))
    }

    /// The cost of an in-sample fit.
    ///
    /// With one stratum it is exactly that of the intercept in a linear regression.
    pub(crate) fn cost(&self, strata: &Strata, own: &Terms, residual: &Terms) -> FittingCost {
        let degrees_of_freedom = strata.degrees_of_freedom(residual).min(self.support(strata, own));
        let fitted = self.useful.len() as f64;
        let left = (degrees_of_freedom - fitted).max(1.0);
        // The leverage is the squared Mahalanobis distance of the controls from their known means.
        let errors = self.factor.whiten(self.standardized(|index| self.errors[index]));
        let leverage: f64 = errors.iter().map(|it| it * it).sum();
        FittingCost { degrees_of_freedom: left, inflation: (left + fitted + leverage) / left }
    }
}
