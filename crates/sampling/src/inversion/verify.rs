//! Second looks at a fitted law, for mass that its panels' own error estimates cannot see.

use std::ops::Range;

use super::cdf::PiecewiseCdf;
use super::panel::failure;
use crate::Error;

/// The probes in each doubling of the distance from the origin.
/// Chosen, not tuned: more would find narrower peaks, at the cost of more calls.
const PER_DOUBLING: u32 = 256;
/// The doublings that are probed, counted from the farther quartile.
/// Chosen, not tuned: they run from a thousandth of that distance to millions of times it.
const DOUBLINGS: Range<i32> = -10..22;
/// The most missed peaks that one look reports.
/// Chosen, not tuned: it bounds the work on a noisy function.
const MOST_MISSED: usize = 200;
/// A tail that ends nearer to the median than this is not suspected of overflow. Chosen, not tuned:
/// no usual formula overflows so soon, unless the tail beyond is light.
const FAR: f64 = 1e12;
/// The least share of the mass between two probes that counts as missed. Chosen, not tuned: it is a
/// thousandth of the u-error.
const LEAST_MISSED_MASS: f64 = 1e-13;
/// The share by which the density may exceed its fit. Chosen, not tuned: it is well above the fit's
/// own error.
const DENSITY_TOLERANCE: f64 = 1e-6;
/// A doubling with more mass than this is in the body of the law, and not a tail. Chosen, not
/// tuned: it is a round small share.
const MOST_TAIL_MASS: f64 = 0.01;
/// The least share by which the mass is taken to fall at each doubling. Chosen, not tuned: it keeps
/// the sum of the series finite.
const LEAST_DECAY: f64 = 1e-3;
/// The most mass that a tail may lose by stopping short. Chosen, not tuned: it is a tenth of the
/// u-error.
const MOST_LOST_MASS: f64 = 1e-11;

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
                let least = LEAST_MISSED_MASS / spacing;
                let is_missed = (least..f64::INFINITY).contains(&seen)
                    && seen > least + (1.0 + DENSITY_TOLERANCE) * cdf.density(x);
                // Only the first probe of each run of misses is reported.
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
        let is_heavy = 0.0 < inner && inner < MOST_TAIL_MASS && outer > 0.5 * inner;
        let lost = outer / (1.0 - outer / inner).max(LEAST_DECAY);
        if bound.is_infinite() && (end - median).abs() > FAR && is_heavy && lost > MOST_LOST_MASS {
            return Err(failure(format_args!(
                "a heavy tail stops short at {end:e}; if the law ends there, end the support \
                 there, and otherwise its formula overflows"
            )));
        }
    }
    Ok(())
}
