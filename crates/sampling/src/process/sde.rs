//! Euler's and Milstein's schemes for one stochastic differential equation.

use std::fmt;

use lowvar_core::check;
use lowvar_core::rng::{Generator, cpu};
use lowvar_core::sizes::{self, FLOAT};

use crate::{Error, InverseCdf, Normal, Wiener};

/// Euler's scheme for dX = a(X, t) dt + b(X, t) dW: each step adds a h + b ΔW.
///
/// The strong order is 1/2 and the weak order 1, so a mean has a bias of the order of the step.
/// Coefficients that grow faster than linearly can make it diverge, which is an error. See Kloeden
/// and Platen, *Numerical Solution of Stochastic Differential Equations*.
///
/// ```
/// use lowvar_sampling::{Euler, TimeGrid, Wiener};
///
/// let wiener = Wiener::sequential(&TimeGrid::uniform(0.5, 2)?);
/// let decay = Euler::new(8.0, |x, _t| -x, |_x, _t| 1.0, wiener)?;
/// let mut path = [0.0; 2];
/// decay.paths(&[0.0, 1.0], &mut path)?;
/// assert_eq!(path, [6.0, 5.0]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("SDE", "Euler-Maruyama"))]
pub struct Euler<A, B> {
    start: f64,
    drift: A,
    diffusion: B,
    wiener: Wiener,
}

impl<A: Fn(f64, f64) -> f64, B: Fn(f64, f64) -> f64> Euler<A, B> {
    /// The scheme from `start`, with `drift` a(x, t) and `diffusion` b(x, t), on `wiener`'s grid.
    ///
    /// # Errors
    /// Unless `start` is finite.
    pub fn new(start: f64, drift: A, diffusion: B, wiener: Wiener) -> Result<Self, Error> {
        Ok(Self { start: check::finite("start", start)?, drift, diffusion, wiener })
    }

    /// The number of times, which is also the number of normals that a path takes.
    pub fn dimension(&self) -> usize {
        self.wiener.dimension()
    }

    /// Builds a [block](crate#blocks) of paths, one column for each time, from a block of normals.
    ///
    /// # Errors
    /// As [`Wiener::paths`], or if a path becomes NaN or infinite.
    pub fn paths(&self, normals: &[f64], out: &mut [f64]) -> Result<(), Error> {
        integrate(
            self.start,
            &self.wiener,
            normals,
            out,
            #[inline(always)]
            |x, time, step, noise| {
                x + (self.drift)(x, time) * step + (self.diffusion)(x, time) * noise
            },
        )
    }

    /// One path, from [`dimension`](Self::dimension) uniforms.
    ///
    /// # Errors
    /// If the path becomes NaN or infinite.
    pub fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> Result<Vec<f64>, Error> {
        one_path([self.dimension(); 2], generator, |normals, out| self.paths(normals, out))
    }
}

/// Milstein's scheme: [`Euler`]'s with the further term b b' (ΔW^2 - h) / 2, where b' is the
/// derivative of b in x.
///
/// That raises the strong order to 1, which multilevel Monte Carlo gains from. The weak order stays 1.
///
/// ```
/// use lowvar_sampling::{Milstein, TimeGrid, Wiener};
///
/// let wiener = Wiener::sequential(&TimeGrid::uniform(1.0, 1)?);
/// let growth = Milstein::new(1.0, |_, _| 0.0, |x, _| 0.5 * x, |_, _| 0.5, wiener)?;
/// let mut path = [0.0];
/// growth.paths(&[2.0], &mut path)?;
/// assert_eq!(path, [2.375]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "SDE")]
pub struct Milstein<A, B, D> {
    euler: Euler<A, B>,
    slope: D,
}

impl<A: Fn(f64, f64) -> f64, B: Fn(f64, f64) -> f64, D: Fn(f64, f64) -> f64> Milstein<A, B, D> {
    /// As [`Euler::new`], with `slope` b'(x, t).
    ///
    /// # Errors
    /// Unless `start` is finite.
    pub fn new(
        start: f64,
        drift: A,
        diffusion: B,
        slope: D,
        wiener: Wiener,
    ) -> Result<Self, Error> {
        Ok(Self { euler: Euler::new(start, drift, diffusion, wiener)?, slope })
    }

