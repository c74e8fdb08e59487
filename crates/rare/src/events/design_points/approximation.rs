//! First- and second-order approximations of a probability.

use std::fmt;

use lowvar_core::linalg::vector::{self, add_scaled, dot, norm};
use serde::{Deserialize, Serialize};

use crate::events::nearest_point::Cut;
use crate::{Error, Event, Run, math, model};

/// The samples that measure a union of polytopes. Chosen, not tuned: the error is then under a percent,
/// which is less than that of the linearisation.
const SAMPLES: u64 = 30_000;
/// A direction adds nothing to a basis if less than this of it lies outside.
const DEPENDENT: f64 = 1e-8;

/// A probability by FORM or SORM. **It has no interval**: it is exact only if the event's edge is a plane,
/// or for SORM a distant paraboloid, and nothing in it shows how far from true that is.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Approximation {
    pub(super) method: &'static str,
    pub(super) value: f64,
}

impl Approximation {
    /// The approximate probability.
    pub fn value(&self) -> f64 {
        self.value
    }
}

impl fmt::Display for Approximation {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "about {:.2e} ({}: an approximation, with no interval)",
            self.value, self.method
        )
    }
}

/// A formula of the second-order reliability method.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum Sorm {
    /// Breitung's (1984), which is the limit for a distant design point.
    Breitung,
    /// Hohenbichler and Rackwitz's (1988), which is better for a near one.
    #[default]
    Hohenbichler,
    /// Tvedt's three terms (1983).
    Tvedt,
}

impl Sorm {
    /// The probability beyond a paraboloid at `distance`, if the formula holds for these curvatures.
    pub(super) fn probability(self, distance: f64, curvatures: &[f64]) -> Option<f64> {
        let tail = math::normal_cdf(-distance);
        let density = math::exp(-0.5 * distance * distance) / std::f64::consts::TAU.sqrt();
        // The product of (1 + t κ)^(-1/2), which is NaN if a factor is negative.
        let factor = |t: f64| {
            math::exp(-0.5 * curvatures.iter().map(|it| math::ln(1.0 + t * it)).sum::<f64>())
        };
        let value = match self {
            Self::Breitung => tail * factor(distance),
            Self::Hohenbichler => tail * factor(density / tail),
            Self::Tvedt => {
                // The real part of the same product at t = distance + i.
                let real = |curvature: &f64| 1.0 + distance * curvature;
                let ln_size: f64 =
                    curvatures.iter().map(|it| math::ln(libm::hypot(real(it), *it))).sum();
                let angle: f64 = curvatures.iter().map(|it| libm::atan2(*it, real(it))).sum();
                let complex = math::exp(-0.5 * ln_size) * libm::cos(0.5 * angle);
                let first = factor(distance);
                let terms = first - factor(distance + 1.0) + (distance + 1.0) * (first - complex);
                tail * first + (distance * tail - density) * terms
            }
        };
        Some(value).filter(|it| (0.0..=1.0).contains(it))
    }

    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Breitung => "SORM, by Breitung's formula",
            Self::Hohenbichler => "SORM, by Hohenbichler's formula",
            Self::Tvedt => "SORM, by Tvedt's formula",
        }
    }
}

/// The normal probability of a union of polytopes, each of which is the points beyond all of its planes.
pub(super) fn union(polytopes: &[Vec<Cut>]) -> Result<f64, Error> {
    let planes: Vec<&Cut> = polytopes.iter().flatten().collect();
    if let [only] = planes[..] {
        return Ok(math::normal_cdf(-only.offset));
    }
    // Only the span of the directions matters.
    let mut basis: Vec<Vec<f64>> = Vec::new();
    for plane in &planes {
        let mut rest = plane.direction.clone();
        for axis in &basis {
            let along = dot(axis, &rest);
            add_scaled(&mut rest, -along, axis);
        }
        basis.extend(vector::unit(&rest).filter(|_| norm(&rest) > DEPENDENT));
    }
    let in_basis = |plane: &&Cut| basis.iter().map(|axis| dot(axis, &plane.direction)).collect();
    let directions: Vec<Vec<f64>> = planes.iter().map(in_basis).collect();
    let margins = model::normal_block(basis.len(), planes.len(), |inputs, outputs| {
        for (index, (plane, direction)) in planes.iter().zip(&directions).enumerate() {
            let margins = outputs.column(index);
            margins.fill(plane.offset);
            for (input, part) in direction.iter().enumerate() {
                add_scaled(margins, -part, inputs.column(input));
            }
        }
    });
    let mut outputs = 0..;
    let sets: Vec<Vec<usize>> =
        polytopes.iter().map(|it| outputs.by_ref().take(it.len()).collect()).collect();
    let run = Run::new(0).samples(SAMPLES).threads(1);
    Event::cut_sets(&margins, sets).probability(&run).map(|it| it.value())
}
