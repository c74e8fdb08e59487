//! Loops over items, as jobs for the run's driver.

use std::ops::Range;

use lowvar_core::{Error, Observations};
use lowvar_run::{Execution, Heed, Job, Replications, Schedule, Stage, Stream};
use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::calls::Calls;

// These sizes decide which random numbers each item gets, so they are part of every result.

/// The most numbers that a block buffers. Chosen, not tuned: half a megabyte for each thread.
const BUFFER: usize = 1 << 16;
/// The first block of [`collect`] has the items over this. Chosen, not tuned: even a small
/// generation then has blocks for threads to share.
const COLLECT_DIVISOR: u64 = 32;
/// Its largest block. Chosen, not tuned: an item may be a slow call of the objective.
const LARGEST_COLLECTED_BLOCK: u64 = 256;
/// The first block of observations has the planned number over this, up to the limit that follows.
/// Chosen, not tuned: even a small batch then has blocks for threads to share.
const OBSERVE_DIVISOR: u64 = 4;
const LARGEST_FIRST_BLOCK: u64 = 8;
/// The largest block of observations. Chosen, not tuned: a block's overhead is small beside so many
/// calls.
const LARGEST_OBSERVED_BLOCK: usize = 1024;

type Work<'a, T> = Box<dyn Fn(Range<u64>, &mut Stream) -> Result<T, Error> + Sync + 'a>;
type Fits<T> = Box<dyn Fn(&T, u64) -> bool + Sync>;

/// A number of items, and the samples that each costs.
#[derive(Clone, Copy)]
pub(crate) struct Items {
    pub(crate) count: u64,
    pub(crate) cost: u64,
}

/// A loop over items, cut into blocks whose results of type `T` are merged in order.
pub(crate) struct Blocks<'a, T> {
    schedule: Schedule,
    /// The items that were planned; a last stage may have more.
    planned: Items,
    work: Work<'a, T>,
    merge: fn(&mut T, T) -> Result<(), Error>,
    /// Whether a stored result is that of so many items.
    fits: Fits<T>,
    /// Whether earlier steps have shown the items to be slow. The driver would otherwise time the
    /// first block alone, which doubles the time of a small step.
    is_slow: bool,
}

impl<T: Send> Job for Blocks<'_, T> {
    type Scratch = ();
    type Partial = T;

    fn blocks(&self) -> u64 {
        self.schedule.blocks()
    }

    fn starts_long(&self) -> bool {
        self.is_slow
    }

    fn work(&self, block: u64, stream: &mut Stream, (): &mut ()) -> Result<T, Error> {
        (self.work)(self.schedule.items(block), stream)
    }

    fn merge(&self, earlier: &mut T, later: T) -> Result<(), Error> {
        (self.merge)(earlier, later)
    }
}

impl<T: Send + Clone + Serialize + DeserializeOwned> Stage for Blocks<'_, T> {
    fn name(&self) -> String {
        format!("{} observations at {} each", self.planned.count, self.planned.cost)
    }

    fn samples(&self, blocks: u64) -> u64 {
        self.schedule.items(blocks).start.saturating_mul(self.planned.cost)
    }

    fn next_stop(&self, blocks: u64) -> u64 {
        blocks.max(2)
    }

    fn fits(&self, partial: &T, blocks: Range<u64>) -> bool {
        let start = |block| self.schedule.items(block).start;
        (self.fits)(partial, start(blocks.end) - start(blocks.start))
    }
}

/// The results of `item` for each index, in order.
pub(crate) fn collect<'a, T: Send>(
    items: Items,
    item: impl Fn(u64, &mut Stream) -> Result<T, Error> + Sync + 'a,
) -> Blocks<'a, Vec<T>> {
    let work = move |range: Range<u64>, stream: &mut Stream| {
        let first = range.start;
        let mut heed = Heed::new();
        let heeded = |index| {
            // The run has looked just before the block, which often has one item.
            if index > first {
                heed.tick()?;
            }
            item(index, stream)
        };
        range.map(heeded).collect()
    };
    collected(items, Box::new(work))
}

/// As [`collect`], for items that draw nothing from the stream that they are given, so that threads
/// can share a block.
pub(crate) fn collect_apart<'a, T: Send>(
    items: Items,
    calls: &'a Calls,
    item: impl Fn(u64, &mut Stream) -> Result<T, Error> + Sync + 'a,
) -> Blocks<'a, Vec<T>> {
    let work = move |range: Range<u64>, stream: &mut Stream| {
        let count = (range.end - range.start) as usize;
        let piece = |places: Range<usize>, idle: &mut Stream| {
            places.map(|place| item(range.start + place as u64, idle)).collect()
        };
        if calls.are_slow(count as u64) {
            return calls.in_pieces(count, |places| piece(places, &mut stream.clone()));
        }
        calls.in_turn(count, || piece(0..count, stream))
    };
    Blocks { is_slow: calls.are_slow(items.count), ..collected(items, Box::new(work)) }
}

