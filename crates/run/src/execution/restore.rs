//! Taking a stage's results from a checkpoint or from shards, once they are known to be its own.

use std::path::Path;

use super::stage_runner::{Results, Snapshot, StageRunner};
use crate::checkpoint::{Record, Storage, damaged, foreign, unfinished};
use crate::merge_tree::Subtree;
use crate::stage::cut;
use crate::{Error, Stage, StreamRange, encoding};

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
                let samples = stage.samples(self.blocks.end) - stage.samples(self.blocks.start);
                self.prefix_digests = self.prefix(streams, samples, usize::MAX)?.digests;
                self.fresh = true;
            }
            return if merging { Err(unfinished(path)) } else { Ok(()) };
        };
        // The record is the whole stage so far, or the first of the shards, which the others follow.
        let mut parts = vec![(path, record)];
        parts.extend(others);
        let all = 0..stage.blocks();
        for (index, (path, part)) in (1..).zip(&parts).filter(|_| merging) {
            let end = cut(stage, &all, index, parts.len() as u64);
            if part.number != self.number || part.blocks != end {
                return Err(unfinished(path));
            }
        }
        if let Some(path) = self.first_foreign(streams, &parts)? {
            let number = self.number;
            return self
                .journal
                .iter_mut()
                .try_for_each(|it| it.diverge(number, other_model(path)));
        }
        parts.iter().try_for_each(|(path, part)| self.read(path, part))?;
        let record = &parts[0].1;
        self.doubted = [&[record.doubted], &record.others_doubted[..]].concat();
        self.monitor.restore(stage.samples(self.merged.end) - stage.samples(self.blocks.start));
        self.look()
    }

    /// The first file whose record is of another model. If there is none, the digests are kept.
    fn first_foreign<'p>(
        &mut self,
        streams: &StreamRange<'_>,
        parts: &[(&'p Path, Record)],
    ) -> Result<Option<&'p Path>, Error> {
        let stage = self.stage;
        let first = &parts[0].1;
        // One block that the budget cut short says nothing of the block that a larger budget makes.
        let comparable =
            first.blocks > 1 || first.samples == stage.samples(first.blocks.min(stage.blocks()));
        if !comparable || first.samples > stage.samples(stage.blocks()) {
            return Ok(None);
        }
        let samples = parts.iter().map(|(_, part)| part.samples).max().unwrap_or(0);
        let most = parts.iter().map(|(_, part)| part.prefix_digests.len()).max().unwrap_or(0);
        let prefix = self.prefix(streams, samples, most)?;
        for (path, part) in parts {
            if part.name != first.name
                || !prefix.agrees_with(part)
                || !self.later_blocks_agree(streams, part, &prefix)?
            {
                return Ok(Some(path));
            }
        }
        self.prefix_digests.clone_from(&first.prefix_digests);
        self.rare_block_digests.clone_from(&first.rare_block_digests);
        Ok(None)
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
