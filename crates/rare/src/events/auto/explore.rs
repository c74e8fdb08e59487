//! Finding every important region of an event.

use lowvar_core::linalg::vector::{self, add_scaled, dot, norm};
use lowvar_run::Execution;
use lowvar_vrt::Scratch;
use lowvar_vrt::importance::family::{Components, Gaussian, Shape, WeightedPoints, clusters};
use lowvar_vrt::pilot;

use super::design_point::Search;
use crate::Error;
use crate::events::scorer::Scorer;
use crate::model::Space;
use crate::static_splitting::Particle;

const MOST_REGIONS: usize = 256;
/// Searches that find nothing new, less those that do, before searching stops.
const PATIENCE: i32 = 8;
/// The scales of wide samples, as shares of the distance to the nearest region.
const SCALES: [f64; 6] = [0.3, 0.4, 0.5, 0.6, 0.8, 0.5];
/// A point is put down to a region if it is this share of the way to its nearest point, or more.
const REACH: f64 = 0.9;

/// The nearest point of a region, and the half-space that it accounts for.
struct Known {
    direction: Vec<f64>,
    distance: f64,
    reach: f64,
}

struct Explorer<'a, 'run> {
    scorer: &'a Scorer<'a>,
    search: Search<'a, 'run>,
    known: Vec<Known>,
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
    climbed: &[Particle<Vec<f64>>],
    budget: u64,
    execution: &mut Execution<'_>,
) -> Result<Components, Error> {
    let ridge_limit = execution.spent() + budget / 40;
    let search = Search::new(scorer, budget / 4, execution)?;
    let mut explorer = Explorer {
        scorer,
        search,
        known: Vec::new(),
        patience: PATIENCE,
        fruitful: false,
        unfinished: false,
        ridge_limit,
    };
    explorer.search_from(climbed.to_vec())?;
    // Wide samples know nothing of the slope. First the scale grows until they hit, then it ranges
    // over those at which a region as near as the nearest is hit often.
    let size = (budget / 160).clamp(16, pilot::most_points(scorer.dimension) / 4);
    let mut scale = 1.0;
    let mut far = Vec::new();
    while explorer.known.is_empty() && climbed.is_empty() && far.len() < 10 && scale < 100.0 {
        scale *= 1.6;
        far = explorer.sample_widely(scale, size)?;
        explorer.search_from(far.clone())?;
    }
    for share in SCALES {
        let Some(nearest) = explorer.nearest() else { break };
        explorer.patience = explorer.patience.max(2);
        let hits = explorer.sample_widely((nearest * share).max(1.3), size)?;
        explorer.search_from(hits)?;
    }
    if explorer.unfinished {
        return Ok(Components(Vec::new()));
    }
    // A region this much farther out than the nearest holds a millionth of its probability.
    let limit = explorer.nearest().map_or(0.0, |nearest| nearest * nearest + 28.0);
    let near = explorer.known.iter().filter(|it| it.distance * it.distance <= limit);
    let nearest = near
        .map(|it| Gaussian::isotropic(vector::scaled(&it.direction, it.distance), 1.0))
        .collect();
    let [whole, parts] = fitted(climbed, 8.0, Shape::Full(0.5, 0.1))?;
    let [far_whole, far_parts] = fitted(&far, scale * scale, Shape::Fixed)?;
    // Each kind gets its share whatever its numbers, as any one may be the kind that suits.
    let kinds = [(3.0, nearest), (2.0, whole), (1.0, parts), (1.0, far_whole), (1.0, far_parts)];
    let total: f64 =
        kinds.iter().filter(|(_, laws)| !laws.is_empty()).map(|(share, _)| share).sum();
    let each = |(share, laws): (f64, Vec<Gaussian>)| {
        std::iter::repeat(share / total / laws.len() as f64).zip(laws)
    };
    Ok(Components(kinds.into_iter().flat_map(each).collect()))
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
    let groups = clusters(&points, (particles.len() / (10 + points.dimension())).min(8));
    let parts = groups
        .iter()
        .filter(|_| groups.len() > 1)
        .map(|(_, group)| start.fit(group, Shape::Fixed, 1.0));
    Ok([vec![start.fit(&points, shape, 1.0)?], parts.collect::<Result<_, _>>()?])
}

impl Explorer<'_, '_> {
    fn nearest(&self) -> Option<f64> {
        self.known.iter().map(|it| it.distance).reduce(f64::min)
    }

    fn explains(&self, point: &[f64]) -> bool {
        self.known.iter().any(|it| dot(&it.direction, point) >= it.reach)
    }

    /// Whether the edge runs on, at about this distance, to the nearest known point. On such a
    /// ridge, as on a sphere, every point is a most likely one, and listing them would never end.
    fn continues(&mut self, direction: &[f64], distance: f64) -> Result<bool, Error> {
        let alignment = |it: &&Known| dot(&it.direction, direction);
        let Some(neighbour) =
            self.known.iter().max_by(|a, b| alignment(a).total_cmp(&alignment(b)))
        else {
            return Ok(false);
        };
        let mut between = direction.to_vec();
        add_scaled(&mut between, 1.0, &neighbour.direction);
        let Some(between) = vector::unit(&between) else { return Ok(false) };
        let radius = 1.03 * distance.midpoint(neighbour.distance);
        let alike = (distance - neighbour.distance).abs() < 0.1;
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
            let same = |it: &&mut Known| {
                vector::squared_distance(&vector::scaled(&it.direction, it.distance), &point) < 0.5
            };
            if let Some(same) = self.known.iter_mut().find(same) {
                // The region curves back towards the origin, so it accounts for more.
                same.reach =
                    same.reach.min(REACH * dot(&same.direction, &state)).max(0.3 * same.distance);
                self.patience -= 1;
                continue;
            }
            let important = guided
                && distance * distance < nearest * nearest + 14.0
                && (self.search.execution.spent() < self.ridge_limit
                    || !self.continues(&direction, distance)?);
            self.fruitful = important;
            self.patience = (self.patience + if important { 1 } else { -1 }).min(PATIENCE);
            self.known.push(Known { direction, distance, reach: REACH * distance });
        }
        Ok(())
    }
}
