//! How far threads and ranks run ahead of the results.
//!
//! Blocks grow as a stage goes on. So a count of blocks for each thread, taken alone, would reach
//! blocks that cost thousands of times what has been done, and what a tolerance needs.

use crate::Stage;
use crate::stage::blocks_reaching;

/// A wave has this many blocks, or parts of blocks, for each thread. Chosen, not tuned, so that few
/// threads stand idle at its end.
const PARTS_FOR_EACH: u64 = 2;
/// A wave that is sized to occupy threads takes no block larger than this many times its first.
/// Chosen, not tuned: a wave lasts as long as its largest block, while the threads with small ones wait.
const LARGEST_RATIO: u64 = 2;

/// The end of the shortest wave from block `first` that occupies `threads`, as far as blocks of like
/// size can. `parts` gives the number of threads that one block occupies.
pub(super) fn occupying(
    stage: &impl Stage,
    first: u64,
    threads: u64,
    parts: impl Fn(u64) -> u64,
) -> u64 {
    let size = |block| stage.samples(block + 1).saturating_sub(stage.samples(block));
    let largest = size(first).saturating_mul(LARGEST_RATIO);
    let mut wanted = PARTS_FOR_EACH * threads;
    let mut end = first;
    while wanted > 0 && end < stage.blocks() && size(end) <= largest {
        wanted = wanted.saturating_sub(parts(end).max(1));
        end += 1;
    }
    end
}

/// The end of a wave from block `first` that doubles the samples.
pub(super) fn doubling(stage: &impl Stage, first: u64) -> u64 {
    blocks_reaching(stage, stage.samples(first).saturating_mul(2))
}
