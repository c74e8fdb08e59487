//! Exponential tilting: the law with density e^(θx - ψ(θ)) f(x), where ψ is the cumulant function.
//!
//! For a sum or a random walk of light-tailed terms, the right tilt is known in advance, and makes
//! the relative error grow only slowly as the event gets rarer. [`TiltedSum`] and [`TiltedWalk`]
//! give weighted models, so any design goes with them. Heavy-tailed terms have no tilt.
//!
//! ```
//! use lowvar_rare::tilting::{TiltedSum, Tilting};
//! use lowvar_rare::{Estimator, Run};
//!
//! let sum = TiltedSum::at_least(vec![Tilting::bernoulli(0.4)?; 20], 16.0)?;
//! assert!((sum.tilt() - 6_f64.ln()).abs() < 1e-9);
//! let estimate = Estimator::new(sum.model()?).run(&Run::new(1))?;
//! assert!((estimate.value() / 3.170_311e-4 - 1.0).abs() < 0.025);
//! # Ok::<(), lowvar_rare::Error>(())
//! ```

mod laws;
mod sum;
mod walk;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use lowvar_core::check;
use lowvar_sampling::{Inversion, Law};
pub use sum::TiltedSum;
pub use walk::TiltedWalk;

use crate::Error;

pub(crate) type SharedLaw = Arc<dyn Law + Send + Sync>;
type OfTilt<T> = Arc<dyn Fn(f64) -> T + Send + Sync>;

/// The scale of a law is sought among the powers of two up to this, either way. Chosen, not tuned:
/// that is about 10^±100, whose squares are still far from overflow.
const MOST_SCALE_POWER: i32 = 330;
/// How far from 0 a cumulant function may be at 0. Chosen, not tuned: it allows for rounding, and
/// catches a law that is not normalised.
const CUMULANT_TOLERANCE: f64 = 1e-9;
/// The relative step of the central difference that gives a mean. Derived: about the cube root of
/// the machine's precision, which balances truncation and rounding.
const MEAN_STEP: f64 = 1e-5;
/// The same for a variance. Chosen, not tuned: it is wide, as the mean may itself be a difference,
/// and a variance only sets scales.
const VARIANCE_STEP: f64 = 1e-2;
/// A difference's step is relative to at least this share of the tilt. Chosen, not tuned: it keeps
/// the step from being lost in rounding at a large tilt.
const LEAST_SCALE_OF_TILT: f64 = 0.01;
/// The most steps in bracketing a root. Chosen, not tuned: doubling, they span 60 orders of
/// magnitude.
const MOST_BRACKET_STEPS: usize = 200;
/// The bisections of a bracket. Chosen, not tuned: well over the 53 bits of a number, for a root
/// near an end at 0.
const BISECTIONS: usize = 80;

/// A law and all its exponential tilts: a one-parameter exponential family.
///
/// ```
/// use lowvar_rare::sampling::Uniform;
/// use lowvar_rare::tilting::Tilting;
///
/// // A law of your own needs only its cumulant function.
/// let cumulant = |tilt: f64| if tilt == 0.0 { 0.0 } else { (tilt.exp_m1() / tilt).ln() };
/// let uniform = Tilting::of_law(Uniform::new(0.0, 1.0)?, cumulant, -700.0..700.0)?;
/// assert!((uniform.tilt_for_mean(0.9)? - 9.995).abs() < 1e-3);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("exponential twisting", "exponential change of measure", "Esscher transform"))]
pub struct Tilting {
    cumulant: OfTilt<f64>,
    /// The cumulant function's derivative, where it is known in closed form.
    mean: Option<OfTilt<f64>>,
    tilted: OfTilt<Result<SharedLaw, Error>>,
    domain: Range<f64>,
    /// A tilt of the order of one over the standard deviation.
    unit: f64,
}

