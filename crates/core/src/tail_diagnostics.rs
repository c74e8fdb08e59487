//! Whether a mean is near enough to normal for its interval, judged in constant memory.
//!
//! Observations are dealt in turn into a fixed number of slots. A slot's sum gives the skew of the
//! mean, and of any linear combination of means; its extremes give the shape of the tails.

mod extremes;
mod judgement;
mod sections;
mod slots;
mod strict;
mod tail;

use std::ops::Range;

pub use extremes::Extremes;
pub use judgement::{Judgement, LongTail};
pub use sections::Sections;
pub use slots::SLOTS;
pub use tail::Tail;

/// Above this tail shape there is no variance.
/// Derived: a generalised Pareto law of shape k has only the moments of order below 1 / k.
pub const HEAVY: f64 = 0.5;
/// The sums of squared contributions that agree with the standard error. Chosen, not tuned: the sum
/// should be near 1, and the range is wide so that only a gross mismatch is refused.
const SOUND_SQUARES: Range<f64> = 0.1..4.0;

// The rest were tuned on the problems of `cargo xtask audit`.

/// A smaller skew is taken as zero: the slots leave a noise of 0.01 in it, and one below this moves
/// coverage by under 0.1%.
const NEGLIGIBLE_SKEW: f64 = 0.04;
/// A variance that rests on fewer terms is that of a rare outcome, seen a few times.
const FEW_TERMS: f64 = 5.0;
/// A variance that rests on more terms has no heavy tail behind it. Normal slots give 86.
const MANY_TERMS: f64 = 55.0;
/// A small sample has few terms whatever its law, so it is doubted only if it has more than this
/// many units for each term.
const UNITS_PER_TERM: f64 = 12.0;
/// Beyond this many units, the skew of their extremes is seen well enough to allow for.
const FEW_UNITS: u64 = 100;
/// A tail is fitted only if its most extreme points carry more than this share of the variance.
const FITTED_SHARE: f64 = 0.1;
/// Above this tail shape, a few units that each have one extreme point are too skewed to allow for.
const SINGULAR: f64 = 0.42;

/// How error bars are judged, and when a run may stop at a tolerance. A checkpoint records this as
/// a revision, since both decide which blocks a run does.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rules {
    /// Revision 1: a long tail is warned of, and never allowed for.
    Strict,
    /// Revision 2.
    #[default]
    Latest,
}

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

impl Makeup {
    fn points(self) -> f64 {
        (self.units * self.size) as f64
    }

    /// Whether there are a few units of many points, as under RQMC. Such units seldom show their
    /// own skew.
    fn has_few_large_units(self) -> bool {
        self.size > 1 && self.units <= FEW_UNITS
    }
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

    fn has_few_terms(&self, units: u64) -> bool {
        self.terms() < FEW_TERMS.min(units as f64 / UNITS_PER_TERM)
    }
}
