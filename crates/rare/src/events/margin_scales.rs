//! The size of each margin of a system, which frees its score of units.

use lowvar_core::rng::{SeedableRng, Xoshiro256x8};
use lowvar_vrt::Scratch;
use lowvar_vrt::model::{Inputs, Outputs, Space};

use super::scorer::Charge;
use crate::{Error, Generator, Model, math};

/// The seed of the points away from the origin. Arbitrary, but results depend on it.
const SEED: u64 = 0x7363_616c;
/// The standard deviation of each such point. Chosen, not tuned: half are typical, and the rest
/// reach margins that are flat or undefined near the origin.
const SPREADS: [f64; 8] = [1.0, 1.0, 1.0, 1.0, 2.0, 2.0, 3.0, 3.0];

/// A positive and finite size for each output of a model of fixed `dimension`, which is in
/// proportion to its units if it is one of `used`.
///
/// It is the size at the origin, or failing that the median at a few fixed points. An output with
/// no size at any of them gets 1.
pub(super) fn scales(
    model: &dyn Model,
    dimension: usize,
    used: &[usize],
    charge: Charge<'_>,
) -> Result<Vec<f64>, Error> {
    let mut scratch = Scratch::default();
    charge(1)?;
    let at_origin = sizes(model, vec![0.0; dimension], &mut scratch)?;
    let mut elsewhere = Vec::new();
    if used.iter().any(|&output| at_origin[output].is_none()) {
        charge(SPREADS.len() as u64)?;
        let mut generator = Xoshiro256x8::seed_from_u64(SEED);
        for spread in SPREADS {
            let point = (0..dimension).map(|_| spread * math::normal_quantile(generator.uniform()));
            elsewhere.push(sizes(model, point.collect(), &mut scratch)?);
        }
    }
    let fallback = |output: usize| {
        let mut seen: Vec<f64> = elsewhere.iter().filter_map(|sizes| sizes[output]).collect();
        seen.sort_by(f64::total_cmp);
        seen.get(seen.len() / 2).copied().unwrap_or(1.0)
    };
    let scale = |(output, size): (usize, &Option<f64>)| size.unwrap_or_else(|| fallback(output));
    Ok(at_origin.iter().enumerate().map(scale).collect())
}

/// The absolute value of each output at a point of normals, where that can serve as a scale.
fn sizes(
    model: &dyn Model,
    mut point: Vec<f64>,
    scratch: &mut Scratch,
) -> Result<Vec<Option<f64>>, Error> {
    lowvar_run::heed()?;
    let signature = model.signature();
    Space::Normal.convert(signature.space(), &mut point);
    let inputs = Inputs::from_columns(&point, point.len())?;
    let mut values = Vec::new();
    let mut outputs = Outputs::in_buffer(&mut values, &signature, 1);
    // An error here only withholds a scale. If it matters, the method will meet it too.
    let completed = model.evaluate(&inputs, &mut outputs, scratch).is_ok();
    let size = |value: &f64| (completed && value.is_finite() && *value != 0.0).then(|| value.abs());
    Ok(values.iter().map(size).collect())
}
