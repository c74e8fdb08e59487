//! The normal family, with its guards against early collapse.

use std::borrow::Borrow;

use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::{Cholesky, dot};
use lowvar_core::sizes::{self, FLOAT};
use lowvar_core::stored::require;
use lowvar_core::{Error, check, math};
use lowvar_run::{Generator, Stream};
use serde::{Deserialize, Serialize};

use super::SearchFamily;
use super::rates::{Rates, usual_population};
use super::strategy::Strategy;
use crate::bounds::Bounds;
use crate::objective::check_point;

/// The most dimensions in which correlations are learned by default, and at all. Chosen, not tuned:
/// their cost grows at least as the square of the dimension, and so do the draws to learn them.
const CORRELATED_BY_DEFAULT: usize = 100;
const MOST_CORRELATED: usize = 2000;
/// The widest standard deviation, as a share of the bounds. Past it, selection no longer tells the
/// mean where to go. Derived: it is the uniform law's, 1 / √12.
pub(super) const WIDEST: f64 = 0.29;
/// The charge for a draw that is one standard deviation out of bounds in every coordinate. Without
/// it, the mirror image of a good region pulls the mean to the face between the two. Tuned on the
/// test functions of `lowvar_models::multimodal`.
const PENALTY: f64 = 8.0;
/// The first population, as a multiple of the CMA evolution strategy's. Tuned on the test functions
/// of `lowvar_models::multimodal`.
pub(super) const POPULATION_FACTOR: usize = 4;
/// The logarithm of the largest factor by which a scattered start is narrowed. Tuned on the test
/// functions of `lowvar_models::multimodal`.
pub(super) const LN_MOST_NARROWING: f64 = 3.0;
/// Added to the diagonal of correlations that cannot be factorised. Chosen, not tuned: it is small,
/// and well above rounding error.
const JITTER: f64 = 1e-10;
/// The search has diverged unless points this many standard deviations out are finite. Chosen, not
/// tuned: no draw comes near it.
const OVERFLOW_MARGIN: f64 = 1e3;
/// The floats that a search holds for each coordinate: several copies of the family, and the least
/// population. Then the copies of the correlations' factor. Measured, with some room to spare.
const COORDINATE_FLOATS: f64 = 48.0;
const FACTOR_COPIES: f64 = 6.0;

/// Normal laws over real vectors.
///
/// A search that is given this family runs the CMA evolution strategy of Hansen and Ostermeier from
/// it. The mean moves to a weighted mean of the elite, the law widens along good draws and narrows
/// along bad ones, and it stretches while successive moves agree. Bounds are kept by a smooth map
/// of all space onto the box.
///
/// A family of your own can hold this one for its real coordinates. Its methods then see only the
/// elite, and weight them equally. The plain maximum-likelihood covariance would shrink even on a
/// slope, so the scatter is taken about the old mean, a small elite gets a small weight, and the
/// law stretches as above. A draw outside the bounds is reflected back in, and has a penalty.
///
/// See [`CrossEntropySearch`](super::CrossEntropySearch) for an example.
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias = "CMA-ES")]
pub struct NormalSearch {
    mean: Vec<f64>,
    std_devs: Vec<f64>,
    first_std_devs: Vec<f64>,
    bounds: Option<Bounds>,
    correlated: bool,
    /// The lower Cholesky factor of the correlations, by rows; empty if none are learned.
    factor: Vec<f64>,
    /// Fading sums of the mean's moves (evolution paths): in standard deviations, and decorrelated
    /// as
    /// well.
    drift: Vec<f64>,
    white_drift: Vec<f64>,
}

/// A point drawn from a [`NormalSearch`].
#[derive(Clone, Debug)]
pub struct NormalDraw {
    /// The point, then the independent standard normals that made it.
    values: Vec<f64>,
    /// Its squared distance outside the bounds before it was moved in, in standard deviations.
    outside: f64,
}

impl NormalDraw {
    fn point(&self) -> &[f64] {
        &self.values[..self.values.len() / 2]
    }

