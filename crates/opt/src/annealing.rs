//! Simulated annealing.

mod chains;
mod cooling;
mod heat;

pub use cooling::Cooling;
use lowvar_core::Error;
use lowvar_run::{Reach, Run, Stream};

use crate::Optimum;
use crate::objective::{Function, Objective, Sense};

/// A Metropolis walk over any kind of state, at a falling temperature (Kroese and Rubinstein,
/// *Monte Carlo Methods*, Algorithms 11 and 12).
///
/// It is as good as its move: small random changes should change the objective little, reach every
/// state, and be as likely as their reverse. It suits combinatorial problems; for real vectors,
/// [`CrossEntropySearch`](crate::CrossEntropySearch) adapts its steps and this does not. A state
/// where the objective is NaN or infinitely bad is never entered from an allowed one.
///
/// On a noisy objective, each move compares both states on fresh common random numbers, and the
/// answer is where the walk ends, or its start if that proves clearly better. The noise acts as
/// extra heat that cooling does not remove.
///
/// The schedule is laid out for the budget. An exact search that is halted before its end returns
/// the best state so far, from a walk that has not cooled.
///
/// ```
/// use lowvar_opt::{Annealing, Generator, Run};
///
/// let annealing = Annealing::new(vec![3, 0, 4, 1, 5, 2], |order, stream| {
///     let [i, j] = [(); 2].map(|()| (6.0 * stream.uniform()) as usize);
///     order[i.min(j)..=i.max(j)].reverse();
/// });
/// let jumps = |order: &Vec<i32>| order.windows(2).map(|w| f64::from(w[0] - w[1]).abs()).sum();
/// assert_eq!(annealing.minimize(jumps, &Run::new(1).samples(5000))?.value(), 5.0);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("simulated annealing", "Metropolis"))]
pub struct Annealing<S, M> {
    start: S,
    change: M,
    options: Options,
}

#[derive(Clone, Debug, Default)]
struct Options {
    temperature: Option<f64>,
    cooling: Cooling,
    stage_length: Option<u64>,
    chains: Option<u64>,
    target: Option<f64>,
    replications: Option<u64>,
    validation: Option<u64>,
}

impl<S: Clone + Send + Sync, M: Fn(&mut S, &mut Stream) + Sync> Annealing<S, M> {
    /// Walks from `start`. `change` turns a copy of the current state into a random neighbour.
    pub fn new(start: S, change: M) -> Self {
        Self { start, change, options: Options::default() }
    }

    /// Sets the starting temperature, in the objective's units. By default it is the one that
    /// accepts half of the uphill moves of a pilot walk.
    pub fn temperature(mut self, temperature: f64) -> Self {
        self.options.temperature = Some(temperature);
        self
    }

    /// Sets the schedule, in place of [`Cooling::automatic`].
    pub fn cooling(mut self, cooling: Cooling) -> Self {
        self.options.cooling = cooling;
        self
    }

    /// Sets the moves tried at each temperature, 1 by default.
    pub fn stage_length(mut self, moves: u64) -> Self {
        self.options.stage_length = Some(moves);
        self
    }

    /// Shares the budget among independent walks, 1 by default. Only several can use threads.
    pub fn chains(mut self, chains: u64) -> Self {
        self.options.chains = Some(chains);
        self
    }

    /// Stops soon after finding a value at least this good. For exact objectives only.
    pub fn target(mut self, value: f64) -> Self {
        self.options.target = Some(value);
        self
    }

    /// Fixes the evaluations averaged at each state of a comparison. By default they grow as the
    /// walk cools. For noisy objectives only.
    pub fn replications(mut self, count: u64) -> Self {
        self.options.replications = Some(count);
        self
    }

    /// Sets the evaluations for the final estimate, by default a tenth of the budget. As many
    /// again choose among several chains. For noisy objectives only.
    pub fn validation(mut self, count: u64) -> Self {
        self.options.validation = Some(count);
        self
    }

    /// Looks for the least value of an exact objective.
    ///
    /// # Errors
    /// If a setting is invalid or is for the other kind of objective, the budget cannot pay for a
    /// move of each chain, or the objective is never finite or is infinitely good.
    pub fn minimize(
        &self,
        objective: impl Fn(&S) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<S>, Error> {
        self.solve(&|state, _| objective(state), Sense::Minimize, false, run)
    }

    /// Looks for the greatest value of an exact objective.
    ///
    /// # Errors
    /// As [`minimize`](Self::minimize).
    pub fn maximize(
        &self,
        objective: impl Fn(&S) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<S>, Error> {
        self.solve(&|state, _| objective(state), Sense::Maximize, false, run)
    }

    /// Looks for the least mean of a noisy objective.
    ///
    /// # Errors
    /// As [`minimize`](Self::minimize), or if a fresh draw at the chosen state is not finite.
    pub fn minimize_noisy(
        &self,
        objective: impl Fn(&S, &mut Stream) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<S>, Error> {
        self.solve(&objective, Sense::Minimize, true, run)
    }

    /// Looks for the greatest mean of a noisy objective.
    ///
    /// # Errors
    /// As [`minimize_noisy`](Self::minimize_noisy).
    pub fn maximize_noisy(
        &self,
        objective: impl Fn(&S, &mut Stream) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<S>, Error> {
        self.solve(&objective, Sense::Maximize, true, run)
    }

    fn solve(
        &self,
        function: Function<S>,
        sense: Sense,
        noisy: bool,
        run: &Run,
    ) -> Result<Optimum<S>, Error> {
        // The chains' states are the user's own, and cannot be stored.
        run.execute("simulated annealing", Reach::Local, |execution| {
            let objective = Objective::new(function, sense, noisy);
            let plan =
                chains::Plan::new(&self.options, &self.change, objective, execution.remaining())?;
            let mut state = plan.start(&self.start, execution)?;
            loop {
                if let Some(stop) = plan.advance(&mut state, execution)? {
                    return plan.finish(state, stop, execution);
                }
            }
        })
    }
}
