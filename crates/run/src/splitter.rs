//! Sharing the work inside a block or a step among the run's free threads.
//!
//! The size of a block depends only on the problem, so it cannot allow for what a model costs. The
//! clock therefore cuts costly work into pieces. That is sound only for work whose results do not
//! depend on where it is cut.

mod cost;

use std::any::type_name_of_val;
use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex};

pub(crate) use cost::Cost;

use crate::crew::lock;
use crate::scope::Scope;
use crate::{Error, heed};

/// While the cost is unknown, each piece has this many times the items of the last. Chosen, not
/// tuned: a batch of cheap items then takes three or four pieces.
const PROBE_GROWTH: usize = 8;

/// Does `count` tasks on this thread and on those of the run that are free, and returns their
/// results in order.
///
/// It may be called inside a block or between stages. It [heeds](heed) between tasks, and learns
/// what they cost, so that cheap ones stay on this thread. Tasks get no streams: draw their random
/// numbers first, and the result is the same on any threads. Outside a run it is a plain loop.
///
/// ```
/// use lowvar_run::{Generator, Run, spread};
///
/// let costly = |x: f64| x * x;
/// let totals = |threads| {
///     // Two blocks can keep eight threads busy.
///     Run::new(1).threads(threads).start()?.map(2, |_, stream| {
///         let points = [(); 100].map(|()| stream.uniform());
///         Ok(spread(100, |index| Ok(costly(points[index])))?.iter().sum::<f64>())
///     })
/// };
/// assert_eq!(totals(8)?, totals(1)?);
/// # Ok::<(), lowvar_run::Error>(())
/// ```
///
/// # Errors
/// That of the lowest task that fails, or as [`heed`].
pub fn spread<T: Send>(
    count: usize,
    task: impl Fn(usize) -> Result<T, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let piece = |tasks: Range<usize>| tasks.map(&task).collect::<Result<Vec<T>, Error>>();
    let Some(scope) = splitting_scope() else { return piece(0..count) };
    let cost = scope.cost_of(type_name_of_val(&task));
    if cost.is_quick(count) {
        return cost.sometimes_timed(count, || piece(0..count));
    }
    // To time one of a few tasks first would leave the other threads idle for much of the time.
    let probes = count > PROBE_GROWTH * scope.shared.crew.threads();
    let pieces = in_pieces(&scope, &cost, Items { count, grain: 1, probes }, &piece)?;
    Ok(pieces.into_iter().flatten().collect())
}

/// The thread's scope, if pieces could be shared or heeded in it.
fn splitting_scope() -> Option<Arc<Scope>> {
    Scope::current().filter(|it| !it.shared.crew.is_solo() || it.shared.monitor.is_watching())
}

/// Cuts the batches of one model into pieces when they are costly. Not part of the stable API.
#[doc(hidden)]
#[derive(Default)]
pub struct Splitter<S> {
    cost: Cost,
    /// Scratch spaces for the pieces, so that there are about as many as threads.
    spare: Mutex<Vec<S>>,
}

impl<S: Default + Send> Splitter<S> {
    /// Whether a batch is to be done by [`whole`](Self::whole), and not by [`split`](Self::split).
    #[inline]
    pub fn keeps_whole(&self, rows: usize, grain: usize) -> bool {
        rows < 2 * grain || self.cost.is_quick(rows) || splitting_scope().is_none()
    }

    /// Does a batch in one piece.
    ///
    /// # Errors
    /// That of `work`, or as [`heed`].
    #[inline]
    pub fn whole<T>(
        &self,
        rows: usize,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.cost.sometimes_timed(rows, work)
    }

    /// Does a batch in pieces that start at multiples of `grain` rows and have at least that many.
    /// A grain above 1 says that a call may have a fixed cost too.
    ///
    /// # Errors
    /// That of the first piece that fails, or as [`heed`].
    pub fn split<T: Send>(
        &self,
        rows: usize,
        grain: usize,
        scratch: &mut S,
        piece: impl Fn(Range<usize>, &mut S) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        let Some(scope) = splitting_scope() else { return Ok(vec![piece(0..rows, scratch)?]) };
        let borrow = || lock(&self.spare).pop().unwrap_or_default();
        lock(&self.spare).push(std::mem::take(scratch));
        let items = Items { count: rows, grain, probes: true };
        let results = in_pieces(&scope, &self.cost, items, &|rows| {
            let mut scratch = borrow();
            let result = piece(rows, &mut scratch);
            lock(&self.spare).push(scratch);
            result
        });
        *scratch = borrow();
        results
    }
}

impl<S> fmt::Debug for Splitter<S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Splitter").finish_non_exhaustive()
    }
}

#[derive(Clone, Copy)]
struct Items {
    count: usize,
    grain: usize,
    /// Whether an unknown cost is measured on this thread before any other is woken.
    probes: bool,
}

impl Items {
    /// The piece of `size` items from `start`. It takes in a remainder of less than a grain.
    fn piece(self, start: usize, size: usize) -> Range<usize> {
        let end = start.saturating_add(size);
        start..if end.saturating_add(self.grain) > self.count { self.count } else { end }
    }
}

fn in_pieces<T: Send>(
    scope: &Arc<Scope>,
    cost: &Cost,
    items: Items,
    piece: &(dyn Fn(Range<usize>) -> Result<T, Error> + Sync),
) -> Result<Vec<T>, Error> {
    let timed =
        |range: Range<usize>| heed().and_then(|()| cost.timed(range.len(), || piece(range)));
    let mut results = Vec::new();
    let mut start = 0;
    if items.probes && !cost.is_known() {
        let mut size = items.grain;
        while start < items.count && (start == 0 || cost.is_quick(size)) {
            let range = items.piece(start, size);
            start = range.end;
            results.push(timed(range)?);
            size *= PROBE_GROWTH;
        }
    }
    let size = cost.piece_size(items.grain);
    let mut ranges = Vec::new();
    while start < items.count {
        ranges.push(items.piece(start, size));
        start = ranges[ranges.len() - 1].end;
    }
    if ranges.len() < 2 || scope.shared.crew.is_solo() {
        return results.into_iter().map(Ok).chain(ranges.into_iter().map(timed)).collect();
    }
    let slots: Vec<_> = ranges.iter().map(|_| Mutex::new(None)).collect();
    scope.shared.crew.perform(scope.block(), ranges.len(), &|index| {
        let result = scope.enter(|| timed(ranges[index].clone()));
        lock(&slots[index]).insert(result).is_ok()
    })?;
    // Pieces start in order, so the first that failed comes before any that never started.
    let shared = slots.iter().map_while(|slot| lock(slot).take());
    results.into_iter().map(Ok).chain(shared).collect()
}
