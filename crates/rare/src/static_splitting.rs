//! Generalised splitting of a static law, shared by subset simulation and counting.
//!
//! A pilot finds levels and tunes the moves. Independent populations then climb those fixed levels
//! with fixed effort, so each gives an unbiased estimate, and their spread is the error bar.

mod fixed_levels;
mod level_pilot;

pub(crate) use fixed_levels::FixedLevels;
pub(crate) use level_pilot::{LevelPilot, Levels, next_level, pilot_allowance};
use lowvar_run::heed;
use lowvar_vrt::Scratch;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::{Error, Generator, Stream};

/// The least budget of a method that splits. Derived: less leaves too little for a pilot and two
/// populations on a few levels.
pub(crate) const LEAST_BUDGET: u64 = 1000;
/// The share of particles that pass each adaptive level, by default. Chosen, not tuned: it is the
/// customary value in subset simulation.
pub(crate) const LEVEL_PROBABILITY: f64 = 0.1;
/// The particles that are drawn or moved in one call. It fixes the order of the random draws.
/// Chosen, not tuned: enough for a model's vector loops, and few enough to stay in cache.
const BATCH: usize = 256;

/// A state with its score.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Particle<S> {
    pub(crate) state: S,
    pub(crate) score: f64,
}

type Particles<C> = Vec<Particle<<C as ScoredLaw>::State>>;

/// A law with a score, and moves that keep the law conditioned on any level of the score.
pub(crate) trait ScoredLaw: Sync {
    type State: Clone + Send + Sync + Serialize + DeserializeOwned;

    /// The fewest particles that are worth moving together. Chosen, not tuned: a smaller task would
    /// be mostly overhead.
    const GROUP: usize = 16;
    /// The same for fresh draws.
    const FRESH_GROUP: u64 = lowvar_vrt::pilot::SMALLEST_PART;

    /// Whether a state that may have come from a file can be moved.
    fn fits(&self, _: &Self::State) -> bool {
        true
    }

    /// The score that the last level asks for.
    fn target(&self) -> f64;

    /// The most particles that one population may hold.
    fn most_particles(&self) -> u64;

    /// Independent draws from the law, at one sample each.
    fn fresh(
        &self,
        count: usize,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<Vec<Particle<Self::State>>, Error>;

    /// Those of as many [`fresh`](Self::fresh) draws that score at least `least`.
    fn fresh_above(
        &self,
        least: f64,
        count: usize,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<Vec<Particle<Self::State>>, Error> {
        let mut particles = self.fresh(count, stream, scratch)?;
        particles.retain(|it| it.score >= least);
        Ok(particles)
    }

    /// Moves each particle once, at one sample each, and returns how many changed.
    fn advance(
        &self,
        particles: &mut [Particle<Self::State>],
        level: Level,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<usize, Error>;
}

/// A level, and the Markov chains that are run above it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Level {
    /// The score that a particle must reach.
    pub(crate) threshold: f64,
    /// The size of a move.
    pub(crate) step: f64,
    /// The states in a chain, its seed included. This must not depend on how many particles
    /// survive: with the states of a chain all kept, that would bias the estimate.
    pub(crate) length: usize,
}

impl Level {
    /// The chains, and the states in each, that make a population of at most `size`.
    fn chains(&self, size: usize) -> (usize, usize) {
        let length = self.length.min(size / 2).max(1);
        (size / length, length)
    }
}

/// Checks the states of a `stage`, which may have come from a file. `counted` says whether there
/// are as many as there should be.
fn require_fit<'a, C: ScoredLaw<State: 'a>>(
    stage: &'static str,
    law: &C,
    mut states: impl Iterator<Item = &'a C::State>,
    counted: bool,
) -> Result<(), Error> {
    if counted && states.all(|it| law.fits(it)) {
        return Ok(());
    }
    Err(Error::numerical(stage, "its stored particles do not fit the problem"))
}

/// `count` seeds, with each survivor equally likely and chosen as evenly as can be.
fn seeds<T: Clone>(mut survivors: Vec<T>, count: usize, stream: &mut Stream) -> Vec<T> {
    // A Fisher-Yates shuffle decides which survivors are dropped, or used once more than the rest.
    for last in 1..survivors.len() {
        survivors.swap(last, ((stream.uniform() * (last + 1) as f64) as usize).min(last));
    }
    let distinct = survivors.len();
    survivors.truncate(count);
    // If there are too few, go round them again.
    for index in distinct..count {
        survivors.extend(survivors.get(index - distinct).cloned());
    }
    survivors
}

/// Every state of a chain of `length` from each seed (Dau and Chopin's waste-free scheme) that
/// scores at least `least`, and how many moves changed their particle.
fn regrow<C: ScoredLaw>(
    law: &C,
    mut chains: Particles<C>,
    length: usize,
    least: f64,
    level: Level,
    stream: &mut Stream,
    scratch: &mut Scratch,
) -> Result<(Particles<C>, usize), Error> {
    let passes = |particle: &&Particle<C::State>| particle.score >= least;
    let mut population = Vec::from_iter(chains.iter().filter(passes).cloned());
    let mut changed = 0;
    for _ in 1..length {
        for part in chains.chunks_mut(BATCH) {
            heed()?;
            changed += law.advance(part, level, stream, scratch)?;
        }
        population.extend(chains.iter().filter(passes).cloned());
    }
    Ok((population, changed))
}
