//! The mixture that is fitted to an event's regions, and the proposals that are made from it.

use std::sync::Arc;

use lowvar_core::linalg::vector::{dot, norm, scaled};
use lowvar_vrt::importance::family::{Components, Gaussian, Shape, WeightedPoints, clusters};

use super::Component;
use super::product::Product;
use super::regions::{Bound, HalfSpace, Region, dense};
use crate::events::scorer::Scorer;
use crate::importance::{Mixture, Proposal};
use crate::static_splitting::Particle;
use crate::{Error, Scaled};

/// The most components. Chosen, not tuned: every sample needs the density of each.
pub(super) const MOST_COMPONENTS: usize = 1200;
/// Components with a fitted covariance hold at most this many coordinates in all, for the same reason.
const MOST_DENSE_VALUES: usize = 12_000;

// The rest were tuned on the problems of `docs/rare-events.md`, and on the development instances of
// `cargo xtask audit --events`.

/// This many of the level pilot's particles, which share chains, are worth one independent draw.
const PARTICLE_REDUNDANCY: f64 = 8.0;
/// The covariance fitted to those particles, with its least variances along and across the mean.
const PARTICLE_SHAPE: Shape = Shape::Full(0.5, 0.1);
/// Particles are split into one group for every so many of them: this, plus the dimension.
const GROUP_POINTS: usize = 10;
const MOST_GROUPS: usize = 8;
/// The share of the component for all the particles, beside those for their groups.
const WHOLE_SHARE: f64 = 2.0 / 3.0;

/// New regions together start with a share in this range.
const LEAST_NEW_SHARE: f64 = 0.02;
const MOST_NEW_SHARE: f64 = 0.6;
/// The components that one pilot drops hold less of the event than this, all together.
const NEGLIGIBLE: f64 = 1e-3;
/// A share moves this far to a pilot's, times n / (n + `TRUSTED_DRAWS`) if its component drew n points.
const SHARE_STEP: f64 = 0.85;
const FIRST_SHARE_STEP: f64 = 0.97;
const TRUSTED_DRAWS: f64 = 3.0;
/// A component moves only if its own points have this effective size.
const POINTS_TO_MOVE: f64 = 3.0;
/// A shift of a few inputs becomes a normal law with a covariance once they have this one.
const POINTS_TO_SHAPE: f64 = 12.0;
/// That covariance, with its least variances along and across the mean.
const SHAPE: Shape = Shape::Full(0.4, 0.01);
/// A component's half-space leaves out this share of its own points.
const OUTSIDE_SHARE: f64 = 0.02;
/// It then starts this share nearer the origin.
const FILLED_SLACK: f64 = 0.05;
/// It counts as known only if it is this share of the event's distance from the origin.
const LEAST_REACH: f64 = 0.75;

/// The parts of a pilot's proposal that all components share equally, and that new ones do.
const PILOT_EQUAL_PART: f64 = 0.15;
const PILOT_NEW_PART: f64 = 0.3;
/// The part of the final proposal that the components share equally.
const FINAL_EQUAL_PART: f64 = 0.1;
/// The recombination needs this many corners, and then has at least this share.
const CORNERS_TO_RECOMBINE: usize = 3;
const RECOMBINATION_SHARE: f64 = 0.15;
/// The part of a narrow component's share that goes to a twin as wide as the inputs.
const TWIN_PART: f64 = 0.3;
/// The shares of the two defensive components: a wide law, and the inputs' own.
const WIDE_SHARE: f64 = 0.03;
const OWN_LAW_SHARE: f64 = 0.01;
/// The most that the wide law adds to a point's mean squared distance from the origin.
const MOST_SQUARED_DISTANCE: f64 = 64.0;

#[derive(Clone, Debug)]
enum Law {
    Normal(Gaussian),
    Shifted(Product),
    Corner(Product),
    Recombination(Product),
}

impl Law {
    fn as_proposal(&self) -> &dyn Proposal {
        match self {
            Self::Normal(law) => law,
            Self::Shifted(law) | Self::Corner(law) | Self::Recombination(law) => law,
        }
    }

