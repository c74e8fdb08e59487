//! The regions of an event that are known, and so count as safe while the search looks for more.

use lowvar_core::linalg::vector::{dot, norm, scaled};
use serde::{Deserialize, Serialize};

use crate::events::nearest_point::Cut;
use crate::{Generator, Scaled, Stream, math};

/// A region accounts for points that are short of its planes by this share of their distance. Tuned on the
/// problems of `docs/rare-events.md`.
const SLACK: f64 = 0.1;
/// A corner accounts for points this far short of its bounds. Chosen, not tuned: it is the softness
/// that a corner's edges may have.
pub(super) const SOFTNESS: f64 = 0.1;
/// A center's smallest coordinates are dropped while their squares add up to less than this.
/// Derived: that raises a proposal's second moment by 5%.
const DROPPED_SQUARES: f64 = 0.05;

/// A chain places a center poorly among more inputs than this. Tuned on the development instances of
/// `cargo xtask audit --events`.
const MANY_INPUTS: usize = 125;

/// A bound on one input. The input fails if, times the sign, it is past a threshold in the bracket.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Bound {
    pub(super) input: usize,
    pub(super) sign: f64,
    /// The bracket of the threshold.
    pub(super) safe: f64,
    pub(super) failed: f64,
}

/// The nonzero coordinates of a point.
pub(super) type Sparse = Vec<(usize, f64)>;

/// A point without the coordinates that add next to nothing to it, largest first.
pub(super) fn sparse(point: &[f64]) -> Sparse {
    let mut coordinates: Sparse = point.iter().copied().enumerate().collect();
    coordinates.sort_by(|(_, a), (_, b)| b.abs().total_cmp(&a.abs()));
    let mut dropped = 0.0;
    while let Some((_, value)) = coordinates.pop_if(|(_, it)| dropped + *it * *it < DROPPED_SQUARES)
    {
        dropped += value * value;
    }
    coordinates
}

/// The whole point.
pub(super) fn dense(coordinates: &[(usize, f64)], dimension: usize) -> Vec<f64> {
    let mut point = vec![0.0; dimension];
    coordinates.iter().for_each(|&(input, value)| point[input] = value);
    point
}

/// The points z with `direction · z >= reach`.
#[derive(Clone, Debug)]
pub(super) struct HalfSpace {
    direction: Sparse,
    reach: f64,
}

impl HalfSpace {
    /// The half-space `reach` out along a unit vector.
    pub(super) fn new(direction: &[f64], reach: f64) -> Self {
        // The coordinates that are dropped would move a typical point by a small part of the slack.
        let length = reach.max(1.0);
        let kept = sparse(&scaled(direction, length));
        Self {
            direction: kept.into_iter().map(|(input, it)| (input, it / length)).collect(),
            reach,
        }
    }

    /// How far inside it a point is.
    pub(super) fn depth(&self, point: &[f64]) -> f64 {
        self.direction.iter().map(|&(input, it)| it * point[input]).sum::<f64>() - self.reach
    }

    fn shift(&self, point: &mut [f64], distance: f64) {
        self.direction.iter().for_each(|&(input, it)| point[input] += distance * it);
    }
}

/// The point at this share of the way from the origin to where some half-spaces meet, were they at
/// right angles.
pub(super) fn towards(half_spaces: &[HalfSpace], share: f64, dimension: usize) -> Vec<f64> {
    let mut point = vec![0.0; dimension];
    for half_space in half_spaces {
        let short = -half_space.depth(&point);
        half_space.shift(&mut point, short.max(0.0));
    }
    scaled(&point, share)
}

/// A region in which inputs trade off.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Smooth {
    pub(super) center: Vec<f64>,
    /// It accounts for the points that are beyond all of these planes, or nearly.
    pub(super) planes: Vec<Cut>,
    /// Whether only a chain has placed the center.
    pub(super) is_rough: bool,
}

impl Smooth {
    /// Whether a point is beyond all of its planes, or nearly.
    pub(super) fn holds(&self, point: &[f64]) -> bool {
        let nearest = norm(&self.center);
        self.planes
            .iter()
            .all(|it| dot(&it.direction, point) > it.offset.min(nearest) - 2.0 * SOFTNESS)
    }

    /// The half-space beyond `center`, or beyond `least` if that is farther.
    pub(super) fn beyond(center: Vec<f64>, least: f64) -> Self {
        let length = norm(&center);
        let plane = Cut { direction: scaled(&center, 1.0 / length), offset: length.max(least) };
        Self { center, planes: vec![plane], is_rough: false }
    }

    /// The region whose nearest point is `center`, within those of the `cuts` that meet there. Where
    /// several margins must fail together, that is far less than a half-space, which would hide the
    /// regions that share some of those margins.
    pub(super) fn bounded_by(center: Vec<f64>, mut cuts: Vec<Cut>) -> Self {
        cuts.retain(|it| (dot(&it.direction, &center) - it.offset).abs() < SOFTNESS);
        if cuts.len() > 1 {
            Self { center, planes: cuts, is_rough: false }
        } else {
            Self::beyond(center, 0.0)
        }
    }
}

/// A part of the event.
#[derive(Clone, Debug)]
pub(super) enum Region {
    /// Each of a few inputs is past a threshold of its own, whatever the others are: a cut set of a
    /// system of components, or one large claim.
    Corner(Vec<Bound>),
    Smooth(Smooth),
}

impl Region {
    /// Whether its center is too rough to say much: a chain's mean in many dimensions is mostly noise.
    pub(super) fn is_vague(&self, dimension: usize) -> bool {
        self.is_rough() && dimension > MANY_INPUTS
    }

