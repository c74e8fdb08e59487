//! Covariances fitted to few points in many dimensions.

use lowvar_core::linalg::SymmetricEigen;
use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::vector::{self, add_scaled, dot};

use super::WeightedPoints;
use crate::{Error, math};

/// Beyond this dimension, only the variances along and across the mean are fitted.
const MOST_FOR_AXES: usize = 200;
const MOST_AXES: usize = 16;
/// The old covariance counts for this many points.
const PRIOR_POINTS: f64 = 5.0;

/// A scale for each coordinate, and orthogonal unit axes with a stretch each. With axes, the
/// scales are all equal.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Spread {
    pub(super) scales: Vec<f64>,
    pub(super) axes: Vec<(Vec<f64>, f64)>,
}

impl Spread {
    /// The covariance of the projections on two vectors.
    fn between(&self, first: &[f64], second: &[f64]) -> f64 {
        let extra = self.axes.iter().map(|(axis, stretch)| {
            (stretch * stretch - 1.0) * dot(axis, first) * dot(axis, second)
        });
        self.scales[0] * self.scales[0] * (dot(first, second) + extra.sum::<f64>())
    }

    fn trace(&self) -> f64 {
        let extra: f64 = self.axes.iter().map(|(_, stretch)| stretch * stretch - 1.0).sum();
        self.scales[0] * self.scales[0] * (self.scales.len() as f64 + extra)
    }
}

/// The share of the way to the fitted covariance, and the factor that makes that unbiased.
fn trust(points: &WeightedPoints, step: f64) -> (f64, f64) {
    let size = 1.0 / dot(points.weights(), points.weights());
    let freedom = (points.effective_size() - 1.0).max(0.0);
    (step * freedom / (freedom + PRIOR_POINTS), size / (size - 1.0).max(1e-3))
}

pub(super) fn diagonal(
    old: &Spread,
    points: &WeightedPoints,
    centre: &[f64],
    least: f64,
    step: f64,
) -> Spread {
    let (share, correction) = trust(points, step);
    let variances = points.mean(|index, x| correction * (x - centre[index]) * (x - centre[index]));
    // A variance's relative noise is the root of 2 for one point.
    let relative =
        |(variance, scale): (&f64, &f64)| (variance / (scale * scale) - 1.0) / 2f64.sqrt();
    let change: Vec<f64> = variances.iter().zip(&old.scales).map(relative).collect();
    let change = points.denoise(&change, vector::unit(&vec![1.0; change.len()]).as_deref());
    let scale = |(scale, change): (&f64, f64)| {
        (scale * scale * (1.0 + share * 2f64.sqrt() * change)).max(least).sqrt()
    };
    Spread { scales: old.scales.iter().zip(change).map(scale).collect(), axes: Vec::new() }
}

/// A variance along the mean, the axes across it whose variances stand out of the noise, and one
/// pooled variance for all other directions.
pub(super) fn full(
    old: &Spread,
    points: &WeightedPoints,
    (centre, mean): (&[f64], &[f64]),
    (least_along, least_across): (f64, f64),
    step: f64,
) -> Result<Spread, Error> {
    let dimension = mean.len();
    let (share, correction) = trust(points, step);
    let blend = |old: f64, new: f64| old + share * (correction * new - old);
    let along = vector::unit(mean)
        .unwrap_or_else(|| (0..dimension).map(|index| f64::from(index == 0)).collect());
    let with_axes = (3..=MOST_FOR_AXES).contains(&dimension)
        && points.effective_size() >= (dimension as f64 / 2.0).max(10.0);
    let mut along_sum = 0.0;
    let mut across_sum = 0.0;
    let mut products = vec![0.0; if with_axes { dimension * dimension } else { 0 }];
    for (point, weight) in points.iter() {
        let mut offset = point.to_vec();
        add_scaled(&mut offset, -1.0, centre);
        let length = dot(&offset, &along);
        add_scaled(&mut offset, -length, &along);
        along_sum += weight * length * length;
        across_sum += weight * dot(&offset, &offset);
        for (index, row) in products.chunks_exact_mut(dimension).enumerate() {
            add_scaled(&mut row[..=index], weight * offset[index], &offset);
        }
    }
    let old_along = old.between(&along, &along);
    let mut rest = blend(old.trace() - old_along, across_sum);
    let mut count = dimension - 1;
    let mut axes = Vec::new();
    if with_axes {
        let mut across = Array2::from_shape_fn((dimension, dimension), |(i, j)| {
            blend(
                old.scales[0] * old.scales[0] * (f64::from(i == j) - along[i] * along[j]),
                products[i.max(j) * dimension + i.min(j)],
            )
        });
        for (axis, stretch) in &old.axes {
            let mut part = axis.clone();
            add_scaled(&mut part, -dot(axis, &along), &along);
            let extra = (1.0 - share) * old.scales[0] * old.scales[0] * (stretch * stretch - 1.0);
            across
                .indexed_iter_mut()
                .for_each(|((i, j), entry)| *entry += extra * (part[i] * part[j]));
        }
        // The mean's own direction is sent below every other, to be left out.
        across.indexed_iter_mut().for_each(|((i, j), entry)| *entry -= along[i] * along[j]);
        let eigen = SymmetricEigen::new(across.view())?;
        // Marchenko and Pastur's edges, with a margin, bound what noise alone gives.
        let noise = ((count as f64).sqrt() + 2.0) / points.effective_size().sqrt();
        // A point of large weight makes an axis of its own, too.
        let spike = share * count as f64 * points.weights().iter().copied().fold(0.0, f64::max);
        let [low, high] =
            [(1.0 - noise).max(0.0), 1.0 + noise].map(|edge| 1.0 + share * (edge * edge - 1.0));
        let mut first = 0;
        let mut last = count - 1;
        while first < last && axes.len() < MOST_AXES {
            let median = eigen.values()[first.midpoint(last)];
            let top = eigen.values()[first] / (median * (high + spike));
            let bottom = median * low / eigen.values()[last].max(1e-300);
            if top.max(bottom) <= 1.0 {
                break;
            }
            let index = if top > bottom { first } else { last };
            (first, last) = if top > bottom { (first + 1, last) } else { (first, last - 1) };
            axes.push((eigen.vectors().column(index).to_vec(), eigen.values()[index]));
            (rest, count) = (rest - eigen.values()[index], count - 1);
        }
    }
    // Too narrow costs far more than too wide, so single axes err on the wide side. The pooled
    // variance is known better, and an error in it is paid once for each direction.
    let widen = |variance: f64, margin: f64| {
        math::exp(
            math::ln(variance.max(1e-300)) * if variance < 1.0 { 1.0 - margin } else { 1.0 }
                + 0.5 * margin,
        )
    };
    let pooled = if count == 0 {
        1.0
    } else {
        widen(rest / count as f64, 0.2 / (count as f64).sqrt()).max(least_across)
    };
    axes.iter_mut().for_each(|(_, variance)| *variance = widen(*variance, 0.2).max(least_across));
    axes.push((along, (1.2 * blend(old_along, along_sum)).max(least_along)));
    axes.iter_mut().for_each(|(_, variance)| *variance = (*variance / pooled).sqrt());
    Ok(Spread { scales: vec![pooled.sqrt(); dimension], axes })
}
