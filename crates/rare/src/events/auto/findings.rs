//! What a search leaves for the final sample, with the evidence that it is complete.

use super::learner::Learner;
use super::{Component, SearchReport};
use crate::events::scorer::Scorer;
use crate::importance::Mixture;
use crate::{Scaled, Warning};

/// A round found something if that holds more than this many standard errors of the estimate. Tuned on
/// the development instances of `cargo xtask audit --events`.
const NOVELTY: f64 = 0.5;
/// A foreseen error casts doubt on the reported one if it is this large, and this many times as large.
/// Chosen, not tuned: quasi-random points seldom gain as much on so poor a proposal.
const LARGE_ERROR: f64 = 0.08;
const STEADIER: f64 = 4.0;

/// What the latest round says of whether regions remain.
///
/// A region that a round finds is one that all earlier rounds missed. So the share of the probability
/// that is found for the first time estimates the share that is still missing, as the species that
/// were seen only once do in Good and Turing's estimate.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Evidence {
    /// The share of the probability that the round found, and the mixture before it missed.
    pub(super) novelty: f64,
    /// Whether it met hits that it could not follow, or regions that it could not add.
    pub(super) has_loose_ends: bool,
}

impl Evidence {
    /// Whether the round found anything that matters beside this relative error.
    pub(super) fn is_fruitful(&self, relative_error: f64) -> bool {
        self.novelty > NOVELTY * relative_error
    }

    pub(super) fn is_complete(&self, relative_error: f64) -> bool {
        !self.has_loose_ends && !self.is_fruitful(relative_error)
    }
}

pub(super) struct Findings {
    /// `None` if there was no search, or no mixture had good weights.
    pub(super) proposal: Option<Mixture<'static>>,
    pub(super) components: Vec<Component>,
    /// What the pilots taught, if there was a search.
    pub(super) learner: Option<Learner>,
    /// The pilots' rough probability.
    pub(super) probability: Scaled,
    /// The effective size of the last pilot over its samples.
    pub(super) efficiency: f64,
    /// The relative error that the pooled pilots foresee for the final sample.
    pub(super) foreseen_error: f64,
    /// Whether the model must be called a point at a time.
    pub(super) singly: bool,
    pub(super) evidence: Evidence,
    pub(super) report: SearchReport,
}

impl Findings {
    /// Those for an event that needs no search, after `evaluations`.
    pub(super) fn unsearched(probability: Scaled, evaluations: u64) -> Self {
        Self {
            proposal: None,
            components: Vec::new(),
            learner: None,
            probability,
            efficiency: 1.0,
            foreseen_error: 0.0,
            singly: false,
            evidence: Evidence::default(),
            report: SearchReport { complete: true, evaluations, ..SearchReport::default() },
        }
    }

    /// The warning for an estimate with this relative error, if regions may remain.
    pub(super) fn missing_region(&self, relative_error: f64) -> Option<Warning> {
        let may_remain = !self.evidence.is_complete(relative_error);
        // A sample that is far steadier than its pilots were has missed a part that they met.
        let is_too_steady = self.proposal.is_some()
            && self.foreseen_error > LARGE_ERROR.max(STEADIER * relative_error);
        (may_remain || is_too_steady).then(|| Warning::missing_region(self.evidence.novelty))
    }

    /// The warning for the model's errors in a `report`, if there were any and they are no failures.
    pub(super) fn model_errors(
        &self,
        scorer: &Scorer<'_>,
        report: &SearchReport,
    ) -> Option<Warning> {
        if report.model_errors == 0 || scorer.errors_are_failures() {
            return None;
        }
        let share = if report.error_probability.is_zero() {
            0.0
        } else {
            (report.error_probability / self.probability).to_f64()
        };
        Some(Warning::model_errors(report.model_errors, share))
    }
}