    fn normals(&self) -> &[f64] {
        &self.values[self.values.len() / 2..]
    }
}

impl Borrow<[f64]> for NormalDraw {
    fn borrow(&self) -> &[f64] {
        self.point()
    }
}

impl From<NormalDraw> for Box<[f64]> {
    fn from(draw: NormalDraw) -> Self {
        draw.point().into()
    }
}

impl NormalSearch {
    /// Starts from independent coordinates with these means and standard deviations.
    pub fn new(means: &[f64], std_devs: &[f64]) -> Self {
        Self {
            mean: means.to_vec(),
            std_devs: std_devs.to_vec(),
            first_std_devs: std_devs.to_vec(),
            bounds: None,
            correlated: means.len() <= CORRELATED_BY_DEFAULT,
            factor: Vec::new(),
            drift: vec![0.0; means.len()],
            white_drift: vec![0.0; means.len()],
        }
    }

    /// As [`CrossEntropySearch::bounds`](super::CrossEntropySearch::bounds).
    pub fn bounds(self, lower: &[f64], upper: &[f64]) -> Self {
        Self { bounds: Some(Bounds::new(lower, upper)), ..self }
    }

    /// As [`CrossEntropySearch::correlated`](super::CrossEntropySearch::correlated).
    pub fn correlated(self, correlated: bool) -> Self {
        Self { correlated, ..self }
    }

    /// A row of the Cholesky factor, up to its diagonal.
    fn row(&self, index: usize) -> &[f64] {
        &self.factor[index * self.mean.len()..][..=index]
    }

    /// Gives independent normals the current correlations.
    fn correlate(&self, normals: &[f64], out: &mut [f64]) {
        if self.factor.is_empty() {
            return out.copy_from_slice(normals);
        }
        out.iter_mut().enumerate().for_each(|(index, x)| *x = dot(self.row(index), normals));
    }

    /// The width of a coordinate's bounds.
    fn room(&self, index: usize) -> f64 {
        self.bounds.as_ref().map_or(f64::INFINITY, |bounds| {
            let (low, high) = bounds.get(index);
            high - low
        })
    }

    /// Reflects a coordinate into its bounds, if it has any.
    fn fold(&self, index: usize, value: f64) -> f64 {
        self.bounds.as_ref().map_or(value, |bounds| bounds.reflect(index, value))
    }

    fn limit_std_devs(&mut self) {
        for index in 0..self.mean.len() {
            self.std_devs[index] = self.std_devs[index].min(WIDEST * self.room(index));
        }
    }

    /// Blends the old correlations, the drift and the elite's `steps` into a new factor, and
    /// returns the ratios of the new standard deviations to the old.
    fn refit(&mut self, steps: &[f64], drift_rate: f64, rate: f64) -> Result<Vec<f64>, Error> {
        let dimension = self.mean.len();
        let count = steps.len() / dimension;
        let columns: Vec<Vec<f64>> = (0..dimension)
            .map(|index| steps[index..].iter().step_by(dimension).copied().collect())
            .collect();
        // An entry of the new covariance, in units of the old standard deviations.
        let blend = |i: usize, j: usize| {
            let old = if i == j { 1.0 } else { dot(self.row(i), self.row(j)) };
            (1.0 - drift_rate - rate) * old
                + drift_rate * self.drift[i] * self.drift[j]
                + rate * dot(&columns[i], &columns[j]) / count as f64
        };
        let ratios: Vec<f64> = (0..dimension).map(|index| blend(index, index).sqrt()).collect();
        if !self.factor.is_empty() {
            let mut correlations = Array2::eye(dimension);
            for (i, j) in (0..dimension).flat_map(|i| (0..i).map(move |j| (i, j))) {
                correlations[[i, j]] = blend(i, j) / (ratios[i] * ratios[j]);
                correlations[[j, i]] = correlations[[i, j]];
            }
            // A valley can become thinner than rounding allows; then widen it slightly.
            let factor = Cholesky::new(correlations.view()).or_else(|_| {
                correlations.diag_mut().fill(1.0 + JITTER);
                Cholesky::new(correlations.view())
            })?;
            self.factor = factor.lower().iter().copied().collect();
        }
        Ok(ratios)
    }
}

