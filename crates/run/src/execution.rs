//! A run in progress: what is left of its budget and its streams.

mod conclusion;
mod horizon;
mod lifecycle;
mod recognition;
mod restore;
mod stage_runner;
mod waves;

use std::fmt;
use std::sync::Arc;

pub use conclusion::{Conclusion, Ending};
use lowvar_core::check;
use lowvar_core::rng::Capacity;
use lowvar_core::tail_diagnostics::Rules;

use self::stage_runner::StageRunner;
use crate::checkpoint::Journal;
use crate::driver::Driver;
use crate::merge_tree::{MergeTree, Subtree};
use crate::monitor::Monitor;
use crate::ranks::Team;
use crate::scope::Scope;
use crate::{Error, Job, Reach, Run, Stage, Stream, StreamRange, Tasks};

/// A started [`Run`], through which a method does all of its stages.
///
/// | For a stage that | Call | On resuming | With ranks |
/// |---|---|---|---|
/// | is cheap, or whose results cannot be stored | [`fold`](Self::fold), [`map`](Self::map) | is done again | each does all of it |
/// | has a fixed size | [`share`](Self::share) | is read back | each does a part |
/// | comes last, and may stop early or go on | [`conclude`](Self::conclude), [`estimate`](Self::estimate) | is read back | each does a part |
///
/// Streams are handed out in order and never twice, so a later stage is independent of a pilot.
pub struct Execution<'run> {
    run: &'run Run,
    reach: Reach,
    /// That of the method's own steps, with the run's threads and clock.
    scope: Arc<Scope>,
    journal: Option<Journal<'run>>,
    team: Option<Team<'run>>,
    streams_used: u64,
    /// The next stream of those kept apart, once there are any.
    streams_apart: Option<u64>,
    planned: u64,
    spent: u64,
    /// The stored stages that have started.
    stages: u64,
    concluded: bool,
    /// The revision of the method that is being computed.
    revision: u32,
    rules: Rules,
}

impl<'run> Execution<'run> {
    pub(crate) fn new(run: &'run Run, reach: Reach) -> Self {
        Self {
            run,
            reach,
            scope: Scope::of_method(run),
            journal: None,
            team: None,
            streams_used: 0,
            streams_apart: None,
            planned: run.planned(),
            spent: 0,
            stages: 0,
            concluded: false,
            revision: 1,
            rules: Rules::Latest,
        }
    }

    fn monitor(&self) -> &Monitor {
        &self.scope.shared.monitor
    }

    /// The confidence level that intervals should have.
    pub fn confidence(&self) -> f64 {
        self.run.confidence
    }

    /// The revision of the method to compute by: the latest, unless the run resumes a file of an
    /// earlier one. See [`Run::execute_revision`].
    pub fn revision(&self) -> u32 {
        self.revision
    }

    /// As [`revision`](Self::revision), for a named `part` that runs inside other methods and whose
    /// `latest` revision is its own affair. Ask before the part's first stage.
    ///
    /// A file that went past this point without the question being asked is of revision 1.
    ///
    /// # Errors
    /// If `latest` is 0, or the file is of a later revision.
    pub fn revision_of(&mut self, part: &str, latest: u32) -> Result<u32, Error> {
        check::at_least("latest revision", latest, 1)?;
        match &mut self.journal {
            Some(journal) => journal.revision(part, latest, self.stages),
            None => Ok(latest),
        }
    }

    /// How error bars are to be judged: by the latest rules, unless the run resumes an earlier file.
    #[doc(hidden)]
    pub fn rules(&self) -> Rules {
        self.rules
    }

    /// The most threads that will be used, for reckoning memory. No result may depend on it.
    #[doc(hidden)]
    pub fn threads(&self) -> usize {
        self.scope.shared.crew.threads()
    }

    /// Whether the run has a checkpoint or shards.
    #[doc(hidden)]
    pub fn is_stored(&self) -> bool {
        self.run.storage.is_some()
    }

    /// The samples charged so far.
    pub fn spent(&self) -> u64 {
        self.spent
    }

    /// The samples left of those [planned](Run::plan_for). Size pilots and designs from this.
    pub fn remaining(&self) -> u64 {
        self.planned.saturating_sub(self.spent)
    }

    /// The samples left in the budget, which may be far more than [`remaining`](Self::remaining).
    /// Only the length of the last stage may depend on it.
    pub fn available(&self) -> u64 {
        self.run.limit() - self.spent
    }

    /// The capacity of the run's generator, for fitting blocks to a short period.
    pub fn capacity(&self) -> Capacity {
        self.run.source.capacity()
    }

