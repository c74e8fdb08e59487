//! Matsumoto and Nishimura's Mersenne twisters.

mod recurrence;

use std::collections::BTreeMap;
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

use rand_core::{SeedableRng, utils};
pub(crate) use recurrence::{Block, Word};

use crate::generator::words;
use crate::{Advance, Error, Generator, Streams, splitmix};

/// The base-2 logarithms of the steps between streams and between substreams. Chosen, not tuned:
/// any `u64` indexes a substream, and none can be used up.
const LOG_STREAM: u32 = 128;
const LOG_SUBSTREAM: u32 = 64;
/// The first indices, whose blocks of 2.5 kB are kept once reached.
/// Chosen, not tuned: they take 640 kB at most.
const ALWAYS_KEPT: u64 = 256;

/// The start of a seed or a stream, from which equal strides are addressed.
pub(crate) struct Origin<W, const N: usize> {
    pub(crate) block: Block<W, N>,
    log_stride: u32,
    /// A hash of the block, which keys its replications.
    key: [u64; 2],
    /// Blocks already reached: the first few, for a run that is repeated, and the latest with each
    /// count of trailing zeros, so that indices in order cost one jump each. No result depends on it.
    reached: Mutex<BTreeMap<u64, Box<Block<W, N>>>>,
}

impl<W: Word, const N: usize> Origin<W, N> {
    fn new(block: Block<W, N>, log_stride: u32) -> Arc<Self> {
        let words = block.words[1..].iter().map(|&word| word.into());
        let key =
            [0, 1].map(|salt| splitmix::digest(salt, words.clone().chain([block.position as u64])));
        Arc::new(Self { block, log_stride, key, reached: Mutex::default() })
    }

    /// The block `index` strides on: one jump from that of `index` without its lowest set bit.
    fn at(&self, index: u64) -> Block<W, N> {
        if index == 0 {
            return self.block.clone();
        }
        let reached = || self.reached.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(block) = reached().get(&index) {
            return Block::clone(block);
        }
        let mut block = self.at(index & (index - 1));
        let zeros = index.trailing_zeros();
        block.leap(self.log_stride + zeros);
        let mut reached = reached();
        reached.retain(|&known, _| known < ALWAYS_KEPT || known.trailing_zeros() != zeros);
        reached.insert(index, Box::new(block.clone()));
        block
    }

    #[inline]
    fn replication(&self, index: u64) -> Block<W, N> {
        Block::from_hash(self.key.map(|key| splitmix::mix(key ^ splitmix::output(index, 0))))
    }
}

