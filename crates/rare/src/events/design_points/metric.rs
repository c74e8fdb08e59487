//! The curvature that a search has seen, and the step that it implies.

use lowvar_core::linalg::vector::{self, add_scaled, dot};

use super::slopes::Tangent;

/// The steps that are remembered.
const MEMORY: usize = 8;
/// A step tells of curvature only if it shows some within this range. The origin's own distance has 1;
/// far less marks a saddle, and far more a corner.
const CURVATURES: std::ops::Range<f64> = 0.02..200.0;
/// The sweeps of Hildreth's method for each plane after the first. They cost no calls.
const SWEEPS_A_PLANE: usize = 100;

/// A limited-memory BFGS estimate of the Hessian of the Lagrangian, which starts as the identity.
#[derive(Default)]
pub(super) struct Metric {
    /// Each step, with the change that it made to the Lagrangian's gradient.
    pairs: Vec<(Vec<f64>, Vec<f64>)>,
}

/// A point, with the tangents of a set's margins there.
type Linearised<'a> = (&'a [f64], &'a [Tangent]);

impl Metric {
    /// Learns from one step, whose planes had these Lagrange multipliers.
    pub(super) fn learn(
        &mut self,
        before: Linearised<'_>,
        after: Linearised<'_>,
        multipliers: &[f64],
    ) {
        let mut step = after.0.to_vec();
        add_scaled(&mut step, -1.0, before.0);
        let mut change = step.clone();
        for (old, multiplier) in before.1.iter().zip(multipliers) {
            let Some(new) = after.1.iter().find(|it| it.margin == old.margin) else { return };
            // The multiplier is for the old direction; the new one is taken at the same length.
            add_scaled(&mut change, -multiplier, &new.cut.direction);
            add_scaled(&mut change, *multiplier, &old.cut.direction);
        }
        if CURVATURES.contains(&(dot(&step, &change) / dot(&step, &step))) {
            self.pairs.push((step, change));
            self.pairs.drain(..self.pairs.len().saturating_sub(MEMORY));
        }
    }

    /// The inverse Hessian times a vector, by Nocedal's two loops.
    fn divide(&self, vector: &[f64]) -> Vec<f64> {
        let mut result = vector.to_vec();
        let mut parts = Vec::new();
        for (step, change) in self.pairs.iter().rev() {
            let part = dot(step, &result) / dot(step, change);
            add_scaled(&mut result, -part, change);
            parts.push(part);
        }
        for ((step, change), part) in self.pairs.iter().zip(parts.into_iter().rev()) {
            let back = dot(change, &result) / dot(step, change);
            add_scaled(&mut result, part - back, step);
        }
        result
    }

    /// The step from `point` that is best in this metric among those that end beyond all the `planes`,
    /// with each plane's Lagrange multiplier.
    pub(super) fn step(&self, point: &[f64], planes: &[Tangent]) -> (Vec<f64>, Vec<f64>) {
        let mut step = vector::scaled(&self.divide(point), -1.0);
        let pushes: Vec<Vec<f64>> =
            planes.iter().map(|it| self.divide(&it.cut.direction)).collect();
        let mut multipliers = vec![0.0_f64; planes.len()];
        for _ in 0..SWEEPS_A_PLANE * (planes.len() - 1) + 1 {
            for ((plane, push), multiplier) in planes.iter().zip(&pushes).zip(&mut multipliers) {
                let direction = &plane.cut.direction;
                let short = plane.gap(point) - dot(direction, &step);
                let change = (short / dot(direction, push)).max(-*multiplier);
                *multiplier += change;
                add_scaled(&mut step, change, push);
            }
        }
        (step, multipliers)
    }
}
