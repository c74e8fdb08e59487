//! Rare-event probabilities and counting.
//!
//! [`Event::probability`] needs no tuning. [`AdaptiveImportance`] learns a proposal from a
//! [`family`], [`SubsetSimulation`] needs only a score that leads to the event, [`tilting`] serves
//! sums and random walks, and [`counting`] turns splitting to sets such as a formula's solutions.
//! For Markov chains, see [`markov`] and [`Splitting`].
//!
//! ```
//! use lowvar_rare::{Event, Run, model};
//!
//! let margin = model::normal(|[a, b]: [f64; 2]| 12.5 - (a * b).abs());
//! let estimate = Event::below(&margin, 0.0).probability(&Run::new(42))?;
//! assert!((estimate.value() / 8.035e-7 - 1.0).abs() < 0.03);
//! # Ok::<(), lowvar_rare::Error>(())
//! ```

mod adaptive;
mod automatic;
pub mod counting;
mod event;
pub mod family;
mod final_paths;
pub mod markov;
pub mod martingale;
pub mod path_splitting;
mod pilot;
mod splitting;
pub mod stopping;
mod subset;
pub mod tilting;
mod vector;

pub use adaptive::{AdaptiveImportance, ProposalFit};
pub use automatic::{Approach, Component};
pub use counting::Cnf;
pub use event::Event;
pub use family::Family;
pub use lowvar_opt as opt;
pub use lowvar_vrt as vrt;
pub use lowvar_vrt::{
    Design, Detail, Draws, Error, Estimate, Estimator, Generator, Model, Run, Scaled, Stream,
    Warning, importance, math, model, sampling,
};
pub use markov::{Hitting, TotalCost, ZeroVariance};
pub use martingale::MartingaleControl;
pub use path_splitting::Splitting;
pub use subset::{SubsetSimulation, Subsets};
