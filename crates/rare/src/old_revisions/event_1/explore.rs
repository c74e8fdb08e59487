//! Finding every important region of an event.

use lowvar_core::linalg::vector::{self, add_scaled, dot, norm};
use lowvar_run::Execution;
use lowvar_vrt::Scratch;
use lowvar_vrt::importance::family::{Components, Gaussian, Shape, WeightedPoints, clusters};
use lowvar_vrt::pilot;

use super::search::Search;
use crate::Error;
use crate::events::nearest_point::Oracle;
use crate::events::scorer::Scorer;
use crate::model::Space;
use crate::static_splitting::Particle;

/// The most regions that are listed. Chosen, not tuned: each becomes a component, whose density
/// every sample needs.
const MOST_REGIONS: usize = 256;

// Every constant in the rest of this list was tuned on the problems of `docs/rare-events.md`,
// unless it says that it is derived. Distances are in normal space.

/// Searches may spend the budget over this.
const SEARCH_DIVISOR: u64 = 4;
/// Points along a ridge count as new regions until the budget over this is spent.
const RIDGE_DIVISOR: u64 = 40;
/// Searches that find nothing new, less those that do, before searching stops.
const PATIENCE: i32 = 8;
/// The patience that each wide sample starts with, at least.
const RENEWED_PATIENCE: i32 = 2;

/// A wide sample is the budget over this.
const WIDE_DIVISOR: u64 = 160;
/// The fewest points in a wide sample.
const LEAST_WIDE_SIZE: u64 = 16;
/// The most is what a pilot may hold, over this.
const WIDE_MEMORY_DIVISOR: u64 = 4;
/// While nothing is known of the event, each wide sample's scale is this multiple of the last.
const SCALE_GROWTH: f64 = 1.6;
/// The scale stops growing when it passes this.
const MOST_SCALE: f64 = 100.0;
/// It also stops when a sample has this many hits.
const ENOUGH_FAR_HITS: usize = 10;
/// The scales of later wide samples, as shares of the distance to the nearest region.
const SCALES: [f64; 6] = [0.3, 0.4, 0.5, 0.6, 0.8, 0.5];
/// The least of those scales, so that a sample is wider than the inputs' own law.
const LEAST_SCALE: f64 = 1.3;

/// A point is put down to a region if it is this share of the way to its nearest point, or more.
const REACH: f64 = 0.9;
/// The least that this share falls to, for a region that curves back towards the origin.
const LEAST_REACH: f64 = 0.3;
/// Two searches found the same region if their points' squared distance is below this.
const SAME_POINT: f64 = 0.5;
/// Two points may lie on one ridge if their distances from the origin differ by less than this.
const RIDGE_TOLERANCE: f64 = 0.1;
/// The event is looked for between them at this multiple of their mean distance.
const RIDGE_MARGIN: f64 = 1.03;
/// A region is important if its squared distance exceeds the nearest's by less than this. Derived:
/// it then holds about e^-7, or a thousandth, of the nearest's probability or more.
const IMPORTANT_EXCESS: f64 = 14.0;
/// A region gets no component if that excess is above this. Derived: e^-14 is about a millionth.
const NEGLIGIBLE_EXCESS: f64 = 28.0;

/// This many of the level pilot's particles, which share chains, are worth one independent draw.
const PILOT_REDUNDANCY: f64 = 8.0;
/// The covariance fitted to those particles, with its least variances along and across the mean.
const PILOT_SHAPE: Shape = Shape::Full(0.5, 0.1);
/// Particles are split into one group for every so many of them: this, plus the dimension.
const GROUP_POINTS: usize = 10;
/// The most such groups.
const MOST_GROUPS: usize = 8;
/// The weight in the first mixture of the regions' most likely points, all together. Each kind of
/// component not named here has a weight of 1.
const REGIONS_WEIGHT: f64 = 3.0;
/// The weight of the component that is fitted to all the level pilot's particles.
const PILOT_WEIGHT: f64 = 2.0;

/// The nearest point of a region, and the half-space that it accounts for.
struct Region {
    /// The unit vector towards the nearest point.
    direction: Vec<f64>,
    distance: f64,
    /// The region accounts for the points z with `direction · z >= reach`.
    reach: f64,
}

struct Explorer<'a, 'run> {
    scorer: &'a Scorer<'a>,
    search: Search<'a, 'run>,
    known: Vec<Region>,
    patience: i32,
    /// Whether the last search found a new and important region.
    fruitful: bool,
    /// Whether hits were left unsearched while searches were still fruitful.
    unfinished: bool,
    /// The execution's spending up to which points along a ridge are still worth listing.
    ridge_limit: u64,
}

