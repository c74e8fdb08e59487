//! The Gibbs sampler.

use std::fmt;

use lowvar_core::check;
use lowvar_core::rng::Generator;
use lowvar_core::sizes;

use super::Sampler;
use crate::Error;

/// The most coordinates. Chosen, not tuned: a random order of so many takes 2 GB.
const MOST_COORDINATES: usize = 1 << 28;

/// The order in which one step of a [`Gibbs`] sampler updates its n coordinates.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Sweep {
    /// First to last. The chain is not reversible.
    #[default]
    Systematic,
    /// First to last and back again: 2n - 1 updates.
    Reversible,
    /// n coordinates picked uniformly with replacement, each from one uniform.
    RandomScan,
    /// Every coordinate once, in a fresh random order, from n uniforms.
    RandomPermutation,
}

/// Geman and Geman's (1984) sampler: it redraws each coordinate from its law given all the others.
///
/// A coordinate may be a block, and an update may be any move that leaves its conditional law
/// invariant. There is nothing to tune, but strong dependence between coordinates makes it slow.
///
/// ```
/// use lowvar_sampling::mcmc::{Gibbs, Sampler, Sweep};
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_sampling::{Normal, InverseCdf};
///
/// // Two standard normals with correlation 0.6.
/// let mut sampler = Gibbs::new(2, |x: &mut [f64; 2], i, rng| {
///     x[i] = Normal::new(0.6 * x[1 - i], 0.8)?.sample(rng);
///     Ok(())
/// }, [50.0, 50.0])?
/// .sweep(Sweep::RandomPermutation);
/// sampler.burn_in(100, &mut Xoshiro256x8::seed_from_u64(1))?;
/// assert!(sampler.state()[0].abs() < 5.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone)]
pub struct Gibbs<S, F> {
    coordinates: usize,
    update: F,
    state: S,
    sweep: Sweep,
    order: Vec<usize>,
}

impl<S, F: FnMut(&mut S, usize, &mut dyn Generator) -> Result<(), Error>> Gibbs<S, F> {
    /// A chain from `start`, where `update(state, i, generator)` redraws coordinate `i` in place.
    ///
    /// # Errors
    /// Unless there are from 1 to 2^28 coordinates.
    pub fn new(coordinates: usize, update: F, start: S) -> Result<Self, Error> {
        if check::at_least("number of coordinates", coordinates, 1)? > MOST_COORDINATES {
            let count = coordinates as u64;
            let limit = MOST_COORDINATES as u64;
            return Err(Error::limit_exceeded("the number of coordinates", count, limit));
        }
        Ok(Self { coordinates, update, state: start, sweep: Sweep::default(), order: Vec::new() })
    }

    /// Sets the order of the updates. The default is systematic.
    #[must_use]
    pub fn sweep(self, sweep: Sweep) -> Self {
        Self { sweep, ..self }
    }

    /// The state, to swap or overwrite: for methods that run one kernel from many particles.
    pub fn state_mut(&mut self) -> &mut S {
        &mut self.state
    }
}

/// One of `count` indices, from one uniform.
#[inline]
fn pick(count: usize, generator: &mut (impl Generator + ?Sized)) -> usize {
    ((generator.uniform() * count as f64) as usize).min(count - 1)
}

impl<S, F: FnMut(&mut S, usize, &mut dyn Generator) -> Result<(), Error>> Sampler for Gibbs<S, F> {
    type State = S;

    const MAY_TUNE: bool = false;

    fn state(&self) -> &S {
        &self.state
    }

    #[inline]
    fn step(&mut self, mut generator: &mut (impl Generator + ?Sized)) -> Result<&S, Error> {
        let count = self.coordinates;
        if self.sweep == Sweep::RandomPermutation {
            if self.order.is_empty() {
                sizes::reserve("the order of a sweep", (count * size_of::<usize>()) as f64)?;
            }
            // Starting afresh makes the order depend on this step's uniforms alone.
            self.order.clear();
            self.order.extend(0..count);
        }
        for turn in 0..if self.sweep == Sweep::Reversible { 2 * count - 1 } else { count } {
            let coordinate = match self.sweep {
                Sweep::Systematic => turn,
                Sweep::Reversible => turn.min(2 * count - 2 - turn),
                Sweep::RandomScan => pick(count, generator),
                Sweep::RandomPermutation => {
                    self.order.swap(turn, turn + pick(count - turn, generator));
                    self.order[turn]
                }
            };
            (self.update)(&mut self.state, coordinate, &mut generator)?;
        }
        Ok(&self.state)
    }

    #[inline]
    fn advance(
        &mut self,
        steps: u64,
        mut generator: &mut (impl Generator + ?Sized),
        mut visit: impl FnMut(&S),
    ) -> Result<(), Error> {
        if self.sweep != Sweep::Systematic {
            return (0..steps).try_for_each(|_| self.step(generator).map(&mut visit));
        }
        for _ in 0..steps {
            for coordinate in 0..self.coordinates {
                (self.update)(&mut self.state, coordinate, &mut generator)?;
            }
            visit(&self.state);
        }
        Ok(())
    }
}

impl<S: fmt::Debug, F> fmt::Debug for Gibbs<S, F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Gibbs").field("state", &self.state).finish_non_exhaustive()
    }
}