    pub(super) fn is_rough(&self) -> bool {
        matches!(self, Self::Smooth(Smooth { is_rough: true, .. }))
    }

    /// Its probability: nearly exact for a corner, and otherwise that of a half-space as far away.
    pub(super) fn mass(&self) -> Scaled {
        Scaled::from_ln(match self {
            Self::Corner(bounds) => bounds.iter().map(|it| math::normal_ln_cdf(-it.failed)).sum(),
            Self::Smooth(Smooth { center, planes, .. }) => {
                let distance = planes.iter().fold(norm(center), |most, it| most.max(it.offset));
                math::normal_ln_cdf(-distance)
            }
        })
    }

    /// A typical point of it, with the inputs that it does not need at their medians.
    pub(super) fn center(&self, dimension: usize) -> Vec<f64> {
        match self {
            Self::Corner(bounds) => {
                // A normal that is past a high threshold t exceeds it by about 1 / t.
                let inside =
                    |it: &Bound| (it.input, it.sign * (it.failed + 1.0 / (1.0 + it.failed)));
                dense(&bounds.iter().map(inside).collect::<Sparse>(), dimension)
            }
            Self::Smooth(smooth) => smooth.center.clone(),
        }
    }
}

/// The parts of normal space that the search has accounted for.
#[derive(Debug, Default)]
pub(super) struct Known {
    pub(super) corners: Vec<Vec<Bound>>,
    /// The distinct bounds of those corners.
    pub(super) bounds: Vec<Bound>,
    /// The half-spaces that each smooth region is the intersection of.
    smooth: Vec<Vec<HalfSpace>>,
    /// The half-spaces of the mixture's main components, which each pilot renews.
    pub(super) fitted: Vec<HalfSpace>,
}

fn corner_holds(bounds: &[Bound], point: &[f64]) -> bool {
    bounds.iter().all(|it| it.sign * point[it.input] > it.safe - SOFTNESS)
}

fn all_hold(half_spaces: &[HalfSpace], point: &[f64]) -> bool {
    half_spaces.iter().all(|it| it.depth(point) >= 0.0)
}

impl Known {
    /// The number of regions.
    pub(super) fn count(&self) -> usize {
        self.corners.len() + self.smooth.len()
    }

    pub(super) fn add(&mut self, region: &Region) {
        match region {
            Region::Corner(bounds) => {
                for bound in bounds {
                    let is_same = |it: &Bound| {
                        (it.input, it.sign) == (bound.input, bound.sign)
                            && (it.failed - bound.failed).abs() < SOFTNESS
                    };
                    if !self.bounds.iter().any(is_same) {
                        self.bounds.push(*bound);
                    }
                }
                self.corners.push(bounds.clone());
            }
            Region::Smooth(Smooth { planes, .. }) => {
                let half_space = |it: &Cut| {
                    HalfSpace::new(&it.direction, it.offset - (SLACK * it.offset).max(SOFTNESS))
                };
                self.smooth.push(planes.iter().map(half_space).collect());
            }
        }
    }

    /// Each smooth region as half-spaces, the best fitted first.
    pub(super) fn smooth(&self) -> impl Iterator<Item = &[HalfSpace]> + Clone {
        self.fitted.iter().map(std::slice::from_ref).chain(self.smooth.iter().map(Vec::as_slice))
    }

    /// Whether a known corner holds a point.
    pub(super) fn has_corner_at(&self, point: &[f64]) -> bool {
        self.corners.iter().any(|it| corner_holds(it, point))
    }

    /// The share of the way from the origin to a known region that a point has gone, at least 0.
    pub(super) fn progress(&self, point: &[f64]) -> f64 {
        let least = |shares: &mut dyn Iterator<Item = f64>| shares.fold(f64::INFINITY, f64::min);
        let of_corner = |bounds: &Vec<Bound>| {
            least(&mut bounds.iter().map(|it| it.sign * point[it.input] / it.failed))
        };
        let of_smooth = |half_spaces: &[HalfSpace]| {
            least(&mut half_spaces.iter().map(|it| 1.0 + it.depth(point) / it.reach.max(SOFTNESS)))
        };
        self.corners.iter().map(of_corner).chain(self.smooth().map(of_smooth)).fold(0.0, f64::max)
    }

    pub(super) fn contains(&self, point: &[f64]) -> bool {
        self.has_corner_at(point) || self.smooth().any(|it| all_hold(it, point))
    }

    /// Moves a point out of the known regions, so that these neither use up the probes nor hide
    /// others behind them. Returns whether it is out.
    pub(super) fn pull_out(&self, point: &mut [f64], stream: &mut Stream) -> bool {
        // Leaving one region may enter another, so there are two passes.
        for _ in 0..2 {
            let mut has_moved = false;
            for bounds in &self.corners {
                if corner_holds(bounds, point) {
                    let bound = bounds[(stream.uniform() * bounds.len() as f64) as usize];
                    point[bound.input] = bound.sign * (bound.safe - SOFTNESS) * stream.uniform();
                    has_moved = true;
                }
            }
            for half_spaces in self.smooth() {
                if all_hold(half_spaces, point) {
                    let half_space =
                        &half_spaces[(stream.uniform() * half_spaces.len() as f64) as usize];
                    let depth = half_space.depth(point);
                    // Mirror the point in the plane, but no farther back than the origin.
                    half_space.shift(point, -depth - depth.min(half_space.reach).max(SOFTNESS));
                    has_moved = true;
                }
            }
            if !has_moved {
                return true;
            }
        }
        !self.contains(point)
    }
}
