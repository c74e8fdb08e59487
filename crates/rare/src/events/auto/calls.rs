//! The search's calls of the model: spread over threads, charged, and with their errors counted.
//!
//! The search takes an error of the model for a failure, whatever the event says of errors. So it
//! finds where the model breaks down as it finds any region, and the final sample measures both.

use lowvar_core::linalg::vector;
use lowvar_run::{Execution, Tasks};
use lowvar_vrt::Scratch;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::events::nearest_point::{self, Oracle};
use crate::events::scorer::Scorer;
use crate::{Error, Stream};

/// Work is cut into at least this many tasks where it can be. Chosen, not tuned: it keeps as many
/// threads busy, and the results must not depend on how many there are.
pub(super) const TASKS: usize = 16;
/// A stage of fewer calls than this is sized in multiples of [`TASKS`]. Derived: a last round that
/// leaves threads idle would cost it an eighth of its time or more.
pub(super) const FEW_CALLS: usize = 8 * TASKS;
/// The most points in one task's batch. Chosen, not tuned: its columns stay in the cache.
const LARGEST_BATCH: usize = 256;

/// The model gets this in place of an exact zero. Chosen, not tuned: far below any step of the search.
const NEAR_ZERO: f64 = 1e-15;

/// What some calls cost, and how they went.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct Tally {
    calls: u64,
    pub(super) errors: u64,
    /// Whether points go to the model singly, as errors are expected or a failed batch had to be redone.
    pub(super) singly: bool,
}

impl Tally {
    pub(super) fn new(singly: bool) -> Self {
        Self { calls: 0, errors: 0, singly }
    }
}

/// A task's result, which may have come from a file.
pub(super) trait Stored: Clone + Send + Serialize + DeserializeOwned {
    /// Whether it can be a result in this many dimensions.
    fn fits(&self, dimension: usize) -> bool;
}

impl Stored for f64 {
    fn fits(&self, _: usize) -> bool {
        !self.is_nan()
    }
}

impl<T: Stored> Stored for Vec<T> {
    fn fits(&self, dimension: usize) -> bool {
        self.iter().all(|it| it.fits(dimension))
    }
}

impl<T: Stored> Stored for Option<T> {
    fn fits(&self, dimension: usize) -> bool {
        self.iter().all(|it| it.fits(dimension))
    }
}

/// A point that a task found.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Point(pub(super) Vec<f64>);

impl Stored for Point {
    fn fits(&self, dimension: usize) -> bool {
        is_point(&self.0, dimension)
    }
}

/// Whether stored coordinates are a point in this many dimensions.
pub(super) fn is_point(point: &[f64], dimension: usize) -> bool {
    point.len() == dimension && point.iter().all(|it| it.is_finite())
}

/// The calls of one task, up to its limit.
pub(super) struct Calls<'a> {
    pub(super) scorer: &'a Scorer<'a>,
    scratch: Scratch,
    limit: u64,
    tally: Tally,
    /// What stopped the calls, if the run was halted or the machine failed.
    fault: Option<Error>,
}

impl Calls<'_> {
    /// The scores of a batch, with NaN where the model failed.
    pub(super) fn attempt(&mut self, columns: &[f64]) -> Vec<f64> {
        let attempt = match self.fault.take() {
            None => self.scorer.try_scores(columns, self.tally.singly, &mut self.scratch),
            Some(fault) => Err(fault),
        };
        let attempt = match attempt {
            Ok(attempt) => attempt,
            Err(fault) => {
                // With no calls left the task ends at once, and then gives this error.
                (self.limit, self.fault) = (0, Some(fault));
                return vec![f64::NEG_INFINITY; columns.len() / self.scorer.dimension];
            }
        };
        self.tally.calls += attempt.calls;
        self.tally.singly |= attempt.calls > attempt.scores.len() as u64;
        self.tally.errors += attempt.scores.iter().filter(|it| it.is_nan()).count() as u64;
        attempt.scores
    }

    /// The scores of a batch, in which an error is the highest.
    fn scores(&mut self, columns: &[f64]) -> Vec<f64> {
        let or_highest = |score: f64| if score.is_nan() { f64::INFINITY } else { score };
        // The search sets inputs to their medians, where a ratio of two of them would be 0 / 0.
        let off_zero = |&input: &f64| if input == 0.0 { NEAR_ZERO } else { input };
        let columns: Vec<f64> = columns.iter().map(off_zero).collect();
        self.attempt(&columns).into_iter().map(or_highest).collect()
    }

    /// Makes some of the task's calls on the scores of another event of the same model.
    pub(super) fn on<T>(
        &mut self,
        scorer: &Scorer<'_>,
        calls: impl FnOnce(&mut Calls<'_>) -> T,
    ) -> T {
        let mut other =
            Calls { scorer, scratch: Scratch::default(), fault: self.fault.take(), ..*self };
        let result = calls(&mut other);
        (self.tally, self.limit, self.fault) = (other.tally, other.limit, other.fault);
        result
    }

    /// Whether a point is a hit. Past the limit, none is.
    pub(super) fn hits(&mut self, point: &[f64]) -> bool {
        self.affords(1) && self.scores(point)[0] >= self.scorer.target
    }
}

