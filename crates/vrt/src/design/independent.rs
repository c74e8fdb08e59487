//! Crude Monte Carlo.

use super::{Design, Plan, Request};
use crate::{Error, Generator};

/// Independent draws: crude Monte Carlo, and the default design.
///
/// The error falls as one over the root of the budget, whatever the model. It is the baseline that
/// [`Estimate::variance_reduction`](crate::Estimate::variance_reduction) is usually measured against.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
#[doc(alias("crude Monte Carlo", "CMC", "iid"))]
pub struct Independent;

impl Independent {
    /// The design.
    pub fn new() -> Self {
        Self
    }
}

impl Design for Independent {
    fn plan(&self, request: &Request) -> Result<Plan<'_>, Error> {
        Ok(Plan::new("independent draws", request.budget(), 1, |points, stream, _| {
            stream.fill_uniform(points.as_mut_slice());
            Ok(())
        }))
    }
}
