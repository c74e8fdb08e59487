//! Which covariances a sample keeps. All of them cost time and memory in the square of the outputs.

use lowvar_core::sizes;
use lowvar_run::Execution;

use crate::sample::Reading;
use crate::{Error, Summary};

/// The most outputs and controls whose covariances are all kept. Chosen, not tuned: one copy of
/// them then takes 17 MB, and each evaluation two million products.
const MOST_JOINT: usize = 2048;
/// So few outputs and controls keep all of their covariances. Chosen, not tuned: those cost less
/// than the outputs' own tail diagnostics.
const FEW: usize = 8;

/// What is wanted of the covariances between a model's outputs.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Covariances {
    /// Any may be asked for.
    All,
    /// None will be.
    None,
    /// None will be by this run, but its checkpoint or shard may be read by one with any summary.
    ForFile,
}

impl Covariances {
    /// What a run wants if `summary` is all that is taken from its sample.
    pub(super) fn of(summary: &dyn Summary, execution: &Execution<'_>) -> Self {
        match (summary.needs_covariances(), execution.is_stored()) {
            (true, _) => Self::All,
            (false, true) => Self::ForFile,
            (false, false) => Self::None,
        }
    }

    /// The columns whose covariance with every other is needed, or `None` to keep all covariances.
    /// Either way, every estimate has the same bits.
    pub(super) fn linked(self, reading: &Reading) -> Result<Option<Vec<usize>>, Error> {
        // Each mean is regressed on the controls, and may be divided by the mean weight.
        let controls = reading.controls.iter().flat_map(|it| &it.terms).map(|&(column, _)| column);
        let mut linked: Vec<usize> = controls.chain(reading.normalizer).collect();
        linked.sort_unstable();
        linked.dedup();

        let count = reading.targets.len() + reading.controls.len();
        let keeps_all = match self {
            Self::All => true,
            _ if count > MOST_JOINT => false,
            Self::ForFile => true,
            // With many controls, the whole triangle is the smaller.
            Self::None => count <= FEW || count <= 2 * (linked.len() + 1),
        };
        let limit = MOST_JOINT as u64;
        sizes::at_most("the number of controls", reading.controls.len() as u64, limit)?;
        if keeps_all {
            let what = "the number of outputs with covariances (`Estimator::means` needs none)";
            sizes::at_most(what, count as u64, limit)?;
        }
        Ok((!keeps_all).then_some(linked))
    }
}
