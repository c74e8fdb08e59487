//! Revision 1 of [`Estimator::auto`](crate::Estimator::auto), whose proposals have no guards but the
//! inputs' own law, and which never widens the inputs.

use crate::Error;
use crate::estimator::Exit;
use crate::estimator::auto::change::Change;
use crate::estimator::auto::draws::draw;
use crate::estimator::auto::fits::{LEAST_GAIN, LEAST_POINTS, fit, gain, steepest};
use crate::estimator::auto::trials::{self, Candidate, Placement};
use crate::estimator::auto::{CrudePilot, Pilots};
use crate::model::Space;

// The constants are this revision's own, so that no later tuning can move its bits.
const MOST_VALUES: u64 = 1 << 22;
const LEARNING_PART: u64 = 6;
const POINTS_AN_INPUT: u64 = 4;
const WIDE: f64 = 2.2;
const MOST_ROUNDS: usize = 4;
const SETTLED_PART: f64 = 10.0;

/// `usual` is what to do if the pilots say nothing.
pub(crate) fn choose(
    pilots: &mut Pilots<'_, '_, '_>,
    usual: Candidate,
    focus: usize,
    only_mean: bool,
) -> Result<Candidate, Exit> {
    let signature = pilots.estimator.model.signature();
    let crude = CrudePilot::new(pilots, &usual, focus)?;
    let changes = changes(pilots, focus, only_mean && crude.is_concentrated)?;
    let few = crude.few_controls();
    let Some(mark) = &crude.estimate else {
        let change = changes.into_iter().find(Change::is_proposal);
        return Ok(Candidate { change, controls: few, ..usual });
    };
    let plain = Placement::rivals(&signature).into_iter().map(|placement| (placement, None));
    let changed = changes.into_iter().map(|change| (usual.placement, Some(change)));
    let rivals = plain.chain(changed).map(|(placement, change)| Candidate {
        placement,
        change,
        controls: few.clone(),
    });
    Ok(trials::best(pilots, rivals.collect(), Some(mark), 0)?.unwrap_or(crude.candidate()))
}

/// The changes that are worth a trial. A proposal is looked for only if the output is `concentrated`.
fn changes(
    pilots: &mut Pilots<'_, '_, '_>,
    focus: usize,
    concentrated: bool,
) -> Result<Vec<Change>, Error> {
    let signature = pilots.estimator.model.signature();
    let plain = !signature.is_weighted() && signature.strata().is_none() && signature.cost() == 1;
    let Some(dimension) = signature.dimension().filter(|_| plain) else { return Ok(Vec::new()) };
    let size = (pilots.left() / LEARNING_PART).min(MOST_VALUES / dimension as u64);
    let turns = signature.space() == Space::Normal && dimension > 1;
    if !(turns || concentrated) || size < POINTS_AN_INPUT * dimension as u64 {
        return Ok(Vec::new());
    }
    let mut draws = draw(pilots, &Change::default(), focus, size)?;
    let mut changes: Vec<Change> = turns.then(|| steepest(&draws)).flatten().into_iter().collect();
    let mut best = None;
    for round in (0..MOST_ROUNDS).take_while(|_| concentrated) {
        let wide = Change::proposal(None, (vec![0.0; dimension], vec![WIDE; dimension]));
        let (fitted, effective) = fit(&draws)?;
        let settled = fitted.is_some() && effective > size as f64 / SETTLED_PART;
        // With too few hits to fit, the first round looks further out.
        let Some(next) =
            fitted.clone().or((round == 0 && effective < LEAST_POINTS).then_some(wide))
        else {
            break;
        };
        // A fit is judged on fresh points, of which half as many do.
        draws = draw(pilots, &next, focus, size / 2 + size / 2 * u64::from(fitted.is_none()))?;
        best = fitted.filter(|it| gain(it, &draws).is_ok_and(|gain| gain >= LEAST_GAIN)).or(best);
        if settled {
            break;
        }
    }
    changes.extend(best);
    Ok(changes)
}
