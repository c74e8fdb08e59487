//! The default generator: eight interleaved lanes of xoshiro256++.

mod open_substreams;
mod side_by_side;

use std::ops::{BitOr, BitXor, Shl, Shr};

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, u64x8};
use rand_core::{SeedableRng, utils};

pub use self::open_substreams::OpenSubstreams;
pub use self::side_by_side::SideBySide;
use crate::generator::words;
use crate::gf2::Characteristic;
use crate::splitmix::{self, GOLDEN, MIXERS, mix};
use crate::{Advance, Error, Generator, Streams, cpu, open_unit};

pub(crate) const NAME: &str = "xoshiro256++ x8";
/// The generators that take turns. Chosen, not tuned: eight words fill the widest vector. The
/// sequence depends on it.
const LANES: usize = 8;
/// The characteristic polynomial of a lane's step, less its leading term x^256.
const CHARACTERISTIC: [u64; 4] =
    [0x9d11_6f2b_b0f0_f001, 0x0280_002b_cefd_1a5e, 0x04b4_edcf_2625_9f85, 0x0003_c03c_3f3e_cb19];

/// The default generator: eight xoshiro256++ generators that take turns.
///
/// Word `i` of the output comes from lane `i mod 8`, so a bulk fill steps all lanes in one vector
/// and still equals the scalar sequence. A uniform takes one word and has 52 random bits.
///
/// The lanes of each stream and substream start at a hash of the seed and the two indices, so any
/// of the 2^128 addresses is reached in constant time. Each lane has period 2^256 - 1; the chance
/// that any two of 2^64 lanes overlap within 2^64 draws is about 2^-64. It is not cryptographic.
///
/// The lanes are Blackman and Vigna's xoshiro256++, and the hash is built from SplitMix64's mixing
/// function.
///
/// ```
/// use lowvar_rng::{Generator, SeedableRng, Streams, Xoshiro256x8};
///
/// let mut generator = Xoshiro256x8::seed_from_u64(1).stream(1 << 60).substream(5);
/// let u = generator.uniform();
/// assert!(0.0 < u && u < 1.0);
/// ```
#[derive(Clone, Debug)]
pub struct Xoshiro256x8 {
    /// `lanes[w][l]` is word `w` of lane `l`.
    lanes: [[u64; LANES]; 4],
    /// The lane that gives the next word.
    turn: usize,
    pub(crate) seed: [u64; 4],
    /// The hash of the seed and the stream index.
    pub(crate) stream_key: [u64; 4],
}

impl PartialEq for Xoshiro256x8 {
    fn eq(&self, other: &Self) -> bool {
        (self.state(), self.seed, self.stream_key) == (other.state(), other.seed, other.stream_key)
    }
}

impl Eq for Xoshiro256x8 {}

impl Xoshiro256x8 {
    /// Continues eight xoshiro256++ generators from their raw states, in the order given.
    ///
    /// Its streams, stream 0 included, are those of a seed hashed from `state`.
    ///
    /// # Errors
    /// [`Error::Invalid`], if a lane is all zero or equals another.
    pub fn from_state(state: [[u64; 4]; LANES]) -> Result<Self, Error> {
        for (lane, words) in state.iter().enumerate() {
            if *words == [0; 4] || state[..lane].contains(words) {
                let cause = format!("lane {lane} is all zero or repeats an earlier lane");
                return Err(Error::invalid(NAME, "state", cause));
            }
        }
        let seed = std::array::from_fn(|salt| splitmix::digest(salt, state.into_iter().flatten()));
        let lanes = std::array::from_fn(|word| state.map(|lane| lane[word]));
        Ok(Self { lanes, turn: 0, seed, stream_key: stream_key(seed, 0) })
    }

    /// The raw state of each lane, starting with the one whose turn is next.
    pub fn state(&self) -> [[u64; 4]; LANES] {
        std::array::from_fn(|lane| self.lanes.each_ref().map(|row| row[(self.turn + lane) % LANES]))
    }

    /// Fills each chunk of `rounds` rounds with the first uniforms of a substream, from `first` on.
    /// It is several times quicker than opening them one by one. Not part of the stable API.
    #[doc(hidden)]
    pub fn fill_substreams(&self, first: u64, rounds: usize, out: &mut [[f64; LANES]]) {
        if rounds <= 1 {
            return self.fill_first_rounds(first, out);
        }
        dispatch!(cpu::simd_level(), simd => {
            for (later, chunk) in out.chunks_mut(rounds).enumerate() {
                let index = first.saturating_add(later as u64);
                fill_rounds(simd, &mut start_lanes(simd, self.stream_key, index), chunk);
            }
        });
    }

