//! Multilevel Monte Carlo.

mod allocation;
mod bias;
mod level;
mod pool;

use std::fmt;

pub(crate) use level::decay;
pub use level::{Level, Levels};
use lowvar_core::check;
use lowvar_run::{Reach, Stop};

use self::allocation::{LEAST_BATCH, allocate};
use self::pool::Pool;
use crate::estimator::Exit;
use crate::{Error, Estimate, Estimator, Execution, Replay, Run, Warning, math};

const METHOD: &str = "multilevel Monte Carlo";
const REVISION: u32 = 2;
/// The levels to start with. Derived: a rate needs two corrections, above the coarsest level.
const FIRST_LEVELS: usize = 3;
/// The most levels, by default and at all. Chosen, not tuned: if costs double, a sample of the last
/// level costs 2^15 and 2^63 of the first.
const DEFAULT_LEVELS: usize = 16;
const MOST_LEVELS: usize = 64;
/// The pilot's samples at each first level. Chosen, not tuned: they give the variance of a normal
/// correction to about 5%.
const DEFAULT_PILOT: u64 = 1000;
/// The most rounds of allocation. Chosen, not tuned: about ten for each of the most levels.
const MOST_ROUNDS: usize = 600;

/// Multilevel Monte Carlo: the limit of a sequence of ever finer approximations, to a target root
/// mean squared error (Giles, "Multilevel Monte Carlo methods", 2015).
///
/// The limit is the coarsest approximation's mean plus the mean corrections between neighbours.
/// When neighbours share their random numbers, the corrections vary little, so few of the costly
/// ones are needed. Half the squared error goes to variance, spread over levels at least cost, and
/// half to bias, which adding levels removes.
///
/// The bias is extrapolated from the last corrections, assuming that they shrink geometrically, and
/// the interval is widened by it. First allocations come from a pilot; topping them up from the
/// sample's own variances adds a bias that is small beside the target. A payoff with a jump has
/// corrections that are seldom large, so a level that has seen few of those is charged one more,
/// and is sampled until that no longer matters. Where the corrections' variance falls slowly, as for
/// a jump or a barrier, it uses at least six levels. A sample is one evaluation at any level.
///
/// If the run's budget or the levels run out, the estimate warns. The target is the
/// method's own, so it refuses a run with a tolerance, and shards.
///
/// ```
/// use lowvar_vrt::{Estimator, Multilevel, Run, model};
///
/// // Euler's scheme for dX = X dt + 0.2 X dW, with 2^level steps, less that with half as many.
/// let correction = |level: usize| {
///     let euler = |increments: &[f64], group: usize| {
///         let step = group as f64 / increments.len() as f64;
///         let root = (increments.len() as f64).sqrt();
///         increments.chunks(group).fold(1.0, |x, z| x * (1.0 + step + 0.2 * z.iter().sum::<f64>() / root))
///     };
///     let model = move |z: &[f64]| euler(z, 1) - if level == 0 { 0.0 } else { euler(z, 2) };
///     Ok(Estimator::new(model::normal_slice(1 << level, model)))
/// };
/// let estimate = Multilevel::new(correction, 0.01).run(&Run::new(1).samples(1_000_000))?;
/// assert!((estimate.value() - std::f64::consts::E).abs() < 0.03);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[must_use]
#[doc(alias("MLMC", "multilevel Monte Carlo"))]
pub struct Multilevel<'a> {
    correction: Box<dyn Fn(usize) -> Result<Estimator<'a>, Error> + Send + Sync + 'a>,
    cost: Box<dyn Fn(usize) -> f64 + Send + Sync + 'a>,
    pub(crate) error: f64,
    pub(crate) most_levels: usize,
    pub(crate) pilot: u64,
    pub(crate) weak_rate: Option<f64>,
}

