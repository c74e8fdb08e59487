//! The times at which a path is observed.

use lowvar_core::check;
use lowvar_core::sizes::{self, FLOAT};

use crate::Error;

/// The most times in a grid.
/// Chosen, not tuned: one path of so many takes 134 MB.
const MOST_TIMES: usize = 1 << 24;
/// The floats for each time that a grid asks memory for, on behalf of the Wiener processes, whose
/// constructors cannot fail. Derived: a bridge has two grids, a midpoint of six, and a queue of up
/// to four.
const PROCESS_FLOATS: f64 = 12.0;

/// Increasing times after 0. Paths start at time 0, which is not part of the grid.
///
/// ```
/// use lowvar_sampling::TimeGrid;
///
/// assert_eq!(TimeGrid::uniform(1.0, 2)?, TimeGrid::new(&[0.5, 1.0])?);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct TimeGrid {
    times: Vec<f64>,
}

impl TimeGrid {
    /// Any grid.
    ///
    /// # Errors
    /// Unless there are from 1 to 2^24 finite times, each after the last and the first after 0.
    pub fn new(times: &[f64]) -> Result<Self, Error> {
        check_count(times.len())?;
        let mut last = 0.0;
        for (index, &time) in times.iter().enumerate() {
            if check::finite("time", time)? <= last {
                let requirement = format!("time {index} must be after {last}; paths start at 0");
                return Err(Error::invalid("time", time, requirement));
            }
            last = time;
        }
        Ok(Self { times: times.to_vec() })
    }

    /// `steps` equal steps that end at `horizon`.
    ///
    /// # Errors
    /// Unless `horizon` is finite and positive, and there are from 1 to 2^24 steps.
    pub fn uniform(horizon: f64, steps: usize) -> Result<Self, Error> {
        check::positive("horizon", horizon)?;
        check_count(steps)?;
        Self::new(&(1..=steps).map(|j| horizon * (j as f64 / steps as f64)).collect::<Vec<_>>())
    }

    /// The times.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The start and length of each step.
    pub(super) fn steps(&self) -> impl Iterator<Item = (f64, f64)> {
        [&0.0].into_iter().chain(&self.times).zip(&self.times).map(|(&from, to)| (from, to - from))
    }
}

fn check_count(count: usize) -> Result<(), Error> {
    check::at_least("number of times", count, 1)?;
    sizes::at_most("the number of times", count as u64, MOST_TIMES as u64)?;
    sizes::reserve(
        format_args!("a process on {count} times"),
        count as f64 * PROCESS_FLOATS * FLOAT,
    )
}
