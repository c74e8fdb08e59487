//! The outcome of a simulation, before it is summarised.

mod kept;
mod pilot_advice;
mod stored;
mod strata;
mod units;
mod warnings;
mod weights;

use std::sync::Arc;

use lowvar_core::tail_diagnostics::{Extremes, Rules, Shape};
use lowvar_run::Ending;
use serde::{Deserialize, Serialize};
pub(crate) use strata::{Strata, Terms};
pub use units::Units;
pub use weights::Weights;

use crate::control::{Control, FittingCost, Regression};
use crate::design::Plan;
use crate::engine::{Kept, Member, Tails, Tallies};
use crate::summary::choose_output;
use crate::{Choice, ControlFit, Error, Estimate, EstimateBuilder, Mean, Scaled, Summary, Warning};

/// A variance within this factor of the rounding error of its cancelling terms counts as none.
/// Chosen, not tuned: room for the roundings of a few sums.
const CANCELLATION_MARGIN: f64 = 16.0;

/// How a sample's outputs are to be read.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Reading {
    pub(crate) members: Vec<Member>,
    pub(crate) controls: Vec<Control>,
    /// The model's outputs that are not controls.
    pub(crate) targets: Vec<usize>,
    /// For each column of the model, a coefficient for each control; `None` to fit in-sample.
    pub(crate) fixed: Option<Vec<Vec<Scaled>>>,
    /// The column of weights, if means are divided by its mean.
    pub(crate) normalizer: Option<usize>,
    pub(crate) confidence: f64,
    /// What pilots chose, if they did.
    pub(crate) choice: Option<Choice>,
    /// A sample that was stored is judged by the latest rules.
    #[serde(skip)]
    pub(crate) rules: Rules,
}

/// The joint moments of a model's outputs, from [`Estimator::simulate`](crate::Estimator::simulate).
///
/// Any number of summaries can be taken from one sample. Its means are those of the whole
/// estimator: under its design, times any weights, and adjusted by its controls.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let powers = model::uniform(|[u]: [f64; 1]| [u, u * u, u * u * u]);
/// let means = Estimator::new(&powers).simulate(&Run::new(1))?.means()?;
/// assert!((means[2].value() - 0.25).abs() < 4.0 * means[2].std_error());
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "stored::Form", into = "stored::Form")]
pub struct Sample {
    strata: Strata,
    regression: Regression,
    reading: Reading,
    kept: Arc<[Kept]>,
    tails: Tails,
    extremes: Vec<Extremes>,
    description: String,
    unit_size: u64,
    evaluations: u64,
    pub(crate) ending: Ending,
}

/// A linear combination of outputs, less its controls.
struct Adjusted {
    /// The model's columns, each with its factor.
    own: Vec<(usize, Scaled)>,
    /// The same, followed by the controls' columns with the factors that subtract them.
    all: Vec<(usize, Scaled)>,
    /// The coefficient of each control.
    coefficients: Vec<Scaled>,
}

impl Sample {
    pub(crate) fn new(
        mut tallies: Tallies,
        plan: &Plan<'_>,
        (units, size): (u64, u64),
        reading: Reading,
        evaluations: u64,
    ) -> Result<Self, Error> {
        tallies.flush()?;
        let strata =
            Strata(tallies.strata(plan.strata.iter().map(|&(probability, _)| probability))?);
        let design = match &reading.choice {
            Some(choice) => format!("auto: {}{}", choice.changes(), plan.describe(units, size)),
            None => plan.describe(units, size),
        };
        let description = match (design, reading.controls.len()) {
            (design, 0) => design,
            (design, 1) => format!("{design}, 1 control"),
            (design, count) => format!("{design}, {count} controls"),
        };
        let regression = Regression::new(&strata, reading.controls.clone());
        let kept = tallies.kept.into();
        let unit_size = size * plan.coupling.copies() as u64;
        Ok(Self {
            strata,
            regression,
            reading,
            kept,
            tails: tallies.tails,
            extremes: tallies.extremes,
            description,
            unit_size,
            evaluations,
            ending: Ending::default(),
        })
    }

    /// Applies a summary, at the run's confidence level.
    ///
    /// # Errors
    /// If the summary does not suit the sample.
    pub fn estimate(&self, summary: impl Summary) -> Result<Estimate, Error> {
        summary.summarize(self)?.build(self.confidence())
    }

    /// The mean of each output that is not a control, each with its own interval.
    ///
    /// # Errors
    /// If self-normalised weights are all zero.
    pub fn means(&self) -> Result<Vec<Estimate>, Error> {
        self.targets().iter().map(|&output| self.estimate(Mean::of(output))).collect()
    }

    /// The model's outputs that are not controls, in order.
    pub fn targets(&self) -> &[usize] {
        &self.reading.targets
    }

