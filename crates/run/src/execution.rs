//! A run in progress: what is left of its budget and its streams.

use std::marker::PhantomData;

use lowvar_core::rng::Capacity;

use crate::driver::Driver;
use crate::stream::Source;
use crate::{Error, Job, Run, Stream};

/// A started [`Run`], through which a method does all of its stages.
///
/// Streams are handed out in order and never twice, so a later stage is independent of a pilot.
#[derive(Debug)]
pub struct Execution<'run> {
    run: &'run Run,
    driver: Driver,
    streams_used: u64,
    spent: u64,
}

impl<'run> Execution<'run> {
    pub(crate) fn new(run: &'run Run) -> Self {
        Self { run, driver: Driver::new(run.threads), streams_used: 0, spent: 0 }
    }

    /// The confidence level that intervals should have.
    pub fn confidence(&self) -> f64 {
        self.run.confidence
    }

    /// The samples charged so far.
    pub fn spent(&self) -> u64 {
        self.spent
    }

    /// The samples left in the budget.
    pub fn remaining(&self) -> u64 {
        self.run.samples - self.spent
    }

    /// The capacity of the run's generator, for fitting blocks to a short period.
    pub fn capacity(&self) -> Capacity {
        self.run.source.capacity()
    }

    /// Charges `samples` to the budget, for the stage named by `purpose`.
    ///
    /// # Errors
    /// [`Error::BudgetTooSmall`], if fewer are left.
    pub fn spend(&mut self, samples: u64, purpose: &str) -> Result<(), Error> {
        let needed = self.spent.saturating_add(samples);
        if needed > self.run.samples {
            return Err(Error::budget_too_small(purpose, needed, self.run.samples));
        }
        self.spent = needed;
        Ok(())
    }

    /// Takes the next `count` streams, for randomness that several blocks share.
    ///
    /// # Errors
    /// [`Error::Generator`], if the generator has too few streams.
    pub fn reserve(&mut self, count: u64) -> Result<StreamRange<'run>, Error> {
        let (source, first) = (&self.run.source, self.streams_used);
        let end = first.checked_add(count);
        let end =
            end.ok_or_else(|| Error::limit_exceeded("the stream count", count, u64::MAX - first))?;
        source.require("streams", end, self.capacity().streams())?;
        self.streams_used = end;
        Ok(StreamRange { source, first, count })
    }

    /// Does every block of `job` and merges the results. Block `k` gets the `k`th of the next
    /// [`Job::blocks`] streams.
    ///
    /// # Errors
    /// The error of the lowest block that fails, or [`Error::Generator`] if the generator's period
    /// is too short for the job.
    pub fn fold<J: Job>(&mut self, job: &J) -> Result<J::Partial, Error> {
        let streams = self.reserve(job.blocks())?;
        self.driver.fold(job, &streams)
    }

    /// Does `count` tasks, each with a stream of its own, and returns their results in order.
    ///
    /// It wakes other threads at once, so it is for tasks that each take a while, such as chains.
    ///
    /// # Errors
    /// As [`fold`](Self::fold).
    pub fn map<T: Send>(
        &mut self,
        count: u64,
        task: impl Fn(u64, &mut Stream) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        if count == 0 {
            return Ok(Vec::new());
        }
        self.fold(&Collect { count, task, results: PhantomData })
    }
}

/// Neighbouring streams of a run, from [`Execution::reserve`].
#[derive(Clone, Copy, Debug)]
pub struct StreamRange<'run> {
    source: &'run Source,
    first: u64,
    count: u64,
}

impl StreamRange<'_> {
    /// The stream at `index` in this range, from its start.
    ///
    /// # Errors
    /// If `index` is outside the range.
    pub fn get(&self, index: u64) -> Result<Stream, Error> {
        if index >= self.count {
            return Err(Error::invalid(
                "stream index",
                index,
                format!("must be below {}", self.count),
            ));
        }
        Ok(self.source.stream(self.first + index))
    }

    pub(crate) fn len(&self) -> u64 {
        self.count
    }
}

struct Collect<F, T> {
    count: u64,
    task: F,
    results: PhantomData<fn() -> T>,
}

impl<T: Send, F: Fn(u64, &mut Stream) -> Result<T, Error> + Sync> Job for Collect<F, T> {
    type Scratch = ();
    type Partial = Vec<T>;

    fn blocks(&self) -> u64 {
        self.count
    }

    fn starts_long(&self) -> bool {
        true
    }

    fn work(&self, block: u64, stream: &mut Stream, (): &mut ()) -> Result<Vec<T>, Error> {
        Ok(vec![(self.task)(block, stream)?])
    }

    fn merge(&self, earlier: &mut Vec<T>, mut later: Vec<T>) -> Result<(), Error> {
        earlier.append(&mut later);
        Ok(())
    }
}
