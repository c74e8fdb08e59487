//! Stratified sampling.

mod allocation;
mod cuts;

pub use allocation::Allocation;
pub use cuts::Cuts;
use cuts::Interval;
use lowvar_core::check;
use lowvar_core::linalg::Reflection;
use lowvar_core::sizes;

use super::{Design, Independent, Plan, Request};
use crate::Error;
use crate::model::Space;

/// The most strata. Chosen, not tuned: each has moments of its own, which must fit in memory.
const MOST_STRATA: u64 = 1 << 20;

/// Checks that so many strata are within the limit, and can be planned.
fn admit_strata(strata: u64) -> Result<(), Error> {
    sizes::at_most("the number of strata", strata, MOST_STRATA)?;
    super::plan::reserve_strata(strata as usize)
}

/// Stratified sampling: a fixed number of units from each of some strata of known probability.
///
/// It removes the variance between strata (*Handbook of Monte Carlo Methods*, section 9.5), and an
/// optimal [`Allocation`] also moves effort to where the output varies, such as a thin tail. The
/// error bar adds the strata's own variances, with Welch's degrees of freedom. A rare outcome that
/// a stratum's few units all miss is missing from the error bar too, so prefer strata with dozens
/// of units each.
///
/// ```
/// use lowvar_vrt::{Allocation, Cuts, Estimator, Run, Stratified, model};
///
/// let call = model::normal(|[a, b]: [f64; 2]| (0.6 * a + 0.8 * b - 2.0).max(0.0));
/// let design = Stratified::direction(&[0.6, 0.8], Cuts::equal(100)).allocation(Allocation::Optimal(5000));
/// let estimate = Estimator::new(&call).design(design).run(&Run::new(1))?;
/// assert!((estimate.value() - 0.008_490_7).abs() < 6e-5);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("stratification", "stratified sampling"))]
pub struct Stratified<D = Independent> {
    basis: Basis,
    /// The inputs that are cut. Under a direction, input 0 is the projection on it.
    axes: Vec<(usize, Cuts)>,
    allocation: Allocation,
    inner: D,
}

#[derive(Clone, Debug)]
/// What the strata divide: some inputs, the projection on a direction, or the model's own cases.
enum Basis {
    Inputs,
    Direction(Vec<f64>),
    Given(Vec<f64>),
}

impl Stratified {
    fn new(basis: Basis, axes: Vec<(usize, Cuts)>) -> Self {
        Self { basis, axes, allocation: Allocation::default(), inner: Independent }
    }

    /// Strata that are intervals of one input, or of a stream model's draw at that index.
    pub fn input(index: usize, cuts: Cuts) -> Self {
        Self::new(Basis::Inputs, vec![(index, cuts)])
    }

    /// Strata that are intervals of a normal model's projection on `direction`, scaled to a
    /// standard normal. A good direction is the model's gradient, or the mean of a good proposal.
    pub fn direction(direction: &[f64], cuts: Cuts) -> Self {
        Self::new(Basis::Direction(direction.to_vec()), vec![(0, cuts)])
    }

    /// The user's own strata, with these probabilities, for a model from
    /// [`by_stratum`](crate::model::by_stratum).
    ///
    /// ```
    /// use lowvar_vrt::{Allocation, Estimator, Run, Stratified, model};
    ///
    /// // The loss in a calm year, and in a one-in-a-million storm.
    /// let loss = |scale: f64| model::uniform(move |[u]: [f64; 1]| scale * u);
    /// let years = model::by_stratum([loss(2.0), loss(2e6)])?;
    /// let design = Stratified::given(&[1.0 - 1e-6, 1e-6]).allocation(Allocation::Optimal(1000));
    /// assert!((Estimator::new(years).design(design).run(&Run::new(1))?.value() - 2.0).abs() < 0.02);
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    pub fn given(probabilities: &[f64]) -> Self {
        Self::new(Basis::Given(probabilities.to_vec()), Vec::new())
    }
}

impl<D: Design> Stratified<D> {
    /// Cuts a further input, for strata from [`input`](Stratified::input). The strata are all
    /// combinations of intervals, with the first input's changing fastest.
    #[must_use]
    pub fn and_input(mut self, index: usize, cuts: Cuts) -> Self {
        self.axes.push((index, cuts));
        self
    }

    /// Sets how the budget is shared. The default is proportional.
    #[must_use]
    pub fn allocation(mut self, allocation: Allocation) -> Self {
        self.allocation = allocation;
        self
    }

    /// Samples each stratum by units of `design`, such as Latin hypercubes, RQMC point sets or
    /// antithetic pairs.
    pub fn within<E: Design>(self, design: E) -> Stratified<E> {
        Stratified {
            basis: self.basis,
            axes: self.axes,
            allocation: self.allocation,
            inner: design,
        }
    }

