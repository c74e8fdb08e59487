//! The temperatures that suit the changes which a walk has seen.

use lowvar_core::math;

/// Automatic cooling ends at the pilot's smallest rise over this. Derived: that rise is then
/// accepted with probability e^-20, so the walk is frozen.
const FREEZING_DIVISOR: f64 = 20.0;
/// The range of the last temperature, as a share of the first. Chosen, not tuned: the walk always
/// cools, and one tiny rise cannot make it cool at once.
const LEAST_FALL: f64 = 1e-12;
const MOST_FALL: f64 = 0.02;
/// At this multiple of the largest rise, over half of all rises are accepted. Derived: it exceeds 1
/// / ln 2.
const HOT_ENOUGH: f64 = 1.5;
/// The bisections that find the starting temperature. Chosen, not tuned: far more precise than the
/// pilot.
const BISECTIONS: usize = 30;

#[derive(Clone, Copy)]
pub(super) struct Heat {
    /// The starting temperature. It is zero until a change has shown the objective's scale.
    pub(super) temperature: f64,
    /// The logarithm of the automatic cooling factor.
    pub(super) rate: f64,
}

impl Heat {
    /// For a walk that was offered these changes in loss, and cools so many times. A temperature
    /// that the user has `chosen` stands.
    pub(super) fn new(chosen: Option<f64>, changes: &[f64], coolings: u64) -> Self {
        let rises: Vec<f64> =
            changes.iter().filter(|&&it| is_telling(it)).map(|it| it.abs()).collect();
        let temperature = chosen.unwrap_or_else(|| half_accepting(&rises));
        let smallest = rises.iter().copied().fold(f64::INFINITY, f64::min);
        let fall = (smallest / FREEZING_DIVISOR / temperature).clamp(LEAST_FALL, MOST_FALL);
        Self { temperature, rate: math::ln(fall) / coolings.max(1) as f64 }
    }
}

/// Whether a change in loss says anything about the objective's scale.
pub(super) fn is_telling(change: f64) -> bool {
    change.is_finite() && change != 0.0
}

/// The temperature at which half of these rises are accepted; zero if there are none to go by.
fn half_accepting(rises: &[f64]) -> f64 {
    let Some(largest) = rises.iter().copied().reduce(f64::max) else { return 0.0 };
    let mut cold = rises.iter().copied().fold(largest, f64::min);
    let mut hot = HOT_ENOUGH * largest;
    for _ in 0..BISECTIONS {
        let middle = cold.sqrt() * hot.sqrt();
        let accepted: f64 = rises.iter().map(|rise| math::exp(-rise / middle)).sum();
        if 2.0 * accepted < rises.len() as f64 {
            cold = middle;
        } else {
            hot = middle;
        }
    }
    cold
}
