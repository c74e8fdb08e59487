//! What `Event::probability` reports of its work.

use lowvar_core::Detail;
use serde::{Deserialize, Serialize};

use crate::Scaled;

/// The [`Detail`] of [`Event::probability`](crate::Event::probability): what it chose.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Approach {
    /// The event is not rare, and was sampled directly.
    Direct,
    /// Importance sampling from a mixture of these components, most important first.
    Mixture(Vec<Component>),
    /// Subset simulation, as no mixture had good weights. The estimate also has
    /// [`Subsets`](crate::Subsets).
    Subsets,
    /// [`ActiveLearning`](crate::ActiveLearning), as the budget is small. The estimate also has a
    /// [`SurrogateReport`](crate::SurrogateReport).
    Surrogate,
}

#[derive(Serialize, Deserialize)]
#[serde(remote = "Approach", rename = "Approach", rename_all = "snake_case")]
enum ApproachForm {
    Direct,
    Mixture(Vec<Component>),
    Subsets,
    Surrogate,
}

lowvar_core::stored_enum!(Approach, ApproachForm);

impl Detail for Approach {
    const KEY: &str = "approach";
}

/// One law of the proposal. It is no failure mode or design point: one region of an event may
/// take several.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Component {
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    pub(crate) share: f64,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    pub(crate) center: Vec<f64>,
}

impl Component {
    /// Its rough share of the event's probability, from the pilots.
    pub fn share(&self) -> f64 {
        self.share
    }

    /// Its center, as inputs of the model.
    pub fn center(&self) -> &[f64] {
        &self.center
    }
}

/// A further [`Detail`] of [`Event::probability`](crate::Event::probability): what its search found,
/// and how often the model failed.
///
/// ```
/// use lowvar_rare::{Event, Run, SearchReport, model};
///
/// let either = model::normal(|[a, b]: [f64; 2]| a.max(b));
/// let estimate = Event::above(&either, 4.0).probability(&Run::new(1))?;
/// let report: SearchReport = estimate.detail().unwrap();
/// assert!(report.is_complete() && report.regions() == 2 && report.model_errors() == 0);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct SearchReport {
    pub(super) regions: usize,
    pub(super) complete: bool,
    pub(super) evaluations: u64,
    pub(super) model_errors: u64,
    pub(super) error_probability: Scaled,
}

impl Detail for SearchReport {
    const KEY: &str = "search";
}

impl SearchReport {
    /// The regions that were found, the negligible included. A curved one may count as several.
    pub fn regions(&self) -> usize {
        self.regions
    }

    /// Whether the last search, with the known regions counted as safe, found nothing that matters.
    pub fn is_complete(&self) -> bool {
        self.complete
    }

    /// The samples spent before the final sample.
    pub fn evaluations(&self) -> u64 {
        self.evaluations
    }

    /// The calls at which the model returned an error or NaN. Those of subset simulation are left
    /// out, and so are those of the first pilot, which is a short one.
    pub fn model_errors(&self) -> u64 {
        self.model_errors
    }

    /// The estimated probability of the inputs at which the model does so.
    pub fn error_probability(&self) -> Scaled {
        self.error_probability
    }
}
