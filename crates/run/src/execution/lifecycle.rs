//! The start and end of an execution: files are opened and saved, and ranks agree.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::time::Instant;

use lowvar_core::tail_diagnostics::Rules;

use super::Execution;
use crate::checkpoint::{self, Content, Journal};
use crate::ranks::Team;
use crate::{Error, Reach, Run};

/// The part that all methods share, and its latest revision: how an error bar is judged, and when
/// a run may stop at a tolerance.
const ERROR_BARS: (&str, u32) = ("error bars", 2);

impl<'run> Execution<'run> {
    pub(crate) fn run_method<T>(
        run: &'run Run,
        method: &str,
        latest: u32,
        reach: Reach,
        stages: impl FnOnce(&mut Execution<'_>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut execution = Self::new(run, reach);
        let whole = AssertUnwindSafe(|| {
            execution.open(method, latest).and_then(|()| stages(&mut execution))
        });
        match panic::catch_unwind(whole) {
            Ok(Ok(value)) => execution.close(Ok(())).map(|()| value),
            Ok(Err(error)) => Err(execution.fail(error)),
            Err(payload) => {
                // The other ranks would otherwise wait for this one for ever.
                execution.fail(Error::numerical("the run", describe(&*payload)));
                panic::resume_unwind(payload)
            }
        }
    }

    /// Checks the settings, reads any file, and has the ranks agree on both.
    fn open(&mut self, method: &str, latest: u32) -> Result<(), Error> {
        let run = self.run;
        if let Some(ranks) = run.ranks.as_deref() {
            if ranks.rank() >= ranks.size() {
                return Err(Error::invalid(
                    "rank",
                    ranks.rank(),
                    "must be below the number of ranks",
                ));
            }
            self.team = (ranks.size() > 1).then(|| Team::new(ranks));
        }
        run.validate(method, self.reach)?;
        let mut stored = if run.rank() == 0 { checkpoint::read(run)? } else { None };
        if let Some(team) = &mut self.team {
            let Content { generator, seed, planned, budget, .. } = Content::of(run, method)?;
            let step = format!(
                "the start of {method}, revision {latest}, on {generator}, seed checksum {seed}, \
                 with {budget} samples planned as {planned}, level {}, {:?}, checkpoint {}",
                run.confidence,
                run.tolerance,
                run.storage.is_some()
            );
            stored = team.combine(&step, Ok(stored), |first, _| Ok(first))?;
        }
        if let Some(storage) = &run.storage {
            let journal = Journal::open(run, storage, (method, self.reach), stored)?;
            self.planned = self.journal.insert(journal).planned();
        }
        self.revision = self.revision_of(method, latest)?;
        if self.revision_of(ERROR_BARS.0, ERROR_BARS.1)? == 1 {
            self.rules = Rules::Strict;
        }
        Ok(())
    }

    fn fail(&mut self, error: Error) -> Error {
        match self.close(Err(error)) {
            Err(error) => error,
            Ok(()) => unreachable!("an error stays one"),
        }
    }

    /// Saves what is unsaved, gives the last report, and tells the other ranks the outcome.
    fn close(&mut self, mut outcome: Result<(), Error>) -> Result<(), Error> {
        if let Some(journal) = &mut self.journal {
            // A file that was refused is left as it is, and a conclusion has saved already.
            let refused = matches!(outcome, Err(Error::Checkpoint { .. }));
            let saved =
                refused || self.concluded && outcome.is_ok() || journal.save(Instant::now());
            // An interruption promises that the run can carry on, so a lost save comes before it.
            let masks =
                outcome.is_ok() || !saved && matches!(outcome, Err(Error::Interrupted { .. }));
            if let Some(failure) = journal.failure.take().filter(|_| masks) {
                outcome = Err(failure);
            }
        }
        self.monitor.finish(self.spent);
        match &mut self.team {
            Some(team) if !team.has_failed() => team.combine("the end", outcome, |(), ()| Ok(())),
            _ => outcome,
        }
    }
}

fn describe(payload: &(dyn Any + Send)) -> String {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    format!(
        "it panicked: {}",
        text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message")
    )
}
