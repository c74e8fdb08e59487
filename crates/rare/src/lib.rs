//! Rare-event probabilities, counting, and rare events of Markov chains.
//!
//! | Subject | Start with | Then |
//! |---|---|---|
//! | Static events | [`Event::probability`], which needs no tuning | [`AdaptiveImportance`] with a [`family`], [`SubsetSimulation`], and [`tilting`] for sums and random walks |
//! | Costly models | [`Event::analyze`] and [`Event::design_points`], from 50 calls | [`ActiveLearning`] at any budget, [`LineSampling`] in many inputs |
//! | Counting | [`Cnf`], for a formula's solutions | [`counting`], for any finite set |
//! | Chains | [`Hitting`] or [`TotalCost`], and [`ZeroVariance`] | [`markov`] for other changes of measure, [`Splitting`], [`martingale`] controls, optimal [`stopping`] |
//!
//! ```
//! use lowvar_rare::{Event, Run, model};
//!
//! let margin = model::normal(|[a, b]: [f64; 2]| 12.5 - (a * b).abs());
//! let estimate = Event::below(&margin, 0.0).probability(&Run::new(42))?;
//! assert!((estimate.value() / 8.035e-7 - 1.0).abs() < 0.03);
//! # Ok::<(), lowvar_rare::Error>(())
//! ```

// The three subjects.
mod chains;
pub mod counting;
mod events;

// What more than one of them uses.
mod long_paths;
mod model_errors;
mod populations;
mod static_splitting;

mod old_revisions;

pub use chains::markov::{self, Hitting, TotalCost, ZeroVariance};
pub use chains::martingale::{self, MartingaleControl};
pub use chains::splitting::{self as path_splitting, Splitting};
pub use chains::stopping;
pub use counting::Cnf;
pub use events::family::{self, Family};
pub use events::{
    ActiveLearning, AdaptiveImportance, Approach, Approximation, Component, Derivative,
    DesignPoint, DesignPoints, Event, FailureAnalysis, FailureSample, LineSampling, Margin,
    ProposalFit, SearchReport, Sorm, SubsetSimulation, Subsets, SurrogateReport, tilting,
};
pub use lowvar_opt as opt;
pub use lowvar_vrt as vrt;
pub use lowvar_vrt::{
    Design, Detail, Draws, Error, Estimate, Estimator, Generator, Model, Run, Scaled, Stream,
    Warning, importance, math, model, sampling,
};
