//! Everything that reads the clock: time limits, cancellation and the pace of reports.

use std::time::{Duration, Instant};

use lowvar_core::{Estimate, Stop};

use crate::{Observer, Progress, Run};

/// Chosen, not tuned: about as often as a person can read a number.
const REPORT_INTERVAL: Duration = Duration::from_millis(100);
/// A chore waits at least this many times as long as it last took. Derived: that holds it under 1%
/// of the run.
const REST: u32 = 150;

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

/// Keeps a run's time, halts it, and reports to its observer.
pub(crate) struct Monitor<'run> {
    run: &'run Run,
    observer: Option<&'run dyn Observer>,
    started: Instant,
    reports: Pace,
    /// The samples that were read from a file, and took no time.
    pub(crate) restored: u64,
    /// The latest running estimate, and the samples that its tolerance looks set to need.
    latest: Option<(Estimate, f64)>,
}

impl<'run> Monitor<'run> {
    pub(crate) fn new(run: &'run Run) -> Self {
        let observer = run.observer.as_deref().filter(|_| run.rank() == 0);
        let reports = Pace::new(Duration::ZERO, REPORT_INTERVAL);
        Self { run, observer, started: reports.last, reports, restored: 0, latest: None }
    }

    /// Why the run must stop now, if it must.
    pub(crate) fn halt(&self) -> Option<Stop> {
        if self.run.cancellation.as_ref().is_some_and(|it| it.is_cancelled()) {
            return Some(Stop::Cancelled);
        }
        self.time_to_limit().filter(Duration::is_zero).map(|_| Stop::TimeLimit)
    }

    pub(crate) fn time_to_limit(&self) -> Option<Duration> {
        self.run.time_limit.map(|limit| limit.saturating_sub(self.started.elapsed()))
    }

    pub(crate) fn is_observed(&self) -> bool {
        self.observer.is_some()
    }

    /// Sets the estimates that reports show from now on.
    pub(crate) fn show(&mut self, estimates: &[Estimate], samples: u64) {
        let tolerance = self.run.tolerance;
        let excess = if tolerance.is_set() { tolerance.excess(estimates) } else { f64::INFINITY };
        let first = estimates.first().filter(|_| self.is_observed());
        self.latest = first.map(|it| (it.clone(), samples as f64 * excess * excess));
    }

    /// Tells the observer, if a report is due, that `samples` of `budget` are spent. `refresh` may
    /// first [`show`](Self::show) newer estimates.
    pub(crate) fn report(&mut self, samples: u64, budget: u64, refresh: impl FnOnce(&mut Self)) {
        if let Some(observer) = self.observer
            && let Some(began) = self.reports.due()
        {
            refresh(self);
            observer.observe(&self.progress(samples, budget));
            self.reports.done(began, true);
        }
    }

    pub(crate) fn finish(&self, samples: u64) {
        if let Some(observer) = self.observer {
            let time_left = Some(Duration::ZERO);
            let progress = self.progress(samples, samples);
            observer.observe(&Progress { fraction: 1.0, time_left, finished: true, ..progress });
        }
    }

    fn progress(&self, samples: u64, budget: u64) -> Progress {
        let elapsed = self.started.elapsed();
        let done = samples as f64;
        let needed = self.latest.as_ref().map_or(f64::INFINITY, |it| it.1);
        let total = needed.min(budget as f64).max(done).max(1.0);
        let pace = elapsed.as_secs_f64() / samples.saturating_sub(self.restored) as f64;
        let by_samples = Duration::try_from_secs_f64(pace * (total - done)).ok();
        let by_time = self.run.time_limit.map_or(0.0, |it| elapsed.div_duration_f64(it));
        Progress {
            samples,
            elapsed,
            fraction: (done / total).max(by_time).min(1.0),
            time_left: by_samples.into_iter().chain(self.time_to_limit()).min(),
            estimate: self.latest.as_ref().map(|it| it.0.clone()),
            finished: false,
        }
    }
}
