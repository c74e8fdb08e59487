//! Pairs of standard normals from polar coordinates.

use std::f64::consts::TAU;

use lowvar_core::math::ln;
use lowvar_core::rng::Generator;

use crate::Error;

/// The most trials of the polar method. Chosen, not tuned: a sound generator misses the disc this
/// many times in a row with probability 1e-67.
const POLAR_TRIALS: u64 = 100;

/// Two independent standard normals from exactly two uniforms, by Box and Muller's transform.
///
/// [`Normal`](crate::Normal) is faster, and monotone in its uniform.
///
/// ```
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
///
/// let [x, y] = lowvar_sampling::box_muller(&mut Xoshiro256x8::seed_from_u64(1));
/// assert!(x.hypot(y) < 8.6);
/// ```
#[inline]
pub fn box_muller(generator: &mut (impl Generator + ?Sized)) -> [f64; 2] {
    let radius = (-2.0 * ln(generator.uniform())).sqrt();
    let (sine, cosine) = libm::sincos(TAU * generator.uniform());
    [radius * cosine, radius * sine]
}

/// Two independent standard normals by Marsaglia's polar method, which takes the angle from a point
/// in the unit disc. A trial takes two uniforms and succeeds with probability π / 4.
///
/// ```
/// use lowvar_sampling::rng::{SeedableRng, Xoshiro256x8};
///
/// let [x, y] = lowvar_sampling::polar(&mut Xoshiro256x8::seed_from_u64(1))?;
/// assert!(x.hypot(y) < 12.1);
/// # Ok::<(), lowvar_sampling::Error>(())
/// ```
///
/// # Errors
/// If 100 trials in a row fail, which only a broken generator does.
#[inline]
pub fn polar(generator: &mut (impl Generator + ?Sized)) -> Result<[f64; 2], Error> {
    for _ in 0..POLAR_TRIALS {
        let [x, y] = [(); 2].map(|()| 2.0 * generator.uniform() - 1.0);
        let square = x * x + y * y;
        if 0.0 < square && square < 1.0 {
            let scale = (-2.0 * ln(square) / square).sqrt();
            return Ok([x * scale, y * scale]);
        }
    }
    Err(Error::budget_exhausted("the polar method", POLAR_TRIALS, "check the generator"))
}
