//! The report of an automatic choice.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::trials::Candidate;
use crate::Detail;

/// The [`Detail`] of an estimate from [`Estimator::auto`](crate::Estimator::auto): what its pilots
/// chose. It prints as a sentence.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Choice {
    design: String,
    controls: Vec<usize>,
    #[serde(default, deserialize_with = "lowvar_core::stored::read")]
    direction: Option<Vec<f64>>,
    #[serde(default, deserialize_with = "lowvar_core::stored::read")]
    proposal: Option<(Vec<f64>, Vec<f64>)>,
    pilot: u64,
}

impl Detail for Choice {
    const KEY: &str = "choice";
}

impl Choice {
    pub(super) fn new(candidate: &Candidate, dimension: usize, pilot: u64) -> Self {
        let change = candidate.change.clone().unwrap_or_default();
        let mut controls = candidate.controls.clone();
        controls.sort_unstable();
        let design = candidate.placement.name().into();
        let widened = change.widening.map(|(leading, spread)| {
            let std_dev = |index| if index < leading { spread } else { 1.0 };
            (vec![0.0; dimension], (0..dimension).map(std_dev).collect())
        });
        let proposal = change.proposal.or(widened);
        Self { design, controls, direction: change.direction, proposal, pilot }
    }

    /// The design's name, for people.
    pub fn design(&self) -> &str {
        &self.design
    }

    /// The positions of the controls that were kept. The estimate's [`ControlFit`](crate::ControlFit)
    /// and warnings count only these.
    pub fn controls(&self) -> &[usize] {
        &self.controls
    }

    /// If the inputs were rotated, the unit vector that the design's first coordinate was turned
    /// onto, among the inputs as standard normals.
    pub fn direction(&self) -> Option<&[f64]> {
        self.direction.as_deref()
    }

    /// If the inputs are drawn from another normal law, its means and standard deviations, in the
    /// coordinates before any rotation. Inputs that were only widened have means of zero. A proposal
    /// that was learned gives at least half of the draws, and wider laws give the rest.
    pub fn proposal(&self) -> Option<(&[f64], &[f64])> {
        self.proposal.as_ref().map(|(means, std_devs)| (&means[..], &std_devs[..]))
    }

    /// The samples that the pilots took. They have no part in the estimate.
    pub fn pilot(&self) -> u64 {
        self.pilot
    }

    /// What was done to the model, as a prefix for the description of its design.
    pub(crate) fn changes(&self) -> &'static str {
        let is_widened = |(means, std_devs): &(Vec<f64>, Vec<f64>)| {
            means.iter().all(|&it| it == 0.0) && std_devs.iter().all(|&it| it >= 1.0)
        };
        match (&self.direction, self.proposal.as_ref().map(is_widened)) {
            (None, None) => "",
            (Some(_), None) => "rotated inputs, ",
            (None, Some(true)) => "widened inputs, ",
            (Some(_), Some(true)) => "rotated and widened inputs, ",
            (None, Some(false)) => "a learned proposal, ",
            (Some(_), Some(false)) => "a learned proposal on rotated inputs, ",
        }
    }
}

impl fmt::Display for Choice {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "a pilot of {} samples chose {}{}",
            self.pilot,
            self.changes(),
            self.design
        )?;
        if self.controls.is_empty() {
            Ok(())
        } else {
            write!(formatter, ", controls {:?}", self.controls)
        }
    }
}
