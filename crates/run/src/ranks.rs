//! Sharing a run among processes.

#[cfg(feature = "mpi")]
mod mpi;

use serde::Serialize;
use serde::de::DeserializeOwned;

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
}

/// What a rank was doing and its value, or the rank that failed and why.
type Message<T> = Result<(String, T), (usize, String)>;

/// The ranks of one execution, which meet in a series of exchanges.
///
/// Every exchange has the same pattern of messages whatever it carries. A rank that fails anywhere
/// therefore needs just one more, which pairs with whichever the others reach next and ends them.
pub(crate) struct Team<'run> {
    ranks: &'run dyn Ranks,
    failed: bool,
}

impl<'run> Team<'run> {
    pub(crate) fn new(ranks: &'run dyn Ranks) -> Self {
        Self { ranks, failed: false }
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
        let blame = |error: &Error| (rank, error.to_string());
        let (mut held, own_error) = match own {
            Ok(value) => (Ok(value), None),
            Err(error) => (Err(blame(&error)), Some(error)),
        };
        // In a binomial tree, the lowest set bit of a rank is the distance to its parent, and its
        // children lie at each smaller power of two.
        let reach = if rank == 0 { size } else { 1 << rank.trailing_zeros() };
        let distances = (0..usize::BITS).map(|bit| 1 << bit);
        let children: Vec<usize> =
            distances.take_while(|&it| it < reach.min(size - rank)).map(|it| rank + it).collect();
        for &child in &children {
            let theirs = open(&self.ranks.receive(child)?, step, child);
            held = held.and_then(|mine| join(mine, theirs?).map_err(|error| blame(&error)));
        }
        let sealed = |held: Result<&T, _>| encoding::encode(&held.map(|value| (step, value)));
        let mut bytes = sealed(held.as_ref().map_err(Clone::clone))
            .or_else(|error| sealed(Err(blame(&error))))?;
        // The joined value goes up to the root, and the whole comes back down.
        if rank > 0 {
            self.ranks.send(rank - reach, &bytes)?;
            bytes = self.ranks.receive(rank - reach)?;
        }
        children.iter().rev().try_for_each(|&child| self.ranks.send(child, &bytes))?;
        let result = open(&bytes, step, 0)
            .map_err(|(rank, cause)| own_error.unwrap_or_else(|| Error::rank(rank, cause)));
        self.failed = result.is_err();
        result
    }
}

fn open<T: DeserializeOwned>(bytes: &[u8], step: &str, from: usize) -> Result<T, (usize, String)> {
    let advice = "every rank must run the same program with the same settings";
    let differs =
        |theirs: &str| (from, format!("it was at \"{theirs}\", not \"{step}\"; {advice}"));
    match encoding::decode::<Message<T>>(bytes) {
        Ok(Ok((theirs, value))) if theirs == step => Ok(value),
        Ok(Err(failure)) => Err(failure),
        _ => Err(match encoding::decode::<Message<serde::de::IgnoredAny>>(bytes) {
            Ok(Ok((theirs, _))) if theirs != step => differs(&theirs),
            _ => (from, format!("its message at \"{step}\" cannot be read; {advice}")),
        }),
    }
}
