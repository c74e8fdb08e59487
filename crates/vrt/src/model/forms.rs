//! The loops that run each form of closure over a batch.

use std::convert::identity;
use std::marker::PhantomData;

use lowvar_core::rng::cpu;

use super::output::sealed::Value;
use super::{Draws, Inputs, Model, Output, Outputs, Signature, Space, Status};
use crate::{Failure, Scratch};

/// A closure, the maker of its workspace, and a marker for its form.
pub(super) struct Closure<Form, I, F> {
    signature: Signature,
    init: I,
    function: F,
    form: PhantomData<Form>,
}

impl<Form, I, F> Closure<Form, I, F> {
    pub(super) fn new(signature: Signature, init: I, function: F) -> Self {
        Self { signature, init, function, form: PhantomData }
    }
}

pub(super) fn signature<O: Output>(space: Space, dimension: Option<usize>) -> Signature {
    let inputs =
        dimension.map_or(Signature::stream(), |dimension| Signature::new(space, dimension));
    inputs.with_outputs(O::Value::COUNT).with_weights(O::Value::WEIGHTED)
}

/// How a closure of type `F`, with a workspace `S`, is run over a batch.
pub(super) trait Form<F, S>: Send + Sync {
    /// The form's own buffers.
    type Buffers: Default + Send + 'static;

    /// See [`Model::stops_at_failed_row`].
    const STOPS_AT_FAILED_ROW: bool = false;

    fn run(
        function: &F,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        state: &mut (S, Self::Buffers),
    ) -> Result<(), Failure>;
}

impl<T, I, F, S> Model for Closure<T, I, F>
where
    T: Form<F, S>,
    I: Fn() -> S + Send + Sync,
    F: Send + Sync,
    S: Send + 'static,
{
    fn signature(&self) -> Signature {
        self.signature
    }

    fn evaluate(
        &self,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let state = scratch.get_or_init(|| ((self.init)(), T::Buffers::default()));
        T::run(&self.function, inputs, outputs, state)
    }

    fn stops_at_failed_row(&self) -> bool {
        T::STOPS_AT_FAILED_ROW
    }
}

pub(super) struct Array<const D: usize>;

/// Rows in one pass of an array model's loop. Tuned on `cargo xtask bench`.
const PASS: usize = 64;

impl<const D: usize, F: Fn([f64; D], &mut S) -> O, S, O: Output> Form<F, S> for Array<D> {
    type Buffers = Vec<[f64; PASS]>;

    const STOPS_AT_FAILED_ROW: bool = true;

    // The loop has no bounds check of its own and stores only to a local. That lets the compiler
    // lift whatever the closure borrows, with its bounds checks, out of the loop and vectorise it.
    fn run(
        function: &F,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        (state, padded): &mut (S, Self::Buffers),
    ) -> Result<(), Failure> {
        let inputs = *inputs;
        let targets = outputs.all();
        let padded = pad_last_pass(&inputs, padded);
        let call = identity(
            #[inline(always)]
            |(point, state): ([f64; D], &mut S)| function(point, state),
        );
        cpu::vectorize(
            #[inline(always)]
            move || {
                let mut values = [O::Value::ZERO; PASS];
                for first in (0..inputs.rows()).step_by(PASS) {
                    let mut columns = [&[0.0; PASS]; D];
                    for (index, column) in columns.iter_mut().enumerate() {
                        *column =
                            inputs.column(index)[first..].first_chunk().unwrap_or(&padded[index]);
                    }
                    let rows = PASS.min(inputs.rows() - first);
                    for row in 0..rows {
                        let mut point = [0.0; D];
                        for (coordinate, column) in point.iter_mut().zip(&columns) {
                            *coordinate = column[row];
                        }
                        match cpu::call_inlined(&call, (point, &mut *state)).value(first + row) {
                            Ok(value) => values[row] = value,
                            Err(failure) => {
                                // The caller may keep the finished rows, and go on after this one.
                                Value::write(&values[..row], first, inputs.rows(), targets);
                                return Err(failure);
                            }
                        }
                    }
                    if rows == PASS {
                        // A copy of known length is a few vector stores, not a call.
                        Value::write(&values, first, inputs.rows(), targets);
                    } else {
                        Value::write(&values[..rows], first, inputs.rows(), targets);
                    }
                }
                Ok(())
            },
        )
    }
}

