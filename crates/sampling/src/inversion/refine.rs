//! Splitting panels until each is accurate relative to the tail beyond it.

use std::collections::VecDeque;

use super::panel::{Panel, Source, failure};
use crate::Error;

/// The error allowed in a panel, as a share of the smaller tail.
/// Chosen, not tuned: the errors of the most panels, added as squares, then stay within
/// [`TOTAL_TOLERANCE`].
const TOLERANCE: f64 = 2e-13;
/// The most that the panels' errors may come to, leaving half of 1e-10 to the table.
/// Derived: from that promised u-error.
const TOTAL_TOLERANCE: f64 = 5e-11;
/// Tails below the floor need no relative accuracy. It is lowered while the function allows.
/// Chosen, not tuned: each is about the square of the last, so that few passes reach the end of the
/// range.
const FLOORS: [f64; 7] = [1e-4, 1e-8, 1e-16, 1e-32, 1e-70, 1e-150, 1e-300];
/// The most panels for the u-error, and the most that each lower floor may add.
/// Chosen, not tuned: they bound the time spent on a function that is too rough.
const MOST_PANELS: usize = 30_000;
const MOST_FURTHER_PANELS: usize = 8000;
/// Closing in on a kink or a jump of a cdf takes 20 panels or more, so no more of them would fit.
/// Derived: from that count.
const MOST_ROUGH_PANELS: usize = MOST_PANELS / 20;
/// The most passes over the panels for one floor. Chosen, not tuned: it is only a guard.
const MOST_PASSES: u32 = 100;
/// Halving a smooth panel divides its error by far more than this. Chosen, not tuned: truncation
/// error falls by thousands, and noise by about 2.
const LEAST_ERROR_FALL: f64 = 16.0;
/// The largest error that passes as noise, as a share of a panel's mass and of the smaller tail.
/// Chosen, not tuned: a larger one is worth splitting further.
const MOST_NOISE: f64 = 1e-7;
/// The same as a share of the total mass. Chosen, not tuned: it is a hundredth of the u-error.
const MOST_NOISE_OF_TOTAL: f64 = 1e-12;
/// A smaller share of a panel's mass is the fit's own rounding, which splitting does reduce.
/// Chosen, not tuned: it is some dozens of roundings.
const LEAST_NOISE: f64 = 1e-14;

/// Refines `coarse`, which covers the support in order.
pub(super) fn refine(
    source: Source,
    coarse: Vec<Panel>,
    anchors: &[f64],
) -> Result<Vec<Panel>, Error> {
    let coarse = match source {
        Source::Density(_) => coarse,
        Source::Cdf(_) => survey(source, coarse, anchors)?,
    };
    let Some(mut panels) = refine_to(source, coarse, anchors, 1.0, MOST_PANELS)? else {
        return Err(too_rough(MOST_PANELS));
    };
    for floor in FLOORS {
        // Far into a tail, a formula may cancel to noise or NaN. That ends the descent.
        match refine_to(source, panels.clone(), anchors, floor, panels.len() + MOST_FURTHER_PANELS)
        {
            Ok(Some(finer)) => panels = finer,
            _ => break,
        }
    }
    let total: f64 = panels.iter().map(|panel| panel.mass).sum();
    // The panels' errors are taken as independent, so they add as squares.
    let shares = panels.iter().map(|panel| panel.error / total);
    if shares.map(|share| share * share).sum::<f64>().sqrt() <= TOTAL_TOLERANCE {
        return Ok(panels);
    }
    let worst = panels.iter().max_by(|a, b| a.error.total_cmp(&b.error));
    Err(failure(format_args!(
        "a u-error of 1e-10 is out of reach near {:e}: the function is noisy there (a density is \
         steadier than a cdf near 1), or has a pole or jump to name with `points`",
        worst.map_or(0.0, Panel::middle)
    )))
}

fn too_rough(panels: usize) -> Error {
    let advice = "the function is too rough or too noisy for a u-error of 1e-10; give a smooth \
                  density, or for many atoms use `Discrete`";
    Error::budget_exhausted("numerical inversion", panels as u64, advice)
}

