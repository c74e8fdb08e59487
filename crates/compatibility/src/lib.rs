//! One small run of every method that can be checkpointed, in the API of release 0.1.0.
//!
//! `.ci/release --write` builds these against the release, and stores each run finished and halted
//! in `data/`. The tests resume those files with the present code. A run that has stored files must
//! never change.

mod methods;

use lowvar::{Error, Estimate, Run};

/// The seed of every run.
pub const SEED: u64 = 7;

/// A method on a fixed problem.
pub type Method = fn(&Run) -> Result<Estimate, Error>;

/// A stored run.
#[derive(Clone, Copy, Debug)]
pub struct Case {
    /// The stem of its files' names.
    pub name: &'static str,
    /// The budget.
    pub samples: u64,
    /// The relative tolerance, if it has one.
    pub tolerance: Option<f64>,
    /// Whether it is stored as two shards too.
    pub sharded: bool,
    /// What it runs.
    pub method: Method,
}

impl Case {
    fn new(name: &'static str, samples: u64, method: Method) -> Self {
        Self { name, samples, tolerance: None, sharded: false, method }
    }

    fn sharded(self) -> Self {
        Self { sharded: true, ..self }
    }

    fn tolerance(self, share: f64) -> Self {
        Self { tolerance: Some(share), ..self }
    }

    /// Gives `run` this case's budget and tolerance.
    pub fn settings(&self, run: Run) -> Run {
        match self.tolerance {
            Some(share) => {
                run.samples(100 * self.samples).plan_for(self.samples).relative_tolerance(share)
            }
            None => run.samples(self.samples),
        }
    }
}

/// Every stored run.
pub fn cases() -> Vec<Case> {
    use methods::{chains, estimators, events, optimizers};
    [estimators::cases(), events::cases(), chains::cases(), optimizers::cases()].concat()
}
