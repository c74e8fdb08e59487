//! Loops over items, as jobs for the run's driver.

use std::ops::Range;

use lowvar_core::{Error, Moments};
use lowvar_run::{Execution, Job, Replications, Schedule, Stream};

/// The most numbers that a block buffers.
const BUFFER: usize = 1 << 16;

type Work<'a, T> = &'a (dyn Fn(Range<u64>, &mut Stream) -> Result<T, Error> + Sync);

struct Blocks<'a, T> {
    schedule: Schedule,
    work: Work<'a, T>,
    merge: fn(&mut T, T) -> Result<(), Error>,
}

impl<T: Send> Job for Blocks<'_, T> {
    type Scratch = ();
    type Partial = T;

    fn blocks(&self) -> u64 {
        self.schedule.blocks()
    }

    fn work(&self, block: u64, stream: &mut Stream, (): &mut ()) -> Result<T, Error> {
        (self.work)(self.schedule.items(block), stream)
    }

    fn merge(&self, earlier: &mut T, later: T) -> Result<(), Error> {
        (self.merge)(earlier, later)
    }
}

/// The results of `count` calls of `item`, in order.
pub(crate) fn collect<T: Send>(
    execution: &mut Execution,
    count: u64,
    item: impl Fn(&mut Stream) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    execution.fold(&Blocks {
        schedule: Schedule::new(count, count.div_ceil(32), 256),
        work: &|items, stream| items.map(|_| item(stream)).collect(),
        merge: |earlier: &mut Vec<T>, mut later| {
            earlier.append(&mut later);
            Ok(())
        },
    })
}

/// Writes one observation, given its index and a stream of its own.
pub(crate) type Observe<'a> =
    &'a (dyn Fn(u64, &mut Stream, &mut [f64]) -> Result<(), Error> + Sync);

/// Calls `observe` on each item of a block, and passes on what it wrote.
fn observe_block(
    items: Range<u64>,
    stream: &mut Stream,
    width: usize,
    observe: Observe,
    mut take: impl FnMut(usize, &[f64]),
) -> Result<(), Error> {
    let (mut own, mut row) = (stream.split().get(0), vec![0.0; width]);
    for (place, item) in items.enumerate() {
        if place > 0 {
            own.move_to_replication(place as u64);
        }
        row.fill(0.0);
        observe(item, &mut own, &mut row)?;
        own.check()?;
        take(place, &row);
    }
    Ok(())
}

fn schedule(execution: &Execution, count: u64, width: usize) -> Schedule {
    let substreams = execution.capacity().substreams().saturating_sub(1);
    let largest = ((BUFFER / width).min(1024) as u64).min(substreams);
    Schedule::new(count, count.div_ceil(4).min(8), largest)
}

/// The means of `count` observations of `width` variables.
pub(crate) fn means(
    execution: &mut Execution,
    count: u64,
    width: usize,
    observe: Observe,
) -> Result<Vec<f64>, Error> {
    let add = |sums: &mut [f64], row: &[f64]| sums.iter_mut().zip(row).for_each(|(s, x)| *s += x);
    let sums = execution.fold(&Blocks {
        schedule: schedule(execution, count, width),
        work: &|items, stream| {
            let mut sums = vec![0.0; width];
            observe_block(items, stream, width, observe, |_, row| add(&mut sums, row))?;
            Ok(sums)
        },
        merge: |earlier: &mut Vec<f64>, later| {
            earlier.iter_mut().zip(later).for_each(|(sum, more)| *sum += more);
            Ok(())
        },
    })?;
    Ok(sums.into_iter().map(|sum| sum / count as f64).collect())
}

/// The moments of each of `width` variables over `count` observations.
pub(crate) fn moments(
    execution: &mut Execution,
    count: u64,
    width: usize,
    observe: Observe,
) -> Result<Vec<Moments>, Error> {
    execution.fold(&Blocks {
        schedule: schedule(execution, count, width),
        work: &|items, stream| {
            let len = (items.end - items.start) as usize;
            let mut columns = vec![0.0; len * width];
            observe_block(items, stream, width, observe, |place, row| {
                columns[place..].iter_mut().step_by(len).zip(row).for_each(|(to, x)| *to = *x);
            })?;
            let summarize = |column| {
                let mut moments = Moments::new(1);
                moments.extend(column).map(|()| moments)
            };
            columns.chunks(len).map(summarize).collect()
        },
        merge: |earlier: &mut Vec<Moments>, later| {
            earlier.iter_mut().zip(&later).try_for_each(|(moments, more)| moments.merge(more))
        },
    })
}

/// Fresh scenarios that can be replayed: the common random numbers of a comparison.
pub(crate) fn scenarios(execution: &mut Execution) -> Result<Replications, Error> {
    Ok(execution.reserve(1)?.get(0)?.split())
}
