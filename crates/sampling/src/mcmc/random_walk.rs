//! The random walk sampler.

use std::fmt;

use lowvar_core::check;
use lowvar_core::linalg::Cholesky;
use lowvar_core::math::{exp, ln};
use lowvar_core::rng::Generator;
use ndarray::ArrayView2;

use super::adaptation::{Shape, Window, windows};
use super::noise::Noise;
use super::{Pace, Sampler, check_start, ln_ratio, paced_advance};
use crate::{Acceptance, Error, InverseCdf, Normal};

/// The best step for a normal target is this over the root of the dimension, in its own metric.
/// Published: Haario, Saksman and Tamminen (2001) use it, rounded to 2.4.
const BEST_SCALE: f64 = 2.38;
/// The acceptance rate sought in one dimension. Derived: that of the best step for a normal target.
const RATE_IN_ONE_DIMENSION: f64 = 0.44;
/// The acceptance rate sought in many dimensions. Derived: 2 P(Z > [`BEST_SCALE`] / 2), the limit
/// for a normal target.
const LIMITING_RATE: f64 = 0.234;
/// This over the dimension is added to [`LIMITING_RATE`]. Derived: it gives
/// [`RATE_IN_ONE_DIMENSION`] there.
const RATE_EXCESS: f64 = 0.206;
/// The bounds on a tuned step size. Chosen, not tuned: they keep it positive and finite.
const LEAST_SIZE: f64 = 1e-300;
const MOST_SIZE: f64 = 1e300;
/// Sizing the coordinates takes at most one part in this many of a burn-in. Chosen, not tuned: most
/// is left for the covariance.
const FIRST_PHASE_DIVISOR: u64 = 4;
/// At least one part in this many tunes the scale to the final covariance. Chosen, not tuned: one
/// number needs few steps.
const LAST_PHASE_DIVISOR: u64 = 8;
/// The fewest and the most steps that size each coordinate. Chosen, not tuned: fewer would tell
/// nothing, and the most can cross many orders of magnitude.
const FEWEST_COORDINATE_STEPS: u64 = 5;
const MOST_COORDINATE_STEPS: u64 = 200;
/// The first window has this many steps for each dimension, plus [`WINDOW_BASE_STEPS`]. Chosen, not
/// tuned: it then holds a few independent states.
const WINDOW_STEPS_PER_DIMENSION: u64 = 20;
const WINDOW_BASE_STEPS: u64 = 30;

/// [Metropolis-Hastings](super::MetropolisHastings) on real vectors, with normal steps.
///
/// [`burn_in`](Sampler::burn_in) tunes the steps, and nothing else does, so later draws come from a
/// fixed kernel with the right invariant law. It first sizes each coordinate's step by moving one
/// at a time, so units do not matter. It then fits the covariance to windows of growing length,
/// after Haario, Saksman and Tamminen (2001), and the scale to an acceptance rate from 0.44 in one
/// dimension down to 0.234 in many. A covariance in d dimensions needs a burn-in of about 100 d^2
/// steps; past 200 dimensions only the variances are fitted.
///
/// It needs about 3 d steps for each effective draw at best, and does not cross between distant
/// modes. A step takes d + 1 uniforms.
///
/// ```
/// use lowvar_sampling::mcmc::{RandomWalk, Sampler};
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
///
/// let ln_target = |x: &[f64]| -0.5 * ((x[0] / 1e3).powi(2) + (x[1] / 1e-3).powi(2));
/// let mut sampler = RandomWalk::new(ln_target, &[0.0, 0.0])?;
/// sampler.burn_in(2000, &mut Xoshiro256x8::seed_from_u64(1))?;
/// assert!(sampler.state()[1].abs() < 5e-3);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("RWM", "adaptive Metropolis"))]
pub struct RandomWalk<F> {
    ln_target: F,
    state: Vec<f64>,
    ln_density: f64,
    candidate: Vec<f64>,
    normals: Vec<f64>,
    noise: Noise,
    scale: f64,
    shape: Shape,
    adaptive: bool,
    acceptance: Acceptance,
}

