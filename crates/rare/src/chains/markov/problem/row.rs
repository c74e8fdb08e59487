//! The moves out of one state, with their costs.

use lowvar_run::Heed;
use lowvar_sampling::chain::{Chain, Moves, Transitions};

use super::Problem;
use crate::Error;

/// One move of a [`Row`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Step {
    pub(crate) probability: f64,
    /// Its cost, if the time before the move is the mean holding time.
    pub(crate) cost: f64,
    pub(crate) stops: bool,
}

impl Step {
    /// The move that has this `weight`, of a row's `total`.
    #[inline(always)]
    pub(crate) fn new<P: Problem>(
        problem: &P,
        from: &P::State,
        to: &P::State,
        weight: f64,
        total: f64,
    ) -> Self {
        let time = if problem.chain().is_continuous() { 1.0 / total } else { 1.0 };
        let (cost, stops) = problem.outcome(from, to, time);
        Self { probability: weight / total, cost, stops }
    }
}

/// A buffer for the moves out of a state.
#[derive(Debug)]
pub(crate) struct Row<S> {
    pub(crate) moves: Moves<S>,
    pub(crate) steps: Vec<Step>,
    /// Every listing of moves passes through here, so this heeds the run for all of them.
    heed: Heed,
}

impl<S> Default for Row<S> {
    fn default() -> Self {
        Self { moves: Moves::new(), steps: Vec::new(), heed: Heed::new() }
    }
}

impl<S: std::fmt::Debug> Row<S> {
    /// Lists the moves out of `state`.
    #[inline]
    pub(crate) fn fill<P>(&mut self, problem: &P, state: &S) -> Result<(), Error>
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        self.list(problem, state)?;
        self.price(problem, state)
    }

    /// The first half of [`fill`](Self::fill), which sets only the moves.
    #[inline(always)]
    pub(crate) fn list<P>(&mut self, problem: &P, state: &S) -> Result<(), Error>
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        self.heed.tick()?;
        problem.chain().moves(state, &mut self.moves)
    }

    /// The second half of [`fill`](Self::fill), which sets the steps.
    #[inline]
    pub(crate) fn price<P: Problem<State = S>>(
        &mut self,
        problem: &P,
        state: &S,
    ) -> Result<(), Error> {
        let total = self.moves.total();
        let listed = self.moves.states().iter().zip(self.moves.weights());
        self.steps.clear();
        self.steps.extend(listed.map(|(to, &weight)| Step::new(problem, state, to, weight, total)));
        if !P::IS_PROBABILITY {
            self.iter().try_for_each(|(to, step)| check_cost(step.cost, state, to))?;
        }
        Ok(())
    }

    /// Each move, with the state that it leads to.
    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = (&S, &Step)> {
        self.moves.states().iter().zip(&self.steps)
    }
}

/// Refuses a cost that is negative or not finite.
#[inline]
pub(crate) fn check_cost<S: std::fmt::Debug>(cost: f64, from: &S, to: &S) -> Result<(), Error> {
    if (0.0..f64::INFINITY).contains(&cost) {
        return Ok(());
    }
    let requirement = format!("must be finite and not negative, from state {from:?} to {to:?}");
    Err(Error::invalid("cost", cost, requirement))
}
