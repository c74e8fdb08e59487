//! Covariances fitted to few points in many dimensions.

use lowvar_core::linalg::SymmetricEigen;
use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::vector::{self, add_scaled, dot};

use super::WeightedPoints;
use crate::{Error, math};

/// Beyond this dimension, only the variances along and across the mean are fitted. Chosen, not
/// tuned: finding axes costs the cube of the dimension.
const MOST_FOR_AXES: usize = 200;
/// The least dimension in which axes are sought. Derived: with less, there is at most one direction
/// across the mean, and the pooled variance is its own.
const LEAST_FOR_AXES: usize = 3;
/// The effective size from which axes are sought, or half the dimension if that is more. Tuned on
/// the problems of `docs/rare-events.md`.
const LEAST_POINTS_FOR_AXES: f64 = 10.0;
/// The most axes across the mean. Chosen, not tuned: each adds passes over every sample.
const MOST_AXES: usize = 16;
/// The old covariance counts for this many points. Tuned on the problems of `docs/rare-events.md`.
const PRIOR_POINTS: f64 = 5.0;
/// The least value of n - 1 in Bessel's correction. Chosen, not tuned: it keeps the correction
/// finite when one point has all the weight.
const LEAST_FREEDOM: f64 = 1e-3;
/// Added to the root of the dimension in the range of eigenvalues that noise explains. Tuned on the
/// problems of `docs/rare-events.md`.
const EDGE_MARGIN: f64 = 2.0;
/// The margin by which [`widen`] raises the variance of a single axis. Tuned on the problems of
/// `docs/rare-events.md`.
const AXIS_MARGIN: f64 = 0.2;
/// The factor by which the variance along the mean is raised. Tuned on the problems of
/// `docs/rare-events.md`.
const WIDENING_ALONG: f64 = 1.2;
/// Stands in for a variance of zero or less. Chosen, not tuned: it is near the least positive
/// number.
const TINY_VARIANCE: f64 = 1e-300;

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

    /// The sum of the variances in all directions.
    fn trace(&self) -> f64 {
        let extra: f64 = self.axes.iter().map(|(_, stretch)| stretch * stretch - 1.0).sum();
        self.scales[0] * self.scales[0] * (self.scales.len() as f64 + extra)
    }
}

/// How an old variance is combined with that of the points.
#[derive(Clone, Copy)]
struct Update {
    /// The share of the way to the points' variance, which is less if they are few.
    share: f64,
    /// Bessel's correction n / (n - 1), which makes the points' variance unbiased.
    correction: f64,
}

impl Update {
    fn new(points: &WeightedPoints, step: f64) -> Self {
        let size = 1.0 / dot(points.weights(), points.weights());
        let freedom = (points.effective_size() - 1.0).max(0.0);
        Self {
            share: step * freedom / (freedom + PRIOR_POINTS),
            correction: size / (size - 1.0).max(LEAST_FREEDOM),
        }
    }

    fn blend(self, old: f64, new: f64) -> f64 {
        old + self.share * (self.correction * new - old)
    }
}

/// A variance of at least `least` for each coordinate. `centre` is the points' mean.
pub(super) fn diagonal(
    old: &Spread,
    points: &WeightedPoints,
    centre: &[f64],
    least: f64,
    step: f64,
) -> Spread {
    let Update { share, correction } = Update::new(points, step);
    let variances = points.mean(|index, x| correction * (x - centre[index]) * (x - centre[index]));
    // A variance's relative noise is the root of 2 for one point.
    let relative =
        |(variance, scale): (&f64, &f64)| (variance / (scale * scale) - 1.0) / 2f64.sqrt();
    let change: Vec<f64> = variances.iter().zip(&old.scales).map(relative).collect();
    // A change that all coordinates have in common is always believed.
    let change = points.denoise(&change, vector::unit(&vec![1.0; change.len()]).as_deref());
    let scale = |(scale, change): (&f64, f64)| {
        (scale * scale * (1.0 + share * 2f64.sqrt() * change)).max(least).sqrt()
    };
    Spread { scales: old.scales.iter().zip(change).map(scale).collect(), axes: Vec::new() }
}

/// A variance along the mean, the axes across it whose variances stand out of the noise, and one
/// pooled variance for all other directions.
///
/// `centre` is the points' mean, and `mean` that of the new law.
pub(super) fn full(
    old: &Spread,
    points: &WeightedPoints,
    (centre, mean): (&[f64], &[f64]),
    (least_along, least_across): (f64, f64),
    step: f64,
) -> Result<Spread, Error> {
    let dimension = mean.len();
    let update = Update::new(points, step);
    // A mean of zero has no direction, so the first coordinate stands in for it.
    let along = vector::unit(mean)
        .unwrap_or_else(|| (0..dimension).map(|index| f64::from(index == 0)).collect());
    let with_axes = (LEAST_FOR_AXES..=MOST_FOR_AXES).contains(&dimension)
        && points.effective_size() >= (dimension as f64 / 2.0).max(LEAST_POINTS_FOR_AXES);
    let scatter = Scatter::new(points, centre, &along, with_axes);
    let mut axes = if with_axes {
        let across = covariance_across(old, &along, &scatter.products, update);
        outstanding_axes(&across, points, update.share)?
    } else {
        Vec::new()
    };

    // The other directions share the variance across the mean that the axes do not account for.
    let old_along = old.between(&along, &along);
    let mut rest = update.blend(old.trace() - old_along, scatter.across);
    for (_, variance) in &axes {
        rest -= *variance;
    }
    let others = dimension - 1 - axes.len();

    // Too narrow costs far more than too wide, so single axes err on the wide side. The pooled
    // variance is known better, and an error in it is paid once for each direction.
    let pooled = if others == 0 {
        1.0
    } else {
        widen(rest / others as f64, AXIS_MARGIN / (others as f64).sqrt()).max(least_across)
    };
    for (_, variance) in &mut axes {
        *variance = widen(*variance, AXIS_MARGIN).max(least_across);
    }
    let variance_along = WIDENING_ALONG * update.blend(old_along, scatter.along);
    axes.push((along, variance_along.max(least_along)));

    // A spread holds each axis's standard deviation as a multiple of the pooled one.
    axes.iter_mut().for_each(|(_, variance)| *variance = (*variance / pooled).sqrt());
    Ok(Spread { scales: vec![pooled.sqrt(); dimension], axes })
}