impl Oracle for Calls<'_> {
    fn score(&mut self, point: &[f64]) -> Result<f64, Error> {
        Ok(self.scores(point)[0])
    }

    fn moved_scores(&mut self, point: &[f64], steps: &[f64]) -> Result<Vec<f64>, Error> {
        Ok(self.scores(&nearest_point::moved(point, 0..point.len(), steps)))
    }

    fn affords(&self, samples: u64) -> bool {
        self.tally.calls + samples <= self.limit
    }
}

/// Runs the search's stages on an execution.
pub(super) struct Caller<'a, 'run> {
    pub(super) scorer: &'a Scorer<'a>,
    pub(super) execution: &'a mut Execution<'run>,
    /// The execution's spending at which the present part of the search must stop.
    pub(super) limit: u64,
    pub(super) tally: Tally,
}

impl<'a> Caller<'a, '_> {
    /// The samples left to the present part of the search.
    pub(super) fn left(&self) -> u64 {
        self.limit.saturating_sub(self.execution.spent())
    }

    /// Runs `count` tasks of up to `each` calls side by side, as one stored stage.
    pub(super) fn wave<T: Stored>(
        &mut self,
        what: &str,
        count: usize,
        each: u64,
        largest_batch: usize,
        task: impl Fn(usize, &mut Calls<'a>, &mut Stream) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        if count == 0 {
            return Ok(Vec::new());
        }
        let scorer = self.scorer;
        let tally = Tally::new(self.tally.singly);
        let name = format!("{count} {what} of {each} calls");
        // One batch of a task may have to be redone point by point.
        let spare = each.min(largest_batch as u64);
        let tasks = Tasks::new(name, count as u64, each + spare, |index, stream| {
            let mut calls =
                Calls { scorer, scratch: Scratch::default(), limit: each, tally, fault: None };
            let result = task(index as usize, &mut calls, stream);
            calls.fault.map_or(Ok(()), Err)?;
            Ok((result?, calls.tally))
        });
        let mut results = Vec::new();
        for (result, tally) in self.execution.share(&tasks.spending(|(_, tally)| tally.calls))? {
            if !result.fits(scorer.dimension) || tally.errors > tally.calls {
                return Err(Error::numerical(
                    "the search",
                    "its stored results do not fit the problem",
                ));
            }
            self.tally.errors += tally.errors;
            self.tally.singly |= tally.singly;
            results.push(result);
        }
        Ok(results)
    }

    /// Spends `count` calls in batches, each of which gets the range of its items, and joins the
    /// results in order.
    pub(super) fn in_batches<T: Stored>(
        &mut self,
        count: usize,
        batch: impl Fn(std::ops::Range<usize>, &mut Calls<'a>, &mut Stream) -> Result<Vec<T>, Error>
        + Sync,
    ) -> Result<Vec<T>, Error> {
        let size = (count / TASKS).clamp(1, LARGEST_BATCH);
        let batches = self.wave(
            "batches",
            count.div_ceil(size),
            size as u64,
            size,
            |index, calls, stream| {
                batch(index * size..count.min((index + 1) * size), calls, stream)
            },
        )?;
        Ok(batches.into_iter().flatten().collect())
    }

    /// The scores of `count` points, whose columns `batch` gives for any range of them.
    fn scores_by(
        &mut self,
        count: usize,
        batch: impl Fn(std::ops::Range<usize>) -> Vec<f64> + Sync,
    ) -> Result<Vec<f64>, Error> {
        let scores = self.in_batches(count, |range, calls, _| Ok(calls.scores(&batch(range))))?;
        lowvar_core::check::dimension("the stored scores", count, scores.len()).map(|()| scores)
    }

    /// The scores of these points.
    pub(super) fn scores(&mut self, points: &[Vec<f64>]) -> Result<Vec<f64>, Error> {
        let dimension = self.scorer.dimension;
        self.scores_by(points.len(), |range| {
            vector::columns(points[range].iter().map(Vec::as_slice), dimension)
        })
    }

    /// A stream for the search's own choices, which is the same on every rank.
    pub(super) fn stream(&mut self) -> Result<Stream, Error> {
        self.execution.reserve(1)?.get(0)
    }
}

/// One search at a time, whose gradients are shared among threads.
impl Oracle for Caller<'_, '_> {
    fn score(&mut self, point: &[f64]) -> Result<f64, Error> {
        Ok(self.scores_by(1, |_| point.to_vec())?[0])
    }

    fn moved_scores(&mut self, point: &[f64], steps: &[f64]) -> Result<Vec<f64>, Error> {
        self.scores_by(point.len(), |coordinates| nearest_point::moved(point, coordinates, steps))
    }

    fn affords(&self, samples: u64) -> bool {
        samples <= self.left()
    }
}
