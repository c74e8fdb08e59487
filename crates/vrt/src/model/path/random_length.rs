//! Paths of a random length. A lane whose path has ended takes the batch's next, so the lanes stay
//! full until the batch runs out.
//!
//! Each path draws from a generator of its own, which moves with it. So its result does not depend
//! on its lane, or on the other paths of its batch.

use std::ops::Range;

use lowvar_core::rng::{SideBySide, Xoshiro256x8};
use lowvar_run::Heed;

use super::Path;
use super::kernels::{End, LANES, States, WORD};
use crate::model::{AtRow, Draws, Inputs, RowStreams, Space};
use crate::scratch::Buffer;
use crate::{Failure, Scratch};

/// Derived: the numbers in the widest vector.
const VECTOR: usize = 8;

/// Takes a batch's paths to their ends, and writes the columns of their `last` states.
pub(super) fn run<const S: usize>(
    path: &Path<'_, S>,
    end: &dyn End<S>,
    inputs: &Inputs<'_>,
    last: &mut [f64],
    scratch: &mut Scratch,
) -> Result<(), Failure> {
    path.require_steps()?;
    let streams =
        inputs.streams.ok_or("a path with `until` was given fixed inputs by an adaptor")?;
    let stream = streams.replications.get(streams.first);
    let Some(generator) = stream.as_default().filter(|_| streams.given.is_none()) else {
        return one_by_one(path, end, inputs, &streams, last, scratch.get_or_init(|| None));
    };
    let (lanes, buffer) = scratch.get_or_init(|| (Lanes::<S>::new(), Buffer::default()));
    let step_inputs = buffer.take(path.inputs * LANES);
    // Each antithetic copy of the batch's points is a stretch of rows on the same streams.
    let mut first = 0;
    while first < inputs.rows() {
        let position = first + streams.skipped;
        let place = position % streams.in_batch;
        let rows = first..inputs.rows().min(first + streams.in_batch - place);
        first = rows.end;
        // Replication `i` has substream `i + 1`.
        let substream = streams.first + place as u64 + 1;
        let copy = position / streams.in_batch;
        let stretch = Stretch { path, end, inputs, streams, generator, rows, substream, copy };
        lanes.run(&stretch, step_inputs, last)?;
    }
    Ok(())
}

/// The same on any generator, and on draws that a method has chosen.
fn one_by_one<const S: usize>(
    path: &Path<'_, S>,
    end: &dyn End<S>,
    inputs: &Inputs<'_>,
    streams: &RowStreams<'_>,
    last: &mut [f64],
    slot: &mut Option<Draws>,
) -> Result<(), Failure> {
    let draws = Draws::attach(slot, streams);
    let mut heed = Heed::new();
    for row in 0..inputs.rows() {
        draws.start(inputs, streams, row);
        let mut state = path.start;
        let mut has_ended = false;
        for index in 0..path.steps {
            heed.tick()?;
            state = path.step_by(state, index, || draws.uniform());
            has_ended = end.one(state);
            if has_ended {
                break;
            }
        }
        draws.finish(streams)?;
        if !has_ended {
            return Err(AtRow::wrap(row, path.unended(state).into()));
        }
        store(state, row, inputs.rows(), last);
    }
    Ok(())
}

#[inline(always)]
fn store<const S: usize>(state: [f64; S], row: usize, rows: usize, last: &mut [f64]) {
    for (column, value) in state.into_iter().enumerate() {
        last[column * rows + row] = value;
    }
}

/// Rows of a batch that read neighbouring substreams in the same way.
struct Stretch<'a, const S: usize> {
    path: &'a Path<'a, S>,
    end: &'a dyn End<S>,
    inputs: &'a Inputs<'a>,
    streams: RowStreams<'a>,
    generator: &'a Xoshiro256x8,
    rows: Range<usize>,
    /// That of the first row.
    substream: u64,
    /// Which antithetic copy they are.
    copy: usize,
}

/// The paths under way, which fill the first `live` lanes.
struct Lanes<const S: usize> {
    states: States<S, LANES>,
    generators: SideBySide<LANES>,
    taken: [usize; LANES],
    rows: [usize; LANES],
    live: usize,
    /// The rows that have yet to start.
    waiting: Range<usize>,
    /// The generators of the next rows to start, which are made `LANES` at a time.
    fresh: SideBySide<LANES>,
}

impl<const S: usize> Lanes<S> {
    fn new() -> Self {
        Self {
            states: States::all([0.0; S]),
            generators: SideBySide::default(),
            taken: [0; LANES],
            rows: [0; LANES],
            live: 0,
            waiting: 0..0,
            fresh: SideBySide::default(),
        }
    }

