//! Which techniques get a trial, given what the first pilots showed.

use super::change::Change;
use super::learning::{self, Suggestions};
use super::trials::{self, Candidate, Placement};
use super::{CrudePilot, Pilots, widening};
use crate::estimator::Exit;

// These were tuned on the integrands of `cargo xtask audit --auto`.

/// A proposal that cuts the second moment by this factor leaves the plain designs one trial in all.
const DECISIVE_GAIN: f64 = 8.0;
/// The part of the trials' samples that is kept for widened inputs.
const WIDENING_PART: u64 = 4;

/// `usual` is what to do if the pilots say nothing. A proposal may suit the `focus` alone, so it is
/// learned only if nothing else is estimated.
pub(super) fn choose(
    pilots: &mut Pilots<'_, '_, '_>,
    usual: Candidate,
    focus: usize,
    only_mean: bool,
) -> Result<Candidate, Exit> {
    let crude = CrudePilot::new(pilots, &usual, focus)?;
    let Suggestions { rotation, proposal } =
        learning::suggestions(pilots, focus, only_mean && crude.is_concentrated)?;
    let candidate =
        |placement, change| Candidate { placement, change, controls: crude.few_controls() };
    let changed = |change: Change| candidate(usual.placement, Some(change));
    let is_decisive = proposal.as_ref().is_some_and(|(_, gain)| *gain >= DECISIVE_GAIN);
    // A narrow proposal has the least variance, but a mere shift is smoother, which suits point sets.
    let proposals =
        proposal.into_iter().flat_map(|(it, _)| it.unnarrowed().into_iter().chain([it]));
    let mut rivals: Vec<Candidate> = proposals.map(changed).collect();

    // If the crude pilot is unsure, so would trials without a proposal be.
    let Some(mark) = &crude.estimate else {
        let best = trials::best(pilots, rivals, None, 0)?;
        return Ok(best.unwrap_or_else(|| candidate(usual.placement, rotation)));
    };
    if is_decisive {
        rivals.push(candidate(usual.placement, rotation));
    } else {
        let designs = Placement::rivals(&pilots.estimator.model.signature());
        let plain = designs.into_iter().map(|placement| candidate(placement, None));
        rivals.splice(..0, plain.chain(rotation.map(changed)));
    }
    let widens = widening::is_possible(pilots);
    let reserve = if widens { pilots.left() / WIDENING_PART } else { 0 };
    match trials::best(pilots, rivals, Some(mark), reserve)? {
        Some(winner) if widens && !winner.change.as_ref().is_some_and(Change::is_proposal) => {
            widening::challenge(pilots, winner, &crude)
        }
        winner => Ok(winner.unwrap_or(crude.candidate())),
    }
}
