//! A generator: a hash of a key and a count, so that any stream is reached at once.

use lowvar::rng::rand_core::{Infallible, TryRng, utils};
use lowvar::rng::{Generator, Streams};

#[derive(Clone)]
pub(crate) struct Counter {
    seed: u64,
    stream: u64,
    key: u64,
    count: u64,
}

/// The finaliser of Appleby's MurmurHash3.
fn mix(mut word: u64) -> u64 {
    for multiplier in [0xff51_afd7_ed55_8ccd, 0xc4ce_b9fe_1a85_ec53] {
        word = (word ^ (word >> 33)).wrapping_mul(multiplier);
    }
    word ^ (word >> 33)
}

impl Counter {
    pub(crate) fn new(seed: u64) -> Self {
        Self::at(seed, 0, 0)
    }

    fn at(seed: u64, stream: u64, substream: u64) -> Self {
        Self { seed, stream, key: mix(mix(mix(!seed) ^ stream) ^ substream), count: 0 }
    }
}

impl TryRng for Counter {
    type Error = Infallible;

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.count += 1;
        Ok(mix(self.key ^ mix(self.count)))
    }

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.try_next_u64().map(|word| (word >> 32) as u32)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

impl Generator for Counter {}

impl Streams for Counter {
    fn name(&self) -> String {
        "hashed counter".into()
    }

    fn stream(&self, index: u64) -> Self {
        Self::at(self.seed, index, 0)
    }

    fn substream(&self, index: u64) -> Self {
        Self::at(self.seed, self.stream, index)
    }
}
