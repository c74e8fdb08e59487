//! The paths that a stopping rule is learned on, as a row of numbers for each path and date.
//!
//! States are the user's own, and cannot be stored or sent. Their rows can, and they are all that a
//! backward induction reads.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use lowvar_run::{Execution, Heed, spread};

use super::MOST_KEPT;
use crate::chains::learning::{Learning, Lesson, require_fit};
use crate::{Error, Stream};

/// Paths are cut into this many parts, or more if they would be larger than the second. Chosen, not
/// tuned: each thread should get several.
const PARTS: u64 = 64;
const LARGEST_PART: u64 = 256;

/// The paths in each part, of `count` in all.
pub(super) fn part_size(count: u64) -> u64 {
    count.div_ceil(PARTS).clamp(1, LARGEST_PART)
}

/// The sizes of a [`Training`].
#[derive(Clone, Copy)]
pub(super) struct Shape {
    pub(super) purpose: &'static str,
    pub(super) paths: u64,
    /// The paths in a part, which share a stream.
    pub(super) part: u64,
    /// What the paths are charged, in all.
    pub(super) samples: u64,
    pub(super) dates: usize,
    /// The numbers in a row.
    pub(super) width: usize,
}

/// For each part, and in that for each date from the first.
enum Parts<S> {
    /// The rows of its paths, end to end.
    Rows(Vec<Vec<Vec<f64>>>),
    /// The states, if the rows would take too much memory. They need not be `Sync`.
    States(Vec<Mutex<Vec<Vec<S>>>>),
}

/// Paths, with the function that `describe`s a state at a date by filling a row of zeros.
pub(super) struct Training<S, D> {
    parts: Parts<S>,
    width: usize,
    describe: D,
}

impl<S: Send, D: Fn(usize, &S, &mut [f64]) -> Result<(), Error> + Sync> Training<S, D> {
    /// `simulate` gets the numbers of a part's paths, and returns their states at each date.
    pub(super) fn new(
        shape: Shape,
        simulate: impl Fn(Range<u64>, &mut Stream) -> Result<Vec<Vec<S>>, Error> + Sync,
        describe: D,
        learning: Learning,
        execution: &mut Execution<'_>,
    ) -> Result<Self, Error> {
        let Shape { purpose, paths, part, samples, dates, width } = shape;
        let tasks = paths.div_ceil(part);
        let paths_of = |task: u64| task * part..paths.min((task + 1) * part);
        if !learning.is_shared || paths * (dates * width) as u64 > MOST_KEPT {
            execution.spend(samples, purpose)?;
            let states = |task, stream: &mut _| simulate(paths_of(task), stream).map(Mutex::new);
            let parts = Parts::States(execution.map(tasks, states)?);
            return Ok(Self { parts, width, describe });
        }
        // A checkpoint always holds the first stage, and a later one only if that saves time. The
        // rows of a cheap chain would take longer to read than to make, so they must not be first.
        let opening = Lesson { purpose: "an opening", tasks: 1, paths: 0, is_charged: false };
        learning.run(opening, execution, |_, _| Ok((dates, width)))?;
        let lesson = Lesson { purpose, tasks, paths: samples, is_charged: true };
        let parts: Vec<Vec<Vec<f64>>> = learning.run(lesson, execution, |task, stream| {
            let by_date = (1..).zip(simulate(paths_of(task), stream)?);
            let mut heed = Heed::new();
            by_date.map(|(date, states)| rows(&describe, width, date, &states, &mut heed)).collect()
        })?;
        for (task, by_date) in (0..).zip(&parts) {
            let numbers = paths_of(task).count() * width;
            let is_sound = |it: &Vec<f64>| it.len() == numbers && it.iter().all(|x| x.is_finite());
            require_fit(purpose, by_date.len() == dates && by_date.iter().all(is_sound))?;
        }
        Ok(Self { parts: Parts::Rows(parts), width, describe })
    }

    /// Gives `visit` each path's row at `date`, in order.
    pub(super) fn at(&self, date: usize, visit: impl FnMut(&[f64])) -> Result<(), Error> {
        let Self { width, ref describe, .. } = *self;
        match &self.parts {
            Parts::Rows(parts) => {
                parts.iter().flat_map(|part| part[date - 1].chunks(width)).for_each(visit);
            }
            Parts::States(parts) => {
                let parts = spread(parts.len(), |index| {
                    let part = parts[index].lock().unwrap_or_else(PoisonError::into_inner);
                    rows(describe, width, date, &part[date - 1], &mut Heed::new())
                })?;
                parts.iter().flat_map(|part| part.chunks(width)).for_each(visit);
            }
        }
        Ok(())
    }
}

/// The rows of some `states` at one date, end to end.
fn rows<S>(
    describe: impl Fn(usize, &S, &mut [f64]) -> Result<(), Error>,
    width: usize,
    date: usize,
    states: &[S],
    heed: &mut Heed,
) -> Result<Vec<f64>, Error> {
    let mut rows = vec![0.0; states.len() * width];
    for (state, row) in states.iter().zip(rows.chunks_mut(width)) {
        heed.tick()?;
        describe(date, state, row)?;
    }
    Ok(rows)
}
