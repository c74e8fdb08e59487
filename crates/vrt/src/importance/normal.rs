//! Shifted and scaled normal inputs.

use lowvar_core::check;
use lowvar_core::rng::cpu;

use super::Proposal;
use crate::model::Space;
use crate::{Error, math};

/// Independent normals with chosen means and standard deviations, for a normal model.
///
/// For a rare event, put the mean at the most likely point of the event. The inputs never pass
/// through the cube, so the shift may be any size. See [`importance`](super::importance()) for an
/// example.
#[derive(Clone, Debug, PartialEq)]
#[doc(alias = "mean shift")]
pub struct NormalProposal {
    means: Vec<f64>,
    std_devs: Vec<f64>,
    ln_scale: f64,
}

impl NormalProposal {
    /// A shift to `means`, with unit standard deviations.
    ///
    /// # Errors
    /// If there is no mean, or one is not finite.
    pub fn new(means: &[f64]) -> Result<Self, Error> {
        check::at_least("dimension of the proposal", means.len(), 1)?;
        means.iter().try_for_each(|&mean| check::finite("mean of the proposal", mean).map(drop))?;
        Ok(Self { means: means.to_vec(), std_devs: vec![1.0; means.len()], ln_scale: 0.0 })
    }

    /// Sets the standard deviations. One of 1/√2 or less gives weights of infinite variance.
    ///
    /// # Errors
    /// If there is not one for each mean, or one is not positive and finite.
    pub fn std_devs(self, std_devs: &[f64]) -> Result<Self, Error> {
        check::dimension("the proposal's standard deviations", self.means.len(), std_devs.len())?;
        let logarithms =
            std_devs.iter().map(|&it| check::positive("standard deviation", it).map(math::ln));
        Ok(Self {
            ln_scale: logarithms.sum::<Result<_, _>>()?,
            std_devs: std_devs.to_vec(),
            ..self
        })
    }

    fn coordinates(&self) -> impl Iterator<Item = (f64, f64)> {
        self.means.iter().copied().zip(self.std_devs.iter().copied())
    }
}

impl Proposal for NormalProposal {
    fn space(&self) -> Space {
        Space::Normal
    }

    fn dimension(&self) -> usize {
        self.means.len()
    }

    fn transform(&self, inputs: &[f64], points: &mut [f64]) {
        points.copy_from_slice(inputs);
        let rows = (points.len() / self.dimension()).max(1);
        for (column, (mean, std_dev)) in points.chunks_exact_mut(rows).zip(self.coordinates()) {
            math::map_in_place(column, move |z| mean + std_dev * z);
        }
    }

    fn ln_ratio(&self, points: &[f64], ratios: &mut [f64]) {
        // Each input adds ln σ + (z² - x²) / 2, where z = (x - μ) / σ.
        ratios.fill(self.ln_scale);
        cpu::vectorize(
            #[inline(always)]
            move || {
                for (column, (mean, std_dev)) in
                    points.chunks_exact(ratios.len().max(1)).zip(self.coordinates())
                {
                    let precision = 1.0 / std_dev;
                    for (ratio, x) in ratios.iter_mut().zip(column) {
                        let z = (x - mean) * precision;
                        *ratio += 0.5 * (z - x) * (z + x);
                    }
                }
            },
        );
    }
}
