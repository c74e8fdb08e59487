//! What a topic is given, and what it hands back.

use std::num::NonZeroUsize;

use lowvar::Error;
use lowvar::prelude::*;

use super::reference::Reference;
use super::report::{Figure, Table};

/// The settings that every run shares.
pub(super) struct Setup {
    pub(super) seed: u64,
    pub(super) threads: Option<NonZeroUsize>,
}

impl Setup {
    pub(super) fn run(&self, samples: u64) -> Run {
        self.with_threads(Run::new(self.seed).samples(samples))
    }

    pub(super) fn with_threads(&self, run: Run) -> Run {
        self.threads.into_iter().map(NonZeroUsize::get).fold(run, Run::threads)
    }

    /// Does `count` independent tasks side by side. Each gets its index and a run on one thread.
    pub(super) fn repeat<T: Send>(
        &self,
        count: usize,
        samples: u64,
        task: impl Fn(usize, &Run) -> Result<T, Error> + Sync,
    ) -> Result<Vec<T>, Error> {
        self.with_threads(Run::new(self.seed)).start()?.map(count as u64, |index, stream| {
            task(index as usize, &Run::new(stream.next_u64()).samples(samples).threads(1))
        })
    }
}

#[derive(Clone, Copy)]
pub(super) struct Measurement {
    pub(super) value: f64,
    pub(super) std_error: Option<f64>,
}

/// A topic's measurements by row id, and any further tables and figures.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) rows: Vec<(String, Measurement)>,
    pub(super) tables: Vec<Table>,
    pub(super) figures: Vec<Figure>,
}

impl Findings {
    pub(super) fn value(&mut self, id: impl Into<String>, value: f64) {
        self.rows.push((id.into(), Measurement { value, std_error: None }));
    }

    pub(super) fn estimate(&mut self, id: impl Into<String>, estimate: &Estimate) {
        let value = estimate.value();
        let std_error = Some(estimate.std_error());
        self.rows.push((id.into(), Measurement { value, std_error }));
    }

    /// Refuses a row that has no true value, as it would never be judged.
    pub(super) fn check(&self, references: &[Reference]) -> Result<(), Error> {
        let unlisted = self.rows.iter().find(|(id, _)| references.iter().all(|it| it.id != id));
        unlisted
            .map_or(Ok(()), |(id, _)| Err(Error::invalid("row", id, "must be in reference.tsv")))
    }
}