    /// The number of times, which is also the number of normals that a path takes.
    pub fn dimension(&self) -> usize {
        self.euler.dimension()
    }

    /// As [`Euler::paths`].
    ///
    /// # Errors
    /// As [`Euler::paths`].
    pub fn paths(&self, normals: &[f64], out: &mut [f64]) -> Result<(), Error> {
        let Euler { start, drift, diffusion, wiener } = &self.euler;
        integrate(
            *start,
            wiener,
            normals,
            out,
            #[inline(always)]
            |x, time, step, noise| {
                let correction = 0.5 * (self.slope)(x, time) * (noise * noise - step);
                x + drift(x, time) * step + diffusion(x, time) * (noise + correction)
            },
        )
    }

    /// One path, from [`dimension`](Self::dimension) uniforms.
    ///
    /// # Errors
    /// If the path becomes NaN or infinite.
    pub fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> Result<Vec<f64>, Error> {
        one_path([self.dimension(); 2], generator, |normals, out| self.paths(normals, out))
    }
}

/// Applies `advance(x, time, step, noise)`, which must add to x, along each path.
#[inline(always)]
fn integrate(
    start: f64,
    wiener: &Wiener,
    normals: &[f64],
    out: &mut [f64],
    advance: impl Fn(f64, f64, f64, f64) -> f64,
) -> Result<(), Error> {
    // `out` first holds the increments, and each is overwritten by the state that it leads to.
    wiener.increments(normals, out)?;
    let len = out.len() / wiener.dimension();
    cpu::vectorize(
        #[inline(always)]
        || {
            let mut previous: Option<&[f64]> = None;
            for (column, (time, step)) in out.chunks_exact_mut(len).zip(wiener.grid().steps()) {
                match previous {
                    Some(previous) => {
                        for (value, &x) in column.iter_mut().zip(previous) {
                            *value = advance(x, time, step, *value);
                        }
                    }
                    None => column
                        .iter_mut()
                        .for_each(|value| *value = advance(start, time, step, *value)),
                }
                previous = Some(column);
            }
        },
    );
    check_finite(wiener, out)
}

/// Refuses paths that are not finite. A value that is not finite stays so, which leaves only the
/// last time to check.
pub(super) fn check_finite(wiener: &Wiener, paths: &[f64]) -> Result<(), Error> {
    let width = paths.len() / wiener.dimension();
    if paths[paths.len() - width..].iter().fold(true, |all, x| all & x.is_finite()) {
        return Ok(());
    }
    let first = paths.iter().position(|x| !x.is_finite()).unwrap_or(0);
    let cause = format!(
        "a path is {} at time {}; take shorter steps, or keep the coefficients defined wherever a \
         step may land",
        paths[first],
        wiener.grid().times()[first / width]
    );
    Err(Error::numerical("the SDE scheme", cause))
}

/// Draws `sizes[0]` normals, and builds `sizes[1]` values from them.
pub(super) fn one_path(
    lengths: [usize; 2],
    generator: &mut (impl Generator + ?Sized),
    build: impl FnOnce(&[f64], &mut [f64]) -> Result<(), Error>,
) -> Result<Vec<f64>, Error> {
    sizes::reserve("a path", lengths.iter().sum::<usize>() as f64 * FLOAT)?;
    let [mut normals, mut path] = lengths.map(|length| vec![0.0; length]);
    Normal::standard().fill(generator, &mut normals);
    build(&normals, &mut path).map(|()| path)
}

impl<A, B> fmt::Debug for Euler<A, B> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Euler").field("start", &self.start).finish_non_exhaustive()
    }
}

impl<A, B, D> fmt::Debug for Milstein<A, B, D> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Milstein").field("start", &self.euler.start).finish_non_exhaustive()
    }
}
