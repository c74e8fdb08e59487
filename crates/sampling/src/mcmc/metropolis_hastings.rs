//! The Metropolis-Hastings algorithm with a user's proposal.

use std::fmt;
use std::hint::black_box;

use lowvar_core::rng::Generator;

use super::squeeze::ln_to_compare;
use super::{Sampler, check_start, ln_ratio};
use crate::{Acceptance, Error};

/// Copying a state of so many bytes costs less than a branch that cannot be predicted.
/// Chosen, not tuned: it is one AVX2 register.
const SMALL: usize = 32;

/// The sampler of Metropolis et al. (1953) and Hastings (1970): from x it proposes y with density
/// q(y | x), and moves there with probability min(1, f(y) q(x | y) / (f(x) q(y | x))).
///
/// A proposal whose log density is NaN or plus infinity is rejected and counted in
/// [`Acceptance::undefined`]. A step takes the proposal's uniforms and one more, evaluates the
/// target once, and reuses the candidate's storage.
///
/// ```
/// use lowvar_sampling::mcmc::{MetropolisHastings, Sampler};
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
///
/// // A geometric law on the whole numbers, by symmetric steps.
/// let mut sampler = MetropolisHastings::new(
///     |&k: &i64| if k < 0 { f64::NEG_INFINITY } else { -0.5 * k as f64 },
///     |k, rng| {
///         *k += if rng.uniform() < 0.5 { 1 } else { -1 };
///         0.0
///     },
///     0,
/// )?;
/// assert!(*sampler.step(&mut Xoshiro256x8::seed_from_u64(1))? >= 0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "MH")]
pub struct MetropolisHastings<S, F, P> {
    ln_target: F,
    propose: P,
    state: S,
    ln_density: f64,
    candidate: S,
    acceptance: Acceptance,
}

impl<S: Clone, F: FnMut(&S) -> f64, P: FnMut(&mut S, &mut dyn Generator) -> f64>
    MetropolisHastings<S, F, P>
{
    /// A chain from `start`, for a target whose log density is `ln_target` up to a constant.
    ///
    /// `propose` turns a copy of x into y, and returns ln q(x | y) - ln q(y | x), which is 0 if it
    /// is symmetric. If it is reversible for a prior, return 0 and leave the prior out of the target.
    ///
    /// # Errors
    /// Unless the log density at `start` is finite.
    pub fn new(mut ln_target: F, propose: P, start: S) -> Result<Self, Error> {
        let ln_density = check_start(ln_target(&start))?;
        let candidate = start.clone();
        let acceptance = Acceptance::default();
        Ok(Self { ln_target, propose, state: start, ln_density, candidate, acceptance })
    }

    /// The log density at the current state.
    pub fn ln_density(&self) -> f64 {
        self.ln_density
    }

    /// Moves the chain to `state`, whose log density is known, without evaluating the target: for
    /// methods that run one kernel from many particles.
    ///
    /// # Errors
    /// Unless `ln_density` is finite.
    pub fn restart(&mut self, state: &S, ln_density: f64) -> Result<(), Error> {
        self.ln_density = check_start(ln_density)?;
        self.state.clone_from(state);
        Ok(())
    }

    /// Makes one transition, and says whether the proposal was accepted. If so, it is the state at
    /// which the target was last evaluated.
    #[inline]
    pub fn try_move(&mut self, mut generator: &mut (impl Generator + ?Sized)) -> bool {
        self.candidate.clone_from(&self.state);
        let ln_correction = (self.propose)(&mut self.candidate, &mut generator);
        let ln_density = (self.ln_target)(&self.candidate);
        let ratio = ln_ratio(self.ln_density, ln_density, ln_correction);
        let accepted = self.acceptance.decide(ratio, ln_to_compare(generator.uniform(), ratio));
        if size_of::<S>() <= SMALL && !std::mem::needs_drop::<S>() {
            // The compiler turns a choice between floats into a branch, unless the index is hidden.
            let choice = black_box(usize::from(accepted));
            self.state = [&self.state, &self.candidate][choice].clone();
            self.ln_density = [self.ln_density, ln_density][choice];
        } else if accepted {
            std::mem::swap(&mut self.state, &mut self.candidate);
            self.ln_density = ln_density;
        }
        accepted
    }
}

impl<S: Clone, F: FnMut(&S) -> f64, P: FnMut(&mut S, &mut dyn Generator) -> f64> Sampler
    for MetropolisHastings<S, F, P>
{
    type State = S;

    const MAY_TUNE: bool = false;

    fn state(&self) -> &S {
        &self.state
    }

    #[inline]
    fn step(&mut self, generator: &mut (impl Generator + ?Sized)) -> Result<&S, Error> {
        self.try_move(generator);
        Ok(&self.state)
    }

    fn acceptance(&self) -> Acceptance {
        self.acceptance
    }
}

impl<S: fmt::Debug, F, P> fmt::Debug for MetropolisHastings<S, F, P> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("MetropolisHastings")
            .field("state", &self.state)
            .finish_non_exhaustive()
    }
}
