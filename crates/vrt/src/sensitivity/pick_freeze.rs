//! The model of the main stage: one replication calls the user's at a pair of points and their crosses.
//!
//! Call the pair A and B, and let A' and B' be those with a group's inputs swapped. For any function,
//! (A - A') (B' - B) / 2 has the mean of the group's first-order variance, and (A - A')^2 / 2 and
//! (B' - B)^2 / 2 that of its total one. Only differences enter, so the mean costs nothing, and a group
//! that matters little gets a small error.
//!
//! The output is the pilot's polynomial g plus a residual r. Each of its partial variances is that of
//! g, which is known, plus that of r, found as above, plus twice the mean of r times the terms of g that
//! belong to it. Every cross counts towards that last mean.

use lowvar_core::linalg::vector::add_scaled;
use lowvar_core::sizes::FLOAT;

use super::chaos::{Table, multiply};
use super::groups::{Cross, Groups};
use super::output::ChosenOutput;
use super::pilot::Pilot;
use crate::model::{Inner, Inputs, Outputs, Signature};
use crate::{Failure, Model, Scratch};

/// What the variance of the output has beyond the polynomial's.
pub(super) const VARIANCE: usize = 0;
/// The mean of half the squared difference of two independent outputs, and of that half's square.
pub(super) const JUMP: usize = 1;
pub(super) const SQUARED_JUMP: usize = 2;
/// The share of such pairs that differ at all.
pub(super) const VARIED: usize = 3;
/// The variance of the residual.
pub(super) const RESIDUAL: usize = 4;
const SHARED_COLUMNS: usize = 5;
const GROUP_COLUMNS: usize = 6;
/// The most rows in a batch. Derived: it is the engine's, for a model of fixed dimension.
const BATCH_ROWS: f64 = 512.0;

/// A group's columns. Each pair is for its first-order variance and its total one.
pub(super) struct Columns {
    /// Beyond the polynomial's.
    pub(super) assisted: [usize; 2],
    /// With no use of the polynomial.
    pub(super) plain: [usize; 2],
    /// The share of swaps that change the output.
    pub(super) changed: usize,
    /// The residual's own total variance.
    pub(super) residual: usize,
}

impl Columns {
    pub(super) fn of(group: usize) -> Self {
        let first = SHARED_COLUMNS + GROUP_COLUMNS * group;
        Self {
            assisted: [first, first + 1],
            plain: [first + 2, first + 3],
            changed: first + 4,
            residual: first + 5,
        }
    }
}

pub(super) struct PickFreeze<'a> {
    output: &'a ChosenOutput<'a>,
    groups: &'a Groups,
    pilot: &'a Pilot,
    /// For each group, the polynomial's terms in its first-order variance and in its total one.
    terms: Vec<[Vec<usize>; 2]>,
}

#[derive(Default)]
struct Workspace {
    inner: Inner,
    points: Vec<f64>,
    /// The basis at each point of the pair.
    tables: [Table; 2],
    /// A column for each cross: the standardised output, and its residual.
    values: Vec<f64>,
    residuals: Vec<f64>,
    /// A column for each term: its value at one cross, and its part in the variances over all.
    terms: Vec<f64>,
    parts: Vec<f64>,
}

impl<'a> PickFreeze<'a> {
    pub(super) fn new(output: &'a ChosenOutput<'a>, groups: &'a Groups, pilot: &'a Pilot) -> Self {
        let terms =
            groups.each.iter().map(|group| pilot.chaos.terms_of(|input| group.contains(input)));
        Self { output, groups, pilot, terms: terms.collect() }
    }

    /// Calls the model at every cross.
    fn call(&self, pairs: &Inputs<'_>, work: &mut Workspace) -> Result<(), Failure> {
        let crosses = &self.groups.crosses;
        work.values.resize(crosses.len() * pairs.rows(), 0.0);
        for (cross, values) in crosses.iter().zip(work.values.chunks_exact_mut(pairs.rows())) {
            work.points.clear();
            for (input, &side) in cross.iter().enumerate() {
                work.points.extend_from_slice(pairs.column(2 * input + usize::from(side)));
            }
            self.output.evaluate(&pairs.with_values(&work.points), values, &mut work.inner)?;
            values
                .iter_mut()
                .for_each(|value| *value = (*value - self.pilot.centre) / self.pilot.scale);
        }
        Ok(())
    }

