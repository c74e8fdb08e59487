//! The cross-entropy method for optimisation.

mod attempt;
mod box_map;
mod categorical;
mod correlations;
mod family;
mod normal;
mod permutation;
mod rates;
mod restarts;
mod state;
mod strategy;
mod weights;

pub use categorical::{BernoulliSearch, CategoricalSearch};
pub use family::SearchFamily;
use lowvar_core::Error;
use lowvar_run::{Reach, Run, Stream};
pub use normal::{NormalDraw, NormalSearch};
pub use permutation::PermutationSearch;
use state::Plan;

use crate::Optimum;
use crate::objective::{Function, Objective, Sense};

/// Revision 1 runs every family as it is, and never evaluates a start.
const REVISION: u32 = 2;

/// Global search that draws a population from a family of laws, refits the family to the best
/// draws (the elite), and repeats (Kroese and Rubinstein, *Monte Carlo Methods*, Algorithm 13).
///
/// Use it when there are many local optima, or no gradient. It does well when good points cluster,
/// and no better than random search when the optimum is isolated. A point where the objective is
/// NaN or infinitely bad is never elite, which is a way to state constraints.
///
/// On an exact objective, an attempt that converges is followed by another from the starting law,
/// with a larger population, until the budget is spent or the [`target`](Self::target) is reached.
/// When two in a row end at the same value, some small attempts start from scattered points.
///
/// On a noisy objective there is one attempt. A generation's points are compared on common random
/// numbers, averaged over more replications as the search goes on, and the answer is the final
/// law's most likely point.
///
/// A [`normal`](Self::normal) search also tries its starting means. On an exact objective it never
/// returns a worse point, and on a noisy one it returns them if they are clearly better.
///
/// ```
/// use lowvar_opt::{CrossEntropySearch, Run};
///
/// let ripples = |x: &[f64]| x.iter().map(|x| (x - 2.0).abs() - (6.0 * (x - 2.0)).cos()).sum();
/// let search = CrossEntropySearch::normal(&[0.0; 3], &[3.0; 3]).bounds(&[-5.0; 3], &[5.0; 3]);
/// let best = search.minimize(ripples, &Run::new(42).samples(20_000))?;
/// assert!(best.value() < -3.0 + 1e-6);
/// # Ok::<(), lowvar_opt::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
#[doc(alias("CEM", "cross-entropy method", "global optimization"))]
pub struct CrossEntropySearch<F> {
    family: F,
    options: Options,
}

#[derive(Clone, Debug, Default)]
struct Options {
    population: Option<usize>,
    elite_fraction: Option<f64>,
    smoothing: Option<f64>,
    tolerance: Option<f64>,
    restarts: Option<u64>,
    target: Option<f64>,
    replications: Option<u64>,
    validation: Option<u64>,
}

impl CrossEntropySearch<NormalSearch> {
    /// Searches real vectors by the CMA evolution strategy, from a normal law that should cover the
    /// region of interest.
    pub fn normal(means: &[f64], std_devs: &[f64]) -> Self {
        Self::new(NormalSearch::new(means, std_devs))
    }

    /// Keeps every point inside a box. An end may be infinite, and equal ends fix a coordinate.
    pub fn bounds(mut self, lower: &[f64], upper: &[f64]) -> Self {
        self.family = self.family.bounds(lower, upper);
        self
    }

    /// Says whether to learn correlations, which follow slanted valleys at a cost for each draw
    /// that grows as the square of the dimension. The default is to learn them in up to 100
    /// dimensions.
    pub fn correlated(mut self, correlated: bool) -> Self {
        self.family = self.family.correlated(correlated);
        self
    }
}

impl CrossEntropySearch<BernoulliSearch> {
    /// Searches vectors of so many bits, from fair coins.
    pub fn bernoulli(bits: usize) -> Self {
        Self::new(BernoulliSearch::fair(bits))
    }
}

impl CrossEntropySearch<CategoricalSearch> {
    /// Searches vectors whose coordinate `i` is in `0..choices[i]`, from uniform laws.
    pub fn categorical(choices: &[usize]) -> Self {
        Self::new(CategoricalSearch::uniform(choices))
    }
}

impl CrossEntropySearch<PermutationSearch> {
    /// Searches orders of `0..items`, learning which item goes where: for assignments and
    /// schedules. For routes, use [`tour`](Self::tour).
    pub fn permutation(items: usize) -> Self {
        Self::new(PermutationSearch::positions(items))
    }

