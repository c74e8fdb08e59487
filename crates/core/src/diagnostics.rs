//! Checks on Markov chains and importance weights.
//!
//! The chain diagnostics are those of Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), and
//! agree with ArviZ. Each takes one quantity's draws from one or more chains of equal length, and
//! splits every chain in half, so that a trend shows as disagreement. Their advice is to want
//! [`r_hat`] below 1.01 and effective sizes above 400.
//!
//! Where a diagnostic has no value, the error says why. That is never a pass.
//!
//! ```
//! use lowvar_core::diagnostics::{self, Undefined};
//!
//! let apart = [[0.1, 0.3, 0.2, 0.0, 0.4, 0.2], [5.2, 5.0, 5.1, 5.4, 5.3, 5.1]];
//! assert!(diagnostics::r_hat(&apart)? > 1.5);
//! assert_eq!(diagnostics::r_hat(&[[1.0; 6]; 2]), Err(Undefined::Constant));
//! # Ok::<(), Undefined>(())
//! ```

mod autocovariance;
mod effective_size;
mod halves;
mod pareto;

pub use pareto::{pareto_k, pareto_k_of_largest};
use serde::{Deserialize, Serialize};

use self::halves::Halves;

/// The levels of the quantiles behind [`tail_effective_size`]. Published: Vehtari et al. (2021).
const TAIL_LEVELS: [f64; 2] = [0.05, 0.95];

/// Why a diagnostic has no value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Undefined {
    /// There is no chain, or too little of one.
    #[error("there are too few draws")]
    TooFewDraws,
    /// The chains differ in length.
    #[error("the chains differ in length")]
    UnequalLengths,
    /// A draw is NaN or infinite.
    #[error("a draw is not finite")]
    NotFinite,
    /// All draws are equal.
    #[error("all draws are equal")]
    Constant,
    /// The draws differ, but never within a half of a chain.
    #[error("the chains differ but do not move")]
    Stuck,
    /// A few weights stand out, and all the others are equal or zero.
    #[error("fewer than 5 weights stand out from the rest, so they decide the mean")]
    Dominated,
}

impl From<Undefined> for crate::Error {
    fn from(reason: Undefined) -> Self {
        Self::numerical("the diagnostic", reason)
    }
}

/// Rank-normalised split R-hat: near 1 if the chains agree in location and spread, and larger if not.
///
/// It cannot see a mode that every chain missed.
///
/// # Errors
/// Unless the chains have the same length of at least 4, and finite draws that vary.
#[doc(alias("R-hat", "rhat", "Gelman-Rubin", "PSRF"))]
pub fn r_hat(chains: &[impl AsRef<[f64]>]) -> Result<f64, Undefined> {
    let halves = Halves::new(chains)?;
    let location = halves.normal_scores().scale_reduction()?;
    // Distances from the median turn a difference in spread into one in location.
    let median = halves::quantile(halves.draws().to_vec(), 0.5);
    match halves.map(|x| (x - median).abs()).normal_scores().scale_reduction() {
        // Two values, equally often, have no spread to compare.
        Err(Undefined::Constant) => Ok(location),
        spread => Ok(location.max(spread?)),
    }
}

/// The effective sample size of the ranks, which is defined however heavy the tails are.
///
/// Antithetic chains can have more effective draws than draws, but at most log10(draws) times more.
/// [`is_capped`] tells whether a size is at that limit.
///
/// # Errors
/// As [`r_hat`].
#[doc(alias("ESS", "ess_bulk"))]
pub fn bulk_effective_size(chains: &[impl AsRef<[f64]>]) -> Result<f64, Undefined> {
    effective_size::of(&Halves::new(chains)?.normal_scores())
}

/// The number of independent draws that would estimate the mean as well as these do.
///
/// # Errors
/// As [`r_hat`].
#[doc(alias("ESS", "ess_mean"))]
pub fn mean_effective_size(chains: &[impl AsRef<[f64]>]) -> Result<f64, Undefined> {
    effective_size::of(&Halves::new(chains)?)
}

/// The integrated autocorrelation time behind [`mean_effective_size`], which is not capped. For draws
/// that alternate it is near zero, and may be below.
///
/// # Errors
/// As [`r_hat`].
pub fn correlation_time(chains: &[impl AsRef<[f64]>]) -> Result<f64, Undefined> {
    effective_size::correlation_time(&Halves::new(chains)?)
}

/// The smaller effective sample size of the 5% and 95% quantiles. One of them that is the largest
/// draw, as in discrete data, is left out.
///
/// # Errors
/// As [`r_hat`].
#[doc(alias("ESS", "ess_tail"))]
pub fn tail_effective_size(chains: &[impl AsRef<[f64]>]) -> Result<f64, Undefined> {
    let halves = Halves::new(chains)?;
    let sizes = TAIL_LEVELS.map(|level| {
        let edge =
            halves::quantile(chains.iter().flat_map(AsRef::as_ref).copied().collect(), level);
        effective_size::of(&halves.map(|x| f64::from(x <= edge)))
    });
    match sizes {
        [size, Err(Undefined::Constant)] | [Err(Undefined::Constant), size] => size,
        [lower, upper] => Ok(lower?.min(upper?)),
    }
}

/// Whether an effective size of these chains is the cap of log10(draws) times their draws, and so
/// only a lower bound. Draws that alternate have autocorrelations that sum to nearly zero, and the
/// uncapped size would be huge or negative.
///
/// ```
/// use lowvar_core::diagnostics::{is_capped, mean_effective_size};
///
/// let alternating = [(0..1000).map(|step| f64::from(step % 2)).collect::<Vec<_>>()];
/// let size = mean_effective_size(&alternating)?;
/// assert!(is_capped(size, &alternating));
/// # Ok::<(), lowvar_core::Error>(())
/// ```
pub fn is_capped(effective_size: f64, chains: &[impl AsRef<[f64]>]) -> bool {
    // The middle draw of a chain of odd length is in neither half.
    let draws: usize = chains.iter().map(|it| it.as_ref().len() / 2 * 2).sum();
    draws > 1 && effective_size >= effective_size::capped(draws as f64, 0.0)
}
