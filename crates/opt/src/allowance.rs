//! The part of a run that an optimiser may use: all of it, or what another method lends.

use lowvar_run::Execution;

/// The evaluations that an optimiser has, and the revision that it computes by.
#[derive(Clone, Copy)]
pub(crate) struct Allowance {
    /// The count of the run's samples at which it is spent.
    end: u64,
    pub(crate) revision: u32,
}

impl Allowance {
    /// For the run's own method.
    pub(crate) fn whole(execution: &Execution) -> Self {
        Self::lent(execution.remaining(), execution.revision(), execution)
    }

    /// So many `evaluations` from now on.
    pub(crate) fn lent(evaluations: u64, revision: u32, execution: &Execution) -> Self {
        Self { end: execution.spent().saturating_add(evaluations), revision }
    }

    pub(crate) fn left(self, execution: &Execution) -> u64 {
        self.end.saturating_sub(execution.spent())
    }
}
