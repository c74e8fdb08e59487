//! An event's limit-state function, for methods written outside this crate.

use std::fmt;

use lowvar_core::check;
use lowvar_vrt::Scratch;

use super::scorer::Scorer;
use crate::model::Space;
use crate::{Error, Event};

/// An [`Event`] as a function of independent standard normals, which is negative exactly where the
/// event happens. It is the distance of the output from the threshold, in the output's units.
///
/// For an event of [several margins](Event::cut_sets) it has no units: it is the least, over the
/// cut sets, of the greatest scaled margin in each. Where the model fails and
/// [errors are failures](Event::errors_as_failures), it is minus infinity.
///
/// It serves authors of methods, who charge their own calls to the run.
///
/// ```
/// use lowvar_rare::{Event, model};
///
/// let event = Event::above(model::uniform(|[u, v]: [f64; 2]| u + v), 1.5);
/// let margin = event.margin()?;
/// // The origin is the median of each input.
/// assert_eq!(margin.inputs(&[0.0, 0.0]), [0.5, 0.5]);
/// assert_eq!(margin.at(&[0.0, 0.0])?, 0.5);
/// assert!(margin.at(&[3.0, 3.0])? < 0.0);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone)]
#[doc(alias = "limit state", alias = "performance function")]
pub struct Margin<'a> {
    scorer: Scorer<'a>,
    /// The threshold, as a score.
    threshold: f64,
}

impl<'a> Event<'a> {
    /// The event's limit-state function. For several margins or a stream model, this calls the
    /// model a few times, at the same points as every method does.
    ///
    /// # Errors
    /// As [`indicator`](Self::indicator).
    pub fn margin(&self) -> Result<Margin<'a>, Error> {
        let scorer = self.scorer(Space::Normal)?;
        Ok(Margin { threshold: scorer.score(self.threshold), scorer })
    }
}

impl Margin<'_> {
    /// The number of inputs.
    pub fn dimension(&self) -> usize {
        self.scorer.dimension
    }

    /// The margin at one point. It may be infinite, and is never NaN.
    ///
    /// # Errors
    /// If the point has another dimension, or the model fails there ([`Error::ModelAt`]).
    pub fn at(&self, point: &[f64]) -> Result<f64, Error> {
        check::dimension("a point of the margin", self.dimension(), point.len())?;
        Ok(self.at_columns(point, &mut Scratch::default())?[0])
    }

    /// The margins at a batch of points, given as one column for each coordinate, end to end. This
    /// is the fast form. Reusing `scratch` keeps the model's workspace from call to call.
    ///
    /// # Errors
    /// If the columns are not all of one length, or as [`at`](Self::at).
    pub fn at_columns(&self, columns: &[f64], scratch: &mut Scratch) -> Result<Vec<f64>, Error> {
        let whole = columns.len().next_multiple_of(self.dimension());
        check::dimension("the columns of points", whole, columns.len())?;
        let scores = self.scorer.scores(columns, scratch)?;
        Ok(scores.into_iter().map(|score| self.threshold - score).collect())
    }

    /// A point as the model's own inputs: uniforms for a model of uniforms, and otherwise normals.
    /// A stream model's are those of [`with_fixed_draws`](crate::model::with_fixed_draws).
    pub fn inputs(&self, point: &[f64]) -> Vec<f64> {
        self.scorer.inputs(point)
    }
}

impl fmt::Debug for Margin<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Margin")
            .field("dimension", &self.dimension())
            .finish_non_exhaustive()
    }
}
