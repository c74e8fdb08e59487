//! One input, cut into intervals.

use lowvar_core::check;

use super::MOST_STRATA;
use crate::model::Space;
use crate::{Error, math};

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
        // Each end is kept as the probability below it and the probability above it.
        let inner: Vec<(f64, f64)> = match &self.0 {
            &Kind::Equal(count) => {
                if check::at_least("number of intervals", count, 1)? as u64 > MOST_STRATA {
                    return Err(Error::limit_exceeded(
                        "the number of strata",
                        count as u64,
                        MOST_STRATA,
                    ));
                }
                (1..count)
                    .map(|cut| (cut as f64 / count as f64, (count - cut) as f64 / count as f64))
                    .collect()
            }
            Kind::At(values) if space == Space::Uniform => {
                values.iter().map(|&u| (u, 1.0 - u)).collect()
            }
            Kind::At(values) => {
                values.iter().map(|&z| (math::normal_cdf(z), math::normal_cdf(-z))).collect()
            }
        };
        let ends: Vec<_> = [(0.0, 1.0)].into_iter().chain(inner).chain([(1.0, 0.0)]).collect();
        let interval = |pair: &[(f64, f64)]| {
            let upper = space == Space::Normal && pair[0].0 >= 0.5;
            let (start, end) = if upper { (pair[0].1, pair[1].1) } else { (pair[0].0, pair[1].0) };
            let interval = Interval { start, span: end - start, upper };
            let requirement = "must increase, and leave each interval a probability above 1e-300";
            let valid = interval.probability() > 1e-300;
            valid.then_some(interval).ok_or_else(|| Error::invalid("cuts", &self.0, requirement))
        };
        ends.windows(2).map(interval).collect()
    }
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
