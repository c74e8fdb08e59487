//! The CMA evolution strategy, by which a search moves a normal law.
//!
//! The update is Hansen and Ostermeier's, with weighted recombination, two evolution paths, and the
//! rank-one, rank-μ and active changes to the covariance. That is kept as standard deviations and
//! correlations, so no step depends on the units of a coordinate.

use std::borrow::Borrow;

use lowvar_core::linalg::dot;
use lowvar_core::linalg::vector::add_scaled;
use lowvar_core::{Error, check, math};
use lowvar_run::{Generator, Stream};

use super::SearchFamily;
use super::attempt::PATIENCE;
use super::box_map::BoxMap;
use super::correlations::Correlations;
use super::normal::{LN_MOST_NARROWING, POPULATION_FACTOR, WIDEST, check_growth, largest_ratio};
use super::rates::usual_population;
use super::weights::Weights;
use crate::bounds::Bounds;

/// The share of a generation that is elite. Published: it is the strategy's usual one.
const ELITE_FRACTION: f64 = 0.5;
/// The charge for a draw that is one standard deviation beyond the mirrors in every coordinate.
/// Without it, the mirror image of a good region pulls the mean to the face between the two. Tuned
/// on the test functions of `lowvar_models::multimodal`.
const PENALTY: f64 = 8.0;
/// The generations without progress that each dimension adds to an attempt's patience. Chosen, not
/// tuned: the time to adapt the step size grows in proportion to the dimension.
const PATIENCE_PER_DIMENSION: u64 = 5;
/// The spread at which an attempt ends, by default. Tuned on BBOB's sharp ridge, on which the law
/// narrows to 1e-9 before it has learned the ridge's direction, and then widens again.
const TOLERANCE: f64 = 1e-12;
/// How far a face's bend reaches, in starting standard deviations, at the usual population. Tuned
/// on BBOB's linear slope, whose optimum is a corner, and on `lowvar_models::multimodal`.
const BEND: f64 = 0.2;

/// A normal law over free values, which a [`BoxMap`] turns into points if there are bounds.
#[derive(Clone, Debug)]
pub(super) struct Strategy {
    /// The user's start, until the law moves. Mapping the mean back would round it.
    start: Option<Vec<f64>>,
    mean: Vec<f64>,
    std_devs: Vec<f64>,
    first_std_devs: Vec<f64>,
    correlations: Option<Correlations>,
    map: Option<BoxMap>,
    /// A fading sum of the mean's moves, in standard deviations: the evolution path p_c.
    path: Vec<f64>,
    /// The same without the correlations, p_σ, and its variance under blind selection.
    white_path: Vec<f64>,
    white_variance: f64,
    population: usize,
}

pub(super) struct StrategyDraw {
    point: Vec<f64>,
    /// The independent standard normals that made it.
    normals: Vec<f64>,
    /// Its squared distance beyond the mirrors, in standard deviations.
    outside: f64,
}

impl Borrow<[f64]> for StrategyDraw {
    fn borrow(&self) -> &[f64] {
        &self.point
    }
}

impl From<StrategyDraw> for Box<[f64]> {
    fn from(draw: StrategyDraw) -> Self {
        draw.point.into()
    }
}

impl Strategy {
    /// The arguments are those of a prepared [`NormalSearch`](super::NormalSearch).
    pub(super) fn new(
        start: &[f64],
        std_devs: &[f64],
        bounds: Option<&Bounds>,
        correlated: bool,
        noisy: bool,
    ) -> Self {
        let dimension = start.len();
        // A noisy search has no restarts to grow in, and needs many draws to average the noise.
        let factor = if noisy { POPULATION_FACTOR } else { 1 };
        let mut strategy = Self {
            start: Some(start.to_vec()),
            mean: start.to_vec(),
            std_devs: std_devs.to_vec(),
            first_std_devs: std_devs.to_vec(),
            correlations: correlated.then(|| Correlations::new(dimension)),
            map: None,
            path: vec![0.0; dimension],
            white_path: vec![0.0; dimension],
            white_variance: 0.0,
            population: factor * usual_population(dimension as f64),
        };
        if let Some(bounds) = bounds {
            strategy.map_onto(bounds, BEND);
        }
        strategy
    }

