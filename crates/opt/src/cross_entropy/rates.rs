//! The learning rates of the normal family.
//!
//! Published: the formulas and their coefficients are the usual ones of the CMA evolution strategy
//! of Hansen and Ostermeier, and each field gives its symbol there.

use lowvar_core::math;

/// The most weight that the drift gets in a new covariance. Chosen, not tuned: it leaves the elite
/// a part.
const MOST_DRIFT_RATE: f64 = 0.5;
/// The most weight that the drift and the elite get together. Chosen, not tuned: some of the old
/// covariance always stays, which keeps the new one positive definite.
const MOST_TOTAL_RATE: f64 = 0.95;

/// How fast each part of the law learns from one generation.
pub(super) struct Rates {
    /// The rate at which the drift fades, c_c.
    pub(super) memory: f64,
    /// The rate at which the decorrelated drift fades, c_σ.
    pub(super) white_memory: f64,
    /// The drift's weight in the new covariance, c_1.
    pub(super) drift: f64,
    /// The elite's weight in the new covariance, c_μ.
    pub(super) elite: f64,
    /// The rate at which the overall scale changes, c_σ / d_σ.
    pub(super) stretch: f64,
    /// The square of a standard normal vector's mean length.
    pub(super) typical_square: f64,
    /// The relative length of the decorrelated drift from which the drift takes in no moves, as the
    /// scale is still growing fast: the threshold of h_σ.
    pub(super) steady_pace: f64,
}

impl Rates {
    /// The rates in `n` dimensions, for an equally weighted elite of `elite` draws.
    pub(super) fn new(n: f64, elite: f64, correlated: bool) -> Self {
        Self::with_surplus(n, elite, elite - 2.0 + 1.0 / elite, correlated)
    }

    /// The same for a weighted elite of this effective size. It learns from the worst draws too,
    /// so even a single elite has something to teach.
    pub(super) fn weighted(n: f64, elite: f64, correlated: bool) -> Self {
        Self::with_surplus(n, elite, elite - 1.75 + 1.0 / elite, correlated)
    }

    /// `surplus` is about the number of elite beyond the one that the drift accounts for.
    fn with_surplus(n: f64, elite: f64, surplus: f64, correlated: bool) -> Self {
        // Variances alone are fewer parameters, and can be learned faster.
        let speed = if correlated { 1.0 } else { (n + 2.0) / 3.0 };
        let drift = (speed * 2.0 / ((n + 1.3) * (n + 1.3) + elite)).min(MOST_DRIFT_RATE);
        let scatter = speed * 2.0 * surplus / ((n + 2.0) * (n + 2.0) + elite);
        let white_memory = (elite + 2.0) / (n + elite + 5.0);
        let damping =
            1.0 + white_memory + 2.0 * (((elite - 1.0) / (n + 1.0)).sqrt() - 1.0).max(0.0);
        // A standard normal vector's mean length is about this times the root of n.
        let length = 1.0 - 1.0 / (4.0 * n) + 1.0 / (21.0 * n * n);
        Self {
            memory: (4.0 + elite / n) / (n + 4.0 + 2.0 * elite / n),
            white_memory,
            drift,
            elite: scatter.min(MOST_TOTAL_RATE - drift),
            stretch: white_memory / damping,
            typical_square: n * length * length,
            steady_pace: 1.4 + 2.0 / (n + 1.0),
        }
    }
}

/// The CMA evolution strategy's usual population in `n` dimensions, λ.
pub(super) fn usual_population(n: f64) -> usize {
    (4.0 + 3.0 * math::ln(n)) as usize
}
