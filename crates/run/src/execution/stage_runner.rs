//! Running one stored stage: its results come in order, and are looked at, reported and saved.
//!
//! A *look* is a block count at which the running estimate is judged against a tolerance. A count is
//! *balanced* if the design gives a sound estimate there, as RQMC does only after whole point sets.

use std::ops::Range;
use std::time::Instant;

use lowvar_core::tail_diagnostics::Rules;
use lowvar_core::{Estimate, Stop};
use serde::{Deserialize, Serialize};

use super::{Conclusion, Execution, horizon, waves};
use crate::checkpoint::{Bytes, Journal, Record, Storage};
use crate::driver::Driver;
use crate::merge_tree::{MergeTree, Subtree};
use crate::monitor::Monitor;
use crate::scope::Scope;
use crate::stage::cut;
use crate::tolerance::{self, Position};
use crate::{Error, Run, Stage, StreamRange, encoding};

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

pub(super) struct StageRunner<'a, 'run, S: Stage> {
    pub(super) stage: &'a S,
    /// Present in a last stage.
    pub(super) assess: Option<Assess<'a, S::Partial>>,
    pub(super) run: &'run Run,
    pub(super) scope: &'a Scope,
    pub(super) monitor: &'a Monitor,
    pub(super) journal: Option<&'a mut Journal<'run>>,
    pub(super) number: u64,
    /// The samples of earlier stages.
    pub(super) before: u64,
    planned: u64,
    rules: Rules,
    /// The blocks that this process or team is to do.
    pub(super) blocks: Range<u64>,
    pub(super) looks: Vec<u64>,
    pub(super) merged: MergeTree<S::Partial>,
    pub(super) snapshot: Option<Snapshot<S::Partial>>,
    pub(super) prefix_digests: Vec<u32>,
    pub(super) rare_block_digests: Vec<(u64, u32)>,
    /// Whether the latest block that this process did was flat.
    pub(super) after_flat: bool,
    /// For each estimate, the samples at the latest look that raised a doubt about it.
    pub(super) doubted: Vec<u64>,
    /// Whether there are blocks that the journal lacks.
    pub(super) fresh: bool,
    /// Set when further results are of no use: by a look, or by an error.
    pub(super) verdict: Option<Result<Stop, Error>>,
    pub(super) halt: Option<Stop>,
}

impl<'a, 'run, S: Stage> StageRunner<'a, 'run, S> {
    /// Does the stage, or what a file lacks of it. `assess` is given for a method's last stage.
    pub(super) fn run(
        execution: &'a mut Execution<'run>,
        stage: &'a S,
        assess: Option<Assess<'a, S::Partial>>,
    ) -> Result<Conclusion<S::Partial>, Error> {
        // After an interruption that the method swallowed, its stages would not be the right ones.
        execution.scope.require_uninterrupted()?;
        let run = execution.run;
        let all = 0..stage.blocks();
        let planned = execution.remaining();
        let rules = execution.rules;
        execution.afford(stage.samples(all.end), || stage.name())?;
        let streams = execution.take_streams(all.end);
        let may_end_early = run.tolerance.is_set() || run.time_limit.is_some();
        // A stage that may stop early need not have streams for blocks that it never reaches.
        if assess.is_none() || !may_end_early {
            streams.require(all.end)?;
        }
        let Execution { scope, journal, team, spent, stages, .. } = execution;
        let monitor = &scope.shared.monitor;
        // A shard does all of every pilot, and its own part of the last stage.
        let blocks = match run.storage {
            Some(Storage::Shard(_, it)) if assess.is_some() => {
                cut(stage, &all, it.index, it.count)..cut(stage, &all, it.index + 1, it.count)
            }
            _ => all,
        };
        let watched =
            may_end_early || run.cancellation.is_some() || monitor.is_observed() || team.is_some();
        let looked_at = assess.is_some() && watched && run.shard_saved.is_none();
        let mut runner = Self {
            stage,
            assess,
            run,
            scope,
            monitor,
            journal: journal.as_mut(),
            number: std::mem::replace(stages, *stages + 1),
            before: *spent,
            planned,
            rules,
            looks: if looked_at { tolerance::looks(stage, planned) } else { Vec::new() },
            merged: MergeTree::starting_at(blocks.start),
            blocks,
            snapshot: None,
            prefix_digests: Vec::new(),
            rare_block_digests: Vec::new(),
            after_flat: false,
            doubted: Vec::new(),
            fresh: false,
            verdict: None,
            halt: None,
        };
        // Without a tolerance, a look has one use: to keep the result for a run that is halted while
        // out of balance. So only those that the next block would unbalance are needed.
        runner.looks.retain(|&look| run.tolerance.is_set() || stage.next_stop(look + 1) > look + 1);
        runner.restore(&streams)?;
        let began = Instant::now();
        let left = runner.merged.end..runner.blocks.end;
        let driven = match team {
            _ if runner.verdict.is_some() || left.is_empty() => Ok(()),
            Some(team) => waves::share(&mut runner, team, &streams),
            None if runner.halts_at_once() => Ok(()),
            None => runner.drive(&streams, may_end_early && assess.is_some()),
        };
        // What was done is recorded even if the stage failed.
        runner.record(Some(began))?;
        driven?;
        let conclusion = runner.finish()?;
        *spent += stage
            .spent(&conclusion.partial, conclusion.blocks)
            .min(stage.samples(conclusion.blocks));
        monitor.count(*spent);
        Ok(conclusion)
    }