    /// Finds the residuals, and twice the mean over the crosses of the residual times each term.
    fn subtract_polynomial(&self, pairs: &Inputs<'_>, work: &mut Workspace) {
        let Workspace { tables, values, residuals, terms, parts, .. } = work;
        let chaos = &self.pilot.chaos;
        let crosses: &[Cross] = &self.groups.crosses;
        let rows = pairs.rows();
        for (side, table) in tables.iter_mut().enumerate() {
            table.fill(&chaos.basis, pairs.columns().skip(side).step_by(2));
        }
        residuals.clear();
        residuals.extend(values.iter().map(|value| value - chaos.constant));
        terms.resize(chaos.terms.len() * rows, 0.0);
        parts.clear();
        parts.resize(terms.len(), 0.0);
        for (cross, residuals) in crosses.iter().zip(residuals.chunks_exact_mut(rows)) {
            for ((term, coefficient), column) in
                chaos.terms.iter().zip(terms.chunks_exact_mut(rows))
            {
                multiply(
                    term.iter().map(|&it| tables[usize::from(cross[it.0])].factor(it)),
                    column,
                );
                add_scaled(residuals, -coefficient, column);
            }
            let columns = terms.chunks_exact(rows).zip(parts.chunks_exact_mut(rows));
            for ((_, coefficient), (column, parts)) in chaos.terms.iter().zip(columns) {
                let weight = 2.0 * coefficient / crosses.len() as f64;
                for ((part, term), residual) in parts.iter_mut().zip(column).zip(&*residuals) {
                    *part += weight * term * residual;
                }
            }
        }
    }
}

/// Adds to `out` the mean of a function of the difference between each two crosses that share no input.
fn add_over_opposites(values: &[f64], out: &mut [f64], function: impl Fn(f64) -> f64) {
    let pairs = values.chunks_exact(2 * out.len());
    let weight = 1.0 / pairs.len() as f64;
    for (first, second) in pairs.map(|pair| pair.split_at(pair.len() / 2)) {
        for ((out, first), second) in out.iter_mut().zip(first).zip(second) {
            *out += weight * function(first - second);
        }
    }
}

/// Writes a function of A - A' and B' - B, where A' is the cross at `swapped`.
fn write_swaps(
    values: &[f64],
    swapped: usize,
    out: &mut [f64],
    function: impl Fn(f64, f64) -> f64,
) {
    let rows = out.len();
    let [a, b, a_swapped, b_swapped] =
        [0, 1, swapped, swapped ^ 1].map(|it| &values[it * rows..][..rows]);
    for (row, out) in out.iter_mut().enumerate() {
        *out = function(a[row] - a_swapped[row], b_swapped[row] - b[row]);
    }
}

impl Model for PickFreeze<'_> {
    fn signature(&self) -> Signature {
        let inner = self.output.signature;
        let crosses = self.groups.crosses.len();
        let chaos = &self.pilot.chaos;
        let degrees: usize = chaos.basis.inputs.iter().map(|input| input.1).sum();
        let bytes = 2.0 * (crosses + chaos.terms.len() + degrees) as f64 * BATCH_ROWS * FLOAT;
        inner
            .with_inputs(inner.space(), 2 * self.output.dimension)
            .with_outputs(SHARED_COLUMNS + GROUP_COLUMNS * self.groups.each.len())
            .with_cost(inner.cost().saturating_mul(crosses as u64))
            .with_scratch_bytes(inner.scratch_bytes().saturating_add(bytes as u64))
    }

    fn evaluate(
        &self,
        pairs: &Inputs<'_>,
        outputs: &mut Outputs<'_>,
        scratch: &mut Scratch,
    ) -> Result<(), Failure> {
        let work = scratch.get_or_init(Workspace::default);
        self.call(pairs, work)?;
        self.subtract_polynomial(pairs, work);
        let Workspace { values, residuals, parts, .. } = &*work;
        let rows = pairs.rows();
        let half_square = |gap: f64| 0.5 * gap * gap;
        let mean_square = |a: f64, b: f64| 0.25 * (a * a + b * b);
        let differs = |gap: f64| f64::from(gap != 0.0);

        outputs.as_mut_slice().fill(0.0);
        add_over_opposites(residuals, outputs.column(VARIANCE), half_square);
        add_over_opposites(residuals, outputs.column(RESIDUAL), half_square);
        parts.chunks_exact(rows).for_each(|part| add_scaled(outputs.column(VARIANCE), 1.0, part));
        add_over_opposites(values, outputs.column(JUMP), half_square);
        add_over_opposites(values, outputs.column(SQUARED_JUMP), |gap| {
            half_square(gap) * half_square(gap)
        });
        add_over_opposites(values, outputs.column(VARIED), differs);
        for (group, (&swapped, terms)) in self.groups.swapped.iter().zip(&self.terms).enumerate() {
            let Columns { assisted, plain, changed, residual } = Columns::of(group);
            write_swaps(residuals, swapped, outputs.column(residual), mean_square);
            for (source, [first_order, total]) in [(values, plain), (residuals, assisted)] {
                write_swaps(source, swapped, outputs.column(first_order), |a, b| 0.5 * a * b);
                write_swaps(source, swapped, outputs.column(total), mean_square);
            }
            for (column, terms) in assisted.into_iter().zip(terms) {
                for term in terms {
                    add_scaled(outputs.column(column), 1.0, &parts[term * rows..][..rows]);
                }
            }
            write_swaps(values, swapped, outputs.column(changed), |a, b| {
                0.5 * (differs(a) + differs(b))
            });
        }
        Ok(())
    }

    /// This only lets threads share a costly batch as finely as they may share the user's model's.
    fn stops_at_failed_row(&self) -> bool {
        self.output.model.stops_at_failed_row()
    }
}
