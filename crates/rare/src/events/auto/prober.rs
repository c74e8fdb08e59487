//! Calling the model on the probes of a round, and putting their hits in order.

use lowvar_core::linalg::vector::{norm, scaled};
use lowvar_vrt::pilot;

use super::allowance::{
    Allowance, DESCENTS, IMAGE_PROBES, NEAR_MISSES, SINGLE_PROBES, WIDE_PROBES,
};
use super::calls::{Caller, FEW_CALLS, Point, TASKS};
use super::descent::{Follower, Hit};
use super::mixture::MOST_COMPONENTS;
use super::near_misses;
use super::pilots::Coverage;
use super::probes::{self, Images};
use super::regions::{Known, Region, Smooth};
use crate::{Error, Stream};

// These were tuned on the development instances of `cargo xtask audit --events`.

/// While no hit is known, the scale of probes grows by this factor, up to the second.
const SCALE_GROWTH: f64 = 1.6;
const MOST_SCALE: f64 = 100.0;
/// Wide probes come in this many parts, for as long as their hits could be followed at this many calls
/// each.
const WIDE_PARTS: usize = 5;
const CALLS_A_HIT: u64 = 30;
/// Further images are tried if this share of the last gave regions.
const FRUITFUL: f64 = 0.5;
/// One kind of probe may hold this part of the memory that a pilot may.
const MEMORY_DIVISOR: u64 = 4;

/// What the probes of a round found.
pub(super) struct Probed {
    /// The hits of single inputs, wide probes and the images of corners, each nearest first.
    pub(super) hits: [Vec<Hit>; 3],
    /// The images of smooth regions that are in the event. They are regions as they stand.
    pub(super) copies: Vec<Region>,
}

/// Probes within the caller's allowance.
pub(super) struct Prober {
    budget: u64,
    /// The regions whose images are still to be tried.
    images: Vec<Images>,
}

impl Prober {
    pub(super) fn new(budget: u64) -> Self {
        Self { budget, images: Vec::new() }
    }

    /// Has the images of these regions tried in later rounds.
    pub(super) fn note(&mut self, regions: &[Region], dimension: usize) {
        let is_placed = |region: &&Region| !region.is_vague(dimension);
        self.images.extend(regions.iter().filter(is_placed).cloned().map(Images::of));
    }

    /// The most probes of one kind.
    fn count(&self, kind: Allowance, caller: &Caller<'_, '_>) -> usize {
        let most = pilot::most_points(caller.scorer.dimension) / MEMORY_DIVISOR;
        kind.of(self.budget).min(caller.left()).min(most) as usize
    }

    /// The first hits of ever wider probes, and their scale, when nothing is known of the event.
    pub(super) fn widen(&self, caller: &mut Caller<'_, '_>) -> Result<(Vec<Hit>, f64), Error> {
        let mut stream = caller.stream()?;
        let mut hits = Vec::new();
        let mut scale = 1.0;
        while hits.is_empty() && scale < MOST_SCALE && caller.left() > 0 {
            scale *= SCALE_GROWTH;
            let count = self.count(SINGLE_PROBES, caller);
            hits = hits_among(
                probes::of_scale(count, scale, caller.scorer.dimension, &mut stream),
                caller,
            )?;
        }
        stream.check().map(|()| (hits, scale))
    }

