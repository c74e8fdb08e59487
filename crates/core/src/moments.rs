//! Means and covariances that merge.

mod sums;

use serde::{Deserialize, Serialize};

use crate::stored::MOST_COUNT;
use crate::{Error, Scaled, check};

/// A batch within 2^±200 is squared as it is; any other is rescaled first.
/// Chosen, not tuned: sums of such squares stay far inside the range of an `f64`.
const PLAIN_EXPONENTS: i32 = 200;
/// The most variables. Chosen, not tuned: the covariances of so many take 270 MB.
const MOST_VARIABLES: usize = 1 << 13;
/// A batch of up to this many variables is summarised without allocating. Chosen, not tuned: most
/// models have few outputs.
const STACK_VARIABLES: usize = 4;
/// A caller's exponent is clamped to this size. Chosen, not tuned: sums and differences of a few
/// exponents then fit an `i32`.
const MOST_GIVEN_EXPONENT: i32 = 1 << 28;
/// A stored exponent is smaller than this in size. Derived: the power of two above
/// [`MOST_GIVEN_EXPONENT`] plus the exponent of any `f64`.
const STORED_EXPONENT_LIMIT: u32 = 1 << 29;

/// The count, means and covariances of observations of several variables.
///
/// Sums are centred, so a large mean does not cancel a small variance, and each variable keeps a
/// binary scale, so values near 1e-250 or 1e250 have a variance. Batches take two passes and are
/// combined by the update of Chan, Golub and LeVeque. The result depends on how observations are
/// batched and merged only in its last bits, and not at all on the CPU level.
///
/// ```
/// use lowvar_core::Moments;
///
/// let (mut first, mut second) = (Moments::new(1), Moments::new(1));
/// first.extend(&[1e8, 1e8 + 1.0])?;
/// second.extend(&[1e8 + 2.0])?;
/// first.merge(&second)?;
/// assert_eq!(first.covariance(0, 0).map(|it| it.to_f64()), Some(1.0));
/// # Ok::<(), lowvar_core::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "Stored")]
#[doc(alias("Welford", "running variance"))]
pub struct Moments {
    count: u64,
    variables: Vec<Variable>,
    /// The lower triangle of the centred sums of products, by rows, in the variables' scales.
    products: Vec<f64>,
    /// The number of variables that was asked for, if it was too many.
    #[serde(skip)]
    refused: Option<usize>,
}

/// One variable, in units of 2^exponent.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
struct Variable {
    mean: f64,
    /// The largest absolute value seen.
    largest: f64,
    exponent: i32,
}

impl Moments {
    /// No observations yet, of `variables` variables.
    ///
    /// Past 8192 variables nothing is allocated, and adding observations is an error.
    pub fn new(variables: usize) -> Self {
        if variables > MOST_VARIABLES {
            return Self { refused: Some(variables), ..Self::new(0) };
        }
        Self {
            refused: None,
            count: 0,
            variables: vec![Variable::default(); variables],
            products: vec![0.0; triangle(variables, 0)],
        }
    }

    /// The number of variables.
    pub fn variables(&self) -> usize {
        self.refused.unwrap_or(self.variables.len())
    }

    /// The number of observations.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The mean of a variable; `None` if there is no such variable or no observation.
    pub fn mean(&self, variable: usize) -> Option<Scaled> {
        let it = self.variables.get(variable).filter(|_| self.count > 0)?;
        Some(Scaled::new(it.mean, it.exponent))
    }

    /// The largest absolute value of a variable; `None` as for [`mean`](Self::mean).
    pub fn largest(&self, variable: usize) -> Option<Scaled> {
        let it = self.variables.get(variable).filter(|_| self.count > 0)?;
        Some(Scaled::new(it.largest, it.exponent))
    }

