//! Warnings about an estimate's controls and its hits.

use super::{Sample, Terms};
use crate::Warning;

/// With fewer hits than this, a nominal 95% interval covers less than 92% of the time.
const LEAST_HITS: u64 = 10;

impl Sample {
    pub(super) fn control_warnings(&self, own: &Terms) -> Vec<Warning> {
        let mut warnings = self.regression.warnings.clone();
        if self.reading.fixed.is_some() {
            // Fixed coefficients apply whether or not the controls are independent.
            warnings.retain(|it| !matches!(it, Warning::RedundantControl { .. }));
        } else {
            warnings.extend(self.regression.overfit(&self.strata, own));
        }
        warnings
    }

    /// Warns of a column that is an indicator, and was seldom 1 or seldom 0.
    pub(super) fn few_hits(&self, own: &Terms) -> Option<Warning> {
        let rarer = own.iter().filter_map(|&(column, _)| self.strata.rarer_outcomes(column));
        rarer.filter(|count| (1..LEAST_HITS).contains(count)).min().map(Warning::few_hits)
    }
}
