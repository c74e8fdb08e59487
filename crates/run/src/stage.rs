//! Jobs whose results can be stored and sent.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::{Error, Job, encoding};

/// A [`Job`] whose results can be stored, so that it is checkpointed and shared among ranks.
///
/// Give it to [`Execution::share`], or as a method's last stage to [`Execution::conclude`]. For the
/// latter, make as many blocks as [`Execution::available`] pays for, and let none but the last
/// depend on that number: a run with a larger budget then carries on from a smaller one.
///
/// ```
/// use lowvar_run::{Error, Estimate, Generator, Job, Moments, Reach, Run, Schedule, Stage, Stream};
///
/// struct Squares(Schedule);
///
/// impl Job for Squares {
///     type Scratch = ();
///     type Partial = Moments;
///
///     fn blocks(&self) -> u64 {
///         self.0.blocks()
///     }
///
///     fn work(&self, block: u64, stream: &mut Stream, _: &mut ()) -> Result<Moments, Error> {
///         let squares: Vec<f64> = self.0.items(block).map(|_| stream.uniform().powi(2)).collect();
///         let mut moments = Moments::new(1);
///         moments.extend(&squares).map(|()| moments)
///     }
///
///     fn merge(&self, earlier: &mut Moments, later: Moments) -> Result<(), Error> {
///         earlier.merge(&later)
///     }
/// }
///
/// impl Stage for Squares {
///     fn name(&self) -> String {
///         "squares".into()
///     }
///
///     fn samples(&self, blocks: u64) -> u64 {
///         self.0.items(blocks).start
///     }
/// }
///
/// let run = Run::new(1).absolute_tolerance(1e-3);
/// let estimate = run.execute("the mean square", Reach::Open, |execution| {
///     let stage = Squares(Schedule::new(execution.available(), 64, 4096));
///     execution.estimate(&stage, |moments, _| Estimate::from_moments("squares", moments, 0))
/// })?;
/// assert!(estimate.margin() <= 1e-3 && estimate.covers(1.0 / 3.0));
/// # Ok::<(), Error>(())
/// ```
///
/// [`Execution::share`]: crate::Execution::share
/// [`Execution::conclude`]: crate::Execution::conclude
/// [`Execution::available`]: crate::Execution::available
pub trait Stage: Job<Partial: Clone + Serialize + DeserializeOwned> {
    /// What the stage does, with any sizes that shape its blocks. A checkpoint is refused if it
    /// holds a stage of another name, so leave out what a larger budget changes.
    fn name(&self) -> String;

    /// The most samples that the first `blocks` blocks spend.
    fn samples(&self, blocks: u64) -> u64;

    /// The samples that the first `blocks` blocks did spend, given their result.
    fn spent(&self, partial: &Self::Partial, blocks: u64) -> u64 {
        let _ = partial;
        self.samples(blocks)
    }

    /// The fewest blocks, no fewer than `blocks`, that give a sound estimate. By default any number
    /// does; a design that must stay balanced has larger steps.
    fn next_stop(&self, blocks: u64) -> u64 {
        blocks
    }

    /// The number of threads that one block can occupy if it is costly, through
    /// [`spread`](crate::spread). Ranks then take fewer blocks at a time, and so meet more often.
    fn parts(&self, block: u64) -> u64 {
        let _ = block;
        1
    }

    /// A checksum of one block's result, by which a changed model is noticed. The default is that
    /// of the whole stored form, which must then be the same on any thread.
    ///
    /// # Errors
    /// If the result cannot be stored.
    fn digest(&self, partial: &Self::Partial) -> Result<u32, Error> {
        digest(partial)
    }

    /// Whether one block's outputs are all alike, as when it has no hit of a rare event. Many models
    /// share such a block's digest, so a checkpoint also keeps those of a few blocks that differ.
    fn is_flat(&self, partial: &Self::Partial) -> bool {
        let _ = partial;
        false
    }

    /// Whether `partial`, read from a file, has the sizes and counts of the result of `blocks`. If not,
    /// the file is refused, so the other methods may rely on them.
    fn fits(&self, partial: &Self::Partial, blocks: std::ops::Range<u64>) -> bool {
        let _ = (partial, blocks);
        true
    }
}

/// A checksum of a value's stored form, for [`Stage::digest`].
///
/// # Errors
/// If the value cannot be serialised.
pub fn digest(value: &impl Serialize) -> Result<u32, Error> {
    encoding::encode(value).map(|bytes| crc32fast::hash(&bytes))
}

/// The fewest blocks of `stage` that may spend `samples`, or all of them.
pub(crate) fn blocks_reaching(stage: &impl Stage, samples: u64) -> u64 {
    let mut low = 0;
    let mut high = stage.blocks();
    while low < high {
        let middle = low.midpoint(high);
        if stage.samples(middle) < samples { low = middle + 1 } else { high = middle }
    }
    low
}

/// Where part `index` starts, when `blocks` are cut into `parts` of about equal samples.
pub(crate) fn cut(
    stage: &impl Stage,
    blocks: &std::ops::Range<u64>,
    index: u64,
    parts: u64,
) -> u64 {
    if index >= parts {
        return blocks.end;
    }
    let before = stage.samples(blocks.start);
    let after = stage.samples(blocks.end);
    let share = u128::from(after.saturating_sub(before)) * u128::from(index) / u128::from(parts);
    blocks_reaching(stage, before + share as u64).clamp(blocks.start, blocks.end)
}
