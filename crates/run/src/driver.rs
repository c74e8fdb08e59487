//! The loop that spreads blocks over threads.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use lowvar_core::rng::cpu::CpuLevel;

use crate::{Error, Job, StreamRange};

/// A job stays on the calling thread for this long, about the cost of waking another. The clock
/// decides only where a block runs, never what it computes. Chosen, not tuned.
const ALONE: Duration = Duration::from_micros(100);
/// Threads meet after this many blocks each, which bounds the results waiting for their turn.
/// Chosen, not tuned: a meeting idles a thread for about one block in these.
const WAVE: u64 = 128;

/// Receives a block's index and result, and says whether more blocks should start.
type Take<'a, P> = &'a mut (dyn FnMut(u64, Result<P, Error>) -> bool + Send);

/// Puts results in order. Errors wait their turn too, so the first is the same on any threads.
struct Queue<'a, P> {
    next: u64,
    early: BTreeMap<u64, Result<P, Error>>,
    open: bool,
    take: Take<'a, P>,
}

impl<P> Queue<'_, P> {
    /// Returns whether more blocks should start.
    fn accept(&mut self, block: u64, result: Result<P, Error>) -> bool {
        if block != self.next {
            self.early.insert(block, result);
            return self.open;
        }
        let mut ready = Some(result);
        while let Some(result) = ready {
            self.open &= (self.take)(self.next, result);
            self.next += 1;
            ready = self.early.remove(&self.next);
        }
        self.open
    }
}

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

/// The threads of one execution.
#[derive(Debug)]
pub(crate) struct Driver {
    threads: Option<usize>,
    /// Built only when more threads are wanted than the current `rayon` pool has.
    own_pool: Option<rayon::ThreadPool>,
}

impl Driver {
    pub(crate) fn new(threads: Option<usize>) -> Self {
        Self { threads, own_pool: None }
    }

    /// The most threads that will be used.
    pub(crate) fn threads(&self) -> usize {
        self.threads.unwrap_or_else(rayon::current_num_threads)
    }

    /// Does `blocks`, and gives their results to `take` in order, errors included.
    ///
    /// Once `take` returns false no more blocks start, but it still gets those under way.
    pub(crate) fn drive<J: Job>(
        &mut self,
        job: &J,
        streams: &StreamRange<'_>,
        blocks: Range<u64>,
        scratches: &mut Vec<J::Scratch>,
        take: Take<'_, J::Partial>,
    ) -> Result<(), Error> {
        let work = |block, scratch: &mut J::Scratch| work(job, streams, block, scratch);
        let mut queue = Queue { next: blocks.start, early: BTreeMap::new(), open: true, take };
        scratches.resize_with(scratches.len().max(1), J::Scratch::default);
        let start = Instant::now();
        while queue.next < blocks.end && queue.open {
            // Reading the clock at powers of two keeps it out of the cost of short jobs.
            let long = match queue.next - blocks.start {
                0 => job.starts_long() || blocks.start > 0,
                done => done.is_power_of_two() && start.elapsed() > ALONE,
            };
            if long && self.threads != Some(1) && blocks.end - queue.next > 1 {
                break;
            }
            queue.accept(queue.next, work(queue.next, &mut scratches[0]));
        }
        while queue.next < blocks.end && queue.open {
            let threads = self.prepare(blocks.end - queue.next)?;
            scratches.resize_with(scratches.len().max(threads), J::Scratch::default);
            let end = blocks.end.min(queue.next + WAVE * threads as u64);
            let next = AtomicU64::new(queue.next);
            let shared = Mutex::new(&mut queue);
            let level = CpuLevel::current();
            self.on_each(&mut scratches[..threads], |scratch| {
                level.scope(|| {
                    let claims = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                    for block in claims.take_while(|&block| block < end) {
                        let result = work(block, scratch);
                        let sound = result.is_ok();
                        let mut queue = shared.lock().unwrap_or_else(PoisonError::into_inner);
                        if !(queue.accept(block, result) && sound) {
                            // Every lower block is claimed already, and will finish.
                            next.store(end, Ordering::Relaxed);
                        }
                    }
                });
            });
        }
        Ok(())
    }

    /// The number of threads for `blocks` blocks, with a pool large enough for them.
    fn prepare(&mut self, blocks: u64) -> Result<usize, Error> {
        let shared = rayon::current_num_threads();
        let threads = self.threads();
        if threads - 1 > shared && self.own_pool.is_none() {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads - 1).build();
            let refused = |cause| Error::io("start worker threads", std::io::Error::other(cause));
            self.own_pool = Some(pool.map_err(refused)?);
        }
        Ok(blocks.min(threads as u64) as usize)
    }

    /// Calls `worker` on each scratch at once: the first on this thread, the rest in the pool.
    ///
    /// No worker ever waits for another, so a model may use `rayon` or start runs of its own.
    fn on_each<S: Send>(&self, scratches: &mut [S], worker: impl Fn(&mut S) + Sync) {
        fn spread<'a, S: Send>(
            scope: &rayon::Scope<'a>,
            scratches: &'a mut [S],
            worker: &'a (impl Fn(&mut S) + Sync),
        ) {
            if let Some((own, others)) = scratches.split_first_mut() {
                others.iter_mut().for_each(|scratch| scope.spawn(move |_| worker(scratch)));
                worker(own);
            }
        }
        match &self.own_pool {
            Some(pool) => pool.in_place_scope(|scope| spread(scope, scratches, &worker)),
            None => rayon::in_place_scope(|scope| spread(scope, scratches, &worker)),
        }
    }
}
