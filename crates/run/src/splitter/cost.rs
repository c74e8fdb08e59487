//! What some kind of work costs, as measured while it is done.

use std::cell::Cell;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Instant;

use crate::{Error, heed};

/// Times are in picoseconds, so that even a vectorised item has a whole number of them.
const MILLISECOND: u64 = 1_000_000_000;
/// Work that takes less than this stays in one piece. Chosen, not tuned: waking a thread and
/// copying its rows take a few hundredths of this.
const QUICK: u64 = 4 * MILLISECOND;
/// The least time of a piece. Chosen, not tuned: a hundred threads then seldom meet at the board.
const PIECE: u64 = MILLISECOND;
/// Work that takes less than this is timed once in `SAMPLING` times, as reading the clock would show.
/// The second is odd so that two kinds of work that alternate are both timed.
const FLEETING: u64 = MILLISECOND / 20;
const SAMPLING: u32 = 15;
/// One quick item says little of the next, so it takes this many to lower the cost by more than half.
const TELLING_ITEMS: usize = 8;
/// Pieces double while that saves more than one part in this many. Chosen, not tuned: it holds a
/// call's fixed cost under a fifth of its time.
const SAVING: u64 = 10;
/// Derived: the classes of size, by powers of two, reach past the largest batch.
const CLASSES: usize = 20;

thread_local! {
    /// The fleeting pieces that this thread may do before it times one.
    static UNTIMED: Cell<u32> = const { Cell::new(0) };
}

/// Times for one item, which are zero until they are known.
#[derive(Debug, Default)]
pub(crate) struct Cost {
    latest: AtomicU64,
    /// The least, in a piece of each class of size.
    best: [AtomicU64; CLASSES],
}

impl Cost {
    /// The time that `items` look set to take.
    #[inline]
    fn of(&self, items: usize) -> Option<u64> {
        let each = self.latest.load(Ordering::Relaxed);
        (each > 0).then_some(each.saturating_mul(items as u64))
    }

    pub(super) fn is_known(&self) -> bool {
        self.of(1).is_some()
    }

    #[inline]
    pub(super) fn is_quick(&self, items: usize) -> bool {
        self.of(items).is_some_and(|time| time < QUICK)
    }

    /// Heeds, and does `work` against the clock, unless it is fleeting and was timed of late.
    #[inline]
    pub(super) fn sometimes_timed<T>(
        &self,
        items: usize,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        let untimed = UNTIMED.get();
        let passes = untimed > 0 && self.of(items).is_some_and(|time| time < FLEETING);
        UNTIMED.set(if passes { untimed - 1 } else { SAMPLING - 1 });
        let began = if passes { None } else { Some(heed().map(|()| Instant::now())?) };
        let value = work()?;
        began.inspect(|&began| self.note(items, began));
        Ok(value)
    }

    pub(super) fn timed<T>(
        &self,
        items: usize,
        work: impl FnOnce() -> Result<T, Error>,
    ) -> Result<T, Error> {
        let began = Instant::now();
        work().inspect(|_| self.note(items, began))
    }

    /// Writes only what is news, as every write takes the cache line from the other threads.
    fn note(&self, items: usize, began: Instant) {
        if items == 0 {
            return;
        }
        let time = u64::try_from(1000 * began.elapsed().as_nanos()).unwrap_or(u64::MAX);
        let each = (time / items as u64).max(1);
        let old = self.latest.load(Ordering::Relaxed);
        if each / 2 >= old || each <= old / 2 {
            let floor = if items < TELLING_ITEMS { old / 2 } else { 0 };
            self.latest.store(each.max(floor), Ordering::Relaxed);
        }
        if let Some(best) = self.best.get(items.ilog2() as usize)
            && !(1..=each).contains(&best.load(Ordering::Relaxed))
        {
            best.store(each, Ordering::Relaxed);
        }
    }

    /// The fewest items, in whole grains, that are worth a piece of their own.
    pub(super) fn piece_size(&self, grain: usize) -> usize {
        let mut size = self.of(grain).map_or(1, |time| PIECE.div_ceil(time) as usize) * grain;
        if grain == 1 {
            return size;
        }
        // A call to a GPU or an interpreter may cost the same whatever its rows. So pieces grow
        // until a larger one has been tried and was no better.
        let best = |size: usize| {
            self.best.get(size.ilog2() as usize).map_or(0, |it| it.load(Ordering::Relaxed))
        };
        while best(size) > 0 && best(2 * size) < best(size) - best(size) / SAVING {
            size *= 2;
        }
        size
    }
}
