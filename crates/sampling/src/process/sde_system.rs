//! Euler's scheme for a system of stochastic differential equations.

use std::fmt;

use lowvar_core::check;
use lowvar_core::rng::Generator;
use lowvar_core::sizes::{self, FLOAT};

use super::sde::{check_finite, one_path};
use crate::linear_map::block_len;
use crate::{Error, Wiener};

/// The most entries in the diffusion matrix, or normals in a path.
/// Chosen, not tuned: so many take 2 GB.
const MOST_ENTRIES: usize = 1 << 28;

/// [`Euler`](crate::Euler)'s scheme for dX = a(X, t) dt + B(X, t) dW, where X has d components and W
/// is m independent Wiener processes. Correlation between the noises goes into B.
///
/// Input k m + c is the k-th normal of noise c, so the inputs that matter most come first. Output
/// j d + i is component i at the j-th time.
///
/// ```
/// use lowvar_sampling::{EulerSystem, TimeGrid, Wiener};
///
/// // A position, and a velocity that the one noise drives.
/// let particle = EulerSystem::new(
///     &[0.0, 1.0],
///     1,
///     |x, _t, drift| drift[0] = x[1],
///     |_x, _t, diffusion| diffusion[1] = 2.0,
///     Wiener::sequential(&TimeGrid::uniform(2.0, 2)?),
/// )?;
/// let mut path = [0.0; 4];
/// particle.paths(&[1.0, 0.0], &mut path, &mut Vec::new())?;
/// assert_eq!(path, [1.0, 3.0, 4.0, 3.0]);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("SDE", "Euler-Maruyama"))]
pub struct EulerSystem<A, B> {
    start: Vec<f64>,
    noises: usize,
    drift: A,
    diffusion: B,
    wiener: Wiener,
}

impl<A: Fn(&[f64], f64, &mut [f64]), B: Fn(&[f64], f64, &mut [f64])> EulerSystem<A, B> {
    /// The scheme from `start`, with `noises` copies of `wiener`.
    ///
    /// `drift` and `diffusion` get the state, the time, and zeros to overwrite: d of them for a, and
    /// d rows of m for B.
    ///
    /// # Errors
    /// Unless `start` is finite, d and m are at least 1, and B and a path have at most 2^28 entries.
    pub fn new(
        start: &[f64],
        noises: usize,
        drift: A,
        diffusion: B,
        wiener: Wiener,
    ) -> Result<Self, Error> {
        let components = check::at_least("number of components", start.len(), 1)?;
        start.iter().try_for_each(|&x| check::finite("start", x).map(drop))?;
        let entries = check::at_least("number of noises", noises, 1)?
            .saturating_mul(components)
            .max(noises.max(components).saturating_mul(wiener.dimension()));
        if entries > MOST_ENTRIES {
            return Err(Error::limit_exceeded(
                "the system's size",
                entries as u64,
                MOST_ENTRIES as u64,
            ));
        }
        Ok(Self { start: start.to_vec(), noises, drift, diffusion, wiener })
    }

    /// The number of normals that a path takes: m for each time.
    pub fn dimension(&self) -> usize {
        self.noises * self.wiener.dimension()
    }

    /// The number of values in a path: d for each time.
    pub fn path_len(&self) -> usize {
        self.start.len() * self.wiener.dimension()
    }

    /// Builds a [block](crate#blocks) of paths from a block of normals. Keep `scratch` between calls
    /// to avoid allocation.
    ///
    /// # Errors
    /// Unless `normals` holds [`dimension`](Self::dimension) columns and `out`
    /// [`path_len`](Self::path_len) of the same length, or if a path becomes NaN or infinite.
    pub fn paths(
        &self,
        normals: &[f64],
        out: &mut [f64],
        scratch: &mut Vec<f64>,
    ) -> Result<(), Error> {
        let components = self.start.len();
        let noises = self.noises;
        let len = block_len(self.dimension(), normals, normals)?;
        check::dimension("the output", len * self.path_len(), out.len())?;
        let room = normals.len() + components * (2 + noises);
        if room > scratch.capacity() {
            sizes::reserve("the increments of a system", room as f64 * FLOAT)?;
        }
        scratch.resize(room, 0.0);
        let (increments, rest) = scratch.split_at_mut(normals.len());
        let (state, coefficients) = rest.split_at_mut(components);
        // To the Wiener process, the noises are just more paths.
        self.wiener.increments(normals, increments)?;
        for (index, (time, step)) in self.wiener.grid().steps().enumerate() {
            let increments = &increments[index * noises * len..];
            let (earlier, now) = out.split_at_mut(index * components * len);
            for lane in 0..len {
                // Gather this path's state at the start of the step.
                for (i, x) in state.iter_mut().enumerate() {
                    *x = index
                        .checked_sub(1)
                        .map_or(self.start[i], |j| earlier[(j * components + i) * len + lane]);
                }
                coefficients.fill(0.0);
                let (drift, diffusion) = coefficients.split_at_mut(components);
                (self.drift)(state, time, drift);
                (self.diffusion)(state, time, diffusion);
                for (i, row) in diffusion.chunks_exact(noises).enumerate() {
                    let shocks =
                        row.iter().enumerate().map(|(c, b)| b * increments[c * len + lane]);
                    now[i * len + lane] = state[i] + drift[i] * step + shocks.sum::<f64>();
                }
            }
        }
        check_finite(&self.wiener, out)
    }

    /// One path, from [`dimension`](Self::dimension) uniforms.
    ///
    /// # Errors
    /// If the path becomes NaN or infinite.
    pub fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> Result<Vec<f64>, Error> {
        let lengths = [self.dimension(), self.path_len()];
        one_path(lengths, generator, |normals, out| self.paths(normals, out, &mut Vec::new()))
    }
}

impl<A, B> fmt::Debug for EulerSystem<A, B> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("EulerSystem").field("start", &self.start).finish_non_exhaustive()
    }
}