    /// The run's confidence level.
    pub fn confidence(&self) -> f64 {
        self.reading.confidence
    }

    /// The estimated mean of an output.
    ///
    /// # Errors
    /// If `output` is not one of the [`targets`](Self::targets), or self-normalised weights are all
    /// zero.
    pub fn mean(&self, output: usize) -> Result<Scaled, Error> {
        choose_output(Some(output), self.targets())?;
        Ok(self.column_mean(output) / self.normalizer()?)
    }

    /// The covariance of the estimated means of two outputs, to first order, with the cost of
    /// fitting any controls.
    ///
    /// # Errors
    /// As [`mean`](Self::mean).
    pub fn covariance(&self, first: usize, second: usize) -> Result<Scaled, Error> {
        let [first, second] = [first, second].map(|output| self.linearize(&[(output, 1.0.into())]));
        let first = first?;
        let second = second?;
        let inflation =
            (self.fitting_cost(&first).inflation * self.fitting_cost(&second).inflation).sqrt();
        Ok(self.strata.covariance(&first.all, &second.all) * inflation)
    }

    /// Starts the estimate `value` of a smooth function of the means, by the delta method.
    ///
    /// `gradient` gives the function's derivative in the mean of each output that it depends on.
    /// The result has the standard error, degrees of freedom, warnings and details of the sample.
    ///
    /// # Errors
    /// As [`mean`](Self::mean).
    pub fn delta_method(
        &self,
        value: Scaled,
        gradient: &[(usize, Scaled)],
    ) -> Result<EstimateBuilder, Error> {
        let adjusted = self.linearize(gradient)?;
        let FittingCost { degrees_of_freedom, inflation } = self.fitting_cost(&adjusted);
        let Adjusted { own, all, coefficients } = adjusted;
        let strata = &self.strata;
        // The variance of the estimate before the controls, and what they leave of it.
        let before = strata.covariance(&own, &own);
        let residual = strata.covariance(&all, &all);
        // Rounding limits the error twice: in the values, and where their variances cancel.
        let cancelled =
            all.chunks(1).map(|term| strata.covariance(term, term)).sum::<Scaled>() * f64::EPSILON;
        let mut warnings = self.control_warnings(&own);
        let mut shape = Shape::default();
        let mut least_margin = Scaled::default();
        let mut variance = residual.abs() * inflation;
        let some_column_varies = all.chunks(1).any(|term| !strata.point_variance(term).is_zero());
        if some_column_varies {
            if residual <= cancelled * CANCELLATION_MARGIN || strata.is_rounding(residual, &all) {
                warnings.push(Warning::no_variation(strata.units()));
            } else {
                shape = self.shape(&all, residual.abs().sqrt());
                least_margin = self.unseen_terms(&own);
            }
            let rounding = strata.rounding(&all);
            variance = [cancelled, rounding * rounding]
                .into_iter()
                .fold(variance, |a, b| if a < b { b } else { a });
        }
        let mut judgement = self.judge(&shape, &own, residual.abs().sqrt());
        let concern = judgement.warning.take();
        warnings.extend(self.few_hits(&own).or(concern));
        let mut builder = judgement
            .apply(self.describe(value, variance.sqrt()))
            .least_margin(least_margin)
            .units(strata.units());
        // With no hit at all, the interval runs from zero to the bound on the chance of one.
        let slope: Scaled = gradient.iter().map(|&(_, slope)| slope).sum();
        if value.is_zero() && variance.is_zero() && !slope.is_zero() {
            let unseen = slope * strata.unseen_probability(self.confidence());
            builder = if slope > value {
                builder.interval(value, unseen)
            } else {
                builder.interval(unseen, value)
            };
        }
        if let Some((report, concerns)) = self.weights(&own, shape.may_be_heavy()) {
            builder = builder.detail(&report).warnings(concerns);
            if value.is_zero() && variance.is_zero() {
                // A bound on the chance of a hit under the proposal says nothing of its weight.
                builder = builder.interval(0.0, f64::INFINITY);
            }
        }
        if !coefficients.is_empty() {
            builder = builder.detail(&ControlFit::new(&coefficients, before, residual.abs()));
        }
        let units = self.units(Some((before, strata.point_variance(&own))));
        Ok(builder.degrees_of_freedom(degrees_of_freedom).warnings(warnings).detail(&units))
    }

    /// Starts an estimate whose error the summary works out itself, with the sample's description,
    /// cost and [`Units`].
    pub fn builder(&self, value: Scaled, std_error: Scaled) -> EstimateBuilder {
        self.describe(value, std_error).detail(&self.units(None))
    }

