//! A cheap stand-in for an event's margins, fitted to the calls made so far.
//!
//! Each margin is a Gaussian process (`kriging`), of the `features` and under the `warp` that have the
//! greatest `likelihood`, or else a few such `pieces`. A margin that only passes or fails, and the inputs at which the model breaks
//! down, are classified by the `nearest` calls.

mod features;
mod kernel;
mod kriging;
mod likelihood;
mod margin;
mod nearest;
mod pieces;
mod planes;
mod tables;
mod warp;

use std::cell::OnceCell;
use std::ops::Range;

use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::vector;

use self::features::Coordinates;
pub(super) use self::features::Features;
use self::kriging::Kriging;
use self::margin::MarginFit;
use self::nearest::Nearest;
use self::pieces::Join;
use super::calls::Call;
use super::cut_sets::deciding;
use crate::Error;

/// A piece is likely to decide where its mean is this many standard deviations past its edge.
const DECISIVE: f64 = 1.5;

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
    fits: Vec<MarginFit>,
    parts: Vec<Part>,
    /// The parts of each margin, and then of one more for breakdowns if there were any.
    margins: Vec<(Range<usize>, Join)>,
    /// The event happens if all the margins of any one set fail.
    sets: Vec<Vec<usize>>,
}

impl<'a> Surrogate<'a> {
    /// Fits the `calls`, of which there is at least one, for an event with these cut `sets`. The
    /// call at `hint` was a surprise, and has had its neighbours called.
    pub(super) fn fit(
        features: &'a Features<'a>,
        sets: &[Vec<usize>],
        calls: &[Call],
        earlier: Option<&Self>,
        hint: Option<&[f64]>,
    ) -> Result<Self, Error> {
        let count = sets.iter().flatten().max().map_or(0, |last| last + 1);
        let fits = lowvar_run::spread(count, |margin| {
            MarginFit::new(features, (calls, margin), earlier.map(|it| &it.fits[margin]), hint)
        })?;
        let mut sets = sets.to_vec();
        let broke = |call: &Call| call.margins().is_none();
        let breakdowns =
            calls.iter().any(broke).then(|| MarginFit::Classified(Nearest::new(calls, broke)));
        sets.extend(breakdowns.iter().map(|_| vec![count]));
        let (mut parts, mut margins) = (Vec::new(), Vec::new());
        for (own, join) in fits.iter().chain(&breakdowns).map(MarginFit::parts) {
            margins.push((parts.len()..parts.len() + own.len(), join));
            parts.extend(own);
        }
        Ok(Self { features, fits, parts, margins, sets })
    }

    fn has_breakdowns(&self) -> bool {
        self.margins.len() > self.fits.len()
    }

    /// The number of smooth pieces that stand for the margins.
    pub(super) fn pieces(&self) -> usize {
        self.parts.len() - usize::from(self.has_breakdowns())
    }

    /// The safety at which a call teaches a part most. That is 0, but a piece shows only where it decides,
    /// and a steep one does so only on one side of its edge.
    pub(super) fn telling_safety(&self, part: usize) -> f64 {
        let shared =
            self.margins.iter().find(|(parts, _)| parts.contains(&part) && parts.len() > 1);
        shared.map_or(0.0, |(_, join)| -join.sign() * DECISIVE)
    }

    /// The doubt of the cloud whose edge is at the least of those safeties.
    pub(super) fn telling_doubt(&self) -> f64 {
        (0..self.parts.len()).map(|part| self.telling_safety(part)).fold(0.0, f64::min)
    }

    /// The part that decides one margin, given a `value` for each part.
    fn deciding_part(&self, margin: usize, value: impl Fn(usize) -> f64) -> usize {
        let (parts, join) = &self.margins[margin];
        let by_value =
            |&a: &usize, &b: &usize| (join.sign() * value(a)).total_cmp(&(join.sign() * value(b)));
        parts.clone().min_by(by_value).unwrap_or(parts.start)
    }

    /// The part that decides the event, with its `value`.
    fn deciding(&self, value: impl Fn(usize) -> f64) -> (usize, f64) {
        let found = deciding(&self.sets, |margin| value(self.deciding_part(margin, &value)));
        (self.deciding_part(found.margin, &value), found.value)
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
            Coordinates::Physical => {
                physical.get_or_init(|| self.features.physical_columns(columns))
            }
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
            self.deciding(|part| {
                let Forecast { means, spreads } = &forecasts[part];
                means[row] - spreads.get(row).map_or(0.0, |it| doubt * it)
            })
        };
        (0..forecasts[0].means.len()).map(|row| at(row).1).collect()
    }

    /// Each margin's mean at points that are given as columns. It is warped, but has the margin's sign.
    pub(super) fn means(&self, columns: &[f64]) -> Vec<Vec<f64>> {
        let forecasts = self.forecasts(columns, false);
        let mean = |margin: usize, row: usize| {
            forecasts[self.deciding_part(margin, |part| forecasts[part].means[row])].means[row]
        };
        let rows = 0..forecasts[0].means.len();
        (0..self.fits.len())
            .map(|margin| rows.clone().map(|row| mean(margin, row)).collect())
            .collect()
    }

    /// The belief at each of the points that are given as columns.
    pub(super) fn beliefs(&self, columns: &[f64]) -> Vec<Belief> {
        let forecasts = self.forecasts(columns, true);
        let at = |row: usize| {
            let (part, safety) =
                self.deciding(|it| forecasts[it].means[row] / forecasts[it].spreads[row]);
            Belief { safety, part }
        };
        (0..forecasts[0].means.len()).map(at).collect()
    }

    /// Whether the model is expected to break down at each of the points that are given as columns.
    pub(super) fn breakdowns(&self, columns: &[f64], rows: usize) -> Vec<bool> {
        match self.parts.last().filter(|_| self.has_breakdowns()) {
            Some(Part::Nearest(it)) => {
                it.forecast(columns).means.iter().map(|&it| it < 0.0).collect()
            }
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
