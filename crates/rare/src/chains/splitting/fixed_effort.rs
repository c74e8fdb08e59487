//! Fixed effort and fixed splitting: a population that passes the levels one stage at a time.

use super::particle::{HIT, ParticleOf, Walk};
use super::plan::{CROWDED, Plan};
use super::{Outcome, Scheme};
use crate::{Error, Scaled};

/// A particle that has passed a level.
struct Arrival<W: Walk> {
    particle: ParticleOf<W>,
    /// The sum of the weights of the stage's arrivals, up to and including this one.
    cumulative: f64,
}

/// Runs one population.
///
/// Each stage draws its segments' starts from the last one's arrivals, in proportion to their
/// weights. How many it draws may depend on the past without bias, so the allowance can cap them.
pub(super) fn run_population<W: Walk>(walker: &mut W, plan: &Plan) -> Result<Outcome, Error> {
    let mut arrivals = vec![Arrival::<W> { particle: walker.start()?, cumulative: 1.0 }];
    let mut parents = Vec::new();
    // The probability that a weight of 1 stands for, and that of the hits so far.
    let mut unit = Scaled::from(1.0);
    let mut hits = Scaled::default();
    let mut outcome = Outcome::default();
    for stage in 0..plan.stages() {
        std::mem::swap(&mut parents, &mut arrivals);
        arrivals.clear();
        let total = parents.last().map_or(0.0, |it| it.cumulative);
        let most = plan.most(stage, outcome.spent, CROWDED) as f64;
        let wanted = match plan.scheme {
            Scheme::FixedSplitting if stage > 0 => total * plan.factors[stage],
            _ => plan.sizes[stage],
        };
        let count = if total > 0.0 { wanted.min(most) } else { 0.0 };
        // Systematic resampling: evenly spaced places in the parents' total weight, from one random
        // offset. The number of segments has the mean `count`, which need not be whole.
        let offset = walker.uniform();
        let segments = (count - offset).ceil() as u32;
        let spacing = total / count;
        let mut arrived = 0.0;
        let mut hit = 0.0;
        let last = parents.len().saturating_sub(1);
        outcome.spent += u64::from(segments);
        for index in 0..segments {
            let place = match plan.scheme {
                Scheme::RandomAssignment => walker.uniform() * total,
                _ => (f64::from(index) + offset) * spacing,
            };
            let parent = match plan.roulette {
                Some(_) => parents.partition_point(|it| it.cumulative < place),
                // Every weight is 1.
                None => place as u32 as usize,
            };
            let mut particle = parents[parent.min(last)].particle.offspring();
            match segment(walker, &mut particle, plan, stage)? {
                Some(weight) if particle.score == HIT => hit += weight,
                Some(weight) => {
                    arrived += weight;
                    arrivals.push(Arrival { particle, cumulative: arrived });
                }
                None => {}
            }
        }
        if count > 0.0 {
            // Dividing last keeps a certain event's probability at exactly 1.
            hits += unit * (hit * total / count);
            unit *= total / count;
        }
        if !outcome.pass(hits + unit * arrived) {
            break;
        }
    }
    Ok(outcome)
}

/// Runs a particle to the stage's level, and returns its weight unless it dies first.
#[inline(always)]
fn segment<W: Walk>(
    walker: &mut W,
    particle: &mut ParticleOf<W>,
    plan: &Plan,
    stage: usize,
) -> Result<Option<f64>, Error> {
    let level = plan.level(stage);
    let mut weight = 1.0;
    let Some((depth, survival)) = plan.roulette else {
        let arrives = particle.score >= level || walker.run(particle, |score| score < level)?;
        return Ok(arrives.then_some(weight));
    };
    // The levels that it has yet to play roulette for, should it fall below them.
    let mut below = &plan.levels[..stage.saturating_sub(depth)];
    while particle.score < level {
        while let Some((_, lower)) = below.split_last().filter(|(top, _)| particle.score < **top) {
            if walker.uniform() >= survival {
                return Ok(None);
            }
            below = lower;
            weight /= survival;
        }
        let floor = below.last().map_or(f64::NEG_INFINITY, |&floor| floor);
        if !walker.run(particle, |score| (floor <= score) & (score < level))? {
            return Ok(None);
        }
    }
    Ok(Some(weight))
}