impl Tilting {
    /// A family from its `cumulant` function, the open `domain` of tilts where that is finite, and
    /// the law at any tilt.
    ///
    /// # Errors
    /// If the domain does not hold 0, or the function is not 0 there and strictly convex.
    pub fn new<L: Law + Send + Sync + 'static>(
        cumulant: impl Fn(f64) -> f64 + Send + Sync + 'static,
        domain: Range<f64>,
        tilted: impl Fn(f64) -> Result<L, Error> + Send + Sync + 'static,
    ) -> Result<Self, Error> {
        if !(domain.start < 0.0 && 0.0 < domain.end) {
            return Err(Error::invalid("domain of tilts", domain, "must hold 0 strictly inside"));
        }
        // ψ(θ) + ψ(-θ) is about (σθ)², so the largest power of two that keeps it below 1 is about
        // 1 / σ.
        let curvature = |tilt: &f64| cumulant(*tilt) + cumulant(-*tilt);
        let sizes = (-MOST_SCALE_POWER..MOST_SCALE_POWER).map(|power| libm::scalbn(1.0, power));
        let inside = sizes.take_while(|&tilt| 2.0 * tilt <= domain.end.min(-domain.start));
        let unit = inside
            .take_while(|tilt| curvature(tilt) < 1.0)
            .last()
            .filter(|tilt| curvature(tilt) > 0.0);
        let Some(unit) = unit.filter(|_| cumulant(0.0).abs() < CUMULANT_TOLERANCE) else {
            return Err(Error::invalid(
                "cumulant function at 0",
                cumulant(0.0),
                "must be 0 there, finite nearby, and strictly convex",
            ));
        };
        let tilted = Arc::new(move |tilt| tilted(tilt).map(|law| Arc::new(law) as SharedLaw));
        Ok(Self { cumulant: Arc::new(cumulant), mean: None, tilted, domain, unit })
    }

    /// As [`new`](Self::new) for any continuous `law`, whose tilts are sampled by numerical
    /// inversion, at a few milliseconds for each tilt.
    ///
    /// # Errors
    /// As [`new`](Self::new).
    pub fn of_law(
        law: impl Law + Send + Sync + 'static,
        cumulant: impl Fn(f64) -> f64 + Send + Sync + 'static,
        domain: Range<f64>,
    ) -> Result<Self, Error> {
        let support = law.quantile(0.0)..law.quantile(1.0);
        Self::new(cumulant, domain, move |tilt| {
            Inversion::from_ln_density(|x| law.ln_density(x) + tilt * x, support.clone())
        })
    }

    /// ψ(θ) = ln E[e^(θX)]; infinite outside the domain.
    pub fn cumulant(&self, tilt: f64) -> f64 {
        if self.holds(tilt) { (self.cumulant)(tilt) } else { f64::INFINITY }
    }

    /// The law at a tilt.
    ///
    /// # Errors
    /// If the tilt is outside the domain, or its law cannot be set up.
    pub fn tilted(&self, tilt: f64) -> Result<impl Law + Clone + Send + Sync + use<>, Error> {
        self.shared(tilt)
    }

    /// The tilt whose law has this mean. For a mean that no tilt reaches, it is one whose mean is
    /// as near as any.
    ///
    /// # Errors
    /// If `mean` is not finite.
    pub fn tilt_for_mean(&self, mean: f64) -> Result<f64, Error> {
        let wanted = check::finite("mean", mean)?;
        Ok(solve(|tilt| self.mean(tilt) - wanted, 0.0, self.unit, &self.domain))
    }

    pub(crate) fn shared(&self, tilt: f64) -> Result<SharedLaw, Error> {
        if !self.holds(tilt) {
            return Err(Error::invalid(
                "tilt",
                tilt,
                format!("must be strictly inside {:?}", self.domain),
            ));
        }
        (self.tilted)(tilt)
    }

    /// The mean at a tilt, ψ'(θ).
    pub(crate) fn mean(&self, tilt: f64) -> f64 {
        self.mean
            .as_ref()
            .map_or_else(|| self.derivative(&*self.cumulant, tilt, MEAN_STEP), |mean| mean(tilt))
    }

    /// The variance at a tilt, ψ''(θ).
    pub(crate) fn variance(&self, tilt: f64) -> f64 {
        self.derivative(&|tilt| self.mean(tilt), tilt, VARIANCE_STEP).max(0.0)
    }

    fn holds(&self, tilt: f64) -> bool {
        self.domain.start < tilt && tilt < self.domain.end
    }

    /// A central difference, whose step is `share` of a scale that keeps it inside the domain.
    fn derivative(&self, function: &dyn Fn(f64) -> f64, tilt: f64, share: f64) -> f64 {
        let scale = self.unit.max(LEAST_SCALE_OF_TILT * tilt.abs());
        let step = share * scale.min(self.domain.end - tilt).min(tilt - self.domain.start);
        // The divisor is the step as it was rounded.
        (function(tilt + step) - function(tilt - step)) / ((tilt + step) - (tilt - step))
    }

    fn with_mean(self, mean: impl Fn(f64) -> f64 + Send + Sync + 'static) -> Self {
        Self { mean: Some(Arc::new(mean)), ..self }
    }
}

/// The root of a function that rises from `start` on, by doubling steps and then bisection. If it
/// levels off or the domain ends first, the result is where it did.
fn solve(function: impl Fn(f64) -> f64, start: f64, unit: f64, domain: &Range<f64>) -> f64 {
    let mut near = start;
    let mut value = function(start);
    let (mut step, end) = if value < 0.0 { (unit, domain.end) } else { (-unit, domain.start) };
    for _ in 0..MOST_BRACKET_STEPS {
        // A step that would leave the domain goes half way to its end.
        let far = if step.abs() < (end - near).abs() { near + step } else { near.midpoint(end) };
        let next = function(far);
        if value == 0.0 || far == end || next == value || next.is_nan() {
            break;
        }
        if (next < 0.0) != (value < 0.0) {
            return bisect(&function, near, far, value < 0.0);
        }
        near = far;
        value = next;
        step *= 2.0;
    }
    near
}

/// Narrows a bracket of a root, and returns its end on the side of `near`. `negative` says whether
/// the function is negative on that side.
fn bisect(function: &dyn Fn(f64) -> f64, mut near: f64, mut far: f64, negative: bool) -> f64 {
    for _ in 0..BISECTIONS {
        let middle = near.midpoint(far);
        if (function(middle) < 0.0) == negative {
            near = middle;
        } else {
            far = middle;
        }
    }
    near
}

impl fmt::Debug for Tilting {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Tilting")
            .field("mean", &self.mean(0.0))
            .field("domain", &self.domain)
            .finish_non_exhaustive()
    }
}
