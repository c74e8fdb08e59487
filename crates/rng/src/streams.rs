//! Streams and substreams, addressed by index.

use crate::Generator;

/// A generator whose output is cut into streams, and each stream into substreams.
///
/// Addresses are absolute: they depend on the seed and the index, not on how much has been drawn.
/// That is what lets a block of work get the same numbers on any thread. Substream 0 starts where
/// its stream starts. Indices past the [`capacity`](Self::capacity) overlap earlier ones; a `Run`
/// checks for that and refuses.
#[diagnostic::on_unimplemented(
    message = "`{Self}` has no streams, so it cannot drive a run",
    note = "give any seedable generator streams with `Reseeded::<G>::seed_from_u64(seed)`"
)]
pub trait Streams: Generator + Clone + Send + Sync + 'static {
    /// The algorithm's name, as error messages show it. Checkpoints compare it, so keep it fixed.
    fn name(&self) -> String;

    /// A generator at the start of stream `index` of this generator's seed.
    #[must_use]
    fn stream(&self, index: u64) -> Self;

    /// A generator at the start of substream `index` of this generator's stream.
    #[must_use]
    fn substream(&self, index: u64) -> Self;

    /// The generator for one replication of a simulation, called once for each replication.
    ///
    /// This is [`substream`](Self::substream) unless a jump costs far more than a replication,
    /// in which case a generator may derive an independent state from its stream and `index`.
    #[must_use]
    #[inline]
    fn replication(&self, index: u64) -> Self {
        self.substream(index)
    }

    /// How many streams and substreams exist, and how long they are.
    fn capacity(&self) -> Capacity {
        Capacity::UNLIMITED
    }
}

/// How a generator's period is divided. Lengths count uniforms; all counts saturate at `u64::MAX`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capacity {
    streams: u64,
    substreams: u64,
    substream_length: u64,
}

impl Capacity {
    /// More of everything than a `u64` can count.
    pub const UNLIMITED: Self = Self::new(u64::MAX, u64::MAX, u64::MAX);

    /// `streams` streams, each of `substreams` substreams of `substream_length` uniforms.
    pub const fn new(streams: u64, substreams: u64, substream_length: u64) -> Self {
        Self { streams, substreams, substream_length }
    }

    /// Divides a short period about evenly between streams, substreams and draws.
    ///
    /// The strides are odd and far from powers of two, because a generator with a power-of-two
    /// modulus repeats its low bits at such distances.
    pub(crate) fn of_period(period: u128) -> Self {
        // The divisors 21 and 13 are chosen, not tuned: they only move the strides off powers of
        // two.
        let side = 1_u128 << (period.ilog2() / 3);
        let length = ((side + side / 21) | 1).min(period);
        let substreams = ((2 * side + side / 13) | 1).min(period / length);
        Self::new((period / (length * substreams)) as u64, substreams as u64, length as u64)
    }

    /// The number of streams that do not overlap.
    pub const fn streams(self) -> u64 {
        self.streams
    }

    /// The number of substreams in a stream.
    pub const fn substreams(self) -> u64 {
        self.substreams
    }

    /// The uniforms in a stream.
    pub const fn stream_length(self) -> u64 {
        self.substreams.saturating_mul(self.substream_length)
    }

    /// The uniforms in a substream.
    pub const fn substream_length(self) -> u64 {
        self.substream_length
    }
}
