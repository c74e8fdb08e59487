//! An estimate as text, rounded to the digits that its error supports.

use std::fmt;

use crate::{Estimate, Scaled, Stop};

/// A power of ten and a count of decimals, shared by all the numbers on the line.
struct Notation {
    power: i32,
    /// `None` when there is no error to round to.
    decimals: Option<usize>,
}

impl Notation {
    fn new(value: Scaled, spread: Scaled, spread_digits: usize) -> Self {
        let leading = if value.abs() > spread { value } else { spread }.decimal().1;
        let last = spread.decimal().1 + 1 - spread_digits.clamp(1, 17) as i32;
        let power = if (-3..6).contains(&leading) { 0 } else { leading };
        let decimals = (power - last.max(leading - 16)).max(0) as usize;
        Self { power, decimals: (!spread.is_zero()).then_some(decimals) }
    }

    fn write(&self, number: Scaled, is_end: bool) -> String {
        let digits = (number / Scaled::power_of_ten(self.power)).to_f64();
        match self.decimals {
            _ if number.is_zero() => "0".into(),
            _ if !number.is_finite() => digits.to_string(),
            // The end of a skewed interval may be far outside the line's scale.
            Some(decimals)
                if !(0.1_f64.powi(decimals as i32)..1e7).contains(&digits.abs()) && is_end =>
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
        let spread =
            if self.std_error.is_zero() && width.is_finite() { width } else { self.std_error };
        let notation = Notation::new(self.value, spread, formatter.precision().unwrap_or(2));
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
