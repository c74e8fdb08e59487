//! Fixed effort and fixed splitting: a population that passes the levels one stage at a time.

use std::ops::Range;

use super::particle::{Band, HIT, Itinerary, ParticleOf, Trip, TripOf, Walk};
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
        outcome.spent += u64::from(segments);
        let mut trips = Stage {
            plan,
            level: plan.level(stage),
            gates: plan.roulette.map_or(0, |(depth, _)| stage.saturating_sub(depth)),
            parents: &parents,
            total,
            offset,
            spacing: total / count,
            waiting: 0..segments,
            arrivals: &mut arrivals,
            arrived: 0.0,
            hit: 0.0,
        };
        walker.travel(&mut trips)?;
        let Stage { arrived, hit, .. } = trips;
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

/// The segments of one stage, each of which runs to its level unless it dies first.
struct Stage<'a, W: Walk> {
    plan: &'a Plan,
    level: f64,
    /// The number of levels, from the lowest, below which a particle plays roulette.
    gates: usize,
    parents: &'a [Arrival<W>],
    /// The parents' weight, and the places in it of the segments' starts.
    total: f64,
    offset: f64,
    spacing: f64,
    waiting: Range<u32>,
    arrivals: &'a mut Vec<Arrival<W>>,
    /// The weights of the arrivals, and of the segments that hit the target.
    arrived: f64,
    hit: f64,
}

/// What roulette has made of a segment.
#[derive(Clone, Copy)]
struct Stake {
    weight: f64,
    /// The levels that it has yet to play for, should it fall below them.
    gates: usize,
}

impl<W: Walk> Itinerary<W> for Stage<'_, W> {
    type Tag = Stake;

    #[inline(always)]
    fn next(&mut self, walker: &mut W) -> Option<TripOf<W, Stake>> {
        loop {
            let index = self.waiting.next()?;
            let place = match self.plan.scheme {
                Scheme::RandomAssignment => walker.uniform() * self.total,
                _ => (f64::from(index) + self.offset) * self.spacing,
            };
            let parent = match self.plan.roulette {
                Some(_) => self.parents.partition_point(|it| it.cumulative < place),
                // Every weight is 1.
                None => place as u32 as usize,
            };
            let particle = self.parents[parent.min(self.parents.len() - 1)].particle.offspring();
            // A parent that overshot its own level may be past this one already.
            let trip = self.review(walker, particle, Stake { weight: 1.0, gates: self.gates });
            if trip.is_some() {
                return trip;
            }
        }
    }

    #[inline(always)]
    fn review(
        &mut self,
        walker: &mut W,
        particle: ParticleOf<W>,
        mut stake: Stake,
    ) -> Option<TripOf<W, Stake>> {
        if particle.score >= self.level {
            if particle.score == HIT {
                self.hit += stake.weight;
            } else {
                self.arrived += stake.weight;
                self.arrivals.push(Arrival { particle, cumulative: self.arrived });
            }
            return None;
        }
        let mut band = Band::below(self.level);
        if let Some((_, survival)) = self.plan.roulette {
            while let Some(&gate) = self.plan.levels[..stake.gates].last() {
                if particle.score >= gate {
                    band.floor = gate;
                    break;
                }
                if walker.uniform() >= survival {
                    return None;
                }
                stake.gates -= 1;
                stake.weight /= survival;
            }
        }
        Some(Trip { particle, band, tag: stake })
    }
}
