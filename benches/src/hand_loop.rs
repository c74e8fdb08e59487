//! The loop that a user would write by hand.

use std::hint::black_box;

use rand::SeedableRng;
use rand::rngs::SmallRng;

use crate::Result;
use crate::contest::Work;

/// The mean of `samples` draws, and its standard error, from plain sums.
#[inline]
pub(crate) fn mean(samples: u64, mut draw: impl FnMut(&mut SmallRng) -> f64) -> Result<Work> {
    let mut generator = SmallRng::seed_from_u64(black_box(42));
    let mut sum = 0.0;
    let mut squares = 0.0;
    for _ in 0..samples {
        let value = draw(&mut generator);
        sum += value;
        squares += value * value;
    }
    let count = samples as f64;
    black_box(((squares - sum * sum / count) / (count - 1.0) / count).sqrt());
    Ok(Work::new(samples, sum / count))
}

/// `SmallRng` under a type for each loop. A sampler such as the ziggurat is inlined only where it
/// has one caller, as it has in a program with one hand-written loop.
pub(crate) struct Inlined<const LOOP: u8>(pub(crate) SmallRng);

impl<const LOOP: u8> rand::TryRng for Inlined<LOOP> {
    type Error = std::convert::Infallible;

    #[inline(always)]
    fn try_next_u32(&mut self) -> std::result::Result<u32, Self::Error> {
        self.0.try_next_u32()
    }

    #[inline(always)]
    fn try_next_u64(&mut self) -> std::result::Result<u64, Self::Error> {
        self.0.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> std::result::Result<(), Self::Error> {
        self.0.try_fill_bytes(bytes)
    }
}
