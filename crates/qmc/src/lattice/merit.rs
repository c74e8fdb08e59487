//! Figures of merit of a lattice, and the search for a Korobov multiplier.

use std::f64::consts::PI;

use lowvar_core::rng::cpu;
use lowvar_core::{Error, check};

use super::{Lattice, check_size};
use crate::discrepancy::Sum;
use crate::point_set::{MAX_DIMENSION, check_dimension};
use crate::{PointSet, modular};

/// The most points that P2 is summed over. Chosen, not tuned: it bounds the time of one sum.
const MAX_SUMMED: u64 = 1 << 32;
/// Derived: the reciprocal of the golden ratio, whose multiples are spread most evenly modulo 1.
const GOLDEN_SHARE: f64 = 0.618_033_988_749_895;

/// The sum of exp(2 pi i h x) / h^2 over all integers h but 0.
#[inline(always)]
pub(super) fn kernel(x: f64) -> f64 {
    2.0 * PI * PI * (x * (x - 1.0) + 1.0 / 6.0)
}

pub(super) fn check_weights(weights: &[f64]) -> Result<(), Error> {
    check::at_least("number of weights", weights.len(), 1)?;
    check_dimension("a lattice", weights.len(), MAX_DIMENSION)?;
    weights.iter().try_for_each(|&weight| check::non_negative("weight", weight).map(drop))
}

impl Lattice {
    /// The weighted P2 criterion of the first `size` points. Smaller is better.
    ///
    /// It sums, over the non-zero vectors h of the dual lattice, the product of `weights[j]` / h_j^2
    /// over the non-zero h_j. A weight says how much its coordinate matters; all 1 gives the
    /// classical P2. Rounding limits it to about 1e-16 in absolute terms.
    ///
    /// ```
    /// let p2 = lowvar_qmc::Lattice::from_vector(&[1], 10)?.p2(10, &[1.0])?;
    /// assert!((p2 - std::f64::consts::PI.powi(2) / 300.0).abs() < 1e-14);
    /// # Ok::<(), lowvar_qmc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `size` is not balanced or above 2^32, there is not one finite non-negative weight for
    /// each coordinate, or the weights are so large that the sum overflows.
    pub fn p2(&self, size: u64, weights: &[f64]) -> Result<f64, Error> {
        /// The points summed at a time. Chosen, not tuned: they stay in the first-level cache.
        const TILE: usize = 1024;
        self.check_balanced(size)?;
        check_size(size, MAX_SUMMED)?;
        check::dimension("the weights", self.dimension(), weights.len())?;
        check_weights(weights)?;
        let mut total = Sum::default();
        let mut column = [0.0; TILE];
        for start in (0..size).step_by(TILE) {
            let column = &mut column[..(size - start).min(TILE as u64) as usize];
            // Each product less 1, so that small weights are not rounded away.
            let mut excess = [0.0; TILE];
            for (coordinate, weight) in weights.iter().enumerate() {
                self.write_column(coordinate, start, column);
                cpu::vectorize(
                    #[inline(always)]
                    || {
                        for (excess, &x) in excess.iter_mut().zip(&*column) {
                            *excess += weight * kernel(x) * (1.0 + *excess);
                        }
                    },
                );
            }
            total.add(&excess[..column.len()]);
        }
        match total.value() / size as f64 {
            p2 if p2.is_finite() => Ok(p2.max(0.0)),
            _ => Err(Error::numerical("P2", "the sum overflows; use smaller weights")),
        }
    }

    /// The exact variance of an average over the first `size` points under a random
    /// [`Shift`](crate::Shift), for an integrand with a known Fourier series.
    ///
    /// Each term is a frequency h and the squared modulus of its coefficient; list h and -h
    /// separately. The variance is the sum of the terms with h . z = 0 modulo `size`, except h = 0.
    /// This is formula (17) of L'Ecuyer and Tuffin, "Approximate zero-variance simulation" (2008).
    ///
    /// ```
    /// // cos 2 pi (3 x + y) is constant on this lattice, so it keeps all its variance.
    /// let lattice = lowvar_qmc::Lattice::from_vector(&[1, 5], 8)?;
    /// assert_eq!(lattice.shift_variance(8, [([3, 1], 0.25), ([-3, -1], 0.25)])?, 0.5);
    /// assert_eq!(lattice.shift_variance(8, [([1, 1], 0.25), ([-1, -1], 0.25)])?, 0.0);
    /// # Ok::<(), lowvar_qmc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `size` is not balanced, a frequency has the wrong dimension, or a squared modulus is
    /// negative or not finite.
    pub fn shift_variance(
        &self,
        size: u64,
        terms: impl IntoIterator<Item = (impl AsRef<[i64]>, f64)>,
    ) -> Result<f64, Error> {
        self.check_balanced(size)?;
        let mut variance = 0.0;
        for (frequency, power) in terms {
            let frequency = frequency.as_ref();
            check::dimension("a frequency", self.dimension(), frequency.len())?;
            check::non_negative("squared modulus", power)?;
            let residue = frequency
                .iter()
                .zip(self.vector())
                .fold(0, |sum, (&h, &z)| (sum + i128::from(h) * i128::from(z)) % i128::from(size));
            if residue == 0 && frequency.iter().any(|&h| h != 0) {
                variance += power;
            }
        }
        Ok(variance)
    }

    /// The Korobov lattice of `size` points with the least [`p2`](Self::p2), among at most
    /// `candidates` multipliers. There is one weight for each coordinate.
    ///
    /// The search is exhaustive when `candidates` is at least half of `size`; otherwise the
    /// multipliers are scattered over that range, and a few hundred come close to the best. Each
    /// costs time proportional to `size` times the dimension.
    ///
    /// ```
    /// let best = lowvar_qmc::Lattice::korobov_search(89, &[1.0, 1.0], 100)?;
    /// assert_eq!(best.vector(), [1, 34]); // the Fibonacci lattice
    /// # Ok::<(), lowvar_qmc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// As [`p2`](Self::p2), or if `candidates` is 0.
    pub fn korobov_search(size: u64, weights: &[f64], candidates: usize) -> Result<Self, Error> {
        check_size(size, MAX_SUMMED)?;
        check_weights(weights)?;
        check::at_least("candidates", candidates, 1)?;
        // a and size - a give mirror images. A golden-ratio stride visits the others evenly.
        let half = (size / 2).max(1);
        let mut stride = (half as f64 * GOLDEN_SHARE) as u64;
        while modular::gcd(stride, half) != 1 {
            stride += 1;
        }
        let multipliers = (1..=half).map(|step| step * stride % half + 1);
        let mut least = f64::INFINITY;
        let mut best = 1;
        for multiplier in multipliers.filter(|&it| modular::gcd(it, size) == 1).take(candidates) {
            let p2 = Self::korobov(weights.len(), size, multiplier)?.p2(size, weights)?;
            if p2 < least {
                (least, best) = (p2, multiplier);
            }
        }
        Self::korobov(weights.len(), size, best)
    }

    fn check_balanced(&self, size: u64) -> Result<(), Error> {
        if size != 0 && self.balanced_size(size) == size {
            return Ok(());
        }
        let kind = if self.extensible { "a power of two up to" } else { "the whole lattice," };
        Err(Error::invalid("size", size, format_args!("must be {kind} {}", self.size)))
    }
}
