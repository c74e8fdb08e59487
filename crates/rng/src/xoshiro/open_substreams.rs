//! Several substreams that are read in turn, each in its own order.

use fearless_simd::dispatch;

use super::{LANES, Xoshiro256x8, fill_rounds, start_lanes};
use crate::cpu;

/// `N` places, each of which reads a substream of one generator. Not part of the stable API.
///
/// One call draws for them all, so the choice of vector instructions is made once.
#[doc(hidden)]
#[derive(Clone, Debug)]
#[repr(align(64))]
pub struct OpenSubstreams<const N: usize> {
    states: [[[u64; LANES]; 4]; N],
    stream_key: [u64; 4],
}

impl<const N: usize> OpenSubstreams<N> {
    /// Every place is at the start of substream 0.
    pub fn new(generator: &Xoshiro256x8) -> Self {
        let stream_key = generator.stream_key;
        Self { states: [Xoshiro256x8::at(generator.seed, stream_key, 0).lanes; N], stream_key }
    }

    /// Moves a place to the start of a substream.
    #[inline]
    pub fn open(&mut self, place: usize, substream: u64) {
        let state = &mut self.states[place];
        dispatch!(cpu::simd_level(), simd => *state = start_lanes(simd, self.stream_key, substream));
    }

    /// Writes the next `DRAWS` uniforms of each place, which must be a multiple of 8.
    pub fn draw<const DRAWS: usize>(&mut self, uniforms: &mut [[f64; DRAWS]; N]) {
        const { assert!(DRAWS.is_multiple_of(LANES)) };
        dispatch!(cpu::simd_level(), simd => {
            for (state, row) in self.states.iter_mut().zip(uniforms) {
                fill_rounds(simd, state, row.as_chunks_mut().0);
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{Generator, SeedableRng, Streams};

    #[test]
    fn each_place_gives_its_substream_in_order() {
        let generator = Xoshiro256x8::seed_from_u64(3).stream(9);
        let mut places = OpenSubstreams::<3>::new(&generator);
        let mut substreams = [0; 3].map(|index| generator.substream(index));
        let mut uniforms = [[0.0; 16]; 3];
        for (place, index) in [(1, 40), (2, 7), (1, 41), (0, u64::MAX)] {
            places.open(place, index);
            substreams[place] = generator.substream(index);
            places.draw(&mut uniforms);
            assert_eq!(uniforms, substreams.each_mut().map(|it| [(); 16].map(|()| it.uniform())));
        }
    }
}
