//! The Halton sequence.

use lowvar_core::Error;

use crate::digits::{DigitSequence, Radix};
use crate::point_set::{MAX_DIMENSION, check_dimension, shape_of};
use crate::{PointSet, modular};

/// The Halton sequence: coordinate j is the index's digits in the j-th prime base, reversed.
///
/// Use it when the number of points cannot be chosen, as no size is special. Past about ten
/// dimensions neighbouring coordinates are strongly correlated unless randomised by
/// [`DigitPermutation`](crate::DigitPermutation) or a scramble. The capacity depends on the bases
/// and is at least 2^34. From Halton, "On the efficiency of certain quasi-random sequences of
/// points in evaluating multi-dimensional integrals" (1960).
///
/// ```
/// use lowvar_qmc::{Halton, PointSet};
///
/// assert_eq!(Halton::new(2)?.points(0..6)?.row(5).to_vec(), [5.0 / 8.0, 7.0 / 9.0]);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Halton(pub(crate) DigitSequence);

impl Halton {
    /// The sequence in `dimension` dimensions.
    ///
    /// # Errors
    ///
    /// If `dimension` is 0 or above a million.
    pub fn new(dimension: usize) -> Result<Self, Error> {
        check_dimension("the Halton sequence", dimension, MAX_DIMENSION)?;
        Ok(Self(DigitSequence::new(
            modular::primes(dimension).map(|base| Radix::new(base, 0)),
            None,
        )))
    }
}

impl PointSet for Halton {
    shape_of!(0);

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        self.0.write_column(coordinate, start, out);
    }
}
