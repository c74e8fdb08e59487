//! A put on geometric Brownian motion that can be exercised at 50 dates over one year.

use lowvar_vrt::math;

/// The number of dates.
pub const DATES: usize = 50;
/// The years between dates.
pub const INTERVAL: f64 = 1.0 / DATES as f64;
/// The price at the start.
pub const SPOT: f64 = 36.0;
/// The strike.
pub const STRIKE: f64 = 40.0;
/// The interest rate.
pub const RATE: f64 = 0.06;
/// The volatility.
pub const VOLATILITY: f64 = 0.2;
/// The option's price, by backward induction on a grid (`tools/bermudan_values.py`).
pub const PRICE: f64 = 4.47781;

/// The payoff of exercise at a date, discounted to the start.
pub fn payoff(date: usize, price: &f64) -> f64 {
    math::exp(-RATE * INTERVAL * date as f64) * (STRIKE - price).max(0.0)
}

/// A basis for the value of going on: the powers of the price over the strike, up to the cube.
pub fn cubic(_date: usize, price: &f64) -> [f64; 4] {
    let x = price / STRIKE;
    [1.0, x, x * x, x * x * x]
}
