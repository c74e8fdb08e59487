//! A path's closures, each inside its loop over lanes.
//!
//! Only these loops are compiled for each closure. The rest of the path form meets them through one
//! dynamic call for many lanes.

use std::sync::Arc;

use lowvar_core::rng::cpu;

use crate::Failure;
use crate::model::Output;
use crate::model::output::sealed::Value;

/// The paths that step together at a fixed length. Tuned on `cargo xtask bench`.
pub(super) const FIXED_LANES: usize = 64;
/// The same at a random length. Tuned on `cargo xtask bench`.
pub(super) const LANES: usize = 128;
/// Those lanes step in groups of this many. Derived: it is four of the widest vectors, which is as
/// many as the compiler interleaves.
const GROUP: usize = 32;

/// The states of `N` paths, as a row for each number. Vector loads do not straddle cache lines.
#[derive(Clone, Copy)]
#[repr(align(64))]
pub(super) struct States<const S: usize, const N: usize>(pub(super) [[f64; N]; S]);

impl<const S: usize, const N: usize> States<S, N> {
    pub(super) fn all(state: [f64; S]) -> Self {
        Self(state.map(|value| [value; N]))
    }

    #[inline(always)]
    pub(super) fn get(&self, lane: usize) -> [f64; S] {
        let mut state = [0.0; S];
        for (value, row) in state.iter_mut().zip(&self.0) {
            *value = row[lane];
        }
        state
    }

    #[inline(always)]
    pub(super) fn set(&mut self, lane: usize, state: [f64; S]) {
        for (row, value) in self.0.iter_mut().zip(state) {
            row[lane] = value;
        }
    }
}

/// Some rows of a batch's inputs.
#[derive(Clone, Copy)]
pub(super) struct Columns<'a> {
    /// The columns end to end, from the first of these rows on.
    pub(super) values: &'a [f64],
    /// The distance from one column to the next.
    pub(super) stride: usize,
    pub(super) rows: usize,
}

impl<'a> Columns<'a> {
    /// `D` columns from `first` on, as whole rows of lanes, of which those past `rows` mean nothing.
    /// Where the values end too soon for that, they are copied to `spare`.
    #[inline(always)]
    fn lanes<'b, const D: usize>(
        self,
        first: usize,
        spare: &'b mut [[f64; FIXED_LANES]; D],
    ) -> [&'b [f64; FIXED_LANES]; D]
    where
        'a: 'b,
    {
        let mut columns = [&[0.0; FIXED_LANES]; D];
        for (index, (column, spare)) in columns.iter_mut().zip(spare).enumerate() {
            let rest = &self.values[(first + index) * self.stride..];
            *column = match rest.first_chunk() {
                Some(whole) => whole,
                None => {
                    spare[..rest.len()].copy_from_slice(rest);
                    spare
                }
            };
        }
        columns
    }
}

pub(super) trait Step<const S: usize>: Send + Sync {
    /// Takes `steps` in as many lanes as `inputs` has rows.
    fn through(&self, steps: usize, inputs: Columns, states: &mut States<S, FIXED_LANES>);

    /// Takes one step in each of the first `live` lanes, and counts it in `taken`. `inputs` has a
    /// row of `LANES` for each input.
    fn across(
        &self,
        live: usize,
        inputs: &[f64],
        taken: &mut [usize; LANES],
        states: &mut States<S, LANES>,
    );

    /// Takes step `index` of a single path.
    fn one(&self, state: [f64; S], inputs: &[f64], index: usize) -> [f64; S];
}

struct Stepper<F, const D: usize>(F);

pub(super) fn step<'a, const S: usize, const D: usize>(
    step: impl Fn([f64; S], [f64; D], usize) -> [f64; S] + Send + Sync + 'a,
) -> Arc<dyn Step<S> + 'a> {
    Arc::new(Stepper::<_, D>(
        #[inline(always)]
        move |(state, inputs, index)| step(state, inputs, index),
    ))
}

impl<F, const S: usize, const D: usize> Step<S> for Stepper<F, D>
where
    F: Fn(([f64; S], [f64; D], usize)) -> [f64; S] + Send + Sync,
{
    fn through(&self, steps: usize, inputs: Columns, states: &mut States<S, FIXED_LANES>) {
        cpu::vectorize(
            #[inline(always)]
            move || {
                let mut local = *states;
                let mut spare = [[0.0; FIXED_LANES]; D];
                for index in 0..steps {
                    let columns = inputs.lanes(index * D, &mut spare);
                    step_lanes(&self.0, inputs.rows, &mut local, columns, |_| index);
                }
                *states = local;
            },
        );
    }

    fn across(
        &self,
        live: usize,
        inputs: &[f64],
        taken: &mut [usize; LANES],
        states: &mut States<S, LANES>,
    ) {
        let Some(inputs) = inputs.as_chunks::<LANES>().0.first_chunk::<D>() else { return };
        cpu::vectorize(
            #[inline(always)]
            move || {
                let groups = taken.as_chunks_mut::<GROUP>().0.iter_mut().enumerate();
                for (group, indices) in groups.take(live.div_ceil(GROUP)) {
                    let mut local = States([[0.0; GROUP]; S]);
                    for (own, row) in local.0.iter_mut().zip(&states.0) {
                        *own = row.as_chunks().0[group];
                    }
                    let mut columns = [&[0.0; GROUP]; D];
                    for (column, row) in columns.iter_mut().zip(inputs) {
                        *column = &row.as_chunks().0[group];
                    }
                    let count = live - group * GROUP;
                    step_lanes(&self.0, count, &mut local, columns, |lane| indices[lane]);
                    for (own, row) in local.0.iter().zip(&mut states.0) {
                        row.as_chunks_mut().0[group] = *own;
                    }
                    indices.iter_mut().for_each(|index| *index = index.wrapping_add(1));
                }
            },
        );
    }

    fn one(&self, state: [f64; S], inputs: &[f64], index: usize) -> [f64; S] {
        let inputs = inputs.first_chunk().copied().unwrap_or([f64::NAN; D]);
        cpu::call_inlined(&self.0, (state, inputs, index))
    }
}

