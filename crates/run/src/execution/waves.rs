//! A stage shared among ranks, in waves of blocks.
//!
//! Each rank does one stretch of a wave. The stretches are joined up the tree of ranks and sent
//! back down, so every rank holds the same results and makes the same decisions.

use std::ops::Range;
use std::time::{Duration, Instant};

use lowvar_core::Stop;
use serde::{Deserialize, Serialize};

use super::horizon;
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

/// What some neighbouring ranks did.
#[derive(Serialize, Deserialize)]
struct Stretch<P> {
    trees: Vec<Subtree<P>>,
    /// Whether they did all of their blocks. If not, those of later ranks are of no use.
    is_whole: bool,
    /// The rank whose block failed directly after those trees, and why.
    failure: Option<(usize, String)>,
    halt: Option<Stop>,
    /// The least, over these ranks, of the time that a wave should take over the time that it took.
    growth: f64,
}

pub(super) fn share<S: Stage>(
    runner: &mut StageRunner<'_, '_, S>,
    team: &mut Team<'_>,
    streams: &StreamRange<'_>,
) -> Result<(), Error> {
    let stage = runner.stage;
    let (rank, ranks) = team.place();
    let shared = &runner.scope.shared;
    let mut driver = Driver::new(shared, stage, streams);
    runner.digest_first_blocks(streams)?;
    // No subtree spans a look, so that a tolerance is judged on exactly the blocks before it, as in
    // one process.
    let mut boundaries = runner.looks.clone();
    boundaries.push(stage.blocks() - 1);
    let mut end = horizon::occupying(stage, runner.merged.end, team.threads, |it| stage.parts(it));
    let name = stage.name();
    while runner.merged.end < stage.blocks() && runner.verdict.is_none() && runner.halt.is_none() {
        // Do this rank's stretch of the wave.
        let wave = runner.merged.end..end.min(stage.blocks());
        let own = cut(stage, &wave, rank, ranks)..cut(stage, &wave, rank + 1, ranks);
        let began = Instant::now();
        let mut merged = MergeTree::starting_at(own.start);
        let mut outcome = Ok(());
        let mut take = |block, result: Result<S::Partial, Error>| {
            outcome = result.and_then(|partial| {
                runner.note_digest(block, &partial)?;
                merged.push(stage, Subtree::leaf(block, partial), &boundaries)
            });
            outcome.is_ok()
        };
        driver.drive(own.clone(), |_| u64::MAX, &mut take)?;
        let time = runner.monitor.time_to_limit().map_or(WAVE_TIME, |left| left.min(WAVE_TIME));
        let stretch = Stretch {
            is_whole: merged.end == own.end,
            trees: merged.trees,
            failure: outcome.as_ref().err().map(|error| (rank as usize, error.to_string())),
            halt: runner.monitor.halt(),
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
        end = next_end(runner, &wave, whole.growth, team.threads);
    }
    Ok(())
}

/// The end of the wave after `wave`, which took one `growth`th of the time that it should have.
fn next_end<S: Stage>(
    runner: &StageRunner<'_, '_, S>,
    wave: &Range<u64>,
    growth: f64,
    threads: u64,
) -> u64 {
    let stage = runner.stage;
    let before = stage.samples(wave.start);
    let after = stage.samples(wave.end);
    let wanted = after.saturating_add(((after - before) as f64 * growth) as u64);
    let mut end = blocks_reaching(stage, wanted);
    if runner.run.tolerance.is_set() && runner.assess.is_some() {
        // What is done past the look that meets the tolerance is thrown away.
        end = end.min(horizon::doubling(stage, wave.end));
    }
    end.max(horizon::occupying(stage, wave.end, threads, |it| stage.parts(it)))
}

fn join<S: Stage>(
    stage: &S,
    earlier: Stretch<S::Partial>,
    later: Stretch<S::Partial>,
    boundaries: &[u64],
) -> Result<Stretch<S::Partial>, Error> {
    let halt = earlier.halt.or(later.halt);
    let growth = earlier.growth.min(later.growth);
    if !earlier.is_whole {
        return Ok(Stretch { halt, growth, ..earlier });
    }
    let mut trees = earlier.trees.into_iter().chain(later.trees).peekable();
    let mut merged = MergeTree::starting_at(trees.peek().map_or(0, |tree| tree.first));
    trees.try_for_each(|tree| merged.push(stage, tree, boundaries))?;
    Ok(Stretch { trees: merged.trees, halt, growth, ..later })
}
