//! The digital shift and the linear matrix scramble in base 2.

use std::sync::OnceLock;

use lowvar_core::rng::{Generator, cpu};

use super::{DigitalShift, LinearMatrixScramble, Randomization, draw_words, hash};
use crate::point_set::shape_of;
use crate::walk::{Affine, affine_fills};
use crate::{DigitalNet, PointSet, Sobol};

/// The widths of the tables of scrambled columns. Few samples need more than the first.
const WIDTHS: [usize; 3] = [16, 32, 64];

/// A base-2 net after a [`DigitalShift`] or a [`LinearMatrixScramble`].
#[derive(Clone, Debug)]
pub struct ScrambledNet {
    net: DigitalNet,
    shifts: Vec<u64>,
    /// The key of each coordinate's random matrix; none under a digital shift alone.
    keys: Vec<u64>,
    tables: [OnceLock<Vec<u64>>; WIDTHS.len()],
}

impl ScrambledNet {
    fn affine(&self, end: u64) -> Affine<'_> {
        if self.keys.is_empty() {
            return Affine { shifts: &self.shifts, ..self.net.affine(end) };
        }
        let tier = usize::from(end > 1 << WIDTHS[0]) + usize::from(end > 1 << WIDTHS[1]);
        let columns = self.tables[tier].get_or_init(|| self.scramble(WIDTHS[tier]));
        Affine { columns, width: WIDTHS[tier], shifts: &self.shifts }
    }

    /// The first `width` columns of each matrix, times the coordinate's random matrix.
    fn scramble(&self, width: usize) -> Vec<u64> {
        let mut table = vec![0; width * self.keys.len()];
        cpu::vectorize(
            #[inline(always)]
            || {
                for (coordinate, products) in table.chunks_exact_mut(width).enumerate() {
                    let matrix = self.net.matrix(coordinate);
                    for (products, columns) in products.chunks_mut(16).zip(matrix.chunks(16)) {
                        multiply(self.keys[coordinate], columns, products);
                    }
                }
            },
        );
        table
    }
}

/// Adds to `products` the `columns` times the unit lower-triangular matrix that `key` stands for.
#[inline(always)]
fn multiply(key: u64, columns: &[u64], products: &mut [u64]) {
    let rows = 64 - columns.iter().fold(0, |any, column| any | column).trailing_zeros();
    for row in 0..rows {
        let random = (hash(key, row.into()) | (1 << 63)) >> row;
        for (product, column) in products.iter_mut().zip(columns) {
            *product ^= random & ((column << row).cast_signed() >> 63).cast_unsigned();
        }
    }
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
