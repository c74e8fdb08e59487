//! What a pilot's sample says about the techniques to use.

use super::Sample;
use crate::control::Regression;
use crate::{Warning, math};

/// A control is worth keeping if it removes this share of the variance that is left.
/// Chosen, not tuned: it takes a degree of freedom from every later fit, and time to evaluate.
const LEAST_SHARE: f64 = 0.05;
/// A control must also remove this many times the share 1 / n that a useless one removes from n
/// units on average. Chosen, not tuned: a useless one then passes about once in 600 times.
const CHANCE: f64 = 10.0;
/// Once only this share of the variance is left, no control is added. Chosen, not tuned: it is a
/// few dozen rounding errors.
const NEGLIGIBLE_SHARE: f64 = 1e-14;
/// A column is concentrated if its variance is above this many squared means. Chosen, not tuned:
/// for an indicator, that is a probability below 1/5.
const CONCENTRATED: f64 = 4.0;

impl Sample {
    /// The controls that help to estimate a column, most useful first. One that contradicts its
    /// stated mean stays, so that the estimate warns of it.
    pub(crate) fn useful_controls(&self, column: usize) -> Vec<usize> {
        let own = [(column, 1.0.into())];
        let residual = |kept: &[usize]| {
            let controls = kept.iter().map(|&it| self.reading.controls[it].clone()).collect();
            let regression = Regression::new(&self.strata, controls);
            let terms = regression.subtract(&own, &regression.fit(&self.strata, &own));
            self.strata.covariance(&terms, &terms).abs()
        };
        let suspect = |it: &Warning| match it {
            Warning::ControlMeanMismatch { control, .. } => Some(*control),
            _ => None,
        };
        let mut kept: Vec<usize> = self.regression.warnings.iter().filter_map(suspect).collect();
        let least = LEAST_SHARE.max(CHANCE / self.strata.units() as f64);
        let floor = residual(&[]) * NEGLIGIBLE_SHARE;
        // Forward selection: each pass adds the control that leaves the least variance.
        loop {
            let now = residual(&kept);
            let unused = (0..self.reading.controls.len()).filter(|it| !kept.contains(it));
            let share_left = |control: usize| {
                let with_control = [&kept[..], &[control]].concat();
                (residual(&with_control) / now).to_f64()
            };
            let shares = unused.map(|control| (share_left(control), control));
            match shares.min_by(|(a, _), (b, _)| a.total_cmp(b)) {
                Some((left, control)) if left < 1.0 - least && now > floor => kept.push(control),
                _ => return kept,
            }
        }
    }

    /// The plain mean of each of the model's outputs, controls among them.
    pub(crate) fn output_means(&self) -> Vec<f64> {
        let outputs = self.reading.members[0].outputs.clone();
        outputs.map(|column| self.strata.mean(&[(column, 1.0.into())]).to_f64()).collect()
    }

    /// The variance of one point of a column, and the largest distance of a point from the mean.
    pub(crate) fn point_spread(&self, column: usize) -> (f64, f64) {
        let own = [(column, 1.0.into())];
        let variance = self.strata.point_variance(&own).to_f64();
        let largest = match self.extremes.get(column) {
            _ if variance == 0.0 => 0.0,
            Some(extremes) => extremes.largest_deviation(self.strata.mean(&own).to_f64()),
            // Of weighted terms only the sizes are kept.
            None => self.tails.ln_largest(column).first().map_or(0.0, |&it| math::exp(it)),
        };
        (variance, largest)
    }

    /// Whether a small part of the inputs gives most of a column's mean, as a proposal needs.
    pub(crate) fn is_concentrated(&self, column: usize) -> bool {
        let own = [(column, 1.0.into())];
        let mean = self.strata.mean(&own);
        self.strata.point_variance(&own) > mean * mean * CONCENTRATED
    }
}