    /// Tries every kind of probe outside the `known` regions, for an event whose likely points are
    /// `distance` out.
    pub(super) fn probe(
        &mut self,
        distance: f64,
        coverage: &Coverage<'_>,
        follower: &Follower,
        known: &mut Known,
        caller: &mut Caller<'_, '_>,
    ) -> Result<Probed, Error> {
        let dimension = caller.scorer.dimension;
        let mut stream = caller.stream()?;

        // Images go on being tried for as long as they keep giving regions.
        let mut copies = Vec::new();
        let mut exchanged = Vec::new();
        loop {
            let [of_corners, of_smooth] = self.next_images(distance, known, caller, &mut stream);
            let tried = of_smooth.len();
            let before = copies.len();
            for hit in hits_among(of_smooth, caller)? {
                let center = scaled(&hit.point, 1.0 / probes::INSIDE);
                if !known.contains(&center) && !coverage.explains_center(&center) {
                    let copy = Region::Smooth(Smooth::beyond(center, distance));
                    known.add(&copy);
                    copies.push(copy);
                }
            }
            exchanged.extend(hits_among(of_corners, caller)?);
            let is_fruitful = (copies.len() - before) as f64 > FRUITFUL * tried as f64;
            let leaves_enough =
                caller.left() > WIDE_PROBES.of(self.budget) + IMAGE_PROBES.of(self.budget);
            if !(is_fruitful && leaves_enough && copies.len() < MOST_COMPONENTS) {
                break;
            }
        }

        let mut left = self.count(WIDE_PROBES, caller) / WIDE_PARTS * WIDE_PARTS;
        let part = match left / WIDE_PARTS {
            few @ TASKS..FEW_CALLS => few.next_multiple_of(TASKS),
            part => part,
        };
        let mut wide = Vec::new();
        let mut near_misses = Vec::new();
        for _ in 0..WIDE_PARTS {
            if wide.len() as u64 * CALLS_A_HIT >= DESCENTS.of(self.budget) {
                break;
            }
            let count = part.min(left);
            left -= count;
            let points = probes::wide(count, distance, dimension, known, &mut stream);
            for (score, point) in caller.scores(&points)?.into_iter().zip(points) {
                if score >= caller.scorer.target {
                    wide.push(Hit::new(point, false));
                } else if let Some(surprise) =
                    near_misses::surprise(&point, follower.progress(score), known)
                {
                    near_misses.push((surprise, point));
                }
            }
        }
        wide.extend(self.approach(near_misses, known, caller)?);
        nearest_first(&mut wide);

        let count = self.count(SINGLE_PROBES, caller);
        let single = hits_among(
            probes::single_inputs(count, distance, dimension, known, &mut stream),
            caller,
        )?;
        stream.check().map(|()| Probed { hits: [single, wide, exchanged], copies })
    }

    /// The hits that the slope leads to from the most surprising near misses.
    fn approach(
        &self,
        mut near_misses: Vec<(f64, Vec<f64>)>,
        known: &Known,
        caller: &mut Caller<'_, '_>,
    ) -> Result<Vec<Hit>, Error> {
        let dimension = caller.scorer.dimension;
        let target = caller.scorer.target;
        let each = near_misses::cost(dimension);
        let affordable = self.count(NEAR_MISSES, caller) / each as usize;
        near_misses.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        let count = affordable.min(near_misses.len()).min(TASKS);
        let found = caller.wave("near misses", count, each, dimension, |index, calls, _| {
            let (_, start) = &near_misses[index];
            Ok(near_misses::approach(start, target, known, calls)?.map(Point))
        })?;
        Ok(found.into_iter().flatten().map(|Point(point)| Hit::new(point, false)).collect())
    }

    /// The next images of corners, and of smooth regions. Those of the likeliest regions come first,
    /// and those of rough centers last.
    fn next_images(
        &mut self,
        distance: f64,
        known: &Known,
        caller: &Caller<'_, '_>,
        stream: &mut Stream,
    ) -> [Vec<Vec<f64>>; 2] {
        let rank = |it: &Images| (it.region.is_rough(), -it.region.mass().ln());
        self.images
            .sort_by(|a, b| rank(a).partial_cmp(&rank(b)).unwrap_or(std::cmp::Ordering::Equal));
        let mut of_corners = Vec::new();
        let mut of_smooth = Vec::new();
        let mut left = self.count(IMAGE_PROBES, caller);
        for images in &mut self.images {
            if left == 0 {
                break;
            }
            let points = images.take(left, distance, caller.scorer.dimension, known, stream);
            left -= points.len();
            match images.region {
                Region::Corner(_) => of_corners.extend(points),
                Region::Smooth(_) => of_smooth.extend(points),
            }
        }
        self.images.retain(|it| !it.is_spent());
        [of_corners, of_smooth]
    }
}

pub(super) fn nearest_first(hits: &mut [Hit]) {
    hits.sort_by(|a, b| norm(&a.point).total_cmp(&norm(&b.point)));
}

/// The hits among some points, nearest first.
fn hits_among(points: Vec<Vec<f64>>, caller: &mut Caller<'_, '_>) -> Result<Vec<Hit>, Error> {
    let scores = caller.scores(&points)?;
    let inside = points.into_iter().zip(scores).filter(|&(_, score)| score >= caller.scorer.target);
    let mut hits: Vec<Hit> = inside.map(|(point, _)| Hit::new(point, false)).collect();
    nearest_first(&mut hits);
    Ok(hits)
}
