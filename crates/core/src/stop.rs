//! Why a method ended.

use std::fmt;

use serde::{Deserialize, Serialize};

/// Why a method stopped, as its result reports it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Stop {
    /// The budget, or a limit of the method, could not pay for more.
    #[default]
    Budget,
    /// The estimate was as accurate as asked.
    Tolerance,
    /// The run's time was up.
    TimeLimit,
    /// The run was cancelled.
    Cancelled,
    /// The estimate could not be told from zero, so that a relative tolerance was out of reach.
    NearZero,
    /// A search narrowed to a point, or to points of one value.
    Converged,
    /// Many iterations of a search in a row brought no improvement.
    Stalled,
    /// A search found a value at least as good as its target.
    Target,
}

impl Stop {
    /// The factor on an interval from a run that stopped at a tolerance.
    ///
    /// Such a run tends to stop when its standard error is small by chance, which with 15 degrees
    /// of freedom would cost up to three points of coverage. The relative variance of the squared
    /// error is 2 / ν, plus 1.5 `skew`² for units shaped like a gamma law. The latter is doubled, as
    /// a skewed sample whose error is small has its mean off too.
    pub(crate) fn widening(degrees_of_freedom: f64, skew: f64) -> f64 {
        1.0 + 2.0 / degrees_of_freedom + 3.0 * skew * skew
    }
}

impl fmt::Display for Stop {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Budget => "budget spent",
            Self::Tolerance => "tolerance reached",
            Self::TimeLimit => "time limit reached",
            Self::Cancelled => "cancelled",
            Self::NearZero => "too near zero for a relative tolerance",
            Self::Converged => "converged",
            Self::Stalled => "stalled",
            Self::Target => "target reached",
        })
    }
}
