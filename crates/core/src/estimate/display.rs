//! An estimate as text, rounded to the digits that its error supports.

use std::fmt;
use std::ops::Range;

use crate::{Estimate, Scaled, Stop};

/// The significant digits of the error, unless a precision is given. Chosen, not tuned: an error is
/// seldom known better.
const ERROR_DIGITS: usize = 2;
/// The most significant digits shown. Derived: so many identify any `f64`.
const MOST_DIGITS: usize = 17;
/// A line whose leading digit has one of these powers of ten is written with no exponent. Chosen,
/// not tuned: such numbers are short enough to read.
const PLAIN_POWERS: Range<i32> = -3..6;
/// An interval's end this large, in the line's power of ten, gets its own exponent. Chosen, not
/// tuned: it is ten times the largest plain value.
const FAR_END: f64 = 1e7;

/// A power of ten and a count of decimals, shared by all the numbers on the line.
struct Notation {
    power: i32,
    /// `None` when there is no error to round to.
    decimals: Option<usize>,
}

impl Notation {
    /// The notation that shows `spread_digits` significant digits of `spread`.
    fn new(value: Scaled, spread: Scaled, spread_digits: usize) -> Self {
        // These are the powers of ten of the first and the last digit to show.
        let (_, leading) = if value.abs() > spread { value } else { spread }.decimal();
        let (_, spread_power) = spread.decimal();
        let last = spread_power + 1 - spread_digits.clamp(1, MOST_DIGITS) as i32;
        let last = last.max(leading + 1 - MOST_DIGITS as i32);
        let power = if PLAIN_POWERS.contains(&leading) { 0 } else { leading };
        let decimals = (power - last).max(0) as usize;
        Self { power, decimals: (!spread.is_zero()).then_some(decimals) }
    }

    /// One number of the line. `is_end` marks an end of the interval.
    fn write(&self, number: Scaled, is_end: bool) -> String {
        let digits = (number / Scaled::power_of_ten(self.power)).to_f64();
        match self.decimals {
            _ if number.is_zero() => "0".into(),
            _ if !number.is_finite() => digits.to_string(),
            // The end of a skewed interval may be far outside the line's scale.
            Some(decimals)
                if !(0.1_f64.powi(decimals as i32)..FAR_END).contains(&digits.abs()) && is_end =>
            {
                format!("{number:.1}")
            }
            None if number.to_f64().is_normal() => format!("{:?}", number.to_f64()),
            None => format!("{number:.12}"),
            Some(decimals) if self.power == 0 => format!("{digits:.decimals$}"),
            Some(decimals) => format!("{digits:.decimals$}e{}", self.power),
        }
    }
}

impl fmt::Display for Estimate {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (lower, upper) = self.scaled_interval();
        let width = upper - lower;
        // An estimate with no standard error, as with no hits, is rounded to its interval.
        let spread =
            if self.std_error.is_zero() && width.is_finite() { width } else { self.std_error };
        let notation =
            Notation::new(self.value, spread, formatter.precision().unwrap_or(ERROR_DIGITS));
        let [value, error] = [self.value, self.std_error].map(|it| notation.write(it, false));
        let [lower, upper] = [lower, upper].map(|end| notation.write(end, true));
        // Three digits of the risk, so that 1 - 0.05 / 3 reads 98.33%.
        let scale =
            Scaled::power_of_ten(2 - Scaled::from(1.0 - self.confidence).decimal().1).to_f64();
        let percent = (self.confidence * scale).round() / (scale / 100.0);
        write!(
            formatter,
            "{value} ± {error} ({percent}% interval {lower} to {upper}; {}; {} evaluations",
            self.method, self.evaluations
        )?;
        match self.stop {
            Stop::Budget => write!(formatter, ")")?,
            stop => write!(formatter, "; {stop})")?,
        }
        self.warnings.iter().try_for_each(|warning| write!(formatter, "\n  warning: {warning}"))
    }
}