    /// Charges `samples` to the budget, for the stage named by `purpose`. Stored stages charge
    /// themselves.
    ///
    /// # Errors
    /// [`Error::BudgetTooSmall`], if fewer are left.
    pub fn spend(&mut self, samples: u64, purpose: &str) -> Result<(), Error> {
        self.afford(samples, || purpose.into())?;
        self.spent += samples;
        self.monitor().count(self.spent);
        Ok(())
    }

    fn afford(&self, samples: u64, purpose: impl FnOnce() -> String) -> Result<(), Error> {
        if samples > self.available() {
            let needed = self.spent.saturating_add(samples);
            return Err(Error::budget_too_small(purpose(), needed, self.run.limit()));
        }
        Ok(())
    }

    /// The first of the streams kept apart: a power of two, which is the cheapest jump.
    fn apart(&self) -> u64 {
        1 << (self.capacity().streams() / 2).max(1).ilog2()
    }

    /// The next `count` streams, whether or not the generator has them all.
    fn take_streams(&mut self, count: u64) -> StreamRange<'run> {
        let ceiling = self.streams_apart.map_or(self.capacity().streams(), |_| self.apart());
        let first = self.streams_used;
        self.streams_used = first.saturating_add(count);
        StreamRange { source: &self.run.source, first, count, ceiling }
    }

    /// Takes the next `count` streams, for randomness that several blocks share.
    ///
    /// # Errors
    /// [`Error::Generator`], if the generator has too few streams.
    pub fn reserve(&mut self, count: u64) -> Result<StreamRange<'run>, Error> {
        let streams = self.take_streams(count);
        streams.require(count).map(|()| streams)
    }

    /// As [`reserve`](Self::reserve), from the upper half of the generator's streams, so that later
    /// blocks get the same streams whatever `count` is. One that the generator lacks is an error
    /// only when it is asked for.
    ///
    /// # Errors
    /// [`Error::Generator`], if earlier stages have reached that half.
    pub fn reserve_apart(&mut self, count: u64) -> Result<StreamRange<'run>, Error> {
        let source = &self.run.source;
        let first = self.streams_apart.unwrap_or(self.apart());
        source.require("streams", self.streams_used, self.apart())?;
        self.streams_apart = Some(first.saturating_add(count));
        Ok(StreamRange { source, first, count, ceiling: self.capacity().streams() })
    }

    /// Does every block of `job` in this process and merges the results. Block `k` gets the `k`th
    /// of the next [`Job::blocks`] streams. It charges nothing.
    ///
    /// # Errors
    /// The error of the lowest block that fails, [`Error::Generator`] if the generator's period is
    /// too short for the job, or [`Error::Interrupted`].
    pub fn fold<J: Job>(&mut self, job: &J) -> Result<J::Partial, Error> {
        let streams = self.reserve(job.blocks())?;
        let monitor = self.monitor();
        let interruption = |stop| Error::interrupted(stop, self.spent);
        monitor.halt().map(interruption).map_or(Ok(()), Err)?;
        let mut merged = MergeTree::starting_at(0);
        let mut outcome = Ok(());
        let mut take = |block, result: Result<J::Partial, Error>| {
            outcome = result.and_then(|it| merged.push(job, Subtree::leaf(block, it), &[]));
            monitor.report(self.spent, self.run.limit(), || {});
            outcome.is_ok()
        };
        let mut driver = Driver::new(&self.scope.shared, job, &streams);
        driver.drive(0..job.blocks(), |_| u64::MAX, &mut take)?;
        outcome?;
        match monitor.halt() {
            Some(stop) if merged.end < job.blocks() => Err(interruption(stop)),
            _ => merged.total(job),
        }
    }

    /// Does `count` tasks in this process, each with a stream of its own, and returns their results
    /// in order.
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
        if count == 0 { Ok(Vec::new()) } else { self.fold(&Tasks::new("", count, 0, task)) }
    }

    /// As [`fold`](Self::fold), shared among any ranks and saved in any checkpoint. It charges the
    /// stage's samples.
    ///
    /// # Errors
    /// As [`fold`](Self::fold), or if the budget is too small, the checkpoint does not fit, or
    /// another rank fails.
    pub fn share<S: Stage>(&mut self, stage: &S) -> Result<S::Partial, Error> {
        StageRunner::run(self, stage, None).map(|outcome| outcome.partial)
    }
}

impl fmt::Debug for Execution<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut execution = formatter.debug_struct("Execution");
        execution.field("run", self.run).field("spent", &self.spent).finish_non_exhaustive()
    }
}
