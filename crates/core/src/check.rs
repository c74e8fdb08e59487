//! Parameter checks for constructors. Each returns the value, and refuses NaN.
//!
//! ```
//! use lowvar_core::check;
//!
//! assert_eq!(check::positive("rate", 2.0).ok(), Some(2.0));
//! assert!(check::positive("rate", f64::NAN).is_err());
//! ```
#![allow(clippy::missing_errors_doc, reason = "each summary line is the error condition")]

use crate::Error;

fn require(name: &'static str, value: f64, holds: bool, requirement: &str) -> Result<f64, Error> {
    if holds { Ok(value) } else { Err(Error::invalid(name, value, requirement)) }
}

/// Requires a finite value.
#[inline]
pub fn finite(name: &'static str, value: f64) -> Result<f64, Error> {
    require(name, value, value.is_finite(), "must be finite")
}

/// Requires a finite value above zero.
#[inline]
pub fn positive(name: &'static str, value: f64) -> Result<f64, Error> {
    require(name, value, value.is_finite() && value > 0.0, "must be finite and positive")
}

/// Requires a finite value of zero or more.
#[inline]
pub fn non_negative(name: &'static str, value: f64) -> Result<f64, Error> {
    require(name, value, value.is_finite() && value >= 0.0, "must be finite and not negative")
}

/// Requires a value in [0, 1].
#[inline]
pub fn probability(name: &'static str, value: f64) -> Result<f64, Error> {
    require(name, value, (0.0..=1.0).contains(&value), "must be from 0 to 1")
}

/// Requires a value in (0, 1).
#[inline]
pub fn open_probability(name: &'static str, value: f64) -> Result<f64, Error> {
    require(name, value, 0.0 < value && value < 1.0, "must be strictly between 0 and 1")
}

/// Requires a count of at least `least`.
pub fn at_least<T>(name: &'static str, count: T, least: T) -> Result<T, Error>
where
    T: PartialOrd + std::fmt::Debug,
{
    if count >= least {
        Ok(count)
    } else {
        Err(Error::invalid(name, count, format_args!("must be at least {least:?}")))
    }
}

/// Requires that a size is the one expected.
pub fn dimension(what: &str, expected: usize, found: usize) -> Result<(), Error> {
    if expected == found { Ok(()) } else { Err(Error::dimension_mismatch(what, expected, found)) }
}
