//! The loop that spreads blocks over threads.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use lowvar_core::rng::cpu::CpuLevel;

use crate::merge::OrderedMerge;
use crate::{Error, Job, StreamRange};

/// A job stays on the calling thread for this long, about the cost of waking another. The clock
/// decides only where a block runs, never what it computes.
const ALONE: Duration = Duration::from_micros(100);
/// Threads meet after this many blocks each, which bounds the results waiting for their turn.
const WAVE: u64 = 128;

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

    pub(crate) fn fold<J: Job>(
        &mut self,
        job: &J,
        streams: &StreamRange<'_>,
    ) -> Result<J::Partial, Error> {
        let blocks = streams.len();
        let work = |block, scratch: &mut J::Scratch| {
            let mut stream = streams.get(block)?;
            let partial = job.work(block, &mut stream, scratch)?;
            stream.check().map(|()| partial)
        };
        let mut merge = OrderedMerge::new();
        let mut scratches = vec![J::Scratch::default()];
        let (start, mut done) = (Instant::now(), 0);
        while done < blocks && !merge.has_failed() {
            // Reading the clock at powers of two keeps it out of the cost of short jobs.
            let long = if done == 0 {
                job.starts_long()
            } else {
                done.is_power_of_two() && start.elapsed() > ALONE
            };
            if long && self.threads != Some(1) && blocks - done > 1 {
                break;
            }
            merge.accept(job, done, work(done, &mut scratches[0]));
            done += 1;
        }
        while done < blocks && !merge.has_failed() {
            let threads = self.prepare(blocks - done)?;
            scratches.resize_with(threads, J::Scratch::default);
            let end = blocks.min(done + WAVE * threads as u64);
            let (next, shared, level) =
                (AtomicU64::new(done), Mutex::new(&mut merge), CpuLevel::current());
            self.on_each(&mut scratches, |scratch| {
                level.scope(|| {
                    let claims = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed));
                    for block in claims.take_while(|&block| block < end) {
                        let result = work(block, scratch);
                        if result.is_err() {
                            // Every lower block is claimed already, and will finish.
                            next.store(end, Ordering::Relaxed);
                        }
                        shared
                            .lock()
                            .unwrap_or_else(PoisonError::into_inner)
                            .accept(job, block, result);
                    }
                });
            });
            done = end;
        }
        merge.finish(job)
    }

    /// The number of threads for `blocks` blocks, with a pool large enough for them.
    fn prepare(&mut self, blocks: u64) -> Result<usize, Error> {
        let shared = rayon::current_num_threads();
        let threads = self.threads.unwrap_or(shared);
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
