//! Following the margin's slope to a region's nearest point, with steps that suit its roughness.

use lowvar_core::linalg::vector::{norm, scaled};

use super::planes;
use super::regions::Smooth;
use crate::Error;
use crate::events::nearest_point::{DIFFERENCE, Oracle, STEP_SAMPLES, Search, TOLERANCE};

/// Three points this far apart show a margin's noise, and next to none of its curvature. Chosen, not
/// tuned.
const SPACING: f64 = 1e-3;
/// Noise that is worth less than this distance is none. Derived: a curvature of 50 would give as much.
const LEAST_NOISE: f64 = 2e-5;
/// A step is wide enough if noise turns the gradient by less than this angle. Derived: at a distance
/// of 5, that moves the nearest point by 0.15.
const ANGLE: f64 = 0.03;
/// The least step for a margin that is noisy, or may be, as three points can underrate noise by far.
/// Chosen, not tuned.
const WIDE: f64 = 0.4;
/// The widest step, which also serves a margin that is rounded. Chosen, not tuned: the inputs' own
/// standard deviation.
const WIDEST: f64 = 1.0;
/// A point that the slope leads to is checked this many tolerances further out. Chosen, not tuned.
const CHECKED_BEYOND: f64 = 4.0;
/// The most gradients of one search. Tuned on the development instances of `cargo xtask audit --events`.
const GRADIENTS: usize = 5;
/// The calls that finding the step and checking the result take.
const EXTRA_CALLS: u64 = 4;

/// The calls that a search with this many gradients may take.
pub(super) fn cost(gradients: u64, dimension: usize) -> u64 {
    gradients * dimension as u64 + STEP_SAMPLES + EXTRA_CALLS
}

/// About the most calls that [`Slope::descend`] takes.
pub(super) fn most_calls(dimension: usize) -> u64 {
    let planes = if dimension > planes::MOST_INPUTS { 0 } else { planes::MOST_PLANES };
    cost(GRADIENTS as u64, dimension) + planes * planes::cost(dimension)
}

/// The scores that all searches share.
#[derive(Clone, Copy, Debug)]
pub(super) struct Slope {
    pub(super) target: f64,
    pub(super) origin_score: f64,
}

impl Slope {
    /// The nearest point of the region that holds `hit`, if the slope or else the region's planes lead
    /// to one that `agrees` with what else is known of the hit.
    pub(super) fn descend(
        self,
        hit: &[f64],
        agrees: impl Fn(&[f64]) -> bool,
        oracle: &mut impl Oracle,
    ) -> Result<Option<Smooth>, Error> {
        // If the origin is in the event, it is the most likely point.
        if self.origin_score >= self.target || !oracle.affords(cost(1, hit.len())) {
            return Ok(None);
        }
        let (score, difference) = self.step_at(hit, oracle)?;
        let found = self.search(difference, oracle).nearest(hit, score)?;
        // A margin can be near zero far from the event, where another margin hides the one that counts.
        if found.has_converged
            && agrees(&found.point)
            && self.inside(&found.point, difference, oracle)?.is_some()
        {
            return Ok(Some(Smooth::bounded_by(found.point, found.cuts)));
        }
        if difference > DIFFERENCE || hit.len() > planes::MOST_INPUTS {
            return Ok(None);
        }
        Ok(planes::nearest(hit, self.target, oracle)?.filter(|it| agrees(&it.center)))
    }

    /// A hit that the slope at the origin leads to, if it leads to one.
    pub(super) fn ascend(
        self,
        dimension: usize,
        oracle: &mut impl Oracle,
    ) -> Result<Option<Vec<f64>>, Error> {
        let found = self.search(WIDE, oracle).outwards(dimension)?;
        if found.has_converged { self.inside(&found.point, WIDE, oracle) } else { Ok(None) }
    }

    fn search<O: Oracle>(self, difference: f64, oracle: &mut O) -> Search<'_, O> {
        let Self { target, origin_score } = self;
        let tolerance = tolerance(difference);
        Search { oracle, target, origin_score, difference, tolerance, most_gradients: GRADIENTS }
    }

    /// The score at a hit, and the step of finite differences that sees past its noise or rounding.
    fn step_at(self, hit: &[f64], oracle: &mut impl Oracle) -> Result<(f64, f64), Error> {
        let radius = norm(hit);
        let mut along = |places: f64| oracle.score(&scaled(hit, 1.0 + places * SPACING / radius));
        let [score, next, last] = [along(0.0)?, along(1.0)?, along(2.0)?];
        let slope = ((score - self.origin_score) / radius).max((last - score) / (2.0 * SPACING));
        // The second difference of independent noise has √6 times its standard deviation, and a
        // gradient's error in d coordinates has √(2d) times it, over the step.
        let noise = (score - 2.0 * next + last).abs() / 6f64.sqrt() / slope;
        let step = if score == last || !noise.is_finite() {
            WIDEST
        } else if noise < LEAST_NOISE {
            DIFFERENCE
        } else {
            (noise * (2.0 * hit.len() as f64).sqrt() / ANGLE).clamp(WIDE, WIDEST)
        };
        Ok((score, step))
    }

    /// A point a little beyond a nearest point, if that is in the event.
    fn inside(
        self,
        nearest: &[f64],
        difference: f64,
        oracle: &mut impl Oracle,
    ) -> Result<Option<Vec<f64>>, Error> {
        let beyond = scaled(nearest, 1.0 + CHECKED_BEYOND * tolerance(difference) / norm(nearest));
        Ok((oracle.affords(1) && oracle.score(&beyond)? >= self.target).then_some(beyond))
    }
}

/// An edge is no sharper than the noise that a step was chosen for.
fn tolerance(difference: f64) -> f64 {
    TOLERANCE.max(difference / 10.0)
}
