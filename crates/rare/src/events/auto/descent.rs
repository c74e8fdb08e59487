//! Following hits that no known region explains, each to a region of its own.
//!
//! A hit is first reduced to the inputs that it needs, which may be a corner. Otherwise the slope may
//! give it a center, but only one that is new and that the hit lies behind. Failing that, it is cooled
//! to a typical point of its region. So a misleading slope wastes calls, and does not lose the hit.

use std::collections::VecDeque;

use lowvar_core::linalg::vector::{dot, norm};
use serde::{Deserialize, Serialize};

use super::calls::{Caller, Calls, Point, Stored, TASKS, is_point};
use super::cooling::{self, Cooled};
use super::pilots::Coverage;
use super::regions::{Bound, Known, Region, Smooth};
use super::slope::{self, Slope};
use super::{corner, near_misses};
use crate::events::nearest_point::{Cut, Oracle};
use crate::{Error, Stream};

// These were tuned on the development instances of `cargo xtask audit --events`.

/// The calls for reducing a hit and testing it for a corner, and again for cleaning a chain's mean.
const CORNER_CALLS: u64 = 130;
const CLEANING_CALLS: u64 = 40;
/// The steps of a cooling chain: as many as the allowance leaves, within this range.
const LEAST_STEPS: u64 = 60;
const MOST_STEPS: u64 = 200;
/// What a descent takes as a rule, besides a gradient, for sizing waves.
const USUAL_CALLS: u64 = 150;
/// The gradients that following one cut set's slope may take.
const GRADIENTS: u64 = 6;
/// The slope is given up after this many failures, and two more for each success.
const PATIENCE: usize = 3;
/// A typical point of a region lies at least this share of the way to the region's nearest point.
const ALIGNMENT: f64 = 0.8;
/// The most cut sets whose own slopes are followed.
const MOST_CUT_SETS: usize = 1024;

/// A point of the event.
#[derive(Clone, Debug)]
pub(super) struct Hit {
    pub(super) point: Vec<f64>,
    /// Whether it is about as likely as any in its region, and so needs no cooling.
    pub(super) is_typical: bool,
    /// Whether the slope has failed it.
    needs_chain: bool,
}

impl Hit {
    pub(super) fn new(point: Vec<f64>, is_typical: bool) -> Self {
        Self { point, is_typical, needs_chain: false }
    }
}

/// What the part of a descent that ignores the slope found.
#[derive(Clone, Debug, Serialize, Deserialize)]
enum Outcome {
    Corner(Vec<Bound>),
    Cooled(Cooled),
    /// A hit that is in no corner, and is left to the slope.
    Uncooled,
}

impl Stored for Outcome {
    fn fits(&self, dimension: usize) -> bool {
        let is_sound = |it: &Bound| {
            it.input < dimension && it.sign.abs() == 1.0 && is_point(&[it.safe, it.failed], 2)
        };
        match self {
            Self::Corner(bounds) => !bounds.is_empty() && bounds.iter().all(is_sound),
            Self::Cooled(cooled) => cooled.fits(dimension),
            Self::Uncooled => true,
        }
    }
}

impl Stored for Smooth {
    fn fits(&self, dimension: usize) -> bool {
        let is_sound = |it: &Cut| is_point(&it.direction, dimension) && it.offset.is_finite();
        is_point(&self.center, dimension)
            && !self.planes.is_empty()
            && self.planes.iter().all(is_sound)
    }
}

/// A typical point of a smooth region, and the center that a chain gave it, if one did.
struct Lead {
    point: Vec<f64>,
    center: Option<Vec<f64>>,
}

/// What came of a list of hits.
#[derive(Debug, Default)]
pub(super) struct Descents {
    /// The new regions.
    pub(super) regions: Vec<Region>,
    /// The hits that were followed to the end.
    pub(super) followed: usize,
    /// The hits that the allowance did not reach.
    pub(super) left_over: usize,
    /// The hits that the mixture misses, and that gave no region to mend it with.
    pub(super) lost: usize,
    /// The hits with no other around them, as when a solver fails at random.
    pub(super) isolated: usize,
}

/// Follows hits, and remembers how well the slope has served.
pub(super) struct Follower {
    slope: Slope,
    successes: usize,
    failures: usize,
}

impl Follower {
    pub(super) fn new(caller: &mut Caller<'_, '_>) -> Result<Self, Error> {
        let origin_score = caller.score(&vec![0.0; caller.scorer.dimension])?;
        Ok(Self {
            slope: Slope { target: caller.scorer.target, origin_score },
            successes: 0,
            failures: 0,
        })
    }

