//! Weighted points to fit a family to.

use std::sync::Arc;

use lowvar_core::check;
use lowvar_core::linalg::vector::{self, add_scaled, dot};

use crate::importance::Proposal;
use crate::{Error, Scaled, math};

/// Tempering tries this many powers, `POWER_STEP` apart, from just below 1 down to 0. Chosen, not
/// tuned: a finer search would barely move a fit.
const POWERS: i32 = 20;
const POWER_STEP: f64 = 0.05;
/// The power that stands in for 0. Chosen, not tuned: any small positive one keeps a weight of zero
/// at zero.
const LEAST_POWER: f64 = 0.01;
/// All the points that [`WeightedPoints::iter`] leaves out hold at most this share of the weight.
/// Chosen, not tuned: it is far below a fit's noise.
const NEGLIGIBLE_WEIGHT: f64 = 1e-6;
/// The points that a proposal is given at once. Chosen, not tuned: enough for vector loops, and few
/// enough to stay in cache from one proposal to the next.
const BATCH: usize = 128;
/// The largest of d squared standard normals is about 2 ln d. A coordinate stands out of the noise
/// if it passes that by this margin. Tuned on the problems of `docs/rare-events.md`.
const OUTSTANDING_MARGIN: f64 = 4.0;

/// Points in a model's input space, with weights that add up to 1.
///
/// This is what a [`Family`](super::Family) is fitted to. There is always at least one point, and
/// all have the same dimension. Clones and reweighted copies share the points' storage.
///
/// ```
/// use lowvar_vrt::importance::family::WeightedPoints;
///
/// // Weights of 1 and 3, given as logarithms.
/// let points = WeightedPoints::new([(vec![0.0], 0.0), (vec![4.0], 3f64.ln())]).unwrap();
/// assert!((points.weights()[1] - 0.75).abs() < 1e-12);
/// assert!((points.total().to_f64() - 4.0).abs() < 1e-12);
/// assert!((points.mean(|_, x| x)[0] - 3.0).abs() < 1e-12);
/// // One over the sum of 1/16 and 9/16.
/// assert!((points.effective_size() - 1.6).abs() < 1e-12);
///
/// assert!(points.with_ln_weights(vec![0.0]).is_none());
/// assert!(WeightedPoints::new([(vec![0.0], 0.0), (vec![1.0, 2.0], 0.0)]).is_none());
/// assert!(WeightedPoints::new([(vec![], 0.0)]).is_none());
/// ```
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
    /// Checks the arguments of [`Family::fit`](super::Family::fit), for a `member` to be fitted to
    /// these points.
    ///
    /// # Errors
    /// If its dimension is not theirs, or `step` is not above 0 and at most 1.
    pub fn require_fit(&self, member: &impl Proposal, step: f64) -> Result<(), Error> {
        check::dimension("the points to fit", member.dimension(), self.dimension())?;
        check::probability("step", check::positive("step", step)?).map(drop)
    }

    /// Points, each with the **natural logarithm** of its weight. The weights need not add up to 1,
    /// and may lie far outside the range of `f64`.
    ///
    /// A point whose logarithm is not finite is dropped, so minus infinity stands for no weight.
    /// The result is `None` if no point is left, or if the points given are of unequal or zero
    /// length.
    pub fn new(points: impl IntoIterator<Item = (Vec<f64>, f64)>) -> Option<Self> {
        let mut dimension = None;
        let mut kept = Vec::new();
        let mut ln_weights = Vec::new();
        for (point, ln_weight) in points {
            let expected = *dimension.get_or_insert(point.len());
            if point.is_empty() || point.len() != expected {
                return None;
            }
            if ln_weight.is_finite() {
                kept.push(point);
                ln_weights.push(ln_weight);
            }
        }
        Self { points: kept.into(), weights: Vec::new(), total: Scaled::default(), redundancy: 1.0 }
            .with_ln_weights(ln_weights)
    }

    /// The same points with other weights, given as natural logarithms in the order of
    /// [`weights`](Self::weights). A point given minus infinity stays, with a weight of zero.
    ///
    /// The result is `None` if there is not one logarithm for each point, if one is NaN or plus
    /// infinity, or if all are minus infinity.
    pub fn with_ln_weights(&self, ln_weights: Vec<f64>) -> Option<Self> {
        if ln_weights.len() != self.points.len() {
            return None;
        }
        // Weights are taken relative to the largest, so that none overflows.
        let mut weights = ln_weights;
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
    #[doc(hidden)]
    pub fn dependent(self, redundancy: f64) -> Self {
        Self { redundancy, ..self }
    }

    /// Flattens the weights by a power, as little as gives an effective size of `least`. That pulls
    /// a fit towards the law that drew the points, in place of towards one lucky point.
    ///
    /// The size aimed at is at most half the number of points. Powers are tried from 0.95 down in
    /// steps of 0.05, and if none is enough the last, 0.01, is taken. Weights that are even enough
    /// already stay as they are, and the [`total`](Self::total) never changes.
    pub fn tempered(self, least: f64) -> Self {
        let ln_weights = self.ln_weights();
        let wanted = least.min(0.5 * ln_weights.len() as f64);
        let mut flattened = self.clone();
        for power in (1..=POWERS).map(|step| 1.0 - POWER_STEP * f64::from(step)) {
            if flattened.effective_size() >= wanted {
                break;
            }
            flattened = self
                .with_ln_weights(vector::scaled(&ln_weights, power.max(LEAST_POWER)))
                .unwrap_or(flattened);
        }
        Self { total: self.total, ..flattened }
    }

    /// Each point with its weight. Points of negligible weight are left out.
    pub fn iter(&self) -> impl Iterator<Item = (&[f64], f64)> + Clone {
        let negligible = NEGLIGIBLE_WEIGHT / self.weights.len() as f64;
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

    /// Every point, however small its weight.
    #[doc(hidden)]
    pub fn all(&self) -> impl ExactSizeIterator<Item = &[f64]> + Clone {
        self.points.iter().map(Vec::as_slice)
    }

    /// The weights, which add up to 1, of the points that [`new`](Self::new) kept, in their order.
    /// They include the negligible ones that [`iter`](Self::iter) leaves out.
    pub fn weights(&self) -> &[f64] {
        &self.weights
    }

    /// The logarithms of the [`weights`](Self::weights).
    #[doc(hidden)]
    pub fn ln_weights(&self) -> Vec<f64> {
        self.weights.iter().map(|&weight| math::ln(weight)).collect()
    }

    /// The sum of the weights as they were given, before they were scaled to add up to 1. For the
    /// likelihood ratios of a pilot's hits, this over the pilot's size estimates the probability.
    pub fn total(&self) -> Scaled {
        self.total
    }

    /// The number of coordinates of each point, which is at least 1.
    pub fn dimension(&self) -> usize {
        self.points[0].len()
    }

    /// ln(f / g) at every point, for each proposal g.
    #[doc(hidden)]
    pub fn ln_ratios<P: Proposal>(&self, proposals: &[P]) -> Vec<Vec<f64>> {
        let mut ratios = vec![vec![0.0; self.points.len()]; proposals.len()];
        for (first, batch) in (0..).step_by(BATCH).zip(self.points.chunks(BATCH)) {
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
    ///
    /// So give `change` in units of one point's standard deviation; its noise then has a variance
    /// of one over the [`effective_size`](Self::effective_size). It has an entry for each
    /// parameter, however many those are, and so has the result. An `along` of another length is
    /// ignored.
    ///
    /// ```
    /// use lowvar_vrt::importance::family::WeightedPoints;
    ///
    /// // With 100 equal weights, the noise is 0.1 in each coordinate.
    /// let points = WeightedPoints::new(vec![(vec![0.0; 5], 0.0); 100]).unwrap();
    /// let kept = points.denoise(&[3.0, 0.05, -0.05, 0.05, -0.05], None);
    /// assert_eq!(kept, [3.0, 0.0, 0.0, 0.0, 0.0]);
    /// ```
    pub fn denoise(&self, change: &[f64], along: Option<&[f64]>) -> Vec<f64> {
        let along = along.filter(|unit| unit.len() == change.len());
        let remove_along = |vector: &mut [f64]| {
            along.iter().for_each(|unit| add_scaled(vector, -dot(vector, unit), unit))
        };
        let noise = 1.0 / self.effective_size();

        // Set aside all that is kept whole, which leaves the part that may be noise.
        let mut rest = change.to_vec();
        remove_along(&mut rest);
        let outstanding = noise * (2.0 * math::ln(change.len() as f64) + OUTSTANDING_MARGIN);
        rest.iter_mut().filter(|it| **it * **it > outstanding).for_each(|it| *it = 0.0);

        // Of k coordinates x with variance σ², James and Stein remove the share (k - 2) σ² / |x|².
        let free = rest.iter().filter(|it| **it != 0.0).count().saturating_sub(2) as f64;
        let share = if free > 0.0 { (free * noise / dot(&rest, &rest)).min(1.0) } else { 0.0 };
        let mut kept = change.to_vec();
        // Zeroing coordinates has given the rest a part along the unit vector again.
        remove_along(&mut rest);
        add_scaled(&mut kept, -share, &rest);
        kept
    }
}