impl<'a> Multilevel<'a> {
    /// Aims at a root mean squared error of `error`.
    ///
    /// `correction(0)` estimates the mean of the coarsest approximation, and `correction(level)`
    /// that of approximation `level` minus the one before, on the same random numbers. Each
    /// estimator may have its own design and controls.
    pub fn new(
        correction: impl Fn(usize) -> Result<Estimator<'a>, Error> + Send + Sync + 'a,
        error: f64,
    ) -> Self {
        let cost = Box::new(|level| libm::exp2(level as f64));
        Self {
            correction: Box::new(correction),
            cost,
            error,
            most_levels: DEFAULT_LEVELS,
            pilot: DEFAULT_PILOT,
            weak_rate: None,
        }
    }

    /// Sets the relative cost of a sample at each level. The default doubles with each. It is not
    /// timed, so that runs repeat.
    pub fn cost(mut self, cost: impl Fn(usize) -> f64 + Send + Sync + 'a) -> Self {
        self.cost = Box::new(cost);
        self
    }

    /// Sets the most levels to use, from 3 to 64. The default is 16.
    pub fn most_levels(mut self, levels: usize) -> Self {
        self.most_levels = levels;
        self
    }

    /// Sets the pilot's samples at each of the first three levels. The default is 1,000.
    pub fn pilot(mut self, samples: u64) -> Self {
        self.pilot = samples;
        self
    }

    /// States that the bias falls by 2^`rate` a level. By default the rate is fitted, between 1/2
    /// and 2, and taken as 0.4 until the corrections show one.
    pub fn weak_rate(mut self, rate: f64) -> Self {
        self.weak_rate = Some(rate);
        self
    }

