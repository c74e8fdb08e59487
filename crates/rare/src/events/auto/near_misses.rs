//! Following the slope from probes that nearly failed where no known region says that they should.
//!
//! A thin band or a small pocket is seldom hit by a probe, but the margin dips around it.

use lowvar_core::linalg::vector::{self, add_scaled, norm};

use super::regions::Known;
use crate::Error;
use crate::events::nearest_point::Oracle;

/// The most steps of Newton's method. Chosen, not tuned: one reaches a flat edge.
const STEPS: u64 = 4;
/// The step of finite differences. Chosen, not tuned: far narrower than any band that matters.
const DIFFERENCE: f64 = 1e-5;
/// Each step aims this share of its length past the edge. Chosen, not tuned: enough to cross it, and
/// little enough to stay in a thin band.
const OVERSHOOT: f64 = 0.002;
/// No step is longer than this. Chosen, not tuned: a slope says little farther away.
const LONGEST_STEP: f64 = 4.0;
/// A probe is a near miss if it makes up this share of the margin that the known regions leave it.
/// Chosen, not tuned.
const LEAST_SURPRISE: f64 = 0.3;

/// The most calls that [`approach`] takes.
pub(super) fn cost(dimension: usize) -> u64 {
    STEPS * (dimension as u64 + 1) + 1
}

/// How much nearer to failing a safe probe is than the known regions explain, from 0 to 1; `None` if it
/// is no near miss. `progress` is its score's share of the way from the origin's to the target.
pub(super) fn surprise(point: &[f64], progress: f64, known: &Known) -> Option<f64> {
    let explained = known.progress(point);
    let surprise = (progress - explained) / (1.0 - explained);
    (explained < 1.0 && surprise > LEAST_SURPRISE).then_some(surprise)
}

/// A hit that Newton's method reaches from a safe point, unless it runs into the known regions.
pub(super) fn approach(
    start: &[f64],
    target: f64,
    known: &Known,
    oracle: &mut impl Oracle,
) -> Result<Option<Vec<f64>>, Error> {
    let mut point = start.to_vec();
    let mut score = oracle.score(&point)?;
    for _ in 0..STEPS {
        if score >= target || !oracle.affords(point.len() as u64 + 1) {
            break;
        }
        let moved = oracle.moved_scores(&point, &vec![DIFFERENCE; point.len()])?;
        let gradient: Vec<f64> = moved.iter().map(|it| (it - score) / DIFFERENCE).collect();
        let Some(direction) = vector::unit(&gradient) else { return Ok(None) };
        let distance = (target - score) / norm(&gradient);
        add_scaled(
            &mut point,
            (distance * (1.0 + OVERSHOOT) + DIFFERENCE).min(LONGEST_STEP),
            &direction,
        );
        if known.contains(&point) {
            return Ok(None);
        }
        score = oracle.score(&point)?;
    }
    Ok((score >= target).then_some(point))
}
