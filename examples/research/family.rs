//! A proposal family: centred normals with one free variance, for events that lie on every side.

use lowvar::importance::Proposal;
use lowvar::model::Space;
use lowvar::rare::family::{Family, WeightedPoints};
use lowvar::{Error, math};

#[derive(Clone)]
pub(crate) struct Widened {
    dimension: usize,
    variance: f64,
}

impl Widened {
    /// The inputs' own law, to start from.
    pub(crate) fn new(dimension: usize) -> Self {
        Self { dimension, variance: 1.0 }
    }
}

impl Proposal for Widened {
    fn space(&self) -> Space {
        Space::Normal
    }

    fn dimension(&self) -> usize {
        self.dimension
    }

    fn transform(&self, inputs: &[f64], points: &mut [f64]) {
        let scale = self.variance.sqrt();
        points.iter_mut().zip(inputs).for_each(|(x, z)| *x = scale * z);
    }

    fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
        ratios.fill(0.5 * self.dimension as f64 * math::ln(self.variance));
        let curvature = 0.5 * (1.0 / self.variance - 1.0);
        for column in points.chunks_exact(ratios.len()) {
            ratios.iter_mut().zip(column).for_each(|(ratio, x)| *ratio += curvature * x * x);
        }
    }
}

impl Family for Widened {
    fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error> {
        let best = points.mean(|_, x| x * x).iter().sum::<f64>() / self.dimension as f64;
        Ok(Self { variance: self.variance + step * (best - self.variance), ..*self })
    }

    fn parameters(&self) -> Vec<f64> {
        vec![self.variance]
    }
}
