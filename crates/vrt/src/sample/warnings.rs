//! Warnings about an estimate's controls, its hits and its tails.

use lowvar_core::tail_diagnostics::{Makeup, Shape};

use super::{Sample, Terms};
use crate::{Scaled, Warning};

/// With fewer hits than this, a nominal 95% interval covers less than 92% of the time.
/// Tuned on the problems of `cargo xtask audit`.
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

    /// The shape of the error of the estimate from `all` these columns.
    pub(super) fn shape(&self, all: &Terms, std_error: Scaled) -> Shape {
        let mut shape = Shape::default();
        for stratum in &self.strata.0 {
            let scale = Scaled::from(stratum.probability) / std_error;
            stratum
                .sections
                .measure(all.iter().map(|&(column, factor)| (column, factor * scale)), &mut shape);
        }
        shape
    }

    /// The skewness of the estimate, and any doubt that its shape or the model's `own` columns raise.
    pub(super) fn judge(
        &self,
        shape: &Shape,
        own: &Terms,
        std_error: Scaled,
    ) -> (f64, Option<Warning>) {
        let columns = own.iter().filter_map(|&(column, factor)| {
            let mean = self.strata.mean(&[(column, 1.0.into())]);
            Some((self.extremes.get(column)?, mean.to_f64(), (factor / std_error).to_f64()))
        });
        let makeup = Makeup { units: self.strata.units(), size: self.unit_size };
        shape.judge(makeup, columns)
    }

    /// How far the estimate would move if its terms were zero, or double, as often as could go unseen.
    ///
    /// Under a nearly perfect proposal every draw hits and the terms hardly differ, so the error
    /// comes from outcomes that are too rare to have been drawn.
    pub(super) fn unseen_terms(&self, own: &Terms) -> Scaled {
        match own {
            [_] if self.reading.members[0].weight.is_some()
                && self.unit_size == 1
                && self.strata.0.len() == 1
                && self.reading.controls.is_empty() =>
            {
                self.strata.mean(own) * self.strata.unseen_probability(self.confidence())
            }
            _ => Scaled::default(),
        }
    }

    /// Warns of a column that is an indicator, and was seldom 1 or seldom 0.
    pub(super) fn few_hits(&self, own: &Terms) -> Option<Warning> {
        let rarer = own.iter().filter_map(|&(column, _)| self.strata.rarer_outcomes(column));
        rarer.filter(|count| (1..LEAST_HITS).contains(count)).min().map(Warning::few_hits)
    }
}
