//! Means and covariances of linear combinations of the tallied columns, over all strata.

use lowvar_core::{Moments, Scaled, math};

use crate::engine::Stratum;

/// The relative error within which moments are taken for those of zeros and ones. Chosen, not
/// tuned: far above rounding, and too small for other values to match by chance.
const INDICATOR_TOLERANCE: f64 = 1e-9;
/// A spread of the units within this many rounding errors counts as none. Chosen, not tuned: a
/// model rounds several times on the way to its output.
const ROUNDING_MARGIN: f64 = 8.0;

/// Columns, each with a coefficient.
pub(crate) type Terms = [(usize, Scaled)];

#[derive(Clone, Debug)]
pub(crate) struct Strata(pub(crate) Vec<Stratum>);

fn mean(moments: &Moments, terms: &Terms) -> Scaled {
    terms.iter().map(|&(column, factor)| factor * moments.mean(column).unwrap_or_default()).sum()
}

fn covariance(moments: &Moments, first: &Terms, second: &Terms) -> Scaled {
    let row = |&(i, a): &(usize, Scaled)| {
        a * second
            .iter()
            .map(|&(j, b)| b * moments.covariance(i, j).unwrap_or_default())
            .sum::<Scaled>()
    };
    first.iter().map(row).sum()
}

impl Stratum {
    pub(super) fn unit_variance(&self, terms: &Terms) -> Scaled {
        covariance(&self.units, terms, terms).abs()
    }

    /// This stratum's share of the covariance of two estimated means.
    fn share(&self, first: &Terms, second: &Terms) -> Scaled {
        covariance(&self.units, first, second) * self.probability * self.probability
            / self.units.count() as f64
    }
}

impl Strata {
    pub(crate) fn units(&self) -> u64 {
        self.0.iter().map(|stratum| stratum.units.count()).sum()
    }

    pub(crate) fn mean(&self, terms: &Terms) -> Scaled {
        // The probabilities need not sum to exactly 1, but a constant must keep its value.
        let first = mean(&self.0[0].points, terms);
        if self.0[1..].iter().all(|stratum| mean(&stratum.points, terms) == first) {
            return first;
        }
        self.0.iter().map(|stratum| mean(&stratum.points, terms) * stratum.probability).sum()
    }

    /// The covariance of two estimated means.
    pub(crate) fn covariance(&self, first: &Terms, second: &Terms) -> Scaled {
        self.0.iter().map(|stratum| stratum.share(first, second)).sum()
    }

    /// The degrees of freedom of an estimated mean's variance, by Welch and Satterthwaite.
    pub(crate) fn degrees_of_freedom(&self, terms: &Terms) -> f64 {
        let most = (self.units() - self.0.len() as u64) as f64;
        let mut total = Scaled::default();
        let mut noise = Scaled::default();
        for stratum in &self.0 {
            let share = stratum.share(terms, terms).abs();
            total += share;
            noise += share * share / (stratum.units.count() - 1) as f64;
        }
        if self.0.len() == 1 || noise.is_zero() {
            most
        } else {
            (total * total / noise).to_f64().clamp(1.0, most)
        }
    }

    /// An upper confidence bound on the probability of an outcome that no unit had. At worst it lies
    /// in the most thinly sampled stratum.
    pub(crate) fn unseen_probability(&self, level: f64) -> f64 {
        let density = |it: &Stratum| it.units.count() as f64 / it.probability;
        math::no_hit_bound(self.0.iter().map(density).fold(f64::MAX, f64::min), level)
    }

    /// If a column's moments are those of zeros and ones, the count of whichever is rarer.
    pub(crate) fn rarer_outcomes(&self, column: usize) -> Option<u64> {
        let mut ones = 0;
        let mut points = 0;
        for Stratum { points: moments, .. } in &self.0 {
            let count = moments.count() as f64;
            let mean = moments.mean(column)?.to_f64();
            let squares = moments.covariance(column, column)?.to_f64() * (count - 1.0);
            let hits = (mean * count).round();
            let near = |a: f64, b: f64| (a - b).abs() <= INDICATOR_TOLERANCE * b;
            // Zeros and ones have a whole sum h, and squared deviations that sum to h (1 - h / n).
            if !(near(mean * count, hits) && near(squares, hits * (1.0 - hits / count))) {
                return None;
            }
            ones += hits as u64;
            points += moments.count();
        }
        Some(ones.min(points - ones))
    }

    /// The variance at one independent point: that within the strata plus that between them.
    pub(crate) fn point_variance(&self, terms: &Terms) -> Scaled {
        let overall = self.mean(terms);
        let part = |stratum: &Stratum| {
            let gap = mean(&stratum.points, terms) - overall;
            (covariance(&stratum.points, terms, terms).abs() + gap * gap) * stratum.probability
        };
        self.0.iter().map(part).sum()
    }

    /// The size of the rounding error in one unit's value.
    pub(crate) fn rounding(&self, terms: &Terms) -> Scaled {
        let size = |stratum: &Stratum, term: &Terms| {
            mean(&stratum.points, term).abs() + covariance(&stratum.points, term, term).abs().sqrt()
        };
        let sizes = self
            .0
            .iter()
            .flat_map(|it| terms.chunks(1).map(move |term| size(it, term) * it.probability));
        sizes.sum::<Scaled>() * f64::EPSILON
    }

    /// Whether a variance of the estimated mean is no more than the units' rounding errors give.
    pub(crate) fn is_rounding(&self, variance: Scaled, terms: &Terms) -> bool {
        (variance.abs() * self.units() as f64).sqrt() <= self.rounding(terms) * ROUNDING_MARGIN
    }
}