    /// The first round of each substream from `first` on, which needs two of a state's four words.
    fn fill_first_rounds(&self, first: u64, out: &mut [[f64; LANES]]) {
        let key = self.stream_key;
        cpu::vectorize(
            #[inline(always)]
            move || {
                for (group, rounds) in out.chunks_mut(LANES).enumerate() {
                    // The substreams are hashed side by side, and then the lanes of each.
                    let mut starts = [[0; LANES]; 2];
                    #[expect(clippy::needless_range_loop, reason = "it indexes the inner arrays")]
                    for later in 0..LANES {
                        let index = first.saturating_add((group * LANES + later) as u64);
                        starts[0][later] = word_start(key, index, 0);
                        starts[1][later] = word_start(key, index, 3);
                    }
                    for (later, round) in rounds.iter_mut().enumerate() {
                        for (lane, uniform) in round.iter_mut().enumerate() {
                            let offset = GOLDEN.wrapping_mul(lane as u64);
                            let a = mix(starts[0][later].wrapping_add(offset)) | 1;
                            let d = mix(starts[1][later].wrapping_add(offset));
                            *uniform = open_unit(step(&mut [a, 0, 0, d], u64::wrapping_add));
                        }
                    }
                }
            },
        );
    }

    fn skip(&mut self, words: usize) {
        for _ in 0..words {
            self.next_word();
        }
    }

    #[inline]
    fn at(seed: [u64; 4], stream_key: [u64; 4], substream: u64) -> Self {
        let lanes = dispatch!(cpu::simd_level(), simd => start_lanes(simd, stream_key, substream));
        Self { lanes, turn: 0, seed, stream_key }
    }

    #[inline(always)]
    fn next_word(&mut self) -> u64 {
        let lane = self.turn % LANES;
        self.turn = (lane + 1) % LANES;
        let [a, b, c, d] = &mut self.lanes;
        let mut state = [a[lane], b[lane], c[lane], d[lane]];
        let word = step(&mut state, u64::wrapping_add);
        [a[lane], b[lane], c[lane], d[lane]] = state;
        word
    }
}

/// Two passes of a chained mix, so that every word depends on all of the seed and the index.
fn stream_key(seed: [u64; 4], stream: u64) -> [u64; 4] {
    let mut key = seed;
    let mut carry = stream;
    for round in 0..8 {
        carry = mix(carry.wrapping_add(GOLDEN)) ^ key[round % 4];
        key[round % 4] = carry;
    }
    key
}

/// What one `word` of a substream's lanes is hashed from.
#[inline(always)]
fn word_start(stream_key: [u64; 4], substream: u64, word: usize) -> u64 {
    let offset = substream.wrapping_mul(GOLDEN);
    stream_key[word] ^ mix(offset.wrapping_add(stream_key[(word + 1) % 4]))
}

#[inline(always)]
fn start_lanes<S: Simd>(simd: S, stream_key: [u64; 4], substream: u64) -> [[u64; LANES]; 4] {
    let steps = u64x8::from_fn(simd, |lane| GOLDEN.wrapping_mul(lane as u64));
    let mut lanes = [[0; LANES]; 4];
    for (word, row) in lanes.iter_mut().enumerate() {
        let mut words = steps + word_start(stream_key, substream, word);
        words = (words ^ (words >> 30)) * MIXERS[0];
        words = (words ^ (words >> 27)) * MIXERS[1];
        // One forced bit rules out the all-zero state, which xoshiro never leaves.
        *row = ((words ^ (words >> 31)) | u64::from(word == 0)).to_array();
    }
    lanes
}

/// One step of xoshiro256++, on a word or on a vector of words.
#[inline(always)]
fn step<W>(state: &mut [W; 4], add: impl Fn(W, W) -> W) -> W
where
    W: Copy + BitXor<Output = W> + BitOr<Output = W> + Shl<u32, Output = W> + Shr<u32, Output = W>,
{
    let [a, b, c, d] = *state;
    let sum = add(a, d);
    let ac = a ^ c;
    let bd = b ^ d;
    *state = [a ^ bd, b ^ ac, ac ^ (b << 17), (bd << 45) | (bd >> 19)];
    add((sum << 23) | (sum >> 41), a)
}

