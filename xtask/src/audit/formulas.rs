//! Closed forms that give the audit's true values. Prices are Black and Scholes', a year from expiry.

use std::f64::consts::TAU;

use lowvar::prelude::math::{exp, ln, normal_cdf};

pub(super) const SPOT: f64 = 100.0;
pub(super) const RATE: f64 = 0.05;

pub(super) fn discount() -> f64 {
    exp(-RATE)
}

/// The asset at expiry, given a standard normal.
pub(super) fn asset(volatility: f64, z: f64) -> f64 {
    SPOT * exp(RATE - volatility * volatility / 2.0 + volatility * z)
}

/// E[(X - strike)+] for a lognormal X with this mean, whose logarithm has this standard deviation.
pub(super) fn lognormal_excess(mean: f64, spread: f64, strike: f64) -> f64 {
    let above = ln(mean / strike) / spread + spread / 2.0;
    mean * normal_cdf(above) - strike * normal_cdf(above - spread)
}

pub(super) fn call(volatility: f64, strike: f64) -> f64 {
    discount() * lognormal_excess(SPOT / discount(), volatility, strike)
}

/// The price of one unit, paid if the asset ends above the strike.
pub(super) fn digital(volatility: f64, strike: f64) -> f64 {
    discount() * normal_cdf((ln(SPOT / strike) + RATE) / volatility - volatility / 2.0)
}

/// A call that dies when the asset touches a `barrier` below the strike, by the reflection principle.
pub(super) fn down_and_out(volatility: f64, strike: f64, barrier: f64) -> f64 {
    let mirror = barrier * barrier / SPOT;
    let mirrored = discount() * lognormal_excess(mirror / discount(), volatility, strike);
    let power = 2.0 * RATE / (volatility * volatility) - 1.0;
    call(volatility, strike) - (barrier / SPOT).powf(power) * mirrored
}

/// The price of the asset's final value less its least.
pub(super) fn lookback(volatility: f64) -> f64 {
    let above = RATE / volatility + volatility / 2.0;
    let tails = discount() * normal_cdf(above - volatility) - normal_cdf(-above);
    call(volatility, SPOT) + SPOT * volatility * volatility / (2.0 * RATE) * tails
}

pub(super) fn normal_density(z: f64) -> f64 {
    exp(-z * z / 2.0) / TAU.sqrt()
}

/// The chance that a sum of so many standard exponentials exceeds `level`.
pub(super) fn erlang_tail(terms: u32, level: f64) -> f64 {
    let powers = (1..=terms).scan(exp(-level), |term, next| {
        Some(std::mem::replace(term, *term * level / f64::from(next)))
    });
    powers.sum()
}

/// The level that such a sum exceeds with this probability, by bisection.
pub(super) fn erlang_level(terms: u32, tail: f64) -> f64 {
    let mut low = 0.0_f64;
    let mut high = 1000.0;
    for _ in 0..100 {
        let middle = low.midpoint(high);
        *if erlang_tail(terms, middle) > tail { &mut low } else { &mut high } = middle;
    }
    low
}

/// The mean of `function` of a standard normal, by the midpoint rule, to about nine digits.
pub(super) fn normal_mean(function: impl Fn(f64) -> f64) -> f64 {
    const STEP: f64 = 1e-4;
    let points = (-120_000..120_000).map(|index| (f64::from(index) + 0.5) * STEP);
    points.map(|z| function(z) * normal_density(z) * STEP).sum()
}
