//! The shift modulo 1 and the baker's transform, which apply to any set.

use lowvar_core::math;
use lowvar_core::rng::Generator;

use super::{Randomization, draw_words};
use crate::PointSet;
use crate::point_set::shape_of;
use crate::walk::{CORNER, MIDDLE, to_unit, to_word};

/// Adds one uniform vector to every point, modulo 1.
///
/// It is the randomisation for a [`Lattice`](crate::Lattice). It gives unbiased estimates with any
/// set, but a shifted net is no longer a net. It draws one word a coordinate. From Cranley and
/// Patterson, "Randomization of number theoretic methods for multiple integration" (1976).
///
/// ```
/// use lowvar_qmc::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_qmc::{Lattice, PointSet, Randomization, Shift};
///
/// let shifted = Shift.randomize(&Lattice::new(2)?, &mut Xoshiro256x8::seed_from_u64(1));
/// let points = shifted.points(0..2)?;
/// assert_eq!((points[[0, 0]] - points[[1, 0]]).abs(), 0.5);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(alias = "Cranley-Patterson")]
pub struct Shift;

/// A set after a [`Shift`].
#[derive(Clone, Debug)]
pub struct Shifted<P> {
    set: P,
    shifts: Vec<u64>,
}

impl<P: PointSet + Clone> Randomization<P> for Shift {
    type Output = Shifted<P>;

    fn randomize<G: Generator + ?Sized>(&self, set: &P, generator: &mut G) -> Shifted<P> {
        Shifted { set: set.clone(), shifts: draw_words(set.dimension(), generator) }
    }
}

impl<P: PointSet> PointSet for Shifted<P> {
    shape_of!(set);

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        self.set.write_column(coordinate, start, out);
        shift(self.shifts[coordinate], out);
    }
}

fn shift(by: u64, values: &mut [f64]) {
    math::map_in_place(values, |x| to_unit(to_word(x, CORNER).wrapping_add(by), MIDDLE));
}

/// Another randomisation, then the baker's (tent) transform u -> 1 - |2u - 1| of each coordinate.
///
/// The fold makes an integrand periodic. With a shifted lattice, that improves the variance on
/// smooth integrands from about n^-2 to about n^-4. It does not help one that is already periodic.
/// From Hickernell, "Obtaining O(N^(-2+ε)) convergence for lattice quadrature rules" (2002).
///
/// ```
/// use lowvar_qmc::rng::{SeedableRng, Xoshiro256x8};
/// use lowvar_qmc::{Baker, Lattice, PointSet, Randomization, Shift};
///
/// let folded = Baker(Shift).randomize(&Lattice::new(1)?, &mut Xoshiro256x8::seed_from_u64(1));
/// let mean = folded.points(0..1024)?.mapv(|u| u * u).sum() / 1024.0;
/// assert!((mean - 1.0 / 3.0).abs() < 1e-6);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(alias = "tent transform")]
pub struct Baker<R>(pub R);

/// A randomised set after the [`Baker`] transform.
#[derive(Clone, Debug)]
pub struct Folded<P>(P);

impl<P, R: Randomization<P>> Randomization<P> for Baker<R> {
    type Output = Folded<R::Output>;

    fn randomize<G: Generator + ?Sized>(&self, set: &P, generator: &mut G) -> Self::Output {
        Folded(self.0.randomize(set, generator))
    }
}

impl<P: PointSet> PointSet for Folded<P> {
    shape_of!(0);

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        self.0.write_column(coordinate, start, out);
        fold(out);
    }
}

/// Folding the digits, not the number, permutes the 2^52 cells, so no bit is lost.
fn fold(values: &mut [f64]) {
    math::map_in_place(values, |x| {
        let word = to_word(x, MIDDLE);
        to_unit((word << 1) ^ (word >> 63).wrapping_neg(), MIDDLE)
    });
}
