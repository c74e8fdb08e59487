//! How many samples a wanted accuracy takes.
//!
//! Sizes are `f64`, as for a rare event they can be far past any integer. They assume that the
//! error falls as the root of the budget, so they overstate what RQMC needs.
//!
//! ```
//! use lowvar_vrt::{Estimator, Run, model, planning};
//!
//! let uniform = Estimator::new(model::uniform(|[u]: [f64; 1]| u));
//! let pilot = uniform.run(&Run::new(1).samples(5000))?;
//! let samples = planning::samples_for_absolute_tolerance(&pilot, 1e-3)?;
//! let (low, high) = uniform.run(&Run::new(2).samples(samples as u64))?.interval();
//! assert!(((high - low) / 2e-3 - 1.0).abs() < 0.03);
//! # Ok::<(), lowvar_vrt::Error>(())
//! ```

use lowvar_core::check;

use crate::{Error, Estimate, Scaled, math};

/// The evaluations with which the method of `pilot` would have an interval of `tolerance` on either
/// side, at the pilot's confidence level.
///
/// # Errors
/// If `tolerance` is not positive, or the pilot saw no variation and so says nothing of the error.
#[doc(alias = "sample size")]
pub fn samples_for_absolute_tolerance(pilot: &Estimate, tolerance: f64) -> Result<f64, Error> {
    scale_up(pilot, check::positive("tolerance", tolerance)?.into())
}

/// As [`samples_for_absolute_tolerance`], with the tolerance as a fraction of the pilot's value.
///
/// # Errors
/// As [`samples_for_absolute_tolerance`], or if the pilot's value is zero.
pub fn samples_for_relative_tolerance(pilot: &Estimate, tolerance: f64) -> Result<f64, Error> {
    if pilot.scaled_value().is_zero() {
        return Err(Error::invalid(
            "pilot value",
            0.0,
            "must not be zero for a relative tolerance",
        ));
    }
    scale_up(pilot, pilot.scaled_value() * check::positive("relative tolerance", tolerance)?)
}

/// The independent draws with which crude Monte Carlo finds `probability` to within a relative
/// `tolerance`, at level `confidence`: z² (1 - p) / (p tolerance²).
///
/// # Errors
/// If `probability` or `confidence` is not in (0, 1), or `tolerance` is not positive.
pub fn crude_samples(probability: f64, tolerance: f64, confidence: f64) -> Result<f64, Error> {
    check::open_probability("probability", probability)?;
    let ratio = two_sided(confidence)? / check::positive("relative tolerance", tolerance)?;
    Ok((ratio * ratio * (1.0 - probability) / probability).ceil())
}

/// The pilot's evaluations, times the square of its interval's half-width over `tolerance`.
fn scale_up(pilot: &Estimate, tolerance: Scaled) -> Result<f64, Error> {
    if pilot.scaled_std_error().is_zero() {
        return Err(Error::invalid(
            "pilot standard error",
            0.0,
            "must be positive; run a larger pilot",
        ));
    }
    let ratio = pilot.scaled_std_error() * two_sided(pilot.confidence())? / tolerance;
    Ok((ratio * ratio * pilot.evaluations() as f64).to_f64().ceil())
}

/// The z for which a standard normal lies within ±z with probability `confidence`.
fn two_sided(confidence: f64) -> Result<f64, Error> {
    Ok(-math::normal_quantile(
        (1.0 - check::open_probability("confidence level", confidence)?) / 2.0,
    ))
}
