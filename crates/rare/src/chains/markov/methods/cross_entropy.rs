//! The cross-entropy method on transition probabilities.

mod round;

use lowvar_core::check;
use lowvar_run::Execution;
use lowvar_sampling::chain::Transitions;
use lowvar_vrt::EstimateBuilder;
use round::{ByKey, Round, Rounds, check_size};

use super::convergence::Convergence;
use super::options::{Options, opaque_debug, shared_options};
use crate::chains::learning::Learning;
use crate::markov::problem::row::Row;
use crate::markov::problem::{Problem, State};
use crate::markov::simulate::cached_sampler;
use crate::markov::simulate::sampler::{ChangedRow, Law, Sampler};
use crate::{Error, Estimate, Run};

const METHOD: &str = "cross-entropy on transitions";
/// The name under which the pooling of the rounds has revisions, and its latest.
const POOLING: &str = "pooling of transition counts";
const REVISION: u32 = 2;
/// The default rounds. Chosen, not tuned: more rounds move the law further, on fewer paths each.
const DEFAULT_ROUNDS: u64 = 20;
/// The default weight of a round's fit. Chosen, not tuned: what is kept of the last law stops a move
/// that one round missed from vanishing.
const DEFAULT_SMOOTHING: f64 = 0.8;
/// The default least probability of a move. Chosen, not tuned: it wastes a few paths so that no
/// route is forgotten.
const DEFAULT_FLOOR: f64 = 0.01;
/// The range of a round's default paths. Chosen, not tuned: a large budget is better spent on the
/// final paths.
const LEAST_DEFAULT_PATHS: u64 = 10;
const MOST_DEFAULT_PATHS: u64 = 10_000;
/// The most paths in a round. Chosen, not tuned: it bounds the memory.
const MOST_PATHS: u64 = 1 << 22;
/// A parameter that was met this often, in effect, moves half as far as it otherwise would. Tuned on
/// the problems of `cargo xtask audit`: with less, noise starves the moves of states that are seldom
/// met, and with more, the law is slow to leave its start.
const PRIOR_VISITS: f64 = 15.0;
/// The same in revision 1.
const PRIOR_VISITS_1: f64 = 10.0;
/// The share of a parameter's visits that still count a round later, so that the noise of single
/// rounds averages out. Flattened weights aim at another law, and are forgotten sooner. Chosen, not
/// tuned: a longer memory is steadier, but slower to leave a poor law.
const MEMORY: f64 = 0.95;
const FLATTENED_MEMORY: f64 = 0.4;

type OfMove<'a, S, T> = Box<dyn Fn(&S, &S) -> T + Send + Sync + 'a>;
type Initial<'a, S> = Box<dyn Fn(&S, &S, f64) -> f64 + Send + Sync + 'a>;

/// Learns a transition law from the weighted counts of the moves on paths that hit the target.
///
/// Each kind of move in each group of states gets one factor on its probability, fitted by weighted
/// maximum likelihood. Groups are what make this work on large chains: for queues, group by which
/// are empty or nearly so (de Boer and Nicola, 2002). Too few groups cannot express a good law, and
/// too many are each seen too seldom. Weights are flattened while only a few paths carry them. After
/// that the rounds are pooled, so that one which happens to miss a route does not starve it.
///
/// The first round makes all moves equally likely, and must hit the target now and then. The
/// estimate comes from fresh paths, and its [`Convergence`] has each round's own estimate.
///
/// ```
/// use lowvar_rare::markov::TransitionCrossEntropy;
/// use lowvar_rare::sampling::chain::{self, Moves};
/// use lowvar_rare::{Hitting, Run};
///
/// let queue = chain::from_rates(1u32, |&jobs: &u32, moves: &mut Moves<u32>| {
///     moves.add(jobs + 1, 1.0);
///     moves.add(jobs - 1, 2.0);
/// });
/// let overflow = Hitting::new(&queue, |&jobs: &u32| jobs >= 30, |&jobs: &u32| jobs == 0);
/// let method = TransitionCrossEntropy::grouped(&overflow, |&jobs| jobs.min(5), |from, to| to > from);
/// let estimate = method.run(&Run::new(1).samples(20_000))?;
/// assert!((estimate.value() / overflow.solve()? - 1.0).abs() < 0.02);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias = "CE")]
#[must_use]
pub struct TransitionCrossEntropy<'a, P: Problem, K> {
    problem: &'a P,
    key: OfMove<'a, P::State, K>,
    initial: Initial<'a, P::State>,
    rounds: u64,
    pilot: Option<u64>,
    smoothing: f64,
    floor: f64,
    options: Options<'a>,
}

impl<'a, S: State, P: Problem<State = S>> TransitionCrossEntropy<'a, P, (S, S)> {
    /// Learns every transition on its own, which suits small chains.
    pub fn new(problem: &'a P) -> Self {
        Self::grouped(problem, S::clone, |_, to| to.clone())
    }
}

impl<'a, P: Problem, G: State, M: State> TransitionCrossEntropy<'a, P, (G, M)> {
    /// Learns one factor for each `group(from)` and `kind(from, to)`.
    pub fn grouped(
        problem: &'a P,
        group: impl Fn(&P::State) -> G + Send + Sync + 'a,
        kind: impl Fn(&P::State, &P::State) -> M + Send + Sync + 'a,
    ) -> Self {
        Self {
            problem,
            key: Box::new(move |from, to| (group(from), kind(from, to))),
            initial: Box::new(|_, _, _| 1.0),
            rounds: DEFAULT_ROUNDS,
            pilot: None,
            smoothing: DEFAULT_SMOOTHING,
            floor: DEFAULT_FLOOR,
            options: Options::default(),
        }
    }
}

