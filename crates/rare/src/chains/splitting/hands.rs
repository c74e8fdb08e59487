//! Uniforms that are dealt to lanes before their steps ask for them.
//!
//! A step that reads the next uniform of one sequence has to wait for the step before it. One that
//! reads its own lane's does not, and the loop over lanes can be vectorised.

use lowvar_core::rng::rand_core::{Infallible, TryRng};

use crate::Generator;

/// The particles that step together. Derived: the widest integer has a flag for each.
pub(super) const LANES: usize = u128::BITS as usize;
/// The uniforms in a hand. Chosen, not tuned: most steps take fewer, and each that one lane takes is
/// drawn again for all.
const HAND: usize = 4;
/// The rows of uniforms that are drawn at a time. Chosen, not tuned: they take 8 kB, and spread the
/// cost of a fill over several passes.
const DECK: usize = 8;

/// A hand of uniforms for each lane, as a row for each draw.
pub(super) type Hands = [[f64; LANES]; HAND];

/// Rows of uniforms. No step has seen those from `top` on.
#[repr(align(64))]
pub(super) struct Deck {
    rows: [[f64; LANES]; DECK],
    top: usize,
}

impl Deck {
    /// Draws nothing until the first deal.
    pub(super) fn new() -> Self {
        Self { rows: [[0.0; LANES]; DECK], top: DECK }
    }

    /// Hands that no step has seen, if the rows that the last ones used were discarded.
    #[inline]
    pub(super) fn deal(&mut self, generator: &mut impl Generator) -> &Hands {
        if self.top > DECK - HAND {
            generator.fill_uniform(self.rows[..self.top].as_flattened_mut());
            self.top = 0;
        }
        &self.rows[self.top..].as_chunks().0[0]
    }

    #[inline]
    pub(super) fn discard(&mut self, rows: usize) {
        self.top += rows;
    }
}

/// The generator of one step: its lane's hand, and then `rest`, which also gives all words.
pub(super) struct Hand<'a, G> {
    hands: &'a Hands,
    lane: usize,
    used: usize,
    rest: &'a mut G,
}

impl<'a, G> Hand<'a, G> {
    #[inline(always)]
    pub(super) fn new(hands: &'a Hands, lane: usize, rest: &'a mut G) -> Self {
        Self { hands, lane, used: 0, rest }
    }

    /// The uniforms that were taken from the hand.
    #[inline(always)]
    pub(super) fn used(&self) -> usize {
        self.used
    }
}

impl<G: Generator> TryRng for Hand<'_, G> {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok(self.rest.next_u32())
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.rest.next_u64())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.rest.try_fill_bytes(bytes)
    }
}

impl<G: Generator> Generator for Hand<'_, G> {
    #[inline(always)]
    fn uniform(&mut self) -> f64 {
        let Some(row) = self.hands.get(self.used) else { return self.rest.uniform() };
        self.used += 1;
        row[self.lane]
    }

    fn fill_uniform(&mut self, out: &mut [f64]) {
        let (dealt, fresh) = out.split_at_mut(out.len().min(HAND - self.used));
        dealt.fill_with(|| self.uniform());
        self.rest.fill_uniform(fresh);
    }
}
