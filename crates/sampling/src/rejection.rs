//! The acceptance-rejection method.

use std::fmt;

use lowvar_core::rng::Generator;
use lowvar_core::{check, math};

use crate::{Acceptance, Error, Law};

/// How far the log of the target may pass the envelope's, relative to their size, as rounding.
/// Chosen, not tuned: it is some thousands of roundings.
const ROUNDING: f64 = 1e-12;
/// The default limit on the trials for one draw. Chosen, not tuned: an envelope that needs more is
/// of no practical use.
const DEFAULT_MOST_TRIALS: u64 = 1_000_000;

/// A law that can be drawn from and whose density is known: what acceptance-rejection and the
/// independence sampler propose from.
///
/// Every [`Law`] is one for `f64`, and a [`MultivariateNormal`](crate::MultivariateNormal) or an
/// array of laws for `Vec<f64>`. [`instrumental`] makes one from closures.
pub trait Instrumental<T> {
    /// Overwrites `out` with a draw, reusing its storage, and returns the log density there.
    fn draw(&self, out: &mut T, generator: &mut dyn Generator) -> f64;

    /// The log density at `x`.
    fn ln_density_at(&self, x: &T) -> f64;
}

impl<L: Law> Instrumental<f64> for L {
    #[inline]
    fn draw(&self, out: &mut f64, generator: &mut dyn Generator) -> f64 {
        *out = self.quantile(generator.uniform());
        self.ln_density(*out)
    }

    fn ln_density_at(&self, x: &f64) -> f64 {
        self.ln_density(*x)
    }
}

/// Independent coordinates.
impl<L: Law, const D: usize> Instrumental<Vec<f64>> for [L; D] {
    fn draw(&self, out: &mut Vec<f64>, generator: &mut dyn Generator) -> f64 {
        out.resize(D, 0.0);
        self.iter().zip(out).map(|(law, x)| law.draw(x, generator)).sum()
    }

    fn ln_density_at(&self, x: &Vec<f64>) -> f64 {
        if x.len() == D {
            self.iter().zip(x).map(|(law, &x)| law.ln_density(x)).sum()
        } else {
            f64::NAN
        }
    }
}

/// An [`Instrumental`] law on any type, from a closure that draws and one that gives the log density.
///
/// ```
/// use lowvar_sampling::rng::{Generator, SeedableRng, Xoshiro256x8};
/// use lowvar_sampling::{Rejection, instrumental};
///
/// let square = instrumental(|x: &mut [f64; 2], rng| rng.fill_uniform(x), |_| 0.0);
/// let disc = |x: &[f64; 2]| if x[0].hypot(x[1]) < 1.0 { 0.0 } else { f64::NEG_INFINITY };
/// let [x, y] = Rejection::new(disc, square, 0.0)?.sample(&mut Xoshiro256x8::seed_from_u64(1))?;
/// assert!(x * x + y * y < 1.0);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
pub fn instrumental<T, D, F>(draw: D, ln_density: F) -> InstrumentalFn<D, F>
where
    D: Fn(&mut T, &mut dyn Generator),
    F: Fn(&T) -> f64,
{
    InstrumentalFn { draw, ln_density }
}

/// What [`instrumental`] returns.
#[derive(Clone)]
pub struct InstrumentalFn<D, F> {
    draw: D,
    ln_density: F,
}

impl<D, F> fmt::Debug for InstrumentalFn<D, F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("InstrumentalFn").finish_non_exhaustive()
    }
}

impl<T, D: Fn(&mut T, &mut dyn Generator), F: Fn(&T) -> f64> Instrumental<T>
    for InstrumentalFn<D, F>
{
    #[inline]
    fn draw(&self, out: &mut T, generator: &mut dyn Generator) -> f64 {
        (self.draw)(out, generator);
        (self.ln_density)(out)
    }

    fn ln_density_at(&self, x: &T) -> f64 {
        (self.ln_density)(x)
    }
}

