//! The weight of each rank in an evolution strategy's update.
//!
//! Published: these are the default weights of the CMA evolution strategy with the active update,
//! except that the elite need not be half of the generation.

use lowvar_core::math;

use super::rates::Rates;

pub(super) struct Weights {
    /// By rank. The elite's are positive and sum to 1, and those of the worse half are negative.
    pub(super) by_rank: Vec<f64>,
    /// The number of equal weights that would average as well as the elite's, μ_eff.
    pub(super) effective: f64,
    pub(super) rates: Rates,
}

impl Weights {
    pub(super) fn new(dimension: usize, draws: usize, elite: usize, correlated: bool) -> Self {
        let n = dimension as f64;
        let taper = |pivot: usize, rank: usize| math::ln((pivot as f64 + 0.5) / rank as f64);
        let better = elite.max(draws / 2);
        let gains: Vec<f64> = (1..=elite).map(|rank| taper(elite, rank)).collect();
        let losses: Vec<f64> = (better + 1..=draws).map(|rank| -taper(better, rank)).collect();
        let effective = effective_size(&gains);
        let rates = Rates::weighted(n, effective, correlated);

        // The negative weights at most cancel the decay of the old covariance, add no more noise
        // than the positive ones, and leave a full covariance positive definite.
        let no_decay = 1.0 + rates.drift / rates.elite;
        let no_noisier = 1.0 + 2.0 * effective_size(&losses) / (effective + 2.0);
        let definite = (1.0 - rates.drift - rates.elite) / (n * rates.elite);
        let negative = no_decay.min(no_noisier).min(if correlated { definite } else { no_decay });

        let mut by_rank = with_sum(&gains, 1.0);
        by_rank.resize(better, 0.0);
        by_rank.extend(with_sum(&losses, -negative));
        Self { by_rank, effective, rates }
    }
}

/// Kish's effective size; zero for no weights.
fn effective_size(weights: &[f64]) -> f64 {
    let squares: f64 = with_sum(weights, 1.0).iter().map(|it| it * it).sum();
    if weights.is_empty() { 0.0 } else { 1.0 / squares }
}

fn with_sum(weights: &[f64], total: f64) -> Vec<f64> {
    let sum: f64 = weights.iter().sum();
    weights.iter().map(|weight| total * weight / sum).collect()
}
