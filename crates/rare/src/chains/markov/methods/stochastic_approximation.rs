//! Adaptive stochastic approximation of the value function.

use lowvar_core::check;
use lowvar_run::{Heed, spread};
use lowvar_sampling::chain::Transitions;
use lowvar_vrt::{EstimateBuilder, Execution};

use super::convergence::Convergence;
use super::options::{Options, opaque_debug, shared_options, terminal_cost};
use crate::markov::problem::row::Row;
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler::{self, trusted_sampler};
use crate::markov::simulate::sampler::{ChangedRow, unfinished};
use crate::markov::value::table::{Guess, Table};
use crate::{Error, Estimate, Generator, Run, Scaled, Stream};

/// The most paths to learn from, by default. Chosen, not tuned: learning has only one thread.
const DEFAULT_PATHS: u64 = 100_000;
/// The default step. Chosen, not tuned: it weights the old value and the new sample alike.
const DEFAULT_STEP: f64 = 0.5;
/// The default least probability of a move. Chosen, not tuned: a higher floor bounds the likelihood
/// ratios more tightly, but keeps the law further from the best.
const DEFAULT_FLOOR: f64 = 1e-3;
/// The number of points in the trace. Chosen, not tuned: enough for a plot.
const REPORTS: u64 = 50;

/// Learns the value function and the law together, after every move of one long run (Ahamed, Borkar
/// and Juneja, 2006).
///
/// A move from y to z pulls v(y) towards (c(y, z) + v(z)) p(y, z) / q(y, z), and then resets
/// q(y, z) to its zero-variance value. The noise dies out as q improves, so the step can be
/// constant. Unlike [`AdaptiveMonteCarlo`](crate::markov::AdaptiveMonteCarlo), it spends its paths on the
/// states that matter. It keeps a table of at most 100,000 states, and learns on one thread. The
/// estimate comes from fresh paths, and its [`Convergence`] has the value at the start.
///
/// ```
/// use lowvar_rare::markov::AdaptiveApproximation;
/// use lowvar_rare::sampling::chain::{self, Moves};
/// use lowvar_rare::{Hitting, Run};
///
/// let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
///     moves.add(jobs + 1, 1.0);
///     moves.add(jobs - 1, 2.0);
/// });
/// let overflow = Hitting::new(&queue, |&jobs: &u32| jobs >= 20, |&jobs: &u32| jobs == 0);
/// let estimate = AdaptiveApproximation::new(&overflow).run(&Run::new(1).samples(2000))?;
/// assert!((estimate.value() / overflow.solve()? - 1.0).abs() < 1e-6);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias = "ASA")]
#[must_use]
pub struct AdaptiveApproximation<'a, P: Problem> {
    problem: &'a P,
    guess: Option<Guess<'a, P::State>>,
    paths: Option<u64>,
    step: f64,
    floor: f64,
    terminal: Option<f64>,
    options: Options<'a>,
}

/// A move after which something may be paid.
#[derive(Clone, Copy)]
struct Move {
    /// The next state's index in the table, unless the move stops the path.
    to: Option<usize>,
    probability: f64,
    /// Its cost, plus the terminal cost if it stops the path.
    cost: f64,
    /// Its probability under the law that is being learned.
    changed: f64,
}

impl Move {
    /// What the move adds to its state's value.
    fn worth(&self, values: &[Scaled]) -> Scaled {
        (self.to.map_or_else(Scaled::default, |to| values[to]) + self.cost) * self.probability
    }
}

impl<'a, S: State, P: Problem<State = S, Chain: Transitions> + Sync> AdaptiveApproximation<'a, P> {
    /// The first guess is 1 for a probability, and for a cost the most that any state's best path
    /// adds.
    pub fn new(problem: &'a P) -> Self {
        let options = Options::default();
        Self {
            problem,
            guess: None,
            paths: None,
            step: DEFAULT_STEP,
            floor: DEFAULT_FLOOR,
            terminal: None,
            options,
        }
    }

    /// Sets the first guess at the value function. Err on the high side: a state that is valued too
    /// low is seldom visited, and so stays too low.
    pub fn guess(self, guess: impl Fn(&S) -> f64 + Send + Sync + 'a) -> Self {
        Self { guess: Some(Box::new(guess)), ..self }
    }

    /// Sets the paths to learn from. The default is half the budget, and at most 100,000.
    pub fn pilot(self, paths: u64) -> Self {
        Self { paths: Some(paths), ..self }
    }

    /// Sets the share of the way that an update moves a value, in (0, 1). The default is 1/2.
    pub fn step(self, step: f64) -> Self {
        Self { step, ..self }
    }

    /// Sets the least probability of a move that matters, which bounds its likelihood ratio. The
    /// default is 0.001.
    pub fn floor(self, floor: f64) -> Self {
        Self { floor, ..self }
    }

    /// As [`ZeroVariance::terminal_cost`](crate::markov::ZeroVariance::terminal_cost).
    pub fn terminal_cost(self, cost: f64) -> Self {
        Self { terminal: Some(cost), ..self }
    }

