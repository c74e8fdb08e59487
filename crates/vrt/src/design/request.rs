//! What an estimator asks of a design.

use crate::Error;
use crate::model::Space;

/// The coordinates of a stream model that a design places unless told otherwise. Chosen, not tuned:
/// the first draws usually matter most, and each coordinate costs time whether or not it is drawn.
const STREAM_COORDINATES: usize = 32;
/// The fewest units to advise, in all and for each stratum. Chosen, not tuned: fewer and larger
/// units have a smaller error, but at 16 Student's 95% interval is already 9% wider than the normal
/// one.
const ADVISED_UNITS: u64 = 16;
const ADVISED_UNITS_A_STRATUM: u64 = 8;
/// The units to advise for each fitted control. Chosen, not tuned: fitting q controls to n units
/// multiplies the variance by (n - 2) / (n - 2 - q), which this holds near 1.2.
const ADVISED_UNITS_A_CONTROL: u64 = 6;

/// The problem that a [`Design`](super::Design) must plan for.
#[derive(Clone, Debug)]
pub struct Request {
    pub(crate) space: Space,
    pub(crate) dimension: Option<usize>,
    pub(crate) budget: u64,
    /// The coefficients that will be fitted to the units.
    pub(crate) fitted: u64,
    pub(crate) spreads: Option<Vec<f64>>,
    /// The evaluations that each point costs, under a design that wraps this one.
    pub(crate) copies: u64,
    /// The samples that each evaluation is charged.
    pub(crate) cost: u64,
    /// The strata that the units will be shared among, under a design that wraps this one.
    pub(crate) groups: u64,
    /// The model's own strata, if it has any.
    pub(crate) strata: Option<usize>,
}

impl Request {
    /// The law that the model takes. A plan may give either law; the estimator converts.
    pub fn space(&self) -> Space {
        self.space
    }

    /// The model's number of inputs; `None` for a stream model.
    pub fn dimension(&self) -> Option<usize> {
        self.dimension
    }

    /// The most points that the plan may have.
    pub fn budget(&self) -> u64 {
        self.budget / self.cost / self.copies
    }

    /// The fewest units that give an error bar.
    pub fn least_units(&self) -> u64 {
        self.fitted + 2 * self.groups
    }

    /// The units that a design with a free unit size should aim for: enough for a steady error bar,
    /// and for fitted control coefficients to cost little.
    pub fn advised_units(&self) -> u64 {
        let for_controls = ADVISED_UNITS_A_CONTROL * self.fitted;
        let for_strata = ADVISED_UNITS_A_STRATUM * self.groups;
        for_controls.max(ADVISED_UNITS).max(for_strata)
    }

    /// After a [pilot](super::Design::pilot), the standard deviation of a unit in each stratum,
    /// relative to the largest.
    pub fn spreads(&self) -> Option<&[f64]> {
        self.spreads.as_deref()
    }

    /// The number of leading coordinates to place, given the user's choice if there is one: by
    /// default all of them, or a stream model's first 32.
    ///
    /// # Errors
    /// If `chosen` is zero or more than the model has.
    pub fn coordinates(&self, chosen: Option<usize>) -> Result<usize, Error> {
        match (chosen, self.dimension) {
            (None, dimension) => Ok(dimension.unwrap_or(STREAM_COORDINATES)),
            (Some(0), _) => Err(Error::invalid("number of coordinates", 0, "must be at least 1")),
            (Some(chosen), Some(dimension)) if chosen > dimension => {
                Err(Error::dimension_mismatch("the design's coordinates", dimension, chosen))
            }
            (Some(chosen), _) => Ok(chosen),
        }
    }

    /// Checks that the budget has room for `points`, on behalf of the design called `name`.
    ///
    /// # Errors
    /// [`Error::BudgetTooSmall`], if it has not.
    pub fn require(&self, points: u64, name: &str) -> Result<(), Error> {
        if points <= self.budget() {
            return Ok(());
        }
        Err(Error::budget_too_small(
            name,
            points.saturating_mul(self.copies).saturating_mul(self.cost),
            self.budget,
        ))
    }
}
