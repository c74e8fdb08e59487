//! The judgement for an interval that makes no allowance for a long tail, and so must warn of any.
//! It is that of [`Rules::Strict`](super::Rules::Strict), whose checkpoints depend on its numbers.

use super::{Extremes, FITTED_SHARE, HEAVY, Makeup, SINGULAR, Shape};
use crate::Warning;

// These were tuned on the problems of `cargo xtask audit`.

/// The skewness assumed for a unit whose error comes from one extreme point, over the tail shape.
/// The units' own sample shows far less just when it matters, having missed the far tail.
const SKEW_BY_SHAPE: f64 = 10.0;
/// This over the number of points is added to [`HEAVY`], as the fit's prior and its noise put a few
/// dozen light-tailed values near that limit.
const SMALL_SAMPLE_ALLOWANCE: f64 = 6.0;
/// The share of the variance above which the extreme points are taken to decide the error.
const SINGULAR_SHARE: f64 = 0.7;

impl Shape {
    /// The skewness of the estimate, and why its interval may not cover.
    ///
    /// `columns` has an item for each output that the estimate is made from: the output's extremes,
    /// its mean, and its factor in the estimate divided by the standard error.
    pub fn judge_strictly<'a>(
        &self,
        makeup: Makeup,
        columns: impl IntoIterator<Item = (&'a Extremes, f64, f64)>,
    ) -> (f64, Option<Warning>) {
        let mut skew = self.skew();
        let mut singular = None;
        let units = makeup.units;
        let points = makeup.points();
        let heavy = HEAVY + SMALL_SAMPLE_ALLOWANCE / points;
        for (extremes, mean, factor) in columns.into_iter().take_while(|_| self.may_be_heavy()) {
            // `side` is the direction in which the tail pulls the estimate.
            for (tail, side) in extremes.maxima(mean).zip([factor.signum(), -factor.signum()]) {
                // The part of the variance that each unit's most extreme point would account for.
                let share = tail.spread_of_largest(units, factor / points);
                let fitted = if share > FITTED_SHARE { tail.pareto_k() } else { None };
                let Some(k) = fitted else { continue };
                if k > heavy {
                    return (skew, Some(Warning::heavy_tail(k)));
                }
                // The units' own skew is raised to what the tail's shape implies.
                if makeup.has_few_large_units() {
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
        let few_hits =
            self.has_few_terms(units).then(|| Warning::few_hits(self.terms().round() as u64));
        (skew, singular.map(Warning::singular).or(few_hits))
    }
}
