//! A path's total, and the martingales of some functions along it.

use std::fmt::Debug;

use lowvar_core::check;
use lowvar_vrt::{Draws, Scratch};

use crate::long_paths::heed_at;
use crate::markov::Problem;
use crate::sampling::chain::{Chain, Moves, Transitions};
use crate::{Error, Generator, Stream};

/// What is fixed along a path.
#[derive(Clone, Copy)]
pub(super) struct Setting<'a> {
    pub(super) parameters: &'a [f64],
    pub(super) most_steps: u64,
}

/// Room for one path.
#[derive(Default)]
pub(super) struct Workspace {
    /// Each function's martingale at the end of the path.
    pub(super) martingales: Vec<f64>,
    moves: Scratch,
}

/// A problem with functions of its states. Each method simulates a path and returns its total.
pub(super) trait Paths: Send + Sync {
    /// The number of functions.
    fn functions(&self) -> usize;
    /// A path of a pilot.
    fn pilot(&self, _: Setting<'_>, _: &mut Stream, _: &mut Workspace) -> Result<f64, Error>;
    /// A path of the final stage, whose draws come from its design.
    fn draw(&self, _: Setting<'_>, _: &mut Draws, _: &mut Workspace) -> Result<f64, Error>;
}

/// One way to take a step and find its expectation.
pub(super) trait Steps: Send + Sync {
    type State: Debug + Send + 'static;

    fn start(&self) -> Self::State;

    /// Adds the step's increments to `martingales`. Returns its cost, and whether the path ends.
    fn step(
        &self,
        parameters: &[f64],
        state: &mut Self::State,
        moves: &mut Moves<Self::State>,
        generator: &mut impl Generator,
        martingales: &mut [f64],
    ) -> Result<(f64, bool), Error>;
}

/// Whole paths, from one way of taking steps.
pub(super) struct Simulator<S> {
    pub(super) steps: S,
    /// The number of functions, each of which has a martingale.
    pub(super) functions: usize,
}

impl<S: Steps> Simulator<S> {
    fn path(
        &self,
        Setting { parameters, most_steps }: Setting<'_>,
        generator: &mut impl Generator,
        Workspace { martingales, moves }: &mut Workspace,
    ) -> Result<f64, Error> {
        let mut state = self.steps.start();
        let moves = moves.get_or_init(Moves::new);
        let mut total = 0.0;
        martingales.clear();
        martingales.resize(self.functions, 0.0);
        for step in 0..most_steps {
            heed_at(step)?;
            let (cost, ends) =
                self.steps.step(parameters, &mut state, moves, generator, martingales)?;
            total += finite("cost", cost, &state)?;
            if ends {
                return Ok(total);
            }
        }
        let advice = format!("it was in state {state:?}; if paths do stop, raise `most_steps`");
        Err(Error::budget_exhausted("a path", most_steps, advice))
    }
}

impl<S: Steps> Paths for Simulator<S> {
    fn functions(&self) -> usize {
        self.functions
    }

    fn pilot(&self, at: Setting<'_>, rng: &mut Stream, room: &mut Workspace) -> Result<f64, Error> {
        self.path(at, rng, room)
    }

    fn draw(&self, at: Setting<'_>, rng: &mut Draws, room: &mut Workspace) -> Result<f64, Error> {
        self.path(at, rng, room)
    }
}

#[inline]
fn finite(name: &'static str, value: f64, state: &impl Debug) -> Result<f64, Error> {
    #[cold]
    fn refuse(name: &'static str, value: f64, state: &dyn Debug) -> Error {
        Error::invalid(name, value, format_args!("must be finite, at state {state:?}"))
    }
    if value.is_finite() { Ok(value) } else { Err(refuse(name, value, state)) }
}

/// Adds `factor` times the values that `name` has in `state`.
#[inline]
fn add(
    sums: &mut [f64],
    factor: f64,
    (name, values): (&'static str, &[f64]),
    state: &impl Debug,
) -> Result<(), Error> {
    if values.len() != sums.len() {
        check::dimension("the control's functions", sums.len(), values.len())?;
    }
    for (sum, &value) in sums.iter_mut().zip(values) {
        *sum += factor * finite(name, value, state)?;
    }
    Ok(())
}

/// Expectations by summing over a state's moves. The cost is replaced by its expectation too, and
/// the functions count as zero after a move that stops the path.
pub(super) struct Listed<'a, P, F> {
    pub(super) problem: &'a P,
    pub(super) functions: F,
}

impl<P, F, V> Steps for Listed<'_, P, F>
where
    P: Problem<Chain: Transitions, State: Send + 'static> + Sync,
    F: Fn(&[f64], &P::State) -> V + Send + Sync,
    V: AsRef<[f64]>,
{
    type State = P::State;

    fn start(&self) -> P::State {
        self.problem.chain().start()
    }

    #[inline]
    fn step(
        &self,
        parameters: &[f64],
        state: &mut P::State,
        moves: &mut Moves<P::State>,
        generator: &mut impl Generator,
        martingales: &mut [f64],
    ) -> Result<(f64, bool), Error> {
        let Self { problem, functions } = self;
        problem.chain().moves(state, moves)?;
        let Some(chosen) = moves.choose(generator.uniform()) else { return Ok((0.0, true)) };
        let time = if problem.chain().is_continuous() { 1.0 / moves.total() } else { 1.0 };
        let mut mean_cost = 0.0;
        let mut ends = false;
        for (index, (next, weight)) in moves.states().iter().zip(moves.weights()).enumerate() {
            let chance = weight / moves.total();
            let (cost, stops) = problem.outcome(state, next, time);
            mean_cost += chance * cost;
            ends |= stops && index == chosen;
            if !stops {
                let values = functions(parameters, next);
                // Summed over the moves, this gives v(the chosen state) - E[v(the next state)].
                let surprise = f64::from(index == chosen) - chance;
                add(martingales, surprise, ("control function", values.as_ref()), next)?;
            }
        }
        state.clone_from(&moves.states()[chosen]);
        Ok((mean_cost, ends))
    }
}

/// Expectations from the user.
pub(super) struct Given<'a, P, F, E> {
    pub(super) problem: &'a P,
    pub(super) functions: F,
    pub(super) expectations: E,
}

impl<P, F, E, V> Steps for Given<'_, P, F, E>
where
    P: Problem<State: Send + 'static> + Sync,
    F: Fn(&[f64], &P::State) -> V + Send + Sync,
    E: Fn(&[f64], &P::State) -> V + Send + Sync,
    V: AsRef<[f64]>,
{
    type State = P::State;

    fn start(&self) -> P::State {
        self.problem.chain().start()
    }

    #[inline]
    fn step(
        &self,
        parameters: &[f64],
        state: &mut P::State,
        moves: &mut Moves<P::State>,
        generator: &mut impl Generator,
        martingales: &mut [f64],
    ) -> Result<(f64, bool), Error> {
        let Self { problem, functions, expectations } = self;
        let before = state.clone();
        let time = problem.chain().step(state, moves, generator)?;
        // A state with no moves ends the path.
        if time == f64::INFINITY {
            return Ok((0.0, true));
        }
        let expected = expectations(parameters, &before);
        let values = functions(parameters, state);
        add(martingales, -1.0, ("expectation of a control function", expected.as_ref()), &before)?;
        add(martingales, 1.0, ("control function", values.as_ref()), state)?;
        Ok(problem.outcome(&before, state, time))
    }
}
