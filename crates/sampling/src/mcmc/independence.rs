//! The independence sampler.

use std::fmt;

use lowvar_core::check;
use lowvar_core::math::ln;
use lowvar_core::rng::Generator;

use super::{Sampler, check_start, ln_ratio};
use crate::{Acceptance, Error, Instrumental};

/// [Metropolis-Hastings](super::MetropolisHastings) with proposals that ignore the current state.
///
/// It is acceptance-rejection without the need for a bound. It mixes geometrically only if the
/// target over the instrumental density is bounded, so give that the heavier tails.
///
/// ```
/// use lowvar_sampling::Exponential;
/// use lowvar_sampling::mcmc::{IndependenceSampler, Sampler};
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
///
/// let mut gamma = IndependenceSampler::new(|x: &f64| x.ln() - x, Exponential::new(0.5)?, 1.0)?;
/// gamma.burn_in(1000, &mut Xoshiro256x8::seed_from_u64(1))?;
/// assert!(gamma.acceptance().rate() > Some(0.6));
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone)]
pub struct IndependenceSampler<S, F, G> {
    ln_target: F,
    instrumental: G,
    state: S,
    /// The log densities of the target and the instrumental law at the state.
    ln_densities: [f64; 2],
    candidate: S,
    acceptance: Acceptance,
}

impl<S: Clone, F: FnMut(&S) -> f64, G: Instrumental<S>> IndependenceSampler<S, F, G> {
    /// A chain from `start`, for a target whose log density is `ln_target` up to a constant.
    ///
    /// # Errors
    /// Unless both log densities are finite at `start`.
    pub fn new(mut ln_target: F, instrumental: G, start: S) -> Result<Self, Error> {
        let proposed = check::finite(
            "instrumental log density at the start",
            instrumental.ln_density_at(&start),
        )?;
        let ln_densities = [check_start(ln_target(&start))?, proposed];
        let candidate = start.clone();
        let acceptance = Acceptance::default();
        Ok(Self { ln_target, instrumental, state: start, ln_densities, candidate, acceptance })
    }
}

impl<S, F: FnMut(&S) -> f64, G: Instrumental<S>> Sampler for IndependenceSampler<S, F, G> {
    type State = S;

    const MAY_TUNE: bool = false;

    fn state(&self) -> &S {
        &self.state
    }

    #[inline]
    fn step(&mut self, mut generator: &mut (impl Generator + ?Sized)) -> Result<&S, Error> {
        let proposed = self.instrumental.draw(&mut self.candidate, &mut generator);
        let target = (self.ln_target)(&self.candidate);
        // A state that the instrumental law cannot return to would hold the chain for ever.
        let correction =
            if proposed.is_finite() { self.ln_densities[1] - proposed } else { f64::NAN };
        let ratio = ln_ratio(self.ln_densities[0], target, correction);
        if self.acceptance.decide(ratio, ln(generator.uniform())) {
            std::mem::swap(&mut self.state, &mut self.candidate);
            self.ln_densities = [target, proposed];
        }
        Ok(&self.state)
    }

    fn acceptance(&self) -> Acceptance {
        self.acceptance
    }
}

impl<S: fmt::Debug, F, G> fmt::Debug for IndependenceSampler<S, F, G> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("IndependenceSampler")
            .field("state", &self.state)
            .finish_non_exhaustive()
    }
}
