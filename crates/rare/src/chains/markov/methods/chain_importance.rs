//! Importance sampling under a transition law of the user's choice.

use std::fmt::Debug;

use lowvar_core::check;
use lowvar_run::Execution;
use lowvar_sampling::chain::{Chain, Moves, Transitions};
use lowvar_vrt::{Draws, EstimateBuilder, Scratch};

use super::final_stage::Identities;
use super::options::{Options, opaque_debug, shared_options};
use super::subsolution::Subsolution;
use crate::long_paths::heed_at;
use crate::markov::problem::row::{Row, check_cost};
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler;
use crate::markov::simulate::given_law::{self, GivenLaw, Listed};
use crate::markov::simulate::identity::Identity;
use crate::markov::simulate::path_weight::output;
use crate::markov::simulate::sampler::{ChangedRow, Law, Sampler, unfinished};
use crate::{Error, Estimate, Run, Scaled, model};

/// The stages of a run. A constructor boxes them, so that its bounds on the state stay off `run`.
type Method<'a, P> = dyn Fn(&ChainImportance<'_, P>, &mut Execution<'_>) -> Result<EstimateBuilder, Error>
    + Send
    + Sync
    + 'a;

/// Importance sampling of a chain's paths under another transition law.
///
/// Each cost is multiplied by the likelihood ratio of the moves up to it, so the estimate is
/// unbiased under any law that makes every move which matters. A law that leaves one out is an
/// error when a path meets it. A poor law, such as one fixed tilt for a network of queues, can have
/// infinite variance: prefer [`ZeroVariance`](crate::markov::ZeroVariance) unless you know a good one.
///
/// ```
/// use lowvar_rare::markov::ChainImportance;
/// use lowvar_rare::sampling::chain::{self, Moves};
/// use lowvar_rare::{Hitting, Run};
///
/// let queue = |arrival: f64, service: f64| {
///     chain::from_rates(1u32, move |&jobs: &u32, moves: &mut Moves<u32>| {
///         moves.add(jobs + 1, arrival);
///         moves.add(jobs - 1, service);
///     })
/// };
/// let (stable, exchanged) = (queue(0.3, 0.7), queue(0.7, 0.3));
/// let overflow = Hitting::new(&stable, |&jobs: &u32| jobs >= 30, |&jobs: &u32| jobs == 0);
/// let estimate = ChainImportance::new(&overflow, &exchanged).keep_rows().run(&Run::new(1))?;
/// assert!((estimate.value() / overflow.solve()? - 1.0).abs() < 0.015);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[must_use]
pub struct ChainImportance<'a, P: Problem> {
    method: Box<Method<'a, P>>,
    identities: Identities,
    options: Options<'a>,
}

