//! Monotone changes of a margin's scale that keep its sign, and make it easier to fit.

use crate::math;

/// A family of warps. Each has one length, and tends to the margin itself as that grows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Warp {
    /// Logarithmic far from zero on both sides, for a margin with a few huge values.
    Symmetric,
    /// Logarithmic below a ceiling, as suits a capacity less a skewed demand.
    Ceiling,
    /// Logarithmic above a floor, as suits a product less a threshold.
    Floor,
}

/// The least length of the symmetric warp, in typical margins. Chosen, not tuned: calls crowd at a
/// margin of zero, where a shorter one would gain likelihood by spreading them, and fit nothing.
const SHORTEST_SYMMETRIC: f64 = 0.2;
/// The least distance of a ceiling or floor from the most extreme margin. Derived: a margin has
/// about so many digits.
const SHORTEST_GAP: f64 = 1e-14;
/// A length at which every warp is as good as none.
const LONGEST: f64 = 1e4;

/// Margins after a warp.
#[derive(Default)]
pub(super) struct Warped {
    pub(super) values: Vec<f64>,
    /// The derivative of each value by the logarithm of the length.
    pub(super) slopes: Vec<f64>,
    /// The logarithm of each one's derivative by its margin, by which likelihoods of different warps
    /// compare. It is NaN past a ceiling or a floor.
    pub(super) ln_jacobians: Vec<f64>,
    /// The derivative of their sum by the logarithm of the length.
    pub(super) jacobian_slope: f64,
}

impl Warp {
    pub(super) const ALL: [Self; 3] = [Self::Symmetric, Self::Ceiling, Self::Floor];

    /// The range of the logarithm of the length.
    pub(super) fn ln_limits(self) -> (f64, f64) {
        let shortest = if self == Self::Symmetric { SHORTEST_SYMMETRIC } else { SHORTEST_GAP };
        (math::ln(shortest), math::ln(LONGEST))
    }

    /// Warps `margins`, which are in units of a typical one. A ceiling or floor lies past all the `fitted`.
    pub(super) fn apply(self, margins: &[f64], fitted: &[f64], ln_length: f64) -> Warped {
        let length = math::exp(ln_length);
        let side = if self == Self::Ceiling { -1.0 } else { 1.0 };
        let extreme = fitted.iter().fold(0.0, |extreme, it| (-side * it).max(extreme));
        let bound = extreme + length;
        let mut warped = Warped::default();
        for &margin in margins {
            // Besides the value, each arm gives the derivative by the margin, and what a change of the
            // length does to the value and to the logarithm of that derivative.
            let (value, derivative, slope, jacobian_slope) = if self == Self::Symmetric {
                let value = length * libm::asinh(margin / length);
                let derivative = 1.0 / libm::hypot(1.0, margin / length);
                (value, derivative, value - margin * derivative, 1.0 - derivative * derivative)
            } else {
                // The sum is formed so that the gap is not lost beside a huge extreme.
                let room = extreme + side * margin + length;
                let logarithm = side * math::ln(room / bound);
                // The factor keeps the values of the size of a typical margin, however near the bound.
                let factor = 1.0 + bound;
                let slope = length * (logarithm - factor * margin / (room * bound));
                (factor * logarithm, factor / room, slope, length / factor - length / room)
            };
            warped.values.push(value);
            warped.slopes.push(slope);
            warped.ln_jacobians.push(math::ln(derivative));
            warped.jacobian_slope += jacobian_slope;
        }
        warped
    }
}
