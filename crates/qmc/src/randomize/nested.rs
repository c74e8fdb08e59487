//! The nested uniform scramble in base 2.
//!
//! Each digit must be flipped by a random bit of its own for every value of the digits before it.
//! The 31 bits for the first five digits are one word. After those, each prefix that ends in a 1
//! has a random word, which is added to all later digits. A longer prefix is such a prefix followed
//! by zeros, so its flip includes a bit that no shorter prefix uses, and the flips are independent.
//! That costs one hash for each 1 digit, and a Sobol' point has few.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, u8x16, u8x64, u32x16, u64x8};
use lowvar_core::rng::{Generator, cpu};

use super::{NestedUniformScramble, Randomization, hash};
use crate::digital_net::DIGITS;
use crate::point_set::{check_fill, shape_of};
use crate::transpose::rows_from_columns;
use crate::walk::{GROUP, MIDDLE, combine, first_group, for_net_groups, quarters, to_units};
use crate::{DigitalNet, Error, PointSet, Sobol};

/// Digits 6 to 31 of 32. Derived: the first five have their own word, and the last has no digit
/// after it to flip.
const MIDDLE_DIGITS: u32 = 0x07ff_fffe;
/// The points of two groups, which differ only by the first six columns.
const PAIR: usize = 2 * GROUP;

/// A base-2 net after a [`NestedUniformScramble`].
#[derive(Clone, Debug)]
pub struct NestedNet {
    net: DigitalNet,
    trees: Vec<Tree>,
}

/// The random bits of one coordinate.
#[derive(Clone, Copy, Debug)]
struct Tree {
    key: u64,
    /// The flips of the first five digits, in a byte's high bits, for each value of the first four.
    top: [u8; 16],
    /// Keys for digits 6 to 32, and for later ones.
    middle: [u32; 2],
    tail: [u32; 2],
}

/// A keyed hash, with the multipliers of Wellons's `lowbias32`. Its low bits need [`finish`].
#[inline(always)]
fn mix<S: Simd>(key: [u32; 2], nodes: u32x16<S>) -> u32x16<S> {
    let words = (nodes + key[0]) * 0x7feb_352d;
    (words ^ (words >> 15) ^ key[1]) * 0x846c_a68b
}

/// The hash's last step. It commutes with shifts and sums, so one does for many hashes.
#[inline(always)]
fn finish<S: Simd>(words: u32x16<S>) -> u32x16<S> {
    words ^ (words >> 16)
}

impl Tree {
    fn new(key: u64) -> Self {
        let halves = |word: u64| [word as u32, (word >> 32) as u32];
        // Nodes are numbered as in a heap: a 1, then the prefix.
        let nodes = hash(key, 2);
        let top = std::array::from_fn(|prefix| {
            let flip = |level: usize| (nodes >> (31 - ((16 + prefix) >> (4 - level)))) as u8 & 1;
            (0..5).fold(0, |flips, level| flips | (flip(level) << (7 - level)))
        });
        Self { key, top, middle: halves(hash(key, 0)), tail: halves(hash(key, 1)) }
    }

    /// The scrambled words of points with only 32 digits. `ones` has each digit that is 1 in any
    /// point, and `varying` each that is not the same in all.
    #[inline(always)]
    fn scramble<S: Simd, const N: usize>(
        &self,
        simd: S,
        digits: [u32x16<S>; N],
        ones: u32,
        varying: u32,
    ) -> [[u64x8<S>; 2]; N] {
        // The first five digits have a word whatever they end in.
        let mut sums = digits;
        for sum in &mut sums {
            *sum = mix(self.middle, (*sum >> 27) | 32) >> 5;
        }
        let mut ones = ones & MIDDLE_DIGITS;
        while ones != 0 {
            // `after` digits follow this one. The prefix up to it is hashed to their flips, in the
            // points where it is 1.
            let after = ones.trailing_zeros();
            let key = [self.middle[0].wrapping_add(1 << (32 - after)), self.middle[1]];
            let rest = u32x16::splat(simd, after);
            let length = u32x16::splat(simd, 32 - after);
            for part in 0..N {
                let prefixes = digits[part] >> rest;
                let mut flips = mix(key, prefixes) >> length;
                if (varying >> after) & 1 == 1 {
                    flips *= prefixes & 1;
                }
                sums[part] ^= flips;
            }
            ones &= ones - 1;
        }
        let top = u8x64::block_splat(u8x16::load_array_ref(simd, &self.top));
        let mut words = [[u64x8::splat(simd, 0); 2]; N];
        for part in 0..N {
            words[part] = self.extend(top, digits[part], sums[part]);
        }
        words
    }

