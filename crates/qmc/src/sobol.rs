//! The Sobol' sequence.

use lowvar_core::Error;

use crate::digital_net::DIGITS;
use crate::point_set::{check_dimension, shape_of};
use crate::walk::{Affine, affine_fills};
use crate::{DigitalNet, PointSet};

/// The bits of a polynomial's degree in the packed table. Derived: from the layout in
/// `tools/pack_qmc_tables.py`.
const DEGREE_BITS: u64 = 5;

/// Packed by `tools/pack_qmc_tables.py`, which describes the layout.
static JOE_KUO: &[u8] = include_bytes!("../data/joe-kuo.bin");

/// The Sobol' sequence: 2^52 points in up to 21,201 dimensions, balanced at each power of two.
///
/// It is the first set to try. Early coordinates are the most uniform, so give them the inputs that
/// matter most. Points come in Gray-code order, as in SciPy, and the first is the origin.
///
/// The direction numbers are from Joe and Kuo, "Constructing Sobol sequences with better
/// two-dimensional projections" (2008).
///
/// ```
/// use lowvar_qmc::{PointSet, Sobol};
///
/// let points = Sobol::new(3)?.points(0..1024)?;
/// assert_eq!(points.row(2).to_vec(), [0.75, 0.25, 0.25]);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Sobol(DigitalNet);

/// What defines a coordinate after the first.
pub(crate) struct Directions {
    /// The primitive polynomial's coefficients, without the leading and the constant one.
    pub(crate) coefficients: u64,
    /// The odd numbers m_i < 2^i, as many as the polynomial's degree.
    pub(crate) initial: Vec<u64>,
}

impl Sobol {
    /// The dimensions that the built-in direction numbers cover.
    pub const MAX_DIMENSION: usize = 21_201;

    /// The sequence in `dimension` dimensions. Time and memory are proportional to that.
    ///
    /// # Errors
    ///
    /// If `dimension` is 0 or past [`MAX_DIMENSION`](Self::MAX_DIMENSION).
    pub fn new(dimension: usize) -> Result<Self, Error> {
        check_dimension("the Sobol' sequence", dimension, Self::MAX_DIMENSION)?;
        let mut bytes = JOE_KUO.iter();
        let mut held = 0u64;
        let mut count = 0;
        // This reads the next `width` bits of the table, lowest first. `held` has `count` unread
        // bits.
        let mut take = |width: u64| {
            while count < width {
                held |= u64::from(bytes.next().copied().unwrap_or(0)) << count;
                count += 8;
            }
            let field = held & ((1 << width) - 1);
            (held, count) = (held >> width, count - width);
            field
        };
        Ok(Self::from_directions((1..dimension).map(|_| {
            let degree = take(DEGREE_BITS);
            let coefficients = take(degree - 1);
            Directions { coefficients, initial: (0..degree).map(|i| 2 * take(i) + 1).collect() }
        })))
    }

    pub(crate) fn from_directions(mut later: impl ExactSizeIterator<Item = Directions>) -> Self {
        Self(DigitalNet::build(later.len() + 1, DIGITS, |coordinate, columns| {
            match (coordinate > 0).then(|| later.next()).flatten() {
                Some(directions) => directions.expand(columns),
                None => (0..).zip(&mut *columns).for_each(|(k, column)| *column = 1 << (63 - k)),
            }
            // The Gray code is linear in the index, so it can be folded into the matrix.
            for k in (1..DIGITS).rev() {
                columns[k] ^= columns[k - 1];
            }
        }))
    }

    /// The sequence of the first `dimension` coordinates.
    ///
    /// # Errors
    ///
    /// If `dimension` is 0 or more than this sequence has.
    pub fn project(&self, dimension: usize) -> Result<Self, Error> {
        self.0.project(dimension).map(Self)
    }

    fn affine(&self, end: u64) -> Affine<'_> {
        self.0.affine(end)
    }
}

impl Directions {
    /// Runs the polynomial's recurrence from the initial numbers.
    fn expand(&self, columns: &mut [u64]) {
        let degree = self.initial.len();
        for k in 0..columns.len() {
            columns[k] = match self.initial.get(k) {
                Some(number) => number << (63 - k),
                None => {
                    let oldest = columns[k - degree];
                    (1..degree).fold(oldest ^ (oldest >> degree), |sum, lag| {
                        sum ^ (columns[k - lag] * ((self.coefficients >> (degree - 1 - lag)) & 1))
                    })
                }
            };
        }
    }
}

impl PointSet for Sobol {
    shape_of!(0);
    affine_fills!();
}

impl AsRef<DigitalNet> for Sobol {
    fn as_ref(&self) -> &DigitalNet {
        &self.0
    }
}
