//! A model, a design, controls and a summary, joined.

pub(crate) mod auto;
mod comparison;
mod covariances;
mod exit;
mod stages;

use std::fmt;
use std::sync::Arc;

pub use auto::Choice;
pub use comparison::{Comparison, Technique};
pub(crate) use exit::Exit;
use lowvar_run::{Execution, Reach};

use self::covariances::Covariances;
use self::stages::Order;
use crate::{Coefficients, Design, Error, Estimate, Mean, Model, Replay, Run, Sample, Summary};

const METHOD: &str = "an estimator";

/// Estimates a model's mean, or another summary, with any techniques stacked on it.
///
/// ```
/// use lowvar_vrt::{Estimator, Rqmc, Run, model};
///
/// let shortest = model::uniform(|u: [f64; 5]| {
///     let [a, b, c, d, e] = [u[0], 2.0 * u[1], 3.0 * u[2], u[3], 2.0 * u[4]];
///     (a + d).min(a + c + e).min(b + c + d).min(b + e)
/// });
/// let outer = model::uniform(|u: [f64; 5]| (u[0] + u[3]).min(2.0 * (u[1] + u[4])));
/// let run = Run::new(42).samples(100_000);
/// let crude = Estimator::new(&shortest).run(&run)?;
/// let stacked = Estimator::new(&shortest).design(Rqmc::sobol()).control(&outer, 15.0 / 16.0);
/// assert!(stacked.run(&run)?.variance_reduction(&crude) > 200.0);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Estimator<'a> {
    pub(crate) model: Arc<dyn Model + 'a>,
    /// More than one is an error, which `design` has no way to return.
    designs: Vec<Arc<dyn Design + 'a>>,
    controls: Vec<(ControlSource<'a>, Vec<f64>)>,
    coefficients: Coefficients,
    summary: Option<Arc<dyn Summary + 'a>>,
    self_normalized: bool,
    /// Whether pilots are to choose the technique.
    automatic: bool,
    /// The positions of the controls to use, if not all.
    kept_controls: Option<Vec<usize>>,
}

#[derive(Clone)]
enum ControlSource<'a> {
    Model(Arc<dyn Model + 'a>),
    Output(usize),
}

impl<'a> Estimator<'a> {
    /// The mean of `model` from independent draws.
    pub fn new(model: impl Model + 'a) -> Self {
        Self {
            model: Arc::new(model),
            designs: Vec::new(),
            controls: Vec::new(),
            coefficients: Coefficients::default(),
            summary: None,
            self_normalized: false,
            automatic: false,
            kept_controls: None,
        }
    }

    /// The mean of `model`, by whichever technique does best in pilots of up to an eighth of the
    /// [planned](Run::plan_for) samples. The estimate comes from fresh draws, and its [`Choice`]
    /// says what was picked. Controls and a summary can be added as usual.
    ///
    /// The pilots keep the controls that help, and try Sobol' points, a lattice and antithetics.
    /// They also try turning a normal model's first input onto its steepest direction; widening the
    /// leading inputs, so that point sets converge faster on an unbounded output; and, if a small
    /// region gives most of the mean, a normal proposal fitted by cross-entropy. They compare
    /// variances and never times, so the choice repeats with the seed. For a rare event with a score
    /// that leads to it, `Event::probability` does far better.
    ///
    /// ```
    /// use lowvar_vrt::{Choice, Estimator, Run, model};
    ///
    /// let call = model::normal_slice(20, |z: &[f64]| (z.iter().sum::<f64>() - 5.0).max(0.0));
    /// let estimate = Estimator::auto(&call).run(&Run::new(1))?;
    /// assert!((estimate.value() - 0.296_092).abs() < 1e-3);
    /// assert!(estimate.detail::<Choice>().is_some_and(|choice| choice.direction().is_some()));
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    pub fn auto(model: impl Model + 'a) -> Self {
        Self { automatic: true, ..Self::new(model) }
    }

    /// Sets the design. An estimator has one: to combine two, nest them, as in
    /// [`Antithetic::over`](crate::Antithetic::over).
    pub fn design(mut self, design: impl Design + 'a) -> Self {
        self.designs.push(Arc::new(design));
        self
    }

    /// Adds a control variate: a model of the same inputs whose exact `mean` is known.
    ///
    /// The variance falls by the factor 1 - R², where R is the multiple correlation of the output
    /// with all the controls (*Handbook of Monte Carlo Methods*, section 9.3). Evaluating controls
    /// is not charged to the budget. A constant or repeated control is dropped with a warning, and
    /// one whose sample mean contradicts `mean` gets a warning. The estimate's
    /// [`ControlFit`](crate::ControlFit) has the coefficients.
    #[doc(alias = "control variate")]
    pub fn control(self, model: impl Model + 'a, mean: f64) -> Self {
        self.controls(model, &[mean])
    }

