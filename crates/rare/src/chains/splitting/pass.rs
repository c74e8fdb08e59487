//! One step in each of many lanes.
//!
//! Moving, ending, scoring and flagging are loops of their own, so the others are vectorised even
//! where the chain's step cannot be.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};
use lowvar_core::rng::cpu;

use super::hands::{Deck, Hand, Hands, LANES};
use super::particle::{HIT, Observer, Particle, Walker, checked};
use crate::Error;
use crate::markov::Problem;
use crate::sampling::chain::Chain;

/// The score that a pass gives a particle which has missed the target for good.
const MISSED: f64 = f64::NAN;

/// The lanes' scores, and their bands.
#[repr(align(64))]
pub(super) struct Scores {
    /// A pass writes [`HIT`] for a score that is not valid, too.
    pub(super) now: [f64; LANES],
    pub(super) deaths: [f64; LANES],
    pub(super) floors: [f64; LANES],
    pub(super) ceilings: [f64; LANES],
}

/// What a pass reads and writes, as an array for each part.
pub(super) struct Columns<S, M> {
    pub(super) scores: Scores,
    pub(super) states: [S; LANES],
    pub(super) marks: [M; LANES],
    /// Any state that has been scored.
    pub(super) stand_in: S,
}

/// A bit for each lane whose particle needs attention after a pass.
#[derive(Clone, Copy)]
pub(super) struct Flags {
    /// It rose above its band, or hit the target.
    pub(super) rose: u128,
    /// It fell below its band, and lives.
    pub(super) fell: u128,
    /// It missed the target for good.
    pub(super) lost: u128,
}

impl Scores {
    /// The flags of the first `live` lanes, of which there is at least one.
    fn flags(&self, live: usize) -> Flags {
        let [lives, stands, rose] = dispatch!(cpu::simd_level(), simd => [
            self.reach(simd, &self.deaths),
            self.reach(simd, &self.floors),
            self.reach(simd, &self.ceilings),
        ]);
        let used = u128::MAX >> (LANES - live);
        Flags { rose: used & rose, fell: used & lives & !stands, lost: used & !lives }
    }

    /// A bit for each lane whose score is at least its bound.
    #[inline(always)]
    fn reach<S: Simd>(&self, simd: S, bounds: &[f64; LANES]) -> u128 {
        let mut bytes = [0; LANES / 8];
        let pairs = self.now.as_chunks().0.iter().zip(bounds.as_chunks().0);
        for (byte, (scores, bounds)) in bytes.iter_mut().zip(pairs) {
            let scores = f64x8::load_array_ref(simd, scores);
            *byte = scores.simd_ge(f64x8::load_array_ref(simd, bounds)).to_bitmask() as u8;
        }
        u128::from_le_bytes(bytes)
    }
}

impl<P: Problem, F: Fn(&P::State) -> f64, O: Observer<P::State>> Walker<'_, P, F, O> {
    /// Takes one step in each of the first `live` lanes.
    #[inline(always)]
    pub(super) fn pass(
        &mut self,
        columns: &mut Columns<P::State, O::Mark>,
        live: usize,
        deck: &mut Deck,
    ) -> Result<Flags, Error> {
        let hands = deck.deal(&mut self.stream);
        let most_used = cpu::vectorize(
            #[inline(always)]
            || {
                let mut most_used = 0;
                let mut first = 0;
                // Steps that are slow are taken a few at a time, to heed the run between them.
                while first < live {
                    let count = self.heed.allow((live - first) as u64)? as usize;
                    // A loop of known length has no remainder, which would not be vectorised.
                    let used = if count == LANES {
                        self.step_lanes(columns, 0..LANES, hands)?
                    } else {
                        self.step_lanes(columns, first..LANES.min(first + count), hands)?
                    };
                    most_used = most_used.max(used);
                    first += count;
                }
                Ok::<_, Error>(most_used)
            },
        )?;
        deck.discard(most_used);
        Ok(columns.scores.flags(live))
    }

    /// Moves and scores `lanes`, and returns the most uniforms that any took from its hand.
    #[inline(always)]
    fn step_lanes(
        &mut self,
        Columns { states, scores, marks, stand_in }: &mut Columns<P::State, O::Mark>,
        lanes: Range<usize>,
        hands: &Hands,
    ) -> Result<usize, Error> {
        let Self { problem, score, .. } = *self;
        let chain = problem.chain();
        let mut moved = [false; LANES];
        let mut most_used = 0;
        // A local buffer's lengths can stay in registers.
        let mut moves = std::mem::take(&mut self.moves);
        let stand_in = stand_in.clone();
        for lane in lanes.clone() {
            let mut hand = Hand::new(hands, lane, &mut self.stream);
            let mut state = states[lane].clone();
            moved[lane] = chain.jump(&mut state, &mut moves, &mut hand)?;
            states[lane] = state;
            most_used = most_used.max(hand.used());
        }
        self.moves = moves;
        // The bits of the score that stands for each path's end, or 0 if it goes on.
        let mut ends = [0; LANES];
        for lane in lanes.clone() {
            let state = states[lane].clone();
            // Asking even of a state that did not move keeps the closures' loads out of a branch.
            let (gain, stops) = problem.outcome(&state, &state, 0.0);
            let is_hit = moved[lane] & (gain > 0.0);
            if moved[lane] {
                self.observer.step(&mut marks[lane], &state, is_hit)?;
            }
            let last = select_unpredictable(is_hit, HIT.to_bits(), MISSED.to_bits());
            ends[lane] = select_unpredictable(stops | !moved[lane], last, 0);
        }
        // A state that ends a path need have no score. Scoring another in its place spares a branch.
        for lane in lanes.clone() {
            let state =
                select_unpredictable(ends[lane] == 0, states[lane].clone(), stand_in.clone());
            scores.now[lane] = score(&state);
        }
        for (score, &end) in scores.now[lanes.clone()].iter_mut().zip(&ends[lanes]) {
            let onward = if *score < HIT { *score } else { HIT };
            *score = f64::from_bits(select_unpredictable(end == 0, onward.to_bits(), end));
        }
        Ok(most_used)
    }

    /// The score that a pass gave a particle which left its band, if that was valid.
    #[inline(always)]
    pub(super) fn score_on_leaving(
        &self,
        particle: &Particle<P::State, O::Mark>,
    ) -> Result<f64, Error> {
        let Particle { ref state, score, .. } = *particle;
        if score < HIT || self.problem.outcome(state, state, 0.0).1 {
            return Ok(score);
        }
        checked((self.score)(state), state)
    }
}
