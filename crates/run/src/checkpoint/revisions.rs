//! Which revision of each method, and of each part that methods share, a file was computed by.

use std::collections::BTreeMap;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Content, damaged, foreign};
use crate::Error;

/// Revisions by name, in the order of the names, so that the checksum is well defined.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(transparent)]
pub(crate) struct Revisions(BTreeMap<String, u32>);

impl Content {
    /// The revision of `name` to compute by, asked for just before stage `next_stage`. The answer
    /// is recorded, and stands for as long as the file does.
    pub(super) fn settle_revision(
        &mut self,
        name: &str,
        latest: u32,
        next_stage: u64,
        path: &Path,
    ) -> Result<u32, Error> {
        // A file of format 1 records no revisions, as all of its parts are the first.
        let Some(Revisions(revisions)) = &mut self.revisions else { return Ok(1) };
        // If the writer went past this point without asking, the part had only one revision then.
        let is_passed = self.stages.last().is_some_and(|last| last.number >= next_stage);
        let unrecorded = if is_passed { 1 } else { latest };
        match *revisions.entry(name.into()).or_insert(unrecorded) {
            0 => Err(damaged(path, format!("it says it is of revision 0 of {name}"))),
            newer if newer > latest => Err(Error::checkpoint(
                path,
                format!(
                    "it is of revision {newer} of {name}, and this program knows up to revision \
                     {latest}; use a newer one"
                ),
            )),
            known => Ok(known),
        }
    }

    /// The names whose revision is not the first, with that revision.
    fn later_revisions(&self) -> Vec<(&String, &u32)> {
        self.revisions.iter().flat_map(|it| &it.0).filter(|&(_, &number)| number != 1).collect()
    }

    /// Checks that the shard at `path` was computed by the same revisions as this one.
    pub(super) fn require_same_revisions(&self, other: &Self, path: &Path) -> Result<(), Error> {
        if self.later_revisions() == other.later_revisions() {
            return Ok(());
        }
        Err(foreign(path, "another revision of the method than the other shards"))
    }
}