    fn shared(&self) -> Arc<dyn Proposal> {
        match self {
            Self::Normal(law) => Arc::new(law.clone()),
            Self::Shifted(law) | Self::Corner(law) | Self::Recombination(law) => {
                Arc::new(law.clone())
            }
        }
    }
}

#[derive(Clone, Debug)]
struct Part {
    share: f64,
    law: Law,
    center: Vec<f64>,
    /// Whether no pilot has drawn from it yet.
    is_new: bool,
}

/// What a proposal is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Purpose {
    Pilot,
    Final,
}

/// Components for the regions, with shares that add up to 1.
#[derive(Debug, Default)]
pub(super) struct Fit {
    parts: Vec<Part>,
    /// The pilots so far.
    pilots: usize,
}

impl Fit {
    /// Components for the level pilot's particles, all together and in a few groups. They suit
    /// shapes that no center describes, such as the outside of a sphere.
    pub(super) fn of_particles(particles: &[Particle<Vec<f64>>]) -> Result<Self, Error> {
        let Some(points) = WeightedPoints::new(particles.iter().map(|it| (it.state.clone(), 0.0)))
        else {
            return Ok(Self::default());
        };
        let start = Gaussian::isotropic(vec![0.0; points.dimension()], 1.0);
        let points = points.dependent(PARTICLE_REDUNDANCY);
        let most = (particles.len() / (GROUP_POINTS + points.dimension())).min(MOST_GROUPS);
        let groups = if most > 1 { clusters(&points, most) } else { Vec::new() };
        let mut fit = Self::default();
        fit.push_normal(WHOLE_SHARE, start.fit(&points, PARTICLE_SHAPE, 1.0)?);
        for (_, group) in &groups {
            fit.push_normal(
                (1.0 - WHOLE_SHARE) / groups.len() as f64,
                start.fit(group, Shape::Fixed, 1.0)?,
            );
        }
        fit.normalize();
        Ok(fit)
    }

    /// Adds the inputs' own law, for a region about the origin, which has no direction to shift in.
    pub(super) fn add_own_law(&mut self, dimension: usize) {
        self.push_normal(1.0, Gaussian::isotropic(vec![0.0; dimension], 1.0));
        self.normalize();
    }

    fn push_normal(&mut self, share: f64, law: Gaussian) {
        self.parts.push(Part {
            share,
            center: law.mean.clone(),
            law: Law::Normal(law),
            is_new: false,
        });
    }

    fn normalize(&mut self) {
        let total: f64 = self.parts.iter().map(|it| it.share).sum();
        self.parts.iter_mut().for_each(|it| it.share /= total);
    }

    pub(super) fn is_empty(&self) -> bool {
        self.parts.is_empty()
    }

    /// Gives each of the `regions` a component, with a first share by its mass beside the `probability`
    /// that the others hold. Returns the number that there was no room for.
    pub(super) fn add(
        &mut self,
        regions: &[&Region],
        probability: Scaled,
        dimension: usize,
    ) -> usize {
        let room = MOST_COMPONENTS.saturating_sub(self.parts.len()).min(regions.len());
        let total: Scaled = regions[..room].iter().map(|it| it.mass()).sum();
        let together =
            (total / (total + probability)).to_f64().clamp(LEAST_NEW_SHARE, MOST_NEW_SHARE);
        for region in &regions[..room] {
            let law = match region {
                Region::Corner(bounds) => Law::Corner(Product::corner(bounds, dimension)),
                Region::Smooth(smooth) => Law::Shifted(Product::shifted(&smooth.center)),
            };
            let share =
                (region.mass() / total).to_f64().max(f64::EPSILON) * together / (1.0 - together);
            self.parts.push(Part { share, law, center: region.center(dimension), is_new: true });
        }
        self.normalize();
        regions.len() - room
    }

