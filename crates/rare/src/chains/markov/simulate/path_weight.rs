//! The estimator of one path: each cost times the likelihood ratio so far.

use std::ops::Range;

use crate::model::Weighted;
use crate::{Generator, Scaled};

/// The ratio is rescaled when it leaves this range, so that one more factor cannot underflow.
/// Chosen, not tuned: rescaling is rare, and nearly the whole range of an `f64` is left for a factor.
const SAFE: Range<f64> = 1e-16..1e16;
/// What is below this share of a sum does not change it. Derived: it is well under half a unit in
/// the last place.
const UNSEEN: f64 = f64::EPSILON / 16.0;

/// A path's likelihood ratio and weighted cost so far. Its `f64` fields are in units of 2^`exponent`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PathWeight {
    ratio: f64,
    /// Each cost since the last rescaling, times the ratio when it was paid.
    sum: f64,
    negligible: f64,
    exponent: i32,
    /// The sum up to the last rescaling.
    earlier: Scaled,
}

impl PathWeight {
    /// A path plays Russian roulette whenever it is expected to add less than `negligible`.
    #[inline]
    pub(crate) fn new(negligible: f64) -> Self {
        Self { ratio: 1.0, sum: 0.0, negligible, exponent: 0, earlier: Scaled::default() }
    }

    /// Makes a move with this likelihood ratio and cost.
    #[inline]
    pub(crate) fn step(&mut self, ratio: f64, cost: f64) {
        self.ratio *= ratio;
        self.sum += cost * self.ratio;
        if !SAFE.contains(&self.ratio) {
            *self = self.rescaled();
        }
    }

    /// Whether the path goes on, given the cost that it expects `ahead`.
    ///
    /// The zero-variance law of a total cost may put off stopping for ever, while the ratio decays.
    /// Roulette ends such a path without bias.
    #[inline]
    pub(crate) fn survives(&mut self, ahead: f64, generator: &mut impl Generator) -> bool {
        if self.is_negligible(ahead) {
            self.ratio *= if generator.uniform() < 0.5 { 2.0 } else { 0.0 };
        }
        self.ratio != 0.0
    }

    /// Whether [`survives`](Self::survives) would hold, and would draw nothing.
    #[inline]
    pub(crate) fn surely_survives(&self, ahead: f64) -> bool {
        !self.is_negligible(ahead) && self.ratio != 0.0
    }

    #[inline]
    fn is_negligible(&self, ahead: f64) -> bool {
        self.ratio * ahead < self.negligible + UNSEEN * self.sum
    }

    /// The total of a path that has ended, with the `terminal` cost paid and its mean taken off.
    #[inline]
    pub(crate) fn finish(self, terminal: f64) -> Scaled {
        let total = self.earlier + Scaled::new(self.sum + terminal * self.ratio, self.exponent);
        if terminal == 0.0 { total } else { total - terminal }
    }

    /// Moves the ratio's exponent into `exponent`, and the sum into `earlier`.
    #[cold]
    fn rescaled(self) -> Self {
        let (ratio, shift) = libm::frexp(self.ratio);
        Self {
            ratio,
            sum: 0.0,
            negligible: libm::scalbn(self.negligible + UNSEEN * self.sum, -shift),
            exponent: self.exponent.saturating_add(shift),
            earlier: self.earlier + Scaled::new(self.sum, self.exponent),
        }
    }
}

/// A likelihood ratio alone, in units of 2^`exponent`.
///
/// Scaling by a power of two is exact, so it has the bits of a [`PathWeight`] whenever it is rescaled.
#[derive(Clone, Copy, Debug)]
pub(super) struct Product {
    pub(super) ratio: f64,
    exponent: i32,
}

impl Product {
    pub(super) const ONE: Self = Self { ratio: 1.0, exponent: 0 };

    /// Takes `ratio`, a positive normal number, for its own, and rescales it to [1, 2).
    ///
    /// Doing so always is quicker than a branch, which would often be mispredicted.
    #[inline]
    pub(super) fn replace(&mut self, ratio: f64) {
        const FRACTION_BITS: u32 = f64::MANTISSA_DIGITS - 1;
        let bits = ratio.to_bits();
        let shift = (bits >> FRACTION_BITS) as i32 - (f64::MAX_EXP - 1);
        self.ratio = f64::from_bits(bits & ((1 << FRACTION_BITS) - 1) | 1_f64.to_bits());
        self.exponent = self.exponent.saturating_add(shift);
    }
}

impl From<Product> for Scaled {
    #[inline]
    fn from(product: Product) -> Self {
        Self::new(product.ratio, product.exponent)
    }
}

/// A path's total as a model's output, which has no limit on its range.
#[inline]
pub(crate) fn output(total: Scaled) -> Weighted<f64> {
    if total.is_zero() {
        return Weighted::new(0.0, f64::NEG_INFINITY);
    }
    Weighted::new(total.to_f64().signum(), total.abs().ln())
}
