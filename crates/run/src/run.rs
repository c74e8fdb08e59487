//! The settings that every method shares.

mod reach;

use std::fmt;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use lowvar_core::rng::{SeedableRng, Streams, Xoshiro256x8};
pub use reach::Reach;

use crate::checkpoint::{Shard, Storage};
use crate::stream::Source;
use crate::tolerance::Tolerance;
use crate::{Cancellation, Error, Execution, Observer, Ranks};

/// Chosen, not tuned: it gives a cheap model three digits in about a millisecond.
const DEFAULT_SAMPLES: u64 = 100_000;
/// The budget of a run with a tolerance and no other limit. Chosen, not tuned: a cheap model spends
/// it in seconds.
const TOLERANCE_SAMPLES: u64 = 1_000_000_000;
/// Derived: far past any real budget, and low enough that sums of counts cannot overflow.
const MOST_SAMPLES: u64 = 1 << 62;

/// The seed of a computation, when it stops, and where it runs and is saved.
///
/// A `Run` is a plain value: using it twice gives the same random numbers twice. Its settings are
/// checked when a method starts it, and a method refuses any that it cannot honour. Threads, ranks,
/// shards, checkpoints and observers never change a result.
///
/// ```
/// use std::time::Duration;
/// use lowvar_run::Run;
///
/// let fixed = Run::new(42).samples(1_000_000).confidence(0.99).threads(2);
/// let long = Run::new(42)
///     .relative_tolerance(1e-5)
///     .time_limit(Duration::from_secs(3600))
///     .checkpoint("study.json");
/// ```
#[derive(Clone)]
#[must_use]
pub struct Run {
    pub(crate) source: Source,
    samples: Option<u64>,
    pub(crate) plan: Option<u64>,
    pub(crate) confidence: f64,
    pub(crate) threads: Option<usize>,
    pub(crate) tolerance: Tolerance,
    pub(crate) time_limit: Option<Duration>,
    pub(crate) cancellation: Option<Cancellation>,
    pub(crate) observer: Option<Arc<dyn Observer>>,
    pub(crate) storage: Option<Storage>,
    /// Whether two kinds of storage were asked for, which a builder method has no way to refuse.
    storages_clash: bool,
    pub(crate) checkpoint_interval: Option<Duration>,
    pub(crate) ranks: Option<Arc<dyn Ranks>>,
    /// Thrown when a shard is complete and saved.
    pub(crate) shard_saved: Option<Cancellation>,
}

impl Run {
    /// A run on the default generator, with 100,000 samples and 95% intervals, on every core.
    pub fn new(seed: u64) -> Self {
        Self::from_generator(Xoshiro256x8::seed_from_u64(seed))
    }

    /// As [`new`](Self::new), on the streams of `generator`'s seed, from stream 0.
    ///
    /// Work that would overlap the generator's streams ends with [`Error::Generator`].
    pub fn from_generator(generator: impl Streams) -> Self {
        Self {
            source: Source::new(generator),
            samples: None,
            plan: None,
            confidence: 0.95,
            threads: None,
            tolerance: Tolerance::default(),
            time_limit: None,
            cancellation: None,
            observer: None,
            storage: None,
            storages_clash: false,
            checkpoint_interval: None,
            ranks: None,
            shard_saved: None,
        }
    }

    /// Sets the budget, which includes pilots and is never exceeded.
    ///
    /// For an expectation, a sample is one evaluation of the model; other methods say what theirs
    /// is. A method may spend less, to keep its design balanced. The default is 100,000, or 10⁹
    /// with a tolerance, or none with a time limit.
    pub fn samples(mut self, samples: u64) -> Self {
        self.samples = Some(samples);
        self
    }

    /// Sets the confidence level of intervals, strictly between 0 and 1.
    pub fn confidence(mut self, level: f64) -> Self {
        self.confidence = level;
        self
    }

    /// Sets the most threads to use, the caller's included. It never changes a result.
    ///
    /// The default is the size of the current `rayon` pool: every core, unless configured.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Stops once both ends of the interval are within `margin` of the value.
    ///
    /// The interval is looked at each time the samples have grown by a fifth, or a point set has
    /// doubled. One that is in doubt, by a warning or by its skew, must be four times narrower than
    /// asked, and a doubt stands until the samples have grown fourfold. One with fewer than 10
    /// degrees of freedom must be as narrow, and come after the [planned](Self::plan_for) samples.
    /// If another limit comes first, the estimate warns. Of two tolerances, either suffices.
    pub fn absolute_tolerance(mut self, margin: f64) -> Self {
        self.tolerance.absolute = Some(margin);
        self
    }

