//! Arithmetic modulo any number up to 2^64, and residues as uniforms and words.

use crate::generator::LEAST_UNIFORM;
use crate::{Capacity, Error};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Modulus {
    /// The largest residue, which fits a word even when the modulus does not.
    pub(crate) largest: u64,
}

impl Modulus {
    pub(crate) fn new(generator: &'static str, modulus: u128) -> Result<Self, Error> {
        if !(2..=1 << 64).contains(&modulus) {
            let cause = format!("{modulus} is not between 2 and 2^64");
            return Err(Error::invalid(generator, "modulus", cause));
        }
        Ok(Self { largest: (modulus - 1) as u64 })
    }

    /// Confirms that a parameter is a residue.
    pub(crate) fn check(
        self,
        generator: &'static str,
        name: &'static str,
        value: u64,
    ) -> Result<u64, Error> {
        if value > self.largest {
            let cause = format!("{value} is not below the modulus, {}", self.get());
            return Err(Error::invalid(generator, name, cause));
        }
        Ok(value)
    }

    #[inline(always)]
    pub(crate) fn get(self) -> u128 {
        u128::from(self.largest) + 1
    }

    #[inline(always)]
    pub(crate) fn is_power_of_two(self) -> bool {
        self.largest & self.largest.wrapping_add(1) == 0
    }

    /// Whether a product of residues fits a word.
    #[inline(always)]
    pub(crate) fn is_narrow(self) -> bool {
        self.largest >> 32 == 0
    }

    pub(crate) fn reduce(self, word: u64) -> u64 {
        (u128::from(word) % self.get()) as u64
    }

    /// `a * b + c`, for residues.
    #[inline(always)]
    pub(crate) fn mul_add(self, a: u64, b: u64, c: u64) -> u64 {
        if self.is_power_of_two() {
            a.wrapping_mul(b).wrapping_add(c) & self.largest
        } else if self.is_narrow() {
            (a * b + c) % (self.largest + 1)
        } else {
            ((u128::from(a) * u128::from(b) + u128::from(c)) % self.get()) as u64
        }
    }

    /// The `quotient` that [`narrow_mul_add`](Self::narrow_mul_add) needs for `factor`.
    pub(crate) fn quotient(self, factor: u64) -> u32 {
        ((u128::from(factor) << 32) / self.get()) as u32
    }

    /// `factor * x + c` for a narrow modulus, by Shoup's method, which vectorises as it never divides.
    #[inline(always)]
    pub(crate) fn narrow_mul_add(self, factor: u32, quotient: u32, x: u64, c: u64) -> u64 {
        let x = x & 0xffff_ffff;
        let modulus = (self.largest & 0xffff_ffff) + 1;
        // The estimate is at most one short, so the sum is below three times the modulus.
        let estimate = u64::from(quotient).wrapping_mul(x) >> 32;
        let product = u64::from(factor).wrapping_mul(x);
        let sum = product.wrapping_sub(estimate.wrapping_mul(modulus)).wrapping_add(c);
        let sum = sum.min(sum.wrapping_sub(modulus));
        sum.min(sum.wrapping_sub(modulus))
    }

    /// `residue / modulus`, with 0 taken as one half, and kept 2^-53 clear of 0 and 1.
    #[inline(always)]
    pub(crate) fn uniform(self, residue: u64) -> f64 {
        let ratio = (residue as f64).max(0.5) / (self.largest as f64 + 1.0);
        ratio.clamp(LEAST_UNIFORM, 1.0 - LEAST_UNIFORM)
    }

    /// The residues that it takes to make 32 bits.
    #[inline(always)]
    pub(crate) fn digits(self) -> u32 {
        32_u32.div_ceil(self.get().ilog2())
    }

    /// The first 32 bits of a fraction whose digits come from `next`, least significant first.
    #[inline(always)]
    pub(crate) fn word(self, mut next: impl FnMut() -> u64) -> u32 {
        (0..self.digits()).fold(0, |word, _| match next() {
            digit if self.largest < u32::MAX.into() => {
                ((digit << 32 | u64::from(word)) / (self.largest + 1)) as u32
            }
            digit => ((u128::from(digit) << 32 | u128::from(word)) / self.get()) as u32,
        })
    }

    /// What a run may use of `layout`, at `steps` steps a uniform. It counts a word as two uniforms.
    pub(crate) fn usable(self, layout: Capacity, steps: u32) -> Capacity {
        let length = layout.substream_length() / u64::from(steps.max(self.digits().div_ceil(2)));
        Capacity::new(layout.streams(), layout.substreams(), length)
    }
}
