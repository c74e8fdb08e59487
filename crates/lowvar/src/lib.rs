//! Monte Carlo estimation: write the model once, stack techniques on it, and get an error bar that
//! covers or warns, with the same bits on any number of threads.
//!
//! ```
//! use lowvar::prelude::*;
//!
//! let distance = model::uniform(|[x, y]: [f64; 2]| (x * x + y * y).sqrt());
//! let squared = model::uniform(|[x, y]: [f64; 2]| x * x + y * y);
//! let estimator = Estimator::new(&distance).design(Rqmc::sobol()).control(&squared, 2.0 / 3.0);
//! let estimate = estimator.run(&Run::new(42).samples(100_000))?;
//! assert!((estimate.value() - 0.765_195_7).abs() < 1e-5);
//! # Ok::<(), lowvar::Error>(())
//! ```
//!
//! Start from [`Estimator`] and [`model`]. This crate only re-exports the others, each of which can
//! be used alone.

pub use lowvar_core::{
    Detail, Error, Estimate, EstimateBuilder, Failure, Moments, Observations, Scaled, Stop,
    Warning, check, diagnostics, math,
};
pub use lowvar_opt as opt;
pub use lowvar_qmc as qmc;
pub use lowvar_rare as rare;
pub use lowvar_rng as rng;
pub use lowvar_run as run;
pub use lowvar_run::Run;

pub use lowvar_sampling as sampling;
pub use lowvar_sampling::chain;

pub use lowvar_vrt as vrt;
pub use lowvar_vrt::{
    ArrayRqmc, Estimator, Mcmc, Multilevel, design, importance, metamodel, model, pilot, planning,
    summary,
};

/// What most programs need: `use lowvar::prelude::*`.
pub mod prelude {
    pub use lowvar_core::{Estimate, Stop, Warning, math};
    pub use lowvar_opt::{
        Annealing, Cooling, CrossEntropySearch, FiniteDifference, GradientEstimator, Optimum,
        Pathwise, Projection, SampleAverage, ScoreFunction, SimultaneousPerturbation, Steps,
        StochasticApproximation, WeakDerivative,
    };
    pub use lowvar_qmc::PointSet;
    pub use lowvar_rare::counting::Countable;
    pub use lowvar_rare::{
        AdaptiveImportance, Cnf, Event, Hitting, MartingaleControl, Splitting, SubsetSimulation,
        TotalCost, ZeroVariance,
    };
    pub use lowvar_rng::{Advance, Generator, Rng, SeedableRng, Streams};
    pub use lowvar_run::{Cancellation, Progress, Run, Stream};
    pub use lowvar_sampling::chain::{self, Chain, Moves, Transitions, Walk};
    pub use lowvar_sampling::mcmc::Sampler;
    pub use lowvar_sampling::{InverseCdf, Law, Marginals};
    pub use lowvar_vrt::importance::{Mixture, NormalProposal, ProductProposal};
    pub use lowvar_vrt::model::{Space, Weighted};
    pub use lowvar_vrt::{
        Allocation, Antithetic, ArrayRqmc, Choice, Coefficients, ControlFit, Cuts, Draws,
        Estimator, ExpectedShortfall, Independent, LatinHypercube, Mcmc, Mean, Mixing, Model,
        Multilevel, Quantile, Ratio, Rqmc, SmoothFunction, Stratified, Systematic, Units, Weights,
        model,
    };
}

/// The code in the README and the manual, compiled and run as doctests.
#[cfg(doctest)]
mod manual {
    macro_rules! pages {
        ($($name:ident: $path:literal,)*) => {$(
            #[doc = include_str!(concat!("../../../", $path))]
            mod $name {}
        )*};
    }

    pages! {
        readme: "README.md",
        comparing_systems: "docs/comparing-systems.md",
        importance_sampling: "docs/importance-sampling.md",
        choosing: "docs/choosing.md",
        error_bars: "docs/error-bars.md",
        long_runs: "docs/long-runs.md",
        limits: "docs/limits.md",
        long_paths: "docs/long-paths.md",
        rare_events: "docs/rare-events.md",
        costly_models: "docs/costly-models.md",
        markov_chains: "docs/markov-chains.md",
        splitting: "docs/splitting.md",
        martingales_and_stopping: "docs/martingales-and-stopping.md",
        estimators: "docs/estimators.md",
        generators: "docs/generators.md",
        mcmc: "docs/mcmc.md",
        models: "docs/models.md",
        optimisation: "docs/optimisation.md",
        outside_programs: "docs/outside-programs.md",
        sampling: "docs/sampling.md",
        sensitivity: "docs/sensitivity.md",
        point_sets: "docs/point-sets.md",
        papers: "docs/papers.md",
    }
}
