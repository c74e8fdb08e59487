//! Digital nets in base 2, from generating matrices.

use std::fmt;
use std::sync::Arc;

use lowvar_core::{Error, check};

use crate::PointSet;
use crate::matrices::Matrices;
use crate::point_set::{check_dimension, power_below};
use crate::walk::{Affine, affine_fills};

/// The digits of a coordinate, and so the most index bits that can give distinct points.
/// Derived: the bits of the fraction of an `f64`.
pub(crate) const DIGITS: usize = 52;

/// A digital net in base 2: the digits of coordinate j of point i are C_j times the bits of i,
/// modulo 2.
///
/// Use it for generating matrices of your own or from a file; [`Sobol`](crate::Sobol) needs none.
/// Points come in natural order, and keep their first 52 digits. The quality is that of the
/// matrices. See Niederreiter, *Random Number Generation and Quasi-Monte Carlo Methods* (1992).
///
/// ```
/// use lowvar_qmc::{DigitalNet, PointSet};
///
/// // The Hammersley set of 8 points.
/// let net = DigitalNet::new(&[[0b100, 0b010, 0b001], [0b001, 0b010, 0b100]], 3)?;
/// assert_eq!(net.points(0..8)?.row(3).to_vec(), [0.75, 0.375]);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, PartialEq, Eq)]
pub struct DigitalNet {
    /// Their columns are zero past `depth`.
    matrices: Arc<Matrices>,
    /// The bits of an index.
    depth: usize,
}

impl DigitalNet {
    /// The net with one matrix a coordinate. Each matrix is a list of k columns, for 2^k points
    /// (2^52 at most). A column is an integer of `bits` bits, with the first row in the highest.
    ///
    /// # Errors
    ///
    /// If there is no matrix or no column, the matrices differ in size, `bits` is not from 1 to 64,
    /// or a column has more bits.
    pub fn new(matrices: &[impl AsRef<[u64]>], bits: u32) -> Result<Self, Error> {
        check::at_least("number of matrices", matrices.len(), 1)?;
        let count = check::at_least("number of columns", matrices[0].as_ref().len(), 1)?;
        if !(1..=64).contains(&bits) {
            return Err(Error::invalid("bits", bits, "must be from 1 to 64"));
        }
        for matrix in matrices.iter().map(AsRef::as_ref) {
            check::dimension("the columns of a generating matrix", count, matrix.len())?;
            if let Some(column) = matrix.iter().find(|it| it.leading_zeros() < 64 - bits) {
                return Err(Error::invalid("column", column, format_args!("must fit {bits} bits")));
            }
        }
        Ok(Self::build(matrices.len(), count.min(DIGITS), |coordinate, columns| {
            for (word, column) in columns.iter_mut().zip(matrices[coordinate].as_ref()) {
                *word = column << (64 - bits);
            }
        }))
    }

    /// The net whose `depth` columns `write` gives, for each coordinate in turn.
    pub(crate) fn build(
        dimension: usize,
        depth: usize,
        mut write: impl FnMut(usize, &mut [u64]),
    ) -> Self {
        let width = depth.next_multiple_of(8);
        let mut columns = vec![0; dimension * width];
        for (coordinate, matrix) in columns.chunks_exact_mut(width).enumerate() {
            write(coordinate, &mut matrix[..depth]);
        }
        Self { matrices: Arc::new(Matrices::new(columns, width)), depth }
    }

    /// The net of the first `dimension` coordinates.
    ///
    /// # Errors
    ///
    /// If `dimension` is 0 or more than this net has.
    pub fn project(&self, dimension: usize) -> Result<Self, Error> {
        check_dimension("the digital net", dimension, self.dimension())?;
        Ok(Self { matrices: Arc::new(self.matrices.project(dimension)), depth: self.depth })
    }

    /// The columns of a coordinate, padded with zeros to a multiple of eight.
    pub(crate) fn matrix(&self, coordinate: usize) -> &[u64] {
        self.matrices.matrix(coordinate)
    }

    pub(crate) fn affine(&self, _end: u64) -> Affine<'_> {
        Affine { matrices: &self.matrices, shifts: &[] }
    }
}

impl PointSet for DigitalNet {
    fn dimension(&self) -> usize {
        self.matrices.dimension()
    }

    fn capacity(&self) -> u64 {
        1 << self.depth
    }

    fn balanced_size(&self, at_most: u64) -> u64 {
        power_below(2, at_most.min(self.capacity()))
    }

    affine_fills!();
}

impl AsRef<Self> for DigitalNet {
    fn as_ref(&self) -> &Self {
        self
    }
}

impl fmt::Debug for DigitalNet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("DigitalNet")
            .field("dimension", &self.dimension())
            .field("capacity", &self.capacity())
            .finish_non_exhaustive()
    }
}