    /// Estimates the limit. The estimate's [`Levels`] show what each level gave.
    ///
    /// # Errors
    /// As [`Estimator::run`], or if an option is out of range.
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        self.stages(run, None).map_err(Exit::into_error)
    }

    /// As [`Estimator::replay`].
    ///
    /// # Errors
    /// As [`run`](Self::run), or if the run has no such replication.
    pub fn replay(&self, run: &Run, replication: u64) -> Result<Replay, Error> {
        Exit::into_replay(self.stages(run, Some(replication)), replication)
    }

    fn stages(&self, run: &Run, replay: Option<u64>) -> Result<Estimate, Exit> {
        Exit::execute(run, METHOD, REVISION, Reach::Shared, |execution| {
            self.validate(execution)?;
            match execution.revision() {
                1 => self.refine_1(execution, replay),
                _ => self.refine(execution, replay),
            }
        })
    }

    /// Tops up the levels until the variance is small enough, and adds levels until the bias is.
    fn refine(&self, execution: &mut Execution<'_>, replay: Option<u64>) -> Result<Estimate, Exit> {
        let mut pools = Vec::new();
        for level in 0..FIRST_LEVELS {
            let mut pool = Pool::new(self.level(level)?);
            pool.set_pilot(pool.draw(execution, self.pilot, replay)?);
            pools.push(pool);
        }
        let mut halt = None;
        for _ in 0..MOST_ROUNDS {
            let report = Levels::new(pool::levels(&pools), self.weak_rate);
            let budget = execution.remaining();
            let Some(batches) = allocate(&pools, &report, self.allowance(), budget) else { break };
            // Once the first levels all have samples, an interrupted run can still give an estimate.
            let usable = pools.iter().take(FIRST_LEVELS).all(|pool| pool.samples() > 0);
            match self.top_up(&mut pools, &batches, execution, replay) {
                Err(Exit::Failed(Error::Interrupted { stop, .. })) if usable => halt = Some(stop),
                // What is left of the budget is too little for a design with large units.
                Err(Exit::Failed(Error::BudgetTooSmall { .. })) if usable => break,
                outcome => outcome?,
            }
            if halt.is_some() {
                break;
            }
            // Once the variance is on target, either stop or add a level to cut the bias.
            let report = Levels::new(pool::levels(&pools), self.weak_rate);
            if allocation::is_met(&report, self.allowance()) {
                let is_fine_enough = report.bias() * report.bias() <= self.allowance()
                    && bias::has_enough_levels(report.levels());
                if is_fine_enough || pools.len() == self.most_levels {
                    break;
                }
                pools.push(Pool::new(self.level(pools.len())?));
            }
        }
        pools.retain(|pool| pool.samples() > 0);
        Ok(self.finish(&pools, halt, execution)?)
    }

    /// Adds a batch of the given size to each level that has one.
    fn top_up(
        &self,
        pools: &mut [Pool<'_>],
        batches: &[u64],
        execution: &mut Execution<'_>,
        replay: Option<u64>,
    ) -> Result<(), Exit> {
        for (pool, &size) in pools.iter_mut().zip(batches).filter(|(_, size)| **size > 0) {
            let batch = match pool.draw(execution, size.min(execution.remaining()), replay) {
                // A design with large units may need more; the pilot's size is known to do.
                Err(Exit::Failed(Error::BudgetTooSmall { .. })) if size < self.pilot => {
                    pool.draw(execution, self.pilot.min(execution.remaining()), replay)
                }
                other => other,
            };
            pool.add(batch?);
        }
        Ok(())
    }

    fn validate(&self, execution: &Execution<'_>) -> Result<(), Error> {
        check::positive("target error", self.error)?;
        check::positive("squared target error", self.allowance())?;
        check::positive("weak rate", self.weak_rate.unwrap_or(1.0))?;
        if !(FIRST_LEVELS..=MOST_LEVELS).contains(&self.most_levels) {
            return Err(Error::invalid("most levels", self.most_levels, "must be from 3 to 64"));
        }
        let needed = check::at_least("pilot size", self.pilot, 2)?
            .saturating_add(LEAST_BATCH)
            .saturating_mul(FIRST_LEVELS as u64);
        if needed > execution.remaining() {
            return Err(Error::budget_too_small(METHOD, needed, execution.remaining()));
        }
        Ok(())
    }

    /// The variance that is allowed, and the squared bias.
    pub(crate) fn allowance(&self) -> f64 {
        self.error * self.error / 2.0
    }

    /// A level's estimator, and the cost of its samples.
    pub(crate) fn level(&self, level: usize) -> Result<(Estimator<'a>, f64), Error> {
        let cost = check::positive("cost of a level", (self.cost)(level))?;
        let estimator = (self.correction)(level)?;
        if estimator.keeps_samples() {
            return Err(Error::unsupported("only means add up over levels; quantiles do not"));
        }
        Ok((estimator, cost))
    }

    /// Sums the levels, with Welch's degrees of freedom and an interval that is widened by the
    /// bias.
    fn finish(
        &self,
        pools: &[Pool<'_>],
        halt: Option<Stop>,
        execution: &mut Execution<'_>,
    ) -> Result<Estimate, Error> {
        let report = Levels::new(pool::levels(pools), self.weak_rate);
        let level = execution.confidence();
        let value: f64 = report.levels().iter().map(Level::mean).sum();
        let variance: f64 = report.levels().iter().map(Level::squared_error).sum();
        let noise: f64 = pools.iter().map(|pool| pool.noise_relative_to(variance)).sum();
        let degrees_of_freedom = if noise > 0.0 { (1.0 / noise).max(1.0) } else { f64::INFINITY };
        let margin = math::student_upper_quantile((1.0 - level) / 2.0, degrees_of_freedom)
            * variance.sqrt()
            + bias::margin(report.levels(), report.weak_rate());
        let warnings = pool::warnings(pools, variance > 0.0);
        // The root mean squared error, as a multiple of the target.
        let reached = (variance + report.bias() * report.bias()).sqrt() / self.error;
        let stop = halt.unwrap_or(if reached > 1.0 { Stop::Budget } else { Stop::Tolerance });
        let method = format!("{METHOD} on {} levels", pools.len());
        execution
            .ending(stop)
            .apply(Estimate::builder(method, value, variance.sqrt()))
            .interval(value - margin, value + margin)
            .degrees_of_freedom(degrees_of_freedom)
            .evaluations(execution.spent())
            .warnings(
                warnings
                    .into_iter()
                    .chain((reached > 1.0).then(|| Warning::tolerance_not_reached(reached))),
            )
            .detail(&report)
            .build(level)
    }
}

impl fmt::Debug for Multilevel<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut method = formatter.debug_struct("Multilevel");
        method
            .field("error", &self.error)
            .field("most_levels", &self.most_levels)
            .finish_non_exhaustive()
    }
}