    /// Searches round trips through `0..items` that start at 0, learning which item follows which.
    pub fn tour(items: usize) -> Self {
        Self::new(PermutationSearch::successors(items))
    }
}

impl<F: SearchFamily> CrossEntropySearch<F> {
    /// Searches from the current law of any family.
    pub fn new(family: F) -> Self {
        Self { family, options: Options::default() }
    }

    /// Fixes the draws in every generation. By default they suit the family and the budget.
    pub fn population(mut self, draws: usize) -> Self {
        self.options.population = Some(draws);
        self
    }

    /// Sets the share of a generation that is elite, in place of the family's. One that leaves a
    /// single elite of a fixed population is refused; a default population grows to leave two.
    pub fn elite_fraction(mut self, fraction: f64) -> Self {
        self.options.elite_fraction = Some(fraction);
        self
    }

    /// Sets the weight in (0, 1] of the elite against the old law, in place of the family's.
    /// A lower one searches longer and collapses less readily.
    pub fn smoothing(mut self, weight: f64) -> Self {
        self.options.smoothing = Some(weight);
        self
    }

    /// Sets the [spread](SearchFamily::spread) at which an attempt ends. The default is 1e-12 for
    /// the normal family, and 1e-9 for any other.
    pub fn tolerance(mut self, spread: f64) -> Self {
        self.options.tolerance = Some(spread);
        self
    }

    /// Limits the attempts after the first. For exact objectives only.
    pub fn restarts(mut self, restarts: u64) -> Self {
        self.options.restarts = Some(restarts);
        self
    }

    /// Stops at a value at least this good. For exact objectives only.
    pub fn target(mut self, value: f64) -> Self {
        self.options.target = Some(value);
        self
    }

    /// Fixes the evaluations averaged at each point. For noisy objectives only. With few, the
    /// search favours points that often win over those with the best mean.
    pub fn replications(mut self, count: u64) -> Self {
        self.options.replications = Some(count);
        self
    }

    /// Sets the evaluations for the final estimate, by default a tenth of the budget. For noisy
    /// objectives only.
    pub fn validation(mut self, count: u64) -> Self {
        self.options.validation = Some(count);
        self
    }

    /// Looks for the least value of an exact objective.
    ///
    /// # Errors
    /// If a setting is invalid or is for the other kind of objective, the budget cannot pay for a
    /// generation, or the objective is never finite or is infinitely good.
    pub fn minimize(
        &self,
        objective: impl Fn(&F::Point) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<F::Point>, Error> {
        self.solve(&|point, _| objective(point), Sense::Minimize, false, run)
    }

    /// Looks for the greatest value of an exact objective.
    ///
    /// # Errors
    /// As [`minimize`](Self::minimize).
    pub fn maximize(
        &self,
        objective: impl Fn(&F::Point) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<F::Point>, Error> {
        self.solve(&|point, _| objective(point), Sense::Maximize, false, run)
    }

    /// Looks for the least mean of a noisy objective.
    ///
    /// # Errors
    /// As [`minimize`](Self::minimize), or if a fresh draw at the chosen point is not finite.
    pub fn minimize_noisy(
        &self,
        objective: impl Fn(&F::Point, &mut Stream) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<F::Point>, Error> {
        self.solve(&objective, Sense::Minimize, true, run)
    }

    /// Looks for the greatest mean of a noisy objective.
    ///
    /// # Errors
    /// As [`minimize_noisy`](Self::minimize_noisy).
    pub fn maximize_noisy(
        &self,
        objective: impl Fn(&F::Point, &mut Stream) -> f64 + Sync,
        run: &Run,
    ) -> Result<Optimum<F::Point>, Error> {
        self.solve(&objective, Sense::Maximize, true, run)
    }

    fn solve(
        &self,
        function: Function<F::Point>,
        sense: Sense,
        noisy: bool,
        run: &Run,
    ) -> Result<Optimum<F::Point>, Error> {
        run.execute_revision("cross-entropy search", REVISION, Reach::Shared, |execution| {
            let objective = Objective::new(function, sense, noisy);
            let budget = execution.remaining();
            let mut family = self.family.clone();
            family.prepare()?;
            if let Some(stand_in) = family.stand_in(noisy).filter(|_| execution.revision() > 1) {
                return Plan::new(&self.options, stand_in, true, objective, budget)?.run(execution);
            }
            Plan::new(&self.options, family.clone(), false, objective, budget)?.run(execution)
        })
    }
}
