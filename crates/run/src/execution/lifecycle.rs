//! The start and end of an execution: files are opened and saved, and ranks agree.

use std::any::Any;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;
use std::time::Instant;

use lowvar_core::tail_diagnostics::Rules;

use super::Execution;
use crate::checkpoint::{self, Content, Journal};
use crate::crew::engaged;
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
        let scope = Arc::clone(&execution.scope);
        let whole = AssertUnwindSafe(|| {
            let outcome = execution.open(method, latest).and_then(|()| stages(&mut execution));
            // On its way up, an interruption may have been wrapped in another error or swallowed.
            scope.require_uninterrupted().and(outcome)
        });
        match scope.enter(|| panic::catch_unwind(whole)) {
            Ok(Ok(value)) => execution.close(Ok(())).map(|()| value),
            Ok(Err(error)) => Err(execution.fail(error)),
            Err(payload) => {
                // The other ranks would otherwise wait for this one for ever.
                execution.fail(panicked("the run", &*payload));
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
        let (claim, mut stored) = checkpoint::claim_and_read(run)?;
        if let Some(team) = &mut self.team {
            let Content { generator, seed, planned, budget, .. } = Content::of(run, method)?;
            let step = format!(
                "the start of {method}, revision {latest}, on {generator}, seed checksum {seed}, \
                 with {budget} samples planned as {planned}, level {}, {:?}, checkpoint {}",
                run.confidence,
                run.tolerance,
                run.storage.is_some()
            );
            let own = (stored, self.scope.shared.crew.threads() as u64);
            let join = |(first, some): (_, u64), (_, more)| Ok((first, some + more));
            (stored, team.threads) = team.combine(&step, Ok(own), join)?;
        }
        if let Some(storage) = &run.storage {
            let journal = Journal::open(run, storage, (method, self.reach), claim, stored)?;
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
        // The other ranks must hear of the outcome even if the observer panics.
        let last_report = AssertUnwindSafe(|| engaged(|| self.monitor().finish(self.spent)));
        let panic = panic::catch_unwind(last_report).err();
        if let Some(payload) = &panic {
            outcome = outcome.and(Err(panicked("the observer", &**payload)));
        }
        if let Some(team) = self.team.as_mut().filter(|team| !team.has_failed()) {
            outcome = team.combine("the end", outcome, |(), ()| Ok(()));
        }
        panic.map_or(outcome, |payload| panic::resume_unwind(payload))
    }
}

fn panicked(culprit: &'static str, payload: &(dyn Any + Send)) -> Error {
    let text = payload.downcast_ref::<String>().map(String::as_str);
    let message = text.or(payload.downcast_ref::<&str>().copied()).unwrap_or("no message");
    Error::numerical(culprit, format!("it panicked: {message}"))
}
