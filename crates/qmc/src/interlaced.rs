//! Higher-order nets, by interlacing digits.

use lowvar_core::Error;
use lowvar_core::rng::{Generator, cpu};

use crate::digital_net::DIGITS;
use crate::walk::{CORNER, MIDDLE, to_unit, to_word};
use crate::{
    DigitalNet, DigitalShift, LinearMatrixScramble, NestedUniformScramble, PointSet, Randomization,
};

/// A higher-order net: each coordinate takes its digits in turn from `order` coordinates of a
/// base-2 net.
///
/// Scrambled, its variance falls as n^-(2 order + 1) on integrands with that many mixed
/// derivatives. The gain shows in a few dimensions only; in many, or on rough integrands, the plain
/// net is better. Scrambles are applied before interlacing, as that rate requires. From Dick,
/// "Higher order scrambled digital nets achieve the optimal rate of the root mean square error for
/// smooth integrands" (2011).
///
/// ```
/// use lowvar_qmc::{Interlaced, PointSet, Sobol};
///
/// let net = Interlaced::new(Sobol::new(6)?, 2)?;
/// assert_eq!(net.points(0..2)?.row(1).to_vec(), [0.75; 3]);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Interlaced<P = DigitalNet> {
    net: P,
    order: usize,
    /// Where in its cell the net puts a point.
    place: f64,
    /// The digits to move, and how far, to leave `order - 1` zeros after each.
    moves: [(u64, usize); 5],
}

impl Interlaced {
    /// The net of the given order, whose dimension is that of `net` divided by `order`.
    ///
    /// # Errors
    ///
    /// If `order` is not from 1 to 52, or does not divide the dimension of `net`.
    pub fn new(net: impl AsRef<DigitalNet>, order: usize) -> Result<Self, Error> {
        let net = net.as_ref().clone();
        if !(1..=DIGITS).contains(&order) || !net.dimension().is_multiple_of(order) {
            let dimension = net.dimension();
            let requirement =
                format_args!("must be from 1 to 52 and divide the net's dimension, {dimension}");
            return Err(Error::invalid("order", order, requirement));
        }
        // Digit r goes r (order - 1) places to the right, one bit of r at a time.
        let moves = [16, 8, 4, 2, 1].map(|bit| {
            let moving = (0..DIGITS.div_ceil(order)).filter(|digit| digit & bit != 0);
            let mask = moving.fold(0, |mask, digit| {
                mask | (1 << (63 - digit - (digit & !(2 * bit - 1)) * (order - 1)))
            });
            (mask, if mask == 0 { 0 } else { bit * (order - 1) })
        });
        Ok(Self { net, order, place: CORNER, moves })
    }
}

impl<P: PointSet> PointSet for Interlaced<P> {
    fn dimension(&self) -> usize {
        self.net.dimension() / self.order
    }

    fn capacity(&self) -> u64 {
        self.net.capacity()
    }

    fn balanced_size(&self, at_most: u64) -> u64 {
        self.net.balanced_size(at_most)
    }

    fn write_column(&self, coordinate: usize, start: u64, out: &mut [f64]) {
        /// The points interlaced at a time. Chosen, not tuned: they stay in the first-level cache.
        const TILE: usize = 256;
        let kept = u64::MAX << (64 - DIGITS.div_ceil(self.order));
        for (start, tile) in (start..).step_by(TILE).zip(out.chunks_mut(TILE)) {
            let mut words = [0; TILE];
            // Each source coordinate has its digits spread `order` apart, and is then moved to its
            // own offset among them.
            for turn in 0..self.order {
                self.net.write_column(coordinate * self.order + turn, start, tile);
                cpu::vectorize(
                    #[inline(always)]
                    || {
                        for (word, x) in words.iter_mut().zip(&mut *tile) {
                            let mut digits = to_word(*x, self.place) & kept;
                            for (mask, distance) in self.moves {
                                digits = (digits & !mask) | ((digits & mask) >> distance);
                            }
                            *word |= digits >> turn;
                            *x = to_unit(*word, self.place);
                        }
                    },
                );
            }
        }
    }
}

macro_rules! randomizations {
    ($($randomization:ty),*) => {$(
        impl Randomization<Interlaced> for $randomization {
            type Output = Interlaced<<Self as Randomization<DigitalNet>>::Output>;

            fn randomize<G: Generator + ?Sized>(&self, set: &Interlaced, generator: &mut G) -> Self::Output {
                let net = self.randomize(&set.net, generator);
                Interlaced { net, order: set.order, place: MIDDLE, moves: set.moves }
            }
        }
    )*};
}
randomizations!(DigitalShift, LinearMatrixScramble, NestedUniformScramble);