    /// The unbiased sample covariance; `None` if a variable is missing or the count is below 2.
    pub fn covariance(&self, first: usize, second: usize) -> Option<Scaled> {
        let exponent = self.variables.get(first)?.exponent + self.variables.get(second)?.exponent;
        let sum = self.products[triangle(first.max(second), first.min(second))];
        (self.count > 1).then(|| Scaled::new(sum / (self.count - 1) as f64, exponent))
    }

    /// Adds a batch, given as one column for each variable, end to end.
    ///
    /// A slice with one value for each variable is a single observation.
    ///
    /// # Errors
    /// If the slice is not whole columns, or a value is not finite. Nothing is added then.
    pub fn extend(&mut self, columns: &[f64]) -> Result<(), Error> {
        self.extend_scaled(columns, &[])
    }

    /// As [`extend`](Self::extend), with column `i` multiplied by 2^`exponents[i]`.
    ///
    /// Columns past the end of `exponents` are taken as they are.
    ///
    /// # Errors
    /// As [`extend`](Self::extend).
    pub fn extend_scaled(&mut self, columns: &[f64], exponents: &[i32]) -> Result<(), Error> {
        let width = self.variables();
        if width > MOST_VARIABLES {
            let asked = width as u64;
            let most = MOST_VARIABLES as u64;
            return Err(Error::limit_exceeded("the number of variables", asked, most));
        }
        let rows = columns.len().checked_div(width).unwrap_or(0);
        check::dimension("a batch of whole columns", rows * width, columns.len())?;
        if rows == 0 {
            return Ok(());
        }
        // A batch is too short to pay for an allocation, so a few variables stay on the stack.
        let mut few = [Variable::default(); STACK_VARIABLES];
        let mut many = Vec::new();
        let batch = few.get_mut(..width).unwrap_or_else(|| {
            many.resize(width, Variable::default());
            &mut many
        });
        // The first pass finds each mean. A column whose squares could overflow or underflow is
        // rescaled by a power of two, in a copy of the batch.
        let mut rescaled = Vec::new();
        for (index, variable) in batch.iter_mut().enumerate() {
            let span = index * rows..(index + 1) * rows;
            *variable = describe(&columns[span.clone()]);
            let own = libm::frexp(variable.largest).1;
            if own.abs() > PLAIN_EXPONENTS && variable.largest.is_finite() {
                if rescaled.is_empty() {
                    rescaled = columns.to_vec();
                }
                rescaled[span.clone()].iter_mut().for_each(|x| *x = libm::scalbn(*x, -own));
                *variable = Variable { exponent: own, ..describe(&rescaled[span.clone()]) };
            }
            if !variable.mean.is_finite() {
                let value = columns[span].iter().find(|x| !x.is_finite());
                return Err(Error::invalid(
                    "observation",
                    value.unwrap_or(&f64::NAN),
                    "must be finite",
                ));
            }
            variable.exponent += exponents
                .get(index)
                .map_or(0, |&it| it.clamp(-MOST_GIVEN_EXPONENT, MOST_GIVEN_EXPONENT));
        }
        // The second pass sums the products about those means.
        let columns = if rescaled.is_empty() { columns } else { &rescaled };
        let column = |index: usize| (&columns[index * rows..][..rows], batch[index].mean);
        self.absorb(rows as u64, batch, |row, other| {
            sums::centred_product(column(row), column(other))
        });
        Ok(())
    }

    /// Adds all the observations of `later`.
    ///
    /// # Errors
    /// If the numbers of variables differ.
    pub fn merge(&mut self, later: &Self) -> Result<(), Error> {
        check::dimension("the moments to merge", self.variables(), later.variables())?;
        if later.count > 0 {
            self.absorb(later.count, &later.variables, |row, other| {
                later.products[triangle(row, other)]
            });
        }
        Ok(())
    }

