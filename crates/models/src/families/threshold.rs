//! The search for a threshold that gives a wanted probability.

use std::ops::Range;

use lowvar_vrt::Error;

/// The factor by which a probability may miss its target. Chosen: targets only spread the instances.
const TOLERANCE: f64 = 1.2;
/// Derived: enough to exhaust the digits of an `f64`.
const MOST_BISECTIONS: usize = 53;

/// A threshold in `range` at which the decreasing `tail` is near `target`, and the tail there.
pub(super) fn solve(
    target: f64,
    mut range: Range<f64>,
    tail: impl Fn(f64) -> f64,
) -> Result<(f64, f64), Error> {
    for _ in 0..MOST_BISECTIONS {
        let middle = 0.5 * (range.start + range.end);
        let probability = tail(middle);
        if (1.0 / TOLERANCE..TOLERANCE).contains(&(probability / target)) {
            return Ok((middle, probability));
        }
        if probability > target { range.start = middle } else { range.end = middle }
    }
    Err(Error::numerical("drawing an instance", format!("no threshold gives {target:e}")))
}
