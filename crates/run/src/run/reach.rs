//! Which settings a method honours, and the checks on them.

use lowvar_core::check;

use super::{MOST_SAMPLES, Run};
use crate::Error;
use crate::checkpoint::Storage;

/// Chosen, not tuned: past any machine's cores, so a larger count is a mistake.
const MOST_THREADS: usize = 4096;

/// Which of a [`Run`]'s settings a method honours. The run refuses the rest on its behalf.
///
/// Every method has a budget, threads, an observer, a time limit and cancellation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Reach {
    /// Nothing more: its work stays in one process and is not saved.
    Local,
    /// Also checkpoints and ranks: it [shares](crate::Execution::share) its stages.
    Shared,
    /// Also tolerances and shards: it ends with [`conclude`](crate::Execution::conclude).
    Open,
}

impl Run {
    pub(crate) fn validate(&self, method: &str, reach: Reach) -> Result<(), Error> {
        self.validate_ranges()?;
        let sharded = matches!(self.storage, Some(Storage::Shard(..) | Storage::Shards(_)));
        let settings = [
            (self.tolerance.is_set(), Reach::Open, "a tolerance; set `samples` in its place"),
            (self.plan.is_some(), Reach::Open, "`plan_for`; set `samples` in its place"),
            (sharded, Reach::Open, "shards"),
            (
                self.time_limit.is_some() && self.samples.is_none(),
                Reach::Open,
                "a time limit without a budget; set `samples` too",
            ),
            (self.storage.is_some(), Reach::Shared, "a checkpoint"),
            (self.ranks.is_some(), Reach::Shared, "ranks"),
        ];
        if let Some((.., setting)) = settings.iter().find(|&&(set, needs, _)| set && reach < needs)
        {
            return Err(Error::unsupported(format!("{method} cannot honour {setting}")));
        }
        let saves = matches!(self.storage, Some(Storage::Checkpoint(_) | Storage::Shard(..)));
        let clashes = [
            (
                self.storages_clash,
                "a run has a checkpoint, saves a shard or merges shards, but only one of these",
            ),
            (
                sharded
                    && (self.tolerance.is_set()
                        || self.time_limit.is_some() && self.samples.is_none()),
                "shards cannot tell each other when to stop; set `samples`, and no tolerance",
            ),
            (
                sharded && self.ranks.is_some(),
                "a run is spread over ranks or over shards, not both",
            ),
            (
                self.forbids_threads() && self.threads.is_some_and(|threads| threads > 1),
                "the ranks allow only one thread in a process; with MPI, start it at the level \
                 `Funneled` or above, or leave that to `Mpi::world`",
            ),
            (
                self.checkpoint_interval.is_some() && !saves,
                "a checkpoint interval was set, but no checkpoint",
            ),
        ];
        clashes.iter().find(|it| it.0).map_or(Ok(()), |it| Err(Error::unsupported(it.1)))
    }

    fn validate_ranges(&self) -> Result<(), Error> {
        if self.limit() == 0 {
            return Err(Error::budget_too_small("a run", 1, 0));
        }
        if self.limit() > MOST_SAMPLES {
            return Err(Error::limit_exceeded("the budget", self.limit(), MOST_SAMPLES));
        }
        if !(1..=self.limit()).contains(&self.planned()) {
            let requirement = format!("must be from 1 to the budget, {}", self.limit());
            return Err(Error::invalid("planned samples", self.planned(), requirement));
        }
        check::open_probability("confidence level", self.confidence)?;
        self.tolerance.validate()?;
        let threads = check::at_least("thread count", self.threads.unwrap_or(1), 1)?;
        if threads > MOST_THREADS {
            let threads = threads as u64;
            let most = MOST_THREADS as u64;
            return Err(Error::limit_exceeded("the thread count", threads, most));
        }
        Ok(())
    }
}
