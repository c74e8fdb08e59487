//! A linear or mildly curved margin of standard normals.

use std::f64::consts::TAU;
use std::ops::Range;

use lowvar_vrt::math;

use super::draw::Draw;

/// Distances from the origin that span every probability that an instance needs.
pub(super) const DISTANCES: Range<f64> = -4.0..10.0;
/// The trapezoidal rule's step and its nodes on each side. Derived: the integrand is like a normal
/// density with a standard deviation from 0.5 to 2, for which the error is below 1e-10.
const STEP: f64 = 0.25;
const NODES: i32 = 60;

/// The load a·z - κv²/2, for a unit vector a, a curvature κ, and one further input v unless κ is 0.
pub(super) struct Paraboloid {
    direction: Vec<f64>,
    curvature: f64,
}

impl Paraboloid {
    pub(super) fn new(draw: &mut Draw, linear_inputs: usize) -> Self {
        let mut direction = draw.shares(linear_inputs, 25.0);
        for entry in &mut direction {
            // An input is a load or a resistance.
            *entry = if draw.chance(0.5) { entry.sqrt() } else { -entry.sqrt() };
        }
        let curvature = if draw.chance(0.5) { 0.0 } else { draw.uniform(-0.1, 0.3) };
        Self { direction, curvature }
    }

    pub(super) fn is_curved(&self) -> bool {
        self.curvature != 0.0
    }

    pub(super) fn shape(&self) -> &'static str {
        if self.is_curved() { "curved" } else { "linear" }
    }

    pub(super) fn dimension(&self) -> usize {
        self.direction.len() + usize::from(self.is_curved())
    }

    /// The load at the first [`dimension`](Self::dimension) entries of `z`.
    pub(super) fn load(&self, z: &[f64]) -> f64 {
        let along: f64 = self.direction.iter().zip(z).map(|(weight, z)| weight * z).sum();
        let across = z[self.dimension() - 1];
        along - 0.5 * self.curvature * across * across
    }

    /// The probability that the load, plus a normal of standard deviation `noise`, exceeds `distance`.
    pub(super) fn tail(&self, distance: f64, noise: f64) -> f64 {
        let std_dev = (1.0 + noise * noise).sqrt();
        let term = |node| {
            let across = STEP * f64::from(node);
            let half_square = 0.5 * across * across;
            let given = math::normal_cdf(-(distance + self.curvature * half_square) / std_dev);
            math::exp(-half_square) * given
        };
        (-NODES..=NODES).map(term).sum::<f64>() * STEP / TAU.sqrt()
    }
}
