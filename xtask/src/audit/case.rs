//! One method on one problem.

use std::ops::Range;

use lowvar::Error;
use lowvar::prelude::*;

use super::record::{Outcome, Record};

/// A run with a tolerance may go on to this many times the fixed budget.
const LONGEST: u64 = 16;
const TRAP_SAMPLES: u64 = 200_000;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    /// The interval should cover, without a warning.
    Regular,
    /// The interval need not cover, but should then warn.
    Trap,
    /// Many samples hold no sign of what they missed, so no method could warn. It is not judged.
    Blind,
}

type Method = Box<dyn Fn(&Run) -> Result<Estimate, Error> + Sync>;

pub(super) struct Case {
    pub(super) kind: Kind,
    pub(super) family: &'static str,
    pub(super) problem: &'static str,
    pub(super) method: &'static str,
    pub(super) truth: f64,
    pub(super) budget: u64,
    pub(super) slow: bool,
    takes_tolerance: bool,
    /// The most samples that a trap gets to reach a tolerance.
    trap_samples: u64,
    estimate: Method,
}

/// A problem, from which cases are made.
#[derive(Clone, Copy)]
pub(super) struct Problem {
    pub(super) family: &'static str,
    pub(super) name: &'static str,
    pub(super) truth: f64,
    pub(super) budget: u64,
}

impl Problem {
    pub(super) fn by(
        self,
        method: &'static str,
        estimate: impl Fn(&Run) -> Result<Estimate, Error> + Sync + 'static,
    ) -> Case {
        let Self { family, name: problem, truth, budget } = self;
        let kind = match family {
            "traps" | "hard" => Kind::Trap,
            "blind" => Kind::Blind,
            _ => Kind::Regular,
        };
        Case {
            kind,
            family,
            problem,
            method,
            truth,
            budget,
            slow: false,
            takes_tolerance: true,
            trap_samples: TRAP_SAMPLES,
            estimate: Box::new(estimate),
        }
    }

    pub(super) fn with(self, method: &'static str, estimator: Estimator<'static>) -> Case {
        self.by(method, move |run| estimator.run(run))
    }
}

impl Case {
    pub(super) fn slow(self) -> Self {
        Self { slow: true, ..self }
    }

    /// For a trap whose samples are costly.
    pub(super) fn up_to(self, trap_samples: u64) -> Self {
        Self { trap_samples, ..self }
    }

    /// Leaves out the runs with a tolerance, which the method refuses or which take too long.
    pub(super) fn fixed(self) -> Self {
        Self { takes_tolerance: false, ..self }
    }

    pub(super) fn names(&self) -> [&str; 3] {
        [self.family, self.problem, self.method]
    }

    pub(super) fn is_named(&self, word: &str) -> bool {
        self.names().contains(&word)
    }

    /// The record at the fixed budget, and then at a tolerance. That is the median margin of the
    /// first, where stopping depends most on the luck of the error bar.
    pub(super) fn audit(&self, seeds: Range<u64>) -> Result<Vec<Record<'_>>, Error> {
        let fixed = self.outcomes(&seeds, |run| run.samples(self.budget))?;
        let mut margins: Vec<f64> = fixed.iter().map(|it| it.margin).collect();
        margins.sort_unstable_by(f64::total_cmp);
        let margin = margins[margins.len() / 2];
        let mut records = vec![Record::new(self, false, &fixed)];
        if self.takes_tolerance && margin.is_normal() {
            // A trap gets the default plan, which decides how soon a run may stop.
            let open = |run: Run| match self.kind {
                Kind::Regular => run.plan_for(self.budget).samples(LONGEST * self.budget),
                Kind::Trap | Kind::Blind => run.samples(self.trap_samples),
            };
            let stopped = self.outcomes(&seeds, |run| open(run).absolute_tolerance(margin))?;
            records.push(Record::new(self, true, &stopped));
        }
        Ok(records)
    }

    fn outcomes(
        &self,
        seeds: &Range<u64>,
        adapt: impl Fn(Run) -> Run + Sync,
    ) -> Result<Vec<Outcome>, Error> {
        Run::new(0).start()?.map(seeds.end - seeds.start, |index, _| {
            let seed = seeds.start + index;
            let estimate = (self.estimate)(&adapt(Run::new(seed).threads(1))).map_err(|cause| {
                Error::numerical(
                    "the audit",
                    format!("{} on {}, seed {seed}: {cause}", self.method, self.problem),
                )
            })?;
            Ok(Outcome::new(&estimate, self.truth))
        })
    }
}
