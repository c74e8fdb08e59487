//! A model given as one conditional sampler for each stratum.

use lowvar_core::check;

use super::{Model, adaptor};
use crate::{Error, Scratch};

/// A model that simulates stratum `i` with the `i`th of `samplers`, for
/// [`Stratified::given`](crate::Stratified::given), which has an example.
///
/// The samplers may differ in dimension; each gets the first inputs.
///
/// # Errors
/// If there is no sampler, or they differ in their kind of input, outputs or weights.
pub fn by_stratum<M: Model>(samplers: impl IntoIterator<Item = M>) -> Result<impl Model, Error> {
    let samplers: Vec<M> = samplers.into_iter().collect();
    check::at_least("number of strata", samplers.len(), 1)?;
    let mut signature = samplers[0].signature();
    for (index, other) in samplers.iter().map(Model::signature).enumerate() {
        let name = format!("the sampler of stratum {index}");
        if other.strata().is_some() || other.is_weighted() != signature.is_weighted() {
            let reason =
                format!("{name} must have no strata of its own, and weights only if all do");
            return Err(Error::unsupported(reason));
        }
        signature.share_space(&other, &name)?;
        check::dimension(&format!("the outputs of {name}"), signature.outputs(), other.outputs())?;
        if let Some(dimension) = signature.dimension().max(other.dimension()) {
            signature = signature.with_inputs(signature.space(), dimension);
        }
        signature = signature.beside(&other);
    }
    adaptor(
        signature.with_strata(samplers.len()),
        move |inputs, outputs, scratches: &mut Vec<Scratch>| {
            scratches.resize_with(samplers.len(), Scratch::default);
            let sampler = samplers
                .get(inputs.stratum())
                .ok_or("the design has more strata than the model")?;
            let columns = sampler.signature().dimension().unwrap_or(inputs.dimension());
            let own = inputs.with_values(&inputs.as_slice()[..columns * inputs.rows()]);
            sampler.evaluate(&own, outputs, &mut scratches[inputs.stratum()])
        },
    )
}
