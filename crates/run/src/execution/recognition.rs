//! Recognising the model behind a file, by doing some of its blocks again and comparing digests.
//!
//! A record has the digests of the stage's first blocks. Those say little of a rare outcome, so it
//! also has those of a few later blocks that are not [flat](Stage::is_flat).

use super::stage_runner::StageRunner;
use crate::checkpoint::{Record, Storage};
use crate::{Error, Stage, StreamRange, driver};

/// The model is checked on the first block, and on more up to this many samples or one
/// `CHECKED_PART` of those stored. Chosen, not tuned: the check adds at most 1% to a long run.
const CHECKED_SAMPLES: u64 = 128;
const CHECKED_PART: u64 = 100;
/// The most first blocks whose digests are kept. Chosen, not tuned: more than a resumed run can
/// afford to redo.
const MOST_PREFIX_DIGESTS: u64 = 64;
/// The most later blocks whose digests are kept. Chosen, not tuned: each is redone on resuming.
const MOST_RARE_BLOCK_DIGESTS: usize = 8;
/// A shard's own blocks are redone up to this part of its samples, and past that only until one is
/// not flat. Chosen, not tuned: a merge must cost much less than the work that was shared out.
const SHARD_PART: u64 = 8;

/// The stage's first blocks, done again.
pub(super) struct Prefix {
    pub(super) digests: Vec<u32>,
    /// Whether they were all flat, and so would be the same for many a model.
    is_flat: bool,
}

impl Prefix {
    /// Whether `record` has the same digests, as far as both go.
    pub(super) fn agrees_with(&self, record: &Record) -> bool {
        self.digests.iter().zip(&record.prefix_digests).all(|(own, stored)| own == stored)
    }
}

impl<S: Stage> StageRunner<'_, '_, S> {
    /// Notes the digest of a block that this process did, if it is one to recognise the model by.
    pub(super) fn note_digest(&mut self, block: u64, partial: &S::Partial) -> Result<(), Error> {
        if !self.journal.as_ref().is_some_and(|it| it.writes()) {
            return Ok(());
        }
        let is_last = self.assess.is_some();
        let is_shard = self.run.shard_saved.is_some();
        let most = if is_last { MOST_PREFIX_DIGESTS } else { 1 };
        // The last block may be cut short by the budget, and differ under a larger one.
        let whole = block == 0 || block + 1 < self.stage.blocks();
        if !is_shard && whole && block < most && block == self.prefix_digests.len() as u64 {
            self.prefix_digests.push(self.stage.digest(partial)?);
        }
        let noted = &mut self.rare_block_digests;
        if is_last && (whole || is_shard) && noted.len() < MOST_RARE_BLOCK_DIGESTS {
            let is_flat = self.stage.is_flat(partial);
            let after_flat = std::mem::replace(&mut self.after_flat, is_flat);
            // A shard starts among large blocks, of which none may be flat though the outcome is
            // rare; or all may be, where the right model's are not.
            let telling =
                if is_shard { !is_flat || noted.is_empty() } else { after_flat && !is_flat };
            if telling && noted.last().is_none_or(|it| it.0 < block) {
                noted.push((block, self.stage.digest(partial)?));
            }
        }
        Ok(())
    }

    /// Under ranks, few of the first blocks fall to the one that saves, so it does them again if
    /// they are small.
    pub(super) fn digest_first_blocks(&mut self, streams: &StreamRange<'_>) -> Result<(), Error> {
        let saves = self.journal.as_ref().is_some_and(|it| it.writes());
        if saves && self.prefix_digests.is_empty() && self.stage.samples(1) <= CHECKED_SAMPLES / 4 {
            self.prefix_digests = self.prefix(streams, 0, usize::MAX)?.digests;
        }
        Ok(())
    }

    /// Does up to `most` first blocks: one, and as many more as a file of `samples` can afford.
    pub(super) fn prefix(
        &self,
        streams: &StreamRange<'_>,
        samples: u64,
        most: usize,
    ) -> Result<Prefix, Error> {
        let stage = self.stage;
        let allowance = CHECKED_SAMPLES.max(samples / CHECKED_PART);
        let whole_blocks = stage.blocks().saturating_sub(1).clamp(1, CHECKED_SAMPLES);
        let blocks = (0..whole_blocks).take(most);
        let mut scratch = S::Scratch::default();
        let mut digests = Vec::new();
        let mut is_flat = true;
        for block in blocks.take_while(|&it| it == 0 || stage.samples(it + 1) <= allowance) {
            let partial = self.redo(streams, block, &mut scratch)?;
            digests.push(stage.digest(&partial)?);
            is_flat &= stage.is_flat(&partial);
        }
        Ok(Prefix { digests, is_flat })
    }

    /// Whether the later blocks that `record` has digests of still have them.
    pub(super) fn later_blocks_agree(
        &self,
        streams: &StreamRange<'_>,
        record: &Record,
        prefix: &Prefix,
    ) -> Result<bool, Error> {
        let stage = self.stage;
        let Some(&(first, _)) = record.rare_block_digests.first() else { return Ok(true) };
        let is_shard = matches!(self.run.storage, Some(Storage::Shard(..) | Storage::Shards(_)));
        // A checkpoint's last block may have been cut short by a smaller budget. A shard's was not.
        let end = stage.blocks().saturating_sub(u64::from(!is_shard));
        let own_samples = record.samples.saturating_sub(stage.samples(first.min(end)));
        let allowance = if is_shard { own_samples / SHARD_PART } else { u64::MAX };
        let mut scratch = S::Scratch::default();
        let mut samples = 0_u64;
        let mut all_flat = prefix.is_flat;
        for &(block, digest) in record.rare_block_digests.iter().filter(|it| it.0 < end) {
            samples = samples.saturating_add(stage.samples(block + 1) - stage.samples(block));
            if samples > allowance && !all_flat {
                break;
            }
            let partial = self.redo(streams, block, &mut scratch)?;
            if stage.digest(&partial)? != digest {
                return Ok(false);
            }
            all_flat &= stage.is_flat(&partial);
        }
        Ok(true)
    }

    fn redo(
        &self,
        streams: &StreamRange<'_>,
        block: u64,
        scratch: &mut S::Scratch,
    ) -> Result<S::Partial, Error> {
        self.scope.heed()?;
        let result = driver::work(self.stage, streams, block, scratch);
        // An interrupted block must not pass for that of another model.
        self.scope.require_uninterrupted().and(result)
    }
}