macro_rules! twister {
    ($(#[$doc:meta])* $name:ident, $word:ident, $length:literal) => {
        $(#[$doc])*
        ///
        /// The period is 2^19937 - 1. Its bits obey a linear recurrence, so it fails tests of
        /// linear complexity and matrix rank, which few simulations resemble.
        ///
        /// Streams are 2^128 steps apart and substreams 2^64, reached by polynomial jumps. A jump
        /// costs more than most replications, so [`Streams::replication`] instead fills the whole
        /// state from a hash of the stream and the index.
        #[derive(Clone)]
        pub struct $name {
            pub(crate) block: Block<$word, $length>,
            pub(crate) seed: Arc<Origin<$word, $length>>,
            pub(crate) stream: Arc<Origin<$word, $length>>,
        }

        impl $name {
            /// Seeds with one word, as the reference's `init_genrand` and C++ do.
            pub fn new(seed: $word) -> Self {
                Self::start(Block::from_word(seed))
            }

            /// Seeds with an array, as the reference's `init_by_array` does.
            ///
            /// # Errors
            /// [`Error::Invalid`], if `key` is empty.
            pub fn from_key(key: &[$word]) -> Result<Self, Error> {
                if key.is_empty() {
                    return Err(Error::invalid(<$word>::NAME, "key", "it is empty"));
                }
                Ok(Self::start(Block::from_key(key)))
            }

            /// Starts stream 0 at a raw state: the untempered words, and how many have been used.
            ///
            /// # Errors
            /// [`Error::Invalid`], if the count of words is wrong, `position` is 0 or past them, or
            /// all 19937 bits of the state are zero.
            pub fn from_state(words: &[$word], position: usize) -> Result<Self, Error> {
                let invalid = |cause: String| Error::invalid(<$word>::NAME, "state", cause);
                let words = words
                    .try_into()
                    .map_err(|_| invalid(format!("it has {} words, not {}", words.len(), $length)))?;
                if !(1..=$length).contains(&position) {
                    return Err(invalid(format!("position {position} is not from 1 to {}", $length)));
                }
                let block = Block { words, position };
                if block.is_zero() {
                    return Err(invalid("all of its 19937 bits are zero".into()));
                }
                Ok(Self::start(block))
            }

            /// The raw state, as [`from_state`](Self::from_state) takes it.
            pub fn state(&self) -> (&[$word], usize) {
                (&self.block.words, self.block.position)
            }

            fn start(block: Block<$word, $length>) -> Self {
                let seed = Origin::new(block.clone(), LOG_STREAM);
                Self { seed, stream: Origin::new(block.clone(), LOG_SUBSTREAM), block }
            }

            #[inline]
            fn in_stream(&self, block: Block<$word, $length>) -> Self {
                Self { block, seed: self.seed.clone(), stream: self.stream.clone() }
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                let mut fields = formatter.debug_struct(stringify!($name));
                fields.field("position", &self.block.position).finish_non_exhaustive()
            }
        }

        impl SeedableRng for $name {
            type Seed = [u8; 32];

            /// Takes the bytes as the little-endian words of a [key](Self::from_key).
            fn from_seed(seed: Self::Seed) -> Self {
                let key: [$word; 32 / size_of::<$word>()] = utils::read_words(&seed);
                Self::start(Block::from_key(&key))
            }

            /// Takes `seed` as a [key](Self::from_key) of as few words as hold it, low word first.
            fn seed_from_u64(seed: u64) -> Self {
                Self::start(Block::from_key(shortest(&[seed as $word, (seed >> 32) as $word])))
            }
        }

        words!($name, $word, |this| this.block.next_word());

        impl Generator for $name {
            #[inline]
            fn uniform(&mut self) -> f64 {
                self.block.next_word().uniform()
            }

            fn fill_uniform(&mut self, out: &mut [f64]) {
                self.block.fill(out);
            }
        }

        impl Advance for $name {
            /// A step is one word of the twister's own width, as in C++'s `discard`.
            fn advance(&mut self, steps: u128) {
                self.block.advance(steps);
            }
        }

        impl Streams for $name {
            fn name(&self) -> String {
                <$word>::NAME.into()
            }

            fn stream(&self, index: u64) -> Self {
                let block = self.seed.at(index);
                let stream = Origin::new(block.clone(), LOG_SUBSTREAM);
                Self { block, seed: self.seed.clone(), stream }
            }

            fn substream(&self, index: u64) -> Self {
                self.in_stream(self.stream.at(index))
            }

            #[inline]
            fn replication(&self, index: u64) -> Self {
                self.in_stream(self.stream.replication(index))
            }
        }
    };
}

/// The words of a low and a high half that it takes to hold a `u64`.
fn shortest<W: Word>(halves: &[W; 2]) -> &[W] {
    if W::BITS == 64 || halves[1] == W::default() { &halves[..1] } else { halves }
}

twister! {
    /// The 32-bit Mersenne twister of Matsumoto and Nishimura (1998).
    ///
    /// Use it to get the words of C++'s `mt19937`, Python's `random` or NumPy's `RandomState`. A
    /// uniform is (w + 1/2) / 2^32 for one word w, so a normal made from it stays within 6.4.
    ///
    /// ```
    /// use lowvar_rng::{Advance, Mt19937, Rng};
    ///
    /// let mut twister = Mt19937::new(5489);
    /// assert_eq!(twister.next_u32(), 3_499_211_612);
    /// twister.advance(1 << 40);
    /// ```
    #[doc(alias = "Mersenne Twister")]
    Mt19937, u32, 624
}

twister! {
    /// Nishimura's 64-bit Mersenne twister (2000).
    ///
    /// Use it to get the words of C++'s `mt19937_64`. A uniform takes one word and has 52 bits.
    ///
    /// ```
    /// use lowvar_rng::{Advance, Mt19937_64, Rng};
    ///
    /// let mut twister = Mt19937_64::new(5489);
    /// twister.advance(9999);
    /// assert_eq!(twister.next_u64(), 9_981_545_732_273_789_042);
    /// ```
    #[doc(alias = "Mersenne Twister")]
    Mt19937_64, u64, 312
}
