//! Chosen values for the first draws of one replication's sequences.

use std::collections::BTreeMap;
use std::sync::{Mutex, PoisonError};

use super::Lane;

/// A number of draws for each sequence, keyed by how far its stream lies after the replication's
/// first: 0 for the main sequence, and `n + 1` for lane `n`.
///
/// Keying by stream keeps the law of a model that joins several systems: those that share a stream
/// share its given draws, and no others do.
pub(super) type DrawCounts = BTreeMap<u64, usize>;

/// The draws that one replication gets before those of its streams.
#[derive(Debug)]
pub(crate) struct GivenDraws<'a> {
    pub(super) first_stream: u64,
    pub(super) counts: &'a DrawCounts,
    /// The draws of each sequence in `counts`, end to end.
    pub(super) uniforms: &'a [f64],
    /// Where to note how many draws each sequence used, if that is wanted.
    pub(super) used: Option<&'a Mutex<DrawCounts>>,
}

impl GivenDraws<'_> {
    /// Each stream that has given draws, with those draws.
    pub(super) fn sequences(&self) -> impl Iterator<Item = (u64, &[f64])> {
        self.counts.iter().scan(self.uniforms, |rest, (offset, &count)| {
            Some((self.first_stream + offset, rest.split_off(..count)?))
        })
    }

    /// Notes the draws that a finished replication took from `lanes`.
    pub(super) fn record_use<'a>(&self, lanes: impl Iterator<Item = &'a Lane>) {
        let Some(used) = self.used else { return };
        let mut used = used.lock().unwrap_or_else(PoisonError::into_inner);
        for lane in lanes {
            let offset = lane.address.stream - self.first_stream;
            let count = lane.draws_used(self.counts.get(&offset).copied().unwrap_or(0));
            if count > 0 {
                // Systems on common random numbers each read the same sequence.
                let most = used.entry(offset).or_default();
                *most = count.max(*most);
            }
        }
    }
}
