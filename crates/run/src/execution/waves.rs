//! A stage shared among ranks, in waves of blocks.
//!
//! Each rank does one stretch of a wave. The stretches are joined up the tree of ranks and sent
//! back down, so every rank holds the same results and makes the same decisions.

use std::time::{Duration, Instant};

use lowvar_core::Stop;
use serde::{Deserialize, Serialize};

use super::stage_runner::StageRunner;
use crate::driver::Driver;
use crate::merge_tree::{MergeTree, Subtree};
use crate::ranks::Team;
use crate::stage::{blocks_reaching, cut};
use crate::{Error, Stage, StreamRange};

/// How long a wave should take. Chosen, not tuned: long beside an exchange, and short beside a user's patience.
const WAVE_TIME: Duration = Duration::from_millis(500);
/// The most that one wave grows on the last. Chosen, not tuned: a short wave's time is noisy.
const GROWTH: f64 = 8.0;
/// A wave has at least this many blocks for each thread. Chosen, not tuned, so that few threads
/// stand idle at its end.
const LEAST_BLOCKS: u64 = 2;

/// What some neighbouring ranks did.
#[derive(Serialize, Deserialize)]
struct Stretch<P> {
    trees: Vec<Subtree<P>>,
    /// The rank whose block failed directly after those trees, and why.
    failure: Option<(usize, String)>,
    halt: Option<Stop>,
    threads: u64,
    /// The least, over these ranks, of the time that a wave should take over the time that it took.
    growth: f64,
}

pub(super) fn share<S: Stage>(
    runner: &mut StageRunner<'_, '_, S>,
    team: &mut Team<'_>,
    driver: &mut Driver,
    streams: &StreamRange<'_>,
) -> Result<(), Error> {
    let stage = runner.stage;
    let (rank, ranks) = team.place();
    let mut scratches = Vec::new();
    runner.digest_first_blocks(streams)?;
    // No subtree spans a look, so that a tolerance is judged on exactly the blocks before it, as in
    // one process.
    let mut boundaries = runner.looks.clone();
    boundaries.push(stage.blocks() - 1);
    let mut end = runner.merged.end + LEAST_BLOCKS * ranks;
    let name = stage.name();
    while runner.merged.end < stage.blocks() && runner.verdict.is_none() && runner.halt.is_none() {
        // Do this rank's stretch of the wave.
        let wave = runner.merged.end..end.min(stage.blocks());
        let own = cut(stage, &wave, rank, ranks)..cut(stage, &wave, rank + 1, ranks);
        let began = Instant::now();
        let mut merged = MergeTree::starting_at(own.start);
        let mut outcome = Ok(());
        driver.drive(stage, streams, own, &mut scratches, &mut |block, result| {
            if outcome.is_ok() {
                outcome = result.and_then(|partial| {
                    runner.note_digest(block, &partial)?;
                    merged.push(stage, Subtree::leaf(block, partial), &boundaries)
                });
            }
            outcome.is_ok()
        })?;
        let time = runner.monitor.time_to_limit().map_or(WAVE_TIME, |left| left.min(WAVE_TIME));
        let stretch = Stretch {
            trees: merged.trees,
            failure: outcome.as_ref().err().map(|error| (rank as usize, error.to_string())),
            halt: runner.monitor.halt(),
            threads: driver.threads() as u64,
            growth: time.div_duration_f64(began.elapsed()).min(GROWTH),
        };
        // Join the stretches, and take their results as one process would.
        let step = format!("blocks {wave:?} of {name}");
        let whole = team.combine(&step, Ok(stretch), |a, b| join(stage, a, b, &boundaries))?;
        whole.trees.into_iter().for_each(|tree| runner.take(Ok(tree)));
        if let Some((failed, cause)) = whole.failure {
            let own = outcome.err().filter(|_| failed as u64 == rank);
            runner.take(Err(own.unwrap_or_else(|| Error::rank(failed, cause))));
        }
        runner.halt = whole.halt;
        // Size the next wave so that the slowest rank takes `WAVE_TIME`.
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
    boundaries: &[u64],
) -> Result<Stretch<S::Partial>, Error> {
    let counted = if earlier.failure.is_none() { later.trees } else { Vec::new() };
    let mut trees = earlier.trees.into_iter().chain(counted).peekable();
    let mut merged = MergeTree::starting_at(trees.peek().map_or(0, |tree| tree.first));
    trees.try_for_each(|tree| merged.push(stage, tree, boundaries))?;
    Ok(Stretch {
        trees: merged.trees,
        failure: earlier.failure.or(later.failure),
        halt: earlier.halt.or(later.halt),
        threads: earlier.threads + later.threads,
        growth: earlier.growth.min(later.growth),
    })
}
