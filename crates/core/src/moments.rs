//! Means and covariances that merge.

mod stored;
mod sums;

use serde::{Deserialize, Serialize};

use crate::sizes::{self, FLOAT};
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
#[serde(try_from = "stored::Stored")]
#[doc(alias("Welford", "running variance"))]
pub struct Moments {
    count: u64,
    variables: Vec<Variable>,
    /// The lower triangle of the centred sums of products, by rows, in the variables' scales.
    /// With linked variables, a row has the sum of squares and then the product with each of them.
    products: Vec<f64>,
    /// If not all covariances are kept, the variables whose covariances are.
    #[serde(skip_serializing_if = "Option::is_none")]
    linked: Option<Vec<usize>>,
    /// The number of variables that was asked for, if it was too many for the limit or the memory.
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
    /// Past 8192 variables, or if there is no memory for their covariances, nothing is allocated, and
    /// adding observations is an error.
    pub fn new(variables: usize) -> Self {
        match admit(variables) {
            Ok(()) => Self::linked(variables, None),
            Err(_) => Self { refused: Some(variables), ..Self::linked(0, None) },
        }
    }

    /// As [`new`](Self::new), but with any `linked` variables, in rising order, it keeps only the
    /// variances and the covariances with those, to the same bits. The caller answers for the memory.
    #[doc(hidden)]
    pub fn linked(variables: usize, linked: Option<&[usize]>) -> Self {
        Self {
            count: 0,
            variables: vec![Variable::default(); variables],
            products: vec![0.0; Self::products(variables, linked)],
            linked: linked.map(<[usize]>::to_vec),
            refused: None,
        }
    }

    /// The number of sums of products that [`linked`](Self::linked) keeps.
    #[doc(hidden)]
    pub fn products(variables: usize, linked: Option<&[usize]>) -> usize {
        linked.map_or_else(|| triangle(variables, 0), |linked| variables * (1 + linked.len()))
    }

    /// The [linked](Self::linked) variables, if not all covariances are kept.
    #[doc(hidden)]
    pub fn links(&self) -> Option<&[usize]> {
        self.linked.as_deref()
    }

    /// Where the sum of products of two variables is, if it is kept.
    fn place(&self, first: usize, second: usize) -> Option<usize> {
        let Some(linked) = &self.linked else {
            return Some(triangle(first.max(second), first.min(second)));
        };
        let row = |variable| Self::products(variable, Some(linked));
        let with = |variable, link| Some(row(variable) + 1 + linked.binary_search(&link).ok()?);
        if first == second { Some(row(first)) } else { with(first, second).or(with(second, first)) }
    }

    /// Makes the sums that [`new`](Self::new) could not, or says why not.
    fn allocate(&mut self) -> Result<(), Error> {
        if let Some(variables) = self.refused {
            admit(variables)?;
            *self = Self::linked(variables, None);
        }
        Ok(())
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
        let sum = self.products[self.place(first, second)?];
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
        self.allocate()?;
        let width = self.variables();
        let rows = columns.len().checked_div(width).unwrap_or(0);
        check::dimension("a batch of whole columns", rows * width, columns.len())?;
        if rows == 0 {
            return Ok(());
        }
        let mut few = [Variable::default(); STACK_VARIABLES];
        let mut many = Vec::new();
        let batch = room(&mut few, &mut many, width);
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
        self.absorb(rows as u64, batch, |_, row, other| {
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
        if self.linked != later.linked {
            return Err(Error::unsupported("the moments to merge keep different covariances"));
        }
        if later.count > 0 {
            self.allocate()?;
            self.absorb(later.count, &later.variables, |place, _, _| later.products[place]);
        }
        Ok(())
    }

    /// Adds `count` observations, given their variables. `product` gives their centred sum of products
    /// at a place, which is that of a variable and one that is no later.
    fn absorb(
        &mut self,
        count: u64,
        later: &[Variable],
        product: impl Fn(usize, usize, usize) -> f64,
    ) {
        let total = self.count.saturating_add(count);
        let share = count as f64 / total as f64;
        let weight = self.count as f64 * share;
        let mut few = [Aligned::default(); STACK_VARIABLES];
        let mut many = Vec::new();
        let aligned = room(&mut few, &mut many, later.len());
        for ((aligned, own), &later) in aligned.iter_mut().zip(&mut self.variables).zip(later) {
            *aligned = Aligned::new(*own, later);
            *own = Variable { mean: aligned.earlier.mean + share * aligned.gap, ..aligned.earlier };
        }
        // By Chan, Golub and LeVeque's update, a joint sum of products is the two separate sums plus
        // the product of the gaps between the means, times n1 n2 / (n1 + n2).
        let mut place = 0;
        let mut join = |row: usize, other: usize| {
            let first = &aligned[row];
            let second = &aligned[other];
            let sum = &mut self.products[place];
            *sum = shift(*sum, first.earlier_shift + second.earlier_shift)
                + shift(product(place, row, other), first.later_shift + second.later_shift)
                + weight * first.gap * second.gap;
            place += 1;
        };
        for row in 0..later.len() {
            match &self.linked {
                None => (0..row + 1).for_each(|other| join(row, other)),
                // The later variable comes first, as in the triangle, so that the roundings agree.
                Some(linked) => {
                    [row].iter().chain(linked).for_each(|&it| join(row.max(it), row.min(it)));
                }
            }
        }
        self.count = total;
    }
}

/// Checks that all the covariances of so many variables can be kept.
fn admit(variables: usize) -> Result<(), Error> {
    sizes::at_most("the number of variables", variables as u64, MOST_VARIABLES as u64)?;
    let what = format_args!("the covariances of {variables} variables");
    sizes::reserve(what, triangle(variables, 0) as f64 * FLOAT)
}

/// A slot for each variable. A batch is too short to pay for an allocation, so a few stay on the
/// stack.
#[inline]
fn room<'a, T: Clone + Default>(
    few: &'a mut [T],
    many: &'a mut Vec<T>,
    count: usize,
) -> &'a mut [T] {
    few.get_mut(..count).unwrap_or_else(|| {
        many.resize(count, T::default());
        many
    })
}

/// Two summaries of one variable, brought to the larger of their scales.
#[derive(Clone, Copy, Default)]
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