    shared_options!('a);

    /// Learns, and spends the rest of the budget on fresh paths.
    ///
    /// # Errors
    /// [`Error::LimitExceeded`] if the table would be too large, or as
    /// [`ZeroVariance::run`](crate::markov::ZeroVariance::run).
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        check::open_probability("step", self.step)?;
        check::open_probability("floor", self.floor)?;
        self.options
            .execute("adaptive stochastic approximation", run, |execution| self.stages(execution))
    }

    fn stages(&self, execution: &mut Execution<'_>) -> Result<EstimateBuilder, Error> {
        let paths = self.paths.unwrap_or((execution.remaining() / 2).clamp(1, DEFAULT_PATHS));
        execution.spend(check::at_least("learning paths", paths, 1)?, "the learning")?;
        let mut table = Table::new(self.problem, self.guess.as_ref(), 0)?;
        if self.guess.is_none() {
            // Start high: a state that is valued too low is seldom visited, and so never corrected.
            let highest = table.lower_bounds.iter().map(|it| it.to_f64()).fold(0.0, f64::max);
            let high = if P::IS_PROBABILITY { 1.0 } else { highest };
            (0..table.values.len()).for_each(|index| table.set(index, high.into()));
        }
        let terminal = terminal_cost::<P>(self.terminal, || Ok(table.lower_bounds[0]))?;
        let learned = execution.map(1, |_, stream| self.learn(&table, terminal, paths, stream))?;
        let (values, trace) = &learned[0];
        values.iter().enumerate().for_each(|(index, &value)| table.set(index, value - terminal));

        // The final paths follow the learned values, which also give a better terminal cost.
        let terminal = terminal_cost::<P>(self.terminal, || Ok(table.values[0]))?;
        let law = |_: &S, row: &Row<S>, out: &mut ChangedRow| {
            out.follow(row, terminal, |to, _| table.value(to)).map(|()| out.floor(self.floor))
        };
        let sampler = trusted_sampler(self.problem, &law, terminal, self.options.most_steps);
        let method = "adaptive stochastic approximation";
        let stage = self.options.finish(method, &cached_sampler::model(&sampler), execution)?;
        Ok(stage.detail(trace))
    }

    /// Runs `paths` paths that update the values as they go. The values that it returns include the
    /// terminal cost.
    fn learn(
        &self,
        table: &Table<S>,
        terminal: f64,
        paths: u64,
        stream: &mut Stream,
    ) -> Result<(Vec<Scaled>, Convergence), Error> {
        let mut values: Vec<Scaled> = table.values.iter().map(|&it| it + terminal).collect();
        let mut rows = self.rows(table, terminal, &values)?;
        let mut trace = Convergence::default();
        let mut heed = Heed::new();
        for path in 1..=paths {
            heed.tick()?;
            let mut next = Some(0);
            let mut steps = 0;
            while let Some(at) = next.filter(|&at| !rows[at].is_empty()) {
                if steps == self.options.most_steps {
                    return Err(unfinished(steps));
                }
                heed.tick()?;
                let row = &mut rows[at];
                // Draw a move by inversion. The last one takes whatever rounding leaves over.
                let mut uniform = stream.uniform();
                let index = row[..row.len() - 1].iter().take_while(|it| {
                    uniform -= it.changed;
                    uniform > 0.0
                });
                let index = index.count();
                // The move's importance-sampling estimate of v pulls the value, and then the law.
                let seen = row[index].worth(&values) / row[index].changed;
                values[at] = values[at] * (1.0 - self.step) + seen * self.step;
                row[index].changed = (row[index].worth(&values) / values[at]).to_f64();
                self.normalize(row);
                next = row[index].to;
                steps += 1;
            }
            if path % paths.div_ceil(REPORTS) == 0 || path == paths {
                trace.push(path, values[0] - terminal);
            }
        }
        Ok((values, trace))
    }

    /// Each state's moves, under the zero-variance law of `values`.
    fn rows(
        &self,
        table: &Table<S>,
        terminal: f64,
        values: &[Scaled],
    ) -> Result<Vec<Vec<Move>>, Error> {
        spread(table.states.len(), |index| {
            let least = table.lower_bounds[index];
            let mut row = Row::default();
            row.fill(self.problem, &table.states[index])?;
            let mut moves = Vec::new();
            for (to, step) in row.iter().filter(|_| !least.is_zero()) {
                let to = if step.stops { None } else { Some(table.index(to)?) };
                let cost = step.cost + if step.stops { terminal } else { 0.0 };
                moves.push(Move { to, probability: step.probability, cost, changed: 0.0 });
            }
            moves.retain(|it| !it.worth(values).is_zero());
            let sum: Scaled = moves.iter().map(|it| it.worth(values)).sum();
            moves.iter_mut().for_each(|it| it.changed = (it.worth(values) / sum).to_f64());
            self.normalize(&mut moves);
            Ok(moves)
        })
    }

    /// Raises the changed probabilities to the floor, and scales them to sum to 1.
    fn normalize(&self, row: &mut [Move]) {
        let sum: f64 = row.iter().map(|it| it.changed.max(self.floor)).sum();
        row.iter_mut().for_each(|it| it.changed = it.changed.max(self.floor) / sum);
    }
}

opaque_debug!(AdaptiveApproximation<P: Problem>);