#[inline(always)]
fn fill_rounds<S: Simd>(simd: S, lanes: &mut [[u64; LANES]; 4], rounds: &mut [[f64; LANES]]) {
    let mut state = [u64x8::splat(simd, 0); 4];
    for (vector, row) in state.iter_mut().zip(&*lanes) {
        *vector = u64x8::load_array_ref(simd, row);
    }
    for round in rounds {
        let words = step(
            &mut state,
            #[inline(always)]
            |a, b| a + b,
        );
        // `open_unit`, eight at a time.
        let above_one = f64x8::from_bits((words >> 12) | 1f64.to_bits());
        (above_one - (1.0 - f64::EPSILON / 2.0)).store_array(round);
    }
    for (vector, row) in state.iter().zip(lanes) {
        vector.store_array(row);
    }
}

impl SeedableRng for Xoshiro256x8 {
    type Seed = [u8; 32];

    fn from_seed(seed: Self::Seed) -> Self {
        let seed = utils::read_words(&seed);
        Self::at(seed, stream_key(seed, 0), 0)
    }

    fn seed_from_u64(seed: u64) -> Self {
        let seed = std::array::from_fn(|index| splitmix::output(seed, index));
        Self::at(seed, stream_key(seed, 0), 0)
    }
}

words!(Xoshiro256x8, u64, |this| this.next_word());

impl Advance for Xoshiro256x8 {
    /// A step is one word: a `next_u32`, a `next_u64` or a `uniform`.
    fn advance(&mut self, steps: u128) {
        let characteristic = Characteristic::new(&[&CHARACTERISTIC[..], &[1]].concat());
        let jump = characteristic.power_of_x(steps / LANES as u128);
        // The jumped state is the sum of the states at the polynomial's exponents.
        let mut sum = [[0; LANES]; 4];
        for exponent in 0..256 {
            if jump[exponent / 64] >> (exponent % 64) & 1 == 1 {
                let terms = self.lanes.as_flattened();
                sum.as_flattened_mut().iter_mut().zip(terms).for_each(|(sum, term)| *sum ^= term);
            }
            self.skip(LANES);
        }
        self.lanes = sum;
        self.skip((steps % LANES as u128) as usize);
    }
}

impl Generator for Xoshiro256x8 {
    fn fill_uniform(&mut self, out: &mut [f64]) {
        let (head, rest) = out.split_at_mut(((LANES - self.turn) % LANES).min(out.len()));
        let (rounds, tail) = rest.as_chunks_mut();
        head.fill_with(|| self.uniform());
        dispatch!(cpu::simd_level(), simd => fill_rounds(simd, &mut self.lanes, rounds));
        tail.fill_with(|| self.uniform());
    }
}

impl Streams for Xoshiro256x8 {
    fn name(&self) -> String {
        NAME.into()
    }

    fn stream(&self, index: u64) -> Self {
        Self::at(self.seed, stream_key(self.seed, index), 0)
    }

    #[inline]
    fn substream(&self, index: u64) -> Self {
        Self::at(self.seed, self.stream_key, index)
    }
}

#[cfg(test)]
mod tests {
    use rand_core::Rng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    #[test]
    fn substreams_filled_together_are_those_opened_singly() {
        let generator = Xoshiro256x8::seed_from_u64(3).stream(9);
        for level in cpu::CpuLevel::available() {
            for rounds in [1, 3] {
                let mut out = vec![[0.0; LANES]; 19 * rounds];
                level.scope(|| generator.fill_substreams(40, rounds, &mut out));
                for (index, chunk) in (40..).zip(out.chunks(rounds)) {
                    let mut substream = generator.substream(index);
                    assert!(chunk.as_flattened().iter().all(|&it| it == substream.uniform()));
                }
            }
        }
    }

    #[test]
    fn each_lane_is_the_reference_xoshiro() {
        let mut ours = Xoshiro256x8::seed_from_u64(3).stream(9).substream(2);
        let mut peers: [_; LANES] = std::array::from_fn(|lane| {
            let bytes = ours.lanes.map(|row| row[lane].to_le_bytes());
            Xoshiro256PlusPlus::from_seed(bytes.as_flattened().try_into().unwrap())
        });
        for index in 0..1000 {
            assert_eq!(ours.next_u64(), peers[index % LANES].next_u64());
        }
        // The reference's jump is 2^128 steps of each of the eight lanes.
        (0..16).for_each(|_| ours.advance(1 << 127));
        for peer in &mut peers {
            peer.jump();
            assert_eq!(ours.next_u64(), peer.next_u64());
        }
    }
}
