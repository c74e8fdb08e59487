//! Taking a stage's results from a checkpoint or from shards, once they are known to be its own.

use std::path::Path;

use super::stage_runner::{Results, Snapshot, StageRunner};
use crate::checkpoint::{Record, Storage, damaged, foreign, unfinished};
use crate::merge_tree::Subtree;
use crate::stage::cut;
use crate::{Error, Stage, StreamRange, driver, encoding};

/// The model is checked on the first block, and on more up to this many samples or one
/// `CHECKED_PART` of those stored. Chosen, not tuned: the check adds at most 1% to a long run.
const CHECKED_SAMPLES: u64 = 128;
const CHECKED_PART: u64 = 100;

type Stored<P> = Results<Vec<Subtree<P>>, Option<Snapshot<P>>>;

impl<S: Stage> StageRunner<'_, '_, S> {
    /// Takes what the journal holds of this stage, having redone some blocks to check the model.
    pub(super) fn restore(&mut self, streams: &StreamRange<'_>) -> Result<(), Error> {
        let stage = self.stage;
        let last = self.assess.is_some();
        let Some(journal) = self.journal.as_mut() else { return Ok(()) };
        let path = journal.path();
        let name = stage.name();
        let record = journal.recall(self.number, &name)?.cloned();
        let others = if last { std::mem::take(&mut journal.others) } else { Vec::new() };
        let merging = last && matches!(self.run.storage, Some(Storage::Shards(_)));
        let Some(record) = record else {
            if last && self.run.shard_saved.is_some() {
                // Every shard does the same first blocks, by which the merge compares their models.
                (self.prefix_digests, self.fresh) =
                    (self.digests(streams, CHECKED_SAMPLES, u64::MAX)?, true);
            }
            return if merging { Err(unfinished(path)) } else { Ok(()) };
        };
        // One block that the budget cut short says nothing of the block that a larger budget makes.
        let comparable =
            record.blocks > 1 || record.samples == stage.samples(record.blocks.min(stage.blocks()));
        if comparable && record.samples <= stage.samples(stage.blocks()) {
            let allowance = CHECKED_SAMPLES.max(record.samples / CHECKED_PART);
            let digests = self.digests(streams, allowance, record.prefix_digests.len() as u64)?;
            if !(record.prefix_digests.starts_with(&digests)
                && self.passes(&record.rare_block_digests, streams)?)
            {
                return self
                    .journal
                    .iter_mut()
                    .try_for_each(|it| it.diverge(self.number, other_model(path)));
            }
            self.prefix_digests.clone_from(&record.prefix_digests);
            self.rare_block_digests.clone_from(&record.rare_block_digests);
        }
        // The record is the whole stage so far, or the first of the shards, which the others follow.
        let all = 0..stage.blocks();
        let count = others.len() as u64 + 1;
        for (index, (path, part)) in
            (1..).zip([(path, &record)].into_iter().chain(others.iter().map(|it| (it.0, &it.1))))
        {
            if merging
                && (part.number != self.number || part.blocks != cut(stage, &all, index, count))
            {
                return Err(unfinished(path));
            }
            if part.name != name || part.prefix_digests != record.prefix_digests {
                return Err(other_model(path));
            }
            self.read(path, part)?;
        }
        self.doubted = [&[record.doubted], &record.others_doubted[..]].concat();
        self.monitor.restored += stage.samples(self.merged.end) - stage.samples(self.blocks.start);
        self.look()
    }

    /// Under ranks, few of the first blocks fall to the one that saves, so it does them again if
    /// they are small.
    pub(super) fn digest_first_blocks(&mut self, streams: &StreamRange<'_>) -> Result<(), Error> {
        let saves = self.journal.as_ref().is_some_and(|it| it.writes());
        if saves && self.prefix_digests.is_empty() && self.stage.samples(1) <= CHECKED_SAMPLES / 4 {
            self.prefix_digests = self.digests(streams, CHECKED_SAMPLES, u64::MAX)?;
        }
        Ok(())
    }

    /// The digests of up to `most` first blocks: one, and as many more as `samples` pay for.
    fn digests(
        &self,
        streams: &StreamRange<'_>,
        samples: u64,
        most: u64,
    ) -> Result<Vec<u32>, Error> {
        let stage = self.stage;
        let mut scratch = S::Scratch::default();
        let blocks = 0..most.min(stage.blocks().saturating_sub(1).max(1)).min(CHECKED_SAMPLES);
        blocks
            .take_while(|&block| block == 0 || stage.samples(block + 1) <= samples)
            .map(|block| stage.digest(&driver::work(stage, streams, block, &mut scratch)?))
            .collect()
    }

    /// Whether these blocks still have these digests. The last block may be cut short, and is skipped.
    fn passes(
        &self,
        rare_block_digests: &[(u64, u32)],
        streams: &StreamRange<'_>,
    ) -> Result<bool, Error> {
        let stage = self.stage;
        let mut scratch = S::Scratch::default();
        for &(block, digest) in
            rare_block_digests.iter().filter(|it| it.0 < stage.blocks().saturating_sub(1))
        {
            if stage.digest(&driver::work(stage, streams, block, &mut scratch)?)? != digest {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Appends a record's results, once their sizes and counts are known to fit the stage.
    fn read(&mut self, path: &Path, record: &Record) -> Result<(), Error> {
        let stage = self.stage;
        if record.blocks > stage.blocks() || record.samples > stage.samples(stage.blocks()) {
            let held = self.before.saturating_add(record.samples);
            return Err(foreign(
                path,
                format!("a run with a larger budget, and holds {held} samples"),
            ));
        }
        let Stored::<S::Partial> { mut trees, snapshot } =
            encoding::decode(&record.results.0).map_err(|cause| damaged(path, cause))?;
        if record.samples != stage.samples(record.blocks) {
            // The budget has grown, and the block that it had cut short is to be done in full.
            trees.pop();
        }
        self.snapshot = snapshot.filter(|it| it.blocks <= record.blocks);
        let whole = self.snapshot.iter().map(|it| (&it.partial, 0, it.blocks));
        let mut parts = trees.iter().map(|it| (&it.partial, it.first, it.blocks)).chain(whole);
        if !parts.all(|(partial, first, blocks)| {
            let end = first.saturating_add(blocks);
            first < end && end <= record.blocks && stage.fits(partial, first..end)
        }) {
            return Err(damaged(path, "its results do not fit the blocks that they are of"));
        }
        trees
            .into_iter()
            .try_for_each(|tree| self.append(tree))
            .map_err(|cause| damaged(path, cause))
    }
}

fn other_model(path: &Path) -> Error {
    foreign(
        path,
        "another model, or other options of the method: the outputs at the same inputs differ",
    )
}