/// Copies the rows after the last whole pass into columns of full length.
fn pad_last_pass<'a>(inputs: &Inputs<'_>, padded: &'a mut Vec<[f64; PASS]>) -> &'a [[f64; PASS]] {
    padded.resize(inputs.dimension(), [0.0; PASS]);
    if !inputs.rows().is_multiple_of(PASS) {
        for (target, column) in padded.iter_mut().zip(inputs.columns()) {
            let (_, rest) = column.as_chunks::<PASS>();
            target[..rest.len()].copy_from_slice(rest);
        }
    }
    padded
}

pub(super) struct Slice;

impl<F: Fn(&[f64], &mut S) -> O, S, O: Output> Form<F, S> for Slice {
    type Buffers = Vec<f64>;

    const STOPS_AT_FAILED_ROW: bool = true;

    fn run(
        function: &F,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        (state, points): &mut (S, Vec<f64>),
    ) -> Result<(), Failure> {
        for first in (0..inputs.rows()).step_by(TILE) {
            transpose_tile(inputs, first, points);
            for (row, point) in (first..).zip(points.chunks_exact(inputs.dimension())) {
                Value::write(
                    &[function(point, state).value(row)?],
                    row,
                    inputs.rows(),
                    outputs.all(),
                );
            }
        }
        Ok(())
    }
}

/// Rows transposed together. Derived: they fill one 64-byte cache line of each column.
const TILE: usize = 8;

/// Copies up to [`TILE`] rows from `first` on into `points`, one point after another.
fn transpose_tile(inputs: &Inputs<'_>, first: usize, points: &mut Vec<f64>) {
    let rows = TILE.min(inputs.rows() - first);
    let dimension = inputs.dimension();
    points.resize(rows * dimension, 0.0);
    for (index, column) in inputs.columns().enumerate() {
        for (row, &value) in column[first..first + rows].iter().enumerate() {
            points[row * dimension + index] = value;
        }
    }
}

pub(super) struct Block;

impl<F: Fn(&Inputs<'_>, &mut Outputs<'_>, &mut S) -> R, S, R: Status> Form<F, S> for Block {
    type Buffers = ();

    fn run(
        function: &F,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        (state, ()): &mut (S, ()),
    ) -> Result<(), Failure> {
        cpu::vectorize(
            #[inline(always)]
            move || function(inputs, outputs, state),
        )
        .into_result()
    }
}

pub(super) struct Stream;

impl<F: Fn(&mut Draws, &mut S) -> O, S, O: Output> Form<F, S> for Stream {
    type Buffers = Option<Draws>;

    const STOPS_AT_FAILED_ROW: bool = true;

    fn run(
        function: &F,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        (state, slot): &mut (S, Option<Draws>),
    ) -> Result<(), Failure> {
        let streams =
            inputs.streams.ok_or("a stream model was given fixed inputs by an adaptor")?;
        let draws = Draws::attach(slot, &streams);
        let rows = inputs.rows();
        let targets = outputs.all();
        let own_draws_only = inputs.as_slice().is_empty() && streams.given.is_none();
        for row in 0..rows {
            if !(own_draws_only && draws.start_next_held()) {
                draws.start(inputs, &streams, row);
            }
            let output = function(draws, state);
            draws.finish(&streams)?;
            Value::write(&[output.value(row)?], row, rows, targets);
        }
        Ok(())
    }
}

/// A function of whole batches that needs no vector dispatch of its own.
pub(super) struct Adaptor;

impl<F: Fn(&Inputs<'_>, &mut Outputs<'_>, &mut S) -> Result<(), Failure>, S> Form<F, S>
    for Adaptor
{
    type Buffers = ();

    fn run(
        function: &F,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        (state, ()): &mut (S, ()),
    ) -> Result<(), Failure> {
        function(inputs, outputs, state)
    }
}
