//! Mixtures of normals.

use lowvar_core::linalg::vector::{add_scaled, dot, scaled, squared_distance};

use super::normal::LEAST_VARIANCE;
use super::{Family, Gaussian, Shape, WeightedPoints, proposal_from_field, require_dimension};
use crate::importance::{Mixture, Proposal};
use crate::{Error, math};

/// The most components of a mixture. Chosen, not tuned: every sample's weight needs the density of
/// each.
const MOST_COMPONENTS: usize = 256;
/// The iterations towards the shares of greatest likelihood. Tuned on the problems of
/// `docs/rare-events.md`.
const LIKELIHOOD_ITERATIONS: usize = 20;
/// The iterations from those towards the shares of least variance. Tuned on the problems of
/// `docs/rare-events.md`.
const VARIANCE_ITERATIONS: usize = 10;
/// The iterations of k-means. Tuned on the problems of `docs/rare-events.md`.
const K_MEANS_ITERATIONS: usize = 6;
/// The effective size of its own points below which a component is not refitted. Tuned on the
/// problems of `docs/rare-events.md`.
const LEAST_OWN_POINTS: f64 = 3.0;
/// The part of a mixture that its components share equally, so that no region starves on one
/// unlucky pilot, and the part that goes by their fitted shares. Tuned on the problems of
/// `docs/rare-events.md`.
const EQUAL_PART: f64 = 0.1;
const FITTED_PART: f64 = 0.9;
/// A [`NormalMixture`] drops a component whose share falls below this. Tuned on the problems of
/// `docs/rare-events.md`.
const LEAST_SHARE: f64 = 1e-6;
/// Added to a mixture's relative density. Chosen, not tuned: a weight can be divided by it twice
/// without overflow.
const TINY_DENSITY: f64 = 1e-100;
/// The cap on the second moment's slope in a share. Chosen, not tuned: it is near the largest
/// finite number.
const MOST_SLOPE: f64 = 1e300;

/// Laws with their shares of a mixture.
#[derive(Clone, Debug)]
pub struct Components<L = Gaussian> {
    /// Each component's share, and its law.
    pub parts: Vec<(f64, L)>,
}

impl Components {
    /// Fits each component to its part of the points: the other half of expectation-maximisation.
    ///
    /// # Errors
    /// As [`Gaussian::fit`].
    pub fn refit(&mut self, points: &WeightedPoints, shape: Shape, step: f64) -> Result<(), Error> {
        for (own, (_, law)) in self.own_points(points).zip(&mut self.parts) {
            // A component with next to no points of its own stays where it is.
            if let Some(own) = own.filter(|it| it.effective_size() >= LEAST_OWN_POINTS) {
                *law = law.fit(&own, shape, step)?;
            }
        }
        Ok(())
    }
}

impl<L: Proposal> Components<L> {
    /// Moves the shares the part `step` of the way to those that best explain the points, and drops
    /// components left with less than `least`.
    pub fn reshare(&mut self, points: &WeightedPoints, step: f64, least: f64) {
        let (densities, ln_ratios) = self.densities(points);
        // The likeliest shares leave gaps between components thin, which those of least variance
        // fill. Those hang on a few points, so the two are averaged.
        let likeliest = likeliest_shares(points, &densities);
        let steadiest = least_variance_shares(points, &densities, &ln_ratios, likeliest.clone());
        for ((share, _), (likeliest, steadiest)) in
            self.parts.iter_mut().zip(likeliest.into_iter().zip(steadiest))
        {
            *share += step * (likeliest.midpoint(steadiest) - *share);
        }
        self.parts.retain(|(share, _)| *share >= least);
    }

