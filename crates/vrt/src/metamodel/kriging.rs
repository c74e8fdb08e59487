//! Stochastic kriging.

use argmin::core::{CostFunction, Executor, State};
use argmin::solver::neldermead::NelderMead;
use lowvar_core::linalg::Cholesky;
use lowvar_core::stored::Version;
use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::Scenarios;
use super::responses::{Responses, dot};
use crate::{Error, Estimate, Sample, math};

/// The most scenarios. Chosen, not tuned: each evaluation of the likelihood takes time in their
/// cube.
const MOST_SCENARIOS: usize = 400;
/// The fewest scenarios beyond the number of factors. Derived: each factor has a length scale, the
/// mean and the variance take one more each, and one is left over.
const SPARE_SCENARIOS: usize = 3;
/// Limits on the logarithms of the process variance and of the length scales, relative to the
/// variance of the responses and the ranges of the factors. Chosen, not tuned: wide, but they stop
/// the search where the likelihood is flat.
const LN_VARIANCE_LIMIT: f64 = 14.0;
const LN_LENGTH_LIMIT: f64 = 4.0;
/// Added to the correlations' diagonal, so that noiseless, close scenarios still factorise.
/// Chosen, not tuned: above the factorisation's rounding error, and below any likely noise.
const JITTER: f64 = 1e-10;
/// The cap on a scaled distance, which keeps its square finite. Derived: e^-1000 is already zero.
const FARTHEST: f64 = 1e3;
/// The responses' squared range over this is the first guess at the process variance.
/// Chosen, not tuned: it is the ratio for a sine wave.
const RANGE_TO_VARIANCE: f64 = 8.0;
/// The logarithms of the relative length scales that searches start from. Chosen, not tuned: short,
/// middling and long, as the likelihood can have several maxima.
const LN_LENGTH_STARTS: [f64; 3] = [-2.0, -0.5, 1.0];
/// A search stops when the deviances on its simplex have this standard deviation, or after this
/// many iterations for each parameter. Chosen, not tuned: differences far below 1 have no
/// statistical meaning, and the limit bounds the time.
const DEVIANCE_TOLERANCE: f64 = 1e-5;
const ITERATIONS_A_PARAMETER: u64 = 150;
/// The deviance of a process that does not factorise. Chosen, not tuned: above any real one, yet
/// with a finite square for the search's stopping rule.
const FAILED_DEVIANCE: f64 = 1e100;

/// Stochastic kriging: the mean response as a Gaussian process, observed with the simulation's
/// noise (Ankenman, Nelson and Staum, 2010).
///
/// It needs no choice of terms, and its error bar includes the uncertainty between scenarios. The
/// process has an unknown constant mean and a Matérn 5/2 covariance with a length scale for each
/// factor, fitted by restricted maximum likelihood. The intervals are as good as that model: they
/// take the fitted parameters as known, so give each factor ten scenarios or more, and do not trust
/// them across a jump or outside the scenarios' range.
///
/// ```
/// use lowvar_vrt::metamodel::{Assignment, Kriging, Scenarios};
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let scenarios = Scenarios::new((0..12).map(|i| [0.5 * f64::from(i)]))?;
/// let system = |x: &[f64]| {
///     let level = x[0].sin();
///     model::normal(move |[z]: [f64; 1]| level + z)
/// };
/// let sample = Estimator::new(scenarios.model(&Assignment::Independent, system)?).simulate(&Run::new(1))?;
/// let between = Kriging::fit(&scenarios, &sample)?.predict(&[1.75])?;
/// assert!((between.value() - 1.75_f64.sin()).abs() < 0.015);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(try_from = "Form", into = "Form")]
#[doc(alias("Gaussian process", "GP", "surrogate", "emulator"))]
pub struct Kriging {
    responses: Responses,
    process: Process,
    conditioned: Conditioned,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
struct Process {
    variance: f64,
    lengths: Vec<f64>,
}

impl Process {
    /// Matérn's 5/2 covariance, σ² (1 + d + d² / 3) e^-d, where d is √5 times the scaled distance.
    fn covariance(&self, first: &[f64], second: &[f64]) -> f64 {
        let gaps =
            first.iter().zip(second).zip(&self.lengths).map(|((a, b), length)| (a - b) / length);
        let distance = (5.0 * gaps.map(|gap| gap * gap).sum::<f64>()).sqrt().min(FARTHEST);
        self.variance * (1.0 + distance + distance * distance / 3.0) * math::exp(-distance)
    }
}

/// A process, given the responses. Vectors are whitened by the responses' total covariance.
#[derive(Clone, Debug)]
struct Conditioned {
    factor: Cholesky,
    ones: Vec<f64>,
    residuals: Vec<f64>,
    mean: f64,
}

impl Conditioned {
    fn new(process: &Process, responses: &Responses) -> Result<Self, Error> {
        let points = responses.scenarios.points();
        let total = Array2::from_shape_fn(responses.covariance.dim(), |(i, j)| {
            let entry = process.covariance(&points[i], &points[j]) + responses.covariance[[i, j]];
            if i == j { entry * (1.0 + JITTER) } else { entry }
        });
        let factor = Cholesky::new(total.view())?;
        let mut ones = vec![1.0; points.len()];
        // Measuring from the first response keeps the digits of small differences.
        let origin = responses.means[0];
        let mut residuals: Vec<f64> = responses.means.iter().map(|mean| mean - origin).collect();
        factor.whiten(&mut ones)?;
        factor.whiten(&mut residuals)?;
        // The constant mean, by generalised least squares.
        let offset = dot(&ones, &residuals) / dot(&ones, &ones);
        residuals.iter_mut().zip(&ones).for_each(|(residual, one)| *residual -= offset * one);
        Ok(Self { factor, ones, residuals, mean: origin + offset })
    }

