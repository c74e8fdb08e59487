//! Steele, Lea and Flood's SplitMix64, which turns seeds and indices into states.

/// The increment, 2^64 over the golden ratio.
pub(crate) const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;
/// The multipliers of the output function. Published: those of SplitMix64's reference code.
pub(crate) const MIXERS: [u64; 2] = [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb];

/// SplitMix64's output function, a bijection with full avalanche.
#[inline(always)]
pub(crate) fn mix(mut word: u64) -> u64 {
    word = (word ^ (word >> 30)).wrapping_mul(MIXERS[0]);
    word = (word ^ (word >> 27)).wrapping_mul(MIXERS[1]);
    word ^ (word >> 31)
}

/// Output `index`, from 0, of the generator that starts at `seed`.
#[inline(always)]
pub(crate) fn output(seed: u64, index: usize) -> u64 {
    mix(seed.wrapping_add(GOLDEN.wrapping_mul(index as u64 + 1)))
}

/// A hash of `words`, different for each `salt`.
pub(crate) fn digest(salt: usize, words: impl IntoIterator<Item = u64>) -> u64 {
    words.into_iter().fold(output(0, salt), |hash, word| output(hash ^ word, salt))
}
