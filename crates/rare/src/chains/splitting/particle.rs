//! The steps of a path, as every scheme takes them.

use std::fmt::Debug;

use lowvar_run::Heed;

use super::hands::Deck;
use super::lanes;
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
    pub(super) state: S,
    pub(super) score: f64,
    /// The steps of its present segment.
    pub(super) steps: u64,
    pub(super) mark: M,
}

impl<S: Clone, M: Copy> Particle<S, M> {
    /// A copy that starts a new segment.
    #[inline]
    pub(super) fn offspring(&self) -> Self {
        Self { steps: 0, ..self.clone() }
    }
}

/// The scores at which a particle runs on with no attention.
#[derive(Clone, Copy, Debug)]
pub(super) struct Band {
    /// Below this, which is at most the floor, the particle is lost.
    pub(super) death: f64,
    pub(super) floor: f64,
    /// The least score above the band.
    pub(super) ceiling: f64,
}

impl Band {
    /// All the scores below `ceiling`.
    #[inline]
    pub(super) fn below(ceiling: f64) -> Self {
        Self { death: f64::NEG_INFINITY, floor: f64::NEG_INFINITY, ceiling }
    }

    /// It never holds [`HIT`] or NaN.
    #[inline(always)]
    pub(super) fn holds(self, score: f64) -> bool {
        (self.floor <= score) & (score < self.ceiling)
    }
}

/// A particle that is to run until it leaves a band, and what its scheme has noted of it.
pub(super) struct Trip<S, M, T> {
    pub(super) particle: Particle<S, M>,
    pub(super) band: Band,
    pub(super) tag: T,
}

pub(super) type TripOf<W, T> = Trip<<W as Walk>::State, <W as Walk>::Mark, T>;

/// The trips that a scheme wants taken. They may overlap, and so end in any order.
pub(super) trait Itinerary<W: Walk + ?Sized> {
    type Tag: Copy;

    /// A trip to start, if there is one now. A [`review`](Self::review) may add more.
    fn next(&mut self, walker: &mut W) -> Option<TripOf<W, Self::Tag>>;

    /// Takes a particle that has left its band or hit the target, and may send it on.
    fn review(
        &mut self,
        walker: &mut W,
        particle: ParticleOf<W>,
        tag: Self::Tag,
    ) -> Option<TripOf<W, Self::Tag>>;

    /// Hears of a particle that has missed the target for good.
    #[inline(always)]
    fn lose(&mut self, _tag: Self::Tag) {}
}

/// A problem and its score, moving particles with one stream.
pub(super) struct Walker<'a, P: Problem, F, O> {
    pub(super) problem: &'a P,
    pub(super) score: &'a F,
    pub(super) most_steps: u64,
    pub(super) moves: Moves<P::State>,
    pub(super) stream: Prefetched<'a, Stream>,
    pub(super) observer: O,
    pub(super) heed: Heed,
    /// Whether particles may step together, which changes the draws that each gets.
    has_lanes: bool,
    /// The lanes' uniforms, once they have been needed.
    deck: Option<Box<Deck>>,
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

    /// Whether so many particles would step together.
    fn would_share(&self, particles: usize) -> bool;

    /// Takes all the trips of an itinerary.
    fn travel(&mut self, itinerary: &mut impl Itinerary<Self>) -> Result<(), Error>;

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
        has_lanes: bool,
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
            has_lanes,
            deck: None,
        }
    }
}

impl<P: Problem, F: Fn(&P::State) -> f64, O: Observer<P::State>> Walker<'_, P, F, O> {
    /// Takes one trip, and all that follow from its reviews.
    #[inline(always)]
    pub(super) fn travel_alone<I: Itinerary<Self>>(
        &mut self,
        itinerary: &mut I,
        mut trip: TripOf<Self, I::Tag>,
    ) -> Result<(), Error> {
        loop {
            let Trip { mut particle, band, tag } = trip;
            if !self.run(&mut particle, |score| band.holds(score))? || particle.score < band.death {
                itinerary.lose(tag);
                return Ok(());
            }
            let Some(onward) = itinerary.review(self, particle, tag) else { return Ok(()) };
            trip = onward;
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
    fn would_share(&self, particles: usize) -> bool {
        lanes::suit::<P::State>() && self.has_lanes && particles >= lanes::FEWEST_TOGETHER
    }

    fn travel(&mut self, itinerary: &mut impl Itinerary<Self>) -> Result<(), Error> {
        if const { lanes::suit::<P::State>() } && self.has_lanes {
            let mut deck = self.deck.take().unwrap_or_else(|| Box::new(Deck::new()));
            self.travel_together(itinerary, &mut deck)?;
            self.deck = Some(deck);
            return Ok(());
        }
        while let Some(trip) = itinerary.next(self) {
            self.travel_alone(itinerary, trip)?;
        }
        Ok(())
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
pub(super) fn checked(score: f64, state: &(impl Clone + Debug)) -> Result<f64, Error> {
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
