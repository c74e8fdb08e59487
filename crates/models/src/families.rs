//! Families of rare events with exact probabilities, each instance drawn from a seed.
//!
//! A method that is tuned on a fixed list of problems says little about the next one. Here the seed
//! gives the size, structure, laws, units and threshold, so a method can be developed on some seeds
//! and judged on others. Each threshold aims at a probability that is log-uniform from 1e-9 to 1e-4.
//! Every probability has a relative error below 1e-4, and [`Family`] says how each is computed.
//!
//! ```
//! use lowvar_models::families::Family;
//! use lowvar_models::rare::Event;
//! use lowvar_models::vrt::Run;
//!
//! let instance = Family::Rounded.instance(1)?;
//! let estimate = Event::below(&instance.margin, 0.0).probability(&Run::new(1))?;
//! assert!((estimate.value() / instance.probability - 1.0).abs() < 0.2);
//! # Ok::<(), lowvar_models::vrt::Error>(())
//! ```

mod components;
mod compound_sum;
mod discrete;
mod draw;
mod fault_tree;
mod first_passage;
mod modes;
mod network;
mod noisy;
mod paraboloid;
mod portfolio;
mod rounded;
mod series_parallel;
#[cfg(test)]
mod tests;
mod threshold;
mod voting;

use std::fmt;

use lowvar_vrt::{Error, Model};

use self::draw::Draw;
pub use self::modes::hidden_modes;
use self::portfolio::Copula;

const LEAST_TARGET: f64 = 1e-9;
const GREATEST_TARGET: f64 = 1e-4;

/// A kind of rare event, from which instances are drawn.
///
/// No probability is found by subtraction from 1, so none loses digits in a far tail.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Family {
    /// AND and OR gates over 6 to 30 basic events, of which up to 5 appear twice.
    ///
    /// Conditioning on the repeated events leaves independent gates. Exact to rounding.
    FaultTree,
    /// At least k of n unequal components fail, for n from 6 to 30.
    ///
    /// The law of the count comes from convolution. Exact to rounding.
    Voting,
    /// Two terminals are cut apart in a grid or a random graph of 8 to 25 unequal links. The margin
    /// is the best, over paths, of the path's weakest link.
    ///
    /// By factoring on the links. Exact to rounding.
    Network,
    /// A geometric, Poisson, binomial or fixed number of Pareto (type II), lognormal, Weibull or
    /// gamma claims exceeds a reserve. Input 0 gives the count, which is capped at the number of
    /// other inputs.
    ///
    /// By repeated convolution on a logarithmic grid, cap included, to about 1e-6.
    CompoundSum,
    /// The loss on 30 to 120 loans with integer exposures, in 1 to 5 sectors, exceeds a capital of
    /// at most nine tenths of the exposure. Sectors may share a global factor.
    ///
    /// By convolution given the factors, and the trapezoidal rule over them, to about 1e-6.
    GaussianCopula,
    /// As [`GaussianCopula`](Self::GaussianCopula), with a common shock of 4 to 15 degrees of
    /// freedom as the last input.
    TCopula,
    /// A series of parallel systems, or the reverse, of linear or mildly curved margins. Each has
    /// inputs of its own, and units from 1e-3 to 1e6.
    ///
    /// The margins are independent, and each takes one quadrature, to about 1e-10.
    SeriesParallel,
    /// Normal loads, and up to 3 rare defects, Poisson counts or grades that shift the margin.
    ///
    /// By enumeration of the discrete inputs, to about 1e-8.
    Discrete,
    /// A linear or mildly curved margin with a solver's noise, which is a hash of the inputs, of
    /// 0.1% to 10% of its standard deviation.
    ///
    /// By quadrature, to about 1e-10, taking the hash as an independent normal.
    Noisy,
    /// A linear or mildly curved margin, rounded to steps of 1% to 100% of its standard deviation.
    /// A margin of zero is safe.
    ///
    /// By quadrature, to about 1e-10.
    Rounded,
    /// A random walk with drift, or an AR(1) process, passes a barrier within 1,000 steps.
    ///
    /// By backward recursion with Gauss-Legendre quadrature, to about 1e-6.
    FirstPassage,
}

impl Family {
    /// Every family.
    pub const ALL: &[Self] = &[
        Self::FaultTree,
        Self::Voting,
        Self::Network,
        Self::CompoundSum,
        Self::GaussianCopula,
        Self::TCopula,
        Self::SeriesParallel,
        Self::Discrete,
        Self::Noisy,
        Self::Rounded,
        Self::FirstPassage,
    ];

    /// A short name, without spaces.
    pub fn name(self) -> &'static str {
        match self {
            Self::FaultTree => "fault-tree",
            Self::Voting => "voting",
            Self::Network => "network",
            Self::CompoundSum => "compound-sum",
            Self::GaussianCopula => "gaussian-copula",
            Self::TCopula => "t-copula",
            Self::SeriesParallel => "series-parallel",
            Self::Discrete => "discrete",
            Self::Noisy => "noisy",
            Self::Rounded => "rounded",
            Self::FirstPassage => "first-passage",
        }
    }

    /// The instance that `seed` gives, which is the same on every machine.
    ///
    /// # Errors
    /// If no threshold gives the probability that was drawn. No seed is known to do that.
    pub fn instance(self, seed: u64) -> Result<Instance, Error> {
        let mut draw = Draw::new(seed, self as u64);
        let target = draw.log_uniform(LEAST_TARGET, GREATEST_TARGET);
        self.near(target, &mut draw)
    }

    /// An instance whose probability is near `target`.
    fn near(self, target: f64, draw: &mut Draw) -> Result<Instance, Error> {
        match self {
            Self::FaultTree => fault_tree::instance(draw, target),
            Self::Voting => voting::instance(draw, target),
            Self::Network => network::instance(draw, target),
            Self::CompoundSum => compound_sum::instance(draw, target),
            Self::GaussianCopula => portfolio::instance(draw, target, Copula::Gaussian),
            Self::TCopula => portfolio::instance(draw, target, Copula::Student),
            Self::SeriesParallel => series_parallel::instance(draw, target),
            Self::Discrete => discrete::instance(draw, target),
            Self::Noisy => noisy::instance(draw, target),
            Self::Rounded => rounded::instance(draw, target),
            Self::FirstPassage => first_passage::instance(draw, target),
        }
    }
}

/// One problem of a [`Family`].
#[non_exhaustive]
pub struct Instance {
    /// One short line, with the structure and the dimension.
    pub description: String,
    /// The margin, whose one output is negative on failure.
    pub margin: Box<dyn Model>,
    /// The probability of failure.
    pub probability: f64,
}

impl Instance {
    fn new(structure: &str, margin: impl Model + 'static, probability: f64) -> Self {
        let dimension = margin.signature().dimension().unwrap_or_default();
        let description = format!("{structure}; {dimension} inputs");
        Self { description, margin: Box::new(margin), probability }
    }
}

impl fmt::Debug for Instance {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.description)
    }
}
