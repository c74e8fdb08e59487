//! Everything that reads the clock: time limits, cancellation and the pace of reports.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::time::{Duration, Instant};

use lowvar_core::{Estimate, Stop};

use crate::crew::lock;
use crate::tolerance::Tolerance;
use crate::{Cancellation, Error, Observer, Progress, Run, unheeded};

/// Chosen, not tuned: about as often as a person can read a number.
const REPORT_INTERVAL: Duration = Duration::from_millis(100);
/// A chore waits at least this many times as long as it last took. Derived: that holds it under 1%
/// of the run.
const REST: u32 = 150;
/// A long step repeats a report after this many intervals. Chosen, not tuned: until then the turn
/// is left to a block, which brings news.
const REMINDER: u32 = 2;
/// After a halt, the work under way has this long to finish. Chosen, not tuned: the blocks of most
/// models end within it, and so count, and a user who cancels does not wait long.
const GRACE: Duration = Duration::from_millis(500);

/// Says when a chore, such as a report or a save, is due.
#[derive(Debug)]
pub(crate) struct Pace {
    interval: Duration,
    last: Instant,
    wait: Duration,
}

impl Pace {
    pub(crate) fn new(first: Duration, interval: Duration) -> Self {
        Self { interval, last: Instant::now(), wait: first }
    }

    /// The present, if the chore is due.
    pub(crate) fn due(&self) -> Option<Instant> {
        Some(Instant::now()).filter(|now| now.duration_since(self.last) >= self.wait)
    }

    /// Notes that a chore is done. With `elastic`, a slow one waits longer than the interval.
    pub(crate) fn done(&mut self, began: Instant, elastic: bool) {
        self.last = Instant::now();
        let rest = if elastic { self.last.duration_since(began) * REST } else { Duration::ZERO };
        self.wait = self.interval.max(rest);
    }
}

/// What the next report will say, and when it is due.
struct Reports {
    pace: Pace,
    /// Whether a thread is making one.
    under_way: bool,
    samples: u64,
    budget: u64,
    /// The samples that were read from a file, and took no time.
    restored: u64,
    /// The latest running estimate, and the samples that its tolerance looks set to need.
    latest: Option<(Estimate, f64)>,
}

/// Keeps a run's time, halts it, and reports to its observer, from any of its threads.
pub(crate) struct Monitor {
    observer: Option<Arc<dyn Observer>>,
    tolerance: Tolerance,
    time_limit: Option<Duration>,
    cancellation: Option<Cancellation>,
    started: Instant,
    /// When the run first noticed that it was cancelled.
    cancelled: OnceLock<Instant>,
    reports: Mutex<Reports>,
}

impl Monitor {
    pub(crate) fn new(run: &Run) -> Self {
        let pace = Pace::new(Duration::ZERO, REPORT_INTERVAL);
        Self {
            observer: run.observer.clone().filter(|_| run.rank() == 0),
            tolerance: run.tolerance,
            time_limit: run.time_limit,
            cancellation: run.cancellation.clone(),
            started: pace.last,
            cancelled: OnceLock::new(),
            reports: Mutex::new(Reports {
                pace,
                under_way: false,
                samples: 0,
                budget: run.limit(),
                restored: 0,
                latest: None,
            }),
        }
    }

    /// Why the run must start no more blocks, if it must not.
    pub(crate) fn halt(&self) -> Option<Stop> {
        if self.cancelled().is_some() {
            return Some(Stop::Cancelled);
        }
        self.time_to_limit().filter(Duration::is_zero).map(|_| Stop::TimeLimit)
    }

    fn cancelled(&self) -> Option<Instant> {
        let thrown = self.cancellation.as_ref().is_some_and(Cancellation::is_cancelled);
        thrown.then(|| *self.cancelled.get_or_init(Instant::now))
    }

    /// Whether even the work under way must stop.
    pub(crate) fn is_overdue(&self) -> bool {
        self.cancelled().is_some_and(|then| then.elapsed() > GRACE)
            || self.time_limit.is_some_and(|it| self.started.elapsed().saturating_sub(it) > GRACE)
    }

    /// The error of a run that `stop` halted before it had a result.
    pub(crate) fn interruption(&self, stop: Stop) -> Error {
        Error::interrupted(stop, lock(&self.reports).samples)
    }

