//! The shape of the upper tail of importance weights.

use super::Undefined;
use crate::math::{exp, ln, map_in_place};

/// The tail has at most one in this many of the weights. Published: Vehtari et al. (2024), as in
/// ArviZ.
const WEIGHTS_PER_TAIL_POINT: f64 = 5.0;
/// The tail has at most this many times the square root of the number of weights. Published:
/// Vehtari et al. (2024), as in ArviZ.
const TAIL_PER_ROOT: f64 = 3.0;
/// The fewest weights that a tail is fitted to. Published: Vehtari et al. (2024), as in ArviZ.
const SHORTEST_TAIL: usize = 5;
/// The grid for theta has this many points, plus the square root of the tail's length. Published:
/// Vehtari et al. (2024), as in ArviZ.
const BASE_GRID_POINTS: usize = 30;
/// The grid's scale is the reciprocal of this many times the first quartile. Published: Zhang and
/// Stephens (2009), as in ArviZ.
const GRID_QUARTILES: f64 = 3.0;
/// The prior on k is worth this many observations at [`PRIOR_SHAPE`]. Published: Vehtari et al.
/// (2024), as in ArviZ.
const PRIOR_COUNT: f64 = 10.0;
/// The shape that the prior pulls towards. Published: Vehtari et al. (2024), as in ArviZ.
const PRIOR_SHAPE: f64 = 0.5;

/// The shape k of a generalised Pareto law fitted to the largest weights, given their logarithms.
///
/// The weights have a variance if k is below 1/2, and above 0.7 their mean cannot be trusted. The
/// fit is Zhang and Stephens' (2009), with the tail length and prior of Pareto smoothed importance
/// sampling (Vehtari et al., 2024), as in ArviZ. A common factor in the weights does not matter.
/// Weights that span more than the range of an `f64` get Hill's estimate, which is then huge.
///
/// ```
/// // Quantiles of weights with P(W > w) = w^-2.
/// let ln_weights: Vec<f64> = (0..10_000).map(|i| -0.5 * ((f64::from(i) + 0.5) / 1e4).ln()).collect();
/// assert!((lowvar_core::diagnostics::pareto_k(&ln_weights)? - 0.5).abs() < 0.02);
/// # Ok::<(), lowvar_core::Error>(())
/// ```
///
/// # Errors
/// If there are 20 weights or fewer, one is NaN or infinite, or fewer than 5 stand out of ties.
#[doc(alias("PSIS", "k-hat"))]
pub fn pareto_k(ln_weights: &[f64]) -> Result<f64, Undefined> {
    pareto_k_of_largest(ln_weights, ln_weights.len() as u64)
}

/// As [`pareto_k`] for `count` weights, given only the largest of them, in any order. The tail is
/// cut short if there are too few of those.
///
/// # Errors
/// As [`pareto_k`].
pub fn pareto_k_of_largest(ln_weights: &[f64], count: u64) -> Result<f64, Undefined> {
    if !ln_weights.iter().all(|&it| it < f64::INFINITY) {
        return Err(Undefined::NotFinite);
    }
    let tail = (count as f64 / WEIGHTS_PER_TAIL_POINT)
        .min(TAIL_PER_ROOT * (count as f64).sqrt())
        .ceil() as usize;
    let tail = tail.min(ln_weights.len().saturating_sub(1));
    if tail < SHORTEST_TAIL {
        return Err(Undefined::TooFewDraws);
    }
    let mut all = ln_weights.to_vec();
    let (_, &mut cut, top) =
        all.select_nth_unstable_by(ln_weights.len() - tail - 1, f64::total_cmp);
    top.sort_unstable_by(f64::total_cmp);
    // The law is fitted to the excesses over the largest weight outside the tail. They are in units
    // of the largest weight of all, so that none overflows.
    let largest = top[tail - 1];
    let threshold = exp(cut - largest).max(f64::MIN_POSITIVE);
    let excesses: Vec<f64> =
        top.iter().map(|it| exp(it - largest) - threshold).filter(|&it| it > 0.0).collect();
    match excesses.len() {
        0 => Err(Undefined::Constant),
        // The other weights have underflowed beside the largest, or are tied with the threshold.
        1..SHORTEST_TAIL => hill(top, cut),
        _ => Some(fit_shape(&excesses)).filter(|k| k.is_finite()).ok_or(Undefined::NotFinite),
    }
}

/// Hill's estimate, the mean excess of the logarithms in `top` that are above `cut`.
fn hill(top: &[f64], cut: f64) -> Result<f64, Undefined> {
    let above = &top[top.partition_point(|&it| it <= cut)..];
    if above.len() < SHORTEST_TAIL {
        return Err(Undefined::Dominated);
    }
    // Zero weights make no threshold.
    let threshold = if cut.is_finite() { cut } else { above[0] };
    let k = above.iter().map(|it| (it - threshold) / above.len() as f64).sum::<f64>();
    Ok(k.min(f64::MAX))
}

/// The posterior mean of theta = -k / scale over a grid gives k by maximum likelihood.
fn fit_shape(sorted: &[f64]) -> f64 {
    let count = sorted.len() as f64;
    // For a given theta, the most likely k is the mean of ln(1 - theta x).
    let shape = |theta: f64| {
        let mut logarithms = sorted.to_vec();
        // The second term makes up for rounding in 1 + y, as `ln_1p` would, but vectorises.
        map_in_place(&mut logarithms, |x| {
            let y = -theta * x;
            let sum = 1.0 - theta * x;
            ln(sum) + (y - (sum - 1.0)) / sum
        });
        logarithms.iter().sum::<f64>() / count
    };
    let points = BASE_GRID_POINTS + sorted.len().isqrt();
    let quartile = sorted[(sorted.len() + 2) / 4 - 1];
    // The profile log likelihood at each theta of the grid.
    let profile = (0..points).map(|point| {
        let spread = 1.0 - (points as f64 / (point as f64 + 0.5)).sqrt();
        let theta = 1.0 / sorted[sorted.len() - 1] + spread / (GRID_QUARTILES * quartile);
        let k = shape(theta);
        (theta, count * (ln(-theta / k) - k - 1.0))
    });
    let profile: Vec<_> = profile.filter(|(_, ln_likelihood)| ln_likelihood.is_finite()).collect();
    let best = profile.iter().fold(f64::MIN, |best, &(_, it)| best.max(it));
    let weighted = |value: fn(f64) -> f64| -> f64 {
        profile.iter().map(|&(theta, ln_likelihood)| value(theta) * exp(ln_likelihood - best)).sum()
    };
    let posterior_theta = weighted(|theta| theta) / weighted(|_| 1.0);
    (count * shape(posterior_theta) + PRIOR_COUNT * PRIOR_SHAPE) / (count + PRIOR_COUNT)
}
