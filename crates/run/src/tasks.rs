//! A stage made of independent tasks.

use std::fmt;

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Job, Stage, Stream};

/// A [`Stage`] of numbered tasks, such as chains or populations, whose results are listed in order.
///
/// Each task is one block, so it is saved and shared only as a whole.
///
/// ```
/// use lowvar_run::{Generator, Reach, Run, Tasks};
///
/// let pairs = Tasks::new("pairs", 10, 2, |_, stream| Ok(stream.uniform() + stream.uniform()));
/// let spent = Run::new(1).execute("a pilot", Reach::Shared, |execution| {
///     assert_eq!(execution.share(&pairs)?.len(), 10);
///     Ok(execution.spent())
/// })?;
/// assert_eq!(spent, 20);
/// # Ok::<(), lowvar_run::Error>(())
/// ```
#[must_use]
pub struct Tasks<'a, T> {
    name: String,
    count: u64,
    each: u64,
    total: u64,
    least: u64,
    spent: Option<fn(&T) -> u64>,
    task: Task<'a, T>,
}

type Task<'a, T> = Box<dyn Fn(u64, &mut Stream) -> Result<T, Error> + Sync + 'a>;

impl<'a, T> Tasks<'a, T> {
    /// `count` tasks that spend up to `each` samples. `task` gets a task's number and its own
    /// stream. The name is the [stage's](Stage::name).
    pub fn new(
        name: impl Into<String>,
        count: u64,
        each: u64,
        task: impl Fn(u64, &mut Stream) -> Result<T, Error> + Sync + 'a,
    ) -> Self {
        let name = name.into();
        let task = Box::new(task);
        Self { name, count, each, total: u64::MAX, least: 2, spent: None, task }
    }

    /// Says that the last task is short, so that all of them spend `samples`.
    pub fn total(mut self, samples: u64) -> Self {
        self.total = samples;
        self
    }

    /// Sets the fewest tasks that a run may stop after. The default is 2.
    pub fn least(mut self, tasks: u64) -> Self {
        self.least = tasks;
        self
    }

    /// Charges each task only what `spent` reads from its result.
    pub fn spending(mut self, spent: fn(&T) -> u64) -> Self {
        self.spent = Some(spent);
        self
    }
}

impl<T: Send> Job for Tasks<'_, T> {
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

impl<T: Send + Clone + Serialize + DeserializeOwned> Stage for Tasks<'_, T> {
    fn name(&self) -> String {
        self.name.clone()
    }

    fn samples(&self, blocks: u64) -> u64 {
        self.each.saturating_mul(blocks).min(self.total)
    }

    fn spent(&self, results: &Vec<T>, blocks: u64) -> u64 {
        self.spent.map_or(self.samples(blocks), |spent| results.iter().map(spent).sum())
    }

    fn next_stop(&self, blocks: u64) -> u64 {
        blocks.max(self.least)
    }

    fn fits(&self, results: &Vec<T>, blocks: std::ops::Range<u64>) -> bool {
        let spent = |result| self.spent.map_or(0, |spent| spent(result));
        results.len() as u64 == blocks.end - blocks.start
            && results.iter().all(|it| spent(it) <= self.each)
    }
}

impl<T> fmt::Debug for Tasks<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut tasks = formatter.debug_struct("Tasks");
        tasks.field("name", &self.name).field("count", &self.count).finish_non_exhaustive()
    }
}
