//! The normal family.

use lowvar_core::check;

use super::{Family, Gaussian, Shape, WeightedPoints, proposal_from_field, require_dimension};
use crate::Error;

/// The least variance of a proposal by default. Derived: it is just above the 1/2 at which the
/// weights' variance becomes infinite.
pub(super) const LEAST_VARIANCE: f64 = 0.6;

/// Normal proposals for a normal or physical model, starting from the inputs' own law.
///
/// A plain fit to a rare event narrows until the weights have infinite variance, so no variance
/// falls below 0.6 unless [`least_variance`](Self::least_variance) says so. The
/// [parameters](Family::parameters) are the means, and then the standard deviations.
///
/// ```
/// use lowvar_vrt::importance::family::{Family, NormalFamily, WeightedPoints};
///
/// // Half a step from 0 towards the points' mean, 3. The standard deviation stays 1.
/// let points = WeightedPoints::new([(vec![2.0], 0.0), (vec![4.0], 0.0)]).unwrap();
/// let parameters = NormalFamily::mean(1)?.fit(&points, 0.5)?.parameters();
/// assert!((parameters[0] - 1.5).abs() < 1e-12 && parameters[1] == 1.0);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[doc(alias = "Gaussian proposal")]
pub struct NormalFamily {
    law: Gaussian,
    shape: Shape,
}

impl NormalFamily {
    /// Only the mean moves. This is the steadiest choice.
    ///
    /// # Errors
    /// If `dimension` is not one that a model can have.
    pub fn mean(dimension: usize) -> Result<Self, Error> {
        Ok(Self {
            law: Gaussian::isotropic(vec![0.0; require_dimension(dimension)?], 1.0),
            shape: Shape::Fixed,
        })
    }

    /// Each coordinate's mean and variance move.
    ///
    /// # Errors
    /// As [`mean`](Self::mean).
    pub fn diagonal(dimension: usize) -> Result<Self, Error> {
        Ok(Self { shape: Shape::Diagonal(LEAST_VARIANCE), ..Self::mean(dimension)? })
    }

    /// The mean and the whole covariance move, as far as the data tell directions apart: the mean's
    /// own, up to 16 more whose variances stand out of the noise, and one variance for the rest.
    ///
    /// # Errors
    /// As [`mean`](Self::mean).
    pub fn full(dimension: usize) -> Result<Self, Error> {
        Ok(Self { shape: Shape::Full(LEAST_VARIANCE, LEAST_VARIANCE), ..Self::mean(dimension)? })
    }

    /// Sets the least variance. Lower it only for an output that dies out fast away from its peak.
    ///
    /// # Errors
    /// If `variance` is not positive and finite, or only the mean moves.
    pub fn least_variance(self, variance: f64) -> Result<Self, Error> {
        check::positive("least variance", variance)?;
        let shape = match self.shape {
            Shape::Fixed => {
                return Err(Error::unsupported("a family of means has no variance to limit"));
            }
            Shape::Diagonal(_) => Shape::Diagonal(variance),
            Shape::Full(..) => Shape::Full(variance, variance),
        };
        Ok(Self { shape, ..self })
    }
}

proposal_from_field!(NormalFamily, law);

impl Family for NormalFamily {
    fn fit(&self, points: &WeightedPoints, step: f64) -> Result<Self, Error> {
        points.require_fit(self, step)?;
        Ok(Self { law: self.law.fit(points, self.shape, step)?, shape: self.shape })
    }

    fn parameters(&self) -> Vec<f64> {
        self.law.mean.iter().copied().chain(self.law.std_devs()).collect()
    }
}
