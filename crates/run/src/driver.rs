//! The loop that spreads blocks over threads.

mod queue;

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use self::queue::{Queue, Take};
use crate::crew::{NEW_BLOCKS, lock};
use crate::scope::{Scope, Shared};
use crate::{Error, Job, StreamRange};

/// A job stays on the calling thread for this long, about the cost of waking another. The clock
/// decides only where a block runs, never what it computes. Chosen, not tuned.
const ALONE: Duration = Duration::from_micros(100);
/// Threads meet after this many blocks each, which bounds the results waiting for their turn.
/// Chosen, not tuned: a meeting idles a thread for about one block in these.
const WAVE: u64 = 128;

/// Does one block on its own stream.
pub(crate) fn work<J: Job>(
    job: &J,
    streams: &StreamRange<'_>,
    block: u64,
    scratch: &mut J::Scratch,
) -> Result<J::Partial, Error> {
    let mut stream = streams.get(block)?;
    let partial = job.work(block, &mut stream, scratch)?;
    stream.check().map(|()| partial)
}

/// Does the blocks of one job.
pub(crate) struct Driver<'a, J: Job> {
    shared: &'a Arc<Shared>,
    job: &'a J,
    streams: &'a StreamRange<'a>,
    /// One for each thread.
    scratches: Vec<Mutex<J::Scratch>>,
}

impl<'a, J: Job> Driver<'a, J> {
    pub(crate) fn new(shared: &'a Arc<Shared>, job: &'a J, streams: &'a StreamRange<'a>) -> Self {
        Self { shared, job, streams, scratches: vec![Mutex::default()] }
    }

    /// Does `blocks`, and gives their results to `take` in order, errors included.
    ///
    /// It ends early if `take` says so, a block fails or the run is halted. The results end at the
    /// first block that was interrupted. `horizon` gives the end of a wave that starts at a block.
    pub(crate) fn drive(
        &mut self,
        blocks: Range<u64>,
        horizon: impl Fn(u64) -> u64,
        take: Take<'_, J::Partial>,
    ) -> Result<(), Error> {
        let shared = self.shared;
        let queue = Queue::new(blocks.start, &shared.wanted, take);
        let goes_on = |next| next < blocks.end && may_start(next, blocks.start, &queue, shared);
        let mut next = blocks.start;
        let start = Instant::now();
        let scope = Scope::within(shared);
        scope.enter(|| {
            while goes_on(next) {
                // Reading the clock at powers of two keeps it out of the cost of short jobs.
                let long = match next - blocks.start {
                    0 => self.job.starts_long() || blocks.start > 0,
                    done => done.is_power_of_two() && start.elapsed() > ALONE,
                };
                if long && !shared.crew.is_solo() && blocks.end - next > 1 {
                    break;
                }
                self.attempt(next, 0, &scope, &queue);
                next += 1;
            }
        });
        while goes_on(next) {
            let threads = shared.crew.threads() as u64;
            let end = blocks.end.min(next + WAVE * threads).min(horizon(next).max(next + 1));
            self.wave(next..end, blocks.start, &queue)?;
            next = end;
        }
        Ok(())
    }

    /// Has each thread claim blocks in turn. The job began at block `first`.
    fn wave(
        &mut self,
        blocks: Range<u64>,
        first: u64,
        queue: &Queue<'_, J::Partial>,
    ) -> Result<(), Error> {
        let crew = &self.shared.crew;
        let threads = crew.threads().min((blocks.end - blocks.start) as usize);
        self.scratches.resize_with(self.scratches.len().max(threads), Mutex::default);
        let next = AtomicU64::new(blocks.start);
        let this = &*self;
        crew.perform(NEW_BLOCKS, threads, &|thread| {
            let scope = Scope::within(this.shared);
            scope.enter(|| {
                let claims = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                for block in claims.take_while(|&block| block < blocks.end) {
                    if !may_start(block, first, queue, this.shared) {
                        queue.end_at(block);
                        break;
                    }
                    this.attempt(block, thread, &scope, queue);
                    crew.replace_absentees();
                }
            });
            // There is nothing left for a thread that has yet to start.
            false
        })
    }

    /// Does a block in `scope`, and hands in its result unless it was interrupted.
    fn attempt(&self, block: u64, thread: usize, scope: &Scope, queue: &Queue<'_, J::Partial>) {
        let alarm = PanicAlarm(queue);
        scope.start_block(block);
        let result = work(self.job, self.streams, block, &mut lock(&self.scratches[thread]));
        match scope.require_uninterrupted() {
            Ok(()) => queue.accept(block, result),
            Err(_) => queue.end_at(block),
        }
        std::mem::forget(alarm);
    }
}

/// The `first` block starts even after a halt, so that a short time limit tends to give a result.
fn may_start<P>(block: u64, first: u64, queue: &Queue<'_, P>, shared: &Shared) -> bool {
    queue.wants(block) && (block == first || shared.monitor.halt().is_none())
}

/// Stops the other threads when it is dropped, as only a panic in a model or an observer does.
struct PanicAlarm<'a, 'q, P>(&'a Queue<'q, P>);

impl<P> Drop for PanicAlarm<'_, '_, P> {
    fn drop(&mut self) {
        self.0.end_at(0);
    }
}