/// Element `lane` of each column.
#[inline(always)]
fn gather<const D: usize, const N: usize>(columns: [&[f64; N]; D], lane: usize) -> [f64; D] {
    let mut values = [0.0; D];
    for (value, column) in values.iter_mut().zip(&columns) {
        *value = column[lane];
    }
    values
}

/// Takes one step in up to `count` lanes. `index` gives each lane's step.
///
/// Whether this is vectorised hangs on details. `states` must be a local of the kernel, whose stores
/// cannot change what the closure borrows. And each loop's count must be plainly at most `N`, as one
/// bounds check that is left in a loop spoils it.
#[inline(always)]
fn step_lanes<const S: usize, const D: usize, const N: usize>(
    step: &impl Fn(([f64; S], [f64; D], usize)) -> [f64; S],
    count: usize,
    states: &mut States<S, N>,
    columns: [&[f64; N]; D],
    index: impl Fn(usize) -> usize,
) {
    if count >= N {
        let mut interleaving = Interleaving::default();
        for lane in 0..N {
            let state =
                cpu::call_inlined(step, (states.get(lane), gather(columns, lane), index(lane)));
            interleaving.add(&state);
            states.set(lane, state);
        }
        interleaving.keep();
    } else {
        for lane in 0..count % N {
            let state =
                cpu::call_inlined(step, (states.get(lane), gather(columns, lane), index(lane)));
            states.set(lane, state);
        }
    }
}

/// A sum over lanes that nothing needs, but which has the compiler work on several vectors at once.
///
/// A step is one long chain of dependent operations, so a single vector leaves the processor mostly
/// waiting. LLVM interleaves a long loop only if it has a reduction.
#[derive(Default)]
struct Interleaving(u64);

impl Interleaving {
    #[inline(always)]
    fn add(&mut self, state: &[f64]) {
        self.0 |= state.first().map_or(0, |value| value.to_bits());
    }

    #[inline(always)]
    fn keep(self) {
        std::hint::black_box(self.0);
    }
}

/// The lanes whose ends one word of flags holds.
pub(super) const WORD: usize = u64::BITS as usize;

pub(super) trait End<const S: usize>: Send + Sync {
    /// A bit for each of the first `live` lanes, set if its path has ended.
    fn across(&self, live: usize, states: &States<S, LANES>) -> [u64; LANES / WORD];

    fn one(&self, state: [f64; S]) -> bool;
}

struct Ender<F>(F);

pub(super) fn end<'a, const S: usize>(
    ends: impl Fn([f64; S]) -> bool + Send + Sync + 'a,
) -> Arc<dyn End<S> + 'a> {
    Arc::new(Ender(ends))
}

impl<F: Fn([f64; S]) -> bool + Send + Sync, const S: usize> End<S> for Ender<F> {
    fn across(&self, live: usize, states: &States<S, LANES>) -> [u64; LANES / WORD] {
        cpu::vectorize(
            #[inline(always)]
            move || {
                let mut words = [0; LANES / WORD];
                for (first, word) in (0..).step_by(WORD).zip(&mut words) {
                    for bit in 0..live.saturating_sub(first).min(WORD) {
                        let ended = cpu::call_inlined(&self.0, states.get(first + bit));
                        *word |= u64::from(ended) << bit;
                    }
                }
                words
            },
        )
    }

    fn one(&self, state: [f64; S]) -> bool {
        cpu::call_inlined(&self.0, state)
    }
}

pub(super) trait Finish<const S: usize>: Send + Sync {
    /// Writes the output columns of `rows` paths, from the columns of their `last` states.
    fn write(&self, last: &[f64], rows: usize, outputs: &mut [f64]) -> Result<(), Failure>;
}

struct Finisher<F>(F);

pub(super) fn finish<'a, const S: usize, O: Output>(
    output: impl Fn([f64; S]) -> O + Send + Sync + 'a,
) -> Arc<dyn Finish<S> + 'a> {
    Arc::new(Finisher(output))
}

impl<F: Fn([f64; S]) -> O + Send + Sync, O: Output, const S: usize> Finish<S> for Finisher<F> {
    fn write(&self, last: &[f64], rows: usize, outputs: &mut [f64]) -> Result<(), Failure> {
        cpu::vectorize(
            #[inline(always)]
            move || {
                let mut values = [O::Value::ZERO; FIXED_LANES];
                let mut spare = [[0.0; FIXED_LANES]; S];
                for first in (0..rows).step_by(FIXED_LANES) {
                    let count = FIXED_LANES.min(rows - first);
                    // A path with no state has no columns.
                    let states = last.get(first..).unwrap_or_default();
                    let columns = Columns { values: states, stride: rows, rows: count };
                    let columns = columns.lanes(0, &mut spare);
                    #[expect(clippy::needless_range_loop, reason = "one count bounds every column")]
                    for lane in 0..count {
                        let output = cpu::call_inlined(&self.0, gather(columns, lane));
                        values[lane] = output.value(first + lane)?;
                    }
                    Value::write(&values[..count], first, rows, outputs);
                }
                Ok(())
            },
        )
    }
}
