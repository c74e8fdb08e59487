//! Searches for design points, one after another on the calling thread.

use lowvar_run::Execution;
use lowvar_vrt::Scratch;

use crate::Error;
use crate::events::nearest_point::{self, DIFFERENCE, Oracle, STEP_SAMPLES, TOLERANCE};
use crate::events::scorer::Scorer;

/// The coordinates of a gradient that are evaluated in one batch. Chosen, not tuned.
const GRADIENT_BATCH: usize = 64;
const PURPOSE: &str = "the search for regions";

/// Searches, each from a point of the event, within one allowance of samples.
pub(super) struct Search<'a, 'run> {
    scorer: &'a Scorer<'a>,
    pub(super) execution: &'a mut Execution<'run>,
    /// The execution's spending at which the searches stop.
    limit: u64,
    scratch: Scratch,
    origin_score: f64,
}

impl<'a, 'run> Search<'a, 'run> {
    pub(super) fn new(
        scorer: &'a Scorer<'a>,
        allowance: u64,
        execution: &'a mut Execution<'run>,
    ) -> Result<Self, Error> {
        let limit = execution.spent() + allowance;
        let mut search =
            Self { scorer, execution, limit, scratch: Scratch::default(), origin_score: 0.0 };
        search.origin_score = search.score(&vec![0.0; scorer.dimension])?;
        Ok(search)
    }

    /// Whether a search can start. If the origin is in the event, it is the most likely point.
    pub(super) fn is_possible(&self) -> bool {
        self.origin_score < self.scorer.target
            && self.affords(self.scorer.dimension as u64 + STEP_SAMPLES)
    }

    /// The nearest point of the region that holds `start`, and whether a slope led to it.
    pub(super) fn nearest(&mut self, start: &[f64], score: f64) -> Result<(Vec<f64>, bool), Error> {
        let mut search = nearest_point::Search {
            target: self.scorer.target,
            origin_score: self.origin_score,
            difference: DIFFERENCE,
            tolerance: TOLERANCE,
            most_gradients: nearest_point::MOST_LINEARIZATIONS,
            oracle: self,
        };
        search.nearest(start, score).map(|found| (found.point, found.is_guided))
    }
}

impl Oracle for Search<'_, '_> {
    fn score(&mut self, point: &[f64]) -> Result<f64, Error> {
        self.execution.spend(1, PURPOSE)?;
        Ok(self.scorer.scores(point, &mut self.scratch)?[0])
    }

    fn moved_scores(&mut self, point: &[f64], steps: &[f64]) -> Result<Vec<f64>, Error> {
        let scorer = self.scorer;
        self.execution.spend(point.len() as u64, PURPOSE)?;
        let part = |first: usize, scratch: &mut Scratch| {
            let coordinates = first..point.len().min(first + GRADIENT_BATCH);
            scorer.scores(&nearest_point::moved(point, coordinates, steps), scratch)
        };
        match point.len().div_ceil(GRADIENT_BATCH) {
            1 => part(0, &mut self.scratch),
            parts => {
                let task =
                    |index: u64| part(index as usize * GRADIENT_BATCH, &mut Scratch::default());
                Ok(self.execution.map(parts as u64, |index, _| task(index))?.concat())
            }
        }
    }

    fn affords(&self, samples: u64) -> bool {
        self.execution.spent() + samples <= self.limit
    }
}
