//! Walker's alias method.

use lowvar_core::rng::Generator;

use super::normalise;
use crate::Error;

/// Draws an index with given weights by one table look-up: Walker's alias method, with Vose's
/// linear-time set-up.
///
/// It is not monotone in the uniform, so it spoils antithetics, common random numbers and
/// quasi-Monte Carlo; [`Discrete`](crate::Discrete) keeps them. An index of weight zero is never
/// drawn. With 52-bit uniforms, the probabilities are right to about 2^-52 times their number.
///
/// ```
/// use lowvar_sampling::AliasTable;
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
///
/// let table = AliasTable::new(&[1.0, 0.0, 3.0])?;
/// assert_ne!(table.sample(&mut Xoshiro256x8::seed_from_u64(1)), 1);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("Vose", "categorical"))]
pub struct AliasTable {
    /// The share of each cell that goes to its first index, and its two indices.
    cells: Vec<(f64, [u32; 2])>,
}

impl AliasTable {
    /// A table with probabilities proportional to `weights`.
    ///
    /// # Errors
    /// If a weight is negative or not finite, or none is positive.
    pub fn new(weights: &[f64]) -> Result<Self, Error> {
        // Only indices with weight get a cell, so no rounding can give the others a share.
        let masses = normalise(weights)?.into_iter().zip(0..).filter(|(mass, _)| *mass > 0.0);
        let mut cells: Vec<_> = masses.map(|(mass, index)| (mass, [index; 2])).collect();
        let count = cells.len();
        cells.iter_mut().for_each(|(share, _)| *share *= count as f64);
        // Each short cell is topped up to 1 from a tall one, whose index becomes its alias.
        let (mut short, mut tall): (Vec<_>, Vec<_>) = (0..count).partition(|&it| cells[it].0 < 1.0);
        while let (Some(taker), Some(&giver)) = (short.pop(), tall.last()) {
            let (taker_share, [own, _]) = cells[taker];
            let (giver_share, giver_indices) = cells[giver];
            let left = (giver_share + taker_share) - 1.0;
            cells[taker] = (taker_share, [own, giver_indices[0]]);
            cells[giver] = (left, giver_indices);
            if left < 1.0 {
                short.extend(tall.pop());
            }
        }
        Ok(Self { cells })
    }

    /// One index, from exactly one uniform.
    #[inline]
    pub fn sample(&self, generator: &mut (impl Generator + ?Sized)) -> usize {
        let place = generator.uniform() * self.cells.len() as f64;
        let cell = (place as usize).min(self.cells.len() - 1);
        let (share, indices) = self.cells[cell];
        indices[usize::from(place - cell as f64 >= share)] as usize
    }

    /// Fills `out` with the indices that as many calls of [`sample`](Self::sample) give.
    pub fn fill(&self, generator: &mut (impl Generator + ?Sized), out: &mut [usize]) {
        out.fill_with(|| self.sample(generator));
    }
}