    /// As [`absolute_tolerance`](Self::absolute_tolerance), for a margin of `share` of the value.
    ///
    /// A true value of zero never meets it. Unless a budget or a time limit says how long to try,
    /// the run then ends early, with [`Stop::NearZero`](crate::Stop::NearZero).
    pub fn relative_tolerance(mut self, share: f64) -> Self {
        self.tolerance.relative = Some(share);
        self
    }

    /// Sets the budget that pilots, populations and designs are sized for, when the run may go on
    /// for longer. The first look at a tolerance comes after a 25th of it, or after 1,000
    /// samples if that is more, but by half of it.
    ///
    /// The default is the budget, or at most 100,000 with a tolerance or with only a time limit.
    /// Lower it for a costly model, and raise it for an event with many levels.
    pub fn plan_for(mut self, samples: u64) -> Self {
        self.plan = Some(samples);
        self
    }

    /// Starts no more blocks after this long, and returns the last balanced estimate. The work under
    /// way has half a second more, and is then dropped.
    ///
    /// Where it stops cannot repeat, so the result records its count of samples. If there is no
    /// estimate yet, the outcome is [`Error::Interrupted`]. The time is counted afresh on resuming.
    /// Strata and grids that are sized for a budget far beyond the limit may give no
    /// estimate in time: leave the budget out, or set a smaller [plan](Self::plan_for).
    pub fn time_limit(mut self, limit: Duration) -> Self {
        self.time_limit = Some(limit);
        self
    }

    /// Stops as at a [time limit](Self::time_limit) when `switch` is thrown.
    pub fn cancellation(mut self, switch: &Cancellation) -> Self {
        self.cancellation = Some(switch.clone());
        self
    }

    /// Reports progress to `observer`, in place of any earlier one.
    pub fn observer(mut self, observer: impl Observer + 'static) -> Self {
        self.observer = Some(Arc::new(observer));
        self
    }

    /// Saves the run to a file about once a second and at its end, and resumes from that file if
    /// it exists. The result has the bits of a run that was never stopped.
    ///
    /// A larger budget or a tighter tolerance carries on from the file, under the
    /// [plan](Self::plan_for) that it started with. A file that is damaged, newer, or from another
    /// seed, method or model is an [`Error::Checkpoint`], and is left as it is; the model is
    /// recognised by doing the first blocks of each stage again, and a few that held a rare outcome.
    /// So is a file that another run is using. If a write fails, the run goes on and its estimate warns.
    pub fn checkpoint(self, path: impl Into<PathBuf>) -> Self {
        self.store(Storage::Checkpoint(path.into()))
    }

    /// Sets the time between saves. By default it is a second, or longer if saves would otherwise
    /// take more than 1% of the time.
    pub fn checkpoint_interval(mut self, interval: Duration) -> Self {
        self.checkpoint_interval = Some(interval);
        self
    }

    /// Shares the blocks among processes, each of which must make the same call with the same
    /// settings, and gets the whole result. Only rank 0 touches a checkpoint. An error on any rank
    /// ends all of them.
    pub fn ranks(mut self, ranks: impl Ranks + 'static) -> Self {
        self.ranks = Some(Arc::new(ranks));
        self
    }

    /// Does shard `index` of `count` of whatever `method` does with the run it is given, and saves
    /// it for [`merge_shards`](Self::merge_shards). Indices start at 0.
    ///
    /// Each shard repeats any pilots. Its file is also its checkpoint.
    ///
    /// # Errors
    /// Those of `method`; or if the index is out of range, the run has a tolerance or no fixed
    /// budget, or the file cannot be written.
    pub fn save_shard<T>(
        &self,
        index: u64,
        count: u64,
        path: impl Into<PathBuf>,
        method: impl FnOnce(&Self) -> Result<T, Error>,
    ) -> Result<(), Error> {
        if index >= count {
            let requirement = format!("must be below the number of shards, {count}");
            return Err(Error::invalid("shard index", index, requirement));
        }
        let mut run = self.clone().store(Storage::Shard(path.into(), Shard { index, count }));
        let saved = Cancellation::new();
        run.shard_saved = Some(saved.clone());
        match method(&run) {
            _ if saved.is_cancelled() => Ok(()),
            Ok(_) => Err(Error::unsupported(
                "the method did no work on the run it was given, so there is no shard",
            )),
            Err(error) => Err(error),
        }
    }

    /// Takes the results from the files of [`save_shard`](Self::save_shard), in any order. Calling
    /// the same method then gives the bits of a plain run.
    ///
    /// A missing, repeated, unfinished or foreign shard is an [`Error::Checkpoint`].
    pub fn merge_shards(self, paths: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        self.store(Storage::Shards(paths.into_iter().map(Into::into).collect()))
    }

    fn store(mut self, storage: Storage) -> Self {
        let kind = std::mem::discriminant(&storage);
        self.storages_clash |=
            self.storage.replace(storage).is_some_and(|old| std::mem::discriminant(&old) != kind);
        self
    }

