//! The last stage of a method that has learned how to simulate a chain.

use lowvar_core::EstimateBuilder;
use lowvar_run::Execution;
use lowvar_vrt::Units;

use crate::{Error, Estimate, Estimator, Warning};

/// A variance is slight if the relative error is below this over the number of paths. Chosen, not
/// tuned: the interval's margin for outcomes that were never drawn is of that size.
const SLIGHT_ERROR: f64 = 5.0;

/// The number of paths behind an estimate, without its pilots.
pub(crate) fn count(estimate: &Estimate) -> f64 {
    estimate.detail::<Units>().map_or(1.0, |it| it.count() as f64 * it.size() as f64)
}

/// Takes back the warnings about the shape of a variance that is slight.
///
/// Under a nearly perfect law, all the variance comes from the few paths that make a rare move. That
/// is no concern while those paths together move the estimate no more than a few others would.
pub(crate) fn without_idle_alarms(
    estimate: EstimateBuilder,
    execution: &Execution<'_>,
) -> Result<EstimateBuilder, Error> {
    let estimate = estimate.build(execution.confidence())?;
    let is_slight = estimate.relative_error() * count(&estimate) < SLIGHT_ERROR;
    let is_alarm = |it: &Warning| matches!(it, Warning::HeavyTail { .. } | Warning::FewHits { .. });
    let method = estimate.method().to_owned();
    Ok(estimate.into_builder(method).retain_warnings(|it| !(is_slight && is_alarm(it))))
}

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
