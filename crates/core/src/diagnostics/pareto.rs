//! The shape of the upper tail of importance weights.

use super::Undefined;
use crate::math::{exp, ln, map_in_place};

/// The shape k of a generalised Pareto law fitted to the largest weights, given their logarithms.
///
/// The weights have a variance if k is below 1/2, and above 0.7 their mean cannot be trusted. The
/// fit is Zhang and Stephens' (2009), with the tail length and prior of Pareto smoothed importance
/// sampling (Vehtari et al., 2024), as in ArviZ. A common factor in the weights does not matter.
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
    let tail = (count as f64 / 5.0).min(3.0 * (count as f64).sqrt()).ceil() as usize;
    let tail = tail.min(ln_weights.len().saturating_sub(1));
    if tail < 5 {
        return Err(Undefined::TooFewDraws);
    }
    let mut all = ln_weights.to_vec();
    let (_, &mut cut, top) =
        all.select_nth_unstable_by(ln_weights.len() - tail - 1, f64::total_cmp);
    top.sort_unstable_by(f64::total_cmp);
    let largest = top[tail - 1];
    let threshold = exp(cut - largest).max(f64::MIN_POSITIVE);
    let excesses: Vec<f64> =
        top.iter().map(|it| exp(it - largest) - threshold).filter(|&it| it > 0.0).collect();
    match excesses.len() {
        0 => Err(Undefined::Constant),
        1..5 => Err(Undefined::TooFewDraws),
        _ => Some(fit_shape(&excesses)).filter(|k| k.is_finite()).ok_or(Undefined::NotFinite),
    }
}

/// The posterior mean of theta = -k / scale over a grid gives k by maximum likelihood.
fn fit_shape(sorted: &[f64]) -> f64 {
    let count = sorted.len() as f64;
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
    let points = 30 + sorted.len().isqrt();
    let quartile = sorted[(sorted.len() + 2) / 4 - 1];
    let profile = (0..points).map(|point| {
        let spread = 1.0 - (points as f64 / (point as f64 + 0.5)).sqrt();
        let theta = 1.0 / sorted[sorted.len() - 1] + spread / (3.0 * quartile);
        let k = shape(theta);
        (theta, count * (ln(-theta / k) - k - 1.0))
    });
    let profile: Vec<_> = profile.filter(|(_, ln_likelihood)| ln_likelihood.is_finite()).collect();
    let best = profile.iter().fold(f64::MIN, |best, point| best.max(point.1));
    let weighted = |value: fn(f64) -> f64| -> f64 {
        profile.iter().map(|&(theta, ln_likelihood)| value(theta) * exp(ln_likelihood - best)).sum()
    };
    // The prior is worth ten observations at k = 1/2.
    (count * shape(weighted(|theta| theta) / weighted(|_| 1.0)) + 5.0) / (count + 10.0)
}