    /// Maps the starting law onto a box, with bends of so many standard deviations.
    fn map_onto(&mut self, bounds: &Bounds, bend: f64) {
        let map = BoxMap::new(bounds, self.std_devs.iter().map(|it| bend * it).collect());
        for (index, &x) in self.start.iter().flatten().enumerate() {
            self.mean[index] = map.invert(index, x);
        }
        self.map = Some(map);
    }

    /// The step from the mean, in standard deviations, that these independent normals make.
    fn correlate(&self, normals: &[f64]) -> Vec<f64> {
        self.correlations.as_ref().map_or_else(|| normals.to_vec(), |it| it.correlate(normals))
    }

    fn draw(&self, normals: Vec<f64>) -> StrategyDraw {
        let mut point = self.correlate(&normals);
        let mut outside = 0.0;
        for (index, x) in point.iter_mut().enumerate() {
            let std_dev = self.std_devs[index];
            *x = self.mean[index] + std_dev * *x;
            let Some(map) = &self.map else { continue };
            // A fixed coordinate has no spread to measure by.
            if std_dev > 0.0 {
                let past = map.excess(index, *x) / std_dev;
                outside += past * past;
            }
            *x = map.apply(index, *x);
        }
        StrategyDraw { point, normals, outside }
    }

    /// Adds the mean's move to both paths. Returns the white path's length over what blind
    /// selection would give, and whether the other path took the move in.
    fn follow(&mut self, shift: &[f64], white_shift: &[f64], weights: &Weights) -> (f64, bool) {
        let rates = &weights.rates;
        // The weight on a new move keeps a path's variance at 1 under blind selection.
        let fade = |path: &mut [f64], shift: &[f64], rate: f64, gate: f64| {
            let weight = gate * (rate * (2.0 - rate) * weights.effective).sqrt();
            path.iter_mut().zip(shift).for_each(|(sum, x)| *sum += weight * x - rate * *sum);
        };
        let rate = rates.white_memory;
        fade(&mut self.white_path, white_shift, rate, 1.0);
        self.white_variance += rate * (2.0 - rate) * (1.0 - self.white_variance);
        let pace = (dot(&self.white_path, &self.white_path) / rates.typical_square).sqrt();
        // While the law is far too narrow, its moves say nothing about its shape.
        let steady = pace < rates.steady_pace * self.white_variance.sqrt();
        fade(&mut self.path, shift, rates.memory, f64::from(steady));
        (pace, steady)
    }

    /// Widens the law along the path and the good draws, and narrows it along the bad ones. Returns
    /// the factor on each standard deviation, if they change.
    fn reshape(
        &mut self,
        ranked: &[&StrategyDraw],
        weights: &Weights,
        steady: bool,
        smoothing: f64,
    ) -> Option<Vec<f64>> {
        let dimension = self.mean.len();
        let rates = &weights.rates;
        let path_rate = smoothing * rates.drift;
        let draw_rate = smoothing * rates.elite;
        // A path that skipped a move is short of variance, so less of the old law makes way for it.
        let skipped = if steady { 0.0 } else { rates.memory * (2.0 - rates.memory) };
        let decay = path_rate * (1.0 - skipped) + draw_rate * weights.by_rank.iter().sum::<f64>();

        // A bad draw counts by its direction alone, or a long one could make a variance negative.
        let terms = ranked.iter().zip(&weights.by_rank).map(|(draw, &weight)| {
            let normals = &draw.normals[..];
            let square = (dot(normals, normals) / dimension as f64).max(f64::EPSILON);
            (draw_rate * if weight < 0.0 { weight / square } else { weight }, normals)
        });
        if let Some(correlations) = &mut self.correlations {
            correlations.add(path_rate, &correlations.whiten(&self.path));
            terms.for_each(|(weight, normals)| correlations.add(weight, normals));
            return correlations.settle(decay, path_rate + draw_rate);
        }
        // Variances alone change by an exponential, which keeps them positive at any rate.
        let mut changes = vec![-decay; dimension];
        for (weight, vector) in terms.chain([(path_rate, &self.path[..])]) {
            changes.iter_mut().zip(vector).for_each(|(change, x)| *change += weight * x * x);
        }
        Some(changes.into_iter().map(|change| math::exp(change / 2.0)).collect())
    }

