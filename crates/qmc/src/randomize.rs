//! Randomisations: each makes every point uniform and keeps the structure of the set.

mod any_base;
mod linear;
mod nested;
mod shift;

pub use any_base::ScrambledDigits;
pub use linear::ScrambledNet;
use lowvar_core::rng::Generator;
pub use nested::NestedNet;
pub use shift::{Baker, Folded, Shift, Shifted};

use crate::PointSet;

/// A way to randomise sets of type `P`.
///
/// Every point of the result is uniform on the cube and strictly inside it. The result depends only
/// on what is drawn here, not on which points are asked for later, so a sample can be extended.
/// The built-in randomisations draw a fixed number of words for each coordinate in turn.
///
/// ```
/// use lowvar_qmc::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_qmc::{DigitalShift, PointSet, Randomization, Sobol};
///
/// let (sobol, mut generator) = (Sobol::new(4)?, Xoshiro256x8::seed_from_u64(1));
/// let first = DigitalShift.randomize(&sobol, &mut generator);
/// let second = DigitalShift.randomize(&sobol, &mut generator);
/// assert_ne!(first.points(0..8)?, second.points(0..8)?);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a randomisation of `{P}`",
    note = "`Shift` and `Baker(Shift)` apply to any set; the scrambles need a digital set"
)]
#[doc(alias("RQMC", "randomisation"))]
pub trait Randomization<P> {
    /// The randomised set.
    type Output: PointSet;

    /// One randomised copy of `set`, independent of earlier ones from the same generator.
    fn randomize<G: Generator + ?Sized>(&self, set: &P, generator: &mut G) -> Self::Output;
}

/// Adds a random digit, modulo the base, to each digit of each coordinate.
///
/// It is the cheapest randomisation that keeps a net a net, but on smooth integrands its variance
/// falls only as about n^-2, where a scramble's falls as n^-3. It draws one word a coordinate. See
/// L'Ecuyer and Lemieux, "Recent advances in randomized quasi-Monte Carlo methods" (2002).
///
/// [`Randomization`] has an example.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DigitalShift;

/// Multiplies each coordinate's digits by a random lower-triangular matrix, then applies a
/// [`DigitalShift`].
///
/// It has the variance of Owen's scramble, and in base 2 the speed of an unscrambled net. On smooth
/// integrands most of that variance comes from rare bad matrices: the typical error is smaller than
/// under Owen's scramble, and the errors are far from normal. It draws two words a coordinate in
/// base 2, and one in other sets. From Matoušek, "On the L2-discrepancy for anchored boxes" (1998).
///
/// The [crate's example](crate) uses it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(alias = "LMS")]
pub struct LinearMatrixScramble;

/// Owen's scramble: permutes each digit at random, with an independent permutation for every value
/// of the digits before it.
///
/// Its errors are closer to normal than a [`LinearMatrixScramble`]'s, at the same variance, so
/// intervals from few replicates are more reliable. It costs more for each point. The whole tree of
/// permutations is used, each drawn from a hash of its place in the tree, and one word is drawn for
/// each coordinate. From Owen, "Randomly permuted (t,m,s)-nets and (t,s)-sequences" (1995).
///
/// ```
/// use lowvar_qmc::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_qmc::{Faure, NestedUniformScramble, PointSet, Randomization};
///
/// let mut generator = Xoshiro256x8::seed_from_u64(1);
/// let points = NestedUniformScramble.randomize(&Faure::new(3)?, &mut generator).points(0..9)?;
/// let in_corner = points.rows().into_iter().filter(|u| 3.0 * u[0].max(u[2]) < 1.0);
/// assert_eq!(in_corner.count(), 1);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(alias("Owen scrambling", "NUS"))]
pub struct NestedUniformScramble;

/// Permutes digits at random, with one permutation for each coordinate and digit position.
///
/// It is the usual randomisation of [`Halton`](crate::Halton) points, whose correlation between
/// large bases it breaks up, and it applies to [`Faure`](crate::Faure) points too. It draws one
/// word a coordinate. See Owen, "A randomized Halton algorithm in R" (2017).
///
/// ```
/// use lowvar_qmc::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_qmc::{DigitPermutation, Halton, PointSet, Randomization};
///
/// let mut generator = Xoshiro256x8::seed_from_u64(1);
/// let points = DigitPermutation.randomize(&Halton::new(30)?, &mut generator).points(0..1000)?;
/// assert!((points.column(29).sum() / 1000.0 - 0.5).abs() < 0.01);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct DigitPermutation;

/// Word `counter` of the SplitMix64 sequence that starts at `key`. Scrambles take their random
/// digits from here, so they store one key a coordinate and reach any digit at once.
#[inline(always)]
pub(crate) fn hash(key: u64, counter: u64) -> u64 {
    let mut word = key.wrapping_add(counter.wrapping_add(1).wrapping_mul(0x9e37_79b9_7f4a_7c15));
    word = (word ^ (word >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    word = (word ^ (word >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    word ^ (word >> 31)
}

/// One word for each coordinate.
fn draw_words<G: Generator + ?Sized>(dimension: usize, generator: &mut G) -> Vec<u64> {
    (0..dimension).map(|_| generator.next_u64()).collect()
}