    /// Each component's part of the points, if it has any. A point belongs to a component in
    /// proportion to that one's density there.
    pub fn own_points<'a>(
        &self,
        points: &'a WeightedPoints,
    ) -> impl Iterator<Item = Option<WeightedPoints>> + use<'a, L> {
        let (densities, _) = self.densities(points);
        let ratios =
            over_mixture(points.weights(), &densities, self.parts.iter().map(|(share, _)| *share));
        densities.into_iter().map(move |density| {
            let mut ln_weights: Vec<f64> =
                density.iter().zip(&ratios).map(|(density, ratio)| density * ratio).collect();
            math::ln_in_place(&mut ln_weights);
            points.with_ln_weights(ln_weights)
        })
    }

    /// Each component's density at each point, relative to the highest there, and ln(f / g) for that
    /// highest.
    fn densities(&self, points: &WeightedPoints) -> (Vec<Vec<f64>>, Vec<f64>) {
        let mut densities =
            points.ln_ratios(&self.parts.iter().map(|(_, law)| law).collect::<Vec<_>>());
        // The highest density at a point is the one with the least ln(f / g).
        let least_at =
            |point: usize| densities.iter().fold(f64::INFINITY, |least, it| least.min(it[point]));
        let least: Vec<f64> = (0..points.weights().len()).map(least_at).collect();
        for density in &mut densities {
            density.iter_mut().zip(&least).for_each(|(it, least)| *it = least - *it);
            math::exp_in_place(density);
        }
        (densities, least)
    }
}

/// The shares that maximise the points' weighted likelihood, by expectation-maximisation from equal
/// ones.
fn likeliest_shares(points: &WeightedPoints, densities: &[Vec<f64>]) -> Vec<f64> {
    let mut shares = vec![1.0 / densities.len() as f64; densities.len()];
    for _ in 0..LIKELIHOOD_ITERATIONS {
        let ratios = over_mixture(points.weights(), densities, shares.iter().copied());
        for (share, density) in shares.iter_mut().zip(densities) {
            *share *= dot(density, &ratios);
        }
    }
    shares
}

/// Moves `shares` towards those that minimise the second moment of the mixture's weights.
/// `densities` and `ln_ratios` are those of [`Components::densities`].
fn least_variance_shares(
    points: &WeightedPoints,
    densities: &[Vec<f64>],
    ln_ratios: &[f64],
    mut shares: Vec<f64>,
) -> Vec<f64> {
    // The second moment is the sum over the points of w f / g, for the mixture's density g.
    let ln_moments: Vec<f64> =
        points.ln_weights().iter().zip(ln_ratios).map(|(weight, ratio)| weight + ratio).collect();
    let Some(moments) = points.with_ln_weights(ln_moments) else { return shares };
    // Its slope in share k is minus the sum of w f g_k / g². At the minimum those are all equal, so
    // each share grows by the root of its own, and they are scaled to add up to 1.
    for _ in 0..VARIANCE_ITERATIONS {
        let terms = over_mixture(moments.weights(), densities, shares.iter().copied());
        let slopes = over_mixture(&terms, densities, shares.iter().copied());
        let moved: Vec<f64> = shares
            .iter()
            .zip(densities)
            .map(|(share, density)| share * dot(density, &slopes).min(MOST_SLOPE).sqrt())
            .collect();
        shares = scaled(&moved, 1.0 / moved.iter().sum::<f64>());
    }
    shares
}

/// Each point's weight over the mixture's density there.
fn over_mixture(
    weights: &[f64],
    densities: &[Vec<f64>],
    shares: impl Iterator<Item = f64>,
) -> Vec<f64> {
    let mut totals = vec![TINY_DENSITY; weights.len()];
    densities
        .iter()
        .zip(shares)
        .for_each(|(density, share)| add_scaled(&mut totals, share, density));
    weights.iter().zip(totals).map(|(weight, total)| weight / total).collect()
}

/// Up to `most` groups of the points by weighted k-means, each with its share of the weight.
///
/// Seeds are taken farthest first, so that a small, distant group gets one.
pub fn clusters(points: &WeightedPoints, most: usize) -> Vec<(f64, WeightedPoints)> {
    let mut centres: Vec<Vec<f64>> = Vec::new();
    for _ in 0..most {
        // The fourth root of the weight lets distance count for most, and still passes over a point
        // of next to no weight.
        let gaps = points.iter().map(|(point, weight)| {
            let (_, distance) = nearest_centre(&centres, point);
            (point, weight.sqrt().sqrt() * distance)
        });
        let farthest = gaps.max_by(|(_, a), (_, b)| a.total_cmp(b)).filter(|&(_, gap)| gap > 0.0);
        centres.extend(farthest.map(|(point, _)| point.to_vec()));
    }
    // Each point joins its nearest centre, and each centre moves to the mean of its group.
    let ln_weights = points.ln_weights();
    let mut groups = Vec::new();
    for _ in 0..K_MEANS_ITERATIONS {
        let labels: Vec<usize> =
            points.all().map(|point| nearest_centre(&centres, point).0).collect();
        let group = |label| {
            let own = labels
                .iter()
                .zip(&ln_weights)
                .map(|(&it, &weight)| if it == label { weight } else { f64::NEG_INFINITY });
            points.with_ln_weights(own.collect()).map(|group| (group.total().to_f64(), group))
        };
        groups = (0..centres.len()).filter_map(group).collect();
        centres = groups.iter().map(|(_, group)| group.mean(|_, x| x)).collect();
    }
    groups
}