impl SearchFamily for NormalSearch {
    type Point = [f64];
    type Draw = NormalDraw;

    fn prepare(&mut self) -> Result<(), Error> {
        let dimension = self.mean.len();
        check_point("mean", &self.mean)?;
        check::dimension("the standard deviations", dimension, self.std_devs.len())?;
        for &std_dev in &self.std_devs {
            check::positive("standard deviation", std_dev)?;
        }
        if let Some(bounds) = &self.bounds {
            bounds.check(dimension)?;
            self.mean.iter_mut().enumerate().for_each(|(index, x)| *x = bounds.clamp(index, *x));
        }
        self.limit_std_devs();
        self.first_std_devs.clone_from(&self.std_devs);
        if self.correlated && dimension > MOST_CORRELATED {
            let what = "the dimension of a correlated search";
            let limit = MOST_CORRELATED as u64;
            return Err(Error::limit_exceeded(what, dimension as u64, limit));
        }
        let size = if self.correlated { dimension } else { 0 };
        let floats = COORDINATE_FLOATS * dimension as f64 + FACTOR_COPIES * (size * size) as f64;
        sizes::reserve(format_args!("a search in {dimension} dimensions"), floats * FLOAT)?;
        self.factor = Array2::eye(size).into_iter().collect();
        Ok(())
    }

    fn sample(&self, stream: &mut Stream) -> NormalDraw {
        let mut values = vec![0.0; 2 * self.mean.len()];
        let (point, normals) = values.split_at_mut(self.mean.len());
        stream.fill_uniform(normals);
        math::normal_quantile_in_place(normals);
        self.correlate(normals, point);
        let mut outside = 0.0;
        for (index, x) in point.iter_mut().enumerate() {
            let free = self.mean[index] + self.std_devs[index] * *x;
            *x = self.fold(index, free);
            if let Some(bounds) = self.bounds.as_ref().filter(|_| *x != free) {
                let past = (free - bounds.clamp(index, free)) / self.std_devs[index];
                outside += past * past;
            }
        }
        NormalDraw { values, outside }
    }

    fn update(&mut self, elite: &[&NormalDraw], smoothing: f64) -> Result<(), Error> {
        let dimension = self.mean.len();
        let count = check::at_least("elite count", elite.len(), 1)? as f64;
        // Each elite's step from the old mean, in standard deviations. Their mean is `shift`, and
        // `white` is the same without the correlations.
        let mut steps = vec![0.0; elite.len() * dimension];
        let mut white = vec![0.0; dimension];
        for (draw, step) in elite.iter().zip(steps.chunks_mut(dimension)) {
            check::dimension("an elite draw", dimension, draw.normals().len())?;
            self.correlate(draw.normals(), step);
            white.iter_mut().zip(draw.normals()).for_each(|(mean, z)| *mean += z / count);
        }
        let mut shift = vec![0.0; dimension];
        self.correlate(&white, &mut shift);

        let rates = Rates::new(dimension as f64, count, self.correlated);
        // The weight on a new move keeps a sum's variance at 1 under blind selection.
        let fade = |sums: &mut [f64], moves: &[f64], rate: f64, gate: f64| {
            let weight = gate * (rate * (2.0 - rate) * count).sqrt();
            sums.iter_mut().zip(moves).for_each(|(sum, x)| *sum += weight * x - rate * *sum);
        };
        fade(&mut self.white_drift, &white, rates.white_memory, 1.0);
        // Under blind selection the decorrelated drift is standard normal, and this is about 1.
        let pace = (dot(&self.white_drift, &self.white_drift) / rates.typical_square).sqrt();
        let steady = pace < rates.steady_pace;
        fade(&mut self.drift, &shift, rates.memory, f64::from(u8::from(steady)));

        // The law widens while successive moves agree, and narrows while they cancel.
        let stretch = math::exp(smoothing * (rates.stretch * (pace - 1.0)).min(1.0));
        let ratios = self.refit(&steps, smoothing * rates.drift, smoothing * rates.elite)?;
        for (index, ratio) in ratios.into_iter().enumerate() {
            self.mean[index] += smoothing * self.std_devs[index] * shift[index];
            self.std_devs[index] *= stretch * ratio;
            self.drift[index] /= ratio;
        }
        self.limit_std_devs();
        check_growth(&self.mean, &self.std_devs)
    }

