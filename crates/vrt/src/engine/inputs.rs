//! From the points that a plan places to the inputs that a model takes.

use lowvar_run::StreamRange;

use crate::design::{Batch, Plan, Points};
use crate::model::{Signature, Space};
use crate::scratch::Buffer;
use crate::{Error, Generator, Scratch, Stream};

/// Pads a plan's points, converts their law, and makes their antithetic copies.
#[derive(Debug)]
pub(super) struct InputMaker<'a> {
    plan: &'a Plan<'a>,
    space: Space,
    /// The leading columns that the plan fills. The rest are independent draws.
    placed: usize,
    pub(super) columns: usize,
    pub(super) unit_streams: Option<StreamRange<'a>>,
}

#[derive(Debug, Default)]
pub(super) struct InputScratch {
    design: Scratch,
    points: Buffer,
    copies: Buffer,
    projections: Vec<f64>,
}

impl<'a> InputMaker<'a> {
    pub(super) fn new(plan: &'a Plan<'a>, model: &Signature) -> Self {
        let placed = plan.coordinates.or(model.dimension()).unwrap_or(0);
        let columns = model.dimension().unwrap_or(placed);
        Self { plan, space: model.space(), placed, columns, unit_streams: None }
    }

    /// The columns of a batch. Each holds the plan's points, and then each copy of them.
    pub(super) fn make<'s>(
        &self,
        batch: &Batch,
        stream: &mut Stream,
        scratch: &'s mut InputScratch,
    ) -> Result<&'s [f64], Error> {
        let rows = batch.rows();
        let coupling = self.plan.coupling;
        // The plan places the leading columns, and independent draws pad the rest.
        let points = scratch.points.take(self.columns * rows);
        let (placed, padding) = points.split_at_mut(self.placed * rows);
        let mut target = Points { values: placed, batch, unit_streams: self.unit_streams };
        (self.plan.fill)(&mut target, stream, &mut scratch.design)?;
        // Copies are made in the model's law, unless the points have yet to be mapped into a
        // stratum or the coupling needs uniforms.
        let preferred = if self.plan.place.is_some() { self.plan.space } else { self.space };
        let space = coupling.space(preferred);
        self.plan.space.convert(space, placed);
        if !padding.is_empty() {
            stream.fill_uniform(padding);
            Space::Uniform.convert(space, padding);
        }
        let mut values = points;
        if coupling.copies() > 1 {
            let copies = scratch.copies.take(values.len() * coupling.copies());
            for (column, original) in
                copies.chunks_exact_mut(rows * coupling.copies()).zip(values.chunks_exact(rows))
            {
                for (copy, values) in column.chunks_exact_mut(rows).enumerate() {
                    values.copy_from_slice(original);
                    coupling.transform(copy, space, values);
                }
            }
            values = copies;
        }
        // Mapping into the stratum comes last, so that a point and its copies stay in the same one.
        match &self.plan.place {
            Some(place) => place(
                values,
                rows * coupling.copies(),
                space,
                batch.stratum,
                &mut scratch.projections,
            ),
            None => space.convert(self.space, values),
        }
        Ok(values)
    }
}
