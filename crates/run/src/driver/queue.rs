//! Putting the results of blocks in order.

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::crew::lock;
use crate::{Error, unheeded};

/// Receives a block's index and result, and says whether more are wanted.
pub(super) type Take<'a, P> = &'a mut (dyn FnMut(u64, Result<P, Error>) -> bool + Send);

struct Waiting<'a, P> {
    next: u64,
    early: BTreeMap<u64, Result<P, Error>>,
    /// Absent while a thread is calling it.
    take: Option<Take<'a, P>>,
}

/// Errors wait their turn too, so the first is the same on any threads.
pub(super) struct Queue<'a, P> {
    waiting: Mutex<Waiting<'a, P>>,
    /// The blocks from this one on are not wanted, and are interrupted if they heed.
    wanted: &'a AtomicU64,
}

impl<'a, P> Queue<'a, P> {
    pub(super) fn new<'take: 'a>(first: u64, wanted: &'a AtomicU64, take: Take<'take, P>) -> Self {
        let waiting = Waiting { next: first, early: BTreeMap::new(), take: Some(take) };
        Self { waiting: Mutex::new(waiting), wanted }
    }

    pub(super) fn wants(&self, block: u64) -> bool {
        block < self.wanted.load(Ordering::Relaxed)
    }

    /// Gives up `block` and all later ones.
    pub(super) fn end_at(&self, block: u64) {
        self.wanted.fetch_min(block, Ordering::Relaxed);
    }

    /// Hands in a result, and takes all whose turn has come unless another thread is doing so.
    ///
    /// Taking may save a file or call an observer, so it is done with the queue unlocked: no thread
    /// ever waits for it.
    pub(super) fn accept(&self, block: u64, result: Result<P, Error>) {
        if result.is_err() {
            self.end_at(block + 1);
        }
        let mut waiting = lock(&self.waiting);
        let is_next = block == waiting.next;
        let Some(take) = waiting.take.take_if(|_| is_next) else {
            waiting.early.insert(block, result);
            return;
        };
        let mut ready = Some(result);
        while let Some(result) = ready.filter(|_| self.wants(waiting.next)) {
            let block = waiting.next;
            drop(waiting);
            // Merging and judging belong to no block, so the end of this thread's must not stop them.
            if !unheeded(|| take(block, result)) {
                self.end_at(0);
            }
            waiting = lock(&self.waiting);
            waiting.next = block + 1;
            ready = waiting.early.remove(&(block + 1));
        }
        waiting.take = Some(take);
    }
}

impl<P> Drop for Queue<'_, P> {
    fn drop(&mut self) {
        self.wanted.store(u64::MAX, Ordering::Relaxed);
    }
}
