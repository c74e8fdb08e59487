//! Counting directly the groups of solutions that the populations found.

use std::collections::HashMap;

use foldhash::fast::FixedState;
use lowvar_core::EstimateBuilder;
use lowvar_run::Execution;

use super::Space;
use crate::populations::Population;
use crate::{Error, Estimate, Scaled, Warning, math};

/// The listing is used if no more than this share of it was found by one population alone. Chosen,
/// not tuned: beyond it, much is likely to have been missed by all.
const SATURATED: f64 = 0.25;

/// A set of solutions connected by neighbours.
struct Cluster {
    size: f64,
    /// The first finder, and whether there was another.
    finder: usize,
    shared: bool,
}

/// The solutions that were listed, grouped into clusters.
struct Listing<S> {
    /// The index of each solution's cluster.
    labels: HashMap<S, usize, FixedState>,
    clusters: Vec<Cluster>,
    /// Whether every cluster was listed in full, within the allowance.
    complete: bool,
}

/// Lists the cluster of each solution that was found, by a search through its neighbours. `finds`
/// has the solutions of one finder after another.
fn list<C: Space>(
    problem: &C,
    finds: &[&[C::State]],
    allowance: u64,
    execution: &mut Execution<'_>,
) -> Result<Listing<C::State>, Error> {
    let mut labels: HashMap<C::State, usize, FixedState> =
        HashMap::with_hasher(FixedState::default());
    let mut clusters = Vec::<Cluster>::new();
    for (finder, &hits) in finds.iter().enumerate() {
        for solution in hits {
            if let Some(&label) = labels.get(solution) {
                let cluster = &mut clusters[label];
                cluster.shared |= cluster.finder != finder;
                continue;
            }
            let label = clusters.len();
            let mut frontier = vec![solution.clone()];
            let mut size = 0.0;
            labels.insert(solution.clone(), label);
            while let Some(next) = frontier.pop() {
                if labels.len() as u64 > allowance {
                    return Ok(Listing { labels, clusters, complete: false });
                }
                execution.spend(1, "listing solutions")?;
                size += 1.0;
                for neighbor in problem.neighbors(&next) {
                    if labels.insert(neighbor.clone(), label).is_none() {
                        frontier.push(neighbor);
                    }
                }
            }
            clusters.push(Cluster { size, finder, shared: false });
        }
    }
    Ok(Listing { labels, clusters, complete: true })
}

/// The listed count with an estimate of the rest, or else `plain`, the splitting estimate.
///
/// A population's weight on clusters that no other found estimates what they all missed, as in Good
/// and Turing's method.
pub(super) fn sharpen<C: Space>(
    problem: &C,
    plain: Estimate,
    populations: &[Population<C::State>],
    pilot: Vec<C::State>,
    allowance: u64,
    execution: &mut Execution<'_>,
) -> Result<EstimateBuilder, Error> {
    let mut finds: Vec<&[C::State]> = populations.iter().map(|it| it.hits.as_slice()).collect();
    finds.push(pilot.as_slice());
    let Listing { labels, clusters, complete } = list(problem, &finds, allowance, execution)?;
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
        return Ok(builder.interval(at_least(listed, lower), at_least(listed, upper)));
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
    Ok(builder
        .interval(listed, upper)
        .degrees_of_freedom(count - 1.0)
        .warnings(plain.warnings().iter().cloned()))
}
