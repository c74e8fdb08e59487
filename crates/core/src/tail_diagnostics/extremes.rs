//! The largest and smallest value of each slot.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;
use serde::{Deserialize, Serialize};

use super::slots::{LANES, SLOTS, STRETCH, deal, fold, lane_slot, split, used};
use super::tail::{LEAST_SPREAD, LONGEST_TAIL, Tail};
use crate::rng::cpu;
use crate::stored::{self, require};
use crate::{Error, check, diagnostics, math};

/// The extremes of one variable in each of [`SLOTS`] slots, which stand for its two tails.
#[derive(Clone, Debug)]
pub struct Extremes {
    count: u64,
    /// The largest of each slot, and then the smallest.
    bounds: Vec<f64>,
}

impl Default for Extremes {
    fn default() -> Self {
        let mut bounds = vec![f64::NEG_INFINITY; 2 * SLOTS];
        bounds[SLOTS..].fill(f64::INFINITY);
        Self { count: 0, bounds }
    }
}

impl Extremes {
    /// Adds finite values.
    pub fn extend(&mut self, values: &[f64]) {
        let (stretches, rest) = split(self.count, values);
        for stretch in stretches {
            let (high, low) = dispatch!(cpu::simd_level(), simd => {
                (fold(simd, stretch, |a, b| a.max(b)), fold(simd, stretch, |a, b| a.min(b)))
            });
            let first = lane_slot(self.count);
            for lane in 0..LANES {
                let top = first + lane;
                let bottom = SLOTS + first + lane;
                self.bounds[top] = self.bounds[top].max(high[lane]);
                self.bounds[bottom] = self.bounds[bottom].min(low[lane]);
            }
            self.count += STRETCH as u64;
        }
        if !rest.is_empty() {
            self.add(rest, rest, rest.len() as u64);
        }
    }

    /// Adds the values of `later`.
    ///
    /// # Errors
    /// If either was stored with another number of slots.
    pub fn merge(&mut self, later: &Self) -> Result<(), Error> {
        for it in [&*self, later] {
            check::dimension("the extremes to merge", 2 * SLOTS, it.bounds.len())?;
        }
        let (largest, smallest) = later.bounds.split_at(SLOTS);
        self.add(used(largest, later.count), used(smallest, later.count), later.count);
        Ok(())
    }

    /// Deals the extremes of `count` values.
    fn add(&mut self, high: &[f64], low: &[f64], count: u64) {
        let (largest, smallest) = self.bounds.split_at_mut(SLOTS);
        deal(largest, self.count, high, |old, new| if new > old { new } else { old });
        deal(smallest, self.count, low, |old, new| if new < old { new } else { old });
        self.count = self.count.saturating_add(count);
    }

    /// The largest distance of a value from `mean`.
    pub fn largest_deviation(&self, mean: f64) -> f64 {
        self.maxima(mean).map(|it| it.largest_distance()).fold(0.0, f64::max)
    }

    /// The upper and the lower tail, for an estimate that each point enters with this `factor`, in
    /// standard errors.
    pub fn tails(&self, mean: f64, factor: f64) -> Vec<Tail> {
        let sides: Vec<Maxima> = self.maxima(mean).collect();
        let tail = |(own, other, side): (&Maxima, &Maxima, f64)| Tail {
            distances: own.largest(LONGEST_TAIL).map(|it| it * factor.abs()).collect(),
            opposite: other.largest_distance() * factor.abs(),
            side: side * factor.signum(),
            count: self.count,
        };
        [(&sides[0], &sides[1], 1.0), (&sides[1], &sides[0], -1.0)].map(tail).into()
    }

    /// The slots' upper and lower extremes, as distances from `mean`.
    pub(super) fn maxima(&self, mean: f64) -> impl Iterator<Item = Maxima> {
        self.bounds.chunks_exact(SLOTS).zip([1.0, -1.0]).map(move |(bounds, sign)| {
            let mut maxima: Vec<f64> =
                used(bounds, self.count).iter().map(|it| (sign * (it - mean)).max(0.0)).collect();
            maxima.sort_unstable_by(|a, b| b.total_cmp(a));
            Maxima { maxima, count: self.count }
        })
    }
}

/// One tail of a variable, as far as the extremes of its slots show it.
pub(super) struct Maxima {
    /// The largest distance in each slot, in falling order.
    maxima: Vec<f64>,
    count: u64,
}

impl Maxima {
    fn largest_distance(&self) -> f64 {
        self.maxima.first().copied().unwrap_or(0.0)
    }

    /// The distances of the `points` most extreme points, as far as the slots tell. A point that
    /// shares its slot with a larger one is taken to lie between its neighbours in rank.
    fn largest(&self, points: u64) -> impl Iterator<Item = f64> + Clone {
        let count = self.count as f64;
        let slots = self.maxima.len() as f64;
        (0..points.min(LONGEST_TAIL).min(self.count)).map(move |rank| {
            // This is the chance that a slot holds none of the `rank` larger points. The expected
            // number of slots that do hold one is this point's place among the maxima.
            let untouched = math::exp(count / slots * libm::log1p(-(rank as f64) / count));
            let place = (slots * (1.0 - untouched)).min(slots - 1.0);
            let above = self.maxima[place as usize];
            let below = self.maxima[place.ceil() as usize];
            above + place.fract() * (below - above)
        })
    }

    /// The sum of squared deviations among the `points` most extreme points, each times `scale`.
    pub(super) fn spread_of_largest(&self, points: u64, scale: f64) -> f64 {
        let largest: Vec<f64> = self.largest(points).map(|it| it * scale).collect();
        let mean = largest.iter().sum::<f64>() / largest.len() as f64;
        largest.iter().map(|it| (it - mean) * (it - mean)).sum()
    }

    /// The tail's shape, unless its top is too level to be heavy.
    pub(super) fn pareto_k(&self) -> Option<f64> {
        let largest = *self.maxima.first()?;
        let tenth_largest = *self.maxima.get(9)?;
        let is_spread = largest > LEAST_SPREAD * tenth_largest;
        if !is_spread {
            return None;
        }
        let logarithms: Vec<f64> = self.largest(LONGEST_TAIL).map(math::ln).collect();
        diagnostics::pareto_k_of_largest(&logarithms, self.count).ok()
    }
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Extremes")]
struct Form {
    count: u64,
    #[serde(with = "stored::floats")]
    bounds: Vec<f64>,
}

crate::stored_as!(Extremes, Form);

impl Extremes {
    fn checked(self) -> Result<Self, String> {
        require(self.count <= stored::MOST_COUNT, "count", "be at most 2^62")?;
        require(self.bounds.len() == 2 * SLOTS, "extremes", "number two for each slot")
            .map(|()| self)
    }
}
