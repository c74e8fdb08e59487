//! The list of topics.

use lowvar::Error;

use super::reference::{EXACT, HANDBOOK, KLEIJNEN, LECUYER, NOTES, OVERVIEW, PUBLIC, Paper};
use super::{
    Findings, Setup, bridge, convergence, costly, generators, markov, martingales, optimisation,
    point_sets, rare, sampling, scatter, splitting, surface, textbook,
};

type Measure = fn(&Setup, &mut Findings) -> Result<(), Error>;

/// Rows, tables and figures that are measured together.
pub(super) struct Topic {
    pub(super) name: &'static str,
    /// Where its tables and figures go. Each row goes by its own source.
    pub(super) paper: &'static Paper,
    pub(super) about: &'static str,
    pub(super) measure: Measure,
    /// Whether it runs only when it or one of its rows is named.
    pub(super) slow: bool,
}

impl Topic {
    const fn new(
        name: &'static str,
        paper: &'static Paper,
        about: &'static str,
        measure: Measure,
    ) -> Self {
        Self { name, paper, about, measure, slow: false }
    }

    const fn slow(self) -> Self {
        Self { slow: true, ..self }
    }
}

pub(super) const TOPICS: &[Topic] = &[
    Topic::new(
        "bridge",
        &HANDBOOK,
        "The bridge network under each technique, and the gain of each",
        bridge::techniques,
    ),
    Topic::new(
        "scatter",
        &HANDBOOK,
        "Figures 9.2 to 9.5: pairs, controls, strata and hypercubes",
        scatter::figures,
    ),
    Topic::new(
        "learned",
        &HANDBOOK,
        "Proposals learned by variance minimisation and cross-entropy",
        rare::learned,
    ),
    Topic::new("tilting", &HANDBOOK, "Exponential tilting of a walk and of sums", rare::tilted),
    Topic::new("surfaces", &HANDBOOK, "Figures 9.6 and 9.7: response surfaces", surface::surfaces),
    Topic::new(
        "convergence",
        &HANDBOOK,
        "Figure 9.8 and Example 9.13: error against sample size",
        convergence::errors,
    ),
    Topic::new(
        "point-sets",
        &HANDBOOK,
        "Rates of convergence of randomised point sets",
        point_sets::rates,
    ),
    Topic::new("scrambles", &HANDBOOK, "Error bars under the two scrambles", point_sets::scrambles),
    Topic::new(
        "variances",
        &NOTES,
        "Variances of one unit in the small examples",
        textbook::variances,
    ),
    Topic::new("integral", &OVERVIEW, "A triple integral", textbook::integral),
    Topic::new(
        "generators",
        &OVERVIEW,
        "Generators, on check values and under a run",
        generators::generators,
    ),
    Topic::new("sampling", &OVERVIEW, "Variates, vectors and processes", sampling::samplers),
    Topic::new("mcmc", &OVERVIEW, "Metropolis-Hastings and Gibbs samplers", sampling::mcmc),
    Topic::new("optimisation", &OVERVIEW, "Optimisers, and their traces", optimisation::optimisers),
    Topic::new("asian", &KLEIJNEN, "An Asian option", textbook::asian),
    Topic::new("queues", &KLEIJNEN, "Two queues under common random numbers", textbook::queues),
    Topic::new("compound", &KLEIJNEN, "The tail of a compound sum", textbook::compound),
    Topic::new("tandem", &KLEIJNEN, "Overflow of a tandem queue", markov::tandem),
    Topic::new(
        "splitting",
        &KLEIJNEN,
        "Splitting schemes, and the paths of one run",
        splitting::schemes,
    ),
    Topic::new("counting", &KLEIJNEN, "Counting the models of a formula", rare::counting),
    Topic::new(
        "zero-variance",
        &LECUYER,
        "Approximate zero-variance sampling",
        markov::zero_variance,
    ),
    Topic::new(
        "adaptive",
        &LECUYER,
        "Geometric convergence of adaptive Monte Carlo",
        markov::adaptive,
    ),
    Topic::new("rarity", &LECUYER, "Relative error against rarity", markov::rarity),
    Topic::new("martingales", &LECUYER, "Martingale control variates", martingales::controls),
    Topic::new("bermudan", &LECUYER, "A Bermudan put", martingales::bermudan),
    Topic::new("large-chain", &LECUYER, "A system of 10^12 states", markov::large).slow(),
    Topic::new("events", &PUBLIC, "Rare events with no tuning", rare::events),
    Topic::new("hidden", &EXACT, "Regions that no slope leads to", rare::hidden),
    Topic::new(
        "costly",
        &EXACT,
        "Few calls of a costly model, and what drives it",
        costly::few_calls,
    ),
    Topic::new("paths", &EXACT, "Paths written as one step", textbook::paths),
];
