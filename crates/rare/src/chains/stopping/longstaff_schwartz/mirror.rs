//! A step of a chain, and its antithetic twin.

use crate::sampling::chain::{Chain, Moves};
use crate::sampling::rng::rand_core::{Infallible, Rng, TryRng, utils};
use crate::{Error, Generator, Stream};

/// A stream that records its words, and can then give their complements.
pub(super) struct Mirror<'a> {
    stream: &'a mut Stream,
    words: Vec<u64>,
    /// The next word to give back, while a twin is drawn.
    replayed: Option<usize>,
}

impl<'a> Mirror<'a> {
    pub(super) fn new(stream: &'a mut Stream) -> Self {
        Self { stream, words: Vec::new(), replayed: None }
    }

    /// Moves `state` on, and returns where the mirrored uniforms would have taken it. Both steps
    /// have the chain's law.
    pub(super) fn step<C: Chain>(
        &mut self,
        chain: &C,
        state: &mut C::State,
        moves: &mut Moves<C::State>,
    ) -> Result<C::State, Error> {
        let mut twin = state.clone();
        self.words.clear();
        self.replayed = None;
        chain.jump(state, moves, self)?;
        self.replayed = Some(0);
        chain.jump(&mut twin, moves, self)?;
        Ok(twin)
    }

    #[inline]
    fn word(&mut self) -> u64 {
        let Some(next) = &mut self.replayed else {
            let word = self.stream.next_u64();
            self.words.push(word);
            return word;
        };
        *next += 1;
        // A twin may take more draws than the step did.
        self.words.get(*next - 1).map_or_else(|| self.stream.next_u64(), |word| !word)
    }
}

impl TryRng for Mirror<'_> {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.word() >> 32) as u32)
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.word())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}

impl Generator for Mirror<'_> {}