    /// Minus twice the restricted log likelihood, up to a constant.
    fn deviance(&self) -> f64 {
        self.factor.ln_determinant()
            + math::ln(dot(&self.ones, &self.ones))
            + dot(&self.residuals, &self.residuals)
    }
}

/// The deviance, in the logarithms of the process's parameters relative to `typical` ones.
#[derive(Clone, Copy)]
struct Likelihood<'a> {
    responses: &'a Responses,
    typical: &'a Process,
}

impl Likelihood<'_> {
    fn process(&self, logarithms: &[f64]) -> Process {
        let factor = |logarithm: f64, limit: f64| math::exp(logarithm.clamp(-limit, limit));
        let lengths = self.typical.lengths.iter().zip(&logarithms[1..]);
        Process {
            variance: self.typical.variance * factor(logarithms[0], LN_VARIANCE_LIMIT),
            lengths: lengths.map(|(length, &it)| length * factor(it, LN_LENGTH_LIMIT)).collect(),
        }
    }

    /// The least deviance that Nelder and Mead's method finds from one length scale for all factors.
    fn minimize(self, ln_length: f64) -> Result<(f64, Vec<f64>), argmin::core::Error> {
        let size = self.typical.lengths.len() + 1;
        let start = |index: usize| if index == 0 { 0.0 } else { ln_length };
        // The first simplex is the start, and a unit step from it in each parameter.
        let vertex = |moved: usize| {
            (0..size).map(|index| start(index) + f64::from(index == moved)).collect()
        };
        let solver = NelderMead::new((0..=size).map(vertex).collect())
            .with_sd_tolerance(DEVIANCE_TOLERANCE)?;
        let result = Executor::new(self, solver)
            .configure(|it| it.max_iters(ITERATIONS_A_PARAMETER * size as u64))
            .timer(false)
            // With `argmin`'s feature on elsewhere in the program, this would take over Ctrl-C.
            .ctrlc(false)
            .run()?;
        Ok((
            result.state.get_best_cost(),
            result.state.get_best_param().cloned().unwrap_or_else(|| vertex(size)),
        ))
    }
}

impl CostFunction for Likelihood<'_> {
    type Param = Vec<f64>;
    type Output = f64;

    fn cost(&self, logarithms: &Vec<f64>) -> Result<f64, argmin::core::Error> {
        let deviance =
            Conditioned::new(&self.process(logarithms), self.responses).map(|it| it.deviance());
        Ok(deviance.ok().filter(|it| it.is_finite()).unwrap_or(FAILED_DEVIANCE))
    }
}

