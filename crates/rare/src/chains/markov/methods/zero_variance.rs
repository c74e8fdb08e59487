//! Importance sampling under the law that an approximate value function suggests.

use std::fmt::Debug;

use lowvar_run::Execution;
use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::{EstimateBuilder, Scratch};

use super::final_stage::Identities;
use super::options::{Options, opaque_debug, shared_options, state_limit, terminal_cost};
use super::path_laws::PathLaws;
use crate::markov::problem::row::Row;
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler;
use crate::markov::simulate::identity::Identity;
use crate::markov::simulate::sampler::{ChangedRow, Law, Sampler};
use crate::markov::value::dominant_paths::{DominantPaths, PathSet};
use crate::markov::value::region::Region;
use crate::markov::value::table::checked_value;
use crate::{Error, Estimate, Run, Scaled};

/// The pilots of the power correction. Chosen, not tuned: the second refines the power under a
/// better law than the first had.
const POWER_PILOTS: usize = 2;

/// The stages of a run. A constructor boxes them, so that its bounds on the state stay off `run`.
type Method<'a, P> = dyn Fn(&ZeroVariance<'_, P>, &mut Execution<'_>) -> Result<EstimateBuilder, Error>
    + Send
    + Sync
    + 'a;

/// Importance sampling that draws the move from y to z in proportion to p(y, z) (c(y, z) + v(z)),
/// where c is the cost and v approximates the answer from each state.
///
/// With the exact v every path gives the exact answer, and with any positive v the estimate is
/// unbiased (L'Ecuyer and Tuffin, "Approximate zero-variance simulation", 2008). A v that is far
/// too low on some route to the target starves that route, and the variance may be infinite.
///
/// | v from | Suits |
/// |---|---|
/// | [`new`](Self::new): a solution on the states that matter most | any chain; start here |
/// | [`most_probable_path`](Self::most_probable_path), [`dominant_paths`](Self::dominant_paths) | systems whose failures are all rare |
/// | [`power_corrected`](Self::power_corrected) | the same, when failures are less rare |
/// | [`with_value`](Self::with_value), [`with_ln_value`](Self::with_ln_value) | a chain whose asymptotics you know |
///
/// ```
/// use lowvar_rare::sampling::chain::{self, Moves};
/// use lowvar_rare::{Hitting, Run, ZeroVariance};
///
/// let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
///     moves.add(jobs + 1, 1.0);
///     moves.add(jobs - 1, 2.0);
/// });
/// let overflow = Hitting::new(&queue, |&jobs: &u32| jobs >= 30, |&jobs: &u32| jobs == 0);
/// let run = Run::new(1).samples(1000);
/// assert!(ZeroVariance::new(&overflow).run(&run)?.covers(1.0 / (2_f64.powi(30) - 1.0)));
/// let guess = ZeroVariance::with_value(&overflow, |&jobs| 2_f64.powi(jobs as i32 - 30));
/// assert!(guess.run(&run)?.relative_error() < 0.03);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias("ZVA", "h-transform"))]
#[must_use]
pub struct ZeroVariance<'a, P: Problem> {
    method: Box<Method<'a, P>>,
    identities: Identities,
    terminal: Option<f64>,
    most_states: Option<usize>,
    options: Options<'a>,
}

