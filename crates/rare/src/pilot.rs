//! Pilot samples from a proposal, kept for fitting.

use lowvar_core::check;
use lowvar_run::{Execution, Tasks};
use lowvar_vrt::Scratch;
use lowvar_vrt::model::Space;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use crate::event::Scorer;
use crate::importance::Proposal;
use crate::{Error, Generator, Stream, vector};

/// A pilot holds at most this many coordinates.
const MOST_VALUES: u64 = 1 << 24;

/// One point of a pilot.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Draw {
    pub(crate) point: Vec<f64>,
    pub(crate) score: f64,
    /// ln(f / g) for the proposal g that drew it.
    pub(crate) ln_ratio: f64,
}

/// The most points that a pilot may keep.
pub(crate) fn most_points(dimension: usize) -> u64 {
    (MOST_VALUES / dimension as u64).max(16)
}

/// Spends `count` samples on as many items, in parts that threads and ranks share, and joins the
/// results in order.
pub(crate) fn in_parts<T: Send + Clone + Serialize + DeserializeOwned>(
    execution: &mut Execution<'_>,
    count: u64,
    part: impl Fn(usize, &mut Stream) -> Result<Vec<T>, Error> + Sync,
) -> Result<Vec<T>, Error> {
    let size = count.div_ceil(16).clamp(32, 256);
    let parts =
        Tasks::new(format!("a pilot of {count}"), count.div_ceil(size), size, |index, stream| {
            part(size.min(count - index * size) as usize, stream)
        });
    Ok(execution.share(&parts.total(count))?.into_iter().flatten().collect())
}

/// Independent inputs of a space.
pub(crate) fn inputs(space: Space, count: usize, stream: &mut Stream) -> Vec<f64> {
    let mut values = vec![0.0; count];
    stream.fill_uniform(&mut values);
    Space::Uniform.convert(space, &mut values);
    values
}

/// Spends `count` samples on points from `proposal`.
pub(crate) fn draw(
    execution: &mut Execution<'_>,
    scorer: &Scorer<'_>,
    proposal: &dyn Proposal,
    count: u64,
) -> Result<Vec<Draw>, Error> {
    let draws: Vec<Draw> = in_parts(execution, count, |rows, stream| {
        let inputs =
            inputs(scorer.space, (scorer.dimension + proposal.extra_inputs()) * rows, stream);
        let mut points = vec![0.0; scorer.dimension * rows];
        let mut ratios = vec![0.0; rows];
        proposal.transform(&inputs, &mut points);
        proposal.ln_ratio(&points, &mut ratios);
        if let Some(bad) = ratios.iter().find(|ratio| ratio.is_nan() || **ratio == f64::INFINITY) {
            return Err(Error::numerical(
                "the proposal",
                format!("its log ratio is {bad} at a point of its own"),
            ));
        }
        let scores = scorer.scores(&points, &mut Scratch::default())?;
        Ok((0..rows)
            .map(|row| Draw {
                point: vector::row(&points, rows, row),
                score: scores[row],
                ln_ratio: ratios[row],
            })
            .collect())
    })?;
    // They may have come from a file.
    check::dimension("the stored pilot", count as usize, draws.len())?;
    for draw in &draws {
        check::dimension("a stored point", scorer.dimension, draw.point.len())?;
        check::at_least("stored score", draw.score, f64::NEG_INFINITY)?;
    }
    Ok(draws)
}

/// The next level of a multilevel method: the score that the share `elite` of `scores` reach, but
/// above the lowest and at most `target`. `None` if all are equal and short of the target.
///
/// Where that score is tied, the next one up is taken if enough reach it, so that levels move on.
pub(crate) fn next_level(mut scores: Vec<f64>, elite: f64, target: f64) -> Option<f64> {
    scores.sort_unstable_by(|a, b| b.total_cmp(a));
    let wanted = ((elite * scores.len() as f64).ceil() as usize).clamp(1, scores.len());
    let quantile = scores[wanted - 1];
    let above = scores.partition_point(|&it| it > quantile);
    let reaching = scores.partition_point(|&it| it >= quantile);
    let crowded = reaching > 3 * wanted && 4 * above >= wanted;
    let level = if quantile < target && (crowded || reaching == scores.len()) {
        scores[above.checked_sub(1)?]
    } else {
        quantile
    };
    Some(level.min(target))
}
