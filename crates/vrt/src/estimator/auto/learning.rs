//! Changes of the inputs that a pilot suggests: a rotation, and a normal proposal.

use super::Pilots;
use super::change::{Change, Guards, WIDE_GUARD};
use super::draws::{Draw, draw, holds_far_out};
use super::fits::{LEAST_GAIN, LEAST_POINTS, broadened, fit, gain, steepest, towards_hits};
use crate::Error;
use crate::model::Space;

/// A pilot keeps at most this many coordinates. Derived: 32 MB.
const MOST_VALUES: u64 = 1 << 22;

// The rest were tuned on the integrands of `cargo xtask audit --auto`, and on options far out of the
// money.

/// The first sample for learning takes this part of what the pilots have left.
const LEARNING_PART: u64 = 6;
/// Nothing is learned from fewer points than this for each input.
const POINTS_AN_INPUT: u64 = 4;
/// The spread of a search for hits, if the inputs' own law gives too few.
const WIDE: f64 = 2.2;
/// The most rounds of cross-entropy.
const MOST_ROUNDS: usize = 5;
/// The rounds end once the effective size is this part of a sample.
const SETTLED_PART: f64 = 10.0;

/// What a pilot's points suggest.
#[derive(Default)]
pub(super) struct Suggestions {
    pub(super) rotation: Option<Change>,
    /// A proposal, and the factor by which it cuts the second moment.
    pub(super) proposal: Option<(Change, f64)>,
}

/// The changes that are worth a trial. A proposal is looked for only if the output is `concentrated`.
pub(super) fn suggestions(
    pilots: &mut Pilots<'_, '_, '_>,
    focus: usize,
    concentrated: bool,
) -> Result<Suggestions, Error> {
    let Some(dimension) = pilots.changeable_inputs() else { return Ok(Suggestions::default()) };
    let size = (pilots.left() / LEARNING_PART).min(MOST_VALUES / dimension as u64);
    let turns = pilots.estimator.model.signature().space() == Space::Normal && dimension > 1;
    if !(turns || concentrated) || size < POINTS_AN_INPUT * dimension as u64 {
        return Ok(Suggestions::default());
    }
    let draws = draw(pilots, &Change::default(), focus, size)?;
    Ok(Suggestions {
        rotation: if turns { steepest(&draws) } else { None },
        proposal: if concentrated { proposal(pilots, focus, draws)? } else { None },
    })
}

/// Rounds of cross-entropy, from `draws` of the inputs' own law.
fn proposal(
    pilots: &mut Pilots<'_, '_, '_>,
    focus: usize,
    mut draws: Vec<Draw>,
) -> Result<Option<(Change, f64)>, Error> {
    let size = draws.len() as u64;
    let dimension = draws[0].point.len();
    let mut best = None;
    for round in 0..MOST_ROUNDS {
        let (fitted, effective) = fit(&draws)?;
        let is_starved = effective < LEAST_POINTS;
        if round == 0 && is_starved {
            // With too few hits to fit, the first round looks further out.
            let wide = Change::proposal(None, (vec![0.0; dimension], vec![WIDE; dimension]));
            draws = draw(pilots, &wide, focus, size)?;
            continue;
        }
        let is_settled = fitted.is_some() && effective > size as f64 / SETTLED_PART;
        let Some(next) = fitted.or_else(|| towards_hits(&draws).filter(|_| is_starved)) else {
            break;
        };
        let next = guarded(pilots, broadened(next, &draws))?;
        // A fit is judged on fresh points, of which half as many do.
        draws = draw(pilots, &next, focus, size / 2)?;
        let gain = gain(&next, &draws)?;
        if gain >= LEAST_GAIN {
            best = Some((next, gain));
        }
        if is_settled {
            break;
        }
    }
    Ok(best)
}

/// The proposal with its guards. The wide one is left out if the model fails that far from the
/// usual inputs.
fn guarded(pilots: &mut Pilots<'_, '_, '_>, change: Change) -> Result<Change, Error> {
    let far = change.far_coordinates();
    let is_safe = !far.is_empty() && holds_far_out(pilots, &change, &far, WIDE_GUARD)?;
    Ok(Change {
        guards: if is_safe { Guards::ShoulderAndWide } else { Guards::Shoulder },
        ..change
    })
}
