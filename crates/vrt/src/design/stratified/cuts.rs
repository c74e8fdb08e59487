//! One input, cut into intervals.

use lowvar_core::check;

use super::admit_strata;
use crate::model::Space;
use crate::{Error, math};

/// The least probability of an interval. Chosen, not tuned: a round number that leaves room above
/// the subnormal floats, where the points within an interval would lose their digits.
const LEAST_PROBABILITY: f64 = 1e-300;

/// Where a variable is cut into the intervals that make strata.
#[derive(Clone, Debug, PartialEq)]
pub struct Cuts(Kind);

#[derive(Clone, Debug, PartialEq)]
enum Kind {
    Equal(usize),
    At(Vec<f64>),
}

impl Cuts {
    /// `intervals` equally likely intervals.
    pub fn equal(intervals: usize) -> Self {
        Self(Kind::Equal(intervals))
    }

    /// Cuts at these increasing values of the variable: inside (0, 1) for a uniform, and as far as
    /// 37 standard deviations out for a normal.
    pub fn at(values: &[f64]) -> Self {
        Self(Kind::At(values.to_vec()))
    }

    pub(super) fn intervals(&self, space: Space) -> Result<Vec<Interval>, Error> {
        let count = match &self.0 {
            &Kind::Equal(count) => check::at_least("number of intervals", count, 1)?,
            Kind::At(values) => values.len() + 1,
        };
        admit_strata(count as u64)?;
        let inner: Vec<End> = match &self.0 {
            Kind::Equal(_) => {
                let end = |cut: usize| End {
                    below: cut as f64 / count as f64,
                    above: (count - cut) as f64 / count as f64,
                };
                (1..count).map(end).collect()
            }
            Kind::At(values) if space == Space::Uniform => {
                values.iter().map(|&u| End { below: u, above: 1.0 - u }).collect()
            }
            Kind::At(values) => {
                let end =
                    |&z: &f64| End { below: math::normal_cdf(z), above: math::normal_cdf(-z) };
                values.iter().map(end).collect()
            }
        };
        let first = End { below: 0.0, above: 1.0 };
        let last = End { below: 1.0, above: 0.0 };
        let ends: Vec<_> = [first].into_iter().chain(inner).chain([last]).collect();
        let interval = |pair: &[End]| {
            let low = pair[0];
            let high = pair[1];
            let upper = space == Space::Normal && low.below >= 0.5;
            let (start, end) =
                if upper { (low.above, high.above) } else { (low.below, high.below) };
            let interval = Interval { start, span: end - start, upper };
            let requirement = "must increase, and leave each interval a probability above 1e-300";
            let valid = interval.probability() > LEAST_PROBABILITY;
            valid.then_some(interval).ok_or_else(|| Error::invalid("cuts", &self.0, requirement))
        };
        ends.windows(2).map(interval).collect()
    }
}

/// An end of an interval, as the probability on each side, so that both tails keep their digits.
#[derive(Clone, Copy)]
struct End {
    below: f64,
    above: f64,
}

/// An interval, as a range of the lower tail probability, or of the upper where that is smaller.
#[derive(Clone, Copy, Debug)]
pub(super) struct Interval {
    start: f64,
    span: f64,
    upper: bool,
}

impl Interval {
    pub(super) fn probability(&self) -> f64 {
        if self.upper { -self.span } else { self.span }
    }

    /// Maps uniforms monotonically to the law of `space` within the interval.
    pub(super) fn place(self, space: Space, values: &mut [f64]) {
        math::map_in_place(values, move |u| math::inside_unit(self.start + self.span * u));
        Space::Uniform.convert(space, values);
        if self.upper {
            space.mirror(values);
        }
    }
}
