//! A stage of work, as the driver sees it.

use crate::{Error, Stream};

/// Work in numbered blocks whose results merge. Give it to [`Execution::fold`].
///
/// The result is the same on any number of threads provided that the blocks depend only on the
/// problem (see [`Schedule`]), and that a block's result depends only on its index and stream, not
/// on what earlier blocks left in the scratch space.
///
/// ```
/// use lowvar_run::{Error, Generator, Job, Run, Schedule, Stream};
///
/// struct Darts(Schedule);
///
/// impl Job for Darts {
///     type Scratch = ();
///     type Partial = u64;
///
///     fn blocks(&self) -> u64 {
///         self.0.blocks()
///     }
///
///     fn work(&self, block: u64, stream: &mut Stream, _: &mut ()) -> Result<u64, Error> {
///         let hit = |_: &u64| stream.uniform().powi(2) + stream.uniform().powi(2) < 1.0;
///         Ok(self.0.items(block).filter(hit).count() as u64)
///     }
///
///     fn merge(&self, earlier: &mut u64, later: u64) -> Result<(), Error> {
///         *earlier += later;
///         Ok(())
///     }
/// }
///
/// let hits = Run::new(1).start()?.fold(&Darts(Schedule::new(100_000, 64, 65_536)))?;
/// assert!((hits as f64 / 25_000.0 - std::f64::consts::PI).abs() < 0.03);
/// # Ok::<(), Error>(())
/// ```
///
/// [`Execution::fold`]: crate::Execution::fold
/// [`Schedule`]: crate::Schedule
pub trait Job: Sync {
    /// Buffers that a thread reuses from block to block.
    type Scratch: Default + Send;
    /// The result of a block, or of a range of neighbouring blocks.
    type Partial: Send;

    /// The number of blocks, at least 1.
    fn blocks(&self) -> u64;

    /// Whether even the first block is worth waking other threads for. Otherwise the job starts on
    /// the calling thread, and a short one never leaves it. This never changes a result.
    fn starts_long(&self) -> bool {
        false
    }

    /// Does one block.
    ///
    /// # Errors
    /// Any error ends the job. The one reported is that of the lowest block that fails.
    fn work(
        &self,
        block: u64,
        stream: &mut Stream,
        scratch: &mut Self::Scratch,
    ) -> Result<Self::Partial, Error>;

    /// Adds the result of the blocks that directly follow those of `earlier`.
    ///
    /// # Errors
    /// Any error ends the job.
    fn merge(&self, earlier: &mut Self::Partial, later: Self::Partial) -> Result<(), Error>;
}
