//! Randomised quasi-Monte Carlo.

use std::fmt;
use std::iter::successors;
use std::sync::Arc;

use lowvar_core::check;
use lowvar_qmc::{
    Baker, DigitPermutation, Faure, Halton, Lattice, NestedUniformScramble, PointSet,
    Randomization, Shift, Sobol,
};

use super::{Design, Plan, Request};
use crate::Error;

/// The most randomisations that can be asked for. Chosen, not tuned: each takes microseconds and
/// some 600 bytes however few its points, so these take 160 GB.
const MOST_RANDOMIZATIONS: u64 = 1 << 28;

/// Randomised quasi-Monte Carlo: independent randomisations of an evenly spread point set.
///
/// For a smooth model the error falls faster than the root of the budget, up to its power 3/2. The
/// gain is largest when the first few inputs matter most, and shrinks with jumps and with many
/// interacting inputs. The error bar comes from the spread of whole randomisations (*Handbook of
/// Monte Carlo Methods*, section 9.8).
///
/// By default the set is the largest balanced one that leaves 16 or more randomisations, so up to
/// a sixteenth of the budget may go unspent. The estimate's [`Units`](crate::Units) give the sizes.
/// Under a tolerance or a time limit the same randomisations are extended to ever larger balanced
/// sizes, and more are added only when the set can grow no further.
///
/// ```
/// use lowvar_vrt::qmc::Shift;
/// use lowvar_vrt::{Estimator, Rqmc, Run, model};
///
/// let product = model::uniform(|[x, y, z]: [f64; 3]| 8.0 * x * y * z);
/// let estimate = Estimator::new(&product).design(Rqmc::sobol()).run(&Run::new(1))?;
/// assert!((estimate.value() - 1.0).abs() < 1e-4);
///
/// let design = Rqmc::faure().randomization(Shift).points(500).randomizations(20);
/// assert_eq!(Estimator::new(&product).design(design).run(&Run::new(1))?.evaluations(), 10_000);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias("RQMC", "QMC", "quasi-Monte Carlo", "low discrepancy"))]
pub struct Rqmc<P = Sobol, R = NestedUniformScramble> {
    source: Source<P>,
    randomization: R,
    points: Option<u64>,
    randomizations: Option<u64>,
    /// The fewest randomisations to size the set for, in place of the advised number.
    aim: Option<u64>,
    coordinates: Option<usize>,
}

#[derive(Clone)]
enum Source<P> {
    Given(Arc<P>),
    /// Makes the set for a dimension.
    Family(Arc<dyn Fn(usize) -> Result<P, Error> + Send + Sync>),
}

impl Rqmc {
    /// Sobol' points under Owen's scramble, for up to 21,201 coordinates.
    ///
    /// For a model that costs less than its inputs, the
    /// [`LinearMatrixScramble`](lowvar_qmc::LinearMatrixScramble) is faster at the same variance,
    /// but its standard error is erratic on very smooth models.
    pub fn sobol() -> Self {
        Self::from_fn(Sobol::new, NestedUniformScramble)
    }
}

impl Rqmc<Faure> {
    /// Faure points in the smallest valid base, under Owen's scramble.
    pub fn faure() -> Self {
        Self::from_fn(Faure::new, NestedUniformScramble)
    }
}

impl Rqmc<Halton, DigitPermutation> {
    /// Halton points with random digit permutations.
    pub fn halton() -> Self {
        Self::from_fn(Halton::new, DigitPermutation)
    }
}

impl Rqmc<Lattice, Baker<Shift>> {
    /// The default lattice, shifted and then folded by the baker's transform, for up to 9,125
    /// coordinates. A periodic model does better with the [`Shift`] alone.
    pub fn lattice() -> Self {
        Self::from_fn(Lattice::new, Baker(Shift))
    }
}

