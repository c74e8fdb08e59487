//! Checking that shards make up one whole run.

use std::path::{Path, PathBuf};

use super::{Content, Record, Shard, foreign};
use crate::Error;

fn describe(shard: Option<Shard>) -> String {
    shard.map_or("a whole run".into(), |it| format!("shard {} of {}", it.index, it.count))
}

/// Checks that `stored` is the same shard as `own` under the same budget, or that neither is one.
pub(super) fn require_same_part(own: &Content, stored: &Content, path: &Path) -> Result<(), Error> {
    if stored.shard != own.shard {
        let origin = format!("{}, not {}", describe(stored.shard), describe(own.shard));
        return Err(foreign(path, origin));
    }
    if own.shard.is_some() { require_same_budget(own, stored, path) } else { Ok(()) }
}

fn require_same_budget(own: &Content, stored: &Content, path: &Path) -> Result<(), Error> {
    if (stored.budget, stored.planned) == (own.budget, own.planned) {
        return Ok(());
    }
    let origin = format!("a run of {} samples, planned for {}", stored.budget, stored.planned);
    Err(foreign(path, origin))
}

/// A shard's file and its last stage.
type Last<'a> = (&'a Path, Record);

/// Gives `own` the stages of shard 0, and returns its path, and the other shards in order.
pub(super) fn read<'a>(
    paths: &'a [PathBuf],
    own: &mut Content,
) -> Result<(&'a Path, Vec<Last<'a>>), Error> {
    let mut shards: Vec<(Shard, &Path, Vec<Record>)> = Vec::new();
    for path in paths {
        let missing = || Error::checkpoint(path, "the shard is missing: there is no such file");
        let mut stored = Content::read(path)?.ok_or_else(missing)?;
        own.require_same_method(&stored, path)?;
        require_same_budget(own, &stored, path)?;
        if shards.is_empty() {
            own.revisions.clone_from(&stored.revisions);
        }
        own.require_same_revisions(&stored, path)?;
        let count = shards.first().map(|it| it.0.count);
        let Some(shard) = stored.shard.filter(|it| count.is_none_or(|count| count == it.count))
        else {
            let wanted = count.map_or("a shard".into(), |count| format!("one of {count} shards"));
            return Err(foreign(path, format!("{}, not {wanted}", describe(stored.shard))));
        };
        // Every shard repeats the pilots, so only the first one's are kept.
        if shard.index > 0 {
            stored.stages.drain(..stored.stages.len().saturating_sub(1));
        }
        shards.push((shard, path, stored.stages));
    }
    shards.sort_by_key(|it| it.0.index);
    if let Some(pair) = shards.windows(2).find(|pair| pair[0].0 == pair[1].0) {
        let shard = describe(Some(pair[0].0));
        let first = pair[0].1.display();
        return Err(Error::checkpoint(
            pair[1].1,
            format!("{shard} is repeated: {first} holds it too"),
        ));
    }
    let none = || Error::invalid("number of shards", 0, "must be at least 1");
    let &(Shard { count, .. }, first, _) = shards.first().ok_or_else(none)?;
    let held = |index: u64| shards.get(index as usize).is_some_and(|it| it.0.index == index);
    if let Some(index) = (0..count).find(|&index| !held(index)) {
        let shard = describe(Some(Shard { index, count }));
        return Err(Error::checkpoint(
            first,
            format!("{shard} is missing from the files to merge"),
        ));
    }
    own.stages = std::mem::take(&mut shards[0].2);
    let last = |(_, path, mut stages): (Shard, &'a Path, Vec<Record>)| {
        stages.pop().map(|record| (path, record)).ok_or_else(|| unfinished(path))
    };
    Ok((first, shards.into_iter().skip(1).map(last).collect::<Result<_, _>>()?))
}

pub(crate) fn unfinished(path: &Path) -> Error {
    Error::checkpoint(path, "the shard is unfinished; run it again, and it will carry on")
}