/// The points' weighted second moments about their centre, split by a direction.
struct Scatter {
    /// The variance along the direction.
    along: f64,
    /// The sum of the variances across it.
    across: f64,
    /// The covariance across it, as a square of rows with the lower triangle filled. It is empty
    /// unless it was asked for.
    products: Vec<f64>,
}

impl Scatter {
    fn new(
        points: &WeightedPoints,
        centre: &[f64],
        direction: &[f64],
        with_products: bool,
    ) -> Self {
        let dimension = direction.len();
        let mut along = 0.0;
        let mut across = 0.0;
        let mut products = vec![0.0; if with_products { dimension * dimension } else { 0 }];
        for (point, weight) in points.iter() {
            let mut offset = point.to_vec();
            add_scaled(&mut offset, -1.0, centre);
            let length = dot(&offset, direction);
            add_scaled(&mut offset, -length, direction);
            along += weight * length * length;
            across += weight * dot(&offset, &offset);
            for (index, row) in products.chunks_exact_mut(dimension).enumerate() {
                add_scaled(&mut row[..=index], weight * offset[index], &offset);
            }
        }
        Self { along, across, products }
    }
}

/// The old covariance across the unit vector `along`, blended with the points' `products`. The
/// vector itself gets the eigenvalue -1, below every other, so that it is left out of the axes.
fn covariance_across(old: &Spread, along: &[f64], products: &[f64], update: Update) -> Array2<f64> {
    let dimension = along.len();
    let scale = old.scales[0];
    let mut across = Array2::from_shape_fn((dimension, dimension), |(i, j)| {
        update.blend(
            scale * scale * (f64::from(i == j) - along[i] * along[j]),
            products[i.max(j) * dimension + i.min(j)],
        )
    });
    // That took the old law to be the same in all directions. Each of its axes adds a term of rank
    // one.
    for (axis, stretch) in &old.axes {
        let mut part = axis.clone();
        add_scaled(&mut part, -dot(axis, along), along);
        let extra = (1.0 - update.share) * scale * scale * (stretch * stretch - 1.0);
        across.indexed_iter_mut().for_each(|((i, j), entry)| *entry += extra * (part[i] * part[j]));
    }
    across.indexed_iter_mut().for_each(|((i, j), entry)| *entry -= along[i] * along[j]);
    across
}

/// The eigenvectors of `across` whose variances are too large or too small to be noise, with those
/// variances. `share` is the points' part in the matrix.
fn outstanding_axes(
    across: &Array2<f64>,
    points: &WeightedPoints,
    share: f64,
) -> Result<Vec<(Vec<f64>, f64)>, Error> {
    let eigen = SymmetricEigen::new(across.view())?;
    let directions = across.nrows() - 1;
    // Marchenko and Pastur's edges, with a margin, bound what noise alone gives.
    let noise = ((directions as f64).sqrt() + EDGE_MARGIN) / points.effective_size().sqrt();
    let [low, high] =
        [(1.0 - noise).max(0.0), 1.0 + noise].map(|edge| 1.0 + share * (edge * edge - 1.0));
    // A point of large weight makes an axis of its own, too.
    let spike = share * directions as f64 * points.weights().iter().copied().fold(0.0, f64::max);

    // The eigenvalues fall from `first` to `last`. Whichever end lies farther beyond its edge,
    // relative to the median of those that are left, is taken next.
    let mut axes = Vec::new();
    let mut first: usize = 0;
    let mut last = directions - 1;
    while first < last && axes.len() < MOST_AXES {
        let median = eigen.values()[first.midpoint(last)];
        let top = eigen.values()[first] / (median * (high + spike));
        let bottom = median * low / eigen.values()[last].max(TINY_VARIANCE);
        if top.max(bottom) <= 1.0 {
            break;
        }
        let index = if top > bottom { first } else { last };
        axes.push((eigen.vectors().column(index).to_vec(), eigen.values()[index]));
        if top > bottom {
            first += 1;
        } else {
            last -= 1;
        }
    }
    Ok(axes)
}

/// Raises a variance by the factor e^(margin / 2). One below 1 is first drawn towards 1, by the
/// share `margin` of its logarithm.
fn widen(variance: f64, margin: f64) -> f64 {
    let power = if variance < 1.0 { 1.0 - margin } else { 1.0 };
    math::exp(math::ln(variance.max(TINY_VARIANCE)) * power + 0.5 * margin)
}
