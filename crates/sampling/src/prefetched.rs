//! A generator's uniforms, drawn ahead in vector fills.

use lowvar_core::math;
use lowvar_core::rng::Generator;
use lowvar_core::rng::rand_core::{Infallible, TryRng};

/// The uniforms drawn at a time. Tuned on `cargo xtask bench`.
const AHEAD: usize = 128;
/// Derived: the numbers in the widest vector.
const VECTOR: usize = 8;

/// A generator whose single uniforms and normals cost one read, for lowvar's own loops over a chain's steps.
/// Not part of the stable API.
///
/// The uniforms are the generator's own, in order. Words come straight from the generator, past
/// the buffer, and uniforms left in the buffer at the end are lost.
#[doc(hidden)]
#[derive(Debug)]
pub struct Prefetched<'a, G: ?Sized> {
    generator: &'a mut G,
    uniforms: [f64; AHEAD],
    next: usize,
    /// The normal quantiles of the uniforms, which are worked out when the first is asked for.
    normals: [f64; AHEAD],
    /// How many of those there are: none or all.
    normals_end: usize,
}

impl<'a, G: Generator + ?Sized> Prefetched<'a, G> {
    /// Draws nothing until the first uniform is asked for.
    pub fn new(generator: &'a mut G) -> Self {
        Self {
            generator,
            uniforms: [0.0; AHEAD],
            next: AHEAD,
            normals: [0.0; AHEAD],
            normals_end: 0,
        }
    }

    #[cold]
    #[inline(never)]
    fn refill(&mut self) {
        self.generator.fill_uniform(&mut self.uniforms);
        self.normals_end = 0;
    }

    /// Readies the normals of the uniforms that are left, or of new ones.
    #[cold]
    #[inline(never)]
    fn make_normals(&mut self) {
        if self.next >= AHEAD {
            self.refill();
            self.next = 0;
        }
        // Whole vectors are quicker than the values left, so the range reaches back over used draws.
        let first = self.next - self.next % VECTOR;
        self.normals[first..].copy_from_slice(&self.uniforms[first..]);
        math::normal_quantile_in_place(&mut self.normals[first..]);
        self.normals_end = AHEAD;
    }
}

impl<G: Generator + ?Sized> TryRng for Prefetched<'_, G> {
    type Error = Infallible;

    #[inline]
    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        self.generator.try_next_u32()
    }

    #[inline]
    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        self.generator.try_next_u64()
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        self.generator.try_fill_bytes(bytes)
    }
}

impl<G: Generator + ?Sized> Generator for Prefetched<'_, G> {
    #[inline(always)]
    fn uniform(&mut self) -> f64 {
        let mut next = self.next;
        if next >= AHEAD {
            self.refill();
            next = 0;
        }
        self.next = next + 1;
        self.uniforms[next]
    }

    #[inline(always)]
    fn prefetched_normal(&mut self) -> Option<f64> {
        if self.next >= self.normals_end {
            self.make_normals();
        }
        self.next += 1;
        Some(self.normals[(self.next - 1) % AHEAD])
    }

    fn fill_uniform(&mut self, out: &mut [f64]) {
        let (waiting, fresh) = out.split_at_mut(out.len().min(AHEAD - self.next));
        waiting.copy_from_slice(&self.uniforms[self.next..][..waiting.len()]);
        self.next += waiting.len();
        if !fresh.is_empty() {
            self.generator.fill_uniform(fresh);
        }
    }
}
