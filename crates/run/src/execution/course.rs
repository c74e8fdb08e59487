//! The course of one stored stage: results come in order, and are looked at, reported and saved.

use std::ops::Range;
use std::time::Instant;

use lowvar_core::{Estimate, Stop};
use serde::{Deserialize, Serialize};

use super::{Conclusion, Execution, waves};
use crate::checkpoint::{Bytes, Journal, Record, Storage};
use crate::forest::{Forest, Tree};
use crate::stage::cut;
use crate::tolerance::{self, Position};
use crate::watch::Watch;
use crate::{Error, Run, Stage, encoding};

/// The most blocks whose digests are kept to recognise the model by.
const WITNESSES: u64 = 64;
/// The most further blocks, with a rare outcome in them, whose digests are kept.
const LANDMARKS: usize = 8;

pub(super) type Assess<'a, P> = &'a (dyn Fn(&P, u64) -> Result<Vec<Estimate>, Error> + Sync);

/// The merged result at a look, to fall back on if the run is halted while out of balance.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Snapshot<P> {
    pub(super) blocks: u64,
    pub(super) partial: P,
}

/// The stored results of a stage.
#[derive(Serialize, Deserialize)]
pub(super) struct Results<T, S> {
    pub(super) trees: T,
    pub(super) snapshot: S,
}

pub(super) struct Course<'a, 'run, S: Stage> {
    pub(super) stage: &'a S,
    /// Present in a last stage.
    pub(super) assess: Option<Assess<'a, S::Partial>>,
    pub(super) run: &'run Run,
    pub(super) watch: &'a mut Watch<'run>,
    pub(super) journal: Option<&'a mut Journal<'run>>,
    pub(super) number: u64,
    /// The samples of earlier stages.
    pub(super) before: u64,
    planned: u64,
    /// The blocks that this process or team is to do.
    pub(super) blocks: Range<u64>,
    pub(super) looks: Vec<u64>,
    pub(super) forest: Forest<S::Partial>,
    pub(super) snapshot: Option<Snapshot<S::Partial>>,
    pub(super) witnesses: Vec<u32>,
    pub(super) landmarks: Vec<(u64, u32)>,
    /// Whether the latest block that this process did was flat.
    after_flat: bool,
    /// For each estimate, the samples at the latest look that raised a doubt about it.
    pub(super) doubted: Vec<u64>,
    /// Whether the forest holds blocks that the journal lacks.
    pub(super) fresh: bool,
    /// Set when further results are of no use: by a look, or by an error.
    pub(super) verdict: Option<Result<Stop, Error>>,
    pub(super) halt: Option<Stop>,
}

impl<'a, 'run, S: Stage> Course<'a, 'run, S> {
    pub(super) fn run(
        execution: &'a mut Execution<'run>,
        stage: &'a S,
        assess: Option<Assess<'a, S::Partial>>,
    ) -> Result<Conclusion<S::Partial>, Error> {
        let run = execution.run;
        let all = 0..stage.blocks();
        let planned = execution.remaining();
        execution.afford(stage.samples(all.end), || stage.name())?;
        let streams = execution.take_streams(all.end);
        let may_end_early = run.tolerance.is_set() || run.time_limit.is_some();
        if assess.is_none() || !may_end_early {
            streams.require(all.end)?;
        }
        let Execution { driver, watch, journal, team, spent, stages, .. } = execution;
        let blocks = match run.storage {
            Some(Storage::Shard(_, it)) if assess.is_some() => {
                cut(stage, &all, it.index, it.count)..cut(stage, &all, it.index + 1, it.count)
            }
            _ => all,
        };
        let watched =
            may_end_early || run.cancellation.is_some() || watch.is_observed() || team.is_some();
        let looked_at = assess.is_some() && watched && run.shard_saved.is_none();
        let mut course = Self {
            stage,
            assess,
            run,
            watch,
            journal: journal.as_mut(),
            number: std::mem::replace(stages, *stages + 1),
            before: *spent,
            planned,
            looks: if looked_at { tolerance::looks(stage, planned) } else { Vec::new() },
            forest: Forest::starting_at(blocks.start),
            blocks,
            snapshot: None,
            witnesses: Vec::new(),
            landmarks: Vec::new(),
            after_flat: false,
            doubted: Vec::new(),
            fresh: false,
            verdict: None,
            halt: None,
        };
        // Without a tolerance, a look only keeps a result that the next block will unbalance.
        course.looks.retain(|&look| run.tolerance.is_set() || stage.next_stop(look + 1) > look + 1);
        course.restore(&streams)?;
        let began = Instant::now();
        let left = course.forest.end..course.blocks.end;
        let driven = match team {
            _ if course.verdict.is_some() || left.is_empty() => Ok(()),
            Some(team) => waves::share(&mut course, team, driver, &streams),
            None if course.halts_at_once() => Ok(()),
            None => driver.drive(stage, &streams, left, &mut Vec::new(), &mut |block, result| {
                let result = result.and_then(|it| course.witness(block, &it).map(|()| it));
                course.take(result.map(|it| Tree::leaf(block, it)));
                course.halt = course.halt.or(course.watch.halt());
                course.verdict.is_none() && course.halt.is_none()
            }),
        };
        course.record(Some(began))?;
        driven?;
        let conclusion = course.finish()?;
        *spent += stage
            .spent(&conclusion.partial, conclusion.blocks)
            .min(stage.samples(conclusion.blocks));
        Ok(conclusion)
    }