    /// The largest ratio of a standard deviation to its starting value.
    fn spread(&self) -> f64 {
        largest_ratio(&self.std_devs, &self.first_std_devs)
    }

    fn penalty(&self, draw: &NormalDraw) -> f64 {
        PENALTY * draw.outside / self.mean.len() as f64
    }

    /// Centres the law on one of its draws, and narrows it by a factor of up to 20.
    fn scatter(&mut self, stream: &mut Stream) {
        self.mean = self.sample(stream).point().to_vec();
        let factor = math::exp(-LN_MOST_NARROWING * stream.uniform());
        self.std_devs.iter_mut().for_each(|std_dev| *std_dev *= factor);
    }

    fn mode(&self) -> Option<NormalDraw> {
        let point = self.mean.iter().enumerate().map(|(index, &x)| self.fold(index, x));
        Some(NormalDraw {
            values: point.chain(self.mean.iter().map(|_| 0.0)).collect(),
            outside: 0.0,
        })
    }

    fn population(&self) -> usize {
        POPULATION_FACTOR * usual_population(self.mean.len() as f64)
    }

    fn draw_size(&self) -> usize {
        2 * self.mean.len() * size_of::<f64>()
    }

    fn smoothing(&self) -> f64 {
        1.0
    }

    fn stand_in(&self, noisy: bool) -> Option<impl SearchFamily<Point = [f64]>> {
        let bounds = self.bounds.as_ref();
        Some(Strategy::new(&self.mean, &self.std_devs, bounds, self.correlated, noisy))
    }
}

/// Requires that a law's draws are still finite.
pub(super) fn check_growth(mean: &[f64], std_devs: &[f64]) -> Result<(), Error> {
    if mean.iter().zip(std_devs).all(|(m, s)| (m.abs() + OVERFLOW_MARGIN * s).is_finite()) {
        return Ok(());
    }
    let cause = "the points grew without limit; the objective may have no optimum";
    Err(Error::numerical("the cross-entropy search", cause))
}

/// The largest ratio of a standard deviation to its first value. Fixed coordinates have none.
pub(super) fn largest_ratio(std_devs: &[f64], first: &[f64]) -> f64 {
    let pairs = std_devs.iter().zip(first);
    pairs.filter(|(_, first)| **first > 0.0).map(|(now, first)| now / first).fold(0.0, f64::max)
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "NormalSearch")]
struct Form {
    mean: Vec<f64>,
    std_devs: Vec<f64>,
    first_std_devs: Vec<f64>,
    bounds: Option<Bounds>,
    correlated: bool,
    factor: Vec<f64>,
    drift: Vec<f64>,
    white_drift: Vec<f64>,
}

lowvar_core::stored_as!(NormalSearch, Form);

impl NormalSearch {
    fn checked(self) -> Result<Self, String> {
        let dimension = self.mean.len();
        let vectors =
            [&self.mean, &self.std_devs, &self.first_std_devs, &self.drift, &self.white_drift];
        let fits = vectors.iter().all(|it| it.len() == dimension)
            && [0, dimension * dimension].contains(&self.factor.len());
        require(fits && dimension > 0, "vectors and factor", "share one dimension")?;
        let finite = vectors.into_iter().flatten().chain(&self.factor).all(|it| it.is_finite());
        require(finite, "numbers", "be finite")?;
        require(
            self.std_devs.iter().all(|&it| it >= 0.0),
            "standard deviations",
            "not be negative",
        )?;
        self.bounds.iter().try_for_each(|it| it.check(dimension)).map_err(|it| it.to_string())?;
        Ok(self)
    }
}
