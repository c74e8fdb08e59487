//! The corrections beyond the finest level, extrapolated from those that were sampled.
//!
//! Mean corrections are taken to fall geometrically. The sampled ones are noisy, and the coarse ones
//! follow that law only roughly, so each is weighted by both errors. Where they change sign they
//! are small without the bias being so, and the law is believed only some levels later.

use super::{Level, decay};
use crate::math;

/// Limits on a fitted weak rate. Chosen, not tuned: they span the usual schemes, and keep a noisy
/// fit from making the extrapolated bias vanish or blow up.
const LEAST_RATE: f64 = 0.5;
const MOST_RATE: f64 = 2.0;
/// The rate to assume until the corrections show one. A barrier's fall at 1/2 in the end, and more
/// slowly at first.
const ASSUMED_RATE: f64 = 0.4;
/// The rates that are tried between the limits. Derived: steps of 0.05.
const RATES: usize = 31;
/// The last corrections that are fitted. Chosen, not tuned: coarser ones say little about the limit.
const FITTED_LEVELS: usize = 5;
/// A correction departs from the geometric law by about this share of its size, and by as much again
/// for each level that is finer. Tuned on the problems of `cargo xtask audit multilevel`.
const MISFIT: f64 = 0.1;
/// The last corrections that each set a floor. Chosen, not tuned: one or two may be small by chance.
const FLOOR_LEVELS: usize = 3;
/// After a change of sign the corrections grow before they fall, so this many must agree in sign.
const SETTLED_LEVELS: usize = 3;

// The rest were tuned on calls, digitals, barriers and lookbacks, at targets that need 3 to 12 levels.

/// Corrections whose variance falls at this rate or faster come from a scheme that converges from the
/// start. Those of a jump or a barrier fall more slowly, and their first means may be small by chance.
const BRISK_VARIANCE_RATE: f64 = 0.8;
/// The same for a rate from only two corrections, which is far noisier.
const FIRST_BRISK_RATE: f64 = 1.5;
/// Otherwise this many levels are needed, and a rate is fitted only to this many clear corrections.
const WARY_LEVELS: usize = 6;
const CLEAR_CORRECTIONS: usize = 3;
/// A fit below this rate is held up by [`LEAST_RATE`], and the corrections may not be falling at all.
const CLEAR_RATE: f64 = 0.7;
/// A correction is clear if it is this many standard errors from zero.
const CLEAR: f64 = 2.5;
/// The standard errors that are taken off a correction before it sets a floor.
const FLOOR_DISCOUNT: f64 = 0.5;
/// At an assumed rate, only this many of the finest corrections are fitted, as coarser ones that are
/// small would pull the fit down.
pub(super) const DECIDING_LEVELS: usize = 2;
/// Each of those may have a squared error of this share of the squared bias that is allowed. With more
/// noise, levels would be added until some looked small by chance.
const RESOLUTION: f64 = 0.08;
/// An interval allows for this many times the bias, at the least rate or below.
const SLOW_MARGIN: f64 = 2.0;

/// The largest squared error for each of the [`DECIDING_LEVELS`], if the squared bias may be `allowance`.
pub(super) fn resolution(levels: &[Level], rate: f64, allowance: f64) -> f64 {
    let is_deciding = rate <= ASSUMED_RATE && levels.len() >= WARY_LEVELS;
    if is_deciding { RESOLUTION * allowance } else { f64::INFINITY }
}

/// Whether there are levels enough to extrapolate from.
pub(super) fn has_enough_levels(levels: &[Level]) -> bool {
    levels.len() >= WARY_LEVELS || converges_briskly(levels)
}

fn converges_briskly(levels: &[Level]) -> bool {
    let least = if sampled(levels).count() > 2 { BRISK_VARIANCE_RATE } else { FIRST_BRISK_RATE };
    decay(levels, Level::variance) >= least
}

/// The sampled corrections, finest first. Level 0 is not a correction.
fn sampled(levels: &[Level]) -> impl Iterator<Item = &Level> {
    levels.iter().skip(1).filter(|it| it.samples > 0).rev()
}

/// The number of corrections since the last change of sign, if there was one. Only those that are
/// over a standard error from zero have a sign.
fn since_change_of_sign(levels: &[Level]) -> Option<usize> {
    let has_sign = |it: &Level| it.mean.abs() > it.std_error();
    let sign = sampled(levels).find(|it| has_sign(it))?.mean.signum();
    sampled(levels).position(|it| has_sign(it) && it.mean.signum() != sign)
}

fn is_settled(levels: &[Level]) -> bool {
    since_change_of_sign(levels).is_none_or(|count| count >= SETTLED_LEVELS)
}

