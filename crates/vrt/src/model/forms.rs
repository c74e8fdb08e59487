//! The loops that run each form of closure over a batch.

use std::marker::PhantomData;

use lowvar_core::rng::cpu;

use super::{Draws, Inputs, Law, Model, Output, Outputs, Signature, Status};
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

pub(super) fn signature<O: Output>(law: Law, dimension: Option<usize>) -> Signature {
    let inputs = dimension.map_or(Signature::stream(), |dimension| Signature::new(law, dimension));
    inputs.with_outputs(O::COUNT).with_weights(O::WEIGHTED)
}

/// How a closure of type `F`, with a workspace `S`, is run over a batch.
pub(super) trait Form<F, S>: Send + Sync {
    /// The form's own buffers.
    type Buffers: Default + Send + 'static;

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
}

pub(super) struct Array<const D: usize>;

impl<const D: usize, F: Fn([f64; D], &mut S) -> O, S, O: Output> Form<F, S> for Array<D> {
    type Buffers = ();

    fn run(
        function: &F,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        (state, ()): &mut (S, ()),
    ) -> Result<(), Failure> {
        let (inputs, mut values) = (*inputs, outputs.all());
        cpu::vectorize(
            #[inline(always)]
            move || {
                let rows = inputs.rows();
                let mut columns = [&[][..]; D];
                for (index, column) in columns.iter_mut().enumerate() {
                    *column = inputs.column(index);
                }
                let mut targets = O::columns(&mut values, rows);
                for row in 0..rows {
                    let mut point = [0.0; D];
                    for (coordinate, column) in point.iter_mut().zip(&columns) {
                        *coordinate = column[row];
                    }
                    function(point, state).write(&mut targets, row)?;
                }
                Ok(())
            },
        )
    }
}

pub(super) struct Slice;

impl<F: Fn(&[f64], &mut S) -> O, S, O: Output> Form<F, S> for Slice {
    type Buffers = Vec<f64>;

    fn run(
        function: &F,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        (state, points): &mut (S, Vec<f64>),
    ) -> Result<(), Failure> {
        let mut targets = O::columns(&mut outputs.all(), inputs.rows());
        for first in (0..inputs.rows()).step_by(TILE) {
            transpose_tile(inputs, first, points);
            for (offset, point) in points.chunks_exact(inputs.dimension()).enumerate() {
                function(point, state).write(&mut targets, first + offset)?;
            }
        }
        Ok(())
    }
}

/// Rows transposed together: one cache line of each column.
const TILE: usize = 8;

fn transpose_tile(inputs: &Inputs<'_>, first: usize, points: &mut Vec<f64>) {
    let (rows, dimension) = (TILE.min(inputs.rows() - first), inputs.dimension());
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

    fn run(
        function: &F,
        inputs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        (state, slot): &mut (S, Option<Draws>),
    ) -> Result<(), Failure> {
        let streams =
            inputs.streams.ok_or("a stream model was given fixed inputs by an adaptor")?;
        let draws = Draws::attach(slot, &streams);
        let mut targets = O::columns(&mut outputs.all(), inputs.rows());
        for row in 0..inputs.rows() {
            draws.start(inputs, &streams, row);
            let output = function(draws, state);
            draws.check()?;
            output.write(&mut targets, row)?;
        }
        Ok(())
    }
}
