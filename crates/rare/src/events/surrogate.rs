//! A cheap stand-in for an event's margins, fitted to the calls made so far.
//!
//! Each margin is a Gaussian process (`kriging`), of the `features` and under the `warp` that have the
//! greatest `likelihood`. A margin that only passes or fails, and the inputs at which the model breaks
//! down, are classified by the `nearest` calls.

mod features;
mod kernel;
mod kriging;
mod likelihood;
mod nearest;
mod warp;

use std::cell::OnceCell;

use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::vector;

use self::features::Coordinates;
pub(super) use self::features::Features;
use self::kriging::Kriging;
use self::nearest::Nearest;
use super::calls::{Call, Outcome};
use super::cut_sets::{Deciding, deciding};
use crate::Error;

/// A margin needs this many distinct finite values to be kriged.
const LEAST_VALUES: usize = 3;

/// What one part of the surrogate expects of a batch of points. It fails where the mean is negative.
#[derive(Clone, Debug, Default)]
struct Forecast {
    means: Vec<f64>,
    /// Standard deviations; they may be left out where only the means are wanted.
    spreads: Vec<f64>,
}

#[derive(Clone, Debug)]
enum Part {
    Kriging(Box<Kriging>),
    Nearest(Nearest),
}

impl Part {
    fn fit(
        features: &Features<'_>,
        calls: &[Call],
        margin: usize,
        earlier: Option<&Self>,
    ) -> Result<Self, Error> {
        let completed = calls.iter().filter_map(|it| Some((&it.point[..], it.margins()?[margin])));
        let (points, mut margins): (Vec<_>, Vec<_>) = completed.unzip();
        let mut values: Vec<f64> = margins.iter().copied().filter(|it| it.is_finite()).collect();
        values.sort_by(f64::total_cmp);
        values.dedup();
        if values.len() < LEAST_VALUES {
            let fails = |call: &Call| call.margins().is_none_or(|it| it[margin] < 0.0);
            return Ok(Self::Nearest(Nearest::new(calls.iter().map(|it| (it.point.clone(), fails(it))))));
        }
        // An infinite margin counts as the most extreme finite one, with its own sign.
        let largest = values[0].abs().max(values[values.len() - 1].abs());
        // A rounded margin of zero is safe, so its edge lies halfway to the next value down.
        let below = values.iter().rfind(|&&it| it < 0.0).filter(|_| values.contains(&0.0));
        let shift = below.map_or(0.0, |it| -it / 2.0);
        margins.iter_mut().for_each(|it| *it = it.clamp(-largest, largest) + shift);
        let earlier = earlier.and_then(|it| match it {
            Self::Kriging(kriging) => Some(&**kriging),
            Self::Nearest(_) => None,
        });
        Kriging::fit(features, &points, &margins, earlier).map(|it| Self::Kriging(Box::new(it)))
    }
}

/// What the surrogate expects at one point, by the margin that decides there.
#[derive(Clone, Copy, Debug)]
pub(super) struct Belief {
    /// The mean over the standard deviation, which is negative if the point is expected to fail.
    pub(super) safety: f64,
    /// The part that decides.
    pub(super) part: usize,
}

/// The surrogate of a whole event. A breakdown of the model counts as a failure.
#[derive(Clone)]
pub(super) struct Surrogate<'a> {
    features: &'a Features<'a>,
    /// One for each margin, and then one for breakdowns if there were any.
    parts: Vec<Part>,
    /// The event happens if all the parts of any one set fail.
    sets: Vec<Vec<usize>>,
    has_breakdowns: bool,
}

impl<'a> Surrogate<'a> {
    /// Fits the `calls`, of which there is at least one, for an event with these cut `sets`.
    pub(super) fn fit(
        features: &'a Features<'a>,
        sets: &[Vec<usize>],
        calls: &[Call],
        earlier: Option<&Self>,
    ) -> Result<Self, Error> {
        let margins = sets.iter().flatten().max().map_or(0, |last| last + 1);
        let mut parts = lowvar_run::spread(margins, |margin| {
            Part::fit(features, calls, margin, earlier.map(|it| &it.parts[margin]))
        })?;
        let mut sets = sets.to_vec();
        let broke = |call: &Call| matches!(call.outcome, Outcome::Error(_));
        let has_breakdowns = calls.iter().any(broke);
        if has_breakdowns {
            parts.push(Part::Nearest(Nearest::new(calls.iter().map(|it| (it.point.clone(), broke(it))))));
            sets.push(vec![margins]);
        }
        Ok(Self { features, parts, sets, has_breakdowns })
    }

    /// The columns in a process's own coordinates. `physical` keeps those for the other processes.
    fn columns_for<'c>(
        &self,
        kriging: &Kriging,
        columns: &'c [f64],
        physical: &'c OnceCell<Vec<f64>>,
    ) -> &'c [f64] {
        match kriging.coordinates {
            Coordinates::Normal => columns,
            Coordinates::Physical => physical.get_or_init(|| self.features.physical_columns(columns)),
        }
    }

    fn forecasts(&self, columns: &[f64], with_spread: bool) -> Vec<Forecast> {
        let physical = OnceCell::new();
        let forecast = |part: &Part| match part {
            Part::Kriging(it) => it.forecast(self.columns_for(it, columns, &physical), with_spread),
            Part::Nearest(it) => it.forecast(columns),
        };
        self.parts.iter().map(forecast).collect()
    }

    /// The system's margin at points that are given as columns, when each part is taken `doubt`
    /// standard deviations below its mean.
    pub(super) fn margins(&self, columns: &[f64], doubt: f64) -> Vec<f64> {
        let forecasts = self.forecasts(columns, doubt != 0.0);
        let at = |row: usize| {
            deciding(&self.sets, |part| {
                let Forecast { means, spreads } = &forecasts[part];
                means[row] - spreads.get(row).map_or(0.0, |it| doubt * it)
            })
        };
        (0..forecasts[0].means.len()).map(|row| at(row).value).collect()
    }

    /// Each margin's mean at points that are given as columns. It is warped, but has the margin's sign.
    pub(super) fn means(&self, columns: &[f64]) -> Vec<Vec<f64>> {
        self.forecasts(columns, false).into_iter().map(|it| it.means).collect()
    }

    /// The belief at each of the points that are given as columns.
    pub(super) fn beliefs(&self, columns: &[f64]) -> Vec<Belief> {
        let forecasts = self.forecasts(columns, true);
        let at = |row: usize| {
            let Deciding { value: safety, margin: part, .. } = deciding(&self.sets, |it| forecasts[it].means[row] / forecasts[it].spreads[row]);
            Belief { safety, part }
        };
        (0..forecasts[0].means.len()).map(at).collect()
    }

    /// Whether the model is expected to break down at each of the points that are given as columns.
    pub(super) fn breakdowns(&self, columns: &[f64], rows: usize) -> Vec<bool> {
        match self.parts.last().filter(|_| self.has_breakdowns) {
            Some(Part::Nearest(it)) => it.forecast(columns).means.iter().map(|&it| it < 0.0).collect(),
            _ => vec![false; rows],
        }
    }

    /// The correlations of one part's errors at these points.
    pub(super) fn correlations(&self, part: usize, points: &[&[f64]]) -> Array2<f64> {
        let columns = vector::columns(points.iter().copied(), points[0].len());
        match &self.parts[part] {
            Part::Kriging(it) => it.correlations(self.columns_for(it, &columns, &OnceCell::new())),
            Part::Nearest(it) => it.correlations(&columns),
        }
    }
}
