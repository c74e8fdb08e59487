//! The source of uniforms that all of lowvar draws from.

use rand_core::Rng;

/// A source of uniform random numbers strictly inside (0, 1).
///
/// Both methods are provided from [`Rng::next_u64`], so an empty `impl` makes any `rand_core`
/// generator usable. For a type from another crate, see [`Adaptor`](crate::Adaptor).
pub trait Generator: Rng {
    /// The next uniform. It is never 0 or 1, so its logarithm and normal quantile are finite.
    #[inline]
    fn uniform(&mut self) -> f64 {
        open_unit(self.next_u64())
    }

    /// Fills `out` with exactly the values that as many calls of [`uniform`](Self::uniform) give.
    fn fill_uniform(&mut self, out: &mut [f64]) {
        out.fill_with(|| self.uniform());
    }

    /// Takes the next uniform and returns its normal quantile, if this generator makes those in bulk.
    /// Otherwise it takes nothing. Not part of the stable API.
    #[doc(hidden)]
    #[inline]
    fn prefetched_normal(&mut self) -> Option<f64> {
        None
    }
}

impl<G: Generator + ?Sized> Generator for &mut G {
    #[inline]
    fn uniform(&mut self) -> f64 {
        (**self).uniform()
    }

    #[inline]
    fn fill_uniform(&mut self, out: &mut [f64]) {
        (**self).fill_uniform(out);
    }

    #[inline]
    fn prefetched_normal(&mut self) -> Option<f64> {
        (**self).prefetched_normal()
    }
}

/// A generator that skips ahead in time that grows as the logarithm of the distance.
///
/// ```
/// use lowvar_rng::{Advance, Mt19937, Rng};
///
/// let mut twister = Mt19937::new(5489);
/// twister.advance(9999);
/// assert_eq!(twister.next_u32(), 4_123_659_995); // the value that the C++ standard requires
/// ```
pub trait Advance {
    /// Moves on as if the generator had taken `steps` steps.
    ///
    /// A step is one [`Generator::uniform`], unless the generator says otherwise.
    fn advance(&mut self, steps: u128);
}

/// Implements `rand_core`'s traits from an expression for the next word of the given width.
macro_rules! words {
    ($name:ty, u32, |$this:ident| $word:expr) => {
        $crate::generator::words!(@both $name, $this, try_next_u32, Ok($word), rand_core::utils::next_u64_via_u32($this));
    };
    ($name:ty, u64, |$this:ident| $word:expr) => {
        $crate::generator::words!(@both $name, $this, try_next_u64, Ok(($word >> 32) as u32), Ok($word));
    };
    (@both $name:ty, $this:ident, $native:ident, $narrow:expr, $wide:expr) => {
        impl rand_core::TryRng for $name {
            type Error = rand_core::Infallible;

            #[inline]
            fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
                let $this = self;
                $narrow
            }

            #[inline]
            fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
                let $this = self;
                $wide
            }

            fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
                rand_core::utils::fill_bytes_via_next_word(bytes, || self.$native())
            }
        }
    };
}
pub(crate) use words;

/// The least uniform. It and one minus it are both exact, and strictly inside (0, 1).
pub(crate) const LEAST_UNIFORM: f64 = f64::EPSILON / 2.0;

/// Maps the top 52 bits `k` of a word to (k + 1/2) / 2^52.
///
/// These midpoints lie strictly inside (0, 1), and `1 - u` is exactly another of them.
///
/// ```
/// use lowvar_rng::open_unit;
///
/// assert_eq!(open_unit(0), f64::EPSILON / 2.0);
/// assert_eq!(open_unit(u64::MAX), 1.0 - f64::EPSILON / 2.0);
/// ```
#[inline(always)]
pub fn open_unit(word: u64) -> f64 {
    // Setting the exponent gives 1 + k / 2^52 without a conversion that AVX2 lacks.
    f64::from_bits(1f64.to_bits() | (word >> 12)) - (1.0 - f64::EPSILON / 2.0)
}

/// Implements `TryRng` for a tuple struct by the generator in its first field.
macro_rules! forward_words {
    () => {
        type Error = rand_core::Infallible;

        #[inline]
        fn try_next_u32(&mut self) -> Result<u32, Self::Error> {
            self.0.try_next_u32()
        }

        #[inline]
        fn try_next_u64(&mut self) -> Result<u64, Self::Error> {
            self.0.try_next_u64()
        }

        fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Self::Error> {
            self.0.try_fill_bytes(bytes)
        }
    };
}
pub(crate) use forward_words;
