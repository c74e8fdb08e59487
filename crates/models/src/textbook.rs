//! Small problems that each illustrate a technique.

use std::f64::consts::TAU;

use lowvar_vrt::sampling::{Exponential, InverseCdf, Law, Poisson};
use lowvar_vrt::{Draws, Error, Model, math, model};

/// The integral of [`triple_integral`].
pub const TRIPLE_INTEGRAL: f64 = 17.04184;
/// The probability of [`compound_sum`].
pub const COMPOUND_PROBABILITY: f64 = 3.923_186e-4;

/// The height of the unit circle, whose mean is π/4.
pub fn quarter_circle() -> impl Model {
    model::uniform(|[x]: [f64; 1]| (1.0 - x * x).sqrt())
}

/// e^U, whose mean is e - 1.
pub fn exponential() -> impl Model {
    model::uniform(|[u]: [f64; 1]| math::exp(u))
}

/// The integral of sqrt|x1 + x2 + x3| exp(-|x|² / 2) over all of space, as a normal expectation.
pub fn triple_integral() -> impl Model {
    model::normal(|[a, b, c]: [f64; 3]| TAU * TAU.sqrt() * (a + b + c).abs().sqrt())
}

/// A Beta(W, W² + 1) variable, or 0 if W is 0, for a Poisson(3) count W.
///
/// # Errors
/// Never, with these constants.
pub fn poisson_beta() -> Result<impl Model, Error> {
    let count = Poisson::new(3.0)?;
    Ok(model::stream(move |draws: &mut Draws| {
        let count = count.quantile(draws.uniform()) as u64;
        let mut gamma = |shape: u64| (0..shape).map(|_| -math::ln(draws.uniform())).sum::<f64>();
        let first = gamma(count);
        let second = gamma(count * count + 1);
        first / (first + second)
    }))
}

/// The mean of [`poisson_beta`] given the count.
///
/// # Errors
/// Never, with these constants.
pub fn poisson_beta_conditional() -> Result<impl Model, Error> {
    let count = Poisson::new(3.0)?;
    let count = model::uniform(move |[u]: [f64; 1]| count.quantile(u));
    model::conditional(count, |w: &[f64]| w[0] / (w[0] * w[0] + w[0] + 1.0))
}

/// The chance that a Poisson(10) number of standard exponential claims exceeds 30, by the
/// level-crossing estimator.
///
/// # Errors
/// Never, with these constants.
pub fn compound_sum() -> Result<impl Model, Error> {
    let count = Poisson::new(10.0)?;
    model::level_crossing(Exponential::new(1.0)?, 30.0, move |claims| {
        count.survival(claims as f64 - 1.0)
    })
}

/// The cross-entropy drift of a walk that rises with probability `up`, from `start` to `end` before
/// 0: the rise over the mean duration of such paths, which Stern gave in closed form.
pub fn ruin_drift(up: f64, start: i32, end: i32) -> f64 {
    let odds = (1.0 - up) / up;
    let first = odds.powi(start);
    let last = odds.powi(end);
    let rise = f64::from(end - start);
    rise * (2.0 * up - 1.0) * (1.0 - first)
        / (rise * (first + 1.0) + 2.0 * f64::from(end) * (first - last) / (last - 1.0))
}