/// Splits the roughest panels of a cdf, breadth first. Noise leaves both halves of a panel rough,
/// and counting such forks ends a hopeless set-up long before following each one down would.
fn survey(source: Source, coarse: Vec<Panel>, anchors: &[f64]) -> Result<Vec<Panel>, Error> {
    let total: f64 = coarse.iter().map(|panel| panel.mass).sum();
    // With this error each, the most rough panels would use up the whole tolerance.
    let allowed = total * TOTAL_TOLERANCE / (MOST_ROUGH_PANELS as f64).sqrt();
    let is_rough = |panel: &Panel| total > 0.0 && !panel.settled && panel.error > allowed;
    let (rough, mut smooth): (Vec<_>, Vec<_>) = coarse.into_iter().partition(is_rough);
    let mut rough = VecDeque::from(rough);
    let mut forks = 0;
    while let Some(panel) = rough.pop_front() {
        if forks >= MOST_ROUGH_PANELS || smooth.len() >= MOST_PANELS {
            return Err(too_rough(rough.len() + smooth.len()));
        }
        let waiting = rough.len();
        for (left, right) in [(panel.left, panel.middle()), (panel.middle(), panel.right)] {
            let half = Panel::fit(source, left, right, anchors)?;
            if is_rough(&half) { rough.push_back(half) } else { smooth.push(half) }
        }
        forks += usize::from(rough.len() == waiting + 2);
    }
    smooth.sort_by(|a, b| a.left.total_cmp(&b.left).then(a.right.total_cmp(&b.right)));
    Ok(smooth)
}

/// Splits panels until each is accurate relative to the smaller tail beyond it, or to the share
/// `floor` of the total mass if that is more. It is `None` if that takes over `most` panels.
fn refine_to(
    source: Source,
    mut panels: Vec<Panel>,
    anchors: &[f64],
    floor: f64,
    most: usize,
) -> Result<Option<Vec<Panel>>, Error> {
    // A pass works from estimates of the tails, which it improves; the last pass changes nothing.
    for _ in 0..MOST_PASSES {
        let count = panels.len();
        let total = panels.iter().fold(0.0, |sum, it| sum + it.mass);
        if !(total > 0.0 && total.is_finite()) {
            return Err(failure(format_args!(
                "the total mass found is {total}; give a support or `points` near the mass, or the \
                 log density"
            )));
        }
        // A stack of panels, leftmost on top, each with the mass to its right.
        let mut pending = Vec::new();
        let mut after = 0.0;
        for panel in panels.drain(..).rev() {
            let mass = panel.mass;
            pending.push((panel, after));
            after += mass;
        }
        let mut before = 0.0;
        while let Some((panel, after)) = pending.pop() {
            let total = total.max(before + after);
            if panel.settled || panel.error <= TOLERANCE * after.min(before).max(floor * total) {
                before += panel.mass;
                panels.push(panel);
                continue;
            }
            if panels.len() + pending.len() >= most {
                return Ok(None);
            }
            let mut first = Panel::fit(source, panel.left, panel.middle(), anchors)?;
            let mut second = Panel::fit(source, panel.middle(), panel.right, anchors)?;
            // Truncation error would have plunged, and a kink's would be in one half only. What
            // stays in both is the function's own rounding noise.
            let noisy = |half: &Panel| {
                (panel.error / LEAST_ERROR_FALL
                    ..(MOST_NOISE * half.mass).min(MOST_NOISE_OF_TOTAL * total))
                    .contains(&half.error)
                    && half.error < MOST_NOISE * after.min(before)
                    && half.error > LEAST_NOISE * half.mass
            };
            if noisy(&first) && noisy(&second) {
                (first.settled, second.settled) = (true, true);
            }
            let between = after + second.mass;
            pending.extend([(second, after), (first, between)]);
        }
        if panels.len() == count {
            return Ok(Some(panels));
        }
    }
    Ok(None)
}
