//! Differences of log-gamma and digamma functions, in forms that do not cancel.

use std::f64::consts::TAU;

use lowvar_core::math::ln;

/// Asymptotic series are used from here on. Derived: the first term left out is then below 1e-17.
const SERIES_FROM: f64 = 20.0;
/// The coefficients of 1/x, 1/x^3 and so on in Stirling's series for ln Γ(x).
const STIRLING: [f64; 6] =
    [1.0 / 12.0, -1.0 / 360.0, 1.0 / 1260.0, -1.0 / 1680.0, 1.0 / 1188.0, -691.0 / 360_360.0];

/// Each term of Stirling's series at `x`, with its power of 1/x.
fn stirling_terms(x: f64) -> impl Iterator<Item = (f64, f64)> {
    STIRLING.iter().scan((1.0, 1.0 / x), move |(power, factor), coefficient| {
        let term = (*power, coefficient * *factor);
        *power += 2.0;
        *factor /= x * x;
        Some(term)
    })
}

/// ln Γ(x), less Stirling's formula (x - 1/2) ln x - x + ln(2π) / 2.
pub(crate) fn stirling_error(x: f64) -> f64 {
    if x < SERIES_FROM {
        return libm::lgamma(x) - (x - 0.5) * ln(x) + x - 0.5 * ln(TAU);
    }
    stirling_terms(x).map(|(_, term)| term).sum()
}

/// ln(Γ(x + step) / (Γ(x) x^step)), with an error in proportion to `step` however small that is.
pub(crate) fn ln_rising_over_power(x: f64, step: f64) -> f64 {
    let mut shifted = x;
    let mut recurrence = 0.0;
    while shifted < SERIES_FROM {
        recurrence += libm::log1p(step / shifted);
        shifted += 1.0;
    }
    let growth = libm::log1p(step / shifted);
    let series: f64 =
        stirling_terms(shifted).map(|(power, term)| term * libm::expm1(-power * growth)).sum();
    (shifted + step - 0.5) * growth - step + series + step * ln(shifted / x) - recurrence
}

/// ψ(x) - ln x, where ψ is the digamma function.
pub(crate) fn digamma_less_ln(x: f64) -> f64 {
    let mut shifted = x;
    let mut recurrence = 0.0;
    while shifted < SERIES_FROM {
        recurrence += 1.0 / shifted;
        shifted += 1.0;
    }
    let series: f64 = stirling_terms(shifted).map(|(power, term)| power * term).sum();
    ln(shifted / x) - (0.5 + series) / shifted - recurrence
}

/// The digamma function, the derivative of ln Γ.
pub(crate) fn digamma(x: f64) -> f64 {
    digamma_less_ln(x) + ln(x)
}

/// The point of `low..high` at which `is_past` turns true, to the last bit.
pub(crate) fn bisect(mut low: f64, mut high: f64, is_past: impl Fn(f64) -> bool) -> f64 {
    loop {
        let middle = low.midpoint(high);
        if !(low < middle && middle < high) {
            return middle;
        }
        if is_past(middle) { high = middle } else { low = middle }
    }
}
