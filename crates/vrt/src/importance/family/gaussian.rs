//! A normal law in many dimensions, as a proposal.

use lowvar_core::linalg::Reflection;
use lowvar_core::linalg::vector;
use lowvar_core::rng::cpu;

use super::WeightedPoints;
use super::covariance::{self, Spread};
use crate::importance::Proposal;
use crate::model::Space;
use crate::{Error, math};

/// Which part of the covariance is fitted, with the least variance that is allowed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// The covariance stays as it is.
    Fixed,
    /// Each coordinate's variance is fitted, and is at least this.
    Diagonal(f64),
    /// The whole covariance is fitted, with these least variances: along the mean, and across it.
    Full(f64, f64),
}

/// A mean, a scale for each coordinate, and a further stretch along a few orthogonal axes.
#[derive(Clone, Debug, PartialEq)]
pub struct Gaussian {
    /// The mean, in normal space.
    pub mean: Vec<f64>,
    pub(super) spread: Spread,
}

impl Gaussian {
    /// The law with this mean, and the standard deviation `scale` in every direction.
    pub fn isotropic(mean: Vec<f64>, scale: f64) -> Self {
        Self { spread: Spread { scales: vec![scale; mean.len()], axes: Vec::new() }, mean }
    }

    /// This law with no direction narrower than the inputs' own; `None` if it has none already.
    ///
    /// The coordinates' scales must be equal, as they are unless the shape was diagonal.
    pub fn widened(&self) -> Option<Self> {
        let old = self.spread.scales[0];
        let new = self.spread.scales[0].max(1.0);
        // An axis's standard deviation is its stretch times the common scale.
        let wide =
            |(axis, stretch): &(Vec<f64>, f64)| (axis.clone(), (stretch * old).max(1.0) / new);
        let spread = Spread {
            scales: vec![new; self.mean.len()],
            axes: self.spread.axes.iter().map(wide).collect(),
        };
        let narrow = old < 1.0 || self.spread.axes.iter().any(|(_, stretch)| stretch * old < 1.0);
        narrow.then(|| Self { mean: self.mean.clone(), spread })
    }

    /// The law that lies the share `step` of the way to the fit to `points`, which must have this
    /// law's dimension. Changes that the points cannot tell from noise are left out.
    ///
    /// # Errors
    /// If the eigenvalues of the points' covariance cannot be found.
    pub fn fit(&self, points: &WeightedPoints, shape: Shape, step: f64) -> Result<Self, Error> {
        let centre = points.mean(|_, x| x);
        let scales = &self.spread.scales;
        // The noise is that of the wider of this law and the inputs' own.
        let units: Vec<f64> = scales.iter().map(|scale| scale.max(1.0)).collect();
        let change: Vec<f64> = centre
            .iter()
            .zip(&self.mean)
            .zip(&units)
            .map(|((new, old), unit)| (new - old) / unit)
            .collect();
        // A move along the old mean, which points at the event, is always believed.
        let change = points.denoise(&change, vector::unit(&self.mean).as_deref());
        let mean: Vec<f64> = self
            .mean
            .iter()
            .zip(change)
            .zip(&units)
            .map(|((old, change), unit)| old + step * change * unit)
            .collect();
        let spread = match shape {
            Shape::Fixed => self.spread.clone(),
            Shape::Diagonal(least) => {
                covariance::diagonal(&self.spread, points, &centre, least, step)
            }
            Shape::Full(along, across) => {
                covariance::full(&self.spread, points, (&centre, &mean), (along, across), step)?
            }
        };
        Ok(Self { mean, spread })
    }

    /// The standard deviation of each coordinate.
    pub(super) fn std_devs(&self) -> impl Iterator<Item = f64> {
        self.spread.scales.iter().enumerate().map(|(index, scale)| {
            let extra = self
                .spread
                .axes
                .iter()
                .map(|(axis, stretch)| (stretch * stretch - 1.0) * axis[index] * axis[index]);
            scale * (1.0 + extra.sum::<f64>()).sqrt()
        })
    }
}

/// Adds to each point's projection the sum of its coordinates times `weights`.
#[inline(always)]
fn project(columns: &[f64], weights: impl Iterator<Item = f64>, projections: &mut [f64]) {
    for (column, weight) in columns.chunks_exact(projections.len()).zip(weights) {
        projections.iter_mut().zip(column).for_each(|(sum, x)| *sum += weight * x);
    }
}

impl Proposal for Gaussian {
    fn space(&self) -> Space {
        Space::Normal
    }

    fn dimension(&self) -> usize {
        self.mean.len()
    }

    fn transform(&self, inputs: &[f64], points: &mut [f64]) {
        points.copy_from_slice(inputs);
        let rows = points.len() / self.mean.len();
        let mut projections = Vec::new();
        // The first input then moves along the mean, where a quasi-random design does most good.
        if let Ok(reflection) = Reflection::onto(&self.mean) {
            reflection.apply(points, &mut projections);
        }
        cpu::vectorize(
            #[inline(always)]
            move || {
                // Stretch along each axis a: x += (stretch - 1) (a · x) a.
                for (axis, stretch) in &self.spread.axes {
                    projections.clear();
                    projections.resize(rows, 0.0);
                    project(points, axis.iter().map(|it| it * (stretch - 1.0)), &mut projections);
                    for (column, component) in points.chunks_exact_mut(rows).zip(axis) {
                        column
                            .iter_mut()
                            .zip(&projections)
                            .for_each(|(x, along)| *x += component * along);
                    }
                }
                // Then scale and shift each coordinate.
                for ((column, mean), scale) in
                    points.chunks_exact_mut(rows).zip(&self.mean).zip(&self.spread.scales)
                {
                    column.iter_mut().for_each(|x| *x = mean + scale * *x);
                }
            },
        );
    }

    fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
        // With z the point standardised by this law, ln(f / g) is the logarithm of the determinant
        // of the scaling, plus (|z|² - |x|²) / 2.
        let Spread { scales, axes } = &self.spread;
        let stretches = axes.iter().map(|(_, stretch)| stretch);
        ratios.fill(
            scales.iter().chain(stretches).filter(|it| **it != 1.0).map(|&it| math::ln(it)).sum(),
        );
        let mut along = Vec::new();
        cpu::vectorize(
            #[inline(always)]
            move || {
                for ((column, mean), scale) in
                    points.chunks_exact(ratios.len()).zip(&self.mean).zip(scales)
                {
                    let precision = 1.0 / scale;
                    for (ratio, x) in ratios.iter_mut().zip(column) {
                        let z = (x - mean) * precision;
                        *ratio += 0.5 * (z - x) * (z + x);
                    }
                }
                // That took every stretch as 1. Each axis corrects the square of z's part along it.
                for (axis, stretch) in axes {
                    let weights =
                        axis.iter().zip(scales).map(|(component, scale)| component / scale);
                    along.clear();
                    along.resize(
                        ratios.len(),
                        -weights
                            .clone()
                            .zip(&self.mean)
                            .map(|(weight, mean)| weight * mean)
                            .sum::<f64>(),
                    );
                    project(points, weights, &mut along);
                    let factor = 0.5 * (1.0 / (stretch * stretch) - 1.0);
                    ratios
                        .iter_mut()
                        .zip(&along)
                        .for_each(|(ratio, along)| *ratio += factor * along * along);
                }
            },
        );
    }
}
