//! A stopping rule from regressions of later rewards on the present state.

use std::fmt;
use std::sync::Arc;

use lowvar_core::{Detail, check};
use lowvar_run::{Execution, Reach};
use lowvar_vrt::{Draws, Independent};
use serde::{Deserialize, Serialize};

use super::{MOST_KEPT, OptimalStopping, PILOT_DIVISOR, refused};
use crate::chains::final_paths;
use crate::sampling::chain::{Chain, Moves};
use crate::{Design, Error, Estimate, Estimator, Run, model};

const METHOD: &str = "least-squares stopping";
/// The most pilot paths by default. Chosen, not tuned: all are kept in memory, and the regressions
/// have one thread.
const AMPLE_PILOT: u64 = 100_000;
/// The pilot paths in one task. Chosen, not tuned: enough to outweigh the cost of a task.
const PART: u64 = 256;
/// A regression needs this many paths for each basis function; with fewer, nothing stops there.
/// Chosen, not tuned: with one each, the fit would pass through the noise.
const PATHS_A_FUNCTION: usize = 2;

/// Longstaff and Schwartz's least-squares method: going back from the last date, it regresses the
/// reward that each pilot path will get on basis functions of its state, and stops where the
/// reward at hand is larger.
///
/// Paths whose reward is no more than the least seen at later dates (those out of the money) never
/// stop, and are left out of the regression. The value is [biased low](super) by what the basis
/// misses, and by the pilot's noise if few of its paths are in the money. A sample is one path.
///
/// ```
/// use lowvar_rare::stopping::{LogNormalSteps, LongstaffSchwartz, OptimalStopping};
/// use lowvar_rare::Run;
///
/// let asset = LogNormalSteps::new(36.0, 0.06, 0.2, 0.02)?;
/// let put = OptimalStopping::new(&asset, 50, |date, &price| {
///     (-0.06 * 0.02 * date as f64).exp() * (40.0 - price).max(0.0)
/// });
/// let method = LongstaffSchwartz::new(&put, |_, &price| [1.0, price, price * price]);
/// assert!((method.run(&Run::new(1))?.value() - 4.4778).abs() < 0.05);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias("LSM", "LSMC", "least-squares Monte Carlo"))]
#[derive(Clone)]
#[must_use]
pub struct LongstaffSchwartz<'a, C, R, B> {
    problem: &'a OptimalStopping<'a, C, R>,
    basis: B,
    pilot: Option<u64>,
    design: Arc<dyn Design + 'a>,
}

/// The [`Detail`] of a [`LongstaffSchwartz`] estimate: the rule that it valued.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct StoppingRule {
    /// For each date but the last.
    dates: Vec<Option<Continuation>>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Continuation {
    /// The least reward seen at a later date.
    floor: f64,
    coefficients: Vec<f64>,
}

/// A pilot path at one date.
struct Visit<S> {
    state: S,
    reward: f64,
}

impl Continuation {
    #[inline]
    fn value(&self, basis: &[f64]) -> f64 {
        self.coefficients.iter().zip(basis).map(|(a, b)| a * b).sum()
    }
}

impl Detail for StoppingRule {
    const KEY: &str = "stopping_rule";
}

impl StoppingRule {
    /// The coefficients of the value of going on from `date`. There are none at the last date, or
    /// where the pilot had too few paths in the money.
    pub fn coefficients(&self, date: usize) -> Option<&[f64]> {
        self.at(date).map(|it| it.coefficients.as_slice())
    }

    /// Whether the rule stops at `date`, given the reward and the basis functions' values there.
    pub fn stops(&self, date: usize, reward: f64, basis: &[f64]) -> bool {
        date > self.dates.len()
            || self.at(date).is_some_and(|it| reward > it.floor && reward >= it.value(basis))
    }

    #[inline]
    fn at(&self, date: usize) -> Option<&Continuation> {
        self.dates.get(date.checked_sub(1)?)?.as_ref()
    }
}

