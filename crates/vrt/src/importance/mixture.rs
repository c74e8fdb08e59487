//! Mixtures of proposals.

use std::fmt;
use std::sync::Arc;

use lowvar_core::check;

use super::{Proposal, require_shape};
use crate::model::Space;
use crate::{Error, math};

/// The least share of a component. Chosen, not tuned: a uniform picks the component, and resolves
/// much smaller shares too coarsely for them to match the weights.
const LEAST_SHARE: f64 = 1e-12;

/// A mixture of proposals, weighted by the density of the whole mixture.
///
/// Give each important region a component. One extra input, the first, chooses among them, so a
/// stratified or quasi-random design also balances their counts.
///
/// ```
/// use lowvar_vrt::importance::{Mixture, NormalProposal};
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let both_tails = Mixture::new([(1.0, NormalProposal::new(&[-5.0])?), (1.0, NormalProposal::new(&[5.0])?)])?;
/// let event = model::normal(|[z]: [f64; 1]| z.abs() > 5.0);
/// let model = model::importance(event, Mixture::defensive(both_tails, 0.1)?)?;
/// assert!((Estimator::new(model).run(&Run::new(1))?.value() / 5.733e-7 - 1.0).abs() < 0.04);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias("multiple importance sampling", "MIS"))]
pub struct Mixture<'a> {
    /// Each component with the logarithm of its share.
    components: Vec<(f64, Arc<dyn Proposal + 'a>)>,
    /// The values of the choosing input at which the component changes.
    thresholds: Vec<f64>,
}

impl<'a> Mixture<'a> {
    /// Components with shares in these proportions. Different types go in as `&dyn Proposal`.
    ///
    /// # Errors
    /// If there is no component, they differ in space or dimension, or a share is below 1e-12 of
    /// the total.
    pub fn new<P: Proposal + 'a>(
        components: impl IntoIterator<Item = (f64, P)>,
    ) -> Result<Self, Error> {
        let erase =
            |(share, proposal): (f64, P)| (share, Arc::new(proposal) as Arc<dyn Proposal + 'a>);
        Self::from_parts(components.into_iter().map(erase).collect())
    }

    /// Hesterberg's defensive mixture: the inputs' own law with probability `share`, and otherwise
    /// `proposal`.
    ///
    /// No weight can then exceed 1 / `share`, so the second moment is at most that factor above the
    /// crude one, and at most 1 / (1 - `share`) above the proposal's.
    ///
    /// # Errors
    /// If `share` is not strictly between 0 and 1.
    pub fn defensive(proposal: impl Proposal + 'a, share: f64) -> Result<Self, Error> {
        check::open_probability("defensive share", share)?;
        let nominal = Nominal { space: proposal.space(), dimension: proposal.dimension() };
        Self::from_parts(vec![(share, Arc::new(nominal)), (1.0 - share, Arc::new(proposal))])
    }

    fn from_parts(mut components: Vec<(f64, Arc<dyn Proposal + 'a>)>) -> Result<Self, Error> {
        check::at_least("number of components", components.len(), 1)?;
        let (_, first) = &components[0];
        let space = first.space();
        let dimension = first.dimension();
        check::at_least("dimension of the proposal", dimension, 1)?;
        let shares =
            components.iter().map(|(share, _)| check::positive("share of a component", *share));
        let total: f64 = shares.sum::<Result<_, _>>()?;
        let mut thresholds = Vec::new();
        let mut below = 0.0;
        for (share, proposal) in &mut components {
            require_shape(proposal.as_ref(), space, dimension)?;
            below +=
                check::at_least("share of a component in the total", *share / total, LEAST_SHARE)?;
            *share = math::ln(*share / total);
            thresholds.push(below);
        }
        thresholds.pop();
        Space::Uniform.convert(space, &mut thresholds);
        Ok(Self { components, thresholds })
    }
}

impl Proposal for Mixture<'_> {
    fn space(&self) -> Space {
        let (_, first) = &self.components[0];
        first.space()
    }

    fn dimension(&self) -> usize {
        let (_, first) = &self.components[0];
        first.dimension()
    }

    fn extra_inputs(&self) -> usize {
        1 + self.components.iter().map(|(_, it)| it.extra_inputs()).max().unwrap_or(0)
    }

    fn transform(&self, inputs: &[f64], points: &mut [f64]) {
        let dimension = self.dimension();
        let rows = points.len() / self.dimension();
        // The first input column sorts the rows among the components.
        let mut chosen = vec![Vec::new(); self.components.len()];
        for (row, choice) in inputs[..rows].iter().enumerate() {
            chosen[self.thresholds.partition_point(|threshold| threshold <= choice)].push(row);
        }
        // Each component's rows are gathered, transformed as one batch, and scattered back. It
        // reads the last columns, as another component may need more extra inputs than it does.
        let mut own_inputs = Vec::new();
        let mut own_points = Vec::new();
        for ((_, proposal), chosen) in
            self.components.iter().zip(&chosen).filter(|(_, it)| !it.is_empty())
        {
            own_inputs.clear();
            let needed = (proposal.extra_inputs() + dimension) * rows;
            for column in inputs[inputs.len() - needed..].chunks_exact(rows) {
                own_inputs.extend(chosen.iter().map(|&row| column[row]));
            }
            own_points.resize(dimension * chosen.len(), 0.0);
            proposal.transform(&own_inputs, &mut own_points);
            for (column, own) in
                points.chunks_exact_mut(rows).zip(own_points.chunks_exact(chosen.len()))
            {
                chosen.iter().zip(own).for_each(|(&row, &x)| column[row] = x);
            }
        }
    }

    fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
        // g / f is a sum over components, taken relative to its largest term.
        let rows = ratios.len().max(1);
        let mut terms = vec![0.0; self.components.len() * rows];
        let mut largest = vec![f64::MIN; rows];
        for ((ln_share, proposal), terms) in
            self.components.iter().zip(terms.chunks_exact_mut(rows))
        {
            proposal.ln_ratio(points, terms);
            for (term, largest) in terms.iter_mut().zip(&mut largest) {
                *term = ln_share - *term;
                *largest = largest.max(*term).min(f64::MAX);
            }
        }
        ratios.fill(0.0);
        for terms in terms.chunks_exact_mut(rows) {
            terms.iter_mut().zip(&largest).for_each(|(term, largest)| *term -= largest);
            math::exp_in_place(terms);
            ratios.iter_mut().zip(terms).for_each(|(sum, term)| *sum += *term);
        }
        math::ln_in_place(ratios);
        ratios.iter_mut().zip(largest).for_each(|(ratio, largest)| *ratio = -(*ratio + largest));
    }
}

impl fmt::Debug for Mixture<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shares: Vec<f64> =
            self.components.iter().map(|(ln_share, _)| math::exp(*ln_share)).collect();
        formatter.debug_struct("Mixture").field("shares", &shares).finish_non_exhaustive()
    }
}

/// The inputs' own law.
struct Nominal {
    space: Space,
    dimension: usize,
}

impl Proposal for Nominal {
    fn space(&self) -> Space {
        self.space
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn transform(&self, inputs: &[f64], points: &mut [f64]) {
        points.copy_from_slice(inputs);
    }

    fn ln_ratio(&self, _: &[f64], ratios: &mut [f64]) {
        ratios.fill(0.0);
    }
}