    /// A time limit lets the last stage do one block, so that even a short one tends to give a result.
    fn halts_at_once(&mut self) -> bool {
        self.halt = self.watch.halt().filter(|&it| it == Stop::Cancelled || self.assess.is_none());
        self.halt.is_some()
    }

    /// Notes the digest of a block that this process did, if it is one of the first, or one of the
    /// first to show a rare outcome.
    pub(super) fn witness(&mut self, block: u64, partial: &S::Partial) -> Result<(), Error> {
        let writes = self.journal.as_ref().is_some_and(|it| it.writes());
        let wanted = writes && self.run.shard_saved.is_none();
        let most = if self.assess.is_some() { WITNESSES } else { 1 };
        // The last block may be cut short by the budget, and differ under a larger one.
        let whole = block == 0 || block + 1 < self.stage.blocks();
        if wanted && whole && block < most && block == self.witnesses.len() as u64 {
            self.witnesses.push(self.stage.digest(partial)?);
        }
        if writes && whole && self.assess.is_some() && self.landmarks.len() < LANDMARKS {
            let after_flat = std::mem::replace(&mut self.after_flat, self.stage.is_flat(partial));
            let is_new = self.landmarks.last().is_none_or(|it| it.0 < block);
            if after_flat && !self.after_flat && is_new {
                self.landmarks.push((block, self.stage.digest(partial)?));
            }
        }
        Ok(())
    }

    /// Adds a tree to the forest. The last block stays apart, for a larger budget to do again.
    pub(super) fn plant(&mut self, tree: Tree<S::Partial>) -> Result<(), Error> {
        self.forest.push(self.stage, tree, &[self.stage.blocks().saturating_sub(1)])
    }

    /// Takes the next result, and does what is due.
    pub(super) fn take(&mut self, tree: Result<Tree<S::Partial>, Error>) {
        if self.verdict.is_some() {
            return;
        }
        let taken = tree.and_then(|tree| self.plant(tree)).and_then(|()| {
            self.fresh = true;
            self.look()?;
            self.report();
            self.save_if_due()
        });
        if let Err(error) = taken {
            self.verdict = Some(Err(error));
        }
    }

    fn is_balanced(&self, blocks: u64) -> bool {
        blocks > 0 && self.blocks.start == 0 && self.stage.next_stop(blocks) == blocks
    }

