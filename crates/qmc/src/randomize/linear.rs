//! The digital shift and the linear matrix scramble in base 2.

use std::sync::OnceLock;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u64x8};
use lowvar_core::rng::{Generator, cpu};

use super::{DigitalShift, LinearMatrixScramble, Randomization, draw_words, hash};
use crate::matrices::Matrices;
use crate::point_set::shape_of;
use crate::walk::{Affine, affine_fills};
use crate::{DigitalNet, PointSet, Sobol};

/// The widths of the tables of scrambled columns. Few samples need more than the first.
/// Chosen, not tuned: each doubles the last, up to a whole word.
const WIDTHS: [usize; 3] = [16, 32, 64];

/// A base-2 net after a [`DigitalShift`] or a [`LinearMatrixScramble`].
#[derive(Clone, Debug)]
pub struct ScrambledNet {
    net: DigitalNet,
    shifts: Vec<u64>,
    /// The key of each coordinate's random matrix; none under a digital shift alone.
    keys: Vec<u64>,
    tables: [OnceLock<Matrices>; WIDTHS.len()],
}

impl ScrambledNet {
    fn affine(&self, end: u64) -> Affine<'_> {
        if self.keys.is_empty() {
            return Affine { shifts: &self.shifts, ..self.net.affine(end) };
        }
        let tier = usize::from(end > 1 << WIDTHS[0]) + usize::from(end > 1 << WIDTHS[1]);
        let matrices = self.tables[tier].get_or_init(|| self.scramble(WIDTHS[tier]));
        Affine { matrices, shifts: &self.shifts }
    }

    /// The first `width` columns of each matrix, times the coordinate's random matrix.
    fn scramble(&self, width: usize) -> Matrices {
        let mut table = vec![0; width * self.keys.len()];
        dispatch!(cpu::simd_level(), simd => {
            for (coordinate, products) in table.chunks_exact_mut(width).enumerate() {
                let (matrix, _) = self.net.matrix(coordinate).as_chunks();
                for (product, columns) in products.as_chunks_mut().0.iter_mut().zip(matrix) {
                    multiply(simd, self.keys[coordinate], columns).store_array(product);
                }
            }
        });
        Matrices::new(table, width)
    }
}

/// The unit lower-triangular matrix that `key` stands for, times eight columns.
#[inline(always)]
fn multiply<S: Simd>(simd: S, key: u64, columns: &[u64; 8]) -> u64x8<S> {
    let rows = 64 - columns.iter().fold(0, |any, column| any | column).trailing_zeros();
    let zero = u64x8::splat(simd, 0);
    let mut product = zero;
    let mut rest = u64x8::load_array_ref(simd, columns);
    for row in 0..rows {
        // This column of the random matrix is added to each input that has a 1 in this row.
        let random = (hash(key, row.into()) | (1 << 63)) >> row;
        product ^= (zero - (rest >> 63)) & random;
        rest <<= 1;
    }
    product
}

impl PointSet for ScrambledNet {
    shape_of!(net);
    affine_fills!();
}

macro_rules! randomizations {
    ($($set:ty),*) => {$(
        impl Randomization<$set> for DigitalShift {
            type Output = ScrambledNet;

            fn randomize<G: Generator + ?Sized>(&self, set: &$set, generator: &mut G) -> ScrambledNet {
                let shifts = draw_words(set.dimension(), generator);
                let net = set.as_ref().clone();
                ScrambledNet { net, shifts, keys: Vec::new(), tables: Default::default() }
            }
        }

        impl Randomization<$set> for LinearMatrixScramble {
            type Output = ScrambledNet;

            fn randomize<G: Generator + ?Sized>(&self, set: &$set, generator: &mut G) -> ScrambledNet {
                let pairs = (0..set.dimension()).map(|_| (generator.next_u64(), generator.next_u64()));
                let (shifts, keys) = pairs.unzip();
                ScrambledNet { net: set.as_ref().clone(), shifts, keys, tables: Default::default() }
            }
        }
    )*};
}
randomizations!(DigitalNet, Sobol);
