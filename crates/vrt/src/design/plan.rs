//! A design, laid out for one budget.

use std::fmt;

use lowvar_core::sizes;

use super::{Coupling, Points, Request};
use crate::model::Space;
use crate::{Error, Scratch, Stream};

/// The most coordinates that a plan may place. Derived: it is the most inputs that a model may
/// have.
const MOST_COORDINATES: usize = 1 << 24;
/// The most sizes that a unit may grow through. Derived: a `u64` cannot double more often.
const MOST_SIZES: usize = 64;
/// The bytes that planning a stratum takes. Derived: its ends, interval, share, count and turns.
const STRATUM_BYTES: f64 = 256.0;
/// How far from 1 the strata's probabilities may sum. Chosen, not tuned: above the rounding error
/// of a million terms, and below any likely mistake.
pub(crate) const PROBABILITY_TOLERANCE: f64 = 1e-9;

pub(super) type Fill<'a> =
    Box<dyn Fn(&mut Points<'_>, &mut Stream, &mut Scratch) -> Result<(), Error> + Sync + 'a>;

/// Given columns, their length, their law, a stratum and working space, makes them the model's
/// inputs in that stratum. It follows any antithetic copying, so that copies stay in the stratum.
type Place = Box<dyn Fn(&mut [f64], usize, Space, usize, &mut Vec<f64>) + Sync>;

/// How many units of what size a [`Design`](super::Design) draws, and the function that places
/// their points.
#[must_use]
pub struct Plan<'a> {
    pub(crate) description: String,
    /// Each stratum's probability and number of units.
    pub(crate) strata: Vec<(f64, u64)>,
    /// The number of strata that were given, if there was no memory for them.
    refused_strata: Option<usize>,
    /// Whether the strata are the model's own, not regions of its inputs.
    pub(crate) strata_of_model: bool,
    pub(crate) unit_size: u64,
    pub(crate) random_access: bool,
    /// The sizes that a unit may stop at, in order and with `unit_size`; empty if it has just that.
    pub(crate) sizes: Vec<u64>,
    /// Whether the user chose the number of units, so that a longer run may not add any.
    pub(crate) fixed_units: bool,
    pub(crate) space: Space,
    pub(crate) coordinates: Option<usize>,
    pub(crate) coupling: Coupling,
    /// The memory that `fill` keeps on each thread.
    pub(crate) scratch_bytes: f64,
    pub(crate) fill: Fill<'a>,
    pub(crate) place: Option<Place>,
}

