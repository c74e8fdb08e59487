//! The pilot that chooses levels and tunes the moves.

use lowvar_run::{Execution, Tasks};
use lowvar_vrt::Scratch;
use lowvar_vrt::pilot;

use super::{Climber, Particle, Particles, Rung, regrow, require_fit, seeds};
use crate::{Error, Scaled, math};

/// The fewest particles that still climb.
const LEAST_PARTICLES: u64 = 30;
/// A level placed by fewer survivors is often far too high for the populations to pass.
const LEAST_SURVIVORS: f64 = 10.0;
const LONGEST_CHAIN: usize = 16;
/// Rounds in a row without a higher score before the pilot gives up.
const MOST_STALLS: usize = 8;
/// The share of moves that should be accepted.
const ACCEPTANCE: f64 = 0.35;

/// Where levels come from.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Levels<'a> {
    /// Each is passed by this share of the pilot.
    Adaptive(f64),
    /// These increasing scores, all short of the target.
    Fixed(&'a [f64]),
}

#[derive(Debug)]
pub(crate) struct Ladder<S> {
    /// The levels short of the target.
    pub(crate) rungs: Vec<Rung>,
    /// Whether the user chose them.
    pub(crate) is_fixed: bool,
    /// The pilot's particles that reached the target.
    pub(crate) hits: Vec<Particle<S>>,
    /// The pilot's own estimate of the target's probability, which is rough and biased.
    pub(crate) probability: Scaled,
}

impl<S: Clone + Send + Sync> Ladder<S> {
    /// Climbs on about `budget` samples, or on up to `limit` if the levels are many.
    pub(crate) fn climb<C: Climber<State = S>>(
        climber: &C,
        levels: Levels<'_>,
        (budget, limit): (u64, u64),
        execution: &mut Execution<'_>,
    ) -> Result<Self, Error> {
        let start = execution.spent();
        let target = climber.target();
        let full = (budget / 10).min(climber.most_particles()).max(LEAST_PARTICLES);
        let mut population = fresh(climber, full, execution)?;
        let mut ladder = Self {
            rungs: Vec::new(),
            is_fixed: matches!(levels, Levels::Fixed(_)),
            hits: Vec::new(),
            probability: 1.0.into(),
        };
        let mut stalls = 0;
        let mut step = 0.7;
        let mut levels_left = 4.0;
        loop {
            let size = population.len();
            let last = ladder.rungs.last().map(|rung| rung.level);
            let next = match levels {
                Levels::Adaptive(share) => {
                    let share = share.max((LEAST_SURVIVORS / size as f64).min(0.3));
                    next_level(population.iter().map(|it| it.score).collect(), share, target)
                }
                Levels::Fixed(fixed) => {
                    Some(fixed.get(ladder.rungs.len()).map_or(target, |&level| level))
                }
            };
            let next = next.filter(|&level| population.iter().any(|it| it.score >= level));
            if let Some(level) = next {
                population.retain(|it| it.score >= level);
                ladder.probability = ladder.probability * (population.len() as f64 / size as f64);
                if level == target {
                    return Ok(Self { hits: population, ..ladder });
                }
                // At the pace of the last level, smoothed.
                let pace =
                    last.map(|last| (target - level) / (level - last)).filter(|it| it.is_finite());
                levels_left = pace.map_or(levels_left, |pace| 0.5 * (levels_left + pace.min(1e4)));
                let length = (size as f64 / population.len() as f64).round() as usize;
                ladder.rungs.push(Rung { level, step, length: length.clamp(2, LONGEST_CHAIN) });
            }
            stalls = if next.is_some() { 0 } else { stalls + 1 };
            let spent = execution.spent() - start;
            // Levels crowd together further out, so the pace overstates progress.
            let paced = (budget.saturating_sub(spent) as f64 / (2.0 * levels_left + 2.0)) as u64;
            let size = (paced
                .max((limit.saturating_sub(spent) as f64 / (8.0 * levels_left + 8.0)) as u64)
                << stalls)
                .min(full)
                .max(LEAST_PARTICLES);
            if stalls > MOST_STALLS || spent + size > limit {
                break;
            }
            let Some(rung) = ladder.rungs.last_mut() else {
                population = fresh(climber, size, execution)?;
                continue;
            };
            // After a stall, longer chains may get further.
            let tried =
                Rung { length: if next.is_some() { rung.length } else { LONGEST_CHAIN }, ..*rung };
            let acceptance;
            (population, acceptance) = grow(climber, population, size as usize, tried, execution)?;
            // By the odds, so that the step can keep up with a region that shrinks tenfold a level.
            let odds = |share: f64| (share + 0.01) / (1.01 - share);
            step = (step * math::exp(0.6 * math::ln(odds(acceptance) / odds(ACCEPTANCE))))
                .clamp(1e-12, 1.0);
            rung.step = step;
        }
        if let Levels::Fixed(fixed) = levels {
            ladder.rungs.extend(fixed[ladder.rungs.len()..].iter().map(|&level| Rung {
                level,
                step,
                length: 10,
            }));
        }
        Ok(Self { probability: Scaled::default(), ..ladder })
    }
}

fn fresh<C: Climber>(
    climber: &C,
    size: u64,
    execution: &mut Execution<'_>,
) -> Result<Particles<C>, Error> {
    let particles = pilot::in_parts(execution, size, |count, stream| {
        climber.fresh(count, stream, &mut Scratch::default())
    })?;
    let states = particles.iter().map(|it| &it.state);
    require_fit("the pilot", climber, states, particles.len() as u64 == size).map(|()| particles)
}

/// Regrows about `size` particles, in groups that threads share. Also returns the share of moves
/// that were accepted.
fn grow<C: Climber>(
    climber: &C,
    survivors: Particles<C>,
    size: usize,
    rung: Rung,
    execution: &mut Execution<'_>,
) -> Result<(Particles<C>, f64), Error> {
    let (count, length) = rung.chains(size);
    let mut stream = execution.reserve(1)?.get(0)?;
    let seeds = seeds(survivors, count, &mut stream);
    stream.check()?;
    let moves = count * (length - 1);
    let groups = seeds.chunks(count.div_ceil(16).max(C::GROUP)).collect::<Vec<_>>();
    let name = format!("a pilot of {moves} moves");
    let each = (groups[0].len() * (length - 1)) as u64;
    let groups = Tasks::new(name, groups.len() as u64, each, |index, stream| {
        regrow(
            climber,
            groups[index as usize].to_vec(),
            (length, f64::NEG_INFINITY),
            rung,
            stream,
            &mut Scratch::default(),
        )
    });
    let groups = execution.share(&groups.total(moves as u64))?;
    for (particles, accepted) in &groups {
        let states = particles.iter().map(|it| &it.state);
        require_fit("the pilot", climber, states, !particles.is_empty() && *accepted <= moves)?;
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
    let crowded = reaching > 3 * wanted && 4 * above >= wanted;
    let level = if quantile < target && (crowded || reaching == scores.len()) {
        scores[above.checked_sub(1)?]
    } else {
        quantile
    };
    Some(level.min(target))
}
