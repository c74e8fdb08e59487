//! The last stage of a method that has learned how to simulate a chain.

use lowvar_core::EstimateBuilder;
use lowvar_run::Execution;

use crate::{Error, Estimator};

/// Spends the rest of the budget on `paths`, and names the result after the method.
pub(crate) fn estimate(
    name: &str,
    paths: &Estimator<'_>,
    execution: &mut Execution<'_>,
) -> Result<EstimateBuilder, Error> {
    let estimate = paths.conclude(execution);
    // These methods have no `replay`, and a path's own error names the state.
    let estimate = estimate.map_err(|error| match error {
        Error::Model { source, .. } => match source.downcast::<Error>() {
            Ok(own) => *own,
            Err(source) => Error::model_at(Vec::new(), source),
        },
        Error::NonFiniteOutput { value, .. } => {
            Error::numerical("a path", format!("its total is {value}"))
        }
        other => other,
    })?;
    let method = format!("{name}, then {}", estimate.method());
    Ok(estimate.into_builder(method))
}