/// The index of the centre nearest to a point, and its squared distance. With no centres, every
/// point is at distance 1.
fn nearest_centre(centres: &[Vec<f64>], point: &[f64]) -> (usize, f64) {
    let distances = centres.iter().map(|centre| squared_distance(centre, point)).enumerate();
    distances.min_by(|(_, a), (_, b)| a.total_cmp(b)).unwrap_or((0, 1.0))
}

/// Mixtures of normal proposals, for an event with several regions.
///
/// It starts from the inputs' own law. The first fit splits the points by k-means, and later ones
/// are steps of expectation-maximisation, with each component as in
/// [`NormalFamily::full`](super::NormalFamily::full). Spare components cost little. The
/// [parameters](Family::parameters) are each component's share and then its mean.
///
/// ```
/// use lowvar_vrt::importance::family::{Family, NormalMixture, WeightedPoints};
///
/// // Three points about 5 and one at -4, all of equal weight.
/// let points = WeightedPoints::new([4.5, 5.0, 5.5, -4.0].map(|x| (vec![x], 0.0))).unwrap();
/// let parameters = NormalMixture::new(1, 2)?.fit(&points, 1.0)?.parameters();
/// for (share, mean) in [(0.75, 5.0), (0.25, -4.0)] {
///     let matches = |it: &[f64]| (it[0] - share).abs() < 1e-9 && (it[1] - mean).abs() < 1e-9;
///     assert!(parameters.chunks(2).any(matches));
/// }
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("Gaussian mixture", "GMM"))]
pub struct NormalMixture {
    components: Components,
    /// The components to split into at the next fit, if it is the first.
    split: Option<usize>,
    mixture: Mixture<'static>,
}

impl NormalMixture {
    /// Up to `components` components in `dimension` dimensions.
    ///
    /// # Errors
    /// If there are not from 1 to 256 components, or `dimension` is not one that a model can have.
    pub fn new(dimension: usize, components: usize) -> Result<Self, Error> {
        if !(1..=MOST_COMPONENTS).contains(&components) {
            return Err(Error::invalid(
                "number of components",
                components,
                "must be from 1 to 256",
            ));
        }
        let own_law = Gaussian::isotropic(vec![0.0; require_dimension(dimension)?], 1.0);
        let start = Components { parts: vec![(1.0, own_law)] };
        Ok(Self { split: Some(components), ..Self::of(start)? })
    }

    fn of(components: Components) -> Result<Self, Error> {
        let equal = EQUAL_PART / components.parts.len() as f64;
        let mixture = Mixture::new(
            components.parts.iter().map(|(share, law)| (FITTED_PART * share + equal, law.clone())),
        )?;
        Ok(Self { components, split: None, mixture })
    }
}

proposal_from_field!(NormalMixture, mixture);

impl Family for NormalMixture {
    fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error> {
        points.require_fit(self, step)?;
        let shape = Shape::Full(LEAST_VARIANCE, LEAST_VARIANCE);
        let Some(most) = self.split else {
            let mut components = self.components.clone();
            components.reshare(points, step, LEAST_SHARE);
            components.refit(points, shape, step)?;
            return Self::of(components);
        };
        // The first fit gives each group of points a component, and moves only its mean.
        let start = Gaussian::isotropic(vec![0.0; self.dimension()], 1.0);
        let fit = |(share, group): (f64, WeightedPoints)| {
            Ok((share, start.fit(&group, Shape::Fixed, step)?))
        };
        let parts = clusters(points, most).into_iter().map(fit).collect::<Result<_, Error>>()?;
        Self::of(Components { parts })
    }

    fn parameters(&self) -> Vec<f64> {
        self.components
            .parts
            .iter()
            .flat_map(|(share, law)| [*share].into_iter().chain(law.mean.iter().copied()))
            .collect()
    }
}
