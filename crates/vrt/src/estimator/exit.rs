//! Ending an estimator's stages early, with an error or at a replication to replay.

use lowvar_run::{Execution, Reach};

use crate::{Error, Replay, Run};

/// Why the stages ended without a sample.
pub(crate) enum Exit {
    Failed(Error),
    Replayed(Replay),
}

impl From<Error> for Exit {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

impl Exit {
    /// As [`Run::execute_revision`], for stages that may end with a replay.
    pub(crate) fn execute<T>(
        run: &Run,
        method: &str,
        revision: u32,
        reach: Reach,
        stages: impl FnOnce(&mut Execution<'_>) -> Result<T, Self>,
    ) -> Result<T, Self> {
        run.execute_revision(method, revision, reach, |execution| match stages(execution) {
            Err(Self::Failed(error)) => Err(error),
            other => Ok(other),
        })?
    }

    /// The error that ended stages in which no replay was asked for.
    pub(crate) fn into_error(self) -> Error {
        match self {
            Self::Failed(error) => error,
            Self::Replayed(_) => unreachable!("no replication was named"),
        }
    }

    /// The replay that ended some stages, given how they ended.
    pub(crate) fn into_replay<T>(
        outcome: Result<T, Self>,
        replication: u64,
    ) -> Result<Replay, Error> {
        match outcome {
            Err(Self::Replayed(replay)) => Ok(replay),
            Err(Self::Failed(error)) => Err(error),
            Ok(_) => Err(unknown(replication)),
        }
    }
}

/// The error for a replay of a replication that the run never reaches.
pub(super) fn unknown(replication: u64) -> Error {
    Error::invalid("replication", replication, "must be one that the run evaluates")
}
