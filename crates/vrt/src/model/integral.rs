//! Integrals over a box, by the mean value or by hit-or-miss.

use std::ops::Range;

use lowvar_core::check;

use super::{AtRow, Inner, Model, Space, adaptor, fixed_dimension};
use crate::{Error, Scratch, math};

/// The integral of `integrand` over the box with these `sides`.
///
/// `integrand` is written as a uniform model, but gets points of the box. Its outputs are
/// multiplied by the box's volume.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let area = model::integral(model::uniform(|[x, y]: [f64; 2]| x * y), &[0.0..2.0, 1.0..3.0])?;
/// assert!((Estimator::new(area).run(&Run::new(1))?.value() - 8.0).abs() < 0.1);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// If the integrand is not a uniform model with one input for each side, a side is empty or
/// infinite, or the volume does not fit an `f64`.
#[doc(alias = "Monte Carlo integration")]
pub fn integral<M: Model>(
    integrand: M,
    sides: &[Range<f64>],
) -> Result<impl Model + use<M>, Error> {
    let signature = integrand.signature();
    check::dimension(
        "the sides of the box",
        fixed_dimension(&signature, "an integral")?,
        sides.len(),
    )?;
    if signature.space() != Space::Uniform {
        return Err(Error::unsupported("an integrand over a box must be a uniform model"));
    }
    let mut volume = 1.0;
    for side in sides {
        volume *= check::positive("length of a side", side.end - side.start)?;
    }
    let volume = check::positive("volume of the box", volume)?;
    let sides = sides.to_vec();
    adaptor(signature, move |inputs, outputs, (points, scratch): &mut (Vec<f64>, Scratch)| {
        inputs.as_slice().clone_into(points);
        for (column, &Range { start, end }) in points.chunks_exact_mut(inputs.rows()).zip(&sides) {
            math::map_in_place(column, move |u| start + (end - start) * u);
        }
        integrand.evaluate(&inputs.with_values(points), outputs, scratch)?;
        math::map_in_place(outputs.as_mut_slice(), move |value| value * volume);
        Ok(())
    })
}

/// The hit-or-miss form of a model whose outputs lie from 0 to `ceiling`: `ceiling` if one further
/// input falls under the output, and 0 otherwise.
///
/// It has the same mean as the model and never a smaller variance, so it is for comparison and
/// teaching. An output outside the range ends the run with an error. For an integral over a box,
/// put this inside [`integral`], with a last side of `0.0..1.0`.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let darts = model::hit_or_miss(model::uniform(|[x]: [f64; 1]| (1.0 - x * x).sqrt()), 1.0)?;
/// let estimate = Estimator::new(darts).run(&Run::new(1))?;
/// assert!((estimate.variance_per_evaluation() - 0.1685).abs() < 0.004);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// If `ceiling` is not positive and finite, or the model is a stream model.
pub fn hit_or_miss(model: impl Model, ceiling: f64) -> Result<impl Model, Error> {
    check::positive("ceiling", ceiling)?;
    let signature = model.signature();
    let space = signature.space();
    let dimension = fixed_dimension(&signature, "hit-or-miss")?;
    let signature = signature.with_inputs(space, dimension + 1);
    adaptor(signature, move |inputs, outputs, (heights, inner): &mut (Vec<f64>, Inner)| {
        // The further input, which is the last, is the height to compare with the output.
        let (own, last) = inputs.as_slice().split_at(dimension * inputs.rows());
        last.clone_into(heights);
        space.convert(Space::Uniform, heights);
        let (values, ln_weights) = inner.evaluate(&model, &inputs.with_values(own))?;
        if let Some(index) = values.iter().position(|value| !(0.0..=ceiling).contains(value)) {
            let cause = format!("hit-or-miss saw {}, outside 0 to {ceiling}", values[index]);
            return Err(AtRow::wrap(index % inputs.rows(), cause.into()));
        }
        for ((hit, value), height) in
            outputs.as_mut_slice().iter_mut().zip(values).zip(heights.iter().cycle())
        {
            *hit = if height * ceiling < *value { ceiling } else { 0.0 };
        }
        outputs.ln_weights().copy_from_slice(ln_weights);
        Ok(())
    })
}
