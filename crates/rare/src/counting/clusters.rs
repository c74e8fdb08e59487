//! Counting directly the groups of solutions that the populations found.

use lowvar_core::EstimateBuilder;

use super::Space;
use super::listing::Listing;
use crate::populations::Population;
use crate::{Estimate, Scaled, Warning, math};

/// The listing is used if no more than this share of it was found by one population alone. Chosen,
/// not tuned: beyond it, much is likely to have been missed by all.
const SATURATED: f64 = 0.25;

/// The listed count with an estimate of the rest, or else `plain`, the splitting estimate.
///
/// A population's weight on clusters that no other found estimates what they all missed, as in Good
/// and Turing's method.
pub(super) fn sharpen<C: Space>(
    problem: &C,
    plain: Estimate,
    populations: &[Population<C::State>],
    pilot: &[C::State],
    Listing { labels, clusters, complete, .. }: Listing<C::State>,
) -> EstimateBuilder {
    let listed = labels.len() as f64;
    let method = plain.method().to_owned();
    // The sizes of the clusters that only one finder found.
    let lonely: Vec<f64> = clusters.iter().filter(|it| !it.shared).map(|it| it.size).collect();
    let (lower, upper) = plain.scaled_interval();
    let at_least =
        |bound: f64, value: Scaled| if value < bound.into() { bound.into() } else { value };
    if listed == 0.0 || !complete || lonely.iter().sum::<f64>() > SATURATED * listed {
        // What was listed is still a sure lower bound.
        let builder = if plain.scaled_value() >= listed.into() {
            plain.into_builder(method)
        } else {
            let finders = populations.iter().filter(|it| !it.hits.is_empty()).count()
                + usize::from(!pilot.is_empty());
            // Half of all estimates are too low. Only a list past the upper end refutes the interval.
            let is_sound = upper > listed.into() && plain.warnings().is_empty();
            Estimate::builder(method, listed, plain.scaled_std_error())
                .warnings((!is_sound).then(|| Warning::few_hits(finders as u64)))
        };
        return builder.interval(at_least(listed, lower), at_least(listed, upper));
    }
    // Each population's estimate of the count, times the share of its hits that no other found,
    // estimates the solutions that the others missed.
    let count = populations.len() as f64;
    let mut unseen = 0.0;
    let mut variance = lonely.iter().map(|size| size * size).sum::<f64>();
    for population in populations.iter().filter(|it| !it.hits.is_empty()) {
        let probability = population.probabilities.last().copied().unwrap_or_default();
        let alone = population
            .hits
            .iter()
            .filter(|it| labels.get(*it).is_some_and(|&label| !clusters[label].shared))
            .count();
        let part = (probability * problem.size()).to_f64() * alone as f64
            / population.hits.len() as f64
            / count;
        unseen += part;
        variance += part * part;
    }
    // Of what the others missed, a population's own clusters are in the list already.
    let value = listed + (unseen - lonely.iter().sum::<f64>() / count).max(0.0);
    // A cluster that is hard to reach may have escaped every population, so the splitting
    // interval's upper end still stands.
    let t = math::student_upper_quantile((1.0 - plain.confidence()) / 2.0, count - 1.0);
    let upper = upper.to_f64().max(value + t * variance.sqrt());
    let builder = Estimate::builder(
        format!("{method}, and {listed} solutions listed"),
        value,
        (upper - value) / t,
    );
    builder
        .interval(listed, upper)
        .degrees_of_freedom(count - 1.0)
        .warnings(plain.warnings().iter().cloned())
}
