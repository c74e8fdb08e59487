//! Optimal stopping under an approximation of the zero-variance change of measure.

mod fit;
mod rivals;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use fit::{EXPECTATION, FUNCTION, Fit, check_terms};
use lowvar_core::check;
use lowvar_core::linalg::fit_non_negative_heeding;
use lowvar_run::{Execution, Heed, Reach, heed};
use lowvar_vrt::Independent;
use lowvar_vrt::model::Weighted;

use super::loss::Loss;
use super::training::{Shape, Training, part_size};
use super::{MOST_KEPT, OptimalStopping, PILOT_DIVISOR};
use crate::chains::final_paths;
use crate::chains::learning::Learning;
use crate::long_paths::heed_at;
use crate::sampling::chain::{Chain, Moves};
use crate::{Design, Error, Estimate, Estimator, Generator, Run, Stream, Warning, model};

const METHOD: &str = "zero-variance stopping";
const REVISION: u32 = 2;
const DUAL: &str = "dual bound on stopping";
/// Below this relative deviation of a path's total, the shape of their tail says nothing. Chosen,
/// not tuned: totals that agree so well are taken as the mark of a good fit.
const TIGHT: f64 = 0.1;
/// Values below this share of the mean are weighted alike in the fit. Chosen, not tuned: without it,
/// states that are worth nothing would rule the fit.
const FLOOR: f64 = 0.05;
/// The most functions. Chosen, not tuned: every date has a least-squares fit of that many.
const MOST_FUNCTIONS: u64 = 1000;
/// The fewest pilot paths for each function, and the most by default. Chosen, not tuned: the fitted
/// values have no noise, so the paths need only cover the states.
const LEAST_PATHS_A_FUNCTION: u64 = 4;
const AMPLE_PATHS_A_FUNCTION: u64 = 32;
/// The paths that try a rival rule get what is left over this divisor, up to this many. Chosen, not
/// tuned: they have far less noise than the final paths.
const RIVALS_DIVISOR: u64 = 10;
const MOST_RIVAL_PATHS: u64 = 100_000;

/// A chain with basis functions v ≥ 0 whose one-step expectations are known, and whose steps can
/// be drawn from the law p(x, y) v(y), normalised.
///
/// A combination of them with no negative coefficient must be able to follow the value function.
/// Each method is given the date of the state that the functions are taken at.
pub trait Tilts: Chain {
    /// The number of functions.
    fn functions(&self) -> usize;

    /// Writes each function's value in `state`.
    fn values(&self, date: usize, state: &Self::State, out: &mut [f64]);

    /// Writes each function's expected value one step after the state `before`.
    fn expectations(&self, date: usize, before: &Self::State, out: &mut [f64]);

    /// Makes the step to `date` under the law tilted by one function.
    fn tilted_step(
        &self,
        date: usize,
        function: usize,
        state: &mut Self::State,
        generator: &mut (impl Generator + ?Sized),
    );
}

/// Fits the value function at each date by least squares, stops by it, and draws each step in
/// proportion to it, as a mixture of the chain's [`Tilts`]. An exact fit would leave no variance.
///
/// It follows Bolia, Juneja and Glasserman, as L'Ecuyer and Tuffin's *Approximate Zero-Variance
/// Simulation* describes them in Example 5, but gets the value of going on from the next date's fit
/// in closed form. A reward with features narrower than the functions is fitted poorly, which
/// costs variance and adds to the [low bias](super); [`upper_bound`](Self::upper_bound) shows how
/// much bias there can be. A sample is one path.
///
/// ```
/// use lowvar_rare::stopping::{LogNormalSteps, OptimalStopping, ZeroVarianceStopping};
/// use lowvar_rare::Run;
///
/// let asset = LogNormalSteps::new(36.0, 0.06, 0.2, 0.02)?;
/// let put = OptimalStopping::new(&asset, 50, |date, &price| {
///     (-0.06 * 0.02 * date as f64).exp() * (40.0 - price).max(0.0)
/// });
/// let (method, run) = (ZeroVarianceStopping::new(&put), Run::new(1).samples(10_000));
/// assert!((method.run(&run)?.value() - 4.4778).abs() < 0.01);
/// assert!((method.upper_bound(&run)?.value() - 4.4778).abs() < 0.02);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct ZeroVarianceStopping<'a, C, R> {
    problem: &'a OptimalStopping<'a, C, R>,
    pilot: Option<u64>,
    design: Arc<dyn Design + 'a>,
}

