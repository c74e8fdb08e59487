//! Fixed effort and fixed splitting: a population that passes the levels one stage at a time.

use super::plan::{CROWDED, Plan};
use super::walker::{HIT, ParticleOf, Walk};
use super::{Outcome, Scheme};
use crate::{Error, Scaled};

/// One population.
///
/// Each stage draws its segments' starts from the last one's arrivals, in proportion to their
/// weights. How many it draws may depend on the past without bias, so the allowance can cap them.
pub(super) fn climb<W: Walk>(walker: &mut W, plan: &Plan) -> Result<Outcome, Error> {
    // Each arrival has the sum of the weights up to its own, in units of `unit`.
    let (mut arrivals, mut parents) = (vec![(walker.start()?, 1.0)], Vec::new());
    let (mut unit, mut hits) = (Scaled::from(1.0), Scaled::default());
    let mut outcome = Outcome::default();
    for stage in 0..plan.stages() {
        std::mem::swap(&mut parents, &mut arrivals);
        arrivals.clear();
        let total = parents.last().map_or(0.0, |it| it.1);
        let most = plan.most(stage, outcome.spent, CROWDED) as f64;
        let wanted = match plan.scheme {
            Scheme::FixedSplitting if stage > 0 => total * plan.factors[stage],
            _ => plan.sizes[stage],
        };
        let (count, offset) = (if total > 0.0 { wanted.min(most) } else { 0.0 }, walker.uniform());
        let (mut arrived, mut hit, mut parent) = (0.0, 0.0, 0);
        for index in 0..(count - offset).ceil() as u64 {
            if plan.scheme == Scheme::RandomAssignment {
                let place = walker.uniform() * total;
                parent = parents.partition_point(|it| it.1 < place).min(parents.len() - 1);
            } else {
                let place = (index as f64 + offset) * (total / count);
                while parents[parent].1 < place && parent + 1 < parents.len() {
                    parent += 1;
                }
            }
            let mut particle = parents[parent].0.offspring();
            outcome.spent += 1;
            match segment(walker, &mut particle, plan, stage)? {
                Some(weight) if particle.score == HIT => hit += weight,
                Some(weight) => {
                    arrived += weight;
                    arrivals.push((particle, arrived));
                }
                None => {}
            }
        }
        if count > 0.0 {
            // Dividing last keeps a certain event's probability at exactly 1.
            hits = hits + unit * (hit * total / count);
            unit = unit * (total / count);
        }
        if !outcome.pass(hits + unit * arrived) {
            break;
        }
    }
    Ok(outcome)
}

/// Runs a particle to the stage's level, and returns its weight unless it dies first.
#[inline]
fn segment<W: Walk>(
    walker: &mut W,
    particle: &mut ParticleOf<W>,
    plan: &Plan,
    stage: usize,
) -> Result<Option<f64>, Error> {
    let (level, mut weight) = (plan.level(stage), 1.0);
    // The levels that it has yet to play roulette for, should it fall below them.
    let (mut below, survival) = match plan.roulette {
        Some((depth, survival)) => (&plan.levels[..stage.saturating_sub(depth)], survival),
        None => (&[][..], 1.0),
    };
    while particle.score < level {
        while let Some((_, lower)) = below.split_last().filter(|it| particle.score < *it.0) {
            if walker.uniform() >= survival {
                return Ok(None);
            }
            (below, weight) = (lower, weight / survival);
        }
        if !walker.step(particle)? {
            return Ok(None);
        }
    }
    Ok(Some(weight))
}
