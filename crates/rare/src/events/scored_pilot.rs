//! Pilot points from a proposal, each with an event's score.

use lowvar_core::check;
use lowvar_run::Execution;
use lowvar_vrt::Scratch;
use lowvar_vrt::pilot::{self, Batch};
use serde::{Deserialize, Serialize};

use super::scorer::Scorer;
use crate::Error;
use crate::importance::Proposal;

/// One point of a pilot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Draw {
    pub(crate) point: Vec<f64>,
    pub(crate) score: f64,
    /// ln(f / g) for the proposal g that drew it.
    pub(crate) ln_ratio: f64,
}

/// Spends `count` samples on points from `proposal`.
pub(crate) fn draw(
    execution: &mut Execution<'_>,
    scorer: &Scorer<'_>,
    proposal: &dyn Proposal,
    count: u64,
) -> Result<Vec<Draw>, Error> {
    let draws: Vec<Draw> = pilot::in_parts(execution, count, |rows, stream| {
        let batch = Batch::draw(proposal, rows, stream)?;
        let scores = scorer.scores(batch.columns(), &mut Scratch::default())?;
        let draws = batch.points().zip(scores).zip(batch.ln_ratios());
        Ok(draws.map(|((point, score), &ln_ratio)| Draw { point, score, ln_ratio }).collect())
    })?;
    // They may have come from a file.
    check::dimension("the stored pilot", count as usize, draws.len())?;
    for draw in &draws {
        check::dimension("a stored point", scorer.dimension, draw.point.len())?;
        check::at_least("stored score", draw.score, f64::NEG_INFINITY)?;
    }
    Ok(draws)
}