    /// Starts an execution of [`Reach::Local`], for authors of simple methods.
    ///
    /// # Errors
    /// If a setting is out of range, or beyond that reach.
    pub fn start(&self) -> Result<Execution<'_>, Error> {
        self.validate("this method", Reach::Local).map(|()| Execution::new(self, Reach::Local))
    }

    /// Runs the `stages` of a method, for authors of methods. `method` names it in errors and in
    /// checkpoints, and `reach` says which settings it honours.
    ///
    /// # Errors
    /// If a setting is out of range or beyond the reach, a file does not fit, a rank fails, or the
    /// stages do.
    pub fn execute<T>(
        &self,
        method: &str,
        reach: Reach,
        stages: impl FnOnce(&mut Execution<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        self.execute_revision(method, 1, reach, stages)
    }

    /// As [`execute`](Self::execute), for a method whose computation has changed since its first
    /// revision. `latest` counts the revisions from 1.
    ///
    /// A checkpoint records the revision that it was started with, and [`Execution::revision`]
    /// gives that back on resuming. The stages must then compute as that revision did, so that the
    /// file is recognised, and ends with the value that it was heading for.
    ///
    /// ```
    /// use lowvar_run::{Error, Generator, Reach, Run, Tasks};
    ///
    /// fn total(run: &Run, latest: u32) -> Result<f64, Error> {
    ///     run.execute_revision("a total", latest, Reach::Shared, |execution| {
    ///         let antithetic = execution.revision() >= 2;
    ///         let pairs = Tasks::new("pairs", 10, 2, |_, stream| {
    ///             let first = stream.uniform();
    ///             Ok(first + if antithetic { 1.0 - first } else { stream.uniform() })
    ///         });
    ///         Ok(execution.share(&pairs)?.iter().sum())
    ///     })
    /// }
    ///
    /// # let folder = tempfile::tempdir().unwrap();
    /// # let path = folder.path().join("total.json");
    /// let saved = Run::new(1).checkpoint(path);
    /// let old = total(&saved, 1)?;
    /// assert_eq!(total(&saved, 2)?, old);
    /// assert_eq!(total(&Run::new(1), 2)?, 10.0);
    /// # Ok::<(), Error>(())
    /// ```
    ///
    /// # Errors
    /// As [`execute`](Self::execute), or if `latest` is 0 or the file is of a later revision.
    pub fn execute_revision<T>(
        &self,
        method: &str,
        latest: u32,
        reach: Reach,
        stages: impl FnOnce(&mut Execution<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        Execution::run_method(self, method, latest, reach, stages)
    }

    /// Checks that the run can serve several methods in turn, on behalf of `user`, which does that.
    ///
    /// # Errors
    /// If it has a checkpoint or shards, as their files hold one method.
    pub fn require_reusable(&self, user: &str) -> Result<(), Error> {
        let refusal =
            || format!("{user} makes several runs, so it cannot honour a checkpoint or shards");
        self.storage.as_ref().map_or(Ok(()), |_| Err(Error::unsupported(refusal())))
    }

    /// The most samples that may be spent.
    pub(crate) fn limit(&self) -> u64 {
        let unlimited = self.time_limit.map(|_| MOST_SAMPLES);
        let usual = self.plan.unwrap_or(0).max(DEFAULT_SAMPLES);
        self.samples.or(unlimited).or(self.default_limit()).unwrap_or(usual)
    }

    /// The limit of a run with a tolerance, if the user set none.
    pub(crate) fn default_limit(&self) -> Option<u64> {
        let unset = self.samples.is_none() && self.time_limit.is_none();
        (unset && self.tolerance.is_set()).then_some(TOLERANCE_SAMPLES.max(self.plan.unwrap_or(0)))
    }

    pub(crate) fn planned(&self) -> u64 {
        let fixed = self.samples.filter(|_| !self.tolerance.is_set());
        self.plan.or(fixed).unwrap_or(self.limit().min(DEFAULT_SAMPLES))
    }

    /// The threads that were asked for, or one if the ranks allow no more.
    pub(crate) fn most_threads(&self) -> Option<usize> {
        self.threads.or(self.forbids_threads().then_some(1))
    }

    fn forbids_threads(&self) -> bool {
        self.ranks.as_ref().is_some_and(|ranks| !ranks.allows_threads())
    }

    pub(crate) fn rank(&self) -> usize {
        self.ranks.as_ref().map_or(0, |ranks| ranks.rank())
    }
}

impl fmt::Debug for Run {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut run = formatter.debug_struct("Run");
        run.field("generator", &self.source).field("samples", &self.limit());
        run.field("confidence", &self.confidence).field("threads", &self.threads);
        run.field("tolerance", &self.tolerance).field("time_limit", &self.time_limit);
        run.field("storage", &self.storage).finish_non_exhaustive()
    }
}
