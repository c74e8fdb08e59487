//! What a model's closure may return.

use std::fmt;

use crate::{Failure, Model};

/// The result of one replication: a float or integer, a `bool` (1 or 0), an array of `f64` for several
/// outputs, any of those as [`Weighted`], or a `Result` of any of these.
#[diagnostic::on_unimplemented(
    message = "a model cannot return `{Self}`",
    label = "this closure's result is not a number, a `bool` or an array of `f64`",
    note = "for several outputs return `[f64; N]`, or use `model::uniform_block` if N is not a constant",
    note = "if the model can fail return a `Result`; for an `Option`, add `.ok_or(\"the cause\")`"
)]
pub trait Output: sealed::Output {}

#[diagnostic::do_not_recommend]
impl<T: sealed::Output> Output for T {}

/// What a block model's closure returns: `()`, or `Result<(), E>` if it can fail.
#[diagnostic::on_unimplemented(
    message = "a block model cannot return `{Self}`",
    note = "write the results to the `Outputs`, and return `()` or `Result<(), E>`"
)]
pub trait Status: sealed::Status {}

#[diagnostic::do_not_recommend]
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

    impl<const N: usize> Plain for [f64; N] {}

    macro_rules! single_value {
        ($zero:expr, |$value:ident| $number:expr, $($type:ty),*) => {$(
            impl Plain for $type {}

            impl Value for $type {
                const ZERO: Self = $zero;
                const COUNT: usize = 1;

                #[inline(always)]
                fn get(&self, _: usize) -> f64 {
                    let $value = *self;
                    $number
                }
            }
        )*};
    }

    single_value!(0.0, |value| value, f64);
    single_value!(0.0, |value| value.into(), f32);
    single_value!(false, |value| value.into(), bool);
    single_value!(0, |value| value.into(), u8, u16, u32, i8, i16, i32);
    single_value!(0, |value| value as f64, u64, usize, i64, isize);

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

/// Splits a failure of `model` into the row at which it stopped, with every earlier row's outputs
/// written, and the model's own error. There is no row if it is unknown, or outputs were lost.
pub fn failed_row(model: &dyn Model, failure: Failure) -> (Option<usize>, Failure) {
    match failure.downcast::<AtRow>() {
        Ok(known) => (model.stops_at_failed_row().then_some(known.row), known.cause),
        Err(other) => (None, other),
    }
}

impl fmt::Display for AtRow {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.cause.fmt(formatter)
    }
}

impl std::error::Error for AtRow {}
