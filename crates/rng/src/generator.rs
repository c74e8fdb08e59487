//! The source of uniforms that all of lowvar draws from.

use rand_core::Rng;

/// A source of uniform random numbers strictly inside (0, 1).
///
/// Both methods are provided from [`Rng::next_u64`], so an empty `impl` makes any `rand_core`
/// generator usable.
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
}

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
