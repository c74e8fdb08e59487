//! Markov chain Monte Carlo over any state type.
//!
//! Each [`Sampler`] is one chain whose limiting law is the target. Its draws are dependent and its
//! first ones remember the start, so discard a burn-in, run several chains from starts far apart,
//! and compare them with [`diagnostics`]. The `Mcmc` estimator of `lowvar-vrt` does all three.
//!
//! ```
//! use lowvar_sampling::mcmc::{RandomWalk, Sampler};
//! use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
//!
//! let mut rng = Xoshiro256x8::seed_from_u64(1);
//! let mut sampler = RandomWalk::new(|x: &[f64]| -0.5 * (x[0] - 3.0).powi(2), &[0.0])?;
//! sampler.burn_in(1000, &mut rng)?;
//! let mut sum = 0.0;
//! sampler.advance(10_000, &mut rng, |x| sum += x[0])?;
//! assert!((sum / 10_000.0 - 3.0).abs() < 0.15);
//! # Ok::<(), lowvar_sampling::Error>(())
//! ```

mod adaptation;
mod gibbs;
mod independence;
mod metropolis_hastings;
mod noise;
mod random_walk;
mod squeeze;

pub use gibbs::{Gibbs, Sweep};
pub use independence::IndependenceSampler;
pub use lowvar_core::diagnostics;
use lowvar_core::rng::Generator;
pub use metropolis_hastings::MetropolisHastings;
pub use random_walk::RandomWalk;

use crate::{Acceptance, Error};

/// One Markov chain that leaves a target law invariant.
#[doc(alias = "MCMC")]
pub trait Sampler {
    /// A state.
    type State: ?Sized;

    /// Whether a burn-in may be more than plain steps. Not part of the stable API.
    #[doc(hidden)]
    const MAY_TUNE: bool = true;

    /// The current state.
    fn state(&self) -> &Self::State;

    /// Makes one transition and returns the state after it. It never changes the kernel.
    ///
    /// # Errors
    /// If a user's update fails.
    fn step(&mut self, generator: &mut (impl Generator + ?Sized)) -> Result<&Self::State, Error>;

    /// Makes `steps` transitions, and shows `visit` the state after each. They are those of as many
    /// calls of [`step`](Self::step), but a sampler may make them several times faster.
    ///
    /// # Errors
    /// As [`step`](Self::step).
    #[inline]
    fn advance(
        &mut self,
        steps: u64,
        generator: &mut (impl Generator + ?Sized),
        mut visit: impl FnMut(&Self::State),
    ) -> Result<(), Error> {
        for _ in 0..steps {
            visit(self.step(generator)?);
        }
        Ok(())
    }

    /// Makes `steps` transitions whose states are not wanted, and may tune the kernel meanwhile.
    ///
    /// # Errors
    /// As [`step`](Self::step), or if tuning diverges.
    fn burn_in(
        &mut self,
        steps: u64,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<(), Error> {
        self.advance(steps, generator, |_| ())
    }

    /// As [`burn_in`](Self::burn_in), taking no more steps at a time than `pace` allows, so that a
    /// run can be halted meanwhile. Not part of the stable API.
    #[doc(hidden)]
    fn paced_burn_in(
        &mut self,
        steps: u64,
        generator: &mut (impl Generator + ?Sized),
        pace: Pace<'_>,
    ) -> Result<(), Error> {
        if !Self::MAY_TUNE {
            return paced_advance(self, steps, generator, pace, |_| ());
        }
        // A sampler's own tuning may depend on the whole count, so it cannot be cut from outside.
        pace(1).and_then(|_| self.burn_in(steps, generator))
    }

    /// What became of all proposals so far, burn-in included. A sampler without any counts none.
    fn acceptance(&self) -> Acceptance {
        Acceptance::default()
    }
}

/// Given the steps that are wanted, says how many to take now. Not part of the stable API.
#[doc(hidden)]
pub type Pace<'a> = &'a mut dyn FnMut(u64) -> Result<u64, Error>;

/// As [`Sampler::advance`], at a [`Pace`]. Not part of the stable API.
#[doc(hidden)]
#[inline]
pub fn paced_advance<S: Sampler + ?Sized>(
    sampler: &mut S,
    mut steps: u64,
    generator: &mut (impl Generator + ?Sized),
    pace: Pace<'_>,
    mut visit: impl FnMut(&S::State),
) -> Result<(), Error> {
    while steps > 0 {
        let allowed = pace(steps)?;
        sampler.advance(allowed, generator, &mut visit)?;
        steps -= allowed;
    }
    Ok(())
}

/// Refuses a start where the target has no density.
fn check_start(ln_density: f64) -> Result<f64, Error> {
    if ln_density.is_finite() {
        return Ok(ln_density);
    }
    let requirement = "must be finite; start where the target's density is positive";
    Err(Error::invalid("log density at the start", ln_density, requirement))
}

/// The log of the Metropolis-Hastings ratio. It is NaN, which rejects and is counted, for a
/// candidate of infinite density, as the chain could never leave that.
#[inline]
fn ln_ratio(current: f64, candidate: f64, ln_correction: f64) -> f64 {
    match candidate {
        f64::INFINITY => f64::NAN,
        f64::NEG_INFINITY => candidate,
        _ => candidate - current + ln_correction,
    }
}
