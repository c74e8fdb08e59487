//! The twisters' recurrence on a block of words, and its jumps.
//!
//! Jumps follow Haramoto, Matsumoto, Nishimura, Panneton and L'Ecuyer (2008).

use std::fmt::Debug;
use std::ops::{BitAnd, BitXor, Not, Shl, Shr};
use std::sync::OnceLock;

use crate::gf2::{self, Characteristic};
use crate::{cpu, open_unit, splitmix};

/// The bits of the state. Published: Matsumoto and Nishimura (1998) and Nishimura (2000), as are
/// all the constants of the recurrence, tempering and seeding.
const DEGREE: usize = 19937;
/// The bits of the oldest word that are not part of the state.
const LOW_BITS: u32 = 31;
/// Up to this many blocks, twisting is quicker than a polynomial.
/// Chosen, not tuned: it is a rough balance, and changes no result.
const FEW_BLOCKS: u128 = 2000;
/// The exponents that a jump sums at a time. Chosen, not tuned: their part of the sequence stays in
/// the nearest cache.
const EXPONENT_CHUNK: usize = 512;

/// A word size, with the constants of its twister.
pub(crate) trait Word:
    Copy
    + Debug
    + Default
    + Eq
    + From<u32>
    + Into<u64>
    + Not<Output = Self>
    + BitAnd<Output = Self>
    + BitXor<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
{
    const NAME: &str;
    const BITS: u32;
    const MIDDLE: usize;
    const TWIST: Self;
    /// The multipliers of seeding by a word, and of the two passes of seeding by an array.
    const SEEDING: [u64; 3];

    fn truncate(word: u64) -> Self;
    fn temper(self) -> Self;
    fn uniform(self) -> f64;
    /// The polynomials that take 2^64 to 2^191 steps.
    fn leaps() -> &'static OnceLock<Vec<Vec<u64>>>;
}

impl Word for u32 {
    const NAME: &str = "MT19937";
    const BITS: u32 = 32;
    const MIDDLE: usize = 397;
    const TWIST: Self = 0x9908_b0df;
    const SEEDING: [u64; 3] = [1_812_433_253, 1_664_525, 1_566_083_941];

    #[inline(always)]
    fn truncate(word: u64) -> Self {
        word as Self
    }

    #[inline(always)]
    fn temper(mut self) -> Self {
        self ^= self >> 11;
        self ^= (self << 7) & 0x9d2c_5680;
        self ^= (self << 15) & 0xefc6_0000;
        self ^ (self >> 18)
    }

    #[inline(always)]
    fn uniform(self) -> f64 {
        // (word + 1/2) / 2^32, through the signed conversion that every vector level has.
        f64::from((self ^ (1 << 31)) as i32) / 4_294_967_296.0 + (0.5 + 0.5 / 4_294_967_296.0)
    }

    fn leaps() -> &'static OnceLock<Vec<Vec<u64>>> {
        static LEAPS: OnceLock<Vec<Vec<u64>>> = OnceLock::new();
        &LEAPS
    }
}

impl Word for u64 {
    const NAME: &str = "MT19937-64";
    const BITS: u32 = 64;
    const MIDDLE: usize = 156;
    const TWIST: Self = 0xb502_6f5a_a966_19e9;
    const SEEDING: [u64; 3] =
        [6_364_136_223_846_793_005, 3_935_559_000_370_003_845, 2_862_933_555_777_941_757];

    #[inline(always)]
    fn truncate(word: u64) -> Self {
        word
    }

    #[inline(always)]
    fn temper(mut self) -> Self {
        self ^= (self >> 29) & 0x5555_5555_5555_5555;
        self ^= (self << 17) & 0x71d6_7fff_eda6_0000;
        self ^= (self << 37) & 0xfff7_eee0_0000_0000;
        self ^ (self >> 43)
    }

    #[inline(always)]
    fn uniform(self) -> f64 {
        open_unit(self)
    }

