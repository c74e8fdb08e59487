//! The last check of a noisy search: whether it should have stayed where it began.

use lowvar_core::{Error, Estimate, Moments};
use lowvar_run::{Execution, Stream};

use crate::blocks::{self, Items};

/// The comparison gets one scenario for this many evaluations of the budget, up to the limit that
/// follows. Chosen, not tuned: it costs at most 2%, and only has to catch a clear loss.
const BUDGET_DIVISOR: u64 = 100;
const MOST_SCENARIOS: u64 = 1000;
/// The level of the two-sided interval that must favour the start. Chosen, not tuned: the search
/// has seen far more draws than the comparison, and so gets the benefit of the doubt.
const CONFIDENCE: f64 = 0.99;

/// A comparison of the start with the chosen point, on common random numbers.
#[derive(Clone, Copy, Default)]
pub(crate) struct Comparison {
    scenarios: u64,
}

impl Comparison {
    /// One that suits the `budget`, and takes at most the evaluations that a search can `spare`.
    pub(crate) fn new(budget: u64, spare: u64) -> Self {
        let scenarios = (budget / BUDGET_DIVISOR).min(MOST_SCENARIOS).min(spare / 2);
        // One scenario has no standard error.
        Self { scenarios: if scenarios < 2 { 0 } else { scenarios } }
    }

    /// The evaluations to keep back for it.
    pub(crate) fn cost(self) -> u64 {
        2 * self.scenarios
    }

    /// Whether the start's mean loss is clearly the lower. Without noise, any difference is clear.
    pub(crate) fn favors_start<P: ?Sized + Sync>(
        self,
        start: &P,
        chosen: &P,
        loss: impl Fn(&P, &mut Stream) -> f64 + Sync,
        execution: &mut Execution,
    ) -> Result<bool, Error> {
        if self.scenarios == 0 {
            return Ok(false);
        }
        let scenarios = blocks::scenarios(execution)?;
        let at = |point: &P, index| {
            let mut stream = scenarios.get(index);
            let value = loss(point, &mut stream);
            stream.check().map(|()| value)
        };
        let items = Items { count: self.scenarios, cost: 2 };
        let rise = |index, _: &mut Stream| Ok(at(chosen, index)? - at(start, index)?);
        let rises = execution.share(&blocks::collect(items, rise))?;
        // A start may be forbidden. If the chosen point is, its final estimate says so.
        if rises.iter().any(|rise| !rise.is_finite()) {
            return Ok(false);
        }
        let mut moments = Moments::new(1);
        moments.extend(&rises)?;
        let rise = Estimate::from_moments("", &moments, 0)?.build(CONFIDENCE)?;
        Ok(rise.interval().0 > 0.0)
    }
}