impl<'a, P: Problem + Sync> ZeroVariance<'a, P> {
    /// Solves the chain on the states that matter most, and looks one move ahead beyond them.
    ///
    /// The region starts as the states with the most probable paths from the start, and grows where
    /// most of the answer flows out of it, up to [`most_states`](Self::most_states). If it holds
    /// all that matters, the estimate is exact but for rounding. Otherwise about 2% of the paths
    /// are sent beyond it, and the share of the answer that flows out there widens the interval or,
    /// above 0.2%, gives [`Warning::Unexplored`](crate::Warning::Unexplored). So does a search too
    /// shallow to rule out other routes to the target.
    ///
    /// The solution takes none of the budget, and one thread: milliseconds for thousands of states,
    /// and seconds for a million. Idle threads help to list the moves of a slow chain, and may list
    /// those of some states on the region's edge that it then leaves out.
    pub fn new(problem: &'a P) -> Self
    where
        P: Problem<State: State, Chain: Transitions>,
    {
        Self::with_method(move |this, execution| {
            let region = Region::new(problem, 0.0, state_limit(this.most_states)?)?;
            let terminal = terminal_cost::<P>(this.terminal, || Ok(region.inside))?;
            let law = region.law(terminal);
            let sampler = Sampler { terminal, ..region.sampler(&law, this.options.most_steps) };
            let method = format!("zero-variance sampling from {}", region.description());
            this.options.finish_with(
                region.truncation,
                &method,
                &cached_sampler::model(&sampler),
                execution,
            )
        })
    }

    /// Takes v from a function, which must be positive wherever a cost may still follow. It is
    /// never called on a state that stops the path, except the start.
    pub fn with_value<S>(problem: &'a P, value: impl Fn(&S) -> f64 + Send + Sync + 'a) -> Self
    where
        S: Clone + Debug + Send + 'static,
        P: Problem<State = S, Chain: Transitions>,
    {
        Self::with_method(move |this, execution| {
            let at_start = || checked_value(&value, &problem.chain().start()).map(Scaled::from);
            let terminal = terminal_cost::<P>(this.terminal, at_start)?;
            let law = |_: &S, row: &Row<S>, out: &mut ChangedRow| {
                out.ahead = 0.0;
                for (to, step) in row.iter() {
                    let later = if step.stops { 0.0 } else { checked_value(&value, to)? };
                    let weight = step.probability * (step.cost + terminal + later);
                    out.weights.push(weight);
                    out.ahead += weight;
                }
                Ok(())
            };
            this.follow_given(problem, &law, terminal, execution)
        })
    }

    /// As [`with_value`](Self::with_value), given the logarithm of v, for values below 1e-300.
    pub fn with_ln_value<S>(problem: &'a P, ln_value: impl Fn(&S) -> f64 + Send + Sync + 'a) -> Self
    where
        S: Clone + Debug + Send + 'static,
        P: Problem<State = S, Chain: Transitions>,
    {
        let value = move |state: &S| match ln_value(state) {
            ln if ln < f64::INFINITY => Ok(Scaled::from_ln(ln)),
            ln => Err(Error::invalid(
                "log value",
                ln,
                format!("must be a number, in state {state:?}"),
            )),
        };
        Self::with_method(move |this, execution| {
            let terminal = terminal_cost::<P>(this.terminal, || value(&problem.chain().start()))?;
            let law = |_: &S, row: &Row<S>, out: &mut ChangedRow| {
                out.follow(row, terminal, |to, _| value(to))
            };
            this.follow_given(problem, &law, terminal, execution)
        })
    }

    /// Takes for v the probability of the single most probable path to the target.
    ///
    /// The relative error stays bounded as failures get rarer. Where many paths matter, as in
    /// queues or when failures are common, v is far too low. Each state that a path comes next to
    /// costs one search, whose result is kept.
    ///
    /// One path undervalues most the moves that lead away from it, so rare moves are drawn more often
    /// than v asks, and the more so if a pilot's totals vary much.
    pub fn most_probable_path(problem: &'a P) -> Self
    where
        P: Problem<State: State, Chain: Transitions>,
    {
        Self::from_paths("the most probable path", problem, PathSet::MostProbable, 0)
    }

    /// Takes for v the sum over all paths through the states that are about as likely to be reached
    /// as the target is by its best path, of probability p: within a factor of 10 (1 - ln p).
    ///
    /// The relative error vanishes as failures get rarer. The searches are wider than those of
    /// [`most_probable_path`](Self::most_probable_path).
    pub fn dominant_paths(problem: &'a P) -> Self
    where
        P: Problem<State: State, Chain: Transitions>,
    {
        Self::from_paths("dominant paths", problem, PathSet::Dominant, 0)
    }

    /// Raises the v of [`most_probable_path`](Self::most_probable_path) to the power that makes it
    /// agree at the start with a pilot's estimate. It is for probabilities only.
    pub fn power_corrected(problem: &'a P) -> Self
    where
        P: Problem<State: State, Chain: Transitions>,
    {
        Self::from_paths("the most probable path", problem, PathSet::MostProbable, POWER_PILOTS)
    }

    /// Sets a cost that is added on stopping, and taken off the estimate.
    ///
    /// Without one, the law never makes a free move that stops the path, and a path may go on until
    /// Russian roulette ends it. The default is v at the start for a total cost, and zero for a
    /// probability.
    pub fn terminal_cost(self, cost: f64) -> Self {
        Self { terminal: Some(cost), ..self }
    }

    /// Sets the most states that a built-in approximation lists in one search, where six moves
    /// count as a state. The default is 2^20, which takes up to about 500 MB with small states.
    pub fn most_states(self, states: usize) -> Self {
        Self { most_states: Some(states), ..self }
    }

    /// Has each thread keep the row of every state that it meets, so that the chain and the law are
    /// called once a state. Where paths meet the same states again, a step is many times faster;
    /// where they never do, it is slower. A thread forgets its rows at 2^19 moves.
    ///
    /// Without this, rows are still kept while that pays, if a state is an integer or a pair, triple
    /// or short array of integers.
    ///
    /// The built-in approximations always keep them.
    pub fn keep_rows(mut self) -> Self
    where
        P: Problem<State: State, Chain: Transitions>,
    {
        self.identities.asked = Some(Identity::of::<P::State>());
        self
    }

    shared_options!('a);

    /// Samples paths until the run stops.
    ///
    /// # Errors
    /// - [`Error::Invalid`], naming the state, if a move, cost or value is not valid, or a given
    ///   value is zero where the path can go on.
    /// - [`Error::BudgetExhausted`] if a path does not stop, or a search for paths finds no end.
    /// - [`Error::Unsupported`] for an option that the approximation has no use for.
    /// - As [`Estimator::run`](crate::Estimator::run).
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        self.options
            .execute("zero-variance sampling", run, |execution| (self.method)(self, execution))
    }

    /// The method whose v comes from probable `paths`, raised to a power if there are `pilots`.
    fn from_paths<S: State>(
        name: &'static str,
        problem: &'a P,
        paths: PathSet,
        pilots: usize,
    ) -> Self
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        Self::with_method(move |this, execution| {
            if pilots > 0 && !P::IS_PROBABILITY {
                return Err(Error::unsupported("the power correction is for probabilities only"));
            }
            let values = DominantPaths::new(problem, paths, state_limit(this.most_states)?);
            let at_start = values.value(&problem.chain().start(), &mut Scratch::default())?;
            let terminal = terminal_cost::<P>(this.terminal, || Ok(at_start))?;
            let options = &this.options;
            let laws = PathLaws { problem, values, paths, at_start, terminal, options };
            laws.estimate(name, pilots, execution)
        })
    }

    /// Samples under the `law` of a user's value function, whose zeros have to be checked.
    fn follow_given<S>(
        &self,
        problem: &P,
        law: &impl Law<S>,
        terminal: f64,
        execution: &mut Execution<'_>,
    ) -> Result<EstimateBuilder, Error>
    where
        S: Clone + Debug + Send + 'static,
        P: Problem<State = S, Chain: Transitions>,
    {
        if self.most_states.is_some() {
            return Err(Error::unsupported("a given value function has no use for `most_states`"));
        }
        let sampler = Sampler { terminal, ..Sampler::new(problem, law, self.options.most_steps) };
        let method = "zero-variance sampling from a given value function";
        sampler.finish(
            |draws, buffers, steps| sampler.path(buffers, draws, |_, _, _| *steps += 1),
            self.identities,
            &self.options,
            method,
            execution,
        )
    }

    fn with_method(
        method: impl Fn(&ZeroVariance<'_, P>, &mut Execution<'_>) -> Result<EstimateBuilder, Error>
        + Send
        + Sync
        + 'a,
    ) -> Self {
        Self {
            method: Box::new(method),
            identities: Identities::default(),
            terminal: None,
            most_states: None,
            options: Options::default(),
        }
    }
}

opaque_debug!(ZeroVariance<P: Problem>);
