//! Bernstein's ChaCha ciphers as generators, through `rand_chacha`.

use rand_core::{Rng, SeedableRng, TryRng};

use crate::generator::forward_words;
use crate::{Advance, Capacity, Error, Generator, Streams, open_unit};

/// A stream holds 2^68 words of 32 bits, and a substream 2^36.
/// Derived: the cipher counts 2^64 blocks of 16 words, and half the counter's bits index
/// substreams.
const LOG_STREAM: u32 = 68;
const LOG_SUBSTREAM: u32 = 36;
/// The words converted at a time. Chosen, not tuned: the buffer is small enough for the stack.
const FILL_WORDS: usize = 64;

macro_rules! chacha {
    ($name:ident, $inner:ident, $rounds:literal) => {
        #[doc = concat!("The ChaCha stream cipher with ", $rounds, " rounds.")]
        ///
        /// It shares no structure with the linear generators, so use it to rule out the generator
        /// as the cause of a surprising result. It is slower than they are. Seeds and words are
        #[doc = concat!("those of `rand_chacha::", stringify!($inner), "`.")]
        ///
        /// A stream is the cipher's nonce, and has 2^32 substreams of 2^35 uniforms. A uniform
        /// takes two 32-bit words and has 52 bits.
        ///
        /// ```
        #[doc = concat!("use lowvar_rng::{", stringify!($name), ", Generator, SeedableRng, Streams};")]
        ///
        #[doc = concat!("let u = ", stringify!($name), "::seed_from_u64(42).stream(7).uniform();")]
        /// assert!(0.0 < u && u < 1.0);
        /// ```
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub struct $name(rand_chacha::$inner);

        impl $name {
            /// Starts at 32-bit word `position` of a key's stream.
            ///
            /// # Errors
            /// [`Error::Invalid`], if `position` is 2^68 or more.
            pub fn from_state(key: [u8; 32], stream: u64, position: u128) -> Result<Self, Error> {
                if position >> LOG_STREAM != 0 {
                    let cause = format!("position {position} is not below 2^{LOG_STREAM}");
                    return Err(Error::invalid(stringify!($name), "state", cause));
                }
                Ok(Self::at(key, stream, position))
            }

            /// The key, stream and position, as [`from_state`](Self::from_state) takes them.
            pub fn state(&self) -> ([u8; 32], u64, u128) {
                (self.0.get_seed(), self.0.get_stream(), self.0.get_word_pos() % (1 << LOG_STREAM))
            }

            fn at(key: [u8; 32], stream: u64, position: u128) -> Self {
                let mut cipher = rand_chacha::$inner::from_seed(key);
                cipher.set_stream(stream);
                cipher.set_word_pos(position);
                Self(cipher)
            }
        }

        impl SeedableRng for $name {
            type Seed = [u8; 32];

            fn from_seed(seed: Self::Seed) -> Self {
                Self(rand_chacha::$inner::from_seed(seed))
            }
        }

        impl TryRng for $name {
            forward_words!();
        }

        impl Generator for $name {
            fn fill_uniform(&mut self, out: &mut [f64]) {
                fill_from_bytes(&mut self.0, out);
            }
        }

        impl Advance for $name {
            /// A step is one 32-bit word; a uniform takes two. A stream wraps after 2^68.
            fn advance(&mut self, steps: u128) {
                self.0.set_word_pos(self.0.get_word_pos().wrapping_add(steps) % (1 << LOG_STREAM));
            }
        }

        impl Streams for $name {
            fn name(&self) -> String {
                stringify!($name).into()
            }

            fn stream(&self, index: u64) -> Self {
                Self::at(self.0.get_seed(), index, 0)
            }

            fn substream(&self, index: u64) -> Self {
                Self::at(self.0.get_seed(), self.0.get_stream(), u128::from(index) << LOG_SUBSTREAM)
            }

            fn capacity(&self) -> Capacity {
                Capacity::new(u64::MAX, 1 << (LOG_STREAM - LOG_SUBSTREAM), 1 << (LOG_SUBSTREAM - 1))
            }
        }
    };
}

fn fill_from_bytes(cipher: &mut impl Rng, out: &mut [f64]) {
    let mut words = [[0; 8]; FILL_WORDS];
    for chunk in out.chunks_mut(words.len()) {
        cipher.fill_bytes(words[..chunk.len()].as_flattened_mut());
        for (uniform, &word) in chunk.iter_mut().zip(&words) {
            *uniform = open_unit(u64::from_le_bytes(word));
        }
    }
}

chacha!(ChaCha8, ChaCha8Rng, 8);
chacha!(ChaCha12, ChaCha12Rng, 12);
chacha!(ChaCha20, ChaCha20Rng, 20);