/// Von Neumann's acceptance-rejection method, for scalars, vectors or any other type.
///
/// Given a target f and an instrumental density g with f <= C g everywhere, it draws X from g and
/// keeps it with probability f(X) / (C g(X)). The draws are exact. For a normalised f the
/// acceptance rate is 1 / C, which usually falls exponentially with the dimension.
///
/// A trial takes the instrumental law's uniforms and one more. The number of trials varies, which
/// spoils antithetics and quasi-Monte Carlo; on the line, prefer [`Inversion`](crate::Inversion).
///
/// ```
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_sampling::{Exponential, Rejection};
///
/// // The positive half of a normal: -x^2 / 2 <= 1/2 - x.
/// let mut half = Rejection::new(|x: &f64| -0.5 * x * x, Exponential::new(1.0)?, 0.5)?;
/// half.fill(&mut Xoshiro256x8::seed_from_u64(1), &mut [0.0; 10_000])?;
/// assert!((half.acceptance().rate().unwrap() - 0.76).abs() < 0.02);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "accept-reject")]
pub struct Rejection<F, G> {
    ln_target: F,
    instrumental: G,
    ln_bound: f64,
    most_trials: u64,
    acceptance: Acceptance,
}

impl<F, G> Rejection<F, G> {
    /// A sampler for which `ln_target` is at most `ln_bound` plus the instrumental log density.
    ///
    /// # Errors
    /// Unless `ln_bound` is finite.
    pub fn new<T>(ln_target: F, instrumental: G, ln_bound: f64) -> Result<Self, Error>
    where
        F: Fn(&T) -> f64,
        G: Instrumental<T>,
    {
        let ln_bound = check::finite("log bound", ln_bound)?;
        let acceptance = Acceptance::default();
        Ok(Self { ln_target, instrumental, ln_bound, most_trials: DEFAULT_MOST_TRIALS, acceptance })
    }

    /// Sets the most trials for one draw. The default is a million.
    #[must_use]
    pub fn most_trials(self, most_trials: u64) -> Self {
        Self { most_trials, ..self }
    }

    /// The trials so far, and how many were accepted.
    pub fn acceptance(&self) -> Acceptance {
        self.acceptance
    }

    /// One draw.
    ///
    /// # Errors
    /// As [`fill`](Self::fill).
    pub fn sample<T: Default + fmt::Debug>(
        &mut self,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<T, Error>
    where
        F: Fn(&T) -> f64,
        G: Instrumental<T>,
    {
        let mut out = T::default();
        self.fill(generator, std::slice::from_mut(&mut out)).map(|()| out)
    }

    /// Overwrites each item with a draw, reusing its storage.
    ///
    /// # Errors
    /// [`Error::Numerical`] if a trial finds the target above the envelope, which makes earlier
    /// draws wrong too, or a NaN; [`Error::BudgetExhausted`] if a draw uses up its trials.
    pub fn fill<T: fmt::Debug>(
        &mut self,
        mut generator: &mut (impl Generator + ?Sized),
        out: &mut [T],
    ) -> Result<(), Error>
    where
        F: Fn(&T) -> f64,
        G: Instrumental<T>,
    {
        'draws: for x in out {
            for _ in 0..self.most_trials {
                let ln_envelope = self.ln_bound + self.instrumental.draw(x, &mut generator);
                let ln_target = (self.ln_target)(x);
                let allowed = ln_envelope + ROUNDING * (1.0 + ln_envelope.abs().min(f64::MAX));
                // A NaN on either side counts as a violation.
                if ln_target.partial_cmp(&allowed).is_none_or(|order| order.is_gt()) {
                    let cause = format!(
                        "the envelope is violated at {x:?}: the log target is {ln_target} and the \
                         log envelope {ln_envelope}"
                    );
                    return Err(Error::numerical("acceptance-rejection", cause));
                }
                if self.acceptance.decide(ln_target - ln_envelope, math::ln(generator.uniform())) {
                    continue 'draws;
                }
            }
            let advice = "tighten the envelope or raise the trial budget";
            return Err(Error::budget_exhausted("acceptance-rejection", self.most_trials, advice));
        }
        Ok(())
    }
}

impl<F, G> fmt::Debug for Rejection<F, G> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Rejection")
            .field("acceptance", &self.acceptance)
            .finish_non_exhaustive()
    }
}