impl<'a, C, R> ZeroVarianceStopping<'a, C, R>
where
    C: Tilts<State: Send + 'static> + Sync,
    R: Fn(usize, &C::State) -> f64 + Sync,
{
    /// The method for a problem whose rewards are not negative.
    pub fn new(problem: &'a OptimalStopping<'a, C, R>) -> Self {
        Self { problem, pilot: None, design: Arc::new(Independent::new()) }
    }

    /// Sets the paths at whose states the value is fitted. Each follows one function's tilt
    /// throughout. The default is a quarter of the budget, but from 4 to 32 for each function.
    pub fn pilot(self, paths: u64) -> Self {
        Self { pilot: Some(paths), ..self }
    }

    /// Sets the design of the final paths.
    pub fn design(self, design: impl Design + 'a) -> Self {
        Self { design: Arc::new(design), ..self }
    }

    /// Learns a rule and estimates its value.
    ///
    /// # Errors
    /// If there are no dates or functions; a reward, function or expectation is negative or not
    /// finite; or the pilot is too small for the functions or too large for the budget.
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute_revision(METHOD, REVISION, Reach::Open, |execution| self.value(execution))
    }

    fn value(&self, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
        let &OptimalStopping { chain, dates, .. } = self.problem;
        let fit = self.learn(execution)?;
        // Revision 1 tries no rival. Its paths keep three numbers for each date.
        let most = MOST_RIVAL_PATHS.min(MOST_KEPT / 3 / dates as u64);
        let count = (execution.remaining() / RIVALS_DIVISOR).min(most);
        let loss = if execution.revision() > 1 && count > 1 {
            rivals::loss(&fit, |date, state| self.reward(date, state), count, execution)?
        } else {
            Loss::default()
        };
        let paths = model::with_scratch(|| self.scratch()).stream(|draws, (moves, terms)| {
            let mut state = chain.start();
            let mut ln_weight = 0.0;
            let mut going_on = fit.going_on(0, &state, terms)?;
            for date in 1..=dates {
                heed_at(date as u64)?;
                ln_weight -= fit.step(date, &mut state, going_on, (moves, terms), draws)?.1;
                let reward = self.reward(date, &state)?;
                going_on = if date < dates { fit.going_on(date, &state, terms)? } else { 0.0 };
                if reward > going_on {
                    return Ok(Weighted::new(reward, ln_weight));
                }
            }
            Ok::<_, Error>(Weighted::new(0.0, ln_weight))
        });
        let paths = Estimator::new(paths).design(&self.design);
        let level = execution.confidence();
        let estimate = loss.conclude(METHOD, paths, execution)?;
        let estimate = final_paths::without_idle_alarms(estimate, execution)?.build(level)?;
        // Totals that nearly all agree leave a few far from the rest, which passes for a heavy tail.
        let spread = estimate.relative_error() * (estimate.evaluations() as f64).sqrt();
        let tail_matters = spread > TIGHT;
        let method = estimate.method().to_owned();
        let keeps = |it: &Warning| tail_matters || !matches!(it, Warning::HeavyTail { .. });
        estimate.into_builder(method).retain_warnings(keeps).build(level)
    }

    /// Estimates a number that no rule's value exceeds: the mean of the largest reward along a
    /// path, less the martingale of the fitted value (the dual of Rogers, and of Haugh and Kogan).
    ///
    /// # Errors
    /// As [`run`](Self::run).
    #[doc(alias = "dual bound")]
    pub fn upper_bound(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute(DUAL, Reach::Open, |execution| self.dual(execution))
    }

    fn dual(&self, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
        let &OptimalStopping { chain, dates, .. } = self.problem;
        let fit = self.learn(execution)?;
        let paths = model::with_scratch(|| self.scratch()).stream(|draws, (moves, terms)| {
            let mut state = chain.start();
            let mut martingale = 0.0;
            let mut best = f64::MIN;
            for date in 1..=dates {
                heed_at(date as u64)?;
                martingale -= fit.going_on(date - 1, &state, terms)?;
                chain.jump(&mut state, moves, draws)?;
                martingale += fit.value(date, &state, terms)?;
                // With no reward below zero, the best rule never stops early for nothing.
                let reward = self.reward(date, &state)?;
                if reward > 0.0 || date == dates {
                    best = best.max(reward - martingale);
                }
            }
            Ok::<_, Error>(best)
        });
        let paths = Estimator::new(paths).design(&self.design);
        final_paths::estimate(DUAL, &paths, execution)?.build(execution.confidence())
    }

    fn scratch(&self) -> (Moves<C::State>, Vec<f64>) {
        (Moves::new(), vec![0.0; self.problem.chain.functions()])
    }

    #[inline]
    fn reward(&self, date: usize, state: &C::State) -> Result<f64, Error> {
        let reward = self.problem.reward(date, state)?;
        check_terms("reward", date, state, &[reward]).map(|()| reward)
    }

    fn pilot_size(&self, execution: &Execution<'_>) -> Result<u64, Error> {
        let functions = check::at_least("basis size", self.problem.chain.functions() as u64, 1)?;
        if functions > MOST_FUNCTIONS {
            return Err(Error::limit_exceeded("the basis size", functions, MOST_FUNCTIONS));
        }
        let most = MOST_KEPT / self.problem.checked_dates()?.max(functions);
        let least = LEAST_PATHS_A_FUNCTION * functions;
        let ample = AMPLE_PATHS_A_FUNCTION * functions;
        let usual = (execution.remaining() / PILOT_DIVISOR).min(ample).min(most).max(least);
        let size = check::at_least("pilot size", self.pilot.unwrap_or(usual), least)?;
        if size > most {
            return Err(Error::limit_exceeded("the pilot size for so many dates", size, most));
        }
        Ok(size)
    }

    fn learn(&self, execution: &mut Execution<'_>) -> Result<Fit<'a, C>, Error> {
        let OptimalStopping { chain, dates, .. } = *self.problem;
        let paths = self.pilot_size(execution)?;
        let functions = chain.functions();
        let learning = Learning::new(execution)?;
        let part = if learning.is_shared { part_size(paths) } else { paths };
        let purpose = "the pilot of the value function";
        let shape = Shape { purpose, paths, part, samples: paths, dates, width: 1 + 2 * functions };
        // Paths of the chain's own law would miss the states that the tilts lead to.
        let simulate = |paths: Range<u64>, stream: &mut Stream| {
            let mut now = vec![chain.start(); paths.clone().count()];
            let mut steps = Heed::new();
            let mut states = Vec::new();
            for date in 1..=dates {
                for (path, state) in paths.clone().zip(&mut now) {
                    steps.tick()?;
                    chain.tilted_step(date, path as usize % functions, state, stream);
                }
                states.push(now.clone());
            }
            Ok(states)
        };
        // A row has the reward, the functions, and their expectations at the next date.
        let describe = |date: usize, state: &C::State, row: &mut [f64]| {
            row[0] = self.reward(date, state)?;
            let (terms, expected) = row[1..].split_at_mut(functions);
            if date < dates {
                chain.expectations(date + 1, state, expected);
                check_terms(EXPECTATION, date + 1, state, expected)?;
            }
            chain.values(date, state, terms);
            check_terms(FUNCTION, date, state, terms)
        };
        let training = Training::new(shape, simulate, describe, learning, execution)?;
        let mut fit = Fit { chain, coefficients: vec![Vec::new(); dates] };
        // Backward induction: the value is the larger of the reward and the next fit's expectation.
        for date in (1..=dates).rev() {
            let next = fit.coefficients.get(date).map_or(&[][..], Vec::as_slice);
            let room = || Vec::with_capacity(paths as usize);
            let mut values = room();
            let mut columns: Vec<_> = (0..functions).map(|_| room()).collect();
            training.at(date, |row| {
                let (terms, expected) = row[1..].split_at(functions);
                let going_on: f64 = expected.iter().zip(next).map(|(term, it)| term * it).sum();
                values.push(row[0].max(if date < dates { going_on } else { 0.0 }));
                columns.iter_mut().zip(terms).for_each(|(column, &term)| column.push(term));
            })?;
            // A misfit costs variance in inverse proportion to the value there.
            let floor = (FLOOR * values.iter().sum::<f64>() / paths as f64).max(f64::MIN_POSITIVE);
            let weights: Vec<f64> = values.iter().map(|it| (floor / (it + floor)).sqrt()).collect();
            for column in columns.iter_mut().chain([&mut values]) {
                column.iter_mut().zip(&weights).for_each(|(it, weight)| *it *= weight);
            }
            fit.coefficients[date - 1] = fit_non_negative_heeding(columns, values, heed)?;
        }
        Ok(fit)
    }
}

impl<C, R> fmt::Debug for ZeroVarianceStopping<'_, C, R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut method = formatter.debug_struct("ZeroVarianceStopping");
        method.field("problem", self.problem).field("pilot", &self.pilot).finish_non_exhaustive()
    }
}
