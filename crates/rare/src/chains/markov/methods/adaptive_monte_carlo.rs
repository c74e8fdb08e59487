//! Kollman's adaptive Monte Carlo.

use std::sync::{Mutex, PoisonError};

use lowvar_core::check;
use lowvar_run::{Execution, spread};
use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::EstimateBuilder;

use super::convergence::Convergence;
use super::options::{Options, opaque_debug, shared_options, terminal_cost};
use crate::chains::learning::{Learning, Lesson, require_fit};
use crate::markov::problem::row::Row;
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler::{self, CachedSampler, DynSampler, trusted_sampler};
use crate::markov::simulate::sampler::ChangedRow;
use crate::markov::value::fit::{Features, Fit, Linear};
use crate::markov::value::table::{Guess, Table};
use crate::{Error, Estimate, Run, Scaled};

/// The most rounds by default. Chosen, not tuned: an error that halves each round reaches rounding.
const MOST_ROUNDS: u64 = 50;
/// By default, learning ends when a round changes no value by more than this share. Chosen, not
/// tuned: it is a little above the rounding error of a path.
const SETTLED: f64 = 1e-13;
/// The default plan has `USUAL_ROUNDS`. To give each state `WANTED_PATHS` a round, it goes down as
/// far as `FEWEST_ROUNDS`. Chosen, not tuned: with too few paths the values wander.
const USUAL_ROUNDS: u64 = 20;
const WANTED_PATHS: u64 = 16;
const FEWEST_ROUNDS: u64 = 4;
/// The range of the default paths from a state in a round. Chosen, not tuned: beyond it, the budget
/// is better spent on more rounds.
const LEAST_PATHS: u64 = 4;
const MOST_PATHS: u64 = 200;
/// A round's paths are cut into up to this many tasks. Chosen, not tuned: paths differ in length, so
/// each thread should get several.
const PARTS: u64 = 64;
/// In revision 1 of learning, its states are cut into this many.
const PARTS_1: u64 = 8;
const ROUND: &str = "a round of adaptive Monte Carlo";
/// The most sweeps that improve a table's first guess. Chosen, not tuned: a sweep takes about as long
/// as one step from each state, so they cost less than a round.
const MOST_SWEEPS: usize = 200;
/// The part that has revisions of its own, and its latest.
const TABULAR: &str = "tabular adaptive Monte Carlo";
const TABULAR_REVISION: u32 = 2;

/// The basis functions, and the states at which they are fitted.
type Basis<'a, S> = (Features<'a, S>, Vec<S>);

/// Learns the value function in rounds, each of which samples under the zero-variance law of the
/// last (Kollman, Baggerly, Cox and Picard, 1999).
///
/// A round runs a few paths from each of a set of states, and fits the next values to their means.
/// As the fit improves so does the sampling, and if the fit can be exact the error falls
/// geometrically, to rounding. It needs enough paths a round: with too few, or a first guess that is
/// far too low, the values wander. The estimate comes from fresh paths, so it is unbiased either
/// way. Its [`Convergence`] has the value at the start after each round.
///
/// ```
/// use lowvar_rare::markov::{AdaptiveMonteCarlo, Convergence};
/// use lowvar_rare::sampling::chain::{self, Moves};
/// use lowvar_rare::{Run, TotalCost};
///
/// // A fair walk from x takes x (10 - x) steps to reach 0 or 10.
/// let walk = chain::from_probabilities(5, |&x: &i32, moves: &mut Moves<i32>| {
///     moves.add(x + 1, 0.5);
///     moves.add(x - 1, 0.5);
/// });
/// let steps = TotalCost::new(&walk, |_, _| 1.0, |&x| x == 0 || x == 10);
/// let basis = |&x: &i32| [1.0, f64::from(x), f64::from(x * x)];
/// let method = AdaptiveMonteCarlo::with_basis(&steps, basis, vec![1, 3, 5, 7, 9], |_| 10.0);
/// let estimate = method.run(&Run::new(1).samples(10_000))?;
/// assert!((estimate.value() - 25.0).abs() < 1e-9);
/// assert!(estimate.detail::<Convergence>().is_some_and(|it| it.values().len() > 5));
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[must_use]
pub struct AdaptiveMonteCarlo<'a, P: Problem> {
    problem: &'a P,
    basis: Option<Basis<'a, P::State>>,
    guess: Option<Guess<'a, P::State>>,
    rounds: Option<u64>,
    paths: Option<u64>,
    smoothing: f64,
    terminal: Option<f64>,
    options: Options<'a>,
}

