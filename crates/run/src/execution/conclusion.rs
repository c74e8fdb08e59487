//! A method's last stage, and how it ended.

use std::time::Instant;

use lowvar_core::{Estimate, EstimateBuilder, Stop, Warning};
use serde::{Deserialize, Serialize};

use super::Execution;
use super::stage_runner::StageRunner;
use crate::{Error, Reach, Stage};

/// What the last stage gave, from [`Execution::conclude`].
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conclusion<P> {
    /// The merged result of the blocks that count.
    pub partial: P,
    /// Their number.
    pub blocks: u64,
    /// Why there were no more.
    pub ending: Ending,
}

/// Why a run stopped, and any warnings about the run itself, to put on its estimates.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Ending {
    stop: Stop,
    warnings: Vec<Warning>,
}

impl Ending {
    /// Why the run stopped.
    pub fn stop(&self) -> Stop {
        self.stop
    }

    /// Adds the reason and the warnings to an estimate.
    pub fn apply(&self, estimate: EstimateBuilder) -> EstimateBuilder {
        estimate.stop(self.stop).warnings(self.warnings.iter().cloned())
    }
}

impl Execution<'_> {
    /// Does a method's last stage until its blocks run out or the run's settings stop it, and
    /// charges what it spent.
    ///
    /// `assess` gives the estimates from the result of a number of blocks, for tolerances and
    /// observers. If it fails at a look, the run goes on.
    ///
    /// # Errors
    /// As [`share`](Self::share), or if the method has concluded before.
    pub fn conclude<S: Stage>(
        &mut self,
        stage: &S,
        assess: impl Fn(&S::Partial, u64) -> Result<Vec<Estimate>, Error> + Sync,
    ) -> Result<Conclusion<S::Partial>, Error> {
        if self.reach == Reach::Open && std::mem::replace(&mut self.concluded, true) {
            return Err(Error::unsupported("a method has only one last stage; `share` the others"));
        }
        let mut conclusion = StageRunner::run(self, stage, Some(&assess))?;
        // What was done before a halt is to be summed up, however long that takes.
        self.scope.exempt();
        let tolerance = self.run.tolerance;
        let mut stop = conclusion.ending.stop;
        let mut shortfall = None;
        if tolerance.is_set() || self.monitor().is_observed() {
            let estimates = assess(&conclusion.partial, conclusion.blocks)?;
            self.monitor().show(&estimates, self.spent);
            match tolerance.excess(&estimates) {
                _ if !tolerance.is_set() => {}
                ..=1.0 if stop == Stop::Budget => stop = Stop::Tolerance,
                ..=1.0 => {}
                excess => shortfall = Some(Warning::tolerance_not_reached(excess)),
            }
        }
        conclusion.ending = self.ending(stop);
        conclusion.ending.warnings.extend(shortfall);
        Ok(conclusion)
    }

    /// As [`conclude`](Self::conclude), for a method that ends with one estimate. That gets its
    /// count of samples, its level and its [`Ending`].
    ///
    /// # Errors
    /// As [`conclude`](Self::conclude), or if `summarize` fails on the final result.
    pub fn estimate<S: Stage>(
        &mut self,
        stage: &S,
        summarize: impl Fn(&S::Partial, u64) -> Result<EstimateBuilder, Error> + Sync,
    ) -> Result<Estimate, Error> {
        let before = self.spent;
        let level = self.confidence();
        let builder = |partial: &S::Partial, blocks| {
            summarize(partial, blocks)
                .map(|it| it.evaluations(before + stage.spent(partial, blocks)))
        };
        let Conclusion { partial, blocks, ending } = self
            .conclude(stage, |partial, blocks| Ok(vec![builder(partial, blocks)?.build(level)?]))?;
        ending.apply(builder(&partial, blocks)?).build(level)
    }

    /// Saves any checkpoint, and gives the ending of a method that stopped by a rule of its own. A
    /// failed save that is not reported through an ending is an error when the method returns.
    pub fn ending(&mut self, stop: Stop) -> Ending {
        let failure = self.journal.as_mut().and_then(|journal| {
            journal.save(Instant::now());
            journal.failure.take()
        });
        self.concluded = true;
        self.scope.exempt();
        Ending { stop, warnings: failure.iter().map(Warning::checkpoint_not_saved).collect() }
    }
}

impl<P> Conclusion<P> {
    pub(super) fn new(partial: P, blocks: u64, stop: Stop) -> Self {
        Self { partial, blocks, ending: Ending { stop, warnings: Vec::new() } }
    }
}
