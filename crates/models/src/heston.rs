//! A call at the money over one year, under Heston's stochastic volatility.

use lowvar_vrt::model::PathModel;
use lowvar_vrt::{math, model};

/// The price at the start, which is also the strike.
pub const SPOT: f64 = 100.0;
/// The interest rate.
pub const RATE: f64 = 0.05;
/// The variance at the start, which is also its long-run mean.
pub const VARIANCE: f64 = 0.04;
/// The rate at which the variance reverts to its mean.
pub const REVERSION: f64 = 2.0;
/// The volatility of the variance.
pub const VOLATILITY: f64 = 0.3;
/// The correlation of the price's noise with the variance's.
pub const CORRELATION: f64 = -0.7;
/// The option's price, by quadrature of Lewis's integral of the characteristic function.
pub const PRICE: f64 = 10.39422;

/// One step of length `dt` of Euler's scheme with full truncation, for the log price and the variance.
#[inline(always)]
pub fn step([ln_price, variance]: [f64; 2], [first, second]: [f64; 2], dt: f64) -> [f64; 2] {
    let positive = variance.max(0.0);
    let spread = (positive * dt).sqrt();
    let correlated = CORRELATION * first + (1.0 - CORRELATION * CORRELATION).sqrt() * second;
    [
        ln_price + (RATE - positive / 2.0) * dt + spread * first,
        variance + REVERSION * (VARIANCE - positive) * dt + VOLATILITY * spread * correlated,
    ]
}

/// The discounted payoff on a grid of `steps`.
pub fn call(steps: usize) -> PathModel<'static, 2> {
    let dt = 1.0 / steps as f64;
    model::normal_path(steps, [math::ln(SPOT), VARIANCE], move |state, z, _| step(state, z, dt))
        .output(|[ln_price, _]| math::exp(-RATE) * (math::exp(ln_price) - SPOT).max(0.0))
}
