//! Weighted points to fit a family to.

use std::sync::Arc;

use lowvar_core::linalg::vector::{self, add_scaled, dot};

use crate::importance::Proposal;
use crate::{Scaled, math};

/// Points in a model's input space, with weights that add up to 1.
#[derive(Clone, Debug)]
pub struct WeightedPoints {
    points: Arc<[Vec<f64>]>,
    weights: Vec<f64>,
    /// What the weights added up to.
    total: Scaled,
    /// How many points make one independent draw.
    redundancy: f64,
}

impl WeightedPoints {
    /// `None` if no point has any weight.
    pub fn new(points: impl IntoIterator<Item = (Vec<f64>, f64)>) -> Option<Self> {
        let (points, ln_weights): (Vec<_>, Vec<_>) =
            points.into_iter().filter(|it| it.1.is_finite()).unzip();
        Self {
            points: points.into(),
            weights: Vec::new(),
            total: Scaled::default(),
            redundancy: 1.0,
        }
        .with_ln_weights(ln_weights)
    }

    /// The same points with other weights, given as logarithms.
    pub fn with_ln_weights(&self, mut weights: Vec<f64>) -> Option<Self> {
        let largest = weights.iter().copied().reduce(f64::max).filter(|it| it.is_finite())?;
        math::map_in_place(
            &mut weights,
            #[inline(always)]
            move |it| math::exp(it - largest),
        );
        let sum = Some(weights.iter().sum::<f64>()).filter(|it| it.is_finite())?;
        let points = Arc::clone(&self.points);
        let total = Scaled::from_ln(largest) * sum;
        Some(Self { points, weights: vector::scaled(&weights, 1.0 / sum), total, ..*self })
    }

    /// Marks the points as dependent, with `redundancy` of them worth one independent draw.
    pub fn dependent(self, redundancy: f64) -> Self {
        Self { redundancy, ..self }
    }

    /// Flattens the weights by a power, as little as gives an effective size of `least`. That pulls
    /// a fit towards the law that drew the points, in place of towards one lucky point.
    pub fn tempered(self, least: f64) -> Self {
        let ln_weights = self.ln_weights();
        let mut flattened = self.clone();
        for power in (1..=20).map(|step| 1.0 - 0.05 * f64::from(step)) {
            if flattened.effective_size() >= least.min(0.5 * ln_weights.len() as f64) {
                break;
            }
            flattened = self
                .with_ln_weights(vector::scaled(&ln_weights, power.max(0.01)))
                .unwrap_or(flattened);
        }
        Self { total: self.total, ..flattened }
    }

    /// Each point with its weight. Points of negligible weight are left out.
    pub fn iter(&self) -> impl Iterator<Item = (&[f64], f64)> + Clone {
        let negligible = 1e-6 / self.weights.len() as f64;
        self.all().zip(self.weights.iter().copied()).filter(move |&(_, weight)| weight > negligible)
    }

    /// The number of equally weighted, independent points that would say as much.
    pub fn effective_size(&self) -> f64 {
        1.0 / dot(&self.weights, &self.weights) / self.redundancy
    }

    /// The weighted mean of `statistic(index, coordinate)` for each coordinate.
    pub fn mean(&self, statistic: impl Fn(usize, f64) -> f64) -> Vec<f64> {
        let mut sums = vec![0.0; self.dimension()];
        let mut total = 0.0;
        for (point, weight) in self.iter() {
            sums.iter_mut()
                .zip(point)
                .enumerate()
                .for_each(|(index, (sum, &x))| *sum += weight * statistic(index, x));
            total += weight;
        }
        vector::scaled(&sums, 1.0 / total)
    }

    pub fn all(&self) -> impl ExactSizeIterator<Item = &[f64]> + Clone {
        self.points.iter().map(Vec::as_slice)
    }

    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    pub fn ln_weights(&self) -> Vec<f64> {
        self.weights.iter().map(|&weight| math::ln(weight)).collect()
    }

    pub fn total(&self) -> Scaled {
        self.total
    }

    pub fn dimension(&self) -> usize {
        self.points[0].len()
    }

    /// ln(f / g) at every point, for each proposal g.
    pub fn ln_ratios<P: Proposal>(&self, proposals: &[P]) -> Vec<Vec<f64>> {
        let mut ratios = vec![vec![0.0; self.points.len()]; proposals.len()];
        for (first, batch) in (0..).step_by(128).zip(self.points.chunks(128)) {
            let columns = vector::columns(batch.iter().map(Vec::as_slice), self.dimension());
            for (proposal, ratios) in proposals.iter().zip(&mut ratios) {
                proposal.ln_ratio(&columns, &mut ratios[first..first + batch.len()]);
            }
        }
        ratios
    }

    /// The part of a fitted change that is not noise, when one point's noise is 1 in each coordinate.
    ///
    /// What lies `along` a unit vector is kept, as are coordinates that stand out singly. The rest
    /// shrinks by James and Stein's rule, which leaves a real change spread over many coordinates.
    pub fn denoise(&self, change: &[f64], along: Option<&[f64]>) -> Vec<f64> {
        let noise = 1.0 / self.effective_size();
        let mut rest = change.to_vec();
        let remove_along = |vector: &mut [f64]| {
            along.iter().for_each(|unit| add_scaled(vector, -dot(vector, unit), unit))
        };
        remove_along(&mut rest);
        let outstanding = noise * (2.0 * math::ln(change.len() as f64) + 4.0);
        rest.iter_mut().filter(|it| **it * **it > outstanding).for_each(|it| *it = 0.0);
        let free = rest.iter().filter(|it| **it != 0.0).count().saturating_sub(2) as f64;
        let share = if free > 0.0 { (free * noise / dot(&rest, &rest)).min(1.0) } else { 0.0 };
        let mut kept = change.to_vec();
        remove_along(&mut rest);
        add_scaled(&mut kept, -share, &rest);
        kept
    }
}