    /// Follows `hits` in order while the caller's allowance lasts, and adds their regions to `known`.
    /// The event's likely points are about `distance` out.
    pub(super) fn follow(
        &mut self,
        mut hits: VecDeque<Hit>,
        distance: f64,
        coverage: Option<&Coverage<'_>>,
        known: &mut Known,
        caller: &mut Caller<'_, '_>,
    ) -> Result<Descents, Error> {
        let mut descents = Descents::default();
        loop {
            hits.retain(|it| !known.contains(&it.point));
            if hits.is_empty() || caller.left() < LEAST_STEPS + CLEANING_CALLS {
                return Ok(Descents { left_over: hits.len(), ..descents });
            }
            // Hits of one region are followed in vain side by side, so a wave takes a part of the
            // allowance at most.
            let gradient = if self.is_trusted() { caller.scorer.dimension as u64 } else { 0 };
            let width =
                ((caller.left() / (USUAL_CALLS + gradient)).div_ceil(2) as usize).clamp(1, TASKS);
            let wave: Vec<Hit> = hits.drain(..width.min(hits.len())).collect();
            let each =
                (caller.left() / wave.len() as u64).min(CORNER_CALLS + MOST_STEPS + CLEANING_CALLS);
            // Where the slope serves and a gradient costs less than a chain, it is tried first.
            let is_slope_first =
                !self.is_rough() && slope::cost(1, caller.scorer.dimension) <= MOST_STEPS;
            let outcomes =
                caller.wave("descents", wave.len(), each, 1, |index, calls, stream| {
                    let hit = &wave[index];
                    let is_cooled = hit.needs_chain || !(hit.is_typical || is_slope_first);
                    Ok(without_slope(&hit.point, is_cooled, distance, known, calls, stream))
                })?;
            let mut leads = VecDeque::new();
            for (hit, outcome) in wave.into_iter().zip(outcomes) {
                descents.followed += 1;
                match outcome {
                    Outcome::Corner(bounds) => {
                        let region = Region::Corner(bounds);
                        if !known.has_corner_at(&region.center(hit.point.len())) {
                            descents.add(region, known);
                        }
                    }
                    Outcome::Cooled(chain) if !chain.has_moved => descents.isolated += 1,
                    Outcome::Cooled(chain)
                        if coverage.is_some_and(|it| it.explains(&chain.states)) => {}
                    Outcome::Cooled(Cooled { mut states, center, .. }) => {
                        leads
                            .extend(states.pop().map(|point| Lead { point, center: Some(center) }));
                    }
                    Outcome::Uncooled => leads.push_back(Lead { point: hit.point, center: None }),
                }
            }
            // A typical hit that the slope fails goes round again, to be cooled.
            for point in self.settle(leads, distance, known, &mut descents, caller)? {
                descents.followed -= 1;
                hits.push_front(Hit { point, is_typical: false, needs_chain: true });
            }
        }
    }

    /// Gives each lead a center, by the slope if that agrees with it and otherwise by its chain.
    /// Returns the points of those that have neither.
    fn settle(
        &mut self,
        mut leads: VecDeque<Lead>,
        distance: f64,
        known: &mut Known,
        descents: &mut Descents,
        caller: &mut Caller<'_, '_>,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let mut unsettled = Vec::new();
        loop {
            leads.retain(|it| !known.contains(&it.point));
            if leads.is_empty() {
                return Ok(unsettled);
            }
            // Searches run side by side only once the slope has proved useful.
            let affordable = caller.left() / slope::most_calls(caller.scorer.dimension);
            let width = (2 * self.successes).min(affordable as usize).clamp(1, leads.len());
            let wave: Vec<Lead> = leads.drain(..width).collect();
            for (lead, nearest) in wave.iter().zip(self.nearest_points(&wave, known, caller)?) {
                match (nearest, &lead.center) {
                    _ if known.contains(&lead.point) => {}
                    (Some(nearest), _) if !known.contains(&nearest.center) => {
                        descents.add(Region::Smooth(nearest), known)
                    }
                    (_, Some(center)) if norm(center) > 0.0 => {
                        descents.add(
                            Region::Smooth(Smooth {
                                is_rough: true,
                                ..Smooth::beyond(center.clone(), distance)
                            }),
                            known,
                        );
                    }
                    (_, Some(_)) => descents.lost += 1,
                    (_, None) => unsettled.push(lead.point.clone()),
                }
            }
        }
    }

    /// The share of the way from the origin's score to the target that a score has gone.
    pub(super) fn progress(&self, score: f64) -> f64 {
        (score - self.slope.origin_score) / (self.slope.target - self.slope.origin_score)
    }

