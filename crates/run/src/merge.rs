//! Merging block results in an order that depends only on their indices.

use std::collections::BTreeMap;

use crate::{Error, Job};

/// Takes results in any order, and merges them along the binary tree over the block indices.
///
/// A tree keeps rounding error and copying logarithmic in the number of blocks, and holds one
/// partial result for each set bit of that number.
pub(crate) struct OrderedMerge<P> {
    /// Whole subtrees of the blocks before `next`, largest first.
    subtrees: Vec<P>,
    next: u64,
    /// Results that came before their turn.
    early: BTreeMap<u64, Result<P, Error>>,
    failure: Option<Error>,
}

impl<P> OrderedMerge<P> {
    pub(crate) fn new() -> Self {
        Self { subtrees: Vec::new(), next: 0, early: BTreeMap::new(), failure: None }
    }

    /// Errors wait their turn too, so the one kept is the same on any number of threads.
    pub(crate) fn accept(
        &mut self,
        job: &impl Job<Partial = P>,
        block: u64,
        result: Result<P, Error>,
    ) {
        if block != self.next {
            self.early.insert(block, result);
            return;
        }
        let mut ready = Some(result);
        while let Some(result) = ready {
            if let Err(error) = result.and_then(|partial| self.push(job, partial)) {
                self.failure = Some(error);
                return;
            }
            ready = self.early.remove(&self.next);
        }
    }

    pub(crate) fn has_failed(&self) -> bool {
        self.failure.is_some()
    }

    fn push(&mut self, job: &impl Job<Partial = P>, partial: P) -> Result<(), Error> {
        self.subtrees.push(partial);
        (0..self.next.trailing_ones()).try_for_each(|_| self.join_last_two(job))?;
        self.next += 1;
        Ok(())
    }

    fn join_last_two(&mut self, job: &impl Job<Partial = P>) -> Result<(), Error> {
        match (self.subtrees.pop(), self.subtrees.last_mut()) {
            (Some(later), Some(earlier)) => job.merge(earlier, later),
            _ => Ok(()),
        }
    }

    pub(crate) fn finish(mut self, job: &impl Job<Partial = P>) -> Result<P, Error> {
        if let Some(error) = self.failure {
            return Err(error);
        }
        while self.subtrees.len() > 1 {
            self.join_last_two(job)?;
        }
        self.subtrees.pop().ok_or_else(|| Error::invalid("block count", 0, "must be at least 1"))
    }
}
