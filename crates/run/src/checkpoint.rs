//! The journal of a run's stages, from which it resumes.
//!
//! A method is a function of its seed, so a resumed run simply starts again, and takes each stage's
//! results from the journal in place of computing them.

mod claim;
mod file;
mod revisions;
mod shards;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use claim::Claim;
pub(crate) use file::{Bytes, Content, Record, Shard, damaged};
pub(crate) use shards::unfinished;

use crate::monitor::Pace;
use crate::{Error, Generator, Reach, Run, digest};

/// The time between saves. Chosen, not tuned: a crash loses no more than a user would notice.
const DEFAULT_INTERVAL: Duration = Duration::from_secs(1);
/// Finished stages are stored whatever they cost, up to this many bytes in all. Chosen, not tuned: a
/// file of this size is written in about a millisecond.
const FREE_BYTES: usize = 1 << 18;
/// Beyond that, a finished stage is stored only if it took this long for each byte. Chosen, not
/// tuned: a quicker one costs less to redo than to rewrite at every save of a long run.
const WORTH: Duration = Duration::from_micros(2);

/// Where a run's results are stored.
#[derive(Clone, Debug)]
pub(crate) enum Storage {
    Checkpoint(PathBuf),
    Shard(PathBuf, Shard),
    /// The shards to merge.
    Shards(Vec<PathBuf>),
}

pub(crate) struct Journal<'run> {
    /// The file, or the first of the shards to merge.
    path: &'run Path,
    content: Content,
    /// The last stage of each further shard to merge.
    pub(crate) others: Vec<(&'run Path, Record)>,
    /// The right to write, and when to; `None` if this process does not.
    writer: Option<(Claim, Pace)>,
    /// Whether slow saves may be spaced out, as they may if the user set no interval.
    elastic: bool,
    /// Whether stages may differ from the stored ones because the budget has grown.
    replanned: bool,
    /// The size of all stored results.
    bytes: usize,
    unsaved: bool,
    /// The latest write that failed, until it is reported.
    pub(crate) failure: Option<Error>,
}

impl Content {
    /// What a run that has done nothing would store.
    pub(crate) fn of(run: &Run, method: &str) -> Result<Self, Error> {
        let mut stream = run.source.stream(0);
        Ok(Self {
            generator: run.source.name(),
            seed: digest(&[(); 8].map(|()| stream.uniform()))?,
            method: method.into(),
            revisions: Some(revisions::Revisions::default()),
            planned: run.planned(),
            budget: run.limit(),
            shard: if let Some(Storage::Shard(_, shard)) = run.storage {
                Some(shard)
            } else {
                None
            },
            stages: Vec::new(),
        })
    }

    /// Checks that `stored` is from the same seed and method.
    fn require_same_method(&self, stored: &Self, path: &Path) -> Result<(), Error> {
        let cause = if stored.generator != self.generator {
            format!("another generator, {}", stored.generator)
        } else if stored.seed != self.seed {
            "another seed".into()
        } else if stored.method != self.method {
            format!("another method: {}, not {}", stored.method, self.method)
        } else {
            return Ok(());
        };
        Err(foreign(path, cause))
    }
}

/// The error for a sound file that belongs to another run.
pub(crate) fn foreign(path: &Path, origin: impl std::fmt::Display) -> Error {
    Error::checkpoint(path, format!("it is from {origin}; move it away, or choose another path"))
}

/// The sole right to replace the run's own file, if this process writes one, and what that holds.
pub(crate) fn claim_and_read(run: &Run) -> Result<(Option<Claim>, Option<Content>), Error> {
    match &run.storage {
        Some(Storage::Checkpoint(path) | Storage::Shard(path, _)) if run.rank() == 0 => {
            Ok((Some(Claim::new(path)?), Content::read(path)?))
        }
        _ => Ok((None, None)),
    }
}

