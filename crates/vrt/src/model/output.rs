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
    use super::{AtRow, Failure, Weighted};

    pub trait Output {
        type Value: Value;

        fn value(self, row: usize) -> Result<Self::Value, Failure>;
    }

    impl<V: Value> Output for V {
        type Value = Self;

        #[inline(always)]
        fn value(self, _: usize) -> Result<Self, Failure> {
            Ok(self)
        }
    }

    impl<V: Value, E: Into<Failure>> Output for Result<V, E> {
        type Value = V;

        #[inline(always)]
        fn value(self, row: usize) -> Result<V, Failure> {
            self.map_err(|cause| AtRow::wrap(row, cause.into()))
        }
    }

    /// An output that cannot fail.
    pub trait Value: Copy {
        const ZERO: Self;
        const COUNT: usize;
        const WEIGHTED: bool = false;

        /// The number for a column; the log weight's column comes last.
        fn get(&self, column: usize) -> f64;

        /// Writes the values of the rows from `first` on, in a batch of `rows`.
        #[inline(always)]
        fn write(values: &[Self], first: usize, rows: usize, columns: &mut [f64]) {
            for column in 0..Self::COUNT + usize::from(Self::WEIGHTED) {
                let targets = &mut columns[column * rows + first..][..values.len()];
                targets.iter_mut().zip(values).for_each(|(it, value)| *it = value.get(column));
            }
        }
    }

    /// The values that carry no weight.
    pub trait Plain: Value {}

    impl Plain for f64 {}
    impl Plain for bool {}
    impl<const N: usize> Plain for [f64; N] {}

    macro_rules! single_value {
        ($($type:ty = $zero:expr),*) => {$(
            impl Value for $type {
                const ZERO: Self = $zero;
                const COUNT: usize = 1;

                #[inline(always)]
                fn get(&self, _: usize) -> f64 {
                    (*self).into()
                }
            }
        )*};
    }

    single_value!(f64 = 0.0, bool = false);

    impl<const N: usize> Value for [f64; N] {
        const ZERO: Self = [0.0; N];
        const COUNT: usize = N;

        #[inline(always)]
        fn get(&self, column: usize) -> f64 {
            self[column]
        }
    }

    impl<V: Plain> Value for Weighted<V> {
        const ZERO: Self = Self { value: V::ZERO, ln_weight: 0.0 };
        const COUNT: usize = V::COUNT;
        const WEIGHTED: bool = true;

        #[inline(always)]
        fn get(&self, column: usize) -> f64 {
            if column < V::COUNT { self.value.get(column) } else { self.ln_weight }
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