impl<'a> Plan<'a> {
    /// `units` units of `unit_size` points each.
    ///
    /// `fill` writes uniforms to a batch of [`Points`], drawing from the block's stream. Units of
    /// up to 64 points come whole. A larger one may come in several batches, in order and with the
    /// same scratch space.
    ///
    /// A run with a tolerance or a time limit may take fewer units or more. In `description`,
    /// `{units}` and `{size}` stand for the numbers that it ends with.
    pub fn new(
        description: impl Into<String>,
        units: u64,
        unit_size: u64,
        fill: impl Fn(&mut Points<'_>, &mut Stream, &mut Scratch) -> Result<(), Error> + Sync + 'a,
    ) -> Self {
        Self {
            description: description.into(),
            strata: vec![(1.0, units)],
            refused_strata: None,
            strata_of_model: false,
            unit_size,
            random_access: false,
            sizes: Vec::new(),
            fixed_units: false,
            space: Space::Uniform,
            coordinates: None,
            coupling: Coupling::None,
            scratch_bytes: 0.0,
            fill: Box::new(fill),
            place: None,
        }
    }

    /// Replaces the units by strata, each with its probability and its number of units.
    pub fn strata(mut self, strata: impl IntoIterator<Item = (f64, u64)>) -> Self {
        let strata = strata.into_iter();
        // A list that is too long to hold is not read, and the plan is refused when it is checked.
        let count = strata.size_hint().0;
        self.refused_strata = reserve_strata(count).is_err().then_some(count);
        self.strata = strata.take_while(|_| self.refused_strata.is_none()).collect();
        self
    }

    /// Says that any range of a unit's points can be made from
    /// [the unit's stream](Points::with_unit_stream), so that threads may share a large unit.
    ///
    /// A batch then holds points of one unit.
    pub fn random_access(mut self) -> Self {
        self.random_access = true;
        self
    }

    /// As [`random_access`](Self::random_access), for units whose first points make a sound unit
    /// too, if their number is among `sizes`. A longer run then extends its units through those
    /// sizes before it adds any.
    pub fn extensible(mut self, sizes: impl IntoIterator<Item = u64>) -> Self {
        self.sizes = sizes.into_iter().take(MOST_SIZES).chain([self.unit_size]).collect();
        self.sizes.sort_unstable();
        self.sizes.dedup();
        self.random_access()
    }

    /// Says that `fill` writes values of this law.
    pub fn space(mut self, space: Space) -> Self {
        self.space = space;
        self
    }

    /// Says that `fill` places only the first `coordinates` inputs; the rest are independent.
    ///
    /// By default it places all of a model's inputs, and none of a stream model's.
    pub fn coordinates(mut self, coordinates: usize) -> Self {
        self.coordinates = Some(coordinates);
        self
    }

    pub(crate) fn describe(&self, units: u64, size: u64) -> String {
        if !self.description.contains('{') {
            return self.description.clone();
        }
        self.description.replace("{units}", &units.to_string()).replace("{size}", &size.to_string())
    }

    pub(crate) fn units(&self) -> u64 {
        self.strata.iter().fold(0, |sum, &(_, units)| sum.saturating_add(units))
    }

    /// For each stratum, the weight of one of its units in the estimate, relative to an average
    /// unit's, as a rounded logarithm to base 2. It puts all strata's largest terms on one scale.
    pub(crate) fn log2_unit_weights(&self) -> Vec<i32> {
        let total = self.units() as f64;
        let weight = |&(probability, units): &(f64, u64)| probability * total / units as f64;
        self.strata.iter().map(|it| libm::log2(weight(it)).round() as i32).collect()
    }

    /// The evaluations in one unit.
    pub(crate) fn unit_cost(&self) -> u64 {
        self.unit_size.saturating_mul(self.coupling.copies() as u64)
    }

    pub(crate) fn evaluations(&self) -> u64 {
        self.units().saturating_mul(self.unit_cost())
    }

    /// Plans come from users' designs too, so nothing in one is taken on trust.
    pub(crate) fn validate(&self, request: &Request) -> Result<(), Error> {
        lowvar_core::check::at_least("unit size", self.unit_size, 1)?;
        self.refused_strata.map_or(Ok(()), reserve_strata)?;
        if request.strata.is_some() && !self.strata_of_model {
            return Err(Error::unsupported(
                "the model has strata of its own, whose probabilities only `Stratified::given` supplies",
            ));
        }
        // The request allows for one stratum, and each further one needs two units for its
        // variance.
        let least = request.least_units() + 2 * (self.strata.len().max(1) as u64 - 1);
        let description = self.describe(self.units(), self.unit_size);
        let purpose = format!("an error bar from {description}");
        request.require(least.saturating_mul(self.unit_cost()), &purpose)?;
        request.require(self.evaluations(), &description)?;
        let fewest = self.strata.iter().map(|&(_, units)| units).min().unwrap_or(0);
        if fewest < 2 || self.units() < least {
            let requirement = format!("{purpose} needs {least} in all, and 2 in each stratum");
            return Err(Error::invalid("number of units", self.units(), requirement));
        }
        let mut total = 0.0;
        for &(probability, _) in &self.strata {
            total += lowvar_core::check::positive("stratum probability", probability)?;
        }
        if (total - 1.0).abs() > PROBABILITY_TOLERANCE {
            return Err(Error::invalid("sum of stratum probabilities", total, "must be 1"));
        }
        match self.coordinates {
            Some(placed) if placed > MOST_COORDINATES => Err(Error::limit_exceeded(
                "the design's coordinates",
                placed as u64,
                MOST_COORDINATES as u64,
            )),
            Some(placed @ 1..) => request.coordinates(Some(placed)).map(drop),
            _ => Ok(()),
        }
    }
}

/// Checks that there is memory to plan so many strata.
pub(super) fn reserve_strata(count: usize) -> Result<(), Error> {
    sizes::reserve(format_args!("{count} strata"), count as f64 * STRATUM_BYTES)
}

impl fmt::Debug for Plan<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut plan = formatter.debug_struct("Plan");
        plan.field("description", &self.description).field("strata", &self.strata);
        plan.field("unit_size", &self.unit_size).finish_non_exhaustive()
    }
}
