//! The pilot that chooses levels and tunes the moves.

use lowvar_run::{Execution, Tasks};
use lowvar_vrt::Scratch;
use lowvar_vrt::pilot;

use super::{Level, Particle, Particles, ScoredLaw, regrow, require_fit, seeds};
use crate::{Error, Scaled, math};

// Every constant in this list was tuned on the problems of `docs/rare-events.md`, unless it says
// otherwise.

/// The pilot aims to spend a method's budget over this.
const BUDGET_DIVISOR: u64 = 10;
/// If the levels are many, it may spend the budget over this.
const LIMIT_DIVISOR: u64 = 3;
/// A round has at most the pilot's own budget, over this.
const ROUND_DIVISOR: u64 = 10;
/// The fewest particles that still climb.
const LEAST_PARTICLES: u64 = 30;
/// A level placed by fewer survivors than this is often far too high for the populations to pass.
const LEAST_SURVIVORS: f64 = 10.0;
/// The most that a level's probability is raised to, to have that many survivors.
const MOST_RAISED_SHARE: f64 = 0.3;
/// The most states in a chain.
const LONGEST_CHAIN: usize = 16;
/// The states in a chain at a fixed level that the pilot did not reach. Derived: it is the length
/// that suits the default level probability, a tenth.
const UNTUNED_CHAIN: usize = 10;
/// Rounds in a row without a higher score before the pilot gives up.
const MOST_STALLS: usize = 8;

/// The levels that are taken to be left, until two have shown the pace.
const FIRST_LEVELS_LEFT: f64 = 4.0;
/// The most levels that one round's pace can predict.
const MOST_LEVELS_LEFT: f64 = 1e4;
/// Levels crowd together further out, so the pace overstates progress. What is left of the budget
/// is spread over this multiple of the rounds that it predicts.
const BUDGET_CAUTION: f64 = 2.0;
/// The same for what is left of the limit.
const LIMIT_CAUTION: f64 = 8.0;

/// The size of a move at the first level.
const FIRST_STEP: f64 = 0.7;
/// The least size of a move. Chosen, not tuned: it keeps a move above rounding error.
const LEAST_STEP: f64 = 1e-12;
/// The share of moves that should be accepted.
const ACCEPTANCE: f64 = 0.35;
/// The step changes by this power of the ratio of the odds of acceptance to those wanted.
const STEP_GAIN: f64 = 0.6;
/// The odds of a share p are taken as (p + 0.01) / (1.01 - p), which is finite and positive at both
/// ends.
const ODDS_OFFSET: f64 = 0.01;
const ODDS_CEILING: f64 = 1.01;

/// A round's chains are split into at most this many tasks. Chosen, not tuned: enough for threads
/// to share, and the same however many they are.
const MOST_GROUPS: usize = 16;
/// A tied score is passed over if more than this multiple of the wanted particles reach it.
const CROWDED: usize = 3;
/// That also needs the wanted particles over this to score higher.
const ENOUGH_ABOVE_DIVISOR: usize = 4;

/// What a method with this budget lets its pilot spend: as a rule, and at most.
pub(crate) fn pilot_allowance(budget: u64) -> (u64, u64) {
    (budget / BUDGET_DIVISOR, budget / LIMIT_DIVISOR)
}

/// Where levels come from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Levels<'a> {
    /// Each is passed by this share of the pilot.
    Adaptive(f64),
    /// These increasing scores, all short of the target.
    Fixed(&'a [f64]),
}

/// What the pilot found: levels with tuned moves, and its own particles at the target.
#[derive(Debug)]
pub(crate) struct LevelPilot<S> {
    /// The levels short of the target.
    pub(crate) levels: Vec<Level>,
    /// Whether the user chose them.
    pub(crate) is_fixed: bool,
    /// The pilot's particles that reached the target.
    pub(crate) hits: Vec<Particle<S>>,
    /// The pilot's own estimate of the target's probability, which is rough and biased.
    pub(crate) probability: Scaled,
}