    /// Checks the strata against the model, and works out their intervals and probabilities.
    fn regions(&self, request: &Request) -> Result<Regions, Error> {
        let mut regions = Regions {
            space: request.space,
            axes: Vec::new(),
            reflection: None,
            probabilities: vec![1.0],
        };
        match &self.basis {
            Basis::Given(probabilities) if self.axes.is_empty() => {
                let missing = || {
                    Error::unsupported("`Stratified::given` needs a model from `model::by_stratum`")
                };
                check::dimension(
                    "the stratum probabilities",
                    request.strata.ok_or_else(missing)?,
                    probabilities.len(),
                )?;
                for &probability in probabilities {
                    check::positive("stratum probability", probability)?;
                }
                regions.probabilities.clone_from(probabilities);
            }
            Basis::Direction(direction) if self.axes.len() == 1 => {
                let Some(dimension) = request.dimension.filter(|_| request.space == Space::Normal)
                else {
                    return Err(Error::unsupported(
                        "only a normal model can be stratified along a direction",
                    ));
                };
                check::dimension("the direction", dimension, direction.len())?;
                // Input 0 is stratified, and the reflection then turns its axis onto the direction.
                regions.reflection = Some(Reflection::onto(direction)?);
            }
            Basis::Inputs => {}
            _ => {
                return Err(Error::unsupported(
                    "`and_input` only adds to strata from `Stratified::input`",
                ));
            }
        }
        // Each cut input multiplies the strata so far by its intervals.
        for (input, cuts) in &self.axes {
            let exists = *input < request.dimension.unwrap_or(MOST_STRATA as usize);
            if !exists || regions.axes.iter().any(|(earlier, _)| earlier == input) {
                return Err(Error::invalid(
                    "stratified input",
                    input,
                    "must be one of the model's, and cut only once",
                ));
            }
            let intervals = cuts.intervals(request.space)?;
            let strata = intervals.len() as u64 * regions.probabilities.len() as u64;
            admit_strata(strata)?;
            let earlier = &regions.probabilities;
            regions.probabilities = intervals
                .iter()
                .flat_map(|it| earlier.iter().map(|p| p * it.probability()))
                .collect();
            regions.axes.push((*input, intervals));
        }
        Ok(regions)
    }

    /// The inner design's units, shared among the regions and mapped into them.
    fn lay_out(
        &self,
        request: &Request,
        regions: Regions,
        shares: &[f64],
    ) -> Result<Plan<'_>, Error> {
        let count = shares.len() as u64;
        let grouped = Request { groups: count, spreads: None, ..request.clone() };
        let mut plan = self.inner.plan(&grouped)?;
        if request.groups > 1 || plan.strata.len() != 1 || plan.place.is_some() {
            return Err(Error::unsupported("strata cannot hold strata; use `and_input`"));
        }
        if self.inner.pilot(&grouped)?.is_some() {
            return Err(Error::unsupported("the design within strata cannot have a pilot"));
        }
        let name = format!("{count} strata");
        request.require(grouped.least_units().saturating_mul(plan.unit_size), &name)?;
        // The inner design must place every input that the map into a stratum reads.
        let needed = match regions.reflection {
            Some(_) => request.dimension.unwrap_or(0),
            None => regions.axes.iter().map(|(input, _)| input + 1).max().unwrap_or(0),
        };
        match plan.coordinates.or(request.dimension) {
            Some(placed) if placed < needed => {
                return Err(Error::dimension_mismatch(
                    "the coordinates placed within strata",
                    needed,
                    placed,
                ));
            }
            placed => plan.coordinates = Some(placed.unwrap_or(needed)),
        }
        // A stratum with no more units than coefficients could be fitted exactly, and look certain.
        let least = (request.fitted + 2).min(plan.units() / count).max(2);
        let counts = allocation::round(shares, plan.units(), least);
        plan.strata = regions.probabilities.iter().copied().zip(counts).collect();
        plan.strata_of_model = matches!(self.basis, Basis::Given(_));
        plan.description =
            if plan.unit_cost() == 1 { name } else { format!("{} in {name}", plan.description) };
        if !regions.axes.is_empty() {
            plan.place = Some(Box::new(move |values, rows, given, stratum, projections| {
                regions.place(values, rows, given, stratum, projections);
            }));
        }
        Ok(plan)
    }
}

impl<D: Design> Design for Stratified<D> {
    fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
        let regions = self.regions(request)?;
        let lengths: Vec<usize> =
            regions.axes.iter().map(|(_, intervals)| intervals.len()).collect();
        let spreads = request
            .spreads()
            .map(|spreads| allocation::smooth(spreads, &regions.probabilities, &lengths));
        let shares = self.allocation.shares(&regions.probabilities, spreads.as_deref())?;
        self.lay_out(request, regions, &shares)
    }

    fn pilot(&self, request: &Request) -> Result<Option<Plan<'_>>, Error> {
        let Allocation::Optimal(budget) = self.allocation else { return Ok(None) };
        if budget >= request.budget {
            return Err(Error::budget_too_small(
                "the pilot and a main run",
                budget.saturating_add(2),
                request.budget,
            ));
        }
        let regions = self.regions(request)?;
        let equal = vec![1.0; regions.probabilities.len()];
        match self.lay_out(&Request { budget, ..request.clone() }, regions, &equal) {
            Err(Error::BudgetTooSmall { needed, .. }) => Err(Error::invalid(
                "pilot size",
                budget,
                format!("must be at least {needed} for these strata"),
            )),
            plan => plan.map(Some),
        }
    }
}

/// The strata, as regions of the model's input space.
struct Regions {
    space: Space,
    axes: Vec<(usize, Vec<Interval>)>,
    reflection: Option<Reflection>,
    probabilities: Vec<f64>,
}

impl Regions {
    /// Maps points of the whole `given` space into their stratum.
    fn place(
        &self,
        values: &mut [f64],
        rows: usize,
        given: Space,
        stratum: usize,
        projections: &mut Vec<f64>,
    ) {
        for (index, column) in values.chunks_exact_mut(rows).enumerate() {
            let Some(axis) = self.axes.iter().position(|&(input, _)| input == index) else {
                given.convert(self.space, column);
                continue;
            };
            let stride: usize =
                self.axes[..axis].iter().map(|(_, intervals)| intervals.len()).product();
            // The stratum's number has one digit for each axis, which picks that axis's interval.
            let (_, intervals) = &self.axes[axis];
            given.convert(Space::Uniform, column);
            intervals[stratum / stride % intervals.len()].place(self.space, column);
        }
        if let Some(reflection) = &self.reflection {
            reflection.apply(values, projections);
        }
    }
}