impl<'a, C, R, B, V> LongstaffSchwartz<'a, C, R, B>
where
    C: Chain<State: Send + 'static> + Sync,
    R: Fn(usize, &C::State) -> f64 + Sync,
    B: Fn(usize, &C::State) -> V + Sync,
    V: AsRef<[f64]>,
{
    /// `basis` returns the functions' values at a date and a state, as an array or a vector. Include
    /// a constant. A function that depends on earlier ones gets a coefficient of zero.
    pub fn new(problem: &'a OptimalStopping<'a, C, R>, basis: B) -> Self {
        Self { problem, basis, pilot: None, design: Arc::new(Independent::new()) }
    }

    /// Sets the paths that the rule is learned on, which are all kept in memory. The default is a
    /// quarter of the budget, up to 100,000 paths and the limit of 2^24 states.
    pub fn pilot(self, paths: u64) -> Self {
        Self { pilot: Some(paths), ..self }
    }

    /// Sets the design of the final paths.
    pub fn design(self, design: impl Design + 'a) -> Self {
        Self { design: Arc::new(design), ..self }
    }

    /// Learns a rule and estimates its value. The estimate carries the [`StoppingRule`].
    ///
    /// # Errors
    /// If there are no dates or basis functions, a reward or basis function is not finite, a step
    /// of the chain fails, or the pilot is too small for the basis or too large for the budget.
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute(METHOD, Reach::Open, |execution| self.estimate(execution))
    }

    fn estimate(&self, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
        let problem = self.problem;
        let rule = self.learn(execution)?;
        let paths = model::with_scratch(Moves::new).stream(|draws: &mut Draws, moves| {
            let mut state = problem.chain.start();
            for (date, going_on) in (1..).zip(&rule.dates) {
                problem.chain.jump(&mut state, moves, draws)?;
                let Some(going_on) = going_on else { continue };
                let reward = problem.reward(date, &state)?;
                if reward > going_on.floor {
                    let basis = self.basis(date, &state, going_on.coefficients.len())?;
                    if reward >= going_on.value(basis.as_ref()) {
                        return Ok(reward);
                    }
                }
            }
            problem.chain.jump(&mut state, moves, draws)?;
            problem.reward(problem.dates, &state)
        });
        let paths = Estimator::new(paths).design(&self.design);
        final_paths::estimate(METHOD, &paths, execution)?
            .detail(&rule)
            .build(execution.confidence())
    }

    #[inline]
    fn basis(&self, date: usize, state: &C::State, count: usize) -> Result<V, Error> {
        let values = (self.basis)(date, state);
        check::dimension("the basis functions", count, values.as_ref().len())?;
        match values.as_ref().iter().find(|it| !it.is_finite()) {
            Some(&bad) => Err(refused("basis function", bad, "finite", date, state)),
            None => Ok(values),
        }
    }

    fn pilot_size(&self, functions: usize, execution: &mut Execution<'_>) -> Result<u64, Error> {
        let most = MOST_KEPT / self.problem.checked_dates()?.max(functions as u64);
        let least = (PATHS_A_FUNCTION * check::at_least("basis size", functions, 1)?) as u64;
        let usual = (execution.remaining() / PILOT_DIVISOR).min(AMPLE_PILOT).min(most).max(least);
        let size = check::at_least("pilot size", self.pilot.unwrap_or(usual), least)?;
        if size > most {
            return Err(Error::limit_exceeded("the pilot size for so many dates", size, most));
        }
        execution.spend(size, "the pilot of the stopping rule")?;
        Ok(size)
    }

    /// Simulates the pilot's paths, and fits the rule by backward induction.
    fn learn(&self, execution: &mut Execution<'_>) -> Result<StoppingRule, Error> {
        let problem @ &OptimalStopping { chain, dates, .. } = self.problem;
        let functions = (self.basis)(1, &chain.start()).as_ref().len();
        let size = self.pilot_size(functions, execution)?;
        let paths = execution.map(size.div_ceil(PART), |part, stream| {
            let mut moves = Moves::new();
            let mut path = || {
                let mut state = chain.start();
                let mut path = Vec::with_capacity(dates);
                for date in 1..=dates {
                    chain.jump(&mut state, &mut moves, stream)?;
                    path.push(Visit {
                        state: state.clone(),
                        reward: problem.reward(date, &state)?,
                    });
                }
                Ok(path)
            };
            (0..PART.min(size - part * PART)).map(|_| path()).collect::<Result<Vec<_>, Error>>()
        })?;
        let paths: Vec<_> = paths.into_iter().flatten().collect();
        // What each path gets under the rule for the later dates. Date j is at index j - 1.
        let mut gains: Vec<f64> = paths.iter().map(|path| path[dates - 1].reward).collect();
        let mut rule = StoppingRule { dates: vec![None; dates - 1] };
        let mut floor = f64::MAX;
        for date in (1..dates).rev() {
            let mut columns = vec![Vec::new(); functions];
            let mut chosen = Vec::new();
            // Only paths in the money are regressed: those whose reward beats the least later one.
            floor = paths.iter().fold(floor, |floor, path| floor.min(path[date].reward));
            for (index, path) in paths.iter().enumerate() {
                let Visit { state, reward } = &path[date - 1];
                if *reward > floor {
                    let basis = self.basis(date, state, functions)?;
                    columns.iter_mut().zip(basis.as_ref()).for_each(|(it, &value)| it.push(value));
                    chosen.push((index, *reward));
                }
            }
            if chosen.len() < PATHS_A_FUNCTION * functions {
                continue;
            }
            let response = chosen.iter().map(|&(index, _)| gains[index]).collect();
            let coefficients = lowvar_core::linalg::fit_basis(columns.clone(), response);
            // A path stops here if its reward is at least the fitted value of going on.
            for (row, &(index, reward)) in chosen.iter().enumerate() {
                if reward >= coefficients.iter().zip(&columns).map(|(a, it)| a * it[row]).sum() {
                    gains[index] = reward;
                }
            }
            rule.dates[date - 1] = Some(Continuation { floor, coefficients });
        }
        Ok(rule)
    }
}

impl<C, R, B> fmt::Debug for LongstaffSchwartz<'_, C, R, B> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut method = formatter.debug_struct("LongstaffSchwartz");
        method.field("problem", self.problem).field("pilot", &self.pilot).finish_non_exhaustive()
    }
}