    /// At a look, judges the tolerance, and keeps the result if the next block will unbalance it.
    pub(super) fn look(&mut self) -> Result<(), Error> {
        let blocks = self.forest.end;
        let tolerance = self.run.tolerance;
        let Some(assess) = self.assess.filter(|_| self.looks.binary_search(&blocks).is_ok()) else {
            return Ok(());
        };
        let keep = !self.is_balanced(blocks + 1);
        let judged =
            tolerance.is_set() && self.stage.samples(blocks) >= tolerance::first_look(self.planned);
        if !(keep || judged) {
            return Ok(());
        }
        let partial = self.forest.clone().total(self.stage)?;
        if judged && let Ok(estimates) = assess(&partial, blocks) {
            let samples = self.stage.samples(blocks);
            let default_limit = self.run.default_limit();
            self.watch.show(&estimates, self.before + samples);
            self.doubted.resize(estimates.len(), 0);
            let position =
                Position { samples, doubted: &self.doubted, planned: self.planned, default_limit };
            self.verdict = tolerance.verdict(&estimates, position).map(Ok);
            for (estimate, doubted) in estimates.iter().zip(&mut self.doubted) {
                if tolerance::raises_doubt(estimate) {
                    *doubted = samples;
                }
            }
        }
        self.snapshot = keep.then_some(Snapshot { blocks, partial });
        Ok(())
    }

    fn report(&mut self) {
        if !self.watch.is_observed() {
            return;
        }
        let stage = self.stage;
        let end = self.forest.end;
        let balanced = self.is_balanced(self.forest.end);
        let samples =
            |blocks| self.before + stage.samples(blocks) - stage.samples(self.blocks.start);
        let budget =
            if self.assess.is_some() { samples(self.blocks.end) } else { self.run.limit() };
        self.watch.report(samples(end), budget, |watch| {
            let Some(assess) = self.assess else { return };
            let (blocks, estimates) = match &self.snapshot {
                _ if balanced => {
                    (end, self.forest.clone().total(stage).and_then(|it| assess(&it, end)))
                }
                Some(Snapshot { blocks, partial }) => (*blocks, assess(partial, *blocks)),
                None => return,
            };
            estimates.iter().for_each(|estimates| watch.show(estimates, samples(blocks)));
        });
    }

    fn save_if_due(&mut self) -> Result<(), Error> {
        if let Some(began) = self.journal.as_ref().and_then(|it| it.due()) {
            self.record(None)?;
            self.journal.iter_mut().for_each(|journal| _ = journal.save(began));
        }
        Ok(())
    }

    /// Puts new results in the journal. A fixed stage that has finished, having `began` then, is
    /// left out if it is cheap to do again.
    fn record(&mut self, began: Option<Instant>) -> Result<(), Error> {
        let Some(journal) = self.journal.as_mut().filter(|it| it.writes() && self.fresh) else {
            return Ok(());
        };
        let results =
            encoding::encode(&Results { trees: &self.forest.trees, snapshot: &self.snapshot })?;
        let blocks = self.forest.end;
        let optional = self.assess.is_none() && self.number > 0;
        let finished = began.filter(|_| optional && blocks == self.blocks.end);
        if finished.is_none_or(|began| journal.is_worth(results.len(), began.elapsed())) {
            journal.record(Record {
                number: self.number,
                name: self.stage.name(),
                blocks,
                samples: self.stage.samples(blocks),
                doubted: self.doubted.first().copied().unwrap_or(0),
                others_doubted: self.doubted.iter().skip(1).copied().collect(),
                witnesses: self.witnesses.clone(),
                landmarks: self.landmarks.clone(),
                results: Bytes(results),
            });
        }
        self.fresh = false;
        Ok(())
    }

    fn finish(mut self) -> Result<Conclusion<S::Partial>, Error> {
        let blocks = self.forest.end;
        let verdict = self.verdict.take().transpose()?;
        let complete = blocks == self.blocks.end;
        if let Some(saved) =
            self.run.shard_saved.as_ref().filter(|_| complete && self.assess.is_some())
        {
            if let Some(journal) = self.journal
                && !journal.save(Instant::now())
                && let Some(failure) = journal.failure.take()
            {
                return Err(failure);
            }
            saved.cancel();
            return Err(Error::unsupported("a shard has no estimate; merge it with the others"));
        }
        let stop = verdict.or(self.halt.filter(|_| !complete)).unwrap_or_default();
        let early = self.assess.is_some() && self.run.shard_saved.is_none();
        if complete || early && self.is_balanced(blocks) {
            return Ok(Conclusion::new(self.forest.total(self.stage)?, blocks, stop));
        }
        match self.snapshot {
            Some(Snapshot { blocks, partial }) => Ok(Conclusion::new(partial, blocks, stop)),
            None => Err(Error::interrupted(stop, self.before + self.stage.samples(blocks))),
        }
    }
}