    /// Adds each output of `model` as a [`control`](Self::control), with these means.
    pub fn controls(mut self, model: impl Model + 'a, means: &[f64]) -> Self {
        self.controls.push((ControlSource::Model(Arc::new(model)), means.to_vec()));
        self
    }

    /// Makes one of the model's own outputs a [`control`](Self::control), which saves computing
    /// twice what the two share.
    pub fn control_output(mut self, output: usize, mean: f64) -> Self {
        self.controls.push((ControlSource::Output(output), vec![mean]));
        self
    }

    /// Sets where the controls' coefficients come from. By default they are fitted in-sample.
    pub fn coefficients(mut self, coefficients: Coefficients) -> Self {
        self.coefficients = coefficients;
        self
    }

    /// Sets what is estimated. The default is the [`Mean`].
    pub fn summary(mut self, summary: impl Summary + 'a) -> Self {
        self.summary = Some(Arc::new(summary));
        self
    }

    /// Divides weighted means by the mean weight, so that the weights need only be known up to a
    /// constant (*Handbook of Monte Carlo Methods*, section 9.7.4).
    ///
    /// The result is a ratio: it has a bias of order 1/n, and a delta-method interval.
    #[doc(alias = "SNIS", alias = "weighted sampling")]
    pub fn self_normalized(mut self) -> Self {
        self.self_normalized = true;
        self
    }

