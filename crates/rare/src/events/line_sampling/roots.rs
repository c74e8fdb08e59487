//! Where a line enters an event, from a few calls.

use lowvar_core::linalg::vector;
use lowvar_run::{Execution, Tasks};
use lowvar_vrt::Scratch;

use crate::Error;
use crate::events::nearest_point::Cut;
use crate::events::scorer::Scorer;

/// The most calls that find the event along a given direction.
pub(super) const MOST_SCOUTING: u64 = 24;
/// They stop when the root is known this well, or is past any probability that an `f64` holds.
const SCOUTED: f64 = 0.01;
const FARTHEST: f64 = 38.0;
/// The longest step outside a bracket. Chosen, not tuned: four of them cross all of a line's mass.
const LONGEST_STEP: f64 = 2.5;

/// The secant method along one line, kept inside any bracket that it has.
#[derive(Clone, Debug)]
pub(super) struct Root {
    /// The best guess, which is where the next call goes.
    pub(super) guess: f64,
    /// About how far that is from the root.
    pub(super) error: f64,
    /// The score's rise for a unit of distance.
    slope: f64,
    /// The latest call's place and shortfall, and the step that led from it.
    last: Option<(f64, f64)>,
    step: f64,
    /// The farthest place that was safe, and the nearest that failed.
    safe: f64,
    failed: f64,
}

impl Root {
    pub(super) fn new(guess: f64, slope: f64) -> Self {
        let (safe, failed) = (f64::NEG_INFINITY, f64::INFINITY);
        Self { guess, error: LONGEST_STEP, slope, last: None, step: LONGEST_STEP, safe, failed }
    }

    /// Takes the call at the guess, whose score fell short of the event's by `shortfall`.
    pub(super) fn learn(&mut self, shortfall: f64) {
        let place = self.guess;
        let is_safe = shortfall > 0.0;
        *if is_safe { &mut self.safe } else { &mut self.failed } = place;
        if let Some((before, earlier)) = self.last.replace((place, shortfall))
            && (place - before).abs() > f64::EPSILON.sqrt()
        {
            self.slope = (earlier - shortfall) / (place - before);
        }
        let secant = shortfall / self.slope;
        let is_secant = self.slope > 0.0 && secant.is_finite();
        let onwards = if is_safe { LONGEST_STEP } else { -LONGEST_STEP };
        let step = if is_secant { secant.clamp(-LONGEST_STEP, LONGEST_STEP) } else { onwards };
        if (self.safe..=self.failed).contains(&(place + step)) {
            // The secant method's errors shrink at least as fast as its steps have.
            self.error = step.abs() * (step / self.step).abs().min(1.0);
            self.guess = place + step;
        } else {
            self.guess = self.safe.midpoint(self.failed);
            self.error = (self.failed - self.safe) / 2.0;
        }
        self.step = self.guess - place;
    }
}

/// The plane where the line through the origin enters the event.
pub(super) fn scout(
    scorer: &Scorer<'_>,
    direction: Vec<f64>,
    execution: &mut Execution<'_>,
) -> Result<Cut, Error> {
    let task = |_, _: &mut _| {
        let mut root = Root::new(0.0, f64::NAN);
        let mut scratch = Scratch::default();
        for calls in 1..=MOST_SCOUTING {
            let score = scorer.scores(&vector::scaled(&direction, root.guess), &mut scratch)?[0];
            root.learn(scorer.target - score);
            if root.error < SCOUTED || root.guess.abs() > FARTHEST {
                return Ok((root.guess, calls));
            }
        }
        Ok((root.guess, MOST_SCOUTING))
    };
    let tasks = Tasks::new("the line through the origin", 1, MOST_SCOUTING, task);
    let ends = execution.share(&tasks.spending(|&(_, calls)| calls))?;
    match ends[..] {
        [(offset, _)] if offset.abs() <= FARTHEST => Ok(Cut { direction, offset }),
        _ => {
            Err(Error::invalid("direction", direction, "must lead from safe inputs into the event"))
        }
    }
}
