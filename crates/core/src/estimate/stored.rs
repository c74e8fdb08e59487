//! An estimate's stored form.

use serde::{Deserialize, Serialize};

use super::Estimate;
use super::detail::Details;
use crate::stored::{Version, require};
use crate::{Scaled, Stop, Warning};

#[derive(Serialize, Deserialize)]
#[serde(remote = "Estimate")]
struct Form {
    version: Version,
    method: String,
    value: Scaled,
    std_error: Scaled,
    lower: Option<Scaled>,
    upper: Option<Scaled>,
    confidence: f64,
    degrees_of_freedom: Option<f64>,
    skew: f64,
    evaluations: u64,
    stop: Stop,
    warnings: Vec<Warning>,
    details: Details,
}

crate::stored_as!(Estimate, Form);

impl Estimate {
    fn checked(self) -> Result<Self, String> {
        let mut numbers =
            [self.value, self.std_error].into_iter().chain(self.lower).chain(self.upper);
        require(numbers.all(Scaled::is_finite), "value, error and ends", "be finite")?;
        require(self.std_error >= Scaled::default(), "standard error", "not be negative")?;
        let (lower, upper) = self.scaled_interval();
        require(lower <= upper, "interval", "run from low to high")?;
        require(
            0.0 < self.confidence && self.confidence < 1.0,
            "confidence",
            "be strictly between 0 and 1",
        )?;
        require(self.degrees_of_freedom() >= 1.0, "degrees of freedom", "be at least 1")?;
        require(self.skew.abs() <= 1.0, "skew", "be from -1 to 1")?;
        Ok(self)
    }
}