/// First components for a mixture: one at each region's most likely point, and some fitted to the
/// particles that followed the slope, for shapes that such points do not describe. There are none
/// if the regions are too many to list.
pub(super) fn regions(
    scorer: &Scorer<'_>,
    pilot_hits: &[Particle<Vec<f64>>],
    budget: u64,
    execution: &mut Execution<'_>,
) -> Result<Components, Error> {
    let ridge_limit = execution.spent() + budget / RIDGE_DIVISOR;
    let search = Search::new(scorer, budget / SEARCH_DIVISOR, execution)?;
    let mut explorer = Explorer {
        scorer,
        search,
        known: Vec::new(),
        patience: PATIENCE,
        fruitful: false,
        unfinished: false,
        ridge_limit,
    };
    explorer.search_from(pilot_hits.to_vec())?;
    // Wide samples know nothing of the slope. First the scale grows until they hit, then it ranges
    // over those at which a region as near as the nearest is hit often.
    let most = pilot::most_points(scorer.dimension) / WIDE_MEMORY_DIVISOR;
    let size = (budget / WIDE_DIVISOR).clamp(LEAST_WIDE_SIZE, most);
    let mut scale = 1.0;
    let mut far = Vec::new();
    while explorer.known.is_empty()
        && pilot_hits.is_empty()
        && far.len() < ENOUGH_FAR_HITS
        && scale < MOST_SCALE
    {
        scale *= SCALE_GROWTH;
        far = explorer.sample_widely(scale, size)?;
        explorer.search_from(far.clone())?;
    }
    for share in SCALES {
        let Some(nearest) = explorer.nearest() else { break };
        explorer.patience = explorer.patience.max(RENEWED_PATIENCE);
        let hits = explorer.sample_widely((nearest * share).max(LEAST_SCALE), size)?;
        explorer.search_from(hits)?;
    }
    if explorer.unfinished {
        return Ok(Components { parts: Vec::new() });
    }

    let limit = explorer.nearest().map_or(0.0, |nearest| nearest * nearest + NEGLIGIBLE_EXCESS);
    let near = explorer.known.iter().filter(|it| it.distance * it.distance <= limit);
    let nearest = near
        .map(|it| Gaussian::isotropic(vector::scaled(&it.direction, it.distance), 1.0))
        .collect();
    let [whole, parts] = fitted(pilot_hits, PILOT_REDUNDANCY, PILOT_SHAPE)?;
    // A wide point has `scale²` times the variance of an input, so it says that much less.
    let [far_whole, far_parts] = fitted(&far, scale * scale, Shape::Fixed)?;
    // Each kind gets its share whatever its numbers, as any one may be the kind that suits.
    let kinds = [
        (REGIONS_WEIGHT, nearest),
        (PILOT_WEIGHT, whole),
        (1.0, parts),
        (1.0, far_whole),
        (1.0, far_parts),
    ];
    let total: f64 =
        kinds.iter().filter(|(_, laws)| !laws.is_empty()).map(|(share, _)| share).sum();
    let each = |(share, laws): (f64, Vec<Gaussian>)| {
        std::iter::repeat(share / total / laws.len() as f64).zip(laws)
    };
    Ok(Components { parts: kinds.into_iter().flat_map(each).collect() })
}

/// A component for all the points together, and one for each of a few groups of them.
fn fitted(
    particles: &[Particle<Vec<f64>>],
    redundancy: f64,
    shape: Shape,
) -> Result<[Vec<Gaussian>; 2], Error> {
    let Some(points) = WeightedPoints::new(particles.iter().map(|it| (it.state.clone(), 0.0)))
    else {
        return Ok(Default::default());
    };
    let start = Gaussian::isotropic(vec![0.0; points.dimension()], 1.0);
    let points = points.dependent(redundancy);
    let most = (particles.len() / (GROUP_POINTS + points.dimension())).min(MOST_GROUPS);
    let groups = clusters(&points, most);
    let parts = groups
        .iter()
        .filter(|_| groups.len() > 1)
        .map(|(_, group)| start.fit(group, Shape::Fixed, 1.0));
    Ok([vec![start.fit(&points, shape, 1.0)?], parts.collect::<Result<_, _>>()?])
}

