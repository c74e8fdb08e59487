//! What an interval must allow for, and when it must warn.
//!
//! A sample that has missed the far end of a long tail has both a low mean and a low standard error.
//! The rest of the tail still shows what is missing. So the interval reaches as far as the mean
//! would, were the most extreme points replaced by what a fitted generalised Pareto law expects of
//! them. Only a tail too heavy for that is warned of.

use super::{FITTED_SHARE, Makeup, SINGULAR, SLOTS, Shape, Tail};
use crate::{EstimateBuilder, Warning};

/// The prior of the fit of a shape is worth this many points. Published: Vehtari et al. (2024).
const PRIOR_POINTS: f64 = 10.0;

// The rest were tuned on the laws that `Tail` was, and on options and poles under RQMC.

/// Above this shape, the fitted law says too little about the mean.
const TOO_HEAVY: f64 = 0.6;
/// Among independent points, the skew allows for a tail up to this shape. The fitted law counts in
/// full from `FULL_SHAPE` on.
const LIGHT: f64 = 0.3;
const FULL_SHAPE: f64 = 0.45;
/// The number of extreme points that the fitted law replaces, among independent points.
const TOP: usize = 10;
/// The standard errors that are added to a fitted shape, and the most that is added. A sample that
/// misses has a shape that is too low, too.
const SHAPE_ERRORS: f64 = 3.5;
const MOST_SHAPE_ERROR: f64 = 0.42;
/// The cap on that sum, as a law of shape 1 has no mean.
const MOST_SHAPE: f64 = 0.95;
/// What is added to the shape for evenly spread points, whose tail is far steadier: a constant, and a
/// share of the shape.
const EVEN_SHAPE_ERROR: f64 = 0.18;
const EVEN_SHAPE_SHARE: f64 = 0.35;
/// An outcome that was seen fewer times than this is rare, in a sample of `POINTS_PER_HIT` times as
/// many points.
const LEAST_HITS: usize = 10;
const POINTS_PER_HIT: f64 = 12.0;
/// The share of the variance of a few large units above which their extreme points decide the error.
const SINGULAR_SHARE: f64 = 0.5;
/// A tail that carries this share of the variance of a few large units explains their skew.
const EXPLAINING_SHARE: f64 = 0.3;

/// An allowance for the part of a tail that the sample may have missed, in standard errors.
#[derive(Clone, Copy, Debug)]
pub struct LongTail {
    /// The side of the value that it is on: 1 or -1.
    pub(crate) side: f64,
    /// How far the value would move if the most extreme points were as large as expected.
    pub(crate) deficit: f64,
    /// The standard error of the other points.
    pub(crate) rest: f64,
}

/// What the shape of a sample means for its estimate.
#[derive(Clone, Debug, Default)]
pub struct Judgement {
    /// The skewness of the estimate.
    pub skew: f64,
    /// The tails to allow for.
    pub long_tails: Vec<LongTail>,
    /// Why the interval may not cover all the same.
    pub warning: Option<Warning>,
}

impl From<(f64, Option<Warning>)> for Judgement {
    fn from((skew, warning): (f64, Option<Warning>)) -> Self {
        Self { skew, long_tails: Vec::new(), warning }
    }
}

impl Judgement {
    /// Stretches an estimate's interval, and adds any warning.
    pub fn apply(self, builder: EstimateBuilder) -> EstimateBuilder {
        builder.skew(self.skew).long_tails(self.long_tails).warnings(self.warning)
    }
}

impl Shape {
    /// Judges an estimate by the `tails` of the outputs that it is made from.
    pub fn judge(&self, makeup: Makeup, tails: impl IntoIterator<Item = Tail>) -> Judgement {
        let mut judgement = Judgement { skew: self.skew(), ..Judgement::default() };
        if !self.may_be_heavy() {
            return judgement;
        }
        let is_even = makeup.has_few_large_units();
        let mut is_explained = false;
        for tail in tails {
            let share = tail.share(makeup.units);
            if share <= FITTED_SHARE || !share.is_finite() {
                continue;
            }
            let hits = tail.length();
            if hits < LEAST_HITS && makeup.points() >= POINTS_PER_HIT * LEAST_HITS as f64 {
                judgement.warning.get_or_insert(Warning::few_hits(hits as u64));
                continue;
            }
            let Some(k) = tail.pareto_k() else { continue };
            if k > TOO_HEAVY && tail.is_spread() {
                return (self.skew(), Some(Warning::heavy_tail(k))).into();
            }
            if is_even && k > SINGULAR && share > SINGULAR_SHARE && tail.is_spread() {
                return (self.skew(), Some(Warning::singular(k))).into();
            }
            // The fit is noisy where the top is level, and such a tail is not long.
            let k = if tail.is_spread() { k } else { k.min(LIGHT) };
            // Each large unit has one point in the top.
            let top = tail.top(if is_even { makeup.units as usize } else { TOP });
            let error = if is_even { even_shape_error(k) } else { shape_error(k, hits) };
            let upper_k = (k + error).min(MOST_SHAPE);
            if tail.is_continuous(top, k, upper_k) {
                is_explained = true;
                // A few units' own skew is mostly the luck of the top, which the deficit measures.
                if is_even && share > EXPLAINING_SHARE && judgement.skew * tail.side > 0.0 {
                    judgement.skew = 0.0;
                }
            }
            let deficit = tail.deficit(top, k, upper_k);
            let (belief, replaced) = if is_even {
                (1.0, share)
            } else {
                (((k - LIGHT) / (FULL_SHAPE - LIGHT)).min(1.0), tail.excess_share(top))
            };
            if belief > 0.0 {
                let rest = (1.0 - replaced).max(0.0).sqrt();
                let allowance = LongTail { side: tail.side, deficit: belief * deficit, rest };
                judgement.long_tails.push(allowance);
            }
        }
        // A few terms that no tail leads up to are a rare outcome, on top of an output that varies.
        if !is_explained && !is_even && self.has_few_terms(makeup.units) {
            judgement.warning.get_or_insert(Warning::few_hits(self.terms().round() as u64));
        }
        judgement
    }
}

/// What to add to a shape `k` that was fitted to `points` independent points, for an upper bound.
fn shape_error(k: f64, points: usize) -> f64 {
    let std_error = (1.0 + k) / (points.min(SLOTS) as f64 + PRIOR_POINTS).sqrt();
    (SHAPE_ERRORS * std_error).min(MOST_SHAPE_ERROR)
}

/// As [`shape_error`], for evenly spread points.
fn even_shape_error(k: f64) -> f64 {
    EVEN_SHAPE_ERROR + EVEN_SHAPE_SHARE * k.max(0.0)
}
