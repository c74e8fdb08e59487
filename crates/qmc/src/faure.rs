//! The Faure sequence.

use lowvar_core::Error;

use crate::digits::{DigitSequence, Radix};
use crate::point_set::{MAX_DIMENSION, check_dimension, shape_of};
use crate::{PointSet, modular};

/// Bases are below this. Chosen, not tuned: a coordinate then has at least two digits, and sums of
/// their products fit a word.
const BASE_LIMIT: u64 = 1 << 24;

/// The Faure sequence, in a prime base b no smaller than the dimension.
///
/// Its first b^m points put exactly one in every elementary box of volume b^-m, the best that a net
/// can do. But balanced sizes are a factor b apart, so in many dimensions
/// [`Sobol`](crate::Sobol) is better at practical sizes. The capacity is the largest power of b up
/// to 2^52. From Faure, "Discrépance de suites associées à un système de numération" (1982).
///
/// ```
/// use lowvar_qmc::{Faure, PointSet};
///
/// let faure = Faure::new(3)?;
/// assert_eq!(faure.points(0..9)?.row(3).to_vec(), [1.0 / 9.0, 4.0 / 9.0, 7.0 / 9.0]);
/// assert_eq!(faure.balanced_size(100), 81);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Faure(pub(crate) DigitSequence);

impl Faure {
    /// The sequence in the smallest valid base.
    ///
    /// # Errors
    ///
    /// If `dimension` is 0 or above a million.
    pub fn new(dimension: usize) -> Result<Self, Error> {
        check_dimension("the Faure sequence", dimension, MAX_DIMENSION)?;
        let mut base = dimension as u64;
        while !modular::is_prime(base) {
            base += 1;
        }
        Self::with_base(dimension, base)
    }

    /// The sequence in a chosen base.
    ///
    /// # Errors
    ///
    /// As [`new`](Self::new), or if `base` is not a prime from `dimension` to 2^24.
    pub fn with_base(dimension: usize, base: u64) -> Result<Self, Error> {
        check_dimension("the Faure sequence", dimension, MAX_DIMENSION)?;
        if !(dimension as u64..BASE_LIMIT).contains(&base) || !modular::is_prime(base) {
            let requirement =
                format_args!("must be a prime from the dimension, {dimension}, to 2^24");
            return Err(Error::invalid("base", base, requirement));
        }
        let coordinates = (0..dimension as u64).map(|power| Radix::new(base, power));
        Ok(Self(DigitSequence::new(coordinates, Some(base))))
    }

    /// The base.
    pub fn base(&self) -> u64 {
        self.0.coordinates[0].base
    }
}

impl PointSet for Faure {
    shape_of!(0);

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        self.0.write_column(coordinate, start, out);
    }
}
