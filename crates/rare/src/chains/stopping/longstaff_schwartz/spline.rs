//! A regression that is more flexible than the user's basis, and needs nothing else of the state.

use lowvar_core::linalg::fit_basis_heeding;
use lowvar_run::heed;

use super::induction::{Points, fit};
use super::rule::combination;
use crate::Error;

/// There is a knot for every so many paths, up to a limit. Tuned on the options of
/// `lowvar_models::options`.
const PATHS_A_KNOT: usize = 25;
const MOST_KNOTS: usize = 6;
/// The most paths that are fitted. Chosen, not tuned: it bounds the time, and the noise of so many is
/// slight.
const MOST_PATHS: usize = 8192;

/// The user's basis, with broken lines in the reward and in the fit of that basis alone.
pub(super) struct Spline {
    plain: Vec<f64>,
    /// The knots in the reward, and in the plain fit.
    knots: [Vec<f64>; 2],
    coefficients: Vec<f64>,
}

impl Spline {
    /// Fits the `gains` of the paths with these `indices`, of which there must be some.
    pub(super) fn new(points: &Points, indices: &[usize], gains: &[f64]) -> Result<Self, Error> {
        let indices = &indices[..indices.len().min(MOST_PATHS)];
        let plain = fit(points, indices, gains)?;
        let rewards: Vec<f64> = indices.iter().map(|&it| points.rewards[it]).collect();
        let fitted: Vec<f64> =
            indices.iter().map(|&it| combination(&plain, points.basis(it))).collect();
        let knots = [knots(&rewards), knots(&fitted)];
        let mut columns = points.columns(indices);
        for (values, knots) in [rewards, fitted].iter().zip(&knots) {
            let hinge = |knot| values.iter().map(|value| hinge(*value, knot)).collect();
            columns.extend(knots.iter().copied().map(hinge));
        }
        let gains = indices.iter().map(|&it| gains[it]).collect();
        Ok(Self { plain, knots, coefficients: fit_basis_heeding(columns, gains, heed)? })
    }

    /// The fit at one of the `points`.
    pub(super) fn value(&self, points: &Points, index: usize) -> f64 {
        let basis = points.basis(index);
        let values = [points.rewards[index], combination(&self.plain, basis)];
        let mut sum = combination(&self.coefficients, basis);
        let mut coefficients = self.coefficients[basis.len()..].iter();
        for (value, knots) in values.into_iter().zip(&self.knots) {
            let terms = knots.iter().zip(&mut coefficients);
            sum += terms.map(|(&knot, it)| it * hinge(value, knot)).sum::<f64>();
        }
        sum
    }
}

fn hinge(value: f64, knot: f64) -> f64 {
    (value - knot).max(0.0)
}

/// Evenly spaced quantiles of the `values`, from their least, but short of their greatest.
fn knots(values: &[f64]) -> Vec<f64> {
    let count = (values.len() / PATHS_A_KNOT).min(MOST_KNOTS);
    // The paths are independent, so the first few place the knots well enough.
    let mut sorted = values[..values.len().min(4 * MOST_KNOTS * PATHS_A_KNOT)].to_vec();
    sorted.sort_unstable_by(f64::total_cmp);
    let mut knots: Vec<f64> = (0..count).map(|it| sorted[it * sorted.len() / count]).collect();
    knots.dedup();
    knots.retain(|knot| Some(knot) < sorted.last());
    knots
}