/// The corrections to fit, finest first.
fn corrections(levels: &[Level]) -> impl Iterator<Item = &Level> {
    let count = since_change_of_sign(levels).map_or(FITTED_LEVELS, |it| it.min(FITTED_LEVELS));
    sampled(levels).take(count)
}

/// A weighted least-squares fit of the corrections, at one rate.
struct Fit {
    /// The finest correction.
    finest: f64,
    /// The variance of that from the samples' noise.
    noise: f64,
    /// The weighted sum of squared residuals.
    misfit: f64,
}

impl Fit {
    fn new(levels: &[Level], rate: f64) -> Self {
        // Each correction, carried down to the finest level: its value, its noise and its weight.
        let count = if rate <= ASSUMED_RATE { DECIDING_LEVELS } else { FITTED_LEVELS };
        let carried = corrections(levels).take(count).zip(0..).map(|(level, steps): (_, u32)| {
            let shrinkage = libm::exp2(-rate * f64::from(steps));
            let value = level.mean * shrinkage;
            let noise = level.squared_error() * shrinkage * shrinkage;
            let departure = MISFIT * f64::from(steps + 1) * value;
            (value, noise, noise + departure * departure)
        });
        // A correction of exactly zero with no noise has no variance, and says nothing of the others.
        let points: Vec<_> = carried.filter(|(_, _, variance)| *variance > 0.0).collect();
        let least = points.iter().fold(f64::INFINITY, |least, it| least.min(it.2));
        let total: f64 = points.iter().map(|(_, _, variance)| least / variance).sum();
        let weight = |variance: f64| least / variance / total;
        let finest: f64 = points.iter().map(|&(value, _, it)| weight(it) * value).sum();
        Self {
            finest,
            noise: points.iter().map(|&(_, noise, it)| weight(it).powi(2) * noise).sum(),
            misfit: points.iter().map(|&(value, _, it)| (value - finest).powi(2) / it).sum(),
        }
    }

    /// The root mean square of the sum of all later corrections.
    fn remainder(&self, rate: f64) -> f64 {
        (self.finest * self.finest + self.noise).sqrt() / (libm::exp2(rate) - 1.0)
    }
}

/// The rate to extrapolate at.
pub(super) fn weak_rate(levels: &[Level]) -> f64 {
    let fitted = fitted_rate(levels);
    let clear = corrections(levels).filter(|it| it.mean.abs() > CLEAR * it.std_error());
    let is_shown = clear.count() >= CLEAR_CORRECTIONS && fitted >= CLEAR_RATE;
    if is_settled(levels) && (is_shown || converges_briskly(levels)) {
        fitted
    } else {
        ASSUMED_RATE
    }
}

/// The rate whose remainder is the root mean square of the remainders at all rates, each weighted by
/// how well it fits.
fn fitted_rate(levels: &[Level]) -> f64 {
    let step = (MOST_RATE - LEAST_RATE) / (RATES - 1) as f64;
    let rates = (0..RATES).map(|index| LEAST_RATE + step * index as f64);
    let fits: Vec<(f64, Fit)> = rates.map(|rate| (rate, Fit::new(levels, rate))).collect();
    let best = fits.iter().fold(f64::INFINITY, |best, (_, fit)| best.min(fit.misfit));
    let mut total = 0.0;
    let mut squares = 0.0;
    for (rate, fit) in &fits {
        // The prior favours the low rates, which are both commoner and safer.
        let weight = math::exp((best - fit.misfit) / 2.0) / (rate * rate);
        total += weight;
        squares += weight * fit.remainder(*rate).powi(2);
    }
    let typical = (squares / total).sqrt();
    let enough = fits.iter().rev().find(|(rate, fit)| fit.remainder(*rate) >= typical);
    enough.map_or(LEAST_RATE, |&(rate, _)| rate)
}

/// The size of the corrections beyond `levels`, if they fall at this `rate`.
pub(super) fn remainder(levels: &[Level], rate: f64) -> f64 {
    let ratio = libm::exp2(rate);
    if !is_settled(levels) {
        // The next corrections may be as large as either of the last two.
        let sizes = sampled(levels).take(2).map(|it| it.mean.abs() + it.std_error());
        return sizes.fold(0.0, f64::max) / (ratio - 1.0);
    }
    let floor = corrections(levels).take(FLOOR_LEVELS).zip(0..).map(|(level, steps)| {
        // Only the part of a correction that stands out of its noise counts.
        let clear = level.mean.abs() - FLOOR_DISCOUNT * level.std_error();
        clear / ratio.powi(steps) / (ratio - 1.0)
    });
    floor.fold(Fit::new(levels, rate).remainder(rate), f64::max)
}

/// What an interval allows for the [`remainder`].
pub(super) fn margin(levels: &[Level], rate: f64) -> f64 {
    remainder(levels, rate) * if rate <= LEAST_RATE { SLOW_MARGIN } else { 1.0 }
}
