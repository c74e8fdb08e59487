//! One stage of an estimator, as a job for the driver.

use lowvar_run::{Execution, Job, Stage};
use serde::{Deserialize, Serialize};

use super::inputs::{InputMaker, InputScratch};
use super::layout::{Block, Layout, Setting};
use super::pending::Pending;
use super::tally::{Grouping, Origin, TallyScratch, slots};
use super::working_set::WorkingSet;
use super::{Kept, Models, Tallies};
use crate::design::{Batch, Plan};
use crate::model::{Inputs, RowStreams};
use crate::scratch::Buffer;
use crate::{Error, Scratch, Stream};

/// Kept samples may take up to 16 GB. Chosen, not tuned: an error is better than exhausted memory.
const MOST_KEPT_VALUES: u64 = 1 << 31;
/// A run that goes past its plan stops at 1 GB of kept samples. Chosen, not tuned: memory that the
/// user did not ask for should stay modest.
const MOST_UNPLANNED_VALUES: u64 = 1 << 27;

/// How long a stage runs, and what it keeps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Extent {
    /// Whether it is the method's last, which may stop early or go on past its plan.
    pub(crate) last: bool,
    /// Whether the result holds every output.
    pub(crate) keep: bool,
    /// The fewest units that give a stratum an error bar.
    pub(crate) least_units: u64,
}

/// The models, evaluated at all the points of a plan.
pub(crate) struct Simulation<'a> {
    plan: &'a Plan<'a>,
    models: &'a Models<'a>,
    maker: InputMaker<'a>,
    layout: Layout,
    /// See [`Plan::log2_unit_weights`].
    log2_unit_weights: Vec<i32>,
    /// The evaluations of earlier stages, from which this one's replications are numbered.
    first_replication: u64,
    extent: Extent,
    memory: WorkingSet,
}

#[derive(Debug, Default)]
pub(crate) struct Workspace {
    inputs: InputScratch,
    models: Vec<Scratch>,
    raw: Buffer,
    tally: TallyScratch,
}

/// One replication, evaluated again by [`Estimator::replay`](crate::Estimator::replay).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Replay {
    #[serde(with = "lowvar_core::stored::floats")]
    inputs: Vec<f64>,
    #[serde(with = "lowvar_core::stored::floats")]
    outputs: Vec<f64>,
}

impl Replay {
    /// The inputs that the design gave; for a stream model, only its leading coordinates.
    pub fn inputs(&self) -> &[f64] {
        &self.inputs
    }

    /// The model's outputs and any log weight, and then the same for each control model.
    pub fn outputs(&self) -> &[f64] {
        &self.outputs
    }
}

impl<'a> Simulation<'a> {
    pub(crate) fn new<'run: 'a>(
        plan: &'a Plan<'a>,
        models: &'a Models<'a>,
        extent: Extent,
        execution: &mut Execution<'run>,
    ) -> Result<Self, Error> {
        let values = plan.evaluations().saturating_mul(models.columns() as u64);
        if extent.keep && values > MOST_KEPT_VALUES {
            return Err(Error::limit_exceeded(
                "the number of outputs to keep",
                values,
                MOST_KEPT_VALUES,
            ));
        }
        // Under a tolerance or a time limit, the last stage may go on past its plan.
        let mut evaluations = plan.evaluations();
        if extent.last && execution.available() > execution.remaining() {
            let room = if extent.keep {
                MOST_UNPLANNED_VALUES / models.columns() as u64
            } else {
                u64::MAX
            };
            evaluations =
                evaluations.max(room.min(execution.available() / models.signature().cost()));
        }
        let mut maker = InputMaker::new(plan, models.signature());
        let layout = Layout::new(
            plan,
            Setting {
                columns: maker.columns,
                streams: models.signature().dimension().is_none(),
                in_lanes: models.signature().is_in_lanes(),
                capacity: execution.capacity(),
                least_units: extent.least_units,
                evaluations,
            },
        );
        let memory = WorkingSet::reserve(plan, models, &layout, maker.columns, extent, execution)?;
        if plan.random_access {
            // Blocks share a unit, so its randomisation comes from a stream that is not theirs.
            let (units, _) = layout.shape(layout.blocks());
            maker.unit_streams = Some(execution.reserve_apart(units)?);
        }
        let log2_unit_weights = plan.log2_unit_weights();
        let first_replication = execution.spent();
        Ok(Self {
            plan,
            models,
            maker,
            layout,
            log2_unit_weights,
            first_replication,
            extent,
            memory,
        })
    }

    /// The units that some first blocks make, and the points that the plan placed in each.
    pub(crate) fn shape(&self, blocks: u64) -> (u64, u64) {
        self.layout.shape(blocks)
    }

