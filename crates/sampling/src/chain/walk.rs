//! One path of a chain.

use lowvar_core::check;
use lowvar_core::rng::Generator;

use super::{Chain, Moves};
use crate::Error;

/// The default limit on the steps in one call. Chosen, not tuned: it allows long paths, and still
/// ends a chain that explodes.
const DEFAULT_MOST_STEPS: u64 = 100_000_000;

/// One path of a chain: its state, its clock and its scratch space.
///
/// The path does not depend on the times at which it is looked at.
///
/// ```
/// use lowvar_sampling::chain::{self, Moves, Walk};
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
///
/// let deaths = chain::from_rates(5u32, |&alive: &u32, moves: &mut Moves<u32>| {
///     moves.add(alive.saturating_sub(1), f64::from(alive));
/// });
/// let (mut walk, mut rng) = (Walk::new(&deaths), Xoshiro256x8::seed_from_u64(1));
/// while walk.step(&mut rng)? {}
/// assert_eq!((*walk.state(), walk.steps()), (0, 5));
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Debug)]
pub struct Walk<'a, C: Chain> {
    chain: &'a C,
    state: C::State,
    time: f64,
    steps: u64,
    /// When the chain moves to `next`, if that transition has been drawn.
    due: Option<f64>,
    next: C::State,
    moves: Moves<C::State>,
    most_steps: u64,
}

impl<'a, C: Chain> Walk<'a, C> {
    /// A path at the chain's start.
    pub fn new(chain: &'a C) -> Self {
        let state = chain.start();
        let next = chain.start();
        let moves = Moves::new();
        Self {
            chain,
            state,
            time: 0.0,
            steps: 0,
            due: None,
            next,
            moves,
            most_steps: DEFAULT_MOST_STEPS,
        }
    }

    /// Sets the most steps in one call of [`advance_to`](Self::advance_to). The default is 10^8.
    #[must_use]
    pub fn most_steps(self, most_steps: u64) -> Self {
        Self { most_steps, ..self }
    }

    /// Starts a new path from `state` at time 0, keeping the scratch space.
    pub fn restart(&mut self, state: C::State) {
        (self.state, self.time, self.steps, self.due) = (state, 0.0, 0, None);
    }

    /// The current state.
    pub fn state(&self) -> &C::State {
        &self.state
    }

    /// The current time.
    pub fn time(&self) -> f64 {
        self.time
    }

    /// The transitions made so far.
    pub fn steps(&self) -> u64 {
        self.steps
    }

    /// Makes the next transition. In an absorbing state it changes nothing and returns false.
    ///
    /// # Errors
    /// As [`Chain::step`].
    #[inline]
    pub fn step(&mut self, generator: &mut (impl Generator + ?Sized)) -> Result<bool, Error> {
        let due = match self.due {
            Some(f64::INFINITY) => return Ok(false),
            Some(due) => {
                std::mem::swap(&mut self.state, &mut self.next);
                due
            }
            None => self.time + self.chain.step(&mut self.state, &mut self.moves, generator)?,
        };
        if due == f64::INFINITY {
            self.due = Some(due);
            return Ok(false);
        }
        (self.time, self.steps, self.due) = (due, self.steps + 1, None);
        Ok(true)
    }

    /// Makes every transition up to and including `time`, and returns the state then.
    ///
    /// # Errors
    /// As [`Chain::step`]; if `time` is in the past or not finite; or if the step budget runs out,
    /// as it does when a chain explodes.
    pub fn advance_to(
        &mut self,
        time: f64,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<&C::State, Error> {
        check::at_least("time", check::finite("time", time)?, self.time)?;
        let first = self.steps;
        loop {
            // In continuous time the next transition is drawn ahead, to learn when it falls. If
            // that is after `time`, it is kept for a later call.
            if self.due.is_none() && self.chain.is_continuous() {
                self.next.clone_from(&self.state);
                self.due =
                    Some(self.time + self.chain.step(&mut self.next, &mut self.moves, generator)?);
            }
            if self.due.unwrap_or(self.time + 1.0) > time {
                // A discrete clock stays on whole numbers.
                self.time = if self.chain.is_continuous() { time } else { time.floor() };
                return Ok(&self.state);
            }
            if self.steps - first >= self.most_steps {
                let advice = format!(
                    "it reached time {} of {time}; raise the step budget unless the chain explodes",
                    self.time
                );
                return Err(Error::budget_exhausted("the walk", self.most_steps, advice));
            }
            self.step(generator)?;
        }
    }
}
