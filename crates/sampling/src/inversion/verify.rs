//! Second looks at a fitted law, for mass that its panels' own error estimates cannot see.

use std::ops::Range;

use super::cdf::PiecewiseCdf;
use super::panel::failure;
use crate::Error;

/// The probes in each doubling of the distance from the origin.
const PER_DOUBLING: u32 = 256;
/// The doublings that are probed, counted from the farther quartile.
const DOUBLINGS: Range<i32> = -10..22;
/// The most missed peaks that one look reports.
const MOST_MISSED: usize = 200;
/// No formula overflows before this, unless the tail beyond is light.
const FAR: f64 = 1e12;

/// Points where `density`, whose integral was found to be `total`, is well above the fit.
pub(super) fn missed_peaks(
    density: &dyn Fn(f64) -> f64,
    total: f64,
    cdf: &PiecewiseCdf,
    support: &Range<f64>,
) -> Vec<f64> {
    let origin = 0f64.clamp(support.start, support.end);
    let [low, high] = [false, true].map(|upper| (cdf.solve(0.25, upper) - origin).abs());
    let mut missed = Vec::new();
    for direction in [-1.0, 1.0] {
        let mut was_missed = false;
        for doubling in DOUBLINGS {
            let spacing = libm::scalbn(low.max(high), doubling) / f64::from(PER_DOUBLING);
            for step in PER_DOUBLING..2 * PER_DOUBLING {
                let x = origin + direction * spacing * f64::from(step);
                if !(support.start < x && x < support.end) {
                    break;
                }
                let seen = density(x) / total;
                let least = 1e-13 / spacing;
                let is_missed = (least..f64::INFINITY).contains(&seen)
                    && seen > least + (1.0 + 1e-6) * cdf.density(x);
                missed.extend((is_missed && !was_missed).then_some(x));
                was_missed = is_missed;
            }
        }
    }
    missed.truncate(MOST_MISSED);
    missed
}

/// Refuses a heavy tail that stops short on an unbounded side, as it does where x² overflows.
pub(super) fn check_tails(cdf: &PiecewiseCdf, support: &Range<f64>) -> Result<(), Error> {
    let median = cdf.solve(0.5, false);
    for (side, bound) in [support.start, support.end].into_iter().enumerate() {
        let end = cdf.extent()[side];
        let beyond = |share: f64| cdf.tails(median + share * (end - median))[side];
        // The masses of the last two doublings, continued as a geometric series.
        let outer = beyond(0.5);
        let inner = beyond(0.25) - beyond(0.5);
        let is_heavy = 0.0 < inner && inner < 0.01 && outer > 0.5 * inner;
        let lost = outer / (1.0 - outer / inner).max(1e-3);
        if bound.is_infinite() && (end - median).abs() > FAR && is_heavy && lost > 1e-11 {
            return Err(failure(format_args!(
                "a heavy tail stops short at {end:e}; if the law ends there, end the support \
                 there, and otherwise its formula overflows"
            )));
        }
    }
    Ok(())
}