    fn leaps() -> &'static OnceLock<Vec<Vec<u64>>> {
        static LEAPS: OnceLock<Vec<Vec<u64>>> = OnceLock::new();
        &LEAPS
    }
}

/// Consecutive untempered words, of which `position`, at least one, have been used.
///
/// So the first word is never output, and its low bits, which a jump leaves arbitrary, never matter.
#[derive(Clone, Debug)]
pub(crate) struct Block<W, const N: usize> {
    pub(crate) words: [W; N],
    pub(crate) position: usize,
}

#[inline(always)]
fn next<W: Word>(oldest: W, second: W, middle: W) -> W {
    let joined = oldest ^ ((oldest ^ second) & W::from((1 << LOW_BITS) - 1));
    let odd = if second & W::from(1) == W::default() { W::default() } else { W::TWIST };
    middle ^ (joined >> 1) ^ odd
}

#[inline(always)]
fn twist<W: Word, const N: usize>(words: &mut [W; N]) {
    for index in 0..N - W::MIDDLE {
        words[index] = next(words[index], words[index + 1], words[index + W::MIDDLE]);
    }
    for index in N - W::MIDDLE..N - 1 {
        words[index] = next(words[index], words[index + 1], words[index + W::MIDDLE - N]);
    }
    words[N - 1] = next(words[N - 1], words[0], words[W::MIDDLE - 1]);
}

impl<W: Word, const N: usize> Block<W, N> {
    /// The reference's `init_genrand`.
    pub(super) fn from_word(seed: W) -> Self {
        let mut words = [seed; N];
        for index in 1..N {
            words[index] =
                W::truncate(Self::diffuse(words[index - 1], 0).wrapping_add(index as u64));
        }
        Self { words, position: N }
    }

    /// The reference's `init_by_array`, for a key that is not empty.
    pub(super) fn from_key(key: &[W]) -> Self {
        let mut words = Self::from_word(W::from(19_650_218)).words;
        // The reference's two passes run as one loop. The first adds the key's words, and the
        // second subtracts the index.
        let keyed = key.iter().zip(0..).cycle().take(N.max(key.len()));
        let mut addends = keyed.map(|(&word, place)| word.into().wrapping_add(place));
        for index in (1..N).cycle().take(N.max(key.len()) + N - 1) {
            let (pass, addend) =
                addends.next().map_or((2, (index as u64).wrapping_neg()), |it| (1, it));
            let mixed = words[index].into() ^ Self::diffuse(words[index - 1], pass);
            words[index] = W::truncate(mixed.wrapping_add(addend));
            if index == N - 1 {
                words[0] = words[index];
            }
        }
        words[0] = W::from(1) << (W::BITS - 1);
        Self { words, position: N }
    }

    fn diffuse(word: W, pass: usize) -> u64 {
        (word ^ (word >> (W::BITS - 2))).into().wrapping_mul(W::SEEDING[pass])
    }

    /// A whole state from a keyed hash of each word's place.
    #[inline]
    pub(super) fn from_hash(key: [u64; 2]) -> Self {
        let mut words = [W::default(); N];
        cpu::vectorize(
            #[inline(always)]
            || {
                let hash = |place| splitmix::mix(splitmix::output(key[0], place) ^ key[1]);
                if W::BITS == 64 {
                    for (place, word) in words.iter_mut().enumerate() {
                        *word = W::truncate(hash(place));
                    }
                } else {
                    for (place, pair) in words.as_chunks_mut().0.iter_mut().enumerate() {
                        *pair = [W::truncate(hash(place)), W::truncate(hash(place) >> 32)];
                    }
                }
            },
        );
        // As in the reference, one forced bit rules out the zero state.
        words[0] = W::truncate(words[0].into() | 1 << (W::BITS - 1));
        Self { words, position: N }
    }

    pub(super) fn is_zero(&self) -> bool {
        let zero = W::default();
        self.words[0] >> LOW_BITS == zero && self.words[1..].iter().all(|&word| word == zero)
    }

