//! Margins that are reported to few digits.

use lowvar_vrt::{Error, model};

use super::draw::Draw;
use super::paraboloid::{DISTANCES, Paraboloid};
use super::{Instance, threshold};

pub(super) fn instance(draw: &mut Draw, target: f64) -> Result<Instance, Error> {
    let linear_inputs = draw.integer(2..=30);
    let surface = Paraboloid::new(draw, linear_inputs);
    let step = draw.log_uniform(0.01, 1.0);
    let unit = draw.unit();
    // A margin rounds to a negative number only once it is half a step below zero.
    let (distance, probability) =
        threshold::solve(target, DISTANCES, |distance| surface.tail(distance + 0.5 * step, 0.0))?;
    let structure = format!("{} in steps of {step:.3}", surface.shape());
    let margin = model::normal_slice(surface.dimension(), move |z: &[f64]| {
        unit * step * ((distance - surface.load(z)) / step).round()
    });
    Ok(Instance::new(&structure, margin, probability))
}