impl<F: FnMut(&[f64]) -> f64> RandomWalk<F> {
    /// A chain from `start`, for a target whose log density is `ln_target` up to a constant. Until
    /// they are tuned, the steps are standard normal.
    ///
    /// # Errors
    /// Unless `start` is not empty, and it and its log density are finite.
    pub fn new(mut ln_target: F, start: &[f64]) -> Result<Self, Error> {
        check::at_least("dimension", start.len(), 1)?;
        start.iter().try_for_each(|&x| check::finite("start", x).map(drop))?;
        Ok(Self {
            ln_density: check_start(ln_target(start))?,
            ln_target,
            state: start.to_vec(),
            candidate: start.to_vec(),
            normals: start.to_vec(),
            noise: Noise::default(),
            scale: 1.0,
            shape: Shape::Diagonal(vec![1.0; start.len()]),
            adaptive: true,
            acceptance: Acceptance::default(),
        })
    }

    /// Multiplies the steps' standard deviations by `scale`, until they are tuned.
    ///
    /// # Errors
    /// Unless `scale` is finite and positive.
    pub fn scale(self, scale: f64) -> Result<Self, Error> {
        Ok(Self { scale: check::positive("scale", scale)?, ..self })
    }

    /// Gives the steps this covariance, times the square of the scale, until they are tuned.
    ///
    /// # Errors
    /// Unless it is positive definite, with a row for each coordinate.
    pub fn covariance(self, covariance: ArrayView2<f64>) -> Result<Self, Error> {
        check::dimension("the rows of the covariance", self.state.len(), covariance.nrows())?;
        Ok(Self { shape: Shape::full(&Cholesky::new(covariance)?), ..self })
    }

    /// Turns tuning off: burn-in leaves the steps as they are.
    #[must_use]
    pub fn fixed(self) -> Self {
        Self { adaptive: false, ..self }
    }

    /// Decides on the candidate, which is rejected unless it is `finite`. Returns the log of its
    /// acceptance ratio.
    #[inline(always)]
    fn decide(&mut self, finite: bool, ln_uniform: f64) -> f64 {
        let ln_density = if finite { (self.ln_target)(&self.candidate) } else { f64::NAN };
        let ratio = ln_ratio(self.ln_density, ln_density, 0.0);
        if self.acceptance.decide(ratio, ln_uniform) {
            std::mem::swap(&mut self.state, &mut self.candidate);
            self.ln_density = ln_density;
        }
        ratio
    }

    /// Makes `steps` steps, and after each calls `after` with the log of its acceptance ratio.
    #[inline(always)]
    fn walk(
        &mut self,
        mut steps: u64,
        generator: &mut dyn Generator,
        mut after: impl FnMut(&mut Self, f64) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut noise = std::mem::take(&mut self.noise);
        let dimension = self.state.len();
        while steps > 0 {
            let count = steps.min(Noise::most_steps(dimension));
            noise.draw(count as usize, (&self.shape, dimension), generator);
            for (increment, ln_uniform) in noise.steps(dimension) {
                let scale = self.scale;
                let mut finite = true;
                for ((y, x), z) in self.candidate.iter_mut().zip(&self.state).zip(increment) {
                    *y = x + scale * z;
                    finite &= y.abs() < f64::INFINITY;
                }
                let ratio = self.decide(finite, ln_uniform);
                after(self, ratio)?;
            }
            steps -= count;
        }
        self.noise = noise;
        Ok(())
    }

    /// Moves one coordinate at a time, and sets each one's step from its own acceptance.
    fn tune_coordinates(
        &mut self,
        steps: u64,
        sizes: &[f64],
        generator: &mut dyn Generator,
        pace: Pace<'_>,
    ) -> Result<(), Error> {
        let mut tuners: Vec<_> =
            sizes.iter().map(|size| Tuner::new(self.scale * size, RATE_IN_ONE_DIMENSION)).collect();
        for (_, index) in (0..steps).zip((0..sizes.len()).cycle()) {
            pace(1)?;
            self.candidate.copy_from_slice(&self.state);
            self.candidate[index] += tuners[index].size * Normal::standard().sample(generator);
            let finite = self.candidate[index].is_finite();
            tuners[index].update(self.decide(finite, ln(generator.uniform())));
        }
        self.set_shape(Shape::Diagonal(tuners.iter().map(|it| it.size / BEST_SCALE).collect()));
        Ok(())
    }

    fn set_shape(&mut self, shape: Shape) {
        (self.shape, self.scale) = (shape, BEST_SCALE / (self.state.len() as f64).sqrt());
    }

    /// Walks while tuning the scale, and shows each state to `window`.
    fn tune_scale(
        &mut self,
        mut steps: u64,
        mut window: Option<&mut Window>,
        generator: &mut dyn Generator,
        pace: Pace<'_>,
    ) -> Result<(), Error> {
        let mut tuner =
            Tuner::new(self.scale, LIMITING_RATE + RATE_EXCESS / self.state.len() as f64);
        while steps > 0 {
            let allowed = pace(steps)?;
            self.walk(allowed, generator, |this, ratio| {
                tuner.update(ratio);
                this.scale = tuner.size;
                window.as_mut().map_or(Ok(()), |window| window.add(&this.state))
            })?;
            steps -= allowed;
        }
        Ok(())
    }
}

