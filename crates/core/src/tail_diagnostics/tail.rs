//! The most extreme points on one side of a mean, and the law that they suggest.

use crate::{diagnostics, math};

/// The most extreme points that a tail is fitted to. Chosen, not tuned: further ones share their
/// slots too often.
pub(super) const LONGEST_TAIL: u64 = 400;
/// The deepest rank in the test for a thinning tail. Derived: the slots resolve no deeper ones.
const DEEPEST_RANK: usize = 250;
/// A point is too large for the fitted law if one sample in this many would hold such a point.
/// Chosen, not tuned: rare enough to raise no false alarm.
const IMPLAUSIBLE: f64 = 1e4;
/// Keeps the formulas of the generalised Pareto law from dividing by a shape of zero.
const LEAST_SHAPE: f64 = 1e-3;

// The rest were tuned on Pareto, lognormal, Weibull and gamma laws, and on the cycles of queues and
// branching processes, at 30 to 100,000 points.

/// In a heavy tail, the largest value is all but always this many times the tenth largest.
pub(super) const LEAST_SPREAD: f64 = 1.4;
/// The test for a thinning tail uses no more than one point in this many, and no fewer ranks.
const POINTS_PER_RANK: u64 = 10;
const FEWEST_RANKS: usize = 30;
/// The ranks whose spacings give the shape at the very top.
const TOP_RANKS: usize = 20;
/// A trend of this many standard errors starts to count, and one more makes it count in full.
const CLEAR_TREND: f64 = 1.5;
/// In a tail that thins, the shape beyond the sample is this much below that at its top.
const FURTHER_THINNING: f64 = 0.1;
/// The other tail counts as the variable's bound if it is within this many tenth largest points.
const SHORT_SIDE: f64 = 3.0;

/// One tail of a variable that an estimate is made from. Distances are from the variable's mean, and
/// in units of what would move the estimate by one standard error.
#[derive(Clone, Debug)]
pub struct Tail {
    /// The largest distances, in falling order. Points that are not beyond the mean have zero.
    pub(super) distances: Vec<f64>,
    /// The largest distance on the other side.
    pub(super) opposite: f64,
    /// The direction in which the tail pulls the estimate: 1 or -1.
    pub(super) side: f64,
    /// The points of the whole sample.
    pub(super) count: u64,
}

impl Tail {
    /// The tail of `count` terms whose largest sizes are `largest`, in falling order, and whose mean
    /// size is `mean`, all in the units of a distance.
    pub fn of_sizes(largest: impl Iterator<Item = f64>, mean: f64, side: f64, count: u64) -> Self {
        let mut distances: Vec<f64> =
            largest.take(LONGEST_TAIL as usize).map(|it| (it - mean).max(0.0)).collect();
        distances.resize(LONGEST_TAIL.min(count) as usize, 0.0);
        Self { distances, opposite: mean, side, count }
    }

    /// The distance of the point that has `rank` larger ones.
    fn at(&self, rank: usize) -> f64 {
        self.distances.get(rank).copied().unwrap_or(0.0)
    }

    /// The number of points beyond the mean, up to [`LONGEST_TAIL`].
    pub(super) fn length(&self) -> usize {
        self.distances.partition_point(|&it| it > 0.0)
    }

    /// The share of the estimate's variance that the `points` most extreme points account for.
    pub(super) fn share(&self, points: u64) -> f64 {
        let largest = &self.distances[..self.distances.len().min(points as usize)];
        let mean = largest.iter().sum::<f64>() / largest.len() as f64;
        largest.iter().map(|it| (it - mean) * (it - mean)).sum()
    }

    /// Whether the top is spread out enough for the tail to be heavy.
    pub(super) fn is_spread(&self) -> bool {
        self.at(0) > LEAST_SPREAD * self.at(9)
    }