    /// Visits the inputs of a block's batches, with the number of each one's first replication.
    fn each_input(
        &self,
        block: &Block,
        stream: &mut Stream,
        scratch: &mut InputScratch,
        mut visit: impl FnMut(&Batch, &Inputs<'_>, u64) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let coupling = self.plan.coupling;
        let replications = self.models.signature().dimension().is_none().then(|| stream.split());
        self.layout.each_batch(block, |batch, first| {
            let streams = replications.as_ref().map(|replications| RowStreams {
                replications,
                first,
                in_block: block.points(),
                in_batch: batch.rows(),
                coupling,
                skipped: 0,
                mirrored: false,
                given: None,
            });
            let values = self.maker.make(batch, stream, scratch)?;
            let inputs =
                Inputs::new(values, batch.rows() * coupling.copies(), batch.stratum, streams);
            let in_stage = (block.first_point + first) * coupling.copies() as u64;
            visit(batch, &inputs, self.first_replication + in_stage)
        })
    }

    /// Evaluates only `replication`, if it belongs to this stage.
    pub(crate) fn replay(
        &self,
        replication: u64,
        execution: &mut Execution<'_>,
    ) -> Result<Option<Replay>, Error> {
        let in_stage = replication.checked_sub(self.first_replication);
        let Some(in_stage) = in_stage.filter(|&it| it < self.layout.evaluations(self.blocks()))
        else {
            return Ok(None);
        };
        // The block's batches share one stream, so all their inputs are made again, in order.
        let block = self.layout.block_of(in_stage);
        let mut found = None;
        let mut stream = execution.reserve(block + 1)?.get(block)?;
        let block = self.layout.block(block);
        self.each_input(&block, &mut stream, &mut InputScratch::default(), |_, inputs, first| {
            if !(first..first + inputs.rows() as u64).contains(&replication) {
                return Ok(());
            }
            inputs.alone((replication - first) as usize, |point| {
                let mut outputs = vec![0.0; self.models.columns()];
                self.models.evaluate(point, replication, &mut outputs, &mut Vec::new())?;
                found = Some(Replay { inputs: point.as_slice().to_vec(), outputs });
                Ok(())
            })
        })?;
        Ok(found)
    }
}

impl Job for Simulation<'_> {
    type Scratch = Workspace;
    type Partial = Tallies;

    fn blocks(&self) -> u64 {
        self.layout.blocks()
    }

    fn work(
        &self,
        block: u64,
        stream: &mut Stream,
        scratch: &mut Workspace,
    ) -> Result<Tallies, Error> {
        self.memory.reserve_block()?;
        let mut tallies = Tallies::new(self.models.linked.as_deref());
        let slots = slots(self.plan.strata.len());
        let block = self.layout.block(block);
        let members = &self.models.members;
        let block_rows = block.points() * self.plan.coupling.copies() as u64;
        let unweighted = members.iter().all(|member| member.weight.is_none());
        self.each_input(&block, stream, &mut scratch.inputs, |batch, inputs, first| {
            let rows = inputs.rows();
            let stratum = batch.stratum;
            let grouping = Grouping::of(batch, self.plan, self.layout.shared_unit());
            let origin =
                Origin { stratum, log2_weight: self.log2_unit_weights[stratum], grouping, slots };
            let raw = scratch.raw.take(self.models.columns() * rows);
            self.models.evaluate(inputs, first, raw, &mut scratch.models)?;
            let pending =
                unweighted.then(|| Pending::of(origin, raw, rows, block_rows, members[0].end()));
            let added = match pending.flatten() {
                Some(pending) => tallies.defer(pending),
                None => tallies.add(origin, members, raw, rows, &mut scratch.tally),
            };
            // The moments notice a NaN at no cost; only then is it worth looking for.
            added.map_err(|error| {
                self.models.non_finite_error(inputs, first, raw).unwrap_or(error)
            })?;
            if self.extent.keep {
                tallies.kept.push(Kept { origin, rows, raw: (*raw).into() });
            }
            Ok(())
        })?;
        Ok(tallies)
    }

    fn merge(&self, earlier: &mut Tallies, later: Tallies) -> Result<(), Error> {
        earlier.merge(later)?;
        self.layout
            .shared_unit()
            .map_or(Ok(()), |full| earlier.close_full_units(full, slots(self.plan.strata.len())))
    }
}

impl Stage for Simulation<'_> {
    /// Checkpoints store this, so it leaves out the plan's description, whose wording may change.
    fn name(&self) -> String {
        let Self { plan, extent, .. } = self;
        let inputs = self.maker.columns;
        let columns = self.models.columns();
        let size = plan.unit_cost();
        let mut name = format!("inputs {inputs}, outputs {columns}, unit size {size}");
        if plan.strata.len() > 1 {
            let allocation = lowvar_run::digest(&plan.strata).unwrap_or(0);
            name += &format!(", strata {} ({allocation:08x})", plan.strata.len());
        }
        if !extent.last || plan.random_access {
            name += &format!(", units {}", plan.units());
        }
        if self.models.linked.is_some() {
            name += ", no covariances";
        }
        name + if extent.keep { ", all kept" } else { "" }
    }

    fn samples(&self, blocks: u64) -> u64 {
        self.layout.evaluations(blocks) * self.models.signature().cost()
    }

    fn next_stop(&self, blocks: u64) -> u64 {
        self.layout.next_stop(blocks)
    }

    fn parts(&self, block: u64) -> u64 {
        self.layout.batch_rows(block) / self.models.grain() as u64
    }

    fn digest(&self, tallies: &Tallies) -> Result<u32, Error> {
        tallies.digest()
    }

    fn is_flat(&self, tallies: &Tallies) -> bool {
        tallies.is_flat()
    }

    fn fits(&self, tallies: &Tallies, blocks: std::ops::Range<u64>) -> bool {
        let rows = self.layout.evaluations(blocks.end) - self.layout.evaluations(blocks.start);
        let widths = (self.models.members[0].end(), self.models.columns());
        tallies.fit(rows, widths, self.plan.strata.len(), self.extent.keep)
            && tallies.is_linked(self.models.linked.as_deref())
    }
}