    /// Each component's share of a proposal. Some of it is equal, in case a share is too low.
    fn shares(&self, purpose: Purpose) -> Vec<f64> {
        let new = self.parts.iter().filter(|it| it.is_new).count();
        let (equal_part, new_part) = match purpose {
            Purpose::Pilot if new > 0 => (PILOT_EQUAL_PART, PILOT_NEW_PART),
            Purpose::Pilot => (PILOT_EQUAL_PART, 0.0),
            Purpose::Final => (FINAL_EQUAL_PART, 0.0),
        };
        let share = |part: &Part| {
            let as_new = if part.is_new { new_part / new as f64 } else { 0.0 };
            let share = (1.0 - equal_part - new_part) * part.share
                + equal_part / self.parts.len() as f64
                + as_new;
            if matches!(part.law, Law::Recombination(_)) {
                share.max(RECOMBINATION_SHARE)
            } else {
                share
            }
        };
        self.parts.iter().map(share).collect()
    }

    /// The components, hedged: each narrow one has a twin as wide as the inputs, and the inputs' own
    /// law and a wider one bound the weights.
    pub(super) fn proposal(&self, purpose: Purpose) -> Result<Mixture<'static>, Error> {
        let mut parts: Vec<(f64, Arc<dyn Proposal>)> = Vec::new();
        for (part, share) in self.parts.iter().zip(self.shares(purpose)) {
            let twin = if let Law::Normal(law) = &part.law { law.widened() } else { None };
            let twin_share = if twin.is_some() { TWIN_PART * share } else { 0.0 };
            parts.push((share - twin_share, part.law.shared()));
            parts.extend(twin.map(|it| (twin_share, Law::Normal(it).shared())));
        }
        // The wide law's points lie about as far out as the components' do.
        let dimension = self.parts.first().map_or(1, |it| it.center.len());
        let squared_distance: f64 =
            self.parts.iter().map(|it| it.share * dot(&it.center, &it.center)).sum();
        let wide = (1.0 + squared_distance.min(MOST_SQUARED_DISTANCE) / dimension as f64).sqrt();
        for (share, scale) in [(WIDE_SHARE, wide), (OWN_LAW_SHARE, 1.0)] {
            parts.push((share, Arc::new(Gaussian::isotropic(vec![0.0; dimension], scale))));
        }
        Mixture::new(parts)
    }

    fn components(&self) -> Components<&dyn Proposal> {
        Components { parts: self.parts.iter().map(|it| (it.share, it.law.as_proposal())).collect() }
    }

    /// Moves the shares towards those that suit the hits of a pilot of `draws`, and drops components
    /// that hold next to nothing.
    ///
    /// The hits must be fresh, as a component that was fitted to a point flatters it.
    pub(super) fn reshare(&mut self, hits: &WeightedPoints, draws: u64) {
        let mut best = self.components();
        best.reshare(hits, 1.0, 0.0);
        let best: Vec<f64> = best.parts.into_iter().map(|(share, _)| share).collect();
        // Shares move only part of the way, so that one pilot's bad luck does not remove a region.
        let step = if self.pilots == 0 { FIRST_SHARE_STEP } else { SHARE_STEP };
        for ((drawn, part), best) in
            self.shares(Purpose::Pilot).into_iter().zip(&mut self.parts).zip(best)
        {
            let drawn = drawn * draws as f64;
            part.share += step * drawn / (drawn + TRUSTED_DRAWS) * (best - part.share);
            part.is_new = false;
        }
        self.pilots += 1;
        let least = NEGLIGIBLE / self.parts.len() as f64;
        self.parts.retain(|it| it.share >= least || matches!(it.law, Law::Recombination(_)));
        self.normalize();
    }

    /// Fits each smooth component to its part of the hits. Returns the half-spaces that the main ones
    /// fill, for an event whose likely points are `distance` out.
    pub(super) fn refit(
        &mut self,
        hits: &WeightedPoints,
        distance: f64,
    ) -> Result<Vec<HalfSpace>, Error> {
        let dimension = hits.dimension();
        let mut normals = self.parts.iter().filter(|it| matches!(it.law, Law::Normal(_))).count();
        let mut half_spaces = Vec::new();
        let own_points: Vec<_> = self.components().own_points(hits).collect();
        for (own, part) in own_points.into_iter().zip(&mut self.parts) {
            let Some(own) = own.filter(|it| it.effective_size() >= POINTS_TO_MOVE) else {
                continue;
            };
            let size = own.effective_size();
            part.law = match &part.law {
                Law::Corner(_) | Law::Recombination(_) => continue,
                Law::Normal(law) => Law::Normal(law.fit(&own, SHAPE, 1.0)?),
                Law::Shifted(_)
                    if size >= POINTS_TO_SHAPE && normals * dimension < MOST_DENSE_VALUES =>
                {
                    normals += 1;
                    Law::Normal(
                        Gaussian::isotropic(part.center.clone(), 1.0).fit(&own, SHAPE, 1.0)?,
                    )
                }
                Law::Shifted(law) => {
                    // Few points move only the inputs that are shifted already, and the less the more
                    // of those there are.
                    let means = own.mean(|_, z| z);
                    let step = size / (size + 2.0 * law.shifts.len() as f64);
                    let moved = law
                        .shifts
                        .iter()
                        .map(|&(input, old)| (input, old + step * (means[input] - old)));
                    part.center = dense(&moved.collect::<Vec<_>>(), dimension);
                    Law::Shifted(Product::shifted(&part.center))
                }
            };
            if let Law::Normal(law) = &part.law {
                part.center.clone_from(&law.mean);
                let filled =
                    (size >= POINTS_TO_SHAPE).then(|| filled_half_space(&law.mean, &own, distance));
                half_spaces.extend(filled.flatten().map(|it| (part.share, it)));
            }
        }
        half_spaces.sort_by(|(a, _), (b, _)| b.total_cmp(a));
        Ok(half_spaces.into_iter().map(|(_, it)| it).collect())
    }

    /// Renews the component that recombines the `bounds` of this many `corners`.
    pub(super) fn recombine(&mut self, corners: usize, bounds: &[Bound], hits: &WeightedPoints) {
        if corners < CORNERS_TO_RECOMBINE {
            return;
        }
        let law = Law::Recombination(Product::recombination(bounds, hits));
        let center = hits.mean(|_, z| z);
        let old = self.parts.iter().position(|it| matches!(it.law, Law::Recombination(_)));
        let share = old.map_or(RECOMBINATION_SHARE, |place| self.parts.remove(place).share);
        self.parts.push(Part { share, law, center, is_new: false });
        self.normalize();
    }

    /// The components' centers, as normals.
    pub(super) fn centers(&self) -> Vec<Vec<f64>> {
        self.parts.iter().map(|it| it.center.clone()).collect()
    }

    /// The components as they are reported, most important first.
    pub(super) fn report(&self, scorer: &Scorer<'_>) -> Vec<Component> {
        let component =
            |it: &Part| Component { share: it.share, center: scorer.inputs(&it.center) };
        let mut components: Vec<_> = self.parts.iter().map(component).collect();
        components.sort_by(|a, b| b.share.total_cmp(&a.share));
        components
    }
}

/// The half-space towards a component's `mean` that holds nearly all of its `own` points, unless that
/// comes much nearer the origin than the event does.
fn filled_half_space(mean: &[f64], own: &WeightedPoints, distance: f64) -> Option<HalfSpace> {
    let length = norm(mean);
    let mut along: Vec<(f64, f64)> =
        own.iter().map(|(point, weight)| (dot(point, mean) / length, weight)).collect();
    along.sort_by(|(a, _), (b, _)| a.total_cmp(b));
    let mut below = 0.0;
    let &(reach, _) = along.iter().find(|(_, weight)| {
        below += weight;
        below >= OUTSIDE_SHARE
    })?;
    let reach = (1.0 - FILLED_SLACK) * reach;
    (reach >= LEAST_REACH * distance).then(|| HalfSpace::new(&scaled(mean, 1.0 / length), reach))
}