impl<P: PointSet, R: Randomization<P>> Rqmc<P, R> {
    /// Any set under any of its randomisations. A set with more coordinates than the model has
    /// inputs gives its first ones.
    ///
    /// ```
    /// use lowvar_vrt::qmc::{Lattice, Shift};
    /// use lowvar_vrt::{Estimator, Rqmc, Run, model};
    ///
    /// let wave = model::uniform(|[x, y]: [f64; 2]| (std::f64::consts::TAU * (x + y)).sin().exp());
    /// let design = Rqmc::new(Lattice::component_by_component(1021, &[1.0, 1.0])?, Shift);
    /// let estimate = Estimator::new(&wave).design(design).run(&Run::new(1))?;
    /// assert!((estimate.value() - 1.266_065_877_752).abs() < 1e-12);
    /// # Ok::<(), lowvar_vrt::Error>(())
    /// ```
    pub fn new(set: P, randomization: R) -> Self {
        Self::with(Source::Given(Arc::new(set)), randomization)
    }

    /// As [`new`](Self::new), with a set that `make` builds for the number of coordinates needed.
    ///
    /// ```
    /// use lowvar_vrt::Rqmc;
    /// use lowvar_vrt::qmc::{Lattice, Shift};
    ///
    /// let korobov = Rqmc::from_fn(|dimension| Lattice::extensible_korobov(dimension, 14471), Shift);
    /// ```
    pub fn from_fn(
        make: impl Fn(usize) -> Result<P, Error> + Send + Sync + 'static,
        randomization: R,
    ) -> Self {
        Self::with(Source::Family(Arc::new(make)), randomization)
    }

    fn with(source: Source<P>, randomization: R) -> Self {
        Self {
            source,
            randomization,
            points: None,
            randomizations: None,
            aim: None,
            coordinates: None,
        }
    }

    /// Replaces the randomisation.
    #[must_use]
    pub fn randomization<Q: Randomization<P>>(self, randomization: Q) -> Rqmc<P, Q> {
        let Self { source, points, randomizations, aim, coordinates, .. } = self;
        Rqmc { source, randomization, points, randomizations, aim, coordinates }
    }

    /// Sets the number of points in each randomisation. A number that is not
    /// [balanced](PointSet::balanced_size) is still unbiased, but less accurate, and the estimate's
    /// description says so. A longer run then adds randomisations.
    #[must_use]
    pub fn points(mut self, points: u64) -> Self {
        self.points = Some(points);
        self
    }

    /// Sets the number of randomisations. Fewer give a smaller error and a less steady error bar.
    /// What they leave of the budget is not spent.
    #[must_use]
    pub fn randomizations(mut self, randomizations: u64) -> Self {
        self.randomizations = Some(randomizations);
        self
    }

    pub(crate) fn aiming_for(mut self, randomizations: u64) -> Self {
        self.aim = Some(randomizations);
        self
    }

    /// Takes only the first `coordinates` inputs from the point set, and the rest independently.
    ///
    /// The default is all of them. For a stream model it is the dimension of a set given to
    /// [`new`](Self::new), and otherwise the first 32 draws.
    #[must_use]
    pub fn coordinates(mut self, coordinates: usize) -> Self {
        self.coordinates = Some(coordinates);
        self
    }
}