impl Explorer<'_, '_> {
    /// The distance of the nearest known region.
    fn nearest(&self) -> Option<f64> {
        self.known.iter().map(|it| it.distance).reduce(f64::min)
    }

    /// Whether a known region accounts for a point.
    fn explains(&self, point: &[f64]) -> bool {
        self.known.iter().any(|it| dot(&it.direction, point) >= it.reach)
    }

    /// Whether the edge runs on, at about this distance, to the nearest known point. On such a
    /// ridge, as on a sphere, every point is a most likely one, and listing them would never end.
    fn continues(&mut self, direction: &[f64], distance: f64) -> Result<bool, Error> {
        let alignment = |it: &&Region| dot(&it.direction, direction);
        let Some(neighbour) =
            self.known.iter().max_by(|a, b| alignment(a).total_cmp(&alignment(b)))
        else {
            return Ok(false);
        };
        let mut between = direction.to_vec();
        add_scaled(&mut between, 1.0, &neighbour.direction);
        let Some(between) = vector::unit(&between) else { return Ok(false) };
        let radius = RIDGE_MARGIN * distance.midpoint(neighbour.distance);
        let alike = (distance - neighbour.distance).abs() < RIDGE_TOLERANCE;
        Ok(alike && self.search.score(&vector::scaled(&between, radius))? >= self.scorer.target)
    }

    /// The hits among normals of this scale, each first pulled out of the known regions so that
    /// these neither use up the sample nor hide others behind them.
    fn sample_widely(&mut self, scale: f64, size: u64) -> Result<Vec<Particle<Vec<f64>>>, Error> {
        let scorer = self.scorer;
        let known = &self.known;
        pilot::in_parts(self.search.execution, size, |rows, stream| {
            let mut points = vector::scaled(
                &pilot::inputs(Space::Normal, rows * scorer.dimension, stream),
                scale,
            );
            for point in points.chunks_exact_mut(scorer.dimension) {
                // Mirror the point in the plane of each region that holds it, but no farther back
                // than the origin. That may put it in another region, so there are two passes.
                for it in known.iter().chain(known) {
                    let beyond = dot(&it.direction, point) - it.reach;
                    if beyond > 0.0 {
                        add_scaled(point, -beyond - beyond.min(it.reach), &it.direction);
                    }
                }
            }
            let columns = vector::columns(points.chunks_exact(scorer.dimension), scorer.dimension);
            let scores = points
                .chunks_exact(scorer.dimension)
                .zip(scorer.scores(&columns, &mut Scratch::default())?);
            Ok(scores
                .filter(|&(_, score)| score >= scorer.target)
                .map(|(point, score)| Particle { state: point.to_vec(), score })
                .collect())
        })
    }

    /// Searches from each hit that no known region accounts for, likeliest first.
    fn search_from(&mut self, mut hits: Vec<Particle<Vec<f64>>>) -> Result<(), Error> {
        hits.sort_by(|a, b| norm(&a.state).total_cmp(&norm(&b.state)));
        for Particle { state, score } in hits {
            if self.explains(&state) {
                continue;
            }
            if self.patience <= 0 || self.known.len() >= MOST_REGIONS || !self.search.is_possible()
            {
                self.unfinished |= self.fruitful;
                break;
            }
            self.fruitful = false;
            let (point, guided) = self.search.nearest(&state, score)?;
            let Some(direction) = vector::unit(&point) else { continue };
            let distance = norm(&point);
            let nearest = self.nearest().unwrap_or(f64::INFINITY);
            let same = |it: &&mut Region| {
                vector::squared_distance(&vector::scaled(&it.direction, it.distance), &point)
                    < SAME_POINT
            };
            if let Some(same) = self.known.iter_mut().find(same) {
                // The region curves back towards the origin, so it accounts for more.
                same.reach = same
                    .reach
                    .min(REACH * dot(&same.direction, &state))
                    .max(LEAST_REACH * same.distance);
                self.patience -= 1;
                continue;
            }
            // Every new region is listed, but only an important one earns more searches: one that a
            // slope led to, that is near enough to matter, and that is not just more of a ridge.
            let important = guided
                && distance * distance < nearest * nearest + IMPORTANT_EXCESS
                && (self.search.execution.spent() < self.ridge_limit
                    || !self.continues(&direction, distance)?);
            self.fruitful = important;
            self.patience = (self.patience + if important { 1 } else { -1 }).min(PATIENCE);
            self.known.push(Region { direction, distance, reach: REACH * distance });
        }
        Ok(())
    }
}