impl<S: Clone + Send + Sync> LevelPilot<S> {
    /// Climbs on about `budget` samples, or on up to `limit` if the levels are many.
    ///
    /// Each round places a level, keeps the particles that reach it, and regrows the population
    /// from those by Markov chains, whose acceptance tunes the moves. If the pilot gives up short
    /// of the target, it has no hits and a probability of zero.
    pub(crate) fn climb<C: ScoredLaw<State = S>>(
        law: &C,
        source: Levels<'_>,
        (budget, limit): (u64, u64),
        execution: &mut Execution<'_>,
    ) -> Result<Self, Error> {
        let start = execution.spent();
        let target = law.target();
        let full = (budget / ROUND_DIVISOR).min(law.most_particles()).max(LEAST_PARTICLES);
        let mut population = fresh(law, full, execution)?;
        let mut pilot = Self {
            levels: Vec::new(),
            is_fixed: matches!(source, Levels::Fixed(_)),
            hits: Vec::new(),
            probability: 1.0.into(),
        };
        let mut stalls = 0;
        let mut step = FIRST_STEP;
        let mut levels_left = FIRST_LEVELS_LEFT;
        loop {
            // Place the next level. A round in which no particle gets further is a stall.
            let size = population.len();
            let last = pilot.levels.last().map(|level| level.threshold);
            let next = source.threshold(&population, pilot.levels.len(), target);
            if let Some(threshold) = next {
                population.retain(|it| it.score >= threshold);
                pilot.probability *= population.len() as f64 / size as f64;
                if threshold == target {
                    return Ok(Self { hits: population, ..pilot });
                }
                // Predict the levels that are left from the last one's rise, and smooth that.
                let predicted = last
                    .map(|last| (target - threshold) / (threshold - last))
                    .filter(|it| it.is_finite());
                if let Some(predicted) = predicted {
                    levels_left = 0.5 * (levels_left + predicted.min(MOST_LEVELS_LEFT));
                }
                // Chains of this length would restore the population from the survivors.
                let length = (size as f64 / population.len() as f64).round() as usize;
                pilot.levels.push(Level {
                    threshold,
                    step,
                    length: length.clamp(2, LONGEST_CHAIN),
                });
            }
            stalls = if next.is_some() { 0 } else { stalls + 1 };

            // Size the next round so that the levels left fit, and double it for each stall.
            let spent = execution.spent() - start;
            let within_budget =
                round_size(budget.saturating_sub(spent), levels_left, BUDGET_CAUTION);
            let within_limit = round_size(limit.saturating_sub(spent), levels_left, LIMIT_CAUTION);
            let size = (within_budget.max(within_limit) << stalls).min(full).max(LEAST_PARTICLES);
            if stalls > MOST_STALLS || spent + size > limit {
                break;
            }

            // Regrow the population above the last level, or draw afresh if there is none yet.
            let Some(level) = pilot.levels.last_mut() else {
                population = fresh(law, size, execution)?;
                continue;
            };
            // After a stall, longer chains may get further.
            let length = if next.is_some() { level.length } else { LONGEST_CHAIN };
            let tried = Level { length, ..*level };
            let acceptance;
            (population, acceptance) = grow(law, population, size as usize, tried, execution)?;
            step = tuned_step(step, acceptance);
            level.step = step;
        }
        // The user's levels all stand, even those that the pilot did not reach.
        if let Levels::Fixed(fixed) = source {
            let unreached = &fixed[pilot.levels.len()..];
            let untuned = |&threshold: &f64| Level { threshold, step, length: UNTUNED_CHAIN };
            pilot.levels.extend(unreached.iter().map(untuned));
        }
        Ok(Self { probability: Scaled::default(), ..pilot })
    }
}

impl Levels<'_> {
    /// The threshold that follows the first `passed` levels, if any of the population reaches it.
    fn threshold<S>(self, population: &[Particle<S>], passed: usize, target: f64) -> Option<f64> {
        let next = match self {
            Self::Adaptive(share) => {
                let least = (LEAST_SURVIVORS / population.len() as f64).min(MOST_RAISED_SHARE);
                next_level(population.iter().map(|it| it.score).collect(), share.max(least), target)
            }
            Self::Fixed(fixed) => Some(fixed.get(passed).copied().unwrap_or(target)),
        };
        next.filter(|&threshold| population.iter().any(|it| it.score >= threshold))
    }
}

