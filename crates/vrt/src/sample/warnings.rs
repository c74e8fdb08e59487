//! Warnings about an estimate's controls, its hits and its tails.

use lowvar_core::tail_diagnostics::{Judgement, Makeup, Rules, Shape, Tail};

use super::{Sample, Terms};
use crate::{Scaled, Warning, math};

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

    /// What the estimate's shape and the tails of the model's `own` columns mean for its interval.
    pub(super) fn judge(&self, shape: &Shape, own: &Terms, std_error: Scaled) -> Judgement {
        let makeup = Makeup { units: self.strata.units(), size: self.unit_size };
        if self.reading.rules == Rules::Latest {
            let tails = own.chunks(1).flat_map(|term| {
                // If controls or other columns cancel part of a column's error, they cancel as much
                // of its tail.
                let alone = self.strata.covariance(term, term).abs().sqrt();
                let (column, factor) = term[0];
                self.tails(column, factor / if alone > std_error { alone } else { std_error })
            });
            return shape.judge(makeup, tails);
        }
        let columns = own.iter().filter_map(|&(column, factor)| {
            let mean = self.strata.mean(&[(column, 1.0.into())]);
            Some((self.extremes.get(column)?, mean.to_f64(), (factor / std_error).to_f64()))
        });
        shape.judge_strictly(makeup, columns).into()
    }

    /// The tails of a column whose mean enters the estimate with this `factor`, in standard errors.
    fn tails(&self, column: usize, factor: Scaled) -> Vec<Tail> {
        let points = self.points();
        let factor = factor / points as f64;
        let mean = self.strata.mean(&[(column, 1.0.into())]);
        if let Some(extremes) = self.extremes.get(column) {
            return extremes.tails(mean.to_f64(), factor.to_f64());
        }
        // Of weighted terms only the sizes are kept. The largest are taken to have the mean's sign.
        let ln_factor = factor.abs().ln();
        let largest = self.tails.ln_largest(column).into_iter().map(|it| math::exp(it + ln_factor));
        let pull = (mean * factor).to_f64();
        vec![Tail::of_sizes(largest, pull.abs(), pull.signum(), points)]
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