    /// Swaps a law whose mean has passed a mirror for its image, which draws the same points. Out
    /// there the penalty would outweigh the objective.
    fn fold_mean(&mut self) {
        let Some(map) = &self.map else { return };
        for (index, mean) in self.mean.iter_mut().enumerate() {
            let (image, reversed) = map.fold(index, *mean);
            *mean = image;
            if reversed {
                self.path[index] = -self.path[index];
                self.white_path[index] = -self.white_path[index];
                self.correlations.iter_mut().for_each(|it| it.reverse(index));
            }
        }
    }
}

impl SearchFamily for Strategy {
    type Point = [f64];
    type Draw = StrategyDraw;

    fn sample(&self, stream: &mut Stream) -> StrategyDraw {
        let mut normals = vec![0.0; self.mean.len()];
        stream.fill_uniform(&mut normals);
        math::normal_quantile_in_place(&mut normals);
        self.draw(normals)
    }

    fn update(&mut self, elite: &[&StrategyDraw], smoothing: f64) -> Result<(), Error> {
        self.update_from_ranks(elite, elite.len(), smoothing)
    }

    fn update_from_ranks(
        &mut self,
        ranked: &[&StrategyDraw],
        elite: usize,
        smoothing: f64,
    ) -> Result<(), Error> {
        let dimension = self.mean.len();
        check::at_least("elite count", elite, 1)?;
        let weights = Weights::new(dimension, ranked.len(), elite, self.correlations.is_some());

        let mut white_shift = vec![0.0; dimension];
        for (draw, &weight) in ranked[..elite].iter().zip(&weights.by_rank) {
            add_scaled(&mut white_shift, weight, &draw.normals);
        }
        let shift = self.correlate(&white_shift);
        for (index, mean) in self.mean.iter_mut().enumerate() {
            *mean += smoothing * self.std_devs[index] * shift[index];
        }
        self.start = None;

        let (pace, steady) = self.follow(&shift, &white_shift, &weights);
        let ratios = self.reshape(ranked, &weights, steady, smoothing);
        // The law widens while successive moves agree, and narrows while they cancel.
        let stretch = math::exp(smoothing * (weights.rates.stretch * (pace - 1.0)).min(1.0));
        for (index, std_dev) in self.std_devs.iter_mut().enumerate() {
            let ratio = ratios.as_ref().map_or(1.0, |ratios| ratios[index]);
            let room = self.map.as_ref().map_or(f64::INFINITY, |map| map.room(index));
            *std_dev = (*std_dev * stretch * ratio).min(WIDEST * room);
            self.path[index] /= ratio;
        }
        check_growth(&self.mean, &self.std_devs)?;
        self.fold_mean();
        Ok(())
    }

    fn spread(&self) -> f64 {
        largest_ratio(&self.std_devs, &self.first_std_devs)
    }

    fn penalty(&self, draw: &StrategyDraw) -> f64 {
        PENALTY * draw.outside / self.mean.len() as f64
    }

    fn scatter(&mut self, stream: &mut Stream) {
        let point = self.sample(stream).point;
        for (index, x) in point.into_iter().enumerate() {
            self.mean[index] = self.map.as_ref().map_or(x, |map| map.invert(index, x));
        }
        self.start = None;
        let factor = math::exp(-LN_MOST_NARROWING * stream.uniform());
        self.std_devs.iter_mut().for_each(|std_dev| *std_dev *= factor);
    }

    fn mode(&self) -> Option<StrategyDraw> {
        let center = self.draw(vec![0.0; self.mean.len()]);
        Some(StrategyDraw { point: self.start.clone().unwrap_or(center.point), ..center })
    }

    fn population(&self) -> usize {
        self.population
    }

    fn draw_size(&self) -> usize {
        2 * self.mean.len() * size_of::<f64>()
    }

    fn elite_fraction(&self) -> f64 {
        ELITE_FRACTION
    }

    fn smoothing(&self) -> f64 {
        1.0
    }

    /// A bend gives extra weight to the objective's values at a face. A large population, which
    /// averages over ripples, would follow that bias, so its bends are narrower.
    fn begin_attempt(&mut self, population: u64) {
        let usual = usual_population(self.mean.len() as f64) as f64;
        if let Some(map) = self.map.take() {
            self.map_onto(map.bounds(), BEND * (usual / population as f64).min(1.0));
        }
    }

    fn tolerance(&self) -> f64 {
        TOLERANCE
    }

    fn patience(&self) -> u64 {
        PATIENCE + PATIENCE_PER_DIMENSION * self.mean.len() as u64
    }
}