impl<'a, S: State, P: Problem<State = S, Chain: Transitions> + Sync> AdaptiveMonteCarlo<'a, P> {
    /// Learns one value for each state, of which there may be at most 100,000. The first guess is a
    /// rough solution, by a few sweeps over the states.
    pub fn tabular(problem: &'a P) -> Self {
        let options = Options::default();
        Self {
            problem,
            basis: None,
            guess: None,
            rounds: None,
            paths: None,
            smoothing: 1.0,
            terminal: None,
            options,
        }
    }

    /// Learns a linear combination of `basis` functions by least squares, from paths that start at
    /// the given `states`. The chain may have any number of others.
    ///
    /// The positive `guess` serves in the first round, and wherever a fit is not positive.
    pub fn with_basis<X: AsRef<[f64]>>(
        problem: &'a P,
        basis: impl Fn(&S) -> X + Send + Sync + 'a,
        states: Vec<S>,
        guess: impl Fn(&S) -> f64 + Send + Sync + 'a,
    ) -> Self {
        let features: Features<'a, S> = Box::new(move |state| basis(state).as_ref().to_vec());
        Self { basis: Some((features, states)), ..Self::tabular(problem).guess(guess) }
    }

    /// Sets the first guess at the value function.
    pub fn guess(self, guess: impl Fn(&S) -> f64 + Send + Sync + 'a) -> Self {
        Self { guess: Some(Box::new(guess)), ..self }
    }

    /// Sets the number of rounds. By default they go on until the values settle, for at most 50
    /// rounds and half the budget.
    pub fn rounds(self, rounds: u64) -> Self {
        Self { rounds: Some(rounds), ..self }
    }

    /// Sets the paths from each state in a round. The default is from 4 to 200, by the budget.
    pub fn paths_per_state(self, paths: u64) -> Self {
        Self { paths: Some(paths), ..self }
    }

    /// Sets the weight of a round's means against the last values, in (0, 1]. The default is 1; less
    /// is slower, but steadier with few paths.
    pub fn smoothing(self, smoothing: f64) -> Self {
        Self { smoothing, ..self }
    }

    /// As [`ZeroVariance::terminal_cost`](crate::markov::ZeroVariance::terminal_cost).
    pub fn terminal_cost(self, cost: f64) -> Self {
        Self { terminal: Some(cost), ..self }
    }

    shared_options!('a);

    /// Learns, and spends the rest of the budget on paths from the start.
    ///
    /// # Errors
    /// - [`Error::LimitExceeded`] if a table would be too large.
    /// - [`Error::BudgetTooSmall`] if the budget does not pay for the rounds.
    /// - [`Error::Numerical`] if the basis functions are dependent on the given states.
    /// - As [`ZeroVariance::run`](crate::markov::ZeroVariance::run).
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        check::positive("smoothing", check::probability("smoothing", self.smoothing)?)?;
        self.options.execute("adaptive Monte Carlo", run, |execution| self.stages(execution))
    }

    fn stages(&self, execution: &mut Execution<'_>) -> Result<EstimateBuilder, Error> {
        if let Some(((features, states), guess)) = self.basis.as_ref().zip(self.guess.as_ref()) {
            check::at_least("number of states to learn from", states.len(), 1)?;
            let mut linear = Linear { features, guess, coefficients: Vec::new() };
            return self.learn(&mut linear, states, execution);
        }
        // Revision 1 starts from the most probable paths alone.
        let sweeps =
            if execution.revision_of(TABULAR, TABULAR_REVISION)? > 1 { MOST_SWEEPS } else { 0 };
        let mut table = Table::new(self.problem, self.guess.as_ref(), sweeps)?;
        let paying =
            table.states.iter().zip(&table.lower_bounds).filter(|(_, least)| !least.is_zero());
        let states: Vec<S> = paying.map(|(state, _)| state.clone()).collect();
        self.learn(&mut table, &states, execution)
    }