fn collected<T: Send>(items: Items, work: Work<'_, Vec<T>>) -> Blocks<'_, Vec<T>> {
    Blocks {
        schedule: Schedule::new(
            items.count,
            items.count.div_ceil(COLLECT_DIVISOR),
            LARGEST_COLLECTED_BLOCK,
        ),
        planned: items,
        work,
        is_slow: false,
        fits: Box::new(|all, items| all.len() as u64 == items),
        merge: |earlier: &mut Vec<T>, mut later| {
            earlier.append(&mut later);
            Ok(())
        },
    }
}

/// Writes one observation, given its index and a stream of its own.
pub(crate) type Observe<'a> =
    &'a (dyn Fn(u64, &mut Stream, &mut [f64]) -> Result<(), Error> + Sync);

/// Calls `observe` on each item of a block, and passes on what it wrote.
fn observe_block(
    items: Range<u64>,
    stream: &mut Stream,
    width: usize,
    (observe, calls): (Observe, &Calls),
    mut take: impl FnMut(usize, &[f64]),
) -> Result<(), Error> {
    let count = (items.end - items.start) as usize;
    let substreams = stream.split();
    let in_turn = |places: Range<usize>, take: &mut dyn FnMut(usize, &[f64])| {
        let first = places.start;
        let mut own = substreams.get(first as u64);
        let mut row = vec![0.0; width];
        for place in places {
            if place > first {
                own.move_to_replication(place as u64);
            }
            row.fill(0.0);
            observe(items.start + place as u64, &mut own, &mut row)?;
            own.check()?;
            take(place, &row);
        }
        Ok(())
    };
    if !calls.are_slow(count as u64) {
        return calls.in_turn(count, || in_turn(0..count, &mut take));
    }
    let rows = calls.in_pieces(count, |places| {
        let mut rows = Vec::new();
        in_turn(places, &mut |_, row| rows.extend_from_slice(row)).map(|()| rows)
    })?;
    rows.chunks(width).enumerate().for_each(|(place, row)| take(place, row));
    Ok(())
}

/// Blocks for `count` items that suit the `planned` number.
fn schedule(execution: &Execution, planned: u64, count: u64, width: usize) -> Schedule {
    // Each item of a block takes a substream of its own.
    let substreams = execution.capacity().substreams().saturating_sub(1);
    let largest = ((BUFFER / width).min(LARGEST_OBSERVED_BLOCK) as u64).min(substreams);
    Schedule::new(count, planned.div_ceil(OBSERVE_DIVISOR).min(LARGEST_FIRST_BLOCK), largest)
}

/// Spends on observations of `width` variables, and returns their means.
pub(crate) fn means(
    execution: &mut Execution,
    items: Items,
    width: usize,
    calls: &Calls,
    observe: Observe,
) -> Result<Vec<f64>, Error> {
    let add = |sums: &mut [f64], row: &[f64]| sums.iter_mut().zip(row).for_each(|(s, x)| *s += x);
    let sums = execution.share(&Blocks {
        schedule: schedule(execution, items.count, items.count, width),
        planned: items,
        is_slow: calls.are_slow(items.count),
        work: Box::new(|items, stream| {
            let mut sums = vec![0.0; width];
            observe_block(items, stream, width, (observe, calls), |_, row| add(&mut sums, row))?;
            Ok(sums)
        }),
        fits: Box::new(move |sums, _| sums.len() == width && !sums.iter().any(|it| it.is_nan())),
        merge: |earlier: &mut Vec<f64>, later| {
            earlier.iter_mut().zip(later).for_each(|(sum, more)| *sum += more);
            Ok(())
        },
    })?;
    Ok(sums.into_iter().map(|sum| sum / items.count as f64).collect())
}

/// The stage that gives the observations of each of `width` variables, over up to `count` observations.
pub(crate) fn observations<'a>(
    execution: &Execution,
    planned: Items,
    count: u64,
    width: usize,
    observe: Observe<'a>,
) -> Blocks<'a, Vec<Observations>> {
    let calls = Calls::default();
    Blocks {
        schedule: schedule(execution, planned.count, count, width),
        planned,
        is_slow: false,
        work: Box::new(move |items, stream| {
            let len = (items.end - items.start) as usize;
            let mut columns = vec![0.0; len * width];
            observe_block(items, stream, width, (observe, &calls), |place, row| {
                columns[place..].iter_mut().step_by(len).zip(row).for_each(|(to, x)| *to = *x);
            })?;
            let summarize = |column| {
                let mut summary = Observations::new();
                summary.extend(column).map(|()| summary)
            };
            columns.chunks(len).map(summarize).collect()
        }),
        fits: Box::new(move |all, items| {
            all.len() == width && all.iter().all(|it| it.count() == items)
        }),
        merge: |earlier: &mut Vec<Observations>, later| {
            earlier.iter_mut().zip(&later).try_for_each(|(own, more)| own.merge(more))
        },
    }
}

/// Fresh scenarios that can be replayed: the common random numbers of a comparison.
pub(crate) fn scenarios(execution: &mut Execution) -> Result<Replications, Error> {
    Ok(execution.reserve(1)?.get(0)?.split())
}
