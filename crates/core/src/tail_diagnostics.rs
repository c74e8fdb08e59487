//! Whether a mean is near enough to normal for its interval, judged in constant memory.
//!
//! Observations are dealt in turn into a fixed number of slots. A slot's sum gives the skew of the
//! mean, and of any linear combination of means; its extremes give the shape of the tails.

mod extremes;
mod sections;
mod slots;

use std::ops::Range;

pub use extremes::Extremes;
pub use sections::Sections;
pub use slots::SLOTS;

use crate::Warning;

/// A smaller skew is taken as zero: the slots leave a noise of 0.01 in it, and one below this moves
/// coverage by under 0.1%. Tuned on the problems of `cargo xtask audit`.
const NEGLIGIBLE_SKEW: f64 = 0.04;
/// A variance that rests on fewer terms is that of a rare outcome, seen a few times.
/// Tuned on the problems of `cargo xtask audit`.
const FEW_TERMS: f64 = 5.0;
/// A variance that rests on more terms has no heavy tail behind it. Normal slots give 86.
/// Tuned on the problems of `cargo xtask audit`.
const MANY_TERMS: f64 = 55.0;
/// Above this tail shape there is no variance.
/// Derived: a generalised Pareto law of shape k has only the moments of order below 1 / k.
pub const HEAVY: f64 = 0.5;
/// Above this tail shape, a few units that each have one extreme point are too skewed to allow for.
/// Tuned on the problems of `cargo xtask audit`.
const SINGULAR: f64 = 0.42;
/// The skewness assumed for a unit whose error comes from one extreme point, over the tail shape.
/// The units' own sample shows far less just when it matters, having missed the far tail. Tuned on
/// the problems of `cargo xtask audit`.
const SKEW_BY_SHAPE: f64 = 10.0;
/// Beyond this many units, the skew of their extremes is seen well enough to allow for.
/// Tuned on the problems of `cargo xtask audit`.
const FEW_UNITS: u64 = 100;
/// The sums of squared contributions that agree with the standard error. Chosen, not tuned: the sum
/// should be near 1, and the range is wide so that only a gross mismatch is refused.
const SOUND_SQUARES: Range<f64> = 0.1..4.0;
/// This over the number of points is added to [`HEAVY`], as the fit's prior and its noise put a few
/// dozen light-tailed values near that limit. Tuned on the problems of `cargo xtask audit`.
const SMALL_SAMPLE_ALLOWANCE: f64 = 6.0;
/// A tail is fitted only if its most extreme points carry more than this share of the variance.
/// Tuned on the problems of `cargo xtask audit`.
const FITTED_SHARE: f64 = 0.1;
/// The share of the variance above which the extreme points are taken to decide the error. Tuned on
/// the problems of `cargo xtask audit`.
const SINGULAR_SHARE: f64 = 0.7;
/// A small sample has few terms whatever its law, so it is doubted only if it has more than this
/// many units for each term. Tuned on the problems of `cargo xtask audit`.
const UNITS_PER_TERM: f64 = 12.0;

/// Sums of powers of the independent contributions to an error, each in standard errors.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    squares: f64,
    cubes: f64,
    fourth_powers: f64,
}

/// How a sample is made up.
#[derive(Clone, Copy, Debug)]
pub struct Makeup {
    /// The independent units.
    pub units: u64,
    /// The points in each.
    pub size: u64,
}

impl Shape {
    fn add(&mut self, deviation: f64) {
        let square = deviation * deviation;
        self.squares += square;
        self.cubes += square * deviation;
        self.fourth_powers += square * square;
    }

    /// Slots that contradict the standard error hold rounding noise, or have overflowed.
    fn is_sound(&self) -> bool {
        SOUND_SQUARES.contains(&self.squares)
    }

    /// The skewness of the estimate: one over the root of the hits, for a rare event.
    fn skew(&self) -> f64 {
        let skew = self.cubes / (self.squares * self.squares.sqrt());
        if self.is_sound() && skew.abs() > NEGLIGIBLE_SKEW { skew } else { 0.0 }
    }

    /// Whether the variance rests on few enough terms to have a heavy tail behind it.
    pub fn may_be_heavy(&self) -> bool {
        self.terms() < MANY_TERMS
    }

    /// The number of equal terms that would make the variance as uncertain as it is.
    fn terms(&self) -> f64 {
        if self.is_sound() {
            self.squares * self.squares / self.fourth_powers
        } else {
            f64::INFINITY
        }
    }

    /// The skewness of the estimate, and why its interval may not cover.
    ///
    /// `columns` has an item for each output that the estimate is made from: the output's extremes,
    /// its mean, and its factor in the estimate divided by the standard error.
    pub fn judge<'a>(
        &self,
        Makeup { units, size }: Makeup,
        columns: impl IntoIterator<Item = (&'a Extremes, f64, f64)>,
    ) -> (f64, Option<Warning>) {
        let mut skew = self.skew();
        let mut singular = None;
        let points = (units * size) as f64;
        let heavy = HEAVY + SMALL_SAMPLE_ALLOWANCE / points;
        for (extremes, mean, factor) in columns.into_iter().take_while(|_| self.may_be_heavy()) {
            // `side` is the direction in which the tail pulls the estimate.
            for (tail, side) in extremes.tails(mean).zip([factor.signum(), -factor.signum()]) {
                // The part of the variance that each unit's most extreme point would account for.
                let share = tail.spread_of_largest(units, factor / points);
                let fitted = if share > FITTED_SHARE { tail.pareto_k() } else { None };
                let Some(k) = fitted else { continue };
                if k > heavy {
                    return (skew, Some(Warning::heavy_tail(k)));
                }
                // A few units of many points, as under RQMC, seldom show their own skew. So it is
                // raised to what the tail's shape implies.
                if size > 1 && units <= FEW_UNITS {
                    let implied = SKEW_BY_SHAPE * k * share.min(1.0) / (units as f64).sqrt();
                    if implied > skew.abs() {
                        skew = side * implied;
                    }
                    if k > SINGULAR && share > SINGULAR_SHARE {
                        singular = singular.or(Some(k));
                    }
                }
            }
        }
        let terms = self.terms();
        let has_few_terms = terms < FEW_TERMS.min(units as f64 / UNITS_PER_TERM);
        let few_hits = has_few_terms.then(|| Warning::few_hits(terms.round() as u64));
        (skew, singular.map(Warning::singular).or(few_hits))
    }
}