    /// What fitting the controls costs the error bar: nothing, if their coefficients were fixed.
    fn fitting_cost(&self, Adjusted { own, all, .. }: &Adjusted) -> FittingCost {
        match self.reading.fixed {
            Some(_) => FittingCost {
                degrees_of_freedom: self.strata.degrees_of_freedom(all),
                inflation: 1.0,
            },
            None => self.regression.cost(&self.strata, own, all),
        }
    }

    fn describe(&self, value: Scaled, std_error: Scaled) -> EstimateBuilder {
        let builder = Estimate::builder(&self.description, value, std_error);
        let builder = self.reading.choice.iter().fold(builder, EstimateBuilder::detail);
        self.ending.apply(builder.evaluations(self.evaluations))
    }

    /// The report of the design, given the variances of an estimated mean and of one point.
    fn units(&self, variances: Option<(Scaled, Scaled)>) -> Units {
        let counts: Vec<u64> = self.strata.0.iter().map(|stratum| stratum.units.count()).collect();
        let size = self.unit_size as f64;
        let defined =
            |&(_, point): &(Scaled, Scaled)| counts.len() == 1 && size > 1.0 && !point.is_zero();
        let correlation = variances.filter(defined).map(|(mean, point)| {
            // A unit's variance over a point's is (1 + (size - 1) ρ) / size, which is solved for ρ.
            let ratio = (mean * counts[0] as f64 / point).to_f64();
            ((size * ratio - 1.0) / (size - 1.0)).clamp(-1.0, 1.0)
        });
        Units { counts, size: self.unit_size, correlation }
    }

    /// Each control's coefficient for each column of the model, to use on fresh samples.
    pub(crate) fn fitted_coefficients(&self) -> Vec<Vec<Scaled>> {
        let fit = |column| self.regression.fit(&self.strata, &[(column, 1.0.into())]);
        (0..self.reading.members[0].end()).map(fit).collect()
    }

    /// The standard deviation of an output's units in each stratum, less its controls, relative to
    /// the largest.
    pub(crate) fn spreads(&self, output: usize) -> Vec<f64> {
        let Adjusted { all, .. } = self.adjust(vec![(output, 1.0.into())]);
        let variances = self.strata.0.iter().map(|it| it.unit_variance(&all));
        let largest = variances.clone().fold(Scaled::default(), |a, b| if a < b { b } else { a });
        variances
            .map(|it| if largest.is_zero() { 1.0 } else { (it / largest).sqrt().to_f64() })
            .collect()
    }

    /// The replications of the last stage.
    pub(crate) fn points(&self) -> u64 {
        self.strata.units() * self.unit_size
    }

    pub(crate) fn is_self_normalized(&self) -> bool {
        self.reading.normalizer.is_some()
    }

    /// What means are divided by: the mean weight if the sample is self-normalised, and otherwise
    /// 1.
    fn normalizer(&self) -> Result<Scaled, Error> {
        match self.reading.normalizer.map(|column| self.column_mean(column)) {
            Some(mean) if mean <= Scaled::default() => Err(Error::numerical(
                "self-normalisation",
                "the weights do not have a positive mean",
            )),
            mean => Ok(mean.unwrap_or(1.0.into())),
        }
    }

    /// A column's mean, less each control's error times its coefficient.
    fn column_mean(&self, column: usize) -> Scaled {
        let Adjusted { own, coefficients, .. } = self.adjust(vec![(column, 1.0.into())]);
        let corrections =
            coefficients.iter().zip(&self.regression.errors).map(|(&b, &error)| b * error);
        self.strata.mean(&own) - corrections.sum::<Scaled>()
    }

    /// A gradient in the means of outputs, as a gradient in the means of columns.
    fn linearize(&self, gradient: &[(usize, Scaled)]) -> Result<Adjusted, Error> {
        let normalizer = self.normalizer()?;
        let mut own = Vec::new();
        // A self-normalised mean is m = y / w, with slopes 1 / w in y and -m / w in w.
        let mut on_weight = Scaled::default();
        for &(output, slope) in gradient {
            on_weight -= slope * self.mean(output)? / normalizer;
            own.push((output, slope / normalizer));
        }
        own.extend(self.reading.normalizer.map(|column| (column, on_weight)));
        Ok(self.adjust(own))
    }

    /// Subtracts the controls from a combination of the model's columns.
    fn adjust(&self, own: Vec<(usize, Scaled)>) -> Adjusted {
        let controls = &self.regression.controls;
        let coefficients = match &self.reading.fixed {
            None => self.regression.fit(&self.strata, &own),
            Some(fixed) => (0..controls.len())
                .map(|control| {
                    own.iter().map(|&(column, slope)| slope * fixed[column][control]).sum()
                })
                .collect(),
        };
        Adjusted { all: self.regression.subtract(&own, &coefficients), own, coefficients }
    }
}