    /// `inputs` has room for a row of `LANES` for each input of a step.
    fn run(
        &mut self,
        stretch: &Stretch<'_, S>,
        inputs: &mut [f64],
        last: &mut [f64],
    ) -> Result<(), Failure> {
        let path = stretch.path;
        self.live = stretch.rows.len().min(LANES);
        self.waiting = stretch.rows.start + self.live..stretch.rows.end;
        self.generators.start(stretch.generator, stretch.substream, self.whole_vectors());
        self.states = States::all(path.start);
        self.taken = [0; LANES];
        self.rows = std::array::from_fn(|lane| stretch.rows.start + lane);
        let mut heed = Heed::new();
        let mut unended = None;
        // No path can reach its limit in fewer passes, so its count needs no test until then.
        let mut safe_passes = path.steps;
        while self.live > 0 {
            heed.tick()?;
            self.draw(stretch, inputs.as_chunks_mut().0);
            path.step.across(self.live, inputs, &mut self.taken, &mut self.states);
            self.refill(stretch, last);
            safe_passes -= 1;
            if safe_passes == 0 {
                unended = self.drop_unended(path.steps).or(unended);
                safe_passes = path.steps - self.taken[..self.live].iter().max().unwrap_or(&0);
            }
        }
        unended.map_or(Ok(()), |(row, state)| Err(AtRow::wrap(row, path.unended(state).into())))
    }

    /// The lanes that draw: whole vectors are quicker than the live lanes alone.
    fn whole_vectors(&self) -> usize {
        self.live.next_multiple_of(VECTOR)
    }

    /// Makes the inputs of each lane's next step.
    fn draw(&mut self, stretch: &Stretch<'_, S>, rows: &mut [[f64; LANES]]) {
        let Stretch { path, inputs: design, streams, .. } = stretch;
        let live = self.live;
        let padded = self.whole_vectors();
        self.generators.draw(rows, padded);
        for (input, row) in rows.iter_mut().enumerate() {
            let row = &mut row[..padded];
            streams.coupling.transform(stretch.copy, Space::Uniform, row);
            if streams.mirrored {
                Space::Uniform.mirror(row);
            }
            // The design's coordinates stand in for a path's first draws.
            if !design.as_slice().is_empty() {
                for (lane, uniform) in row[..live].iter_mut().enumerate() {
                    let column = self.taken[lane].saturating_mul(path.inputs).saturating_add(input);
                    let place =
                        column.saturating_mul(design.rows()).saturating_add(self.rows[lane]);
                    *uniform = design.as_slice().get(place).copied().unwrap_or(*uniform);
                }
            }
            Space::Uniform.convert(path.space, row);
        }
    }

    /// Stores the paths that have ended, and gives their lanes to others.
    fn refill(&mut self, stretch: &Stretch<'_, S>, last: &mut [f64]) {
        let words = stretch.end.across(self.live, &self.states);
        let start = stretch.path.start;
        let rows = stretch.inputs.rows();
        // The highest lane goes first, so that one which moves down has been dealt with.
        for (index, mut word) in words.into_iter().enumerate().rev() {
            while word != 0 {
                let bit = word.ilog2();
                word ^= 1 << bit;
                let lane = (index * WORD + bit as usize) % LANES;
                store(self.states.get(lane), self.rows[lane], rows, last);
                let Some(row) = self.waiting.next() else {
                    self.close(lane);
                    continue;
                };
                let number = row - stretch.rows.start;
                if number.is_multiple_of(LANES) {
                    self.fresh.start(stretch.generator, stretch.substream + number as u64, LANES);
                }
                self.generators.set(lane, self.fresh.get(number % LANES));
                self.states.set(lane, start);
                self.taken[lane] = 0;
                self.rows[lane] = row;
            }
        }
    }

    /// Ends a lane's path, and moves the last live one into its place.
    #[inline(always)]
    fn close(&mut self, lane: usize) {
        self.live -= 1;
        let top = self.live % LANES;
        self.generators.set(lane, self.generators.get(top));
        self.states.set(lane, self.states.get(top));
        self.taken[lane] = self.taken[top];
        self.rows[lane] = self.rows[top];
    }

    /// The lowest row that has taken `limit` steps, if any has, and its state. It is dropped with all
    /// later rows; earlier ones go on, as the error to report is that of the first.
    fn drop_unended(&mut self, limit: usize) -> Option<(usize, [f64; S])> {
        let at_limit = (0..self.live).filter(|&lane| self.taken[lane] == limit);
        let lane = at_limit.min_by_key(|&lane| self.rows[lane])?;
        let unended = (self.rows[lane], self.states.get(lane));
        self.waiting = 0..0;
        for lane in (0..self.live).rev() {
            if self.rows[lane] >= unended.0 {
                self.close(lane);
            }
        }
        Some(unended)
    }
}
