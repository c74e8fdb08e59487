//! Chains given by a function that makes one step.

use std::fmt::{self, Debug};

use lowvar_core::rng::{Generator, cpu};

use super::{Chain, Moves};
use crate::Error;

/// What [`from_step`] returns.
#[derive(Clone)]
pub struct SteppedChain<S, F> {
    start: S,
    step: F,
}

/// What [`from_timed_step`] returns.
#[derive(Clone)]
pub struct TimedChain<S, F> {
    start: S,
    step: F,
}

/// A discrete-time chain that `step` advances in place. States may be continuous.
///
/// ```
/// use lowvar_sampling::chain::{self, Walk};
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_sampling::{Normal, InverseCdf};
///
/// // Lindley's recursion for the wait in a queue.
/// let increment = Normal::new(-0.5, 1.0)?;
/// let waits = chain::from_step(0.0, |wait: &mut f64, rng| *wait = (*wait + increment.sample(rng)).max(0.0));
/// assert!(*Walk::new(&waits).advance_to(100.0, &mut Xoshiro256x8::seed_from_u64(1))? >= 0.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[doc(alias = "DTMC")]
pub fn from_step<S, F: Fn(&mut S, &mut dyn Generator)>(start: S, step: F) -> SteppedChain<S, F> {
    SteppedChain { start, step }
}

/// A continuous-time chain that `step` advances in place, returning the time spent in the old
/// state. The time may have any law; infinity means that the state is absorbing, and `step` must
/// then leave it alone.
#[doc(alias = "semi-Markov")]
pub fn from_timed_step<S, F: Fn(&mut S, &mut dyn Generator) -> f64>(
    start: S,
    step: F,
) -> TimedChain<S, F> {
    TimedChain { start, step }
}

/// Calls a step so that it is inlined, and its draws are then direct calls.
#[inline(always)]
fn take_step<S, R>(
    step: &impl Fn(&mut S, &mut dyn Generator) -> R,
    state: &mut S,
    generator: &mut dyn Generator,
) -> R {
    let call = |(state, generator): (&mut S, &mut dyn Generator)| step(state, generator);
    cpu::call_inlined(&call, (state, generator))
}

impl<S: Clone + Debug, F: Fn(&mut S, &mut dyn Generator)> Chain for SteppedChain<S, F> {
    type State = S;

    fn start(&self) -> S {
        self.start.clone()
    }

    fn is_continuous(&self) -> bool {
        false
    }

    #[inline(always)]
    fn step(
        &self,
        state: &mut S,
        _: &mut Moves<S>,
        mut generator: &mut (impl Generator + ?Sized),
    ) -> Result<f64, Error> {
        take_step(&self.step, state, &mut generator);
        Ok(1.0)
    }
}

impl<S: Clone + Debug, F: Fn(&mut S, &mut dyn Generator) -> f64> Chain for TimedChain<S, F> {
    type State = S;

    fn start(&self) -> S {
        self.start.clone()
    }

    fn is_continuous(&self) -> bool {
        true
    }

    #[inline(always)]
    fn step(
        &self,
        state: &mut S,
        _: &mut Moves<S>,
        mut generator: &mut (impl Generator + ?Sized),
    ) -> Result<f64, Error> {
        match take_step(&self.step, state, &mut generator) {
            time if time >= 0.0 => Ok(time),
            time => Err(Error::invalid(
                "holding time",
                time,
                format_args!("must not be negative or NaN, on the step to state {state:?}"),
            )),
        }
    }
}

impl<S: Debug, F> Debug for SteppedChain<S, F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("SteppedChain").field("start", &self.start).finish_non_exhaustive()
    }
}

impl<S: Debug, F> Debug for TimedChain<S, F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("TimedChain").field("start", &self.start).finish_non_exhaustive()
    }
}
