//! What a model's closure may return.

use std::fmt;

use crate::Failure;

/// The result of one replication: an `f64`, a `bool` (1 or 0), an array of `f64` for several
/// outputs, any of those as [`Weighted`], or a `Result` of any of these.
#[diagnostic::on_unimplemented(
    message = "a model cannot return `{Self}`",
    note = "return `f64`, `bool`, `[f64; N]`, `Weighted<_>`, or a `Result` of one of them"
)]
pub trait Output: sealed::Output {}

impl<T: sealed::Output> Output for T {}

/// What a block model's closure returns: `()`, or `Result<(), E>` if it can fail.
pub trait Status: sealed::Status {}

impl<T: sealed::Status> Status for T {}

/// Outputs that were simulated under a changed law, with their likelihood ratio.
///
/// The ratio is given as a logarithm and is never formed on its own, so it may be far outside the
/// range of an `f64`.
///
/// ```
/// use lowvar_vrt::model::{self, Weighted};
/// use lowvar_vrt::{Estimator, Run};
///
/// // P(Z > 50), with the mean shifted to 50 by hand.
/// let tail = model::normal(|[z]: [f64; 1]| Weighted::new(z > 0.0, -50.0 * z - 1250.0));
/// let estimate = Estimator::new(&tail).run(&Run::new(1))?;
/// assert!((estimate.ln_value() + 1254.831).abs() < 0.1);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Weighted<O> {
    value: O,
    ln_weight: f64,
}

impl<O> Weighted<O> {
    /// `value`, to be multiplied by e^`ln_weight`. Minus infinity is a weight of zero.
    #[inline(always)]
    pub fn new(value: O, ln_weight: f64) -> Self {
        Self { value, ln_weight }
    }
}

pub(super) mod sealed {
    use super::{Failure, Weighted};

    pub trait Output {
        const COUNT: usize;
        const WEIGHTED: bool = false;
        /// The output columns, each cut to the batch's length so that writes need no checks.
        type Columns<'a>;

        /// Takes this type's columns off the front of `values`.
        fn columns<'a>(values: &mut &'a mut [f64], rows: usize) -> Self::Columns<'a>;

        fn write(self, columns: &mut Self::Columns<'_>, row: usize) -> Result<(), Failure>;
    }

    /// The outputs that carry neither a weight nor an error.
    pub trait Plain: Output {}

    impl Plain for f64 {}
    impl Plain for bool {}
    impl<const N: usize> Plain for [f64; N] {}

    #[inline(always)]
    fn next_column<'a>(values: &mut &'a mut [f64], rows: usize) -> &'a mut [f64] {
        let (column, rest) = std::mem::take(values).split_at_mut(rows);
        *values = rest;
        column
    }

    macro_rules! single_output {
        ($($type:ty),*) => {$(
            impl Output for $type {
                const COUNT: usize = 1;
                type Columns<'a> = &'a mut [f64];

                #[inline(always)]
                fn columns<'a>(values: &mut &'a mut [f64], rows: usize) -> &'a mut [f64] {
                    next_column(values, rows)
                }

                #[inline(always)]
                fn write(self, column: &mut &mut [f64], row: usize) -> Result<(), Failure> {
                    column[row] = self.into();
                    Ok(())
                }
            }
        )*};
    }

    single_output!(f64, bool);

    impl<const N: usize> Output for [f64; N] {
        const COUNT: usize = N;
        type Columns<'a> = [&'a mut [f64]; N];

        #[inline(always)]
        fn columns<'a>(values: &mut &'a mut [f64], rows: usize) -> Self::Columns<'a> {
            let mut columns: Self::Columns<'a> = std::array::from_fn(|_| Default::default());
            for column in &mut columns {
                *column = next_column(values, rows);
            }
            columns
        }

        #[inline(always)]
        fn write(self, columns: &mut Self::Columns<'_>, row: usize) -> Result<(), Failure> {
            for index in 0..N {
                columns[index][row] = self[index];
            }
            Ok(())
        }
    }

    impl<O: Plain> Output for Weighted<O> {
        const COUNT: usize = O::COUNT;
        const WEIGHTED: bool = true;
        type Columns<'a> = (O::Columns<'a>, &'a mut [f64]);

        #[inline(always)]
        fn columns<'a>(values: &mut &'a mut [f64], rows: usize) -> Self::Columns<'a> {
            (O::columns(values, rows), next_column(values, rows))
        }

        #[inline(always)]
        fn write(self, columns: &mut Self::Columns<'_>, row: usize) -> Result<(), Failure> {
            columns.1[row] = self.ln_weight;
            self.value.write(&mut columns.0, row)
        }
    }

    impl<O: Output, E: Into<Failure>> Output for Result<O, E> {
        const COUNT: usize = O::COUNT;
        const WEIGHTED: bool = O::WEIGHTED;
        type Columns<'a> = O::Columns<'a>;

        #[inline(always)]
        fn columns<'a>(values: &mut &'a mut [f64], rows: usize) -> Self::Columns<'a> {
            O::columns(values, rows)
        }

        #[inline(always)]
        fn write(self, columns: &mut Self::Columns<'_>, row: usize) -> Result<(), Failure> {
            self.map_err(|cause| super::AtRow::wrap(row, cause.into()))?.write(columns, row)
        }
    }

    pub trait Status {
        fn into_result(self) -> Result<(), Failure>;
    }

    impl Status for () {
        fn into_result(self) -> Result<(), Failure> {
            Ok(())
        }
    }

    impl<E: Into<Failure>> Status for Result<(), E> {
        fn into_result(self) -> Result<(), Failure> {
            self.map_err(Into::into)
        }
    }
}

/// A failure whose row in the batch is known, so that the estimator need not search for it.
#[derive(Debug)]
pub(crate) struct AtRow {
    pub(crate) row: usize,
    pub(crate) cause: Failure,
}

impl AtRow {
    #[cold]
    pub(crate) fn wrap(row: usize, cause: Failure) -> Failure {
        Box::new(Self { row, cause })
    }
}

impl fmt::Display for AtRow {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(formatter)
    }
}

impl std::error::Error for AtRow {}
