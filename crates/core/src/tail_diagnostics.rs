//! Whether a mean is near enough to normal for its interval, judged in constant memory.
//!
//! Observations are dealt in turn into a fixed number of slots. A slot's sum gives the skew of the
//! mean, and of any linear combination of means; its extremes give the shape of the tails.

mod extremes;
mod sections;
mod slots;

pub use extremes::Extremes;
pub use sections::Sections;
pub use slots::SLOTS;

use crate::Warning;

/// Slots leave a noise of 0.01 in the skew, and one below this moves coverage by under 0.1%.
const NEGLIGIBLE_SKEW: f64 = 0.04;
/// A variance that rests on fewer terms is that of a rare outcome, seen a few times.
const FEW_TERMS: f64 = 5.0;
/// A variance that rests on more terms has no heavy tail behind it. Normal slots give 86.
const MANY_TERMS: f64 = 55.0;
/// Above this tail shape there is no variance.
pub const HEAVY: f64 = 0.5;
/// Above this tail shape, a few units that each have one extreme point are too skewed to allow for.
const SINGULAR: f64 = 0.42;
/// The skewness of such a unit, for each unit of tail shape. Their own sample shows far less just
/// when it matters, having missed the far tail.
const SKEW_BY_SHAPE: f64 = 10.0;
/// Beyond this many units, the skew of their extremes is seen well enough to allow for.
const FEW_UNITS: u64 = 100;

/// The second to fourth powers of independent contributions to an error, in standard errors.
#[derive(Clone, Copy, Debug, Default)]
pub struct Shape {
    powers: [f64; 3],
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
        self.powers[0] += square;
        self.powers[1] += square * deviation;
        self.powers[2] += square * square;
    }

    /// Slots that contradict the standard error hold rounding noise, or have overflowed.
    fn is_sound(&self) -> bool {
        (0.1..4.0).contains(&self.powers[0])
    }

    /// The skewness of the estimate: one over the root of the hits, for a rare event.
    fn skew(&self) -> f64 {
        let skew = self.powers[1] / (self.powers[0] * self.powers[0].sqrt());
        if self.is_sound() && skew.abs() > NEGLIGIBLE_SKEW { skew } else { 0.0 }
    }

    /// Whether the variance rests on few enough terms to have a heavy tail behind it.
    pub fn may_be_heavy(&self) -> bool {
        self.terms() < MANY_TERMS
    }

    /// The number of equal terms that would make the variance as uncertain as it is.
    fn terms(&self) -> f64 {
        if self.is_sound() {
            self.powers[0] * self.powers[0] / self.powers[2]
        } else {
            f64::INFINITY
        }
    }

    /// The skewness of the estimate, and why its interval may not cover. `columns` has the extremes
    /// of each output that it is made from, with its mean, and its factor in the estimate over the
    /// standard error.
    pub fn judge<'a>(
        &self,
        Makeup { units, size }: Makeup,
        columns: impl IntoIterator<Item = (&'a Extremes, f64, f64)>,
    ) -> (f64, Option<Warning>) {
        let mut skew = self.skew();
        let mut singular = None;
        let points = (units * size) as f64;
        // The fit's prior, and its noise, put a few dozen light-tailed values near the usual limit.
        let heavy = HEAVY + 6.0 / points;
        for (extremes, mean, factor) in columns.into_iter().take_while(|_| self.may_be_heavy()) {
            for (tail, side) in extremes.tails(mean).zip([factor.signum(), -factor.signum()]) {
                // The part of the variance that each unit's most extreme point would account for.
                let share = tail.spread_of_largest(units, factor / points);
                let Some(k) = (share > 0.1).then(|| tail.pareto_k()).flatten() else { continue };
                if k > heavy {
                    return (skew, Some(Warning::heavy_tail(k)));
                }
                if size > 1 && units <= FEW_UNITS {
                    let least = SKEW_BY_SHAPE * k * share.min(1.0) / (units as f64).sqrt();
                    skew = if least > skew.abs() { side * least } else { skew };
                    singular = singular.or((k > SINGULAR && share > 0.7).then_some(k));
                }
            }
        }
        let few = Some(self.terms()).filter(|&terms| terms < FEW_TERMS.min(units as f64 / 12.0));
        (
            skew,
            singular.map(Warning::singular).or(few.map(|it| Warning::few_hits(it.round() as u64))),
        )
    }
}
