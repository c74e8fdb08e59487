//! Static events: the output of a model of fixed inputs passes a threshold.
//!
//! [`Event`] states the problem, and a `Scorer` evaluates it. The methods build on those two, and
//! `auto` on the methods; nothing here imports upwards.

mod active_learning;
mod adaptive_importance;
mod analysis;
mod auto;
mod calls;
mod crank_nicolson;
mod cut_sets;
mod design_points;
mod evaluation;
mod event;
pub mod family;
mod labels;
mod line_sampling;
mod margin;
mod margin_scales;
pub(crate) mod nearest_point;
pub(crate) mod scored_pilot;
pub(crate) mod scorer;
pub(crate) mod subset_simulation;
mod surrogate;
pub mod tilting;

pub use active_learning::{ActiveLearning, SurrogateReport};
pub use adaptive_importance::{AdaptiveImportance, ProposalFit};
pub use analysis::{Derivative, FailureAnalysis, FailureSample};
pub use auto::{Approach, Component, SearchReport};
pub use design_points::{Approximation, DesignPoint, DesignPoints, Sorm};
pub use event::Event;
pub use line_sampling::LineSampling;
pub use margin::Margin;
pub use subset_simulation::{SubsetSimulation, Subsets};