    /// Does the blocks that are left on this process's threads.
    fn drive(&mut self, streams: &StreamRange<'_>, may_end_early: bool) -> Result<(), Error> {
        let stage = self.stage;
        let shared = &self.scope.shared;
        let horizon = |first| {
            if !may_end_early {
                return u64::MAX;
            }
            let threads = shared.crew.threads() as u64;
            horizon::occupying(stage, first, threads, |_| 1).max(horizon::doubling(stage, first))
        };
        let left = self.merged.end..self.blocks.end;
        Driver::new(shared, stage, streams).drive(left, horizon, &mut |block, result| {
            let result = result.and_then(|it| self.note_digest(block, &it).map(|()| it));
            self.take(result.map(|it| Subtree::leaf(block, it)));
            self.verdict.is_none()
        })?;
        self.halt = self.monitor.halt();
        Ok(())
    }

    /// A time limit lets the last stage do one block, so that even a short one tends to give a result.
    fn halts_at_once(&mut self) -> bool {
        self.halt =
            self.monitor.halt().filter(|&it| it == Stop::Cancelled || self.assess.is_none());
        self.halt.is_some()
    }

    /// Adds a subtree of results. The last block stays apart, for a larger budget to do again.
    pub(super) fn append(&mut self, tree: Subtree<S::Partial>) -> Result<(), Error> {
        self.merged.push(self.stage, tree, &[self.stage.blocks().saturating_sub(1)])
    }

    /// Takes the next result, and does what is due.
    pub(super) fn take(&mut self, tree: Result<Subtree<S::Partial>, Error>) {
        if self.verdict.is_some() {
            return;
        }
        let taken = tree.and_then(|tree| self.append(tree)).and_then(|()| {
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
        let blocks = self.merged.end;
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
        let partial = self.merged.clone().total(self.stage)?;
        if judged && let Ok(estimates) = assess(&partial, blocks) {
            let samples = self.stage.samples(blocks);
            let default_limit = self.run.default_limit();
            self.monitor.show(&estimates, self.before + samples);
            self.doubted.resize(estimates.len(), 0);
            let position =
                Position { samples, doubted: &self.doubted, planned: self.planned, default_limit };
            self.verdict = tolerance.verdict(&estimates, position, self.rules).map(Ok);
            for (estimate, doubted) in estimates.iter().zip(&mut self.doubted) {
                if tolerance::raises_doubt(estimate, self.rules) {
                    *doubted = samples;
                }
            }
        }
        self.snapshot = keep.then_some(Snapshot { blocks, partial });
        Ok(())
    }

    fn report(&mut self) {
        if !self.monitor.is_observed() {
            return;
        }
        let stage = self.stage;
        let end = self.merged.end;
        let balanced = self.is_balanced(self.merged.end);
        let samples =
            |blocks| self.before + stage.samples(blocks) - stage.samples(self.blocks.start);
        let budget =
            if self.assess.is_some() { samples(self.blocks.end) } else { self.run.limit() };
        self.monitor.report(samples(end), budget, || {
            let Some(assess) = self.assess else { return };
            let (blocks, estimates) = match &self.snapshot {
                _ if balanced => {
                    (end, self.merged.clone().total(stage).and_then(|it| assess(&it, end)))
                }
                Some(Snapshot { blocks, partial }) => (*blocks, assess(partial, *blocks)),
                None => return,
            };
            estimates.iter().for_each(|estimates| self.monitor.show(estimates, samples(blocks)));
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
            encoding::encode(&Results { trees: &self.merged.trees, snapshot: &self.snapshot })?;
        let blocks = self.merged.end;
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
                prefix_digests: self.prefix_digests.clone(),
                rare_block_digests: self.rare_block_digests.clone(),
                results: Bytes(results),
            });
        }
        self.fresh = false;
        Ok(())
    }

    /// The result so far if it is balanced, or else the snapshot from the last look.
    fn finish(mut self) -> Result<Conclusion<S::Partial>, Error> {
        let blocks = self.merged.end;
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
            // The error unwinds the method, and this tells `save_shard` that it is no failure.
            saved.cancel();
            return Err(Error::unsupported("a shard has no estimate; merge it with the others"));
        }
        let stop = verdict.or(self.halt.filter(|_| !complete)).unwrap_or_default();
        let early = self.assess.is_some() && self.run.shard_saved.is_none();
        if complete || early && self.is_balanced(blocks) {
            return Ok(Conclusion::new(self.merged.total(self.stage)?, blocks, stop));
        }
        match self.snapshot {
            Some(Snapshot { blocks, partial }) => Ok(Conclusion::new(partial, blocks, stop)),
            None => Err(Error::interrupted(stop, self.before + self.stage.samples(blocks))),
        }
    }
}
