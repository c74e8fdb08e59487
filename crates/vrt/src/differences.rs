//! Simultaneous comparisons of several systems.

use std::fmt;

use lowvar_core::{check, sizes};

use crate::{Error, Estimate, Sample, Scaled};

/// The bytes of a difference, most of them in its details. Measured on two outputs with no controls.
const DIFFERENCE_BYTES: f64 = 2000.0;

/// The mean of one output minus that of another, as one of a family of comparisons.
#[derive(Clone, Debug, PartialEq, serde::Serialize, serde::Deserialize)]
pub struct Difference {
    outputs: (usize, usize),
    estimate: Estimate,
}

impl Difference {
    /// The indices of the two outputs: the first minus the second.
    pub fn outputs(&self) -> (usize, usize) {
        self.outputs
    }

    /// The difference. Its own level is above the run's, so that the whole family holds at that.
    pub fn estimate(&self) -> &Estimate {
        &self.estimate
    }
}

impl fmt::Display for Difference {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "output {} - output {}: ", self.outputs.0, self.outputs.1)?;
        self.estimate.fmt(formatter)
    }
}

impl Sample {
    /// Each output minus each later one, with intervals that all hold together at the run's level.
    ///
    /// By Bonferroni's inequality, each of m intervals gets 1/m of the risk, whatever their
    /// correlation. [`model::common`](crate::model::common) has an example.
    ///
    /// # Errors
    /// If there are fewer than two outputs to compare.
    #[doc(alias("Bonferroni", "multiple comparisons"))]
    pub fn pairwise_differences(&self) -> Result<Vec<Difference>, Error> {
        let pairs = self.targets().len() * (self.targets().len() - 1) / 2;
        sizes::reserve(format_args!("{pairs} differences"), pairs as f64 * DIFFERENCE_BYTES)?;
        let later = |(position, &first): (usize, &usize)| {
            self.targets()[position + 1..].iter().map(move |&second| (first, second))
        };
        self.differences(self.targets().iter().enumerate().flat_map(later).collect())
    }

    /// Each other output minus `baseline`, as in [`pairwise_differences`](Self::pairwise_differences)
    /// but with shorter intervals, as there are fewer.
    ///
    /// # Errors
    /// If there are fewer than two outputs to compare, or `baseline` is not one of them.
    pub fn differences_from(&self, baseline: usize) -> Result<Vec<Difference>, Error> {
        self.differences(
            self.targets().iter().filter(|&&it| it != baseline).map(|&it| (it, baseline)).collect(),
        )
    }

    fn differences(&self, pairs: Vec<(usize, usize)>) -> Result<Vec<Difference>, Error> {
        check::at_least("number of outputs to compare", self.targets().len(), 2)?;
        let level = 1.0 - (1.0 - self.confidence()) / pairs.len() as f64;
        let difference = |(first, second)| {
            let gradient = [(first, Scaled::from(1.0)), (second, Scaled::from(-1.0))];
            let builder = self.delta_method(self.mean(first)? - self.mean(second)?, &gradient)?;
            Ok(Difference { outputs: (first, second), estimate: builder.build(level)? })
        };
        pairs.into_iter().map(difference).collect()
    }
}
