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
    direction: Option<Vec<f64>>,
    proposal: Option<(Vec<f64>, Vec<f64>)>,
    pilot: u64,
}

impl Detail for Choice {
    const KEY: &str = "choice";
}

impl Choice {
    pub(super) fn new(candidate: &Candidate, pilot: u64) -> Self {
        let change = candidate.change.clone().unwrap_or_default();
        let mut controls = candidate.controls.clone();
        controls.sort_unstable();
        let design = candidate.placement.name().into();
        Self { design, controls, direction: change.direction, proposal: change.proposal, pilot }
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

    /// If a normal proposal was learned, its means and standard deviations, in the coordinates
    /// before any rotation. An eighth of the draws still come from the inputs' own law.
    pub fn proposal(&self) -> Option<(&[f64], &[f64])> {
        self.proposal.as_ref().map(|(means, std_devs)| (&means[..], &std_devs[..]))
    }

    /// The samples that the pilots took. They have no part in the estimate.
    pub fn pilot(&self) -> u64 {
        self.pilot
    }

    /// What was done to the model, as a prefix for the description of its design.
    pub(crate) fn changes(&self) -> &'static str {
        match (&self.direction, &self.proposal) {
            (None, None) => "",
            (Some(_), None) => "rotated inputs, ",
            (None, Some(_)) => "a learned proposal, ",
            (Some(_), Some(_)) => "a learned proposal on rotated inputs, ",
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