impl<'a, P: Problem + Sync> ChainImportance<'a, P> {
    /// Draws each move as the chain `changed` would, from the problem's own start.
    ///
    /// Only its probabilities of moving count, and not its times. It may have moves that the
    /// problem's chain lacks, which end the path.
    pub fn new<S>(problem: &'a P, changed: &'a (impl Transitions<State = S> + Sync)) -> Self
    where
        S: Clone + Debug + PartialEq + Send + 'static,
        P: Problem<State = S, Chain: Transitions>,
    {
        let law = given(
            #[inline(always)]
            move |row: Listed<'_, S>, out, scratch| {
                let other = scratch.get_or_init(Moves::<S>::new);
                changed.moves(row.from, other)?;
                // Either chain may list a state more than once.
                for (out, (to, &weight)) in out.iter_mut().zip(row.to.iter().zip(row.weights)) {
                    let share = weight / weight_of(row.to, row.weights, to);
                    *out = weight_of(other.states(), other.weights(), to) * share;
                }
                let extra = other.states().iter().zip(other.weights());
                Ok(extra.filter(|(to, _)| !row.to.contains(to)).map(|(_, weight)| weight).sum())
            },
        );
        let identities = Identities { asked: None, printed: Identity::of_printed::<S>() };
        Self { identities, ..Self::with_law("a changed chain", problem, law) }
    }

    /// Draws each of the chain's moves in proportion to `weight(from, to, probability)`.
    pub fn reweighted<S>(
        problem: &'a P,
        weight: impl Fn(&S, &S, f64) -> f64 + Send + Sync + 'a,
    ) -> Self
    where
        S: Clone + Debug + Send + 'static,
        P: Problem<State = S, Chain: Transitions>,
    {
        let law = given(
            #[inline(always)]
            move |row: Listed<'_, S>, out, _| {
                for (out, (to, step)) in out.iter_mut().zip(row.to.iter().zip(row.steps)) {
                    *out = weight(row.from, to, step.probability);
                }
                Ok(0.0)
            },
        );
        Self::with_law("reweighted moves", problem, law)
    }

    /// Makes each move by `step`, which changes the state and returns the logarithm of the move's
    /// likelihood ratio, true over changed. It serves any chain, with continuous states too, but
    /// nothing can check the ratio. Each move counts as one unit of time.
    pub fn stepped(
        problem: &'a P,
        step: impl Fn(&mut P::State, &mut Draws) -> f64 + Send + Sync + 'a,
    ) -> Self {
        let path = move |draws: &mut Draws, most_steps: u64| {
            let mut state = problem.chain().start();
            let mut ln_ratio = 0.0;
            let mut from = state.clone();
            let mut total = Scaled::default();
            for steps in 0..most_steps {
                heed_at(steps)?;
                ln_ratio += step(&mut state, draws);
                if ln_ratio.is_nan() || ln_ratio == f64::INFINITY {
                    let requirement = format!("must be a number, from state {from:?} to {state:?}");
                    return Err(Error::invalid("log likelihood ratio", ln_ratio, requirement));
                }
                let (cost, stops) = problem.outcome(&from, &state, 1.0);
                if cost != 0.0 {
                    check_cost(cost, &from, &state)?;
                    total += Scaled::from_ln(ln_ratio) * cost;
                }
                if stops || ln_ratio == f64::NEG_INFINITY {
                    return Ok(output(total));
                }
                from.clone_from(&state);
            }
            Err(unfinished(most_steps))
        };
        Self::with_method(move |ChainImportance { identities, options, .. }, execution| {
            if identities.asked.is_some() {
                return Err(Error::unsupported("a changed step has no rows to keep"));
            }
            if problem.chain().is_continuous() && problem.is_per_unit_time() {
                return Err(Error::unsupported(
                    "a changed step gives no holding times: put the time in the state, and cost it",
                ));
            }
            let most_steps = options.most_steps;
            let paths = model::stream(|draws: &mut Draws| path(draws, most_steps));
            options.finish("a changed step", &paths, execution)
        })
    }

    /// Simple failure biasing: the moves for which `is_failure(from, to)` holds get the probability
    /// `share` together, usually 1/2, in proportion to their own, and the others get the rest.
    ///
    /// It is a baseline for reliable systems. Its relative error is bounded only if all failure
    /// rates are of the same order (Shahabuddin, 1994).
    #[doc(alias = "SFB")]
    pub fn simple_failure_biasing<S>(
        problem: &'a P,
        is_failure: impl Fn(&S, &S) -> bool + Send + Sync + 'a,
        share: f64,
    ) -> Self
    where
        S: Clone + Debug + Send + 'static,
        P: Problem<State = S, Chain: Transitions>,
    {
        Self::with_law("simple failure biasing", problem, biased(is_failure, share, false))
    }

    /// Balanced failure biasing: as [`simple_failure_biasing`](Self::simple_failure_biasing), with
    /// all failures equally likely.
    ///
    /// Its relative error stays bounded as failures get rarer, but never vanishes, and grows
    /// exponentially with the number of failures that the target needs.
    #[doc(alias = "BFB")]
    pub fn balanced_failure_biasing<S>(
        problem: &'a P,
        is_failure: impl Fn(&S, &S) -> bool + Send + Sync + 'a,
        share: f64,
    ) -> Self
    where
        S: Clone + Debug + Send + 'static,
        P: Problem<State = S, Chain: Transitions>,
    {
        Self::with_law("balanced failure biasing", problem, biased(is_failure, share, true))
    }

    /// Draws each move from the mixture of tilts of a [`Subsolution`], whose pieces are affine in
    /// the `coordinates` of a state.
    pub fn subsolution<S: State, X: AsRef<[f64]>>(
        problem: &'a P,
        subsolution: Subsolution,
        coordinates: impl Fn(&S) -> X + Send + Sync + 'a,
    ) -> Self
    where
        P: Problem<State = S, Chain: Transitions>,
    {
        let law = move |from: &S, row: &Row<S>, out: &mut ChangedRow| {
            subsolution.weigh(from, row, &coordinates, out)
        };
        Self::with_method(move |ChainImportance { options, .. }, execution| {
            let sampler = Sampler::new(problem, &law as &dyn Law<S>, options.most_steps);
            options.finish("a subsolution", &cached_sampler::model(&sampler), execution)
        })
    }

    /// Has each thread keep the row of every state that it meets, so that the chain and the law are
    /// called once a state. Where paths meet the same states again, a step is many times faster;
    /// where they never do, it is slower. A thread forgets its rows at 2^19 moves.
    ///
    /// Without this, rows are still kept while that pays, if a state is an integer or a pair, triple
    /// or short array of integers.
    /// [`new`](Self::new) does the same for any state that needs no `Drop`, and takes states that
    /// are equal and print alike to be the same.
    ///
    /// A [`subsolution`](Self::subsolution) always keeps them, and [`stepped`](Self::stepped) cannot.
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
    /// - [`Error::Invalid`], naming the state, if a move, cost or weight is not valid, or the law
    ///   gives no weight to a move that has a cost or after which the path goes on.
    /// - [`Error::BudgetExhausted`] if a path does not stop.
    /// - As [`Estimator::run`](crate::Estimator::run).
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        let stages = |execution: &mut Execution<'_>| (self.method)(self, execution);
        self.options.execute("importance sampling of a chain", run, stages)
    }

    fn with_law<S>(name: &'static str, problem: &'a P, law: impl GivenLaw<S> + 'a) -> Self
    where
        S: Clone + Debug + Send + 'static,
        P: Problem<State = S, Chain: Transitions>,
    {
        Self::with_method(move |ChainImportance { identities, options, .. }, execution| {
            let on_rows = given_law::on_rows(&law);
            let sampler = Sampler::new(problem, &on_rows, options.most_steps);
            sampler.finish(
                |draws, buffers, steps| sampler.given_path(&law, buffers, draws, steps),
                *identities,
                options,
                name,
                execution,
            )
        })
    }

    fn with_method(
        method: impl Fn(&ChainImportance<'_, P>, &mut Execution<'_>) -> Result<EstimateBuilder, Error>
        + Send
        + Sync
        + 'a,
    ) -> Self {
        Self {
            method: Box::new(method),
            identities: Identities::default(),
            options: Options::default(),
        }
    }
}

