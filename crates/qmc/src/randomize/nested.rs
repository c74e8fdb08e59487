//! The nested uniform scramble in base 2.
//!
//! Each digit must be flipped by a random bit of its own for every value of the digits before it.
//! The 31 bits for the first five digits are one word. After those, each prefix that ends in a 1
//! has a random word, which is added to all later digits. A longer prefix is such a prefix followed
//! by zeros, so its flip includes a bit that no shorter prefix uses, and the flips are independent.
//! That costs one hash for each 1 digit, and a Sobol' point has few.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, u32x16, u64x8};
use lowvar_core::rng::{Generator, cpu};

use super::{NestedUniformScramble, Randomization, draw_words, hash};
use crate::digital_net::DIGITS;
use crate::point_set::shape_of;
use crate::walk::{MIDDLE, first_group, for_net_groups, quarters, to_units};
use crate::{DigitalNet, PointSet, Sobol};

/// A base-2 net after a [`NestedUniformScramble`].
#[derive(Clone, Debug)]
pub struct NestedNet {
    net: DigitalNet,
    keys: Vec<u64>,
}

/// The random bits of one coordinate.
#[derive(Clone, Copy)]
struct Tree {
    key: u64,
    /// The flips of the first five digits, by node.
    top: u32,
    /// Keys for digits 6 to 32, and for later ones.
    middle: [u32; 2],
    tail: [u32; 2],
}

/// A keyed hash, with the multipliers of Wellons's `lowbias32`.
#[inline(always)]
fn hash32<S: Simd>(key: [u32; 2], nodes: u32x16<S>) -> u32x16<S> {
    let words = (nodes + key[0]) * 0x7feb_352d;
    let words = (words ^ (words >> 15) ^ key[1]) * 0x846c_a68b;
    words ^ (words >> 16)
}

impl Tree {
    #[inline(always)]
    fn new(key: u64) -> Self {
        let halves = |word: u64| [word as u32, (word >> 32) as u32];
        let (middle, tail) = (halves(hash(key, 0)), halves(hash(key, 1)));
        Self { key, top: hash(key, 2) as u32, middle, tail }
    }

    /// The digits of 16 points, after the flips that their first five decide.
    #[inline(always)]
    fn flip_top<S: Simd>(self, simd: S, digits: u32x16<S>) -> u32x16<S> {
        // Nodes are numbered as in a heap: a 1, then the prefix.
        let (leaves, top) = ((digits >> 27) | 32, u32x16::splat(simd, self.top));
        let mut flipped = digits ^ (hash32(self.middle, leaves) >> 5);
        for level in 0..5 {
            flipped ^= ((top << (leaves >> (5 - level))) >> level) & (1 << (31 - level));
        }
        flipped
    }

    /// The scrambled words of a group with only 32 digits. `ones` has each digit that is 1 in any
    /// point, and `varying` each that is not the same in all.
    #[inline(always)]
    fn scramble<S: Simd>(
        self,
        simd: S,
        digits: [u32x16<S>; 2],
        ones: u32,
        varying: u32,
    ) -> [u64x8<S>; 4] {
        let mut scrambled = [self.flip_top(simd, digits[0]), self.flip_top(simd, digits[1])];
        let mut ones = ones & 0x07ff_fffe;
        while ones != 0 {
            let after = ones.trailing_zeros();
            let key = [self.middle[0].wrapping_add(1 << (32 - after)), self.middle[1]];
            let (rest, length) = (u32x16::splat(simd, after), u32x16::splat(simd, 32 - after));
            for half in 0..2 {
                let prefixes = digits[half] >> rest;
                let mut flips = hash32(key, prefixes) >> length;
                if (varying >> after) & 1 == 1 {
                    flips *= prefixes & 1;
                }
                scrambled[half] ^= flips;
            }
            ones &= ones - 1;
        }
        let ([a, b], [c, d]) = (self.extend(scrambled[0]), self.extend(scrambled[1]));
        [a, b, c, d]
    }

    /// Appends 32 random digits. The first 32, once scrambled, still identify the prefix.
    #[inline(always)]
    fn extend<S: Simd>(self, heads: u32x16<S>) -> [u64x8<S>; 2] {
        let (high, low) = (heads.widen(), hash32(self.tail, heads).widen());
        [(high.0 << 32) | low.0, (high.1 << 32) | low.1]
    }

    /// What a word's digits past the 32nd add: themselves, and the flips they cause.
    #[inline(never)]
    fn deep(self, word: u64) -> u64 {
        let mut ones = word as u32 & (u32::MAX << (64 - DIGITS));
        let mut sum = u64::from(ones);
        while ones != 0 {
            let length = 64 - ones.trailing_zeros();
            sum ^= hash(self.key, (word >> (64 - length)) | (1 << length)) >> length;
            ones &= ones - 1;
        }
        sum
    }

    #[inline(always)]
    fn write<S: Simd>(self, simd: S, columns: &[u64], start: u64, out: &mut [f64]) {
        let offsets = first_group(simd, columns);
        let varying = columns[..5].iter().fold(0, |any, column| any | column);
        let early = simd.narrow_u64x8(offsets[0] >> 32, offsets[1] >> 32);
        let late = simd.narrow_u64x8(offsets[2] >> 32, offsets[3] >> 32);
        for_net_groups(
            columns,
            start,
            out,
            #[inline(always)]
            |word| -> [f64x8<S>; 4] {
                let (head, ones) = ((word >> 32) as u32, word | varying);
                let digits = [early ^ head, late ^ head];
                let mut words =
                    self.scramble(simd, digits, (ones >> 32) as u32, (varying >> 32) as u32);
                if ones as u32 != 0 {
                    words = quarters!(|quarter| {
                        let deep = offsets[quarter].to_array().map(|it| self.deep(word ^ it));
                        words[quarter] ^ u64x8::load_array_ref(simd, &deep)
                    });
                }
                quarters!(|quarter| to_units(words[quarter], MIDDLE))
            },
        );
    }
}

impl PointSet for NestedNet {
    shape_of!(net);

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        let (tree, columns) = (Tree::new(self.keys[coordinate]), self.net.matrix(coordinate));
        dispatch!(cpu::simd_level(), simd => tree.write(simd, columns, start, out));
    }
}

impl Randomization<DigitalNet> for NestedUniformScramble {
    type Output = NestedNet;

    fn randomize<G: Generator + ?Sized>(&self, set: &DigitalNet, generator: &mut G) -> NestedNet {
        NestedNet { net: set.clone(), keys: draw_words(set.dimension(), generator) }
    }
}

impl Randomization<Sobol> for NestedUniformScramble {
    type Output = NestedNet;

    fn randomize<G: Generator + ?Sized>(&self, set: &Sobol, generator: &mut G) -> NestedNet {
        self.randomize(set.as_ref(), generator)
    }
}
