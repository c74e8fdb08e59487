//! A box: one closed interval for each coordinate.

use lowvar_core::stored;
use lowvar_core::{Error, check};
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Bounds {
    #[serde(with = "stored::floats")]
    lower: Vec<f64>,
    #[serde(with = "stored::floats")]
    upper: Vec<f64>,
}

impl Bounds {
    /// The box as given, for [`check`](Self::check) to judge.
    pub(crate) fn new(lower: &[f64], upper: &[f64]) -> Self {
        Self { lower: lower.to_vec(), upper: upper.to_vec() }
    }

    pub(crate) fn check(&self, dimension: usize) -> Result<(), Error> {
        check::dimension("the lower bounds", dimension, self.lower.len())?;
        check::dimension("the upper bounds", dimension, self.upper.len())?;
        for index in 0..dimension {
            let (low, high) = self.get(index);
            if !(low <= high && low < f64::INFINITY && high > f64::NEG_INFINITY) {
                let requirement = format!("they leave coordinate {index} no finite value");
                return Err(Error::invalid("bounds", (low, high), requirement));
            }
        }
        Ok(())
    }

    pub(crate) fn get(&self, index: usize) -> (f64, f64) {
        (self.lower[index], self.upper[index])
    }

    /// The most that a default length in a coordinate may be based on: the width of its interval.
    /// A fixed coordinate never moves, and so sets no limit.
    pub(crate) fn extent(&self, index: usize) -> f64 {
        let (low, high) = self.get(index);
        if low < high { high - low } else { f64::INFINITY }
    }

    /// The length of the diagonal.
    pub(crate) fn diameter(&self) -> f64 {
        crate::projection::distance(&self.lower, &self.upper)
    }

    pub(crate) fn clamp(&self, index: usize, value: f64) -> f64 {
        value.clamp(self.lower[index], self.upper[index])
    }

    /// Folds a value into its interval, as if the ends were mirrors.
    pub(crate) fn reflect(&self, index: usize, value: f64) -> f64 {
        let (low, high) = self.get(index);
        let (end, inwards) = match value {
            _ if low == high => return low,
            _ if value < low => (low, 1.0),
            _ if value > high => (high, -1.0),
            _ => return value,
        };
        // Between two mirrors, the images repeat at twice the width.
        let period = 2.0 * (high - low);
        let past = (value - end).abs() % period;
        self.clamp(index, end + inwards * past.min(period - past))
    }
}