    pub(crate) fn time_to_limit(&self) -> Option<Duration> {
        self.time_limit.map(|limit| limit.saturating_sub(self.started.elapsed()))
    }

    pub(crate) fn is_observed(&self) -> bool {
        self.observer.is_some()
    }

    /// Whether there is anything to heed: an observer, a time limit or a switch.
    pub(crate) fn is_watching(&self) -> bool {
        self.is_observed() || self.time_limit.is_some() || self.cancellation.is_some()
    }

    /// Notes that `samples` came from a file.
    pub(crate) fn restore(&self, samples: u64) {
        lock(&self.reports).restored += samples;
    }

    /// Notes the samples spent so far, without a report.
    pub(crate) fn count(&self, samples: u64) {
        lock(&self.reports).samples = samples;
    }

    /// Sets the estimates that reports show from now on.
    pub(crate) fn show(&self, estimates: &[Estimate], samples: u64) {
        let tolerance = self.tolerance;
        let excess = if tolerance.is_set() { tolerance.excess(estimates) } else { f64::INFINITY };
        let first = estimates.first().filter(|_| self.is_observed());
        lock(&self.reports).latest = first.map(|it| (it.clone(), samples as f64 * excess * excess));
    }

    /// Tells the observer, if a report is due, that `samples` of `budget` are spent. `refresh` may
    /// first [`show`](Self::show) newer estimates.
    pub(crate) fn report(&self, samples: u64, budget: u64, refresh: impl FnOnce()) {
        if let Some(observer) = &self.observer {
            let mut reports = lock(&self.reports);
            reports.samples = samples;
            reports.budget = budget;
            self.tell_if_due(&**observer, reports, refresh);
        }
    }

    /// Repeats the last report, with the present time, if blocks have long given no cause for one.
    pub(crate) fn remind(&self) {
        // A thread that finds another here has nothing to add.
        if let Some(observer) = &self.observer
            && let Ok(reports) = self.reports.try_lock()
            && reports.pace.last.elapsed() > reports.pace.wait.max(REPORT_INTERVAL) * REMINDER
        {
            self.tell_if_due(&**observer, reports, || {});
        }
    }

    /// The observer is called with nothing locked, so it may use `rayon` or start runs of its own.
    fn tell_if_due(
        &self,
        observer: &dyn Observer,
        mut reports: MutexGuard<'_, Reports>,
        refresh: impl FnOnce(),
    ) {
        let Some(began) = reports.pace.due().filter(|_| !reports.under_way) else { return };
        reports.under_way = true;
        drop(reports);
        refresh();
        let progress = self.progress(&lock(&self.reports));
        unheeded(|| observer.observe(&progress));
        let mut reports = lock(&self.reports);
        reports.pace.done(began, true);
        reports.under_way = false;
    }

    pub(crate) fn finish(&self, samples: u64) {
        let Some(observer) = &self.observer else { return };
        let reports = lock(&self.reports);
        // A report that never ended is one at which the observer panicked.
        if reports.under_way {
            return;
        }
        let time_left = Some(Duration::ZERO);
        let last = Progress {
            samples,
            fraction: 1.0,
            time_left,
            finished: true,
            ..self.progress(&reports)
        };
        drop(reports);
        unheeded(|| observer.observe(&last));
    }

    fn progress(&self, reports: &Reports) -> Progress {
        let Reports { samples, budget, restored, ref latest, .. } = *reports;
        let elapsed = self.started.elapsed();
        let done = samples as f64;
        let needed = latest.as_ref().map_or(f64::INFINITY, |it| it.1);
        let total = needed.min(budget as f64).max(done).max(1.0);
        let pace = elapsed.as_secs_f64() / samples.saturating_sub(restored) as f64;
        let by_samples = Duration::try_from_secs_f64(pace * (total - done)).ok();
        let by_time = self.time_limit.map_or(0.0, |it| elapsed.div_duration_f64(it));
        Progress {
            samples,
            elapsed,
            fraction: (done / total).max(by_time).min(1.0),
            time_left: by_samples.into_iter().chain(self.time_to_limit()).min(),
            estimate: latest.as_ref().map(|it| it.0.clone()),
            finished: false,
        }
    }
}