    /// Refits `values` at `states` round by round, and then runs the final paths.
    fn learn(
        &self,
        values: &mut dyn Fit<S>,
        states: &[S],
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error> {
        let start = self.problem.chain().start();
        let count = states.len().max(1) as u64;
        // Learning may take half of the budget. This is each state's part, over all rounds.
        let each = execution.remaining() / 2 / count;
        // Convergence needs enough paths in a round more than it needs many rounds.
        let usual = match self.rounds {
            Some(rounds) => each / rounds.max(1),
            None => (each / USUAL_ROUNDS).max((each / FEWEST_ROUNDS).min(WANTED_PATHS)),
        };
        let paths = self.paths.unwrap_or(usual.clamp(LEAST_PATHS, MOST_PATHS));
        check::at_least("paths per state", paths, 1)?;
        let rounds = self.rounds.unwrap_or((each / paths).clamp(1, MOST_ROUNDS));
        let learning = Learning::new(execution)?;
        let mut trace = Convergence::default();
        for _ in 0..check::at_least("rounds", rounds, 1)? {
            let mut means = self.round(values, states, paths, learning, execution)?;
            // A given number of rounds is never cut short.
            let mut settled = self.rounds.is_none();
            let lasts = spread(states.len(), |index| values.value(&states[index]))?;
            for (last, mean) in lasts.into_iter().zip(&mut means) {
                settled &= (last - *mean).abs() <= *mean * SETTLED;
                *mean = *mean * self.smoothing + last * (1.0 - self.smoothing);
            }
            values.fit(states, &means)?;
            trace.push(execution.spent(), values.value(&start)?);
            if settled {
                break;
            }
        }
        let method = format!("adaptive Monte Carlo in {} rounds", trace.paths().len());
        let stage = self.with_sampler(values, |sampler| {
            self.options.finish(&method, &cached_sampler::model(sampler), execution)
        })?;
        Ok(stage.detail(&trace))
    }

    /// The mean total of `paths` paths from each state.
    fn round(
        &self,
        values: &dyn Fit<S>,
        states: &[S],
        paths: u64,
        learning: Learning,
        execution: &mut Execution<'_>,
    ) -> Result<Vec<Scaled>, Error> {
        // The paths are numbered state by state, and each part takes a stretch of them.
        let count = states.len() as u64;
        let all = paths.saturating_mul(count);
        let length = match learning.is_shared {
            true => all.div_ceil(PARTS).max(1),
            false => paths.saturating_mul(count.div_ceil(PARTS_1).max(1)),
        };
        let stretch = |part: u64| part * length..all.min((part + 1) * length);
        let states_of = |part| stretch(part).start / paths..stretch(part).end.div_ceil(paths);
        let lesson = Lesson {
            purpose: ROUND,
            tasks: all.div_ceil(length),
            paths: all.max(paths),
            is_charged: true,
        };
        // A task hands its rows on to a later one, so that each thread works them out once a round.
        let caches = Mutex::new(Vec::<CachedSampler<S>>::new());
        let idle = || caches.lock().unwrap_or_else(PoisonError::into_inner);
        let parts = self.with_sampler(values, |sampler| {
            learning.run(lesson, execution, |part, stream| {
                let mut cached = idle().pop().unwrap_or_default();
                let own = stretch(part);
                let mut sums = Vec::new();
                for state in states_of(part) {
                    let numbers = own.start.max(state * paths)..own.end.min((state + 1) * paths);
                    let state = &states[state as usize];
                    let totals = numbers.map(|_| cached.path(sampler, state, stream, |_, _| 1.0));
                    sums.push(totals.sum::<Result<Scaled, Error>>()?);
                }
                idle().push(cached);
                Ok(sums)
            })
        })?;
        let mut totals = vec![Scaled::default(); states.len()];
        for (part, sums) in (0..).zip(parts) {
            require_fit(ROUND, sums.len() == states_of(part).count())?;
            states_of(part).zip(sums).for_each(|(state, sum)| totals[state as usize] += sum);
        }
        Ok(totals.into_iter().map(|total| total / paths as f64).collect())
    }

    /// Calls `work` with the zero-variance sampler of `values`.
    fn with_sampler<T>(
        &self,
        values: &dyn Fit<S>,
        work: impl FnOnce(&DynSampler<'_, P>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let start = self.problem.chain().start();
        let terminal = terminal_cost::<P>(self.terminal, || values.value(&start))?;
        let law = |_: &S, row: &Row<S>, out: &mut ChangedRow| {
            out.follow(row, terminal, |to, _| values.value(to))
        };
        work(&trusted_sampler(self.problem, &law, terminal, self.options.most_steps))
    }
}

opaque_debug!(AdaptiveMonteCarlo<P: Problem>);
