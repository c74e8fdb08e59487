//! Margins that carry a solver's noise.

use lowvar_vrt::rng::open_unit;
use lowvar_vrt::{Error, math, model};

use super::draw::Draw;
use super::paraboloid::{DISTANCES, Paraboloid};
use super::{Instance, threshold};

pub(super) fn instance(draw: &mut Draw, target: f64) -> Result<Instance, Error> {
    let linear_inputs = draw.integer(2..=30);
    let surface = Paraboloid::new(draw, linear_inputs);
    let noise = draw.log_uniform(1e-3, 0.1);
    let unit = draw.unit();
    let (distance, probability) =
        threshold::solve(target, DISTANCES, |distance| surface.tail(distance, noise))?;
    let structure = format!("{} with noise {noise:.4}", surface.shape());
    let margin = model::normal_slice(surface.dimension(), move |z: &[f64]| {
        unit * (distance - surface.load(z) + noise * hashed_normal(z))
    });
    Ok(Instance::new(&structure, margin, probability))
}

/// A standard normal that is fixed for each point, and unrelated to that of any point nearby.
fn hashed_normal(point: &[f64]) -> f64 {
    let hash = point.iter().fold(0, |hash, input| mix(hash ^ input.to_bits()));
    math::normal_quantile(open_unit(hash))
}

/// One step of SplitMix64.
fn mix(word: u64) -> u64 {
    let word = word.wrapping_add(0x9E37_79B9_7F4A_7C15);
    let word = (word ^ word >> 30).wrapping_mul(0xBF58_476D_1CE4_E5B9);
    let word = (word ^ word >> 27).wrapping_mul(0x94D0_49BB_1331_11EB);
    word ^ word >> 31
}