    /// Adds `count` observations, given their variables and their centred sums of products.
    /// By Chan, Golub and LeVeque's update, a joint sum of products is the two separate sums plus
    /// the product of the gaps between the means, times n1 n2 / (n1 + n2).
    fn absorb(&mut self, count: u64, later: &[Variable], product: impl Fn(usize, usize) -> f64) {
        let total = self.count.saturating_add(count);
        let share = count as f64 / total as f64;
        let weight = self.count as f64 * share;
        for row in (0..later.len()).rev() {
            let first = Aligned::new(self.variables[row], later[row]);
            for (other, (&mine, &theirs)) in
                self.variables.iter().zip(later).enumerate().take(row + 1)
            {
                let second = Aligned::new(mine, theirs);
                let sum = &mut self.products[triangle(row, other)];
                *sum = shift(*sum, first.earlier_shift + second.earlier_shift)
                    + shift(product(row, other), first.later_shift + second.later_shift)
                    + weight * first.gap * second.gap;
            }
            // Rows go from last to first, so no later row needs this variable's old mean.
            self.variables[row] =
                Variable { mean: first.earlier.mean + share * first.gap, ..first.earlier };
        }
        self.count = total;
    }
}

/// Two summaries of one variable, brought to the larger of their scales.
struct Aligned {
    /// The earlier mean, with the exponent and largest value of both.
    earlier: Variable,
    /// The later mean minus the earlier.
    gap: f64,
    /// The powers of two that take each summary to the common scale.
    earlier_shift: i32,
    later_shift: i32,
}

impl Aligned {
    #[inline]
    fn new(earlier: Variable, later: Variable) -> Self {
        // Zeros have no scale, and must not pull a tiny variable up to theirs.
        let exponent = match (earlier.largest == 0.0, later.largest == 0.0) {
            (true, _) => later.exponent,
            (_, true) => earlier.exponent,
            _ => earlier.exponent.max(later.exponent),
        };
        let earlier_shift = earlier.exponent - exponent;
        let later_shift = later.exponent - exponent;
        let mean = shift(earlier.mean, earlier_shift);
        let largest = shift(earlier.largest, earlier_shift).max(shift(later.largest, later_shift));
        let gap = shift(later.mean, later_shift) - mean;
        Self { earlier: Variable { mean, largest, exponent }, gap, earlier_shift, later_shift }
    }
}

/// `value` times 2^`exponent`.
#[inline]
fn shift(value: f64, exponent: i32) -> f64 {
    if exponent == 0 { value } else { libm::scalbn(value, exponent) }
}

/// The index of an entry in a lower triangle that is stored by rows.
fn triangle(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// The summary of a column that is not empty, unscaled.
fn describe(column: &[f64]) -> Variable {
    let (mean, largest) = sums::mean_and_largest(column);
    Variable { mean, largest, exponent: 0 }
}

/// [`Moments`] as read from storage, before its shape is checked.
#[derive(Deserialize)]
struct Stored {
    count: u64,
    #[serde(deserialize_with = "crate::stored::read")]
    variables: Vec<Variable>,
    #[serde(deserialize_with = "crate::stored::read")]
    products: Vec<f64>,
}

impl TryFrom<Stored> for Moments {
    type Error = Error;

    fn try_from(Stored { count, variables, products }: Stored) -> Result<Self, Error> {
        check::dimension("the stored products", triangle(variables.len(), 0), products.len())?;
        for (index, variable) in variables.iter().enumerate() {
            check::finite("stored mean", variable.mean)?;
            check::non_negative("stored largest value", variable.largest)?;
            check::non_negative("stored sum of squares", products[triangle(index, index)])?;
        }
        products.iter().try_for_each(|&sum| check::finite("stored product", sum).map(drop))?;
        if count > MOST_COUNT {
            return Err(Error::limit_exceeded("the stored count", count, MOST_COUNT));
        }
        match variables.iter().find(|it| it.exponent.unsigned_abs() >= STORED_EXPONENT_LIMIT) {
            Some(it) => Err(Error::invalid("stored exponent", it.exponent, "must be below 2^29")),
            None => Ok(Self { count, variables, products, refused: None }),
        }
    }
}
