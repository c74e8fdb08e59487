//! A smooth map from all of space onto a box, so that a search need not know of bounds.
//!
//! It is the identity well inside the box. Near a face it bends into a parabola whose vertex lies
//! on the face, and past the vertex it repeats as in a mirror. An optimum on a face then looks like
//! the bottom of a bowl. Plain reflection would make it a crease, along which a search crawls.

use crate::bounds::Bounds;

#[derive(Clone, Debug)]
pub(super) struct BoxMap {
    bounds: Bounds,
    /// How far each side of a face the parabola reaches.
    bends: Vec<f64>,
    /// The box whose faces are the parabolas' vertices.
    mirrors: Bounds,
}

impl BoxMap {
    /// The bends must be under half of the box's widths, so that two never meet.
    pub(super) fn new(bounds: &Bounds, bends: Vec<f64>) -> Self {
        let widened = |(index, bend): (usize, &f64)| {
            let (low, high) = bounds.get(index);
            (low - bend, high + bend)
        };
        let (lower, upper): (Vec<f64>, Vec<f64>) = bends.iter().enumerate().map(widened).unzip();
        Self { bounds: bounds.clone(), bends, mirrors: Bounds::new(&lower, &upper) }
    }

    pub(super) fn bounds(&self) -> &Bounds {
        &self.bounds
    }

    /// The point of a coordinate's interval that a free value stands for.
    pub(super) fn apply(&self, index: usize, free: f64) -> f64 {
        let (low, high) = self.bounds.get(index);
        let (low_mirror, high_mirror) = self.mirrors.get(index);
        let bend = self.bends[index];
        let folded = self.mirrors.reflect(index, free);
        // It meets the identity, with the same slope, at twice the bend from its vertex.
        let parabola = |distance: f64| distance * (distance / (4.0 * bend));
        if folded < low + bend {
            low + parabola(folded - low_mirror)
        } else if folded > high - bend {
            high - parabola(high_mirror - folded)
        } else {
            folded
        }
    }

    /// The free value between the mirrors that stands for a point of the interval.
    pub(super) fn invert(&self, index: usize, value: f64) -> f64 {
        let (low, high) = self.bounds.get(index);
        let (low_mirror, high_mirror) = self.mirrors.get(index);
        let bend = self.bends[index];
        let root = |height: f64| 2.0 * bend.sqrt() * height.sqrt();
        if value < low + bend {
            low_mirror + root(value - low)
        } else if value > high - bend {
            high_mirror - root(high - value)
        } else {
            value
        }
    }

    /// The image between the mirrors of a free value, and whether it faces the other way.
    pub(super) fn fold(&self, index: usize, free: f64) -> (f64, bool) {
        let (low, high) = self.mirrors.get(index);
        let excess = self.excess(index, free);
        // Each whole width past the first mirror adds one more reflection.
        let reversed = excess > 0.0 && excess % (2.0 * (high - low)) < high - low;
        (self.mirrors.reflect(index, free), reversed)
    }

    /// How far a free value lies beyond the mirrors.
    pub(super) fn excess(&self, index: usize, free: f64) -> f64 {
        (free - self.mirrors.clamp(index, free)).abs()
    }

    /// The width of a coordinate's interval.
    pub(super) fn room(&self, index: usize) -> f64 {
        let (low, high) = self.bounds.get(index);
        high - low
    }
}
