//! Beta(ν, 1) laws on the cube.

use lowvar_sampling::Power;

use super::{Family, WeightedPoints, proposal_from_field, require_dimension};
use crate::importance::ProductProposal;
use crate::model::Space;
use crate::{Error, math};

/// Independent Beta(ν, 1) inputs for a uniform model, starting from the uniform law, ν = 1.
///
/// The [parameters](Family::parameters) are the shapes ν. From 2 up, the weights have infinite
/// variance unless the output vanishes at 0, as a rare event's indicator does.
///
/// ```
/// use lowvar_rare::family::PowerFamily;
/// use lowvar_rare::{AdaptiveImportance, ProposalFit, Run, model};
///
/// let root = model::uniform(|[u]: [f64; 1]| u.sqrt());
/// let estimate = AdaptiveImportance::variance_minimization(PowerFamily::new(1)?).mean(&root, &Run::new(1))?;
/// assert!(estimate.detail::<ProposalFit>().is_some_and(|it| (it.parameters()[0] - 1.5).abs() < 0.05));
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone, Debug)]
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
        // Both fits give 1 / ν: the mean of -ln U, whose noise is 1 / ν a point.
        let inverses = if self.by_means {
            points.mean(|_, u| u).iter().map(|mean| 1.0 / mean - 1.0).collect()
        } else {
            points.mean(|_, u| -math::ln(u.max(f64::MIN_POSITIVE)))
        };
        let change: Vec<f64> = inverses
            .iter()
            .zip(&self.shapes)
            .map(|(inverse, shape)| inverse * shape - 1.0)
            .collect();
        let shape = |(shape, change): (&f64, f64)| (shape / (1.0 + step * change)).clamp(1e-2, 1e9);
        Self::of(
            self.shapes.iter().zip(points.denoise(&change, None)).map(shape).collect(),
            self.by_means,
        )
    }

    fn parameters(&self) -> Vec<f64> {
        self.shapes.clone()
    }
}
