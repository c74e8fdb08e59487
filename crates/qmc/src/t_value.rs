//! The quality parameter of a base-2 net.

use lowvar_core::Error;

use crate::{DigitalNet, PointSet, Sobol};

/// The rows that the search may test: a few seconds' work.
/// Chosen, not tuned: it is as long as a caller would wait.
const BUDGET: u64 = 200_000_000;

impl DigitalNet {
    /// The least t for which the first `size` points put exactly 2^t in every elementary box of
    /// volume 2^t / `size`. Smaller is better.
    ///
    /// ```
    /// let hammersley = lowvar_qmc::DigitalNet::new(&[[4, 2, 1], [1, 2, 4]], 3)?;
    /// assert_eq!(hammersley.t_value(8)?, 0);
    /// # Ok::<(), lowvar_qmc::Error>(())
    /// ```
    ///
    /// # Errors
    ///
    /// If `size` is not a power of two within the capacity, or the search, whose cost is
    /// exponential, has not ended after a few seconds' work.
    pub fn t_value(&self, size: u64) -> Result<u32, Error> {
        if !size.is_power_of_two() || size > self.capacity() {
            let requirement = format_args!("must be a power of two up to {}", self.capacity());
            return Err(Error::invalid("size", size, requirement));
        }
        let bits = size.ilog2() as usize;
        let row = |coordinate, row: usize| {
            let columns = &self.matrix(coordinate)[..bits];
            columns.iter().fold(0, |word, column| (word << 1) | ((column >> (63 - row)) & 1))
        };
        let rows = (0..self.dimension() * bits).map(|it| row(it / bits, it % bits)).collect();
        let mut search = Search { rows, bits, basis: [0; 64], strength: bits, steps: 0 };
        search.extend(0, 0)?;
        Ok((bits - search.strength) as u32)
    }
}

impl Sobol {
    /// The t-value of the first `size` points.
    ///
    /// # Errors
    ///
    /// As [`DigitalNet::t_value`].
    pub fn t_value(&self, size: u64) -> Result<u32, Error> {
        self.as_ref().t_value(size)
    }
}

/// Looks for the fewest leading rows of the matrices that are linearly dependent.
struct Search {
    /// `bits` rows of each matrix.
    rows: Vec<u64>,
    bits: usize,
    /// The rows chosen so far, reduced, by their lowest bit.
    basis: [u64; 64],
    /// No choice of this many rows has yet been found dependent.
    strength: usize,
    steps: u64,
}

impl Search {
    /// Tries every way to add rows of matrix `first` and later ones to the `chosen` rows.
    fn extend(&mut self, first: usize, chosen: usize) -> Result<(), Error> {
        for matrix in first..self.rows.len() / self.bits.max(1) {
            if chosen >= self.strength {
                break;
            }
            let mut taken = 0;
            let mut pivots = 0u64;
            while chosen + taken < self.strength {
                self.steps += 1;
                if self.steps > BUDGET {
                    let advice = "use fewer points, or project on fewer coordinates";
                    return Err(Error::budget_exhausted(
                        "the search for the t-value",
                        BUDGET,
                        advice,
                    ));
                }
                // Reduce the next row by the basis. If nothing is left, the choice is dependent.
                let mut row = self.rows[matrix * self.bits + taken];
                while row != 0 && self.basis[row.trailing_zeros() as usize] != 0 {
                    row ^= self.basis[row.trailing_zeros() as usize];
                }
                if row == 0 {
                    self.strength = chosen + taken;
                    break;
                }
                self.basis[row.trailing_zeros() as usize] = row;
                pivots |= 1 << row.trailing_zeros();
                taken += 1;
                self.extend(matrix + 1, chosen + taken)?;
            }
            // Take this matrix's rows out of the basis before trying the next.
            while pivots != 0 {
                self.basis[pivots.trailing_zeros() as usize] = 0;
                pivots &= pivots - 1;
            }
        }
        Ok(())
    }
}
