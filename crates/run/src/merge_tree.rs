//! Merging block results in an order that depends only on their indices.

use serde::{Deserialize, Serialize};

use crate::{Error, Job};

/// The merged result of a node of the binary tree over block indices.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Subtree<P> {
    pub(crate) first: u64,
    /// A power of two that divides `first`.
    pub(crate) blocks: u64,
    pub(crate) partial: P,
}

impl<P> Subtree<P> {
    pub(crate) fn leaf(block: u64, partial: P) -> Self {
        Self { first: block, blocks: 1, partial }
    }
}

/// The results of a range of blocks, as the fewest complete subtrees.
///
/// A tree keeps rounding error and copying logarithmic in the number of blocks. As only siblings
/// are ever merged, ranges that were done apart join into the bits of one done in one go.
#[derive(Clone, Debug)]
pub(crate) struct MergeTree<P> {
    pub(crate) trees: Vec<Subtree<P>>,
    pub(crate) end: u64,
}

impl<P> MergeTree<P> {
    pub(crate) fn starting_at(block: u64) -> Self {
        Self { trees: Vec::new(), end: block }
    }

    /// Appends a tree. No tree is made that spans one of the sorted block counts in `boundaries`.
    pub(crate) fn push(
        &mut self,
        job: &impl Job<Partial = P>,
        mut tree: Subtree<P>,
        boundaries: &[u64],
    ) -> Result<(), Error> {
        let aligned = tree.blocks.is_power_of_two() && tree.first.is_multiple_of(tree.blocks);
        if tree.first != self.end || !aligned || tree.blocks > job.blocks().saturating_sub(self.end)
        {
            return Err(Error::invalid("stored block", tree.first, "must follow those before it"));
        }
        self.end += tree.blocks;
        while let Some(mut sibling) = self.trees.pop_if(|last| {
            last.blocks == tree.blocks
                && last.first & last.blocks == 0
                && boundaries.binary_search(&tree.first).is_err()
        }) {
            job.merge(&mut sibling.partial, tree.partial)?;
            tree = Subtree { blocks: 2 * sibling.blocks, ..sibling };
        }
        self.trees.push(tree);
        Ok(())
    }

    pub(crate) fn total(mut self, job: &impl Job<Partial = P>) -> Result<P, Error> {
        let empty = || Error::invalid("block count", 0, "must be at least 1");
        let mut later = self.trees.pop().ok_or_else(empty)?.partial;
        while let Some(Subtree { mut partial, .. }) = self.trees.pop() {
            job.merge(&mut partial, later)?;
            later = partial;
        }
        Ok(later)
    }
}