    #[inline(never)]
    fn twist(&mut self) {
        cpu::vectorize(
            #[inline(always)]
            || twist(&mut self.words),
        );
    }

    #[inline(always)]
    pub(super) fn next_word(&mut self) -> W {
        if self.position >= N {
            self.twist();
            self.position = 0;
        }
        self.position += 1;
        self.words[self.position - 1].temper()
    }

    pub(super) fn fill(&mut self, mut out: &mut [f64]) {
        while !out.is_empty() {
            if self.position >= N {
                self.twist();
                self.position = 0;
            }
            let (now, later) = out.split_at_mut(out.len().min(N - self.position));
            let words = &self.words[self.position..];
            self.position += now.len();
            cpu::vectorize(
                #[inline(always)]
                || Self::convert(words, now),
            );
            out = later;
        }
    }

    #[inline(always)]
    fn convert(words: &[W], out: &mut [f64]) {
        for (uniform, word) in out.iter_mut().zip(words) {
            *uniform = word.temper().uniform();
        }
    }

    /// The characteristic polynomial, from its closed form in Matsumoto and Nishimura (1998).
    fn characteristic() -> Characteristic {
        let mut polynomial = vec![1];
        for bit in 0..W::BITS {
            let mut product = vec![0; polynomial.len() + N / 64 + 2];
            product[0] = W::TWIST.into() >> bit & 1;
            for (index, &word) in polynomial.iter().enumerate() {
                for exponent in [N, W::MIDDLE] {
                    gf2::add_shifted(
                        &mut product,
                        word,
                        64 * index + exponent - usize::from(bit < LOW_BITS),
                    );
                }
            }
            polynomial = product;
        }
        Characteristic::new(&polynomial)
    }

    /// Replaces the words by the sum of the later blocks that start at the polynomial's exponents.
    fn jump(&mut self, polynomial: &[u64]) {
        /// The words summed at a time. Chosen, not tuned: they stay in registers.
        const TILE: usize = 64;
        let mut sequence = Vec::with_capacity(DEGREE + 2 * N + TILE);
        while sequence.len() < DEGREE + N + TILE {
            sequence.extend(self.words);
            self.twist();
        }
        let exponents = gf2::exponents(polynomial);
        self.words = [W::default(); N];
        cpu::vectorize(
            #[inline(always)]
            || {
                // A few exponents at a time keep their part of the sequence in the nearest cache.
                for near in exponents.chunks(EXPONENT_CHUNK) {
                    for (tile, words) in self.words.chunks_mut(TILE).enumerate() {
                        let mut sums = [W::default(); TILE];
                        for exponent in near {
                            let terms = &sequence[TILE * tile + exponent..][..TILE];
                            for index in 0..TILE {
                                sums[index] = sums[index] ^ terms[index];
                            }
                        }
                        words.iter_mut().zip(sums).for_each(|(word, sum)| *word = *word ^ sum);
                    }
                }
            },
        );
    }

    /// Takes 2^`log_steps` steps, for `log_steps` from 64 to 191.
    pub(super) fn leap(&mut self, log_steps: u32) {
        let leaps = W::leaps().get_or_init(|| {
            let characteristic = Self::characteristic();
            let square = |leap: &Vec<u64>| Some(characteristic.square(leap, false));
            std::iter::successors(Some(characteristic.power_of_x(1 << 64)), square)
                .take(128)
                .collect()
        });
        self.jump(&leaps[log_steps as usize - 64]);
    }

    /// Leaves exactly the words and position that stepping would.
    pub(super) fn advance(&mut self, steps: u128) {
        let last_used = self.position - 1 + (steps % N as u128) as usize;
        let mut blocks = steps / N as u128 + (last_used / N) as u128;
        self.position = last_used % N + 1;
        if blocks > FEW_BLOCKS {
            self.jump(&Self::characteristic().power_of_x((blocks - 1) * N as u128));
            blocks = 1;
        }
        (0..blocks).for_each(|_| self.twist());
    }
}
