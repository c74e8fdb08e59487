//! The effective sample size, by Geyer's initial monotone sequence.

use super::Undefined;
use super::autocovariance::mean_autocovariance;
use super::halves::Halves;

/// The number of draws over their integrated autocorrelation time.
pub(super) fn of(halves: &Halves) -> Result<f64, Undefined> {
    Ok(capped(halves.draws().len() as f64, correlation_time(halves)?))
}

/// The integrated autocorrelation time. For draws that alternate it is near zero, and may be below.
pub(super) fn correlation_time(halves: &Halves) -> Result<f64, Undefined> {
    let (centred, pooled) = halves.standardise()?;
    let mut correlations = mean_autocovariance(&centred);
    // Measuring against the pooled variance makes chains that disagree look correlated.
    correlations.iter_mut().for_each(|it| *it = 1.0 - (1.0 - *it) / pooled);
    correlations[0] = 1.0;
    // For a reversible chain, sums of neighbouring pairs are positive and falling. The first pair
    // that is not positive, or the last that enough draws support, ends the sum.
    let last = correlations.len().saturating_sub(3) / 2;
    let mut correlation_time = -1.0;
    let mut least = f64::INFINITY;
    for (index, &[even, odd]) in correlations.as_chunks().0.iter().enumerate() {
        if even + odd <= 0.0 || index == last {
            // The leftover even lag lowers the variance of the estimate for antithetic chains.
            correlation_time += if even + odd < 0.0 { even.max(0.0) } else { even };
            break;
        }
        least = least.min(even + odd);
        correlation_time += 2.0 * least;
    }
    Ok(correlation_time)
}

/// The effective size, which is at most log10(draws) times the draws, as in ArviZ.
pub(super) fn capped(draws: f64, correlation_time: f64) -> f64 {
    draws / correlation_time.max(1.0 / libm::log10(draws))
}
