//! RESTART: a path splits whenever it rises through a level, and a retrial dies below its own.
//!
//! A path that has split at the first s levels, and not fallen below them since, has the weight
//! 1 / (r1 ... rs). Any one split can be left out without bias, which keeps the allowance.

use super::Outcome;
use super::particle::{Band, HIT, Itinerary, ParticleOf, Trip, TripOf, Walk};
use super::plan::{CROWDED, Plan};
use crate::{Error, Scaled};

/// Splits are left out once a stage has this many times its part of the allowance. Chosen, not
/// tuned: a refused split adds variance, so this is well above the size that a stage is thinned to.
const LAVISH: f64 = 3.0;
/// The populations that measure the overhead. Chosen, not tuned: each corrects the last, but they
/// share one budget.
const ROUNDS: u64 = 3;

/// Where a trial stands. A trial is a path: an original one, or a retrial that a split made.
#[derive(Clone, Copy)]
struct Standing {
    /// The number of levels that it has split at, and not fallen below since.
    zone: usize,
    /// It dies if its zone falls below this.
    birth: usize,
    /// False once the allowance has refused it a split in this stage.
    splits: bool,
}

impl Standing {
    fn born_in(zone: usize) -> Self {
        Self { zone, birth: zone, splits: true }
    }
}

type Trial<W> = (ParticleOf<W>, Standing);

/// The trials of one zone that passed a stage's level.
#[derive(Clone, Copy, Default)]
struct Passed {
    /// Those that are still short of the target.
    arrivals: f64,
    hits: f64,
}

/// The paths that have passed the same number of levels, until each dies or passes one more.
struct Stage<'a, W: Walk> {
    plan: &'a Plan,
    index: usize,
    /// The least score of each zone, and last the stage's level.
    floors: Vec<f64>,
    /// Trials that wait, each with its number of copies, which is not zero.
    waiting: Vec<(Trial<W>, u64)>,
    arrivals: Vec<Trial<W>>,
    /// For each zone.
    passed: Vec<Passed>,
    /// The segments that splits may still add.
    left: u64,
}

impl<W: Walk> Itinerary<W> for Stage<'_, W> {
    type Tag = Standing;

    /// Takes one copy of the last trial that waits.
    #[inline(always)]
    fn next(&mut self, walker: &mut W) -> Option<TripOf<W, Standing>> {
        loop {
            let ((particle, standing), copies) = self.waiting.last_mut()?;
            let particle = particle.offspring();
            let standing = *standing;
            *copies -= 1;
            self.waiting.pop_if(|(_, copies)| *copies == 0);
            let trip = self.review(walker, particle, standing);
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
        Standing { mut zone, birth, mut splits }: Standing,
    ) -> Option<TripOf<W, Standing>> {
        let floors = self.floors.as_slice();
        let goal = floors[self.index + 1];
        if particle.score >= goal {
            let counts = &mut self.passed[zone];
            if particle.score == HIT {
                counts.hits += 1.0;
            } else {
                counts.arrivals += 1.0;
                self.arrivals.push((particle, Standing { zone, birth, splits: true }));
            }
            return None;
        }
        // Leave the zones that the path has fallen out of. One that fell below its own is lost.
        while particle.score < floors[zone] {
            zone -= 1;
        }
        // Split at each level that it has risen through, while the allowance lasts.
        while splits && particle.score >= floors[zone + 1] {
            let factor = self.plan.factors[zone + 1];
            splits = factor - 1.0 <= self.left as f64;
            if splits {
                // Random rounding makes `factor - 1` copies on average.
                let copies = ((factor - walker.uniform()) as u64).min(self.left);
                self.left -= copies;
                zone += 1;
                if copies > 0 {
                    self.waiting.push(((particle.offspring(), Standing::born_in(zone)), copies));
                }
            }
        }
        // Run on until the path leaves its zone, either way.
        let ceiling = if splits { floors[zone + 1] } else { goal };
        let band = Band { death: floors[birth], floor: floors[zone], ceiling };
        Some(Trip { particle, band, tag: Standing { zone, birth, splits } })
    }
}

/// One population. It also returns the segments that one split of each arrival would have taken.
pub(super) fn run_population<W: Walk>(
    walker: &mut W,
    plan: &Plan,
) -> Result<(Outcome, f64), Error> {
    let roots = plan.sizes[0] as u64;
    let root = (walker.start()?, Standing::born_in(0));
    let mut stage = Stage {
        plan,
        index: 0,
        floors: vec![f64::NEG_INFINITY],
        waiting: vec![(root, roots)],
        arrivals: Vec::new(),
        passed: Vec::new(),
        left: 0,
    };
    let mut outcome = Outcome { spent: roots, ..Outcome::default() };
    let mut plain = roots as f64;
    // The weight of a trial is `unit` over the number of trials that its zone stands for.
    let mut unit = Scaled::from(1.0);
    let mut trials = vec![Scaled::from(roots as f64)];
    let mut hits = Scaled::default();
    loop {
        let allowed = stage.left;
        stage.floors.push(plan.level(stage.index));
        stage.passed = vec![Passed::default(); trials.len()];
        walker.travel(&mut stage)?;
        outcome.spent += allowed - stage.left;
        // The probability that the counted trials stand for, summed over the zones.
        let weigh = |count: fn(&Passed) -> f64| -> Scaled {
            let zones =
                stage.passed.iter().map(count).zip(&trials).filter(|&(count, _)| count > 0.0);
            zones.map(|(count, &trials)| unit * count / trials).sum()
        };
        hits += weigh(|it| it.hits);
        stage.index += 1;
        if !outcome.pass(hits + weigh(|it| it.arrivals)) || stage.index == plan.stages() {
            return Ok((outcome, plain));
        }
        let factor = plan.factors[stage.index];
        let usual = plan.most(stage.index, outcome.spent, CROWDED);
        let most = plan.most(stage.index, outcome.spent, LAVISH);
        trials.push(trials[stage.index - 1] * factor);
        // Arrivals that the allowance could not split are thinned, as evenly as can be.
        let count = stage.arrivals.len();
        let kept = ((usual as f64 / (factor * plan.overhead)) as usize).max(1).min(count);
        let offset = walker.pick(count.max(1));
        // Systematic sampling: this keeps exactly `kept` arrivals, each with the same chance.
        let keeps = |index: usize| {
            (index as u64 * kept as u64 + offset as u64) % (count as u64) < kept as u64
        };
        let chosen = stage.arrivals.drain(..).enumerate().filter(|&(index, _)| keeps(index));
        stage.waiting.extend(chosen.map(|(_, trial)| (trial, 1)));
        if kept < count {
            unit *= count as f64 / kept as f64;
        }
        outcome.spent += kept as u64;
        stage.left = most - kept as u64;
        plain += kept as f64 * factor;
    }
}

/// Sets the plan's overhead, from populations that spend up to `budget`, and returns their cost.
///
/// A path that wavers about a level splits at every crossing, which the levels' chances do not show.
pub(super) fn measure_overhead<W: Walk>(
    walker: &mut W,
    plan: &mut Plan,
    budget: u64,
) -> Result<u64, Error> {
    let mut spent = 0;
    // Where the allowance refuses splits the figure comes out low, but nearer each round.
    for _ in 0..ROUNDS {
        let trial = plan.for_budget_of_one(budget / ROUNDS);
        if spent + trial.allowance > budget {
            break;
        }
        let (outcome, plain) = run_population(walker, &trial)?;
        spent += outcome.spent;
        plan.overhead = (outcome.spent as f64 / plain).max(plan.overhead.midpoint(1.0));
    }
    Ok(spent)
}
