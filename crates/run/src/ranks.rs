//! Sharing a run among processes.

#[cfg(feature = "mpi")]
mod mpi;

use lowvar_core::Stop;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

#[cfg(feature = "mpi")]
pub use self::mpi::Mpi;
use crate::{Error, encoding};

/// Processes that run the same program and can send each other messages. `Mpi`, behind the feature
/// `mpi`, is one; implement this for another communicator or transport.
///
/// Messages between two ranks must arrive whole and in order. All calls come from the thread that
/// started the run.
pub trait Ranks: Send + Sync {
    /// This process's number, from 0.
    fn rank(&self) -> usize;

    /// The number of processes.
    fn size(&self) -> usize;

    /// Sends a message. It may wait until that is received.
    ///
    /// # Errors
    /// If the transport fails.
    fn send(&self, to: usize, message: &[u8]) -> Result<(), Error>;

    /// Waits for the next message from a rank.
    ///
    /// # Errors
    /// If the transport fails.
    fn receive(&self, from: usize) -> Result<Vec<u8>, Error>;

    /// Whether a process may have other threads beside the one that sends. If not, a run stays on
    /// that thread, and refuses a request for more.
    fn allows_threads(&self) -> bool {
        true
    }

    /// Hears that a run has ended because another rank failed. Not part of the stable API.
    #[doc(hidden)]
    fn note_failure_elsewhere(&self) {}
}

/// What a rank was doing and its value, or why the ranks must stop.
type Message<T> = Result<(String, T), Failure>;

#[derive(Clone, Serialize, Deserialize)]
enum Failure {
    /// The rank that failed, and its message.
    Rank(usize, String),
    /// A rank was halted between stages, having spent so many samples. It is no one's fault.
    Interrupted(Stop, u64),
}

impl Failure {
    fn of(error: &Error, rank: usize) -> Self {
        match error {
            Error::Interrupted { stop, samples, .. } => Self::Interrupted(*stop, *samples),
            Error::Rank { rank, cause, .. } => Self::Rank(*rank, cause.clone()),
            _ => Self::Rank(rank, error.to_string()),
        }
    }

    fn into_error(self) -> Error {
        match self {
            Self::Rank(rank, cause) => Error::rank(rank, cause),
            Self::Interrupted(stop, samples) => Error::interrupted(stop, samples),
        }
    }
}

/// The parent of `rank` in the binomial tree of `size` ranks, and its children.
fn relatives(rank: usize, size: usize) -> (Option<usize>, Vec<usize>) {
    // The lowest set bit of a rank is the distance to its parent, and its children lie at each
    // smaller power of two.
    let reach = if rank == 0 { size } else { 1 << rank.trailing_zeros() };
    let distances = (0..usize::BITS).map(|bit| 1 << bit);
    let children = distances.take_while(|&it| it < reach.min(size - rank)).map(|it| rank + it);
    (rank.checked_sub(reach), children.collect())
}

/// The ranks of one execution, which meet in a series of exchanges.
///
/// Every exchange has the same pattern of messages whatever it carries. A rank that fails anywhere
/// therefore needs just one more, which pairs with whichever the others reach next and ends them.
pub(crate) struct Team<'run> {
    ranks: &'run dyn Ranks,
    failed: bool,
    /// The threads of all the ranks, once they have met.
    pub(crate) threads: u64,
}

impl<'run> Team<'run> {
    pub(crate) fn new(ranks: &'run dyn Ranks) -> Self {
        Self { ranks, failed: false, threads: 0 }
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failed
    }

    /// This rank, and the number of ranks.
    pub(crate) fn place(&self) -> (u64, u64) {
        (self.ranks.rank() as u64, self.ranks.size() as u64)
    }

    /// Joins the ranks' values in order, along a binomial tree, and gives every rank the result.
    /// All must name the same `step`. A rank whose `own` is an error gets that back.
    pub(crate) fn combine<T: Serialize + DeserializeOwned>(
        &mut self,
        step: &str,
        own: Result<T, Error>,
        join: impl Fn(T, T) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let rank = self.ranks.rank();
        let size = self.ranks.size();
        if std::mem::replace(&mut self.failed, true) {
            return own.and(Err(Error::rank(rank, "the method went on after a rank had failed")));
        }
        let blame = |error: &Error| Failure::of(error, rank);
        let (mut held, mut own_error) = match own {
            Ok(value) => (Ok(value), None),
            Err(error) => (Err(blame(&error)), Some(error)),
        };
        let (parent, children) = relatives(rank, size);
        // A rank that cannot be reached is a failure like any other, which the rest must hear of.
        let mut reached = Vec::new();
        for child in children {
            let theirs = match self.ranks.receive(child) {
                Ok(message) => {
                    reached.push(child);
                    open(&message, step, child)
                }
                Err(error) => Err(blame(own_error.get_or_insert(error))),
            };
            held = held.and_then(|mine| join(mine, theirs?).map_err(|error| blame(&error)));
        }
        let sealed = |held: Result<&T, _>| encoding::encode(&held.map(|value| (step, value)));
        let mut bytes = sealed(held.as_ref().map_err(Clone::clone))
            .or_else(|error| sealed(Err(blame(&error))))?;
        // The joined value goes up to the root, and the whole comes back down.
        if let Some(parent) = parent {
            let reply = self.ranks.send(parent, &bytes).and_then(|()| self.ranks.receive(parent));
            bytes = reply.or_else(|error| {
                let failure = sealed(Err(blame(&error)));
                own_error.get_or_insert(error);
                failure
            })?;
        }
        let sent: Vec<_> = reached.iter().rev().map(|&it| self.ranks.send(it, &bytes)).collect();
        let result = open(&bytes, step, 0)
            .map_err(|failure| own_error.unwrap_or_else(|| failure.into_error()))
            .and_then(|value| sent.into_iter().try_for_each(|it| it).map(|()| value));
        self.failed = result.is_err();
        if matches!(result, Err(Error::Rank { .. })) {
            self.ranks.note_failure_elsewhere();
        }
        result
    }
}

fn open<T: DeserializeOwned>(bytes: &[u8], step: &str, from: usize) -> Result<T, Failure> {
    let advice = "every rank must run the same program with the same settings";
    let differs = |theirs: &str| {
        Failure::Rank(from, format!("it was at \"{theirs}\", not \"{step}\"; {advice}"))
    };
    match encoding::decode::<Message<T>>(bytes) {
        Ok(Ok((theirs, value))) if theirs == step => Ok(value),
        Ok(Err(failure)) => Err(failure),
        _ => Err(match encoding::decode::<Message<serde::de::IgnoredAny>>(bytes) {
            Ok(Ok((theirs, _))) if theirs != step => differs(&theirs),
            _ => Failure::Rank(from, format!("its message at \"{step}\" cannot be read; {advice}")),
        }),
    }
}
