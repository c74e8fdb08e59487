//! Splitting panels until each is accurate relative to the tail beyond it.

use super::panel::{Panel, Source, failure};
use crate::Error;

/// The error allowed in a panel, as a share of the smaller tail.
const TOLERANCE: f64 = 2e-13;
/// The most that the panels' errors may come to, leaving half of 1e-10 to the table.
const TOTAL_TOLERANCE: f64 = 5e-11;
/// Tails below the floor need no relative accuracy. It rises when a tail is too rough to follow.
const FLOORS: [f64; 6] = [1e-300, 1e-100, 1e-30, 1e-12, 1e-4, 1.0];
const MOST_PANELS: usize = 40_000;

/// Refines `coarse`, which covers the support in order.
pub(super) fn refine(
    source: Source,
    coarse: &[Panel],
    anchors: &[f64],
) -> Result<Vec<Panel>, Error> {
    for floor in FLOORS {
        let Some(panels) = refine_to(source, coarse.to_vec(), anchors, floor)? else { continue };
        let total: f64 = panels.iter().map(|panel| panel.mass).sum();
        let shares = panels.iter().map(|panel| panel.error / total);
        if shares.map(|share| share * share).sum::<f64>().sqrt() <= TOTAL_TOLERANCE {
            return Ok(panels);
        }
        let worst = panels.iter().max_by(|a, b| a.error.total_cmp(&b.error));
        return Err(failure(format_args!(
            "a u-error of 1e-10 is out of reach near {:e}; name a pole or a jump there with `points`",
            worst.map_or(0.0, Panel::middle)
        )));
    }
    let advice = "the function is too rough or too noisy for a u-error of 1e-10";
    Err(Error::budget_exhausted("numerical inversion", MOST_PANELS as u64, advice))
}

/// `None` if it would take too many panels.
fn refine_to(
    source: Source,
    mut panels: Vec<Panel>,
    anchors: &[f64],
    floor: f64,
) -> Result<Option<Vec<Panel>>, Error> {
    // A pass works from estimates of the tails, which it improves; the last pass changes nothing.
    for _ in 0..100 {
        let (count, total) = (panels.len(), panels.iter().map(|panel| panel.mass).sum::<f64>());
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
            if panels.len() + pending.len() >= MOST_PANELS {
                return Ok(None);
            }
            let mut first = Panel::fit(source, panel.left, panel.middle(), anchors)?;
            let mut second = Panel::fit(source, panel.middle(), panel.right, anchors)?;
            // Truncation error would have plunged, and a kink's would be in one half only. What
            // stays in both is the function's own rounding noise.
            let noisy = |half: &Panel| {
                (panel.error / 16.0..(1e-7 * half.mass).min(1e-12 * total)).contains(&half.error)
                    && half.error < 1e-7 * after.min(before)
                    && half.error > 1e-14 * half.mass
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
