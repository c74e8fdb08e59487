//! Generalised splitting of a static law, shared by subset simulation and counting.
//!
//! A pilot finds levels and tunes the moves. Independent populations then climb those fixed levels
//! with fixed effort, so each gives an unbiased estimate, and their spread is the error bar.

mod ladder;
mod repeats;

pub(crate) use ladder::{Ladder, Levels};
use lowvar_vrt::Scratch;
pub(crate) use repeats::Repeats;

use crate::{Error, Generator, Stream};

#[derive(Clone, Debug)]
pub(crate) struct Particle<S> {
    pub(crate) state: S,
    pub(crate) score: f64,
}

type Particles<C> = Vec<Particle<<C as Climber>::State>>;

/// A law with a score, and moves that keep the law conditioned on any level of the score.
pub(crate) trait Climber: Sync {
    type State: Clone + Send + Sync;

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

    /// Moves each particle once, at one sample each, and returns how many changed.
    fn advance(
        &self,
        particles: &mut [Particle<Self::State>],
        rung: Rung,
        stream: &mut Stream,
        scratch: &mut Scratch,
    ) -> Result<usize, Error>;
}

/// A level, and the size of the moves made above it.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rung {
    pub(crate) level: f64,
    pub(crate) step: f64,
}

/// Grows `survivors` into `size` particles: every state of a Markov chain from each. Chains differ
/// in length by at most one, at random, so each survivor has the same expected offspring. Also
/// returns how many moves changed their particle.
fn regrow<C: Climber>(
    climber: &C,
    mut survivors: Particles<C>,
    size: usize,
    rung: Rung,
    stream: &mut Stream,
    scratch: &mut Scratch,
) -> Result<(Particles<C>, usize), Error> {
    shuffle(&mut survivors, stream);
    let (mut population, mut changed) = (survivors.clone(), 0);
    while population.len() < size {
        survivors.truncate(size - population.len());
        for part in survivors.chunks_mut(256) {
            changed += climber.advance(part, rung, stream, scratch)?;
        }
        population.extend_from_slice(&survivors);
    }
    Ok((population, changed))
}

fn shuffle<T>(items: &mut [T], stream: &mut Stream) {
    for last in 1..items.len() {
        items.swap(last, ((stream.uniform() * (last + 1) as f64) as usize).min(last));
    }
}