/// The size of a round, if `samples` are to last for `caution` times the rounds that are left: one
/// for each level, and one for the target.
fn round_size(samples: u64, levels_left: f64, caution: f64) -> u64 {
    (samples as f64 / (caution * levels_left + caution)) as u64
}

/// The next size of a move, given the share of moves of size `step` that were accepted. It goes by
/// the odds, so that it can keep up with a region that shrinks tenfold a level.
fn tuned_step(step: f64, acceptance: f64) -> f64 {
    let odds = |share: f64| (share + ODDS_OFFSET) / (ODDS_CEILING - share);
    let factor = math::exp(STEP_GAIN * math::ln(odds(acceptance) / odds(ACCEPTANCE)));
    (step * factor).clamp(LEAST_STEP, 1.0)
}

/// `size` independent particles, drawn in parts that threads share.
fn fresh<C: ScoredLaw>(
    law: &C,
    size: u64,
    execution: &mut Execution<'_>,
) -> Result<Particles<C>, Error> {
    let particles = pilot::in_parts_from(C::FRESH_GROUP, execution, size, |count, stream| {
        law.fresh(count, stream, &mut Scratch::default())
    })?;
    let states = particles.iter().map(|it| &it.state);
    require_fit("the pilot", law, states, particles.len() as u64 == size).map(|()| particles)
}

/// Regrows about `size` particles, in groups that threads share. Also returns the share of moves
/// that were accepted.
fn grow<C: ScoredLaw>(
    law: &C,
    survivors: Particles<C>,
    size: usize,
    level: Level,
    execution: &mut Execution<'_>,
) -> Result<(Particles<C>, f64), Error> {
    let (count, length) = level.chains(size);
    let mut stream = execution.reserve(1)?.get(0)?;
    let seeds = seeds(survivors, count, &mut stream);
    stream.check()?;
    let moves = count * (length - 1);
    let groups = seeds.chunks(count.div_ceil(MOST_GROUPS).max(C::GROUP)).collect::<Vec<_>>();
    let name = format!("a pilot of {moves} moves");
    let each = (groups[0].len() * (length - 1)) as u64;
    let groups = Tasks::new(name, groups.len() as u64, each, |index, stream| {
        regrow(
            law,
            groups[index as usize].to_vec(),
            length,
            f64::NEG_INFINITY,
            level,
            stream,
            &mut Scratch::default(),
        )
    });
    let groups = execution.share(&groups.total(moves as u64))?;
    // The groups may have come from a checkpoint, so they are checked before use.
    for (particles, accepted) in &groups {
        let states = particles.iter().map(|it| &it.state);
        require_fit("the pilot", law, states, !particles.is_empty() && *accepted <= moves)?;
    }
    let accepted: usize = groups.iter().map(|(_, accepted)| accepted).sum();
    Ok((
        groups.into_iter().flat_map(|(particles, _)| particles).collect(),
        accepted as f64 / moves as f64,
    ))
}

/// The next level of a multilevel method: the score that the share `elite` of `scores` reach, but
/// above the lowest and at most `target`. `None` if all are equal and short of the target.
///
/// Where that score is tied, the next one up is taken if enough reach it, so that levels move on.
pub(crate) fn next_level(mut scores: Vec<f64>, elite: f64, target: f64) -> Option<f64> {
    scores.sort_unstable_by(|a, b| b.total_cmp(a));
    let wanted = ((elite * scores.len() as f64).ceil() as usize).clamp(1, scores.len());
    let quantile = scores[wanted - 1];
    let above = scores.partition_point(|&it| it > quantile);
    let reaching = scores.partition_point(|&it| it >= quantile);
    let crowded = reaching > CROWDED * wanted && ENOUGH_ABOVE_DIVISOR * above >= wanted;
    let level = if quantile < target && (crowded || reaching == scores.len()) {
        scores[above.checked_sub(1)?]
    } else {
        quantile
    };
    Some(level.min(target))
}
