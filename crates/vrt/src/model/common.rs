//! Common random numbers: several systems side by side.

use std::sync::Arc;

use lowvar_core::check;

use super::same_inputs::{SameInputs, describes};
use super::{Inner, Model, RowStreams, Signature, adaptor};
use crate::{Error, Scratch};

/// Several systems on the same random numbers, as one model with all their outputs in order.
///
/// Common random numbers make the systems' outputs move together, which sharpens differences
/// between them, as long as each number serves the same purpose in every system: the same
/// coordinate, or the same [lane](super::Draws::lane). One replication of all the systems counts as
/// one sample. Systems of different types go in as `&dyn Model`.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let call = |strike: f64| model::normal(move |[z]: [f64; 1]| (z - strike).max(0.0));
/// let sample = Estimator::new(model::common([0.0, 0.01, 0.02].map(call))?).simulate(&Run::new(1))?;
/// assert!(sample.pairwise_differences()?.iter().all(|it| it.estimate().interval().0 > 0.0));
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// If there is no system, their inputs differ, or one has weights. To weight them all, apply
/// [`importance`](super::importance()) to the result.
#[doc(alias("CRN", "common random numbers"))]
pub fn common<M: Model>(systems: impl IntoIterator<Item = M>) -> Result<impl Model, Error> {
    let systems: Vec<Arc<M>> = systems.into_iter().map(Arc::new).collect();
    let signature = joined(&systems, Signature::share_inputs)?;
    let source =
        systems[1..].iter().all(|other| describes(&systems[0], other)).then(|| systems[0].clone());
    let adaptor = adaptor(signature, move |inputs, outputs, inners: &mut Vec<Inner>| {
        inners.resize_with(systems.len(), Inner::default);
        let mut filled = 0;
        for (system, inner) in systems.iter().zip(inners) {
            let (values, _) = inner.evaluate(system, inputs)?;
            outputs.as_mut_slice()[filled..][..values.len()].copy_from_slice(values);
            filled += values.len();
        }
        Ok(())
    })?;
    Ok(SameInputs { source, adaptor })
}

/// As [`common`], but each system has random numbers of its own.
///
/// The inputs are those of the systems, end to end. Of stream models, the first gets the design's
/// coordinates. This is the baseline for common random numbers, and the better choice for
/// predicting responses rather than their differences.
///
/// # Errors
/// As [`common`], except that dimensions may differ.
pub fn independent<M: Model>(systems: impl IntoIterator<Item = M>) -> Result<impl Model, Error> {
    let systems: Vec<M> = systems.into_iter().collect();
    let mut signature = joined(&systems, Signature::share_space)?;
    if let Some(total) = systems.iter().map(|system| system.signature().dimension()).sum() {
        signature = signature.with_inputs(signature.space(), total);
    }
    adaptor(signature, move |inputs, outputs, inners: &mut Vec<Inner>| {
        inners.resize_with(systems.len(), Inner::default);
        let mut rest = inputs.as_slice();
        let mut filled = 0;
        for (index, (system, inner)) in systems.iter().zip(inners).enumerate() {
            // A stream model has no dimension, so the first takes all the coordinates.
            let taken = system.signature().dimension().map_or(rest.len(), |it| it * inputs.rows());
            let mut own = inputs.with_values(&rest[..taken]);
            own.streams = own.streams.map(|streams| streams.share(index, systems.len()));
            let (values, _) = inner.evaluate(system, &own)?;
            outputs.as_mut_slice()[filled..][..values.len()].copy_from_slice(values);
            rest = &rest[taken..];
            filled += values.len();
        }
        Ok(())
    })
}

/// `first` minus `second`, output by output, on [`common`] random numbers.
///
/// The subtraction is done in each replication, so a tiny difference keeps its digits.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let call = |strike: f64| model::normal(move |[z]: [f64; 1]| (z - strike).max(0.0));
/// let spread = Estimator::new(model::difference(call(0.0), call(1e-6))?).run(&Run::new(1))?;
/// assert!((spread.value() / 1e-6 - 0.5).abs() < 0.01);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// As [`common`], or if the numbers of outputs differ.
pub fn difference(first: impl Model, second: impl Model) -> Result<impl Model, Error> {
    let outputs = first.signature().outputs();
    let signature = joined(&[&first as &dyn Model, &second], Signature::share_inputs)?;
    check::dimension("the outputs of the second system", outputs, second.signature().outputs())?;
    let first = Arc::new(first);
    let source = describes(&first, &second).then(|| first.clone());
    let adaptor = adaptor(
        signature.with_outputs(outputs),
        move |inputs, outputs, (scratch, inner): &mut (Scratch, Inner)| {
            first.evaluate(inputs, outputs, scratch)?;
            let (values, _) = inner.evaluate(&second, inputs)?;
            outputs
                .as_mut_slice()
                .iter_mut()
                .zip(values)
                .for_each(|(first, second)| *first -= second);
            Ok(())
        },
    )?;
    Ok(SameInputs { source, adaptor })
}

/// The model on the mirror image of its inputs and of every draw: `1 - u`, or `-z`.
///
/// Its law is the model's. Beside the model in [`common`], it gives antithetic random numbers
/// between systems.
///
/// # Errors
/// If the model's signature is invalid.
pub fn mirrored(model: impl Model) -> Result<impl Model, Error> {
    let signature = model.signature();
    adaptor(signature, move |inputs, outputs, (points, scratch): &mut (Vec<f64>, Scratch)| {
        inputs.as_slice().clone_into(points);
        signature.space().mirror(points);
        let mut image = inputs.with_values(points);
        image.streams = image.streams.map(|it| RowStreams { mirrored: !it.mirrored, ..it });
        model.evaluate(&image, outputs, scratch)
    })
}

/// The first system's signature with the outputs of all, if each `fits` beside it.
fn joined(
    systems: &[impl Model],
    fits: fn(&Signature, &Signature, &str) -> Result<(), Error>,
) -> Result<Signature, Error> {
    check::at_least("number of systems", systems.len(), 1)?;
    let mut first = systems[0].signature();
    let mut outputs = 0;
    for (index, system) in systems.iter().map(Model::signature).enumerate() {
        first = first.beside(&system);
        fits(&first, &system, &format!("system {index}"))?;
        if system.is_weighted() {
            return Err(Error::unsupported(format!(
                "system {index} has weights of its own; join the systems first, and weight the result"
            )));
        }
        outputs += system.outputs();
    }
    Ok(first.with_outputs(outputs))
}
