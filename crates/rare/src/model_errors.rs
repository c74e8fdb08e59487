//! Errors of the models that a method builds for itself.

use crate::Error;

/// Unwraps such a model's own error, which names its inputs, from that of an estimator, which names a
/// replication that the user cannot replay.
pub(crate) fn at_inputs(error: Error) -> Error {
    let Error::Model { replication, source, .. } = error else { return error };
    source
        .downcast::<Error>()
        .map_or_else(|source| Error::model(replication, source), |inner| *inner)
}
