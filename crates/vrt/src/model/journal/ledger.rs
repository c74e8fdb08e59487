//! The calls that are known and those in flight, as the threads of one process share them.

use std::collections::{HashMap, HashSet};
use std::path::Path;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use lowvar_run::heed;

use super::file::JournalFile;
use super::format::{Call, Key, Layout, Outcome};
use crate::Error;

/// How often a thread heeds the run while it waits for another's call. Chosen, not tuned: it is a
/// tenth of the half second that a halted run gives its work.
const HEED_INTERVAL: Duration = Duration::from_millis(50);

pub(super) struct Ledger {
    state: Mutex<State>,
    call_ended: Condvar,
}

struct State {
    file: JournalFile,
    known: HashMap<Key, Outcome>,
    /// The points whose recorded error is not to be believed.
    to_retry: HashSet<Key>,
    in_flight: HashSet<Key>,
    /// Calls that were paid for and could not be written yet.
    unsaved: Vec<Call>,
}

pub(super) enum Lookup<'a> {
    Known(Outcome),
    Unknown(Claim<'a>),
}

/// The sole right to call the model at a point. Dropping it, as a panic does, passes the right on.
pub(super) struct Claim<'a> {
    ledger: &'a Ledger,
    key: Key,
}

impl Ledger {
    pub(super) fn open(path: &Path, layout: Layout) -> Result<Self, Error> {
        let mut state = State {
            file: JournalFile::new(path, layout)?,
            known: HashMap::new(),
            to_retry: HashSet::new(),
            in_flight: HashSet::new(),
            unsaved: Vec::new(),
        };
        state.synchronise()?;
        Ok(Self { state: Mutex::new(state), call_ended: Condvar::new() })
    }

    pub(super) fn retry_errors_if(&mut self, test: &dyn Fn(&str) -> bool) {
        let state = self.state.get_mut().unwrap_or_else(PoisonError::into_inner);
        let chosen = state.known.iter().filter(|(_, it)| it.as_ref().is_err_and(|it| test(it)));
        state.to_retry = chosen.map(|(key, _)| key.clone()).collect();
    }

    /// The outcome at a point, after waiting for any thread that is at work on it.
    pub(super) fn look_up(&self, key: Key) -> Result<Lookup<'_>, Error> {
        let mut state = self.lock();
        while state.in_flight.contains(&key) {
            drop(self.call_ended.wait_timeout(state, HEED_INTERVAL));
            heed()?;
            state = self.lock();
        }
        if state.outcome(&key).is_none() || !state.unsaved.is_empty() {
            // Another process may have made the call. This also fails while earlier calls cannot be
            // saved, so that no more are paid for.
            state.synchronise()?;
        }
        if let Some(outcome) = state.outcome(&key) {
            return Ok(Lookup::Known(outcome.clone()));
        }
        state.in_flight.insert(key.clone());
        Ok(Lookup::Unknown(Claim { ledger: self, key }))
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl State {
    fn outcome(&self, key: &Key) -> Option<&Outcome> {
        self.known.get(key).filter(|outcome| outcome.is_ok() || !self.to_retry.contains(key))
    }

    /// Learns the calls that others have written, and writes those that are unsaved.
    fn synchronise(&mut self) -> Result<(), Error> {
        let known = &mut self.known;
        self.file.exchange(&mut self.unsaved, |call| {
            // Outputs stand for good, and an error only until the next call at its point.
            if !known.get(&call.key).is_some_and(Result::is_ok) {
                known.insert(call.key, call.outcome);
            }
        })
    }
}

impl Claim<'_> {
    /// Puts the call on the disk. If that fails, it is kept for the next attempt.
    pub(super) fn record(self, outcome: Outcome) -> Result<(), Error> {
        let mut state = self.ledger.lock();
        state.to_retry.remove(&self.key);
        state.unsaved.push(Call { key: self.key.clone(), outcome });
        state.synchronise()
    }
}

impl Drop for Claim<'_> {
    fn drop(&mut self) {
        self.ledger.lock().in_flight.remove(&self.key);
        self.ledger.call_ended.notify_all();
    }
}
