//! Beta(ν, 1) laws on the cube.

use lowvar_sampling::Power;

use super::{Family, WeightedPoints, proposal_from_field, require_dimension};
use crate::importance::ProductProposal;
use crate::model::Space;
use crate::{Error, math};

/// The range of a fitted shape. Chosen, not tuned: it is wide, and keeps a fit to points at an end
/// of the interval positive and finite.
const LEAST_SHAPE: f64 = 1e-2;
const MOST_SHAPE: f64 = 1e9;

/// Independent Beta(ν, 1) inputs for a uniform model, starting from the uniform law, ν = 1.
///
/// The [parameters](Family::parameters) are the shapes ν. From 2 up, the weights have infinite
/// variance unless the output vanishes at 0, as a rare event's indicator does.
///
/// ```
/// use lowvar_vrt::importance::family::{Family, PowerFamily, WeightedPoints};
///
/// // The mean of -ln U is 1/4, and the likeliest shape is one over that.
/// let points = [-0.1_f64, -0.4].map(|ln_u| (vec![ln_u.exp()], 0.0));
/// let fitted = PowerFamily::new(1)?.fit(&WeightedPoints::new(points).unwrap(), 1.0)?;
/// assert!((fitted.parameters()[0] - 4.0).abs() < 1e-9);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[doc(alias = "beta proposal")]
pub struct PowerFamily {
    shapes: Vec<f64>,
    by_means: bool,
    proposal: ProductProposal<Power>,
}

impl PowerFamily {
    /// Fits by maximum likelihood, which matches the mean of ln U.
    ///
    /// # Errors
    /// If `dimension` is not one that a model can have.
    pub fn new(dimension: usize) -> Result<Self, Error> {
        Self::of(vec![1.0; require_dimension(dimension)?], false)
    }

    /// Fits by matching the mean of U, as Example 9.9 of the *Handbook of Monte Carlo Methods* does.
    /// That is not the cross-entropy optimum, as U is not this family's sufficient statistic.
    #[must_use]
    pub fn matching_means(self) -> Self {
        Self { by_means: true, ..self }
    }

    fn of(shapes: Vec<f64>, by_means: bool) -> Result<Self, Error> {
        let laws = shapes.iter().map(|&shape| Power::new(shape)).collect::<Result<Vec<_>, _>>()?;
        Ok(Self { shapes, by_means, proposal: ProductProposal::new(Space::Uniform, laws)? })
    }
}

proposal_from_field!(PowerFamily, proposal);

impl Family for PowerFamily {
    fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error> {
        points.require_fit(self, step)?;
        // Both fits estimate 1 / ν, as E[U] = ν / (ν + 1) and E[-ln U] = 1 / ν.
        let inverses = if self.by_means {
            points.mean(|_, u| u).iter().map(|mean| 1.0 / mean - 1.0).collect()
        } else {
            points.mean(|_, u| -math::ln(u.max(f64::MIN_POSITIVE)))
        };
        // One point's -ln U has a standard deviation of 1 / ν, so the relative change in 1 / ν is
        // in the units that `denoise` takes.
        let change: Vec<f64> = inverses
            .iter()
            .zip(&self.shapes)
            .map(|(inverse, shape)| inverse * shape - 1.0)
            .collect();
        let shape = |(shape, change): (&f64, f64)| {
            (shape / (1.0 + step * change)).clamp(LEAST_SHAPE, MOST_SHAPE)
        };
        Self::of(
            self.shapes.iter().zip(points.denoise(&change, None)).map(shape).collect(),
            self.by_means,
        )
    }

    fn parameters(&self) -> Vec<f64> {
        self.shapes.clone()
    }
}