impl<'a, S: State, K: State, P> TransitionCrossEntropy<'a, P, K>
where
    P: Problem<State = S, Chain: Transitions> + Sync,
{
    /// Sets the law of the first round, and of groups that no hit has visited: each move is drawn
    /// in proportion to `weight(from, to, probability)`.
    pub fn initial(self, weight: impl Fn(&S, &S, f64) -> f64 + Send + Sync + 'a) -> Self {
        Self { initial: Box::new(weight), ..self }
    }

    /// Sets the number of rounds. The default is 20.
    pub fn rounds(self, rounds: u64) -> Self {
        Self { rounds, ..self }
    }

    /// Sets the paths in a round. By default the rounds share half the budget, up to 10,000 each.
    pub fn pilot(self, paths: u64) -> Self {
        Self { pilot: Some(paths), ..self }
    }

    /// Sets the weight of a round's fit against the last law, in (0, 1). The default is 0.8. It is
    /// multiplied by the round's share of the pooled visits.
    pub fn smoothing(self, smoothing: f64) -> Self {
        Self { smoothing, ..self }
    }

    /// Sets the least probability of a move that a hit can make. The default is 0.01. A lower one
    /// lets the law forget routes that the rounds happened to miss, and hides their variance.
    pub fn floor(self, floor: f64) -> Self {
        Self { floor, ..self }
    }

    shared_options!('a);

    /// Learns, and spends the rest of the budget on fresh paths.
    ///
    /// # Errors
    /// [`Error::LimitExceeded`] past 2^20 factors or 2^22 paths a round, or as
    /// [`ChainImportance::run`](crate::markov::ChainImportance::run).
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        check::open_probability("smoothing", self.smoothing)?;
        check::open_probability("floor", self.floor)?;
        self.options.execute(METHOD, run, |execution| self.stages(execution))
    }

    fn stages(&self, execution: &mut Execution<'_>) -> Result<EstimateBuilder, Error> {
        let rounds = check::at_least("rounds", self.rounds, 1)?;
        let affordable = execution.remaining() / 2 / rounds;
        let size = self.pilot.unwrap_or(affordable.clamp(LEAST_DEFAULT_PATHS, MOST_DEFAULT_PATHS));
        if check::at_least("pilot size", size, 1)? > MOST_PATHS {
            return Err(Error::limit_exceeded("the pilot size", size, MOST_PATHS));
        }
        let is_old = execution.revision_of(POOLING, REVISION)? == 1;
        let prior = if is_old { PRIOR_VISITS_1 } else { PRIOR_VISITS };
        let mut pilots = Rounds::new(&*self.key, size, Learning::new(execution)?);
        let mut factors = ByKey::default();
        let mut trace = Convergence::default();
        // The effective visits that each factor already rests on.
        let mut pooled = ByKey::<K, f64>::default();
        for _ in 0..rounds {
            let Round { mean, counts, is_flattened, paths_per_weight } = {
                let law = self.law(&factors);
                let law = &law as &dyn Law<S>;
                pilots.run(&Sampler::new(self.problem, law, self.options.most_steps), execution)?
            };
            trace.push(execution.spent(), mean);
            for (key, it) in counts {
                // A heavy path is the one sign that the law starves a route, and it would lower the
                // effective size of just the factors on that route. So once the weights are the true
                // ones, every factor is judged by the effective size of the whole round.
                let visits = if is_flattened || is_old {
                    it.weights * it.weights / it.squares
                } else {
                    it.weights * paths_per_weight
                };
                // `made / plain` is the round's fit and `expected / plain` is the last law's factor.
                // Mix them by the round's share of all the effective visits.
                let earlier = pooled.get(&key).copied().unwrap_or(0.0);
                let trust = self.smoothing * visits / (visits + earlier + prior);
                let factor = (trust * it.made + (1.0 - trust) * it.expected) / it.plain;
                if factor.is_normal() {
                    let memory = if is_flattened { FLATTENED_MEMORY } else { MEMORY };
                    pooled.insert(key.clone(), memory * (earlier + visits));
                    factors.insert(key, factor);
                }
            }
            check_size(factors.len())?;
        }
        let law = self.law(&factors);
        let sampler = Sampler::new(self.problem, &law as &dyn Law<S>, self.options.most_steps);
        let method = format!("cross-entropy on {} transition factors", factors.len());
        let stage = self.options.finish(&method, &cached_sampler::model(&sampler), execution)?;
        Ok(stage.detail(&trace))
    }

    /// The law with these `factors`. A move that has none gets its initial weight.
    fn law<'b>(&'b self, factors: &'b ByKey<K, f64>) -> impl Law<S> + 'b {
        let key = &self.key;
        let initial = &self.initial;
        let floor = self.floor;
        move |from: &S, row: &Row<S>, out: &mut ChangedRow| {
            out.weights.extend(row.iter().map(|(to, step)| match factors.get(&key(from, to)) {
                // No hit makes such a move, whatever others of its kind are worth.
                Some(_) if P::IS_PROBABILITY && step.stops && step.cost == 0.0 => 0.0,
                Some(factor) => (step.probability * factor).max(f64::MIN_POSITIVE),
                None => initial(from, to, step.probability),
            }));
            out.floor(floor);
            Ok(())
        }
    }
}

opaque_debug!(TransitionCrossEntropy<P: Problem, K>);
