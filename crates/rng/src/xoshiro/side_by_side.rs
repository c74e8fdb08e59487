//! One generator for each of many replications, stepped together.

use fearless_simd::dispatch;

use super::{LANES, Xoshiro256x8, fill_rounds};
use crate::cpu;
use crate::splitmix::{GOLDEN, mix};

/// The first lanes of up to `N` substreams, a multiple of 8. Not part of the stable API.
///
/// A substream's eight lanes give eight draws of one replication at a time. Paths in vector lanes
/// need one draw of each of many replications, so each takes only its substream's first lane: draws
/// 0, 8, 16 and so on.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct SideBySide<const N: usize> {
    /// `words[w][p]` is word `w` of the generator at place `p`.
    words: [[u64; N]; 4],
}

impl<const N: usize> Default for SideBySide<N> {
    fn default() -> Self {
        Self { words: [[0; N]; 4] }
    }
}

impl<const N: usize> SideBySide<N> {
    /// Starts the first `count` places at the substreams from `first` on.
    pub fn start(&mut self, generator: &Xoshiro256x8, first: u64, count: usize) {
        let key = generator.stream_key;
        cpu::vectorize(
            #[inline(always)]
            move || {
                for (word, row) in self.words.iter_mut().enumerate() {
                    let mut offset = first.wrapping_mul(GOLDEN).wrapping_add(key[(word + 1) % 4]);
                    for place in &mut row[..count] {
                        *place = mix(key[word] ^ mix(offset)) | u64::from(word == 0);
                        offset = offset.wrapping_add(GOLDEN);
                    }
                }
            },
        );
    }

    /// The state at a place.
    #[inline(always)]
    pub fn get(&self, place: usize) -> [u64; 4] {
        [self.words[0][place], self.words[1][place], self.words[2][place], self.words[3][place]]
    }

    /// Puts a state at a place.
    #[inline(always)]
    pub fn set(&mut self, place: usize, state: [u64; 4]) {
        for (row, word) in self.words.iter_mut().zip(state) {
            row[place] = word;
        }
    }

    /// Fills each of `rows` in turn with the next uniform of each of the first `count` places, and of
    /// as many more as make whole vectors.
    pub fn draw(&mut self, rows: &mut [[f64; N]], count: usize) {
        dispatch!(cpu::simd_level(), simd => {
            for first in (0..count.min(N)).step_by(LANES) {
                let mut lanes = [[0; LANES]; 4];
                for (lanes, words) in lanes.iter_mut().zip(&self.words) {
                    *lanes = words.as_chunks().0[first / LANES];
                }
                for row in rows.iter_mut() {
                    fill_rounds(simd, &mut lanes, &mut row.as_chunks_mut().0[first / LANES..][..1]);
                }
                for (lanes, words) in lanes.iter().zip(&mut self.words) {
                    words.as_chunks_mut().0[first / LANES] = *lanes;
                }
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Generator, SeedableRng, Streams};

    #[test]
    fn a_place_gives_every_eighth_draw_of_its_substream() {
        let generator = Xoshiro256x8::seed_from_u64(3).stream(9);
        let mut places = SideBySide::<16>::default();
        places.start(&generator, 40, 11);
        let mut substreams: Vec<_> = (40..51).map(|index| generator.substream(index)).collect();
        let mut rows = [[0.0; 16]; 5];
        places.draw(&mut rows[..2], 11);
        places.draw(&mut rows[2..], 11);
        for uniforms in rows {
            for (uniform, substream) in uniforms.iter().zip(&mut substreams) {
                assert_eq!(*uniform, [(); 8].map(|()| substream.uniform())[0]);
            }
        }
    }
}
