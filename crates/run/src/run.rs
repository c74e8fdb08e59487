//! The settings that every method shares.

use lowvar_core::rng::{SeedableRng, Streams, Xoshiro256x8};
use lowvar_core::{Error, check};

use crate::Execution;
use crate::stream::Source;

const DEFAULT_SAMPLES: u64 = 100_000;
/// Far past any real budget, and low enough that sums of counts cannot overflow.
const MOST_SAMPLES: u64 = 1 << 62;
const MOST_THREADS: usize = 4096;

/// The seed, budget, confidence level and thread count of a computation.
///
/// A `Run` is a plain value: using it twice gives the same random numbers twice. Its settings are
/// checked when a method starts it.
///
/// ```
/// let run = lowvar_run::Run::new(42).samples(1_000_000).confidence(0.99).threads(2);
/// assert_eq!(run.start()?.remaining(), 1_000_000);
/// assert!(run.samples(0).start().is_err());
/// # Ok::<(), lowvar_run::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Run {
    pub(crate) source: Source,
    pub(crate) samples: u64,
    pub(crate) confidence: f64,
    pub(crate) threads: Option<usize>,
}

impl Run {
    /// A run on the default generator, with 100,000 samples and 95% intervals, on every core.
    pub fn new(seed: u64) -> Self {
        Self::from_generator(Xoshiro256x8::seed_from_u64(seed))
    }

    /// As [`new`](Self::new), on the streams of `generator`'s seed, from stream 0.
    ///
    /// Work that would overlap the generator's streams ends with [`Error::Generator`].
    pub fn from_generator(generator: impl Streams) -> Self {
        let source = Source::new(generator);
        Self { source, samples: DEFAULT_SAMPLES, confidence: 0.95, threads: None }
    }

    /// Sets the budget, which includes pilots and is never exceeded.
    ///
    /// For an expectation, a sample is one evaluation of the model; other methods say what theirs
    /// is. A method may spend less, to keep its design balanced.
    pub fn samples(mut self, samples: u64) -> Self {
        self.samples = samples;
        self
    }

    /// Sets the confidence level of intervals, strictly between 0 and 1.
    pub fn confidence(mut self, level: f64) -> Self {
        self.confidence = level;
        self
    }

    /// Sets the most threads to use, the caller's included. It never changes a result.
    ///
    /// The default is the size of the current `rayon` pool: every core, unless configured.
    pub fn threads(mut self, threads: usize) -> Self {
        self.threads = Some(threads);
        self
    }

    /// Starts an execution, for authors of methods.
    ///
    /// # Errors
    /// If the budget or thread count is zero or absurd, or the level is not in (0, 1).
    pub fn start(&self) -> Result<Execution<'_>, Error> {
        if self.samples == 0 {
            return Err(Error::budget_too_small("a run", 1, 0));
        }
        if self.samples > MOST_SAMPLES {
            return Err(Error::limit_exceeded("the budget", self.samples, MOST_SAMPLES));
        }
        check::open_probability("confidence level", self.confidence)?;
        let threads = check::at_least("thread count", self.threads.unwrap_or(1), 1)?;
        if threads > MOST_THREADS {
            return Err(Error::limit_exceeded(
                "the thread count",
                threads as u64,
                MOST_THREADS as u64,
            ));
        }
        Ok(Execution::new(self))
    }
}
