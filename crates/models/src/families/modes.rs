//! Several failure modes that a model reports as one output, the least of their margins.

use lowvar_vrt::{math, model};

use super::Instance;
use super::draw::Draw;

/// A margin of 2 to 12 normal inputs that is the least of two or three curved modes. They are about as
/// likely as each other, and up to 50 times as steep, so that one can hide another until it fails.
///
/// The modes' directions are at right angles, so they are independent and the probability is exact. The
/// instance is the same on every machine.
pub fn hidden_modes(seed: u64) -> Instance {
    // No family has this stream.
    let mut draw = Draw::new(seed, u64::from(u8::MAX));
    let dimension = draw.integer(2..=12);
    let count = draw.integer(2..=3).min(dimension);
    let distance = draw.uniform(2.8, 4.8);
    let mut modes: Vec<Mode> = Vec::new();
    for _ in 0..count {
        let mut direction = normals(&mut draw, dimension);
        for earlier in &modes {
            let along = dot(&direction, &earlier.direction);
            direction
                .iter_mut()
                .zip(&earlier.direction)
                .for_each(|(it, other)| *it -= along * other);
        }
        modes.push(Mode {
            direction: unit(direction),
            distance: distance + draw.uniform(-0.4, 0.4),
            slope: draw.log_uniform(1.0, 50.0),
            bend: draw.uniform(0.0, 0.15),
            across: unit(normals(&mut draw, dimension)),
        });
    }
    let either = |sum: f64, mode: &Mode| sum + (1.0 - sum) * math::normal_cdf(-mode.distance);
    let probability = modes.iter().fold(0.0, either);
    let least = move |z: &[f64]| modes.iter().map(|it| it.margin(z)).fold(f64::INFINITY, f64::min);
    Instance::new(&format!("{count} modes"), model::normal_slice(dimension, least), probability)
}

struct Mode {
    direction: Vec<f64>,
    distance: f64,
    slope: f64,
    /// The slope grows at this rate along `across`, which curves the margin and leaves its sign.
    bend: f64,
    across: Vec<f64>,
}

impl Mode {
    fn margin(&self, z: &[f64]) -> f64 {
        let slope = self.slope * math::exp(self.bend * dot(&self.across, z));
        slope * (self.distance - dot(&self.direction, z))
    }
}

fn normals(draw: &mut Draw, count: usize) -> Vec<f64> {
    (0..count).map(|_| math::normal_quantile(draw.uniform(0.0, 1.0))).collect()
}

fn dot(first: &[f64], second: &[f64]) -> f64 {
    first.iter().zip(second).map(|(a, b)| a * b).sum()
}

fn unit(vector: Vec<f64>) -> Vec<f64> {
    let length = dot(&vector, &vector).sqrt();
    vector.into_iter().map(|it| it / length).collect()
}
