//! Geometric Brownian motion.

use lowvar_core::rng::{Generator, cpu};
use lowvar_core::{check, math};

use crate::linear_map::block_len;
use crate::{Error, Wiener};

/// The paths whose sums stay in registers together.
/// Tuned on `cargo xtask bench`.
const TILE: usize = 32;
/// The standard deviations that a path must be able to rise without overflow. Chosen, not tuned: it
/// is past the 8.2 that a uniform can give.
const WIENER_REACH: f64 = 9.0;
/// Derived: the largest `f64` is e^709.8.
const LN_LARGEST: f64 = 709.0;

/// The solution of dS = drift S dt + volatility S dW, exact at the times of the grid:
/// S(t) = S(0) exp((drift - volatility^2 / 2) t + volatility W(t)).
///
/// ```
/// use lowvar_sampling::{GeometricBrownian, TimeGrid, Wiener};
///
/// let wiener = Wiener::principal_components(&TimeGrid::uniform(1.0, 64)?)?;
/// let stock = GeometricBrownian::new(100.0, 0.05, 0.3, wiener)?;
/// let mut prices = [0.0; 64];
/// stock.paths(&[0.0; 64], &mut prices)?;
/// assert!((prices[63] - 100.501_252).abs() < 1e-6);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("GBM", "Black-Scholes"))]
pub struct GeometricBrownian {
    wiener: Wiener,
    volatility: f64,
    /// The mean of ln S at each time.
    ln_means: Vec<f64>,
}

impl GeometricBrownian {
    /// The process from `start`, driven by `wiener` on its grid.
    ///
    /// # Errors
    /// Unless `start` is positive, `volatility` is not negative, and the paths fit an `f64`.
    pub fn new(start: f64, drift: f64, volatility: f64, wiener: Wiener) -> Result<Self, Error> {
        let ln_start = math::ln(check::positive("start", start)?);
        check::non_negative("volatility", volatility)?;
        let slope = check::finite("drift", drift)? - 0.5 * volatility * volatility;
        let times = wiener.grid().times();
        let ln_means: Vec<f64> = times.iter().map(|time| ln_start + slope * time).collect();
        let fits = |(mean, time): (&f64, &f64)| {
            mean.is_finite() && mean + WIENER_REACH * volatility * time.sqrt() < LN_LARGEST
        };
        if !ln_means.iter().zip(times).all(fits) {
            let requirement = "the paths would overflow an f64";
            return Err(Error::invalid("drift and volatility", (drift, volatility), requirement));
        }
        Ok(Self { wiener, volatility, ln_means })
    }

    /// The number of times, which is also the number of normals that a path takes.
    pub fn dimension(&self) -> usize {
        self.wiener.dimension()
    }

    /// Builds a [block](crate#blocks) of paths, one column for each time, from a block of normals.
    ///
    /// # Errors
    /// As [`Wiener::paths`].
    pub fn paths(&self, normals: &[f64], out: &mut [f64]) -> Result<(), Error> {
        self.ln_paths(normals, out)?;
        math::exp_in_place(out);
        Ok(())
    }

    /// The logarithms of [`paths`](Self::paths), as a geometric mean needs.
    ///
    /// # Errors
    /// As [`Wiener::paths`].
    pub fn ln_paths(&self, normals: &[f64], out: &mut [f64]) -> Result<(), Error> {
        let len = block_len(self.dimension(), normals, out)?;
        let volatility = self.volatility;
        if let Some(roots) = self.wiener.step_roots().filter(|_| len.is_multiple_of(TILE)) {
            cpu::vectorize(
                #[inline(always)]
                move || sum_and_scale(roots, &self.ln_means, volatility, normals, out),
            );
            return Ok(());
        }
        self.wiener.paths(normals, out)?;
        cpu::vectorize(
            #[inline(always)]
            || {
                for (column, &mean) in out.chunks_exact_mut(len).zip(&self.ln_means) {
                    column.iter_mut().for_each(|w| *w = mean + volatility * *w);
                }
            },
        );
        Ok(())
    }

    /// One path, from [`dimension`](Self::dimension) uniforms. For many, use [`paths`](Self::paths).
    pub fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> Vec<f64> {
        let mut path = self.wiener.sample(generator);
        path.iter_mut().zip(&self.ln_means).for_each(|(w, mean)| *w = mean + self.volatility * *w);
        math::exp_in_place(&mut path);
        path
    }
}

/// Builds sequential Wiener paths and scales them in one pass, with the same bits as two passes.
#[inline(always)]
fn sum_and_scale(roots: &[f64], means: &[f64], volatility: f64, normals: &[f64], out: &mut [f64]) {
    let len = out.len() / roots.len();
    for first in (0..len).step_by(TILE) {
        let mut sums = [0.0; TILE];
        for (index, (root, mean)) in roots.iter().zip(means).enumerate() {
            let normals = &normals[index * len + first..][..TILE];
            sums.iter_mut().zip(normals).for_each(|(sum, z)| *sum += root * z);
            let out = &mut out[index * len + first..][..TILE];
            out.iter_mut().zip(&sums).for_each(|(it, sum)| *it = mean + volatility * sum);
        }
    }
}
