//! Kollman's adaptive Monte Carlo.

use lowvar_core::check;
use lowvar_core::linalg::LeastSquares;
use lowvar_core::linalg::ndarray::Array2;
use lowvar_run::Execution;
use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::EstimateBuilder;

use super::convergence::Convergence;
use super::options::{Options, opaque_debug, shared_options, terminal_cost};
use crate::markov::problem::row::Row;
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler::{self, CachedSampler, DynSampler, trusted_sampler};
use crate::markov::simulate::sampler::ChangedRow;
use crate::markov::value::table::{Guess, Table, checked_value};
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
/// A round's states are shared among this many tasks. Chosen, not tuned: more would use more
/// threads, but each works out its rows afresh.
const PARTS: usize = 8;
/// The most sweeps that improve a table's first guess. Chosen, not tuned: a sweep takes about as long
/// as one step from each state, so they cost less than a round.
const MOST_SWEEPS: usize = 200;
/// The part that has revisions of its own, and its latest.
const TABULAR: &str = "tabular adaptive Monte Carlo";
const TABULAR_REVISION: u32 = 2;

type Features<'a, S> = Box<dyn Fn(&S) -> Vec<f64> + Send + Sync + 'a>;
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

/// A value function that can be fitted to estimates at some states.
trait Fit<S>: Sync {
    fn value(&self, state: &S) -> Result<Scaled, Error>;
    fn fit(&mut self, states: &[S], means: &[Scaled]) -> Result<(), Error>;
}

impl<S: State> Fit<S> for Table<S> {
    fn value(&self, state: &S) -> Result<Scaled, Error> {
        Table::value(self, state)
    }

    fn fit(&mut self, states: &[S], means: &[Scaled]) -> Result<(), Error> {
        for (state, &mean) in states.iter().zip(means) {
            self.set(self.index(state)?, mean);
        }
        Ok(())
    }
}

/// A linear combination of basis functions. The guess stands in wherever it is not positive, as it
/// is not before the first fit.
struct Linear<'a, S> {
    features: &'a Features<'a, S>,
    guess: &'a Guess<'a, S>,
    coefficients: Vec<f64>,
}

impl<S: State> Fit<S> for Linear<'_, S> {
    fn value(&self, state: &S) -> Result<Scaled, Error> {
        let terms = (self.features)(state).into_iter().zip(&self.coefficients);
        match terms.map(|(feature, coefficient)| feature * coefficient).sum::<f64>() {
            value if value <= 0.0 => match checked_value(self.guess, state)? {
                0.0 => Err(Error::invalid(
                    "guess",
                    0.0,
                    format!("must be positive, in state {state:?}"),
                )),
                guess => Ok(guess.into()),
            },
            value => checked_value(|_| value, state).map(Scaled::from),
        }
    }

    /// Values may span many orders of magnitude, so it is the relative errors that are minimised.
    fn fit(&mut self, states: &[S], means: &[Scaled]) -> Result<(), Error> {
        let mut design = Array2::zeros((states.len(), (self.features)(&states[0]).len()));
        let mut response = Vec::new();
        for ((state, mean), mut row) in states.iter().zip(means).zip(design.rows_mut()) {
            let features = (self.features)(state);
            let scale = self.value(state)?.to_f64();
            let scale = scale.max(mean.to_f64());
            check::dimension("the basis functions", row.len(), features.len())?;
            row.iter_mut().zip(features).for_each(|(entry, feature)| *entry = feature / scale);
            response.push(mean.to_f64() / scale);
        }
        self.coefficients = LeastSquares::new(design.view())?.solve(&response)?;
        Ok(())
    }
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
        let mut trace = Convergence::default();
        for _ in 0..check::at_least("rounds", rounds, 1)? {
            execution.spend(paths.saturating_mul(count), "a round of adaptive Monte Carlo")?;
            let mut means = self.round(values, states, paths, execution)?;
            // A given number of rounds is never cut short.
            let mut settled = self.rounds.is_none();
            for (state, mean) in states.iter().zip(&mut means) {
                let last = values.value(state)?;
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
        execution: &mut Execution<'_>,
    ) -> Result<Vec<Scaled>, Error> {
        let parts: Vec<_> = states.chunks(states.len().div_ceil(PARTS).max(1)).collect();
        let means = self.with_sampler(values, |sampler| {
            execution.map(parts.len() as u64, |part, stream| {
                let mut cached = CachedSampler::default();
                let mut means = Vec::new();
                for state in parts[part as usize] {
                    let totals =
                        (0..paths).map(|_| cached.path(sampler, state, stream, |_, _| 1.0));
                    means.push(totals.sum::<Result<Scaled, Error>>()? / paths as f64);
                }
                Ok(means)
            })
        })?;
        Ok(means.concat())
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