    /// Samples until the run stops, and returns the estimate.
    ///
    /// # Errors
    /// - [`Error::BudgetTooSmall`] if the budget cannot give an error bar.
    /// - [`Error::DimensionMismatch`], [`Error::Unsupported`] or [`Error::Invalid`] if the parts
    ///   do not fit together or an option is out of range.
    /// - [`Error::LimitExceeded`] if a size is past its limit, or [`Error::Io`] if there is no memory
    ///   for the work.
    /// - [`Error::NonFiniteOutput`] or [`Error::Model`] for the first replication that goes wrong.
    /// - [`Error::Generator`] if the run's generator has too short a period.
    /// - [`Error::Checkpoint`], [`Error::Interrupted`] or [`Error::Rank`], as the [`Run`] says.
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute(METHOD, Reach::Open, |execution| self.conclude(execution))
    }

    /// As [`run`](Self::run), as the last stage of a larger method: it takes the rest of the budget,
    /// on fresh streams, and honours any tolerance. The estimate counts the whole execution's samples.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn conclude(&self, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
        self.estimate(execution, None, None).map_err(Exit::into_error)
    }

    /// As [`run`](Self::run), as an earlier stage of a larger method: it spends up to `budget` of the
    /// execution's samples, on fresh streams. The estimate counts only this stage's evaluations.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn run_within(
        &self,
        execution: &mut Execution<'_>,
        budget: u64,
    ) -> Result<Estimate, Error> {
        self.estimate(execution, Some(budget), None).map_err(Exit::into_error)
    }

    /// The mean of each output that is not a control, each with its own interval.
    ///
    /// These are the estimates of [`Sample::means`], to the bit. But no covariance between outputs
    /// is kept, so time and memory grow only in proportion to them. A tolerance applies to every mean.
    ///
    /// ```
    /// use lowvar_vrt::{Estimator, Run, model};
    ///
    /// // The distribution function of a uniform, at 3,000 points.
    /// let below = model::uniform_block(1, 3000, |u, outputs| {
    ///     for point in 0..3000 {
    ///         let pairs = outputs.column(point).iter_mut().zip(u.column(0));
    ///         pairs.for_each(|(hit, &u)| *hit = f64::from(u < point as f64 / 3000.0));
    ///     }
    /// });
    /// let means = Estimator::new(&below).means(&Run::new(1).samples(500))?;
    /// assert!((means[750].value() - 0.25).abs() < 4.0 * means[750].std_error());
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`run`](Self::run), or if a summary was set.
    pub fn means(&self, run: &Run) -> Result<Vec<Estimate>, Error> {
        if self.has_summary() {
            return Err(Error::unsupported("`means` takes no summary; call `run` or `simulate`"));
        }
        let sample = run.execute(METHOD, Reach::Open, |execution| {
            let order = Order::new(execution, None, None, None);
            let order = Order { covariances: Covariances::None, ..order };
            self.choose_and_simulate(execution, order).map_err(Exit::into_error)
        })?;
        sample.means()
    }

    /// Spends the run's budget and returns the sample, for several outputs or summaries at once.
    ///
    /// It keeps every output if this estimator's summary needs that. A tolerance applies to that
    /// summary, or without one to every mean. The sample can give any covariance, so its cost grows
    /// as the square of the outputs; that of [`means`](Self::means) does not.
    ///
    /// # Errors
    /// As [`run`](Self::run).
    pub fn simulate(&self, run: &Run) -> Result<Sample, Error> {
        self.sample(run, self.summary.as_deref(), None).map_err(Exit::into_error)
    }

    /// Evaluates one replication of `run` again, alone and on the calling thread, so that it can be
    /// followed in a debugger. Errors name replications by these numbers.
    ///
    /// Any pilot before that replication is run again first.
    ///
    /// ```
    /// use lowvar_vrt::{Error, Estimator, Run, model};
    ///
    /// let estimator = Estimator::new(model::normal(|[z]: [f64; 1]| (z + 3.0).sqrt()));
    /// let run = Run::new(1);
    /// let Err(Error::NonFiniteOutput { replication, .. }) = estimator.run(&run) else { panic!() };
    /// assert!(estimator.replay(&run, replication)?.inputs()[0] < -3.0);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`run`](Self::run), or if the run has no such replication. A NaN output is not an error
    /// here.
    pub fn replay(&self, run: &Run, replication: u64) -> Result<Replay, Error> {
        Exit::into_replay(self.sample(run, self.summary.as_deref(), Some(replication)), replication)
    }

    fn require_free_design(&self) -> Result<(), Error> {
        let fixed = "a model with strata of its own needs `Stratified::given`, so there is no design to choose";
        self.model.signature().strata().map_or(Ok(()), |_| Err(Error::unsupported(fixed)))
    }

    pub(crate) fn keeps_samples(&self) -> bool {
        self.summary.as_ref().is_some_and(|it| it.keeps_samples())
    }

    pub(crate) fn has_summary(&self) -> bool {
        self.summary.is_some()
    }

    pub(crate) fn estimate(
        &self,
        execution: &mut Execution<'_>,
        budget: Option<u64>,
        replay: Option<u64>,
    ) -> Result<Estimate, Exit> {
        let summary = self.summary.as_deref().unwrap_or(&Mean::DEFAULT);
        let order = Order::new(execution, budget, Some(summary), replay);
        let order = Order { covariances: Covariances::of(summary, execution), ..order };
        Ok(self.choose_and_simulate(execution, order)?.estimate(summary)?)
    }

    /// As [`run_within`](Self::run_within), with the sample and the output that the estimate is of.
    pub(crate) fn examine(
        &self,
        execution: &mut Execution<'_>,
        budget: u64,
        replay: Option<u64>,
    ) -> Result<(Estimate, Sample, usize), Exit> {
        let summary = self.summary.as_deref().unwrap_or(&Mean::DEFAULT);
        let order = Order::new(execution, Some(budget), Some(summary), replay);
        let sample = self.choose_and_simulate(execution, order)?;
        let output = summary.prepare(sample.targets())?;
        Ok((sample.estimate(summary)?, sample, output))
    }

    /// The sample of a stage that spends up to `budget`, or with none concludes the execution.
    pub(crate) fn sample_within(
        &self,
        execution: &mut Execution<'_>,
        budget: Option<u64>,
        summary: &dyn Summary,
    ) -> Result<Sample, Error> {
        let order = Order::new(execution, budget, Some(summary), None);
        let order = Order { covariances: Covariances::of(summary, execution), ..order };
        self.choose_and_simulate(execution, order).map_err(Exit::into_error)
    }

    pub(crate) fn sample(
        &self,
        run: &Run,
        summary: Option<&dyn Summary>,
        replay: Option<u64>,
    ) -> Result<Sample, Exit> {
        Exit::execute(run, METHOD, 1, Reach::Open, |execution| {
            let mut order = Order::new(execution, None, summary, replay);
            // A replay gives no sample, and must reach a replication of any run.
            if replay.is_some() && summary.is_none_or(|it| !it.needs_covariances()) {
                order.covariances = Covariances::of(&Mean::DEFAULT, execution);
            }
            self.choose_and_simulate(execution, order)
        })
    }

    /// Lets pilots choose the technique, if they are to, and then runs it.
    fn choose_and_simulate(
        &self,
        execution: &mut Execution<'_>,
        order: Order<'_>,
    ) -> Result<Sample, Exit> {
        if !self.automatic {
            return stages::simulate(self, None, execution, order);
        }
        let (chosen, choice) = auto::choose(self, execution, order)?;
        stages::simulate(&chosen, Some(choice), execution, order)
    }
}

impl fmt::Debug for Estimator<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let means: Vec<_> = self.controls.iter().flat_map(|(_, means)| means).collect();
        let mut estimator = formatter.debug_struct("Estimator");
        estimator.field("model", &self.model.signature()).field("control_means", &means);
        estimator.field("coefficients", &self.coefficients).finish_non_exhaustive()
    }
}
