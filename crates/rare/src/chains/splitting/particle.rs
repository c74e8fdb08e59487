//! The steps of a path, as every scheme takes them.

use std::fmt::Debug;

use lowvar_run::Heed;

use crate::markov::Problem;
use crate::sampling::Prefetched;
use crate::sampling::chain::{Chain, Moves};
use crate::{Error, Generator, Stream};

/// The score of a particle that has hit the target, above every level.
pub(super) const HIT: f64 = f64::INFINITY;

/// A recorder of every step. The unit type records nothing, and costs nothing.
pub(super) trait Observer<S> {
    /// Where a particle is in the observer's records.
    type Mark: Copy + Default;

    fn start(&mut self, _state: &S) -> Self::Mark {
        Self::Mark::default()
    }

    #[inline(always)]
    fn step(&mut self, _mark: &mut Self::Mark, _state: &S, _hit: bool) -> Result<(), Error> {
        Ok(())
    }
}

impl<S> Observer<S> for () {
    type Mark = ();
}

/// The present end of a path.
#[derive(Clone, Debug)]
pub(super) struct Particle<S, M> {
    state: S,
    pub(super) score: f64,
    /// The steps of its present segment.
    pub(super) steps: u64,
    mark: M,
}

impl<S: Clone, M: Copy> Particle<S, M> {
    /// A copy that starts a new segment.
    #[inline]
    pub(super) fn offspring(&self) -> Self {
        Self { steps: 0, ..self.clone() }
    }
}

/// A problem and its score, moving particles with one stream.
pub(super) struct Walker<'a, P: Problem, F, O> {
    problem: &'a P,
    score: &'a F,
    most_steps: u64,
    moves: Moves<P::State>,
    stream: Prefetched<'a, Stream>,
    observer: O,
    heed: Heed,
}

/// What the schemes need of a [`Walker`].
pub(super) trait Walk {
    type State: Clone;
    type Mark: Copy;

    /// A particle at the chain's start.
    fn start(&mut self) -> Result<ParticleOf<Self>, Error>;

    /// Makes one transition, and more while `stays(score)` holds. It must not hold for [`HIT`] or
    /// NaN. Returns false if the path has missed the target for good.
    fn run(
        &mut self,
        particle: &mut ParticleOf<Self>,
        stays: impl Fn(f64) -> bool,
    ) -> Result<bool, Error>;

    fn uniform(&mut self) -> f64;

    fn most_steps(&self) -> u64;

    /// One of `count` indices, all equally likely.
    #[inline]
    fn pick(&mut self, count: usize) -> usize {
        ((self.uniform() * count as f64) as usize).min(count - 1)
    }
}

pub(super) type ParticleOf<W> = Particle<<W as Walk>::State, <W as Walk>::Mark>;

impl<'a, P: Problem, F, O> Walker<'a, P, F, O> {
    pub(super) fn new(
        (problem, score): (&'a P, &'a F),
        most_steps: u64,
        stream: &'a mut Stream,
        observer: O,
    ) -> Self {
        let stream = Prefetched::new(stream);
        Self {
            problem,
            score,
            most_steps,
            moves: Moves::new(),
            stream,
            observer,
            heed: Heed::new(),
        }
    }
}

impl<P: Problem, F: Fn(&P::State) -> f64, O: Observer<P::State>> Walk for Walker<'_, P, F, O> {
    type State = P::State;
    type Mark = O::Mark;

    fn start(&mut self) -> Result<ParticleOf<Self>, Error> {
        let state = self.problem.chain().start();
        let score = checked((self.score)(&state), &state)?;
        Ok(Particle { mark: self.observer.start(&state), state, score, steps: 0 })
    }

    #[inline(always)]
    fn run(
        &mut self,
        particle: &mut ParticleOf<Self>,
        stays: impl Fn(f64) -> bool,
    ) -> Result<bool, Error> {
        let problem = self.problem;
        let score = self.score;
        let state = &mut particle.state;
        for steps in particle.steps..self.most_steps {
            self.heed.tick()?;
            if !problem.chain().jump(state, &mut self.moves, &mut self.stream)? {
                return Ok(false);
            }
            // The outcome of a hitting problem depends only on the state that is entered.
            let (gain, ends) = problem.outcome(state, state, 0.0);
            self.observer.step(&mut particle.mark, state, gain > 0.0)?;
            if ends {
                particle.score = HIT;
                particle.steps = steps + 1;
                return Ok(gain > 0.0);
            }
            let score = score(state);
            if !stays(score) {
                particle.score = checked(score, state)?;
                particle.steps = steps + 1;
                return Ok(true);
            }
        }
        Err(endless(self.most_steps, state.clone()))
    }

    #[inline]
    fn uniform(&mut self) -> f64 {
        self.stream.uniform()
    }

    fn most_steps(&self) -> u64 {
        self.most_steps
    }
}

/// Refuses a score that is NaN or plus infinity.
///
/// Errors get a copy of the state, so that the original can stay in registers.
#[inline(always)]
fn checked(score: f64, state: &(impl Clone + Debug)) -> Result<f64, Error> {
    if score < HIT { Ok(score) } else { Err(bad_score(score, state.clone())) }
}

#[cold]
fn bad_score(score: f64, state: impl Debug) -> Error {
    Error::invalid("score", score, format_args!("must be below infinity, in state {state:?}"))
}

#[cold]
fn endless(steps: u64, state: impl Debug) -> Error {
    let advice = format!(
        "it was in state {state:?}; give paths that drift away or stand still a taboo set, or \
         raise `most_steps`"
    );
    Error::budget_exhausted("a path segment", steps, advice)
}