    pub(super) fn holds_the_origin(&self) -> bool {
        self.slope.origin_score >= self.slope.target
    }

    /// Whether the slope has failed more often than not.
    pub(super) fn is_rough(&self) -> bool {
        self.failures > self.successes
    }

    /// Whether the slope is still worth its calls.
    fn is_trusted(&self) -> bool {
        self.failures < PATIENCE + 2 * self.successes
    }

    /// The nearest point of each lead's region, where the slope leads to a new one that the lead lies
    /// behind.
    fn nearest_points(
        &mut self,
        leads: &[Lead],
        known: &Known,
        caller: &mut Caller<'_, '_>,
    ) -> Result<Vec<Option<Smooth>>, Error> {
        let dimension = caller.scorer.dimension;
        if !self.is_trusted() || caller.left() < slope::cost(1, dimension) {
            return Ok(vec![None; leads.len()]);
        }
        let slope = self.slope;
        let agrees = |lead: &Lead, nearest: &[f64]| {
            dot(nearest, &lead.point) >= ALIGNMENT * dot(nearest, nearest)
                && !known.contains(nearest)
        };
        let found = if let [lead] = leads {
            vec![slope.descend(&lead.point, |it| agrees(lead, it), caller)?]
        } else {
            caller.wave(
                "slope searches",
                leads.len(),
                slope::most_calls(dimension),
                dimension,
                |index, calls, _| {
                    let lead = &leads[index];
                    slope.descend(&lead.point, |it| agrees(lead, it), calls)
                },
            )?
        };
        let successes = found.iter().flatten().count();
        self.successes += successes;
        self.failures += found.len() - successes;
        Ok(found)
    }
}

impl Descents {
    fn add(&mut self, region: Region, known: &mut Known) {
        known.add(&region);
        self.regions.push(region);
    }
}

fn without_slope(
    hit: &[f64],
    is_cooled: bool,
    distance: f64,
    known: &Known,
    calls: &mut Calls<'_>,
    stream: &mut Stream,
) -> Outcome {
    let mut reduced = hit.to_vec();
    let needed = corner::reduce(&mut reduced, known, calls);
    if let Some(bounds) =
        needed.as_ref().and_then(|it| corner::bounds(&reduced, it, known, calls, stream))
    {
        return Outcome::Corner(bounds);
    }
    if !is_cooled {
        return Outcome::Uncooled;
    }
    let steps = (LEAST_STEPS..=MOST_STEPS).rev().find(|it| calls.affords(it + CLEANING_CALLS));
    // Reducing sheds far inputs that a chain would take long to. But it also piles a region of many
    // inputs onto a few, which a chain takes longer to undo.
    let start = if needed.is_some() { reduced } else { hit.to_vec() };
    Outcome::Cooled(cooling::cool(
        start,
        steps.unwrap_or(LEAST_STEPS) as usize,
        distance,
        known,
        calls,
        stream,
    ))
}

/// A hit near the nearest point of each cut set of an event of several margins. Each set's own slope
/// leads there, so no other margin can hide it. With `or_whole`, an event of one margin is its own cut set.
pub(super) fn cut_set_hits(or_whole: bool, caller: &mut Caller<'_, '_>) -> Result<Vec<Hit>, Error> {
    let dimension = caller.scorer.dimension;
    let sets = Some(caller.scorer.cut_sets()).filter(|it| !it.is_empty());
    let sets = sets.unwrap_or_else(|| vec![caller.scorer.clone(); usize::from(or_whole)]);
    let each = slope::cost(GRADIENTS, dimension);
    let mut hits = Vec::new();
    let mut rest = &sets[..sets.len().min(MOST_CUT_SETS)];
    while !rest.is_empty() && caller.left() >= each {
        let (wave, later) = rest.split_at(rest.len().min((caller.left() / each) as usize));
        rest = later;
        let found = caller.wave("cut sets", wave.len(), each, dimension, |index, calls, _| {
            calls.on(&wave[index], |calls| {
                let slope = Slope {
                    target: wave[index].target,
                    origin_score: calls.score(&vec![0.0; dimension])?,
                };
                let Some(hit) = slope.ascend(dimension, calls)? else {
                    // A thin band has nothing behind its nearest point.
                    let origin = vec![0.0; dimension];
                    return Ok(near_misses::approach(
                        &origin,
                        slope.target,
                        &Known::default(),
                        calls,
                    )?
                    .map(Point));
                };
                Ok(Some(Point(hit)))
            })
        })?;
        hits.extend(found.into_iter().flatten().map(|Point(point)| Hit::new(point, true)));
    }
    Ok(hits)
}