impl<P, R> Design for Rqmc<P, R>
where
    P: PointSet + Send + Sync,
    R: Randomization<P, Output: Send + 'static> + Send + Sync,
{
    fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
        let mut coordinates = request.coordinates(self.coordinates)?;
        let set = match &self.source {
            Source::Family(make) => Arc::new(make(coordinates)?),
            Source::Given(set) => {
                if self.coordinates.or(request.dimension()).is_none() {
                    coordinates = request.coordinates(Some(set.dimension()))?;
                }
                Arc::clone(set)
            }
        };
        let (units, size) =
            sizes(&*set, coordinates, self.points, (self.randomizations, self.aim), request)?;
        let name = short_name::<P>();
        let how = short_name::<R>();
        let balance = if set.balanced_size(size) == size { "" } else { ", an unbalanced number" };
        let description =
            format!("{{units}} randomisations ({how}) of {{size}} {name} points{balance}");
        // A size that the user chose is kept; otherwise a longer run may extend the sets.
        let growth = if self.points.is_some() { Vec::new() } else { balanced_sizes(&*set, size) };
        let mut plan = Plan::new(description, units, size, move |points, _, scratch| {
            let unit = points.first_unit();
            // A thread keeps its last randomisation, in case its next batch is of the same unit.
            let slot = scratch.get_or_init(|| None::<(u64, R::Output)>);
            let (_, randomized) = match slot.take().filter(|(cached, _)| *cached == unit) {
                Some(cached) => slot.insert(cached),
                None => slot.insert((
                    unit,
                    points.with_unit_stream(|it| self.randomization.randomize(&set, it))?,
                )),
            };
            fill(randomized, set.dimension(), points)
        });
        plan.fixed_units = self.randomizations.is_some();
        Ok(plan.extensible(growth).coordinates(coordinates))
    }
}

/// Balanced sizes below and above `size`, each at least twice the last.
fn balanced_sizes(set: &dyn PointSet, size: u64) -> Vec<u64> {
    let halved =
        |&size: &u64| Some(set.balanced_size(size / 2)).filter(|it| (1..size).contains(it));
    let doubled = |&size: &u64| {
        let bounds = (1..u64::BITS).map_while(|power| size.checked_mul(1 << power));
        bounds.map(|bound| set.balanced_size(bound)).find(|&it| it / 2 >= size)
    };
    successors(Some(size), halved).chain(successors(doubled(&size), doubled)).collect()
}

/// The number of randomisations and the points in each.
fn sizes(
    set: &dyn PointSet,
    coordinates: usize,
    points: Option<u64>,
    (randomizations, aim): (Option<u64>, Option<u64>),
    request: &Request,
) -> Result<(u64, u64), Error> {
    if set.dimension() < coordinates {
        let what = "the point set (`coordinates` lets it place only the first inputs)";
        return Err(Error::dimension_mismatch(what, coordinates, set.dimension()));
    }
    if let Some(randomizations) = randomizations {
        check::at_least("number of randomisations", randomizations, request.least_units())?;
    }
    let share = request.budget() / randomizations.or(aim).unwrap_or(request.advised_units());
    // A set that is balanced only as a whole is used whole, if the budget allows it at all.
    let size = points.unwrap_or_else(|| match set.balanced_size(share.max(1)) {
        0 => set.capacity(),
        size => size,
    });
    if check::at_least("number of points", size, 1)? > set.capacity() {
        return Err(Error::limit_exceeded("the number of points in the set", size, set.capacity()));
    }
    let least = randomizations.unwrap_or(request.least_units());
    let name = format!("a design of {least} randomisations of {size} points");
    request.require(least.saturating_mul(size), &name)?;
    lowvar_core::sizes::at_most("the number of randomisations", least, MOST_RANDOMIZATIONS)?;
    Ok((randomizations.unwrap_or(request.budget() / size), size))
}

/// Writes a batch from a randomised set, which may have more coordinates than the batch has
/// columns.
fn fill(set: &dyn PointSet, dimension: usize, points: &mut super::Points<'_>) -> Result<(), Error> {
    check::dimension("the randomised point set", dimension, set.dimension())?;
    let members = points.members();
    if points.columns().len() == dimension || members.end > set.capacity() {
        return set.fill_columns(members, points.as_mut_slice());
    }
    for (coordinate, column) in points.columns().enumerate() {
        set.write_column(coordinate, members.start, column);
    }
    Ok(())
}

/// A type's name without its modules, such as `Baker<Shift>`.
fn short_name<T>() -> String {
    let parts = std::any::type_name::<T>().split_inclusive(['<', ',']);
    parts.filter_map(|part| part.rsplit("::").next()).collect()
}

impl<P: fmt::Debug> fmt::Debug for Source<P> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Given(set) => set.fmt(formatter),
            Self::Family(_) => formatter.write_str(&short_name::<P>()),
        }
    }
}
