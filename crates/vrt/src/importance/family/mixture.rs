//! Mixtures of normals.

use lowvar_core::linalg::vector::{add_scaled, dot, scaled, squared_distance};

use super::normal::LEAST_VARIANCE;
use super::{Family, Gaussian, Shape, WeightedPoints, proposal_from_field, require_dimension};
use crate::importance::{Mixture, Proposal};
use crate::{Error, math};

const MOST_COMPONENTS: usize = 256;

/// Normal laws with their shares of a mixture.
#[derive(Clone, Debug, Default)]
pub struct Components(pub Vec<(f64, Gaussian)>);

impl Components {
    /// Moves the shares the part `step` of the way to those that best explain the points, and drops
    /// components left with less than `least`.
    pub fn reshare(&mut self, points: &WeightedPoints, step: f64, least: f64) {
        let (densities, ln_ratios) = self.densities(points);
        let mut likeliest = vec![1.0 / self.0.len() as f64; self.0.len()];
        for _ in 0..20 {
            let ratios = over_mixture(points.weights(), &densities, likeliest.iter().copied());
            likeliest
                .iter_mut()
                .zip(&densities)
                .for_each(|(share, density)| *share *= dot(density, &ratios));
        }
        // The likeliest shares leave gaps between components thin, which those of least variance
        // fill. Those hang on a few points, so the two are averaged.
        let mut steadiest = likeliest.clone();
        let moments: Vec<f64> = points
            .ln_weights()
            .iter()
            .zip(ln_ratios)
            .map(|(weight, ratio)| weight + ratio)
            .collect();
        if let Some(moments) = points.with_ln_weights(moments) {
            for _ in 0..10 {
                let terms = over_mixture(moments.weights(), &densities, steadiest.iter().copied());
                let slopes = over_mixture(&terms, &densities, steadiest.iter().copied());
                let moved: Vec<f64> = steadiest
                    .iter()
                    .zip(&densities)
                    .map(|(share, it)| share * dot(it, &slopes).min(1e300).sqrt())
                    .collect();
                steadiest = scaled(&moved, 1.0 / moved.iter().sum::<f64>());
            }
        }
        for ((share, _), (likeliest, steadiest)) in
            self.0.iter_mut().zip(likeliest.into_iter().zip(steadiest))
        {
            *share += step * (likeliest.midpoint(steadiest) - *share);
        }
        self.0.retain(|(share, _)| *share >= least);
    }

    /// Fits each component to its part of the points: the other half of expectation-maximisation.
    pub fn refit(&mut self, points: &WeightedPoints, shape: Shape, step: f64) -> Result<(), Error> {
        let (densities, _) = self.densities(points);
        let ratios =
            over_mixture(points.weights(), &densities, self.0.iter().map(|(share, _)| *share));
        for ((_, law), density) in self.0.iter_mut().zip(densities) {
            let mut ln_weights: Vec<f64> =
                density.iter().zip(&ratios).map(|(density, ratio)| density * ratio).collect();
            math::ln_in_place(&mut ln_weights);
            // A component with next to no points of its own stays where it is.
            if let Some(own) =
                points.with_ln_weights(ln_weights).filter(|it| it.effective_size() >= 3.0)
            {
                *law = law.fit(&own, shape, step)?;
            }
        }
        Ok(())
    }

    /// Each component's density at each point, relative to the highest there, and ln(f / g) for that
    /// highest.
    fn densities(&self, points: &WeightedPoints) -> (Vec<Vec<f64>>, Vec<f64>) {
        let mut densities =
            points.ln_ratios(&self.0.iter().map(|(_, law)| law).collect::<Vec<_>>());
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

/// Each point's weight over the mixture's density there.
fn over_mixture(
    weights: &[f64],
    densities: &[Vec<f64>],
    shares: impl Iterator<Item = f64>,
) -> Vec<f64> {
    let mut totals = vec![1e-100; weights.len()];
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
    let nearest = |centres: &[Vec<f64>], point: &[f64]| {
        let distances = centres.iter().map(|centre| squared_distance(centre, point)).enumerate();
        distances.min_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or((0, 1.0))
    };
    let mut centres: Vec<Vec<f64>> = Vec::new();
    for _ in 0..most {
        let gaps = points
            .iter()
            .map(|(point, weight)| (point, weight.sqrt().sqrt() * nearest(&centres, point).1));
        let farthest = gaps.max_by(|a, b| a.1.total_cmp(&b.1)).filter(|it| it.1 > 0.0);
        centres.extend(farthest.map(|(point, _)| point.to_vec()));
    }
    let ln_weights = points.ln_weights();
    let mut groups = Vec::new();
    for _ in 0..6 {
        let labels: Vec<usize> = points.all().map(|point| nearest(&centres, point).0).collect();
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

/// Mixtures of normal proposals, for an event with several regions.
///
/// It starts from the inputs' own law. The first fit splits the points by k-means, and later ones
/// are steps of expectation-maximisation, with each component as in
/// [`NormalFamily::full`](super::NormalFamily::full). Spare components cost little. The
/// [parameters](Family::parameters) are each component's share and then its mean.
///
/// ```
/// use lowvar_rare::family::NormalMixture;
/// use lowvar_rare::{AdaptiveImportance, Event, Run, model};
///
/// let event = Event::above(model::normal(|[a, b]: [f64; 2]| (a * b).abs()), 12.5);
/// let estimate = AdaptiveImportance::cross_entropy(NormalMixture::new(2, 6)?).probability(&event, &Run::new(1))?;
/// assert!((estimate.value() / 8.035e-7 - 1.0).abs() < 0.05);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone, Debug)]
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
        let start = Components(vec![(
            1.0,
            Gaussian::isotropic(vec![0.0; require_dimension(dimension)?], 1.0),
        )]);
        Ok(Self { split: Some(components), ..Self::of(start)? })
    }

    fn of(components: Components) -> Result<Self, Error> {
        // A tenth is shared equally, so that no region starves on one unlucky pilot.
        let equal = 0.1 / components.0.len() as f64;
        let mixture = Mixture::new(
            components.0.iter().map(|(share, law)| (0.9 * share + equal, law.clone())),
        )?;
        Ok(Self { components, split: None, mixture })
    }
}

proposal_from_field!(NormalMixture, mixture);

impl Family for NormalMixture {
    fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error> {
        let shape = Shape::Full(LEAST_VARIANCE, LEAST_VARIANCE);
        let Some(most) = self.split else {
            let mut components = self.components.clone();
            components.reshare(points, step, 1e-6);
            components.refit(points, shape, step)?;
            return Self::of(components);
        };
        let start = Gaussian::isotropic(vec![0.0; self.dimension()], 1.0);
        let fit = |(share, group): (f64, WeightedPoints)| {
            Ok((share, start.fit(&group, Shape::Fixed, step)?))
        };
        Self::of(Components(
            clusters(points, most).into_iter().map(fit).collect::<Result<_, Error>>()?,
        ))
    }

    fn parameters(&self) -> Vec<f64> {
        self.components
            .0
            .iter()
            .flat_map(|(share, law)| [*share].into_iter().chain(law.mean.iter().copied()))
            .collect()
    }
}