/// Robbins and Monro's search for the step size that has a given acceptance rate, with Kesten's
/// rule: the gain falls only when the error changes sign, so a size that is far off moves fast.
struct Tuner {
    size: f64,
    rate: f64,
    crossings: f64,
    last_error: f64,
}

impl Tuner {
    fn new(size: f64, rate: f64) -> Self {
        Self { size, rate, crossings: 0.0, last_error: 0.0 }
    }

    #[inline]
    fn update(&mut self, ln_ratio: f64) {
        let error = if ln_ratio.is_nan() { 0.0 } else { exp(ln_ratio.min(0.0)) } - self.rate;
        self.crossings += f64::from(error * self.last_error < 0.0);
        self.last_error = error;
        // The factor is close to exp(2 error / slowness), but quicker to compute, and the next step
        // has to wait for it.
        let slowness = 1.0 + self.crossings;
        self.size =
            (self.size * ((slowness + error) / (slowness - error))).clamp(LEAST_SIZE, MOST_SIZE);
    }
}

impl<F: FnMut(&[f64]) -> f64> Sampler for RandomWalk<F> {
    type State = [f64];

    fn state(&self) -> &[f64] {
        &self.state
    }

    #[inline]
    fn step(&mut self, generator: &mut (impl Generator + ?Sized)) -> Result<&[f64], Error> {
        Normal::standard().fill(generator, &mut self.normals);
        self.shape.apply(&self.normals, &mut self.candidate);
        self.candidate.iter_mut().zip(&self.state).for_each(|(y, x)| *y = x + self.scale * *y);
        self.decide(self.candidate.iter().all(|x| x.is_finite()), ln(generator.uniform()));
        Ok(&self.state)
    }

    #[inline]
    fn advance(
        &mut self,
        steps: u64,
        mut generator: &mut (impl Generator + ?Sized),
        mut visit: impl FnMut(&[f64]),
    ) -> Result<(), Error> {
        self.walk(steps, &mut generator, |this, _| {
            visit(&this.state);
            Ok(())
        })
    }

    fn burn_in(
        &mut self,
        steps: u64,
        generator: &mut (impl Generator + ?Sized),
    ) -> Result<(), Error> {
        self.paced_burn_in(steps, generator, &mut Ok)
    }

    fn paced_burn_in(
        &mut self,
        steps: u64,
        mut generator: &mut (impl Generator + ?Sized),
        pace: Pace<'_>,
    ) -> Result<(), Error> {
        if !self.adaptive {
            return paced_advance(self, steps, generator, pace, |_| ());
        }
        let dimension = self.state.len() as u64;
        let mut left = steps;
        let last = steps / LAST_PHASE_DIVISOR;
        // First size each coordinate, unless there is a covariance already or too few steps.
        if let Shape::Diagonal(sizes) = self.shape.clone()
            && steps / FIRST_PHASE_DIVISOR >= FEWEST_COORDINATE_STEPS * dimension
        {
            let first = (steps / FIRST_PHASE_DIVISOR).min(MOST_COORDINATE_STEPS * dimension);
            self.tune_coordinates(first, &sizes, &mut generator, pace)?;
            left -= first;
        }
        // Then refit the covariance after each window.
        let shortest = WINDOW_STEPS_PER_DIMENSION * dimension + WINDOW_BASE_STEPS;
        for length in windows(left - last, shortest) {
            let mut window = Window::new(self.state.len());
            let accepted = self.acceptance.accepted();
            self.tune_scale(length, Some(&mut window), &mut generator, pace)?;
            // The tuned scale says how much wider the target is than the old shape.
            let implied = self.scale * (dimension as f64).sqrt() / BEST_SCALE;
            if let Some(shape) =
                window.shape(self.acceptance.accepted() - accepted, &self.shape, implied)?
            {
                self.set_shape(shape);
            }
            left -= length;
        }
        // Last, tune the scale alone.
        self.tune_scale(left, None, &mut generator, pace)
    }

    fn acceptance(&self) -> Acceptance {
        self.acceptance
    }
}

impl<F> fmt::Debug for RandomWalk<F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("RandomWalk").field("state", &self.state).finish_non_exhaustive()
    }
}
