//! A stopping rule from regressions of later rewards on the present state.

mod induction;
mod mirror;
mod rule;
mod spline;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use induction::{Induction, PATHS_A_FUNCTION, Points};
use lowvar_core::check;
use lowvar_run::{Execution, Heed, Reach};
use lowvar_vrt::{Draws, Independent};
use mirror::Mirror;
pub(crate) use rule::Continuation;
pub use rule::StoppingRule;

use super::loss::Loss;
use super::training::{Shape, Training, part_size};
use super::{MOST_KEPT, OptimalStopping, PILOT_DIVISOR, refused};
use crate::chains::learning::Learning;
use crate::long_paths::heed_at;
use crate::old_revisions::least_squares_1;
use crate::sampling::chain::{Chain, Moves};
use crate::{Design, Error, Estimate, Estimator, Run, Stream, model};

const METHOD: &str = "least-squares stopping";
const REVISION: u32 = 2;
/// The most pilot paths by default. Chosen, not tuned: all are kept in memory, and the regressions
/// have one thread.
const AMPLE_PILOT: u64 = 100_000;
/// A rule from a small pilot is judged on fresh samples: what is left over this divisor, up to this
/// many. Chosen, not tuned: a rival that is learned on so many has little noise left.
const CHECK_DIVISOR: u64 = 10;
const AMPLE_CHECK: u64 = 4000;
const PILOT: &str = "the pilot of the stopping rule";