    /// Flips the first 32 digits, and appends 32 random ones.
    #[inline(always)]
    fn extend<S: Simd>(&self, top: u8x64<S>, digits: u32x16<S>, sums: u32x16<S>) -> [u64x8<S>; 2] {
        let indices: u8x64<S> = ((digits >> 4) & 0x0f00_0000).bitcast();
        let first: u32x16<S> = top.swizzle_dyn_within_blocks(indices).bitcast();
        let heads = digits ^ (first & 0xff00_0000) ^ finish(sums);
        // The scrambled digits still identify the prefix.
        let high = heads.widen();
        let low = finish(mix(self.tail, heads)).widen();
        [(high.0 << 32) | low.0, (high.1 << 32) | low.1]
    }

    /// What a word's digits past the 32nd add: themselves, and the flips they cause.
    #[inline(never)]
    fn deep(&self, word: u64) -> u64 {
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
    fn write<S: Simd>(&self, simd: S, columns: &[u64], start: u64, out: &mut [f64]) {
        let offsets = first_group(simd, columns);
        let varying = columns[..6].iter().fold(0, |any, column| any | column);
        let early = simd.narrow_u64x8(offsets[0] >> 32, offsets[1] >> 32);
        let late = simd.narrow_u64x8(offsets[2] >> 32, offsets[3] >> 32);

        // The loop over digits ends where the processor cannot foresee, so two groups share it.
        // With narrower vectors they do not fit the registers, and that costs more.
        let paired = size_of::<S::u32s>() >= size_of::<u32x16<S>>();
        let mut done = 0;
        let mut index = 0;
        let mut word = 0;
        while let Some(pair) = out[done..].first_chunk_mut::<PAIR>().filter(|_| paired) {
            let first = start + done as u64;
            word ^= combine(columns, index ^ first);
            index = first;
            let ones = word | varying;
            if !first.is_multiple_of(PAIR as u64) || ones as u32 != 0 {
                break;
            }
            let head = (word >> 32) as u32;
            let next = ((word ^ columns[5]) >> 32) as u32;
            let digits = [early ^ head, late ^ head, early ^ next, late ^ next];
            let words = self.scramble(simd, digits, (ones >> 32) as u32, (varying >> 32) as u32);
            for (eight, &words) in pair.as_chunks_mut().0.iter_mut().zip(words.as_flattened()) {
                to_units(words, MIDDLE).store_array(eight);
            }
            done += PAIR;
        }

        // What is left is short, unaligned, or has more than 32 digits.
        for_net_groups(
            columns,
            start + done as u64,
            &mut out[done..],
            #[inline(always)]
            |word| -> [f64x8<S>; 4] {
                let head = (word >> 32) as u32;
                let ones = word | varying;
                let digits = [early ^ head, late ^ head];
                let [[a, b], [c, d]] =
                    self.scramble(simd, digits, (ones >> 32) as u32, (varying >> 32) as u32);
                let mut words = [a, b, c, d];
                // Few samples have digits past the 32nd, so those take a scalar path.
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
        let tree = &self.trees[coordinate];
        let columns = self.net.matrix(coordinate);
        dispatch!(cpu::simd_level(), simd => tree.write(simd, columns, start, out));
    }

    fn fill_rows(&self, range: Range<u64>, out: &mut [f64]) -> Result<(), Error> {
        check_fill(self, &range, out)?;
        dispatch!(cpu::simd_level(), simd => rows_from_columns(
            simd,
            self.dimension(),
            range.start,
            out,
            #[inline(always)]
            |coordinate, start, column| {
                self.trees[coordinate].write(simd, self.net.matrix(coordinate), start, column);
            },
        ));
        Ok(())
    }
}

impl Randomization<DigitalNet> for NestedUniformScramble {
    type Output = NestedNet;

    fn randomize<G: Generator + ?Sized>(&self, set: &DigitalNet, generator: &mut G) -> NestedNet {
        let trees = (0..set.dimension()).map(|_| Tree::new(generator.next_u64())).collect();
        NestedNet { net: set.clone(), trees }
    }
}

impl Randomization<Sobol> for NestedUniformScramble {
    type Output = NestedNet;

    fn randomize<G: Generator + ?Sized>(&self, set: &Sobol, generator: &mut G) -> NestedNet {
        self.randomize(set.as_ref(), generator)
    }
}
