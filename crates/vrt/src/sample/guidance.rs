//! What a pilot's sample says about the techniques to use.

use super::Sample;
use crate::Warning;
use crate::control::Regression;

/// A control is worth keeping if it removes this share of the variance that is left, and more than
/// chance would: it takes a degree of freedom from every later fit, and time to evaluate.
const LEAST_SHARE: f64 = 0.05;
const CHANCE: f64 = 10.0;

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
        let floor = residual(&[]) * 1e-14;
        loop {
            let now = residual(&kept);
            let unused = (0..self.reading.controls.len()).filter(|it| !kept.contains(it));
            let shares =
                unused.map(|it| ((residual(&[&kept[..], &[it]].concat()) / now).to_f64(), it));
            match shares.min_by(|a, b| a.0.total_cmp(&b.0)) {
                Some((left, control)) if left < 1.0 - least && now > floor => kept.push(control),
                _ => return kept,
            }
        }
    }

    /// Whether a small part of the inputs gives most of a column's mean, as a proposal needs.
    pub(crate) fn is_concentrated(&self, column: usize) -> bool {
        let own = [(column, 1.0.into())];
        let mean = self.strata.mean(&own);
        self.strata.point_variance(&own) > mean * mean * 4.0
    }
}