impl Kriging {
    /// Fits the process to a sample with one output for each scenario.
    ///
    /// # Errors
    /// If the outputs do not match the scenarios, there are more than 400 or fewer than three more
    /// than the factors, a factor never changes, or the responses are all equal and noiseless.
    pub fn fit(scenarios: &Scenarios, sample: &Sample) -> Result<Self, Error> {
        let points = scenarios.points();
        let factors = scenarios.points()[0].len();
        let fewest = factors + SPARE_SCENARIOS;
        if !(fewest..=MOST_SCENARIOS).contains(&points.len()) {
            let requirement = format!("must be from {fewest} to {MOST_SCENARIOS} for kriging");
            return Err(Error::invalid("number of scenarios", points.len(), requirement));
        }
        let responses = Responses::new(scenarios, sample)?;
        let range = |values: Vec<f64>| {
            values.iter().copied().fold(f64::MIN, f64::max)
                - values.iter().copied().fold(f64::MAX, f64::min)
        };
        let length = |factor: usize| {
            lowvar_core::check::positive(
                "range of a factor",
                range(points.iter().map(|it| it[factor]).collect()),
            )
        };
        let spread = range(responses.means.clone());
        let noise = responses.covariance.diag().iter().sum::<f64>();
        let typical = Process {
            variance: lowvar_core::check::positive(
                "variance of the responses",
                spread * spread / RANGE_TO_VARIANCE + noise / points.len() as f64,
            )?,
            lengths: (0..factors).map(length).collect::<Result<_, _>>()?,
        };
        let likelihood = Likelihood { responses: &responses, typical: &typical };
        let mut least_deviance = f64::INFINITY;
        let mut best = vec![0.0; factors + 1];
        for ln_length in LN_LENGTH_STARTS {
            let (deviance, logarithms) = likelihood
                .minimize(ln_length)
                .map_err(|cause| Error::numerical("kriging", cause))?;
            if deviance < least_deviance {
                least_deviance = deviance;
                best = logarithms;
            }
        }
        let process = likelihood.process(&best);
        Ok(Self { conditioned: Conditioned::new(&process, &responses)?, responses, process })
    }

    /// The mean response at any setting of the factors. Its standard error is the root of the
    /// predictor's mean squared error, from both the noise and the gaps between scenarios.
    ///
    /// # Errors
    /// If `point` does not have a finite value for each factor.
    pub fn predict(&self, point: &[f64]) -> Result<Estimate, Error> {
        let scenarios = &self.responses.scenarios;
        let Conditioned { factor, ones, residuals, mean } = &self.conditioned;
        scenarios.require_point(point)?;
        let mut links: Vec<f64> =
            scenarios.points().iter().map(|it| self.process.covariance(point, it)).collect();
        factor.whiten(&mut links)?;
        // The process variance, less what the scenarios explain, plus the error of the fitted mean.
        let unexplained = 1.0 - dot(ones, &links);
        let variance = self.process.variance - dot(&links, &links)
            + unexplained * unexplained / dot(ones, ones);
        let degrees_of_freedom = self.responses.degrees_of_freedom.min(links.len() as f64 - 1.0);
        self.responses.estimate(
            "stochastic kriging",
            mean + dot(&links, residuals),
            variance,
            degrees_of_freedom,
        )
    }

    /// The fitted variance of the process.
    pub fn process_variance(&self) -> f64 {
        self.process.variance
    }

    /// The fitted length scale of each factor. One far beyond the factor's range means that the
    /// response is nearly linear in it, or ignores it.
    pub fn length_scales(&self) -> &[f64] {
        &self.process.lengths
    }
}

/// What is stored of a fit. The rest follows from it.
#[derive(Serialize, Deserialize)]
struct Form {
    version: Version,
    responses: Responses,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    process: Process,
}

impl From<Kriging> for Form {
    fn from(Kriging { responses, process, .. }: Kriging) -> Self {
        Self { version: Version, responses, process }
    }
}

impl TryFrom<Form> for Kriging {
    type Error = Error;

    fn try_from(Form { responses, process, .. }: Form) -> Result<Self, Error> {
        responses.scenarios.require_point(&process.lengths)?;
        for &scale in process.lengths.iter().chain([&process.variance]) {
            lowvar_core::check::positive("stored scale of the process", scale)?;
        }
        Ok(Self { conditioned: Conditioned::new(&process, &responses)?, responses, process })
    }
}
