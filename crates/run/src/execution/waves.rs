//! A stage shared among ranks, in waves of blocks.
//!
//! Each rank does one stretch of a wave. The stretches are joined up the tree of ranks and sent
//! back down, so every rank holds the same results and makes the same decisions.

use std::time::{Duration, Instant};

use lowvar_core::Stop;
use serde::{Deserialize, Serialize};

use super::course::Course;
use crate::driver::Driver;
use crate::forest::{Forest, Tree};
use crate::ranks::Team;
use crate::stage::{blocks_reaching, cut};
use crate::{Error, Stage, StreamRange};

/// How long a wave should take: long beside an exchange, and short beside a user's patience.
const WAVE_TIME: Duration = Duration::from_millis(500);
/// The most that one wave grows on the last.
const GROWTH: f64 = 8.0;
/// A wave has at least this many blocks for each thread, so that few stand idle at its end.
const LEAST_BLOCKS: u64 = 2;

/// What some neighbouring ranks did.
#[derive(Serialize, Deserialize)]
struct Stretch<P> {
    trees: Vec<Tree<P>>,
    /// The rank whose block failed directly after those trees, and why.
    failure: Option<(usize, String)>,
    halt: Option<Stop>,
    threads: u64,
    /// The least, over these ranks, of the time that a wave should take over the time that it took.
    growth: f64,
}

pub(super) fn share<S: Stage>(
    course: &mut Course<'_, '_, S>,
    team: &mut Team<'_>,
    driver: &mut Driver,
    streams: &StreamRange<'_>,
) -> Result<(), Error> {
    let stage = course.stage;
    let (rank, ranks) = team.place();
    let mut scratches = Vec::new();
    course.witness_cheaply(streams)?;
    // Trees end at the looks, so that every one is made on just the blocks before it.
    let mut fences = course.looks.clone();
    fences.push(stage.blocks() - 1);
    let mut end = course.forest.end + LEAST_BLOCKS * ranks;
    let name = stage.name();
    while course.forest.end < stage.blocks() && course.verdict.is_none() && course.halt.is_none() {
        let wave = course.forest.end..end.min(stage.blocks());
        let own = cut(stage, &wave, rank, ranks)..cut(stage, &wave, rank + 1, ranks);
        let began = Instant::now();
        let mut forest = Forest::starting_at(own.start);
        let mut outcome = Ok(());
        driver.drive(stage, streams, own, &mut scratches, &mut |block, result| {
            if outcome.is_ok() {
                outcome = result.and_then(|partial| {
                    course.witness(block, &partial)?;
                    forest.push(stage, Tree::leaf(block, partial), &fences)
                });
            }
            outcome.is_ok()
        })?;
        let time = course.watch.time_to_limit().map_or(WAVE_TIME, |left| left.min(WAVE_TIME));
        let stretch = Stretch {
            trees: forest.trees,
            failure: outcome.as_ref().err().map(|error| (rank as usize, error.to_string())),
            halt: course.watch.halt(),
            threads: driver.threads() as u64,
            growth: time.div_duration_f64(began.elapsed()).min(GROWTH),
        };
        let step = format!("blocks {wave:?} of {name}");
        let whole = team.combine(&step, Ok(stretch), |a, b| join(stage, a, b, &fences))?;
        whole.trees.into_iter().for_each(|tree| course.take(Ok(tree)));
        if let Some((failed, cause)) = whole.failure {
            let own = outcome.err().filter(|_| failed as u64 == rank);
            course.take(Err(own.unwrap_or_else(|| Error::rank(failed, cause))));
        }
        course.halt = whole.halt;
        let before = stage.samples(wave.start);
        let after = stage.samples(wave.end);
        let wanted = after.saturating_add(((after - before) as f64 * whole.growth) as u64);
        end = blocks_reaching(stage, wanted).max(wave.end + LEAST_BLOCKS * whole.threads);
    }
    Ok(())
}

fn join<S: Stage>(
    stage: &S,
    earlier: Stretch<S::Partial>,
    later: Stretch<S::Partial>,
    fences: &[u64],
) -> Result<Stretch<S::Partial>, Error> {
    let counted = if earlier.failure.is_none() { later.trees } else { Vec::new() };
    let mut trees = earlier.trees.into_iter().chain(counted).peekable();
    let mut forest = Forest::starting_at(trees.peek().map_or(0, |tree| tree.first));
    trees.try_for_each(|tree| forest.push(stage, tree, fences))?;
    Ok(Stretch {
        trees: forest.trees,
        failure: earlier.failure.or(later.failure),
        halt: earlier.halt.or(later.halt),
        threads: earlier.threads + later.threads,
        growth: earlier.growth.min(later.growth),
    })
}