impl<'run> Journal<'run> {
    /// The journal of a run with storage, given what [`claim_and_read`] found.
    pub(crate) fn open(
        run: &'run Run,
        storage: &'run Storage,
        (method, reach): (&str, Reach),
        claim: Option<Claim>,
        stored: Option<Content>,
    ) -> Result<Self, Error> {
        let mut content = Content::of(run, method)?;
        let mut replanned = false;
        let interval = run.checkpoint_interval.unwrap_or(DEFAULT_INTERVAL);
        let (path, others) = match storage {
            Storage::Shards(paths) => shards::read(paths, &mut content)?,
            Storage::Checkpoint(path) | Storage::Shard(path, _) => (&**path, Vec::new()),
        };
        if let Some(stored) = stored {
            content.require_same_method(&stored, path)?;
            shards::require_same_part(&content, &stored, path)?;
            let same_plan = stored.planned == content.planned;
            if stored.planned > content.budget {
                return Err(foreign(
                    path,
                    format!("a run with a larger budget, {}", stored.planned),
                ));
            } else if reach != Reach::Open {
                // Such a method sizes every stage for its budget, so later stages may now differ.
                replanned = !same_plan;
            } else if run.plan.is_some() && !same_plan {
                return Err(foreign(path, format!("a run planned for {} samples", stored.planned)));
            } else {
                // A larger budget only lengthens the last stage.
                content.planned = stored.planned;
            }
            content.revisions = stored.revisions;
            content.stages = stored.stages;
        }
        Ok(Self {
            path,
            bytes: content.stages.iter().map(|it| it.results.0.len()).sum(),
            content,
            others,
            writer: claim.map(|claim| (claim, Pace::new(interval, interval))),
            elastic: run.checkpoint_interval.is_none(),
            replanned,
            unsaved: false,
            failure: None,
        })
    }

    pub(crate) fn path(&self) -> &'run Path {
        self.path
    }

    /// The budget that the stored stages were sized for.
    pub(crate) fn planned(&self) -> u64 {
        self.content.planned
    }

    /// The revision of `name` that this file is computed by, asked for before stage `next_stage`.
    pub(crate) fn revision(
        &mut self,
        name: &str,
        latest: u32,
        next_stage: u64,
    ) -> Result<u32, Error> {
        self.content.settle_revision(name, latest, next_stage, self.path)
    }

    pub(crate) fn writes(&self) -> bool {
        self.writer.is_some()
    }

    fn place(&self, number: u64) -> Result<usize, usize> {
        self.content.stages.binary_search_by_key(&number, |it| it.number)
    }

    /// What is stored of the stage with this number and name.
    pub(crate) fn recall(&mut self, number: u64, name: &str) -> Result<Option<&Record>, Error> {
        let Ok(place) = self.place(number) else { return Ok(None) };
        let stored = &self.content.stages[place].name;
        if stored == name {
            return Ok(Some(&self.content.stages[place]));
        }
        let origin = format!("another method or budget: it holds \"{stored}\", not \"{name}\"");
        self.diverge(number, foreign(self.path, origin)).map(|()| None)
    }

    /// Forgets the stages from `number` on, if a larger budget explains why they differ from the
    /// run's own. Otherwise it returns `refusal`.
    pub(crate) fn diverge(&mut self, number: u64, refusal: Error) -> Result<(), Error> {
        if !self.replanned || number == 0 {
            return Err(refusal);
        }
        self.content.stages.retain(|it| it.number < number);
        self.bytes = self.content.stages.iter().map(|it| it.results.0.len()).sum();
        Ok(())
    }

    /// Whether a finished stage of this size, which took `time`, is worth storing.
    pub(crate) fn is_worth(&self, bytes: usize, time: Duration) -> bool {
        self.bytes + bytes <= FREE_BYTES || time.div_duration_f64(WORTH) >= bytes as f64
    }

    pub(crate) fn record(&mut self, record: Record) {
        self.bytes += record.results.0.len();
        match self.place(record.number) {
            Ok(place) => {
                let old = std::mem::replace(&mut self.content.stages[place], record);
                self.bytes -= old.results.0.len();
            }
            Err(gap) => self.content.stages.insert(gap, record),
        }
        self.unsaved = true;
    }

    /// The present, if it is time to save.
    pub(crate) fn due(&self) -> Option<Instant> {
        self.writer.as_ref().and_then(|(_, pace)| pace.due())
    }

    /// Writes whatever is new, as a chore that `began` then, and returns whether that worked.
    pub(crate) fn save(&mut self, began: Instant) -> bool {
        let Some((claim, pace)) = self.writer.as_mut().filter(|_| self.unsaved) else {
            return true;
        };
        match claim.replace(|file| self.content.write(file)) {
            Ok(()) => self.unsaved = false,
            Err(cause) => {
                self.failure = Some(Error::io(format!("write {}", self.path.display()), cause));
            }
        }
        pace.done(began, self.elastic);
        !self.unsaved
    }
}