/// Longstaff and Schwartz's least-squares method: going back from the last date, it regresses the
/// reward that each pilot path will get on basis functions of its state, and stops where the
/// reward at hand is larger.
///
/// Paths whose reward is no more than the least seen at later dates (those out of the money) never
/// stop, and are left out of the regression. The value is [biased low](super) by what the basis
/// misses, and by the pilot's noise if few of its paths are in the money. Each step of the pilot is
/// also made with mirrored uniforms, which takes most of the noise out of the regressions.
///
/// A sample is one path, and a pilot's path with its mirrored steps counts as two.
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

    /// Sets the samples that the rule is learned on, which are all kept in memory. The default is a
    /// quarter of the budget, up to 100,000 samples and the limit of 2^24 states. A rule from a
    /// much smaller pilot is checked on up to 4,000 more samples.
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
        run.execute_revision(METHOD, REVISION, Reach::Open, |execution| self.estimate(execution))
    }

    fn estimate(&self, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
        let problem = self.problem;
        let functions = (self.basis)(1, &problem.chain.start()).as_ref().len();
        let size = self.pilot_size(functions, execution)?;
        let (rule, loss) = if execution.revision() == 1 {
            execution.spend(size, PILOT)?;
            let basis = |date, state: &C::State| self.basis(date, state, functions);
            (least_squares_1::learn(problem, basis, functions, size, execution)?, Loss::default())
        } else {
            self.learn(functions, size, execution)?
        };
        let paths = model::with_scratch(Moves::new).stream(|draws: &mut Draws, moves| {
            let mut state = problem.chain.start();
            for (date, going_on) in (1..).zip(&rule.dates) {
                heed_at(date as u64)?;
                problem.chain.jump(&mut state, moves, draws)?;
                let Some(going_on) = going_on else { continue };
                let reward = problem.reward(date, &state)?;
                if reward > going_on.floor {
                    let basis = self.basis(date, &state, going_on.coefficients.len())?;
                    if going_on.stops(reward, basis.as_ref()) {
                        return Ok(reward);
                    }
                }
            }
            problem.chain.jump(&mut state, moves, draws)?;
            problem.reward(problem.dates, &state)
        });
        let paths = Estimator::new(paths).design(&self.design);
        loss.conclude(METHOD, paths, execution)?.detail(&rule).build(execution.confidence())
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

    /// The most samples that a pilot can keep in memory.
    fn most_kept(&self, functions: usize) -> Result<u64, Error> {
        Ok(MOST_KEPT / self.problem.checked_dates()?.max(functions as u64))
    }

    fn pilot_size(&self, functions: usize, execution: &Execution<'_>) -> Result<u64, Error> {
        let most = self.most_kept(functions)?;
        let least = (PATHS_A_FUNCTION * check::at_least("basis size", functions, 1)?) as u64;
        let usual = (execution.remaining() / PILOT_DIVISOR).min(AMPLE_PILOT).min(most).max(least);
        let size = check::at_least("pilot size", self.pilot.unwrap_or(usual), least)?;
        if size > most {
            return Err(Error::limit_exceeded("the pilot size for so many dates", size, most));
        }
        Ok(size)
    }

    /// Learns a rule on a pilot of `size` samples, and gauges what it loses.
    fn learn(
        &self,
        functions: usize,
        size: u64,
        execution: &mut Execution<'_>,
    ) -> Result<(StoppingRule, Loss), Error> {
        let (rule, loss) = self.go_back(None, functions, size, execution)?;
        // A rival from the same few paths shares the rule's noise, and so cannot show its cost.
        let most = AMPLE_CHECK.min(self.most_kept(functions)?);
        let fresh = (execution.remaining() / CHECK_DIVISOR).min(most);
        if fresh <= size {
            return Ok((rule, loss));
        }
        self.go_back(Some(&rule), functions, fresh, execution)
    }

    /// Backward induction on `size` new samples, by the `given` rule or by one fitted on the way.
    fn go_back(
        &self,
        given: Option<&StoppingRule>,
        functions: usize,
        size: u64,
        execution: &mut Execution<'_>,
    ) -> Result<(StoppingRule, Loss), Error> {
        let problem @ &OptimalStopping { chain, dates, .. } = self.problem;
        // A path's twin steps cost as much as a second path.
        let paths = size / 2;
        // A row has the reward and the basis functions of a state, and then those of its twin.
        let side = 1 + functions;
        let purpose = if given.is_some() { "the check of the stopping rule" } else { PILOT };
        let part = part_size(paths);
        let shape = Shape { purpose, paths, part, samples: size, dates, width: 2 * side };
        let simulate = |paths: Range<u64>, stream: &mut Stream| {
            let mut mirror = Mirror::new(stream);
            let mut moves = Moves::new();
            let mut heed = Heed::new();
            let mut states = vec![chain.start(); paths.count()];
            let mut step = |state: &mut C::State| {
                heed.tick()?;
                let twin = mirror.step(chain, state, &mut moves)?;
                Ok([state.clone(), twin])
            };
            (0..dates).map(|_| states.iter_mut().map(&mut step).collect()).collect()
        };
        let describe = |date: usize, pair: &[C::State; 2], row: &mut [f64]| {
            for (state, numbers) in pair.iter().zip(row.chunks_mut(side)) {
                numbers[0] = problem.reward(date, state)?;
                if date < dates {
                    numbers[1..].copy_from_slice(self.basis(date, state, functions)?.as_ref());
                }
            }
            Ok(())
        };
        let learning = Learning::new(execution)?;
        let training = Training::new(shape, simulate, describe, learning, execution)?;
        let points = |date: usize| {
            let [mut own, mut twins] = [(); 2].map(|()| Points::new(paths as usize, functions));
            training.at(date, |row| {
                own.push(&row[..side]);
                twins.push(&row[side..]);
            })?;
            Ok::<_, Error>((own, twins))
        };
        let (own, twins) = points(dates)?;
        let mut induction = Induction::new(&own.rewards, &twins.rewards);
        let mut rule = StoppingRule { dates: vec![None; dates - 1] };
        for date in (1..dates).rev() {
            let (own, twins) = points(date)?;
            let going_on = match given {
                Some(given) => given.dates[date - 1].clone(),
                None => induction.learn(&own)?,
            };
            induction.step(going_on.as_ref(), &own, &twins)?;
            rule.dates[date - 1] = going_on;
        }
        Ok((rule, Loss::new(&induction.losses())?))
    }
}

impl<C, R, B> fmt::Debug for LongstaffSchwartz<'_, C, R, B> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut method = formatter.debug_struct("LongstaffSchwartz");
        method.field("problem", self.problem).field("pilot", &self.pilot).finish_non_exhaustive()
    }
}