    /// The shape k of the generalised Pareto law that continues the tail beyond the sample.
    ///
    /// Many tails, such as that of a busy queue's cycles, follow a power law for a while and are then
    /// cut off. A fit to the whole tail takes them for heavy, so it gives way to the shape at the top
    /// as far as the thinning is clear.
    pub(super) fn pareto_k(&self) -> Option<f64> {
        let logarithms: Vec<f64> = self.distances.iter().copied().map(math::ln).collect();
        let whole = diagnostics::pareto_k_of_largest(&logarithms, self.count).ok()?;
        let Some((trend, top)) = self.thinning() else { return Some(whole) };
        let belief = (trend - CLEAR_TREND).clamp(0.0, 1.0);
        Some(whole + belief * (top - FURTHER_THINNING - whole).min(0.0))
    }

    /// How clearly the shape falls towards the top, in standard errors, and Hill's estimate of it
    /// there.
    ///
    /// Under a power law, the spacings of the logarithms times their ranks are independent
    /// exponentials of mean k. The trend is the slope of their regression on the log rank.
    fn thinning(&self) -> Option<(f64, f64)> {
        let deepest = (self.count / POINTS_PER_RANK) as usize;
        let ranks = deepest.min(DEEPEST_RANK).min(self.length().saturating_sub(1));
        if ranks < FEWEST_RANKS {
            return None;
        }
        // A power law is straight only when measured from its own origin. Measured from the mean,
        // which lies above that, it would seem to thin.
        let origin = if self.opposite < SHORT_SIDE * self.at(9) { self.opposite } else { 0.0 };
        let spacing = |rank: usize| {
            rank as f64 * math::ln((self.at(rank - 1) + origin) / (self.at(rank) + origin))
        };
        let spacings: Vec<f64> = (1..=ranks).map(spacing).collect();
        let ln_ranks: Vec<f64> = (1..=ranks).map(|rank| math::ln(rank as f64)).collect();
        let centre = mean(&ln_ranks);
        let covariance: f64 = ln_ranks.iter().zip(&spacings).map(|(x, y)| (x - centre) * y).sum();
        let spread: f64 = ln_ranks.iter().map(|x| (x - centre) * (x - centre)).sum();
        let trend = covariance / mean(&spacings) / spread.sqrt();
        trend.is_finite().then(|| (trend, mean(&spacings[..TOP_RANKS.min(ranks / 3)])))
    }

    /// The ranks that [`scale`](Self::scale) can use for a top of about `wanted` points.
    pub(super) fn top(&self, wanted: usize) -> usize {
        wanted.min(self.length() / 3).max(1)
    }

    /// The scale of the excesses of the `top` points over the next, for a law of shape `k`. It is
    /// read from deeper ranks, so that it does not depend on the luck of the top ones.
    fn scale(&self, top: usize, k: f64) -> f64 {
        let k = if k.abs() < LEAST_SHAPE { LEAST_SHAPE } else { k };
        let deep = (3 * top).min(self.length().saturating_sub(1)).max(top + 1);
        let odds = (top as f64 + 0.5) / (deep as f64 + 0.5);
        (self.at(top) - self.at(deep)) * k / (1.0 - libm::pow(odds, k))
    }

    /// How far the sum of the `top` points falls short of its mean, if their scale is that of shape
    /// `k` and their own shape is `upper_k`, which is below 1.
    pub(super) fn deficit(&self, top: usize, k: f64, upper_k: f64) -> f64 {
        let expected = self.at(top) + self.scale(top, k) / (1.0 - upper_k);
        (0..top).map(|rank| expected - self.at(rank)).sum()
    }

    /// The share of the estimate's variance that comes from the excesses of the `top` points.
    pub(super) fn excess_share(&self, top: usize) -> f64 {
        (0..top).map(|rank| self.at(rank).powi(2) - self.at(top).powi(2)).sum()
    }

    /// Whether the largest point fits the same law as the rest, and so is no outcome of another kind.
    pub(super) fn is_continuous(&self, top: usize, k: f64, upper_k: f64) -> bool {
        let upper_k = upper_k.max(LEAST_SHAPE);
        let scales = (libm::pow(IMPLAUSIBLE * top as f64, upper_k) - 1.0) / upper_k;
        self.at(0) - self.at(top) < scales * self.scale(top, k)
    }
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}
