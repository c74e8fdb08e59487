//! Splitting a margin's calls in two, as if it were the least, or the greatest, of two planes.

use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::vector::squared_distance;
use lowvar_core::linalg::{LeastSquares, dot};

use super::pieces::Join;
use crate::math;

/// The calls that splits are grown from, and the most rounds of each.
const SEEDS: usize = 6;
const MOST_ROUNDS: usize = 10;
/// A residual below this share of the whole fit's is rounding, and counts as no smaller.
const EXACT: f64 = 1e-4;

/// A plane's slopes, and then its value at the origin.
struct Plane(Vec<f64>);

impl Plane {
    fn at(&self, point: &[f64]) -> f64 {
        dot(&self.0, point) + self.0[point.len()]
    }
}

/// Calls to split.
pub(super) struct Scatter<'a> {
    pub(super) features: &'a [Vec<f64>],
    pub(super) margins: &'a [f64],
}

impl Scatter<'_> {
    /// The fewest calls in a group: one more than fix a plane.
    pub(super) fn least_group(dimension: usize) -> usize {
        dimension + 2
    }

    /// The least-squares plane of the calls in a group, with its root mean square residual.
    fn plane(&self, is_member: impl Fn(usize) -> bool) -> Option<(Plane, f64)> {
        let dimension = self.features[0].len();
        let members: Vec<usize> = (0..self.margins.len()).filter(|&it| is_member(it)).collect();
        if members.len() < Self::least_group(dimension) {
            return None;
        }
        let entry = |(row, column): (usize, usize)| {
            *self.features[members[row]].get(column).unwrap_or(&1.0)
        };
        let design = Array2::from_shape_fn((members.len(), dimension + 1), entry);
        let margins: Vec<f64> = members.iter().map(|&it| self.margins[it]).collect();
        let plane = Plane(LeastSquares::new(design.view()).ok()?.solve(&margins).ok()?);
        let residuals: Vec<f64> = members.iter().map(|&it| self.residual(&plane, it)).collect();
        Some((plane, (dot(&residuals, &residuals) / members.len() as f64).sqrt()))
    }

    fn residual(&self, plane: &Plane, call: usize) -> f64 {
        self.margins[call] - plane.at(&self.features[call])
    }

    /// The best split that is found, as whether each call is in the second group, with the log likelihood
    /// that it gains over one plane. Each seed's neighbours, or its side of the origin, start a group.
    pub(super) fn split(&self, join: Join, hint: Option<usize>) -> Option<(Vec<bool>, f64)> {
        let count = self.margins.len();
        let (whole, residual) = self.plane(|_| true)?;
        let mut seeds: Vec<usize> = (0..count).collect();
        let excess = |call: usize| join.sign() * self.residual(&whole, call);
        seeds.sort_by(|&a, &b| excess(a).total_cmp(&excess(b)));
        let mut starts = Vec::new();
        for seed in hint.into_iter().chain(seeds.into_iter().take(SEEDS)) {
            let center = &self.features[seed];
            let distances: Vec<f64> =
                self.features.iter().map(|it| squared_distance(it, center)).collect();
            let mut sorted = distances.clone();
            sorted.sort_by(f64::total_cmp);
            let radius = sorted[Self::least_group(center.len()) - 1];
            starts.push(distances.iter().map(|&it| it <= radius).collect());
            starts.push(
                self.features
                    .iter()
                    .map(|it| dot(it, center) > 0.25 * dot(center, center))
                    .collect(),
            );
        }
        let splits = starts.into_iter().filter_map(|start| self.settle(start, join, residual));
        splits.max_by(|a, b| a.1.total_cmp(&b.1))
    }

    /// Fits a plane to each group and gives each call to the plane that decides there, until none moves
    /// (Magnani and Boyd, 2009).
    fn settle(&self, mut groups: Vec<bool>, join: Join, whole: f64) -> Option<(Vec<bool>, f64)> {
        let mut best: Option<(Vec<bool>, f64)> = None;
        for _ in 0..MOST_ROUNDS {
            let Some(((first, first_residual), (second, second_residual))) =
                self.plane(|it| !groups[it]).zip(self.plane(|it| groups[it]))
            else {
                break;
            };
            let gain = |&is_second: &bool| {
                let residual = if is_second { second_residual } else { first_residual };
                -math::ln((residual / whole).max(EXACT))
            };
            let gain = groups.iter().map(gain).sum();
            let decides = |it: &Vec<f64>| join.sign() * (second.at(it) - first.at(it)) < 0.0;
            let next: Vec<bool> = self.features.iter().map(decides).collect();
            let is_settled = next == groups;
            let judged = std::mem::replace(&mut groups, next);
            if best.as_ref().is_none_or(|it| gain > it.1) {
                best = Some((judged, gain));
            }
            if is_settled {
                break;
            }
        }
        best
    }
}
