//! Widening the leading inputs, so that point sets converge faster.
//!
//! An output that grows without bound, such as a call's payoff, leaves each point set an error of
//! order 1/n from its one most extreme point. Drawing the inputs from a wider normal law multiplies
//! the output by a weight that vanishes far out. The product is bounded and flat at the edges of the
//! cube, so scrambled nets reach their order of 3/2, and lattices more.

use super::change::Change;
use super::draws::holds_far_out;
use super::trials::{self, Candidate, Placement};
use super::{CrudePilot, Pilots};
use crate::Model;
use crate::estimator::{ControlSource, Exit};

// These were tuned on options, Keister's integral and Genz's families.

/// The standard deviation of one widened input, and that of each of up to `MOST_INPUTS`. The weight
/// varies too, so more inputs must each be widened less.
const ONE_SPREAD: f64 = 1.6;
const LEAST_SPREAD: f64 = 1.25;
const MOST_INPUTS: usize = 8;
/// Widened inputs must seem this many times better. Small trials are noisy, and where widening helps
/// at all it helps by far more.
const HANDICAP: f64 = 5.0;

/// Whether the estimator's inputs can be widened. That keeps the means, and not the outputs' law.
pub(super) fn is_possible(pilots: &Pilots<'_, '_, '_>) -> bool {
    let is_weighted = |(source, _): &(ControlSource<'_>, _)| matches!(source, ControlSource::Model(model) if model.signature().is_weighted());
    pilots.changeable_inputs().is_some()
        && !pilots.summary.keeps_samples()
        && !pilots.estimator.controls.iter().any(is_weighted)
}

/// The best of the `winner` so far and its widened forms, on what is left of the pilots.
pub(super) fn challenge(
    pilots: &mut Pilots<'_, '_, '_>,
    winner: Candidate,
    crude: &CrudePilot,
) -> Result<Candidate, Exit> {
    let signature = pilots.estimator.model.signature();
    let dimension = signature.dimension().unwrap_or(1);
    let change = winner.change.clone().unwrap_or_default();
    // A rotation has put most of the growth on the first coordinate, as a path's construction does.
    let inputs = if change.direction.is_some() || dimension > MOST_INPUTS { 1 } else { dimension };
    let spread = (1.0 + (ONE_SPREAD - 1.0) / (inputs as f64).sqrt()).max(LEAST_SPREAD);
    if !holds_far_out(pilots, &change, &(0..inputs).collect::<Vec<_>>(), spread)? {
        return Ok(winner);
    }
    let widened =
        Change { widening: Some((inputs, spread)), centres: crude.means.clone(), ..change };
    let point_sets = Placement::rivals(&signature)
        .into_iter()
        .filter(|it| matches!(it, Placement::Sobol | Placement::Lattice));
    let mut rivals = vec![(winner.clone(), 1.0)];
    rivals.extend(point_sets.map(|placement| {
        (Candidate { placement, change: Some(widened.clone()), ..winner.clone() }, HANDICAP)
    }));
    Ok(trials::play_off(pilots, rivals)?.unwrap_or(winner))
}
