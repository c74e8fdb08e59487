//! Revision 1 of [`Multilevel`], which takes each level's sample variance at its word.

use lowvar_run::Stop;

use crate::estimator::Exit;
use crate::multilevel::{Level, Levels, Multilevel, decay};
use crate::{Error, Estimate, Estimator, Execution, Warning, math};

// The constants are this revision's own, so that no later tuning can move its bits.
const FIRST_LEVELS: usize = 3;
const LEAST_BATCH: u64 = 64;
const MOST_ROUNDS: usize = 200;
const OVERSHOOT: f64 = 1.02;
const MOST_WANTED: f64 = 1e18;
const BUDGET_SLACK: f64 = 1e-9;
const LEAST_TAIL_BATCH: u64 = 2000;
const LEAST_WEAK_RATE: f64 = 0.5;
const MOST_WEAK_RATE: f64 = 2.0;
const MOST_VARIANCE_RATE: f64 = 8.0;
const BIAS_LEVELS: usize = 3;
const FLOOR_SHARE: f64 = 0.5;
const MOST_FLOOR_RATE: f64 = 2.0;

impl Multilevel<'_> {
    /// Tops up the levels until the variance is small enough, and adds levels until the bias is.
    pub(crate) fn refine_1(
        &self,
        execution: &mut Execution<'_>,
        replay: Option<u64>,
    ) -> Result<Estimate, Exit> {
        // The pilots give the first variances, and their samples stay out of the estimate.
        let mut pools = Vec::new();
        for level in 0..FIRST_LEVELS {
            let mut pool = Pool::new(self.level(level)?, 0.0);
            pool.guess = pool
                .estimator
                .estimate(execution, Some(self.pilot), replay)?
                .variance_per_evaluation();
            pools.push(pool);
        }
        let mut halt = None;
        'rounds: for _ in 0..MOST_ROUNDS {
            let (batches, affordable) = self.allocate_1(&pools, execution.remaining());
            // Once the first levels all have samples, an interrupted run can still give an
            // estimate.
            let usable = pools.iter().take(FIRST_LEVELS).all(|pool| pool.samples > 0);
            for (pool, &batch) in pools.iter_mut().zip(&batches).filter(|(_, batch)| **batch > 0) {
                let estimate = match pool.estimator.estimate(execution, Some(batch), replay) {
                    // A design with large units may need more; the pilot's size is known to do.
                    Err(Exit::Failed(Error::BudgetTooSmall { .. })) if batch < self.pilot => {
                        pool.estimator.estimate(execution, Some(self.pilot), replay)
                    }
                    other => other,
                };
                match estimate {
                    Err(Exit::Failed(Error::Interrupted { stop, .. })) if usable => {
                        halt = Some(stop);
                        break 'rounds;
                    }
                    estimate => pool.add(&estimate?),
                }
            }
            if !affordable {
                break;
            }
            // The variance is on target, so either stop or add a level to cut the bias.
            if pools.iter().map(Pool::squared_error).sum::<f64>() <= self.allowance() {
                let report = report(&pools, self.weak_rate);
                let room = pools.len() < self.most_levels && execution.remaining() >= LEAST_BATCH;
                if bias(&report) * bias(&report) <= self.allowance() || !room {
                    break;
                }
                // The new level's variance is extrapolated from the last one's.
                let guess = variances_for_allocation(&report).last().unwrap_or(0.0)
                    * libm::exp2(-report.variance_rate());
                pools.push(Pool::new(self.level(pools.len())?, guess));
            }
        }
        pools.retain(|pool| pool.samples > 0);
        Ok(self.finish_1(&pools, halt, execution)?)
    }

    /// The further samples at each level, and whether the budget pays for all that are wanted.
    fn allocate_1(&self, pools: &[Pool<'_>], budget: u64) -> (Vec<u64>, bool) {
        let variances: Vec<f64> =
            variances_for_allocation(&report(pools, self.weak_rate)).collect();
        // With variances V and costs C, the cheapest way to a variance of v gives each level
        // √(V / C) Σ √(V C) / v samples.
        let total: f64 = pools
            .iter()
            .zip(&variances)
            .map(|(pool, variance)| (variance * pool.cost).sqrt())
            .sum();
        let shortfall = |(pool, variance): (&Pool<'_>, &f64)| {
            let target = OVERSHOOT * (variance / pool.cost).sqrt() * total / self.allowance();
            (target - pool.samples as f64).clamp(0.0, MOST_WANTED)
        };
        let wanted: Vec<f64> = pools.iter().zip(&variances).map(shortfall).collect();
        // Each level that is due gets a least batch. If the rest of the budget falls short, every
        // level gets the same share of what it wants.
        let due = |(pool, wanted): (&Pool<'_>, &f64)| pool.samples == 0 || *wanted > 0.0;
        let needed = LEAST_BATCH * pools.iter().zip(&wanted).filter(|&it| due(it)).count() as u64;
        let Some(spare) = budget.checked_sub(needed) else { return (Vec::new(), false) };
        let all_wanted = wanted.iter().sum::<f64>().max(1.0);
        let share = (spare as f64 * (1.0 - BUDGET_SLACK) / all_wanted).min(1.0);
        let batch = |(pool, wanted): (&Pool<'_>, &f64)| {
            if due((pool, wanted)) { ((wanted * share) as u64).max(LEAST_BATCH) } else { 0 }
        };
        (pools.iter().zip(&wanted).map(batch).collect(), share == 1.0)
    }

    /// Sums the levels, with Welch's degrees of freedom and an interval that is widened by the
    /// bias.
    fn finish_1(
        &self,
        pools: &[Pool<'_>],
        halt: Option<Stop>,
        execution: &mut Execution<'_>,
    ) -> Result<Estimate, Error> {
        let report = report(pools, self.weak_rate);
        let level = execution.confidence();
        let value: f64 = report.levels().iter().map(Level::mean).sum();
        let variance: f64 = pools.iter().map(Pool::squared_error).sum();
        let noise: f64 = pools.iter().map(|pool| pool.noise_relative_to(variance)).sum();
        let degrees_of_freedom = if noise > 0.0 { (1.0 / noise).max(1.0) } else { f64::INFINITY };
        let margin = math::student_upper_quantile((1.0 - level) / 2.0, degrees_of_freedom)
            * variance.sqrt()
            + bias(&report);
        let mut warnings = Vec::new();
        pools.iter().for_each(|pool| Warning::gather(&mut warnings, pool.warnings()));
        // The root mean squared error, as a multiple of the target.
        let reached = (variance + bias(&report) * bias(&report)).sqrt() / self.error;
        let stop = halt.unwrap_or(if reached > 1.0 { Stop::Budget } else { Stop::Tolerance });
        let method = format!("multilevel Monte Carlo on {} levels", pools.len());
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

/// A level's independent batches, pooled in proportion to their samples.
struct Pool<'a> {
    estimator: Estimator<'a>,
    cost: f64,
    /// The variance of a sample, until there is one.
    guess: f64,
    samples: u64,
    batches: Vec<Estimate>,
}

impl<'a> Pool<'a> {
    fn new((estimator, cost): (Estimator<'a>, f64), guess: f64) -> Self {
        Self { estimator, cost, guess, samples: 0, batches: Vec::new() }
    }

    fn add(&mut self, batch: &Estimate) {
        self.samples += batch.evaluations();
        self.batches.push(batch.clone());
    }

    fn shares(&self) -> impl Iterator<Item = (f64, &Estimate)> {
        self.batches.iter().map(|batch| (batch.evaluations() as f64 / self.samples as f64, batch))
    }

    /// Each batch's part of the variance of the level's mean, with its degrees of freedom.
    fn parts(&self) -> impl Iterator<Item = (f64, f64)> {
        self.shares().map(|(share, it)| {
            (share * share * it.std_error() * it.std_error(), it.degrees_of_freedom())
        })
    }

    fn squared_error(&self) -> f64 {
        self.parts().map(|(variance, _)| variance).sum()
    }

    /// This level's term of the reciprocal of Welch's degrees of freedom.
    fn noise_relative_to(&self, total: f64) -> f64 {
        self.parts()
            .map(|(variance, freedom)| (variance / total) * (variance / total) / freedom)
            .sum()
    }

    /// A batch without variation matters only if the whole level has none, and a tail is judged by
    /// the largest batch alone.
    fn warnings(&self) -> impl Iterator<Item = &Warning> {
        let varies = self.squared_error() > 0.0;
        let largest = self.batches.iter().map(Estimate::evaluations).max();
        self.batches.iter().flat_map(move |batch| {
            let judges_tail =
                Some(batch.evaluations()) == largest && batch.evaluations() >= LEAST_TAIL_BATCH;
            batch.warnings().iter().filter(move |it| match it {
                Warning::NoHits { .. } | Warning::NoVariation { .. } | Warning::FewHits { .. } => {
                    !varies
                }
                Warning::HeavyTail { .. } | Warning::Singular { .. } => judges_tail,
                _ => true,
            })
        })
    }

    fn level(&self) -> Level {
        let mean = self.shares().map(|(share, batch)| share * batch.value()).sum();
        let variance =
            if self.samples == 0 { self.guess } else { self.squared_error() * self.samples as f64 };
        Level { samples: self.samples, mean, variance, cost: self.cost }
    }
}

fn report(pools: &[Pool<'_>], weak_rate: Option<f64>) -> Levels {
    let levels: Vec<Level> = pools.iter().map(Pool::level).collect();
    let weak_rate = weak_rate.unwrap_or_else(|| {
        decay(&levels, |it| it.mean.abs()).clamp(LEAST_WEAK_RATE, MOST_WEAK_RATE)
    });
    let variance_rate = decay(&levels, Level::variance).clamp(0.0, MOST_VARIANCE_RATE);
    Levels { levels, weak_rate, variance_rate }
}

/// The corrections left out, as a geometric series from the largest of the last three.
fn bias(report: &Levels) -> f64 {
    let levels = &report.levels;
    let ratio = libm::exp2(report.weak_rate);
    let first = levels.len().saturating_sub(BIAS_LEVELS).max(1).min(levels.len());
    let finest =
        levels[first..].iter().fold(0.0, |last: f64, level| (last / ratio).max(level.mean.abs()));
    finest / (ratio - 1.0)
}

/// The variances, with none far below what the level before suggests.
fn variances_for_allocation(report: &Levels) -> impl Iterator<Item = f64> {
    report.levels.iter().enumerate().scan(0.0, |before: &mut f64, (index, level)| {
        let floor = if index < 2 {
            0.0
        } else {
            FLOOR_SHARE * *before * libm::exp2(-report.variance_rate.min(MOST_FLOOR_RATE))
        };
        *before = level.variance.max(floor);
        Some(*before)
    })
}
