//! The first pilot: crude sampling, which ranks the controls and sets the mark to beat.

use super::Pilots;
use super::trials::{Candidate, Placement};
use crate::estimator::Exit;
use crate::{Estimate, Warning};

// These were tuned on the integrands of `cargo xtask audit --auto`.

/// The part of the pilots that it takes.
const CRUDE_PART: u64 = 12;
/// It has at least this many samples for each control.
const SAMPLES_A_CONTROL: u64 = 8;
/// More controls than this would need more, and so smaller, point sets.
const CONTROLS_ON_POINT_SETS: usize = 3;

/// What the crude pilot showed.
pub(crate) struct CrudePilot {
    /// `None` if it is unsure, as when it had few hits.
    pub(crate) estimate: Option<Estimate>,
    /// Whether a small part of the inputs gives most of the mean.
    pub(crate) is_concentrated: bool,
    /// The mean of each of the model's outputs.
    pub(super) means: Vec<f64>,
    /// The controls that help, most useful first.
    controls: Vec<usize>,
}

impl CrudePilot {
    pub(crate) fn new(
        pilots: &mut Pilots<'_, '_, '_>,
        usual: &Candidate,
        focus: usize,
    ) -> Result<Self, Exit> {
        let cost = pilots.estimator.model.signature().cost();
        let part = pilots.left() / CRUDE_PART;
        let for_controls = SAMPLES_A_CONTROL * usual.controls.len() as u64 * cost;
        let sample =
            pilots.simulate(pilots.estimator, part.max(for_controls).min(pilots.left()))?;
        // What a few hits say of controls and designs is mostly noise.
        let unsure = |it: &Warning| {
            it.doubts_interval()
                && !matches!(it, Warning::HeavyTail { .. } | Warning::ControlMeanMismatch { .. })
        };
        let estimate = sample.estimate(pilots.summary).ok();
        let estimate = estimate.filter(|it| !it.warnings().iter().any(unsure));
        let is_sure = estimate.is_some();
        Ok(Self {
            estimate,
            is_concentrated: !is_sure || sample.is_concentrated(focus),
            means: sample.output_means(),
            controls: if is_sure { sample.useful_controls(focus) } else { usual.controls.clone() },
        })
    }

    /// The controls to use with point sets.
    pub(crate) fn few_controls(&self) -> Vec<usize> {
        self.controls.iter().copied().take(CONTROLS_ON_POINT_SETS).collect()
    }

    /// Crude sampling itself, with every control that helps.
    pub(crate) fn candidate(&self) -> Candidate {
        let controls = self.controls.clone();
        Candidate { placement: Placement::Independent, change: None, controls }
    }
}