opaque_debug!(ChainImportance<P: Problem>);

/// Gives a closure the signature of a law, in a place where it may have an attribute.
fn given<S, L>(law: L) -> L
where
    L: Fn(Listed<'_, S>, &mut [f64], &mut Scratch) -> Result<f64, Error>,
{
    law
}

/// The total weight of the moves that lead to `state`.
#[inline]
fn weight_of<S: PartialEq>(states: &[S], weights: &[f64], state: &S) -> f64 {
    let listed = states.iter().zip(weights);
    listed.fold(0.0, |sum, (to, weight)| if to == state { sum + weight } else { sum })
}

/// The law that gives failures the probability `share`, in equal parts if it is `balanced`.
fn biased<S: Debug>(
    is_failure: impl Fn(&S, &S) -> bool + Send + Sync,
    share: f64,
    balanced: bool,
) -> impl GivenLaw<S> {
    given(
        #[inline(always)]
        move |row: Listed<'_, S>, out, _| {
            check::open_probability("share of failures", share)?;
            let mut failures = 0.0;
            let mut repairs = 0.0;
            // Until the sums are known, a negative weight marks a failure.
            for (out, (to, step)) in out.iter_mut().zip(row.to.iter().zip(row.steps)) {
                *out = if is_failure(row.from, to) {
                    let weight = if balanced { 1.0 } else { step.probability };
                    failures += weight;
                    -weight
                } else {
                    repairs += step.probability;
                    step.probability
                };
            }
            for weight in out {
                *weight *= if *weight < 0.0 { -share / failures } else { (1.0 - share) / repairs };
            }
            Ok(0.0)
        },
    )
}
