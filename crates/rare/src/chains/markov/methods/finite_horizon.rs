//! Continuous-time chains that must reach the target by a given time.

use lowvar_core::check;
use lowvar_run::{Heed, unheeded};
use lowvar_sampling::chain::{Chain, Transitions};
use lowvar_vrt::{Draws, EstimateBuilder, Execution};

use super::options::{Options, opaque_debug, shared_options, state_limit};
use crate::markov::problem::{Hitting, Problem, State};
use crate::markov::simulate::cached_sampler::CachedSampler;
use crate::markov::simulate::path_weight::output;
use crate::markov::solve::exact::{SOLVER, within_range, within_run};
use crate::markov::solve::graph::Graph;
use crate::markov::solve::gth::MOST_OPERATIONS;
use crate::markov::value::region::{Region, survival};
use crate::markov::value::truncation_error::TruncationError;
use crate::{Error, Estimate, Run, Scaled, math, model};

/// The discount times the horizon is chosen from this range. Chosen, not tuned: the best product is
/// about the number of jumps that have to be hurried.
const LEAST_DISCOUNT: f64 = 0.05;
const MOST_DISCOUNT: f64 = 1e4;
/// The steps of the golden-section search. Derived: they narrow that range to about 2%.
const SEARCH_STEPS: usize = 13;
/// The region that chooses the discount gets `most_states` over this. Chosen, not tuned: it is
/// solved at every step of the search.
const FIRST_REGION_DIVISOR: usize = 4;
/// Holding times are integrated out if that takes about this many operations or fewer. Chosen, not
/// tuned: it trades the time of a path against the variance of drawn times.
const MOST_TERMS: f64 = 1200.0;
/// That series is reckoned at this many terms, plus twice its Poisson mean. Chosen, not tuned: about
/// so many reach full precision when the mean is small.
const BASE_TERMS: f64 = 20.0;
/// That series, and the one of uniformisation, end at these shares of their sums. Derived: smaller
/// terms are lost in the rounding of an `f64`.
const SERIES_TOLERANCE: f64 = 1e-16;
const UNIFORMIZATION_TOLERANCE: f64 = 1e-17;
/// The operations that a tick of uniformisation counts as, beyond its nodes and edges. Chosen, not
/// tuned: it keeps the limit on time honest for tiny chains.
const TICK_WORK: usize = 32;

/// The probability that a continuous-time chain reaches its target by a given time, and before its
/// taboo set.
///
/// It approximates the zero-variance law of Example 4 of L'Ecuyer and Tuffin, whose value function
/// depends on the time left, by e^(st) E[e^(-sT)], where T is the time of the hit. The transform is
/// solved as in [`ZeroVariance::new`](crate::markov::ZeroVariance::new), and s makes that bound least. On a
/// path of few jumps the holding times are then integrated out, so the relative error vanishes as
/// one path comes to dominate. On a longer one they are drawn, each with s added to its rate.
///
/// Every jump is simulated, so the time grows with the number that fit in the horizon.
///
/// ```
/// use lowvar_rare::markov::FiniteHorizon;
/// use lowvar_rare::sampling::chain::{self, Moves};
/// use lowvar_rare::{Hitting, Run};
///
/// let births = chain::from_rates(0u32, |&size: &u32, moves: &mut Moves<u32>| {
///     moves.add(size + 1, 0.01);
///     moves.add(size.saturating_sub(1), f64::from(size > 0));
/// });
/// let five = Hitting::new(&births, |&size: &u32| size == 5, |_| false);
/// let soon = FiniteHorizon::new(&five, 1.0);
/// assert!((soon.run(&Run::new(1))?.value() / soon.solve()? - 1.0).abs() < 1e-3);
/// # Ok::<(), lowvar_rare::Error>(())
/// ```
#[doc(alias("CTMC", "unreliability", "time-bounded reachability"))]
#[must_use]
pub struct FiniteHorizon<'a, P> {
    problem: &'a P,
    horizon: f64,
    most_states: Option<usize>,
    options: Options<'a>,
}

impl<'a, C, T, B> FiniteHorizon<'a, Hitting<'a, C, T, B>> {
    /// The event of `problem`, by the time `horizon`.
    pub fn new(problem: &'a Hitting<'a, C, T, B>, horizon: f64) -> Self {
        Self { problem, horizon, most_states: None, options: Options::default() }
    }
}

impl<'a, P: Problem<State: State, Chain: Transitions> + Sync> FiniteHorizon<'a, P> {
    /// The event, without its deadline.
    ///
    /// ```
    /// use lowvar_rare::Hitting;
    /// use lowvar_rare::markov::FiniteHorizon;
    /// use lowvar_rare::sampling::chain::{self, Moves};
    ///
    /// let births = chain::from_rates(0u32, |&size: &u32, moves: &mut Moves<u32>| {
    ///     moves.add(size + 1, 0.01);
    /// });
    /// let five = Hitting::new(&births, |&size: &u32| size == 5, |_| false);
    /// let soon = FiniteHorizon::new(&five, 2.0);
    /// assert!(soon.problem().is_target(&5));
    /// assert_eq!(soon.horizon(), 2.0);
    /// ```
    pub fn problem(&self) -> &'a P {
        self.problem
    }

    /// The time by which the target must be reached, as it was given.
    pub fn horizon(&self) -> f64 {
        self.horizon
    }

    /// As [`ZeroVariance::most_states`](crate::markov::ZeroVariance::most_states).
    pub fn most_states(self, states: usize) -> Self {
        Self { most_states: Some(states), ..self }
    }

    shared_options!('a);

    /// Samples paths until the run stops.
    ///
    /// # Errors
    /// If the chain's time is discrete or the horizon is not positive, or as
    /// [`ZeroVariance::run`](crate::markov::ZeroVariance::run).
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        self.options.execute("finite-horizon sampling", run, |execution| self.stages(execution))
    }

    fn stages(&self, execution: &mut Execution<'_>) -> Result<EstimateBuilder, Error> {
        let horizon = self.checked_horizon()?;
        let most_states = state_limit(self.most_states)?;
        // A small region chooses the discount, and the full one is then solved at that discount.
        let first =
            Region::new(self.problem, 1.0 / horizon, most_states.div_ceil(FIRST_REGION_DIVISOR))?;
        let discount = best_discount(horizon, first.transform())?;
        drop(first);
        let region = Region::new(self.problem, discount, most_states)?;
        let law = region.law(0.0);
        let start = self.problem.chain().start();
        let sampler = region.sampler(&law, self.options.most_steps);
        let paths = model::with_scratch(<(CachedSampler<_>, HoldingTimes)>::default).stream(
            |draws: &mut Draws, (cached, times)| {
                times.start(horizon, discount);
                let total =
                    cached.path(&sampler, &start, draws, |rate, draws| times.hold(rate, draws));
                total.map(|it| output(if it.is_zero() { it } else { it * times.factor() }))
            },
        );
        let method = format!("finite-horizon sampling from {}", region.description());
        // The holding times make totals differ even in a region that holds everything, but perhaps
        // only on paths too rare to have been seen.
        let truncation = TruncationError { most_outside: 1.0, ..region.truncation };
        self.options.finish_with(truncation, &method, &paths, execution)
    }

    /// The exact answer, by uniformisation, which adds only positive terms.
    ///
    /// # Errors
    /// As [`Hitting::solve`], where the operations are the moves times the most jumps that fit in
    /// the horizon; or if the chain's time is discrete or the horizon is not positive.
    #[doc(alias("uniformization", "uniformisation"))]
    pub fn solve(&self) -> Result<f64, Error> {
        unheeded(|| self.uniformize())
    }

    /// As [`solve`](Self::solve), within `run`, as [`Hitting::solve_with`] is.
    ///
    /// # Errors
    /// As [`solve`](Self::solve), or [`Error::Interrupted`] if the run is halted.
    pub fn solve_with(&self, run: &Run) -> Result<f64, Error> {
        within_run(run, || self.uniformize())
    }

    fn uniformize(&self) -> Result<f64, Error> {
        let horizon = self.checked_horizon()?;
        let network = Graph::complete_on_threads(self.problem, SOLVER)?.network;
        let nodes = &network.nodes;
        if nodes.iter().all(|node| node.gain == 0.0) {
            return Ok(0.0);
        }
        let fastest = nodes.iter().map(|node| node.rate).fold(0.0, f64::max);
        let mean = fastest * horizon;
        let size = (network.edge_count() + nodes.len() + TICK_WORK) as f64;
        if mean * size > MOST_OPERATIONS as f64 {
            let what = "the number of operations in the exact solver";
            return Err(Error::limit_exceeded(what, (mean * size) as u64, MOST_OPERATIONS));
        }
        // The chance of a hit within so many ticks of a Poisson clock, from each state.
        let mut within = vec![0.0; nodes.len()];
        let mut next = vec![0.0; nodes.len()];
        let mut poisson = Scaled::from_ln(-mean);
        let mut sum = Scaled::default();
        let mut heed = Heed::new();
        for ticks in (1_u64..).map(|ticks| ticks as f64) {
            heed.tick()?;
            // At a tick, a state moves with the chance rate / fastest, and otherwise stays.
            for (index, (node, next)) in nodes.iter().zip(&mut next).enumerate() {
                let edges = network.edges(index).iter();
                let moved =
                    edges.fold(node.gain, |sum, it| sum + it.probability * within[it.to as usize]);
                *next = (node.rate * moved + (fastest - node.rate) * within[index]) / fastest;
            }
            std::mem::swap(&mut within, &mut next);
            poisson *= mean / ticks;
            sum += poisson * within[0];
            // Past the mean, the Poisson tail is at most about `ticks` times its first term.
            if ticks > mean
                && (poisson * ticks < sum * UNIFORMIZATION_TOLERANCE || poisson.to_f64() == 0.0)
            {
                break;
            }
        }
        if sum.is_zero() {
            return Err(Error::numerical(SOLVER, "the answer is too small for an f64"));
        }
        within_range(sum)
    }

    fn checked_horizon(&self) -> Result<f64, Error> {
        if !self.problem.chain().is_continuous() {
            return Err(Error::unsupported(
                "a finite horizon needs continuous time: in discrete time, count the steps in the \
                 state and make the last one taboo",
            ));
        }
        check::positive("horizon", self.horizon)
    }
}

opaque_debug!(FiniteHorizon<P>);

/// The s that minimises the convex function s t + ln `transform(s)`, to about 2%.
fn best_discount(
    horizon: f64,
    mut transform: impl FnMut(f64) -> Result<Scaled, Error>,
) -> Result<f64, Error> {
    /// Derived: (√5 - 1) / 2.
    const GOLDEN: f64 = 0.618_033_988_749_895;
    // A golden-section search over ln(s t). `best` lies between the ends, closer to `near`.
    let mut objective =
        |ln: f64| transform(math::exp(ln) / horizon).map(|it| math::exp(ln) + it.ln());
    let mut near = math::ln(LEAST_DISCOUNT);
    let mut far = math::ln(MOST_DISCOUNT);
    let mut best = far + GOLDEN * (near - far);
    let mut best_value = objective(best)?;
    for _ in 0..SEARCH_STEPS {
        let other = near + GOLDEN * (far - near);
        let other_value = objective(other)?;
        if other_value < best_value {
            near = best;
            best = other;
            best_value = other_value;
        } else {
            // The bracket turns round, so that `best` is again closer to `near`.
            far = near;
            near = other;
        }
    }
    Ok(math::exp(best) / horizon)
}

/// The holding times of a path.
#[derive(Debug, Default)]
struct HoldingTimes {
    horizon: f64,
    discount: f64,
    /// The rates of leaving, while there are few enough to integrate the times out.
    rates: Vec<f64>,
    fastest: f64,
    /// Once there are too many, the sum of the times that have been drawn.
    elapsed: Option<f64>,
    /// Space for the series of [`factor`](Self::factor).
    terms: Vec<f64>,
}

impl HoldingTimes {
    fn start(&mut self, horizon: f64, discount: f64) {
        self.horizon = horizon;
        self.discount = discount;
        self.fastest = 0.0;
        self.elapsed = None;
        self.rates.clear();
    }

    /// Spends time in a state. Returns its factor of E[e^(-sT)], or zero past the horizon.
    #[inline]
    fn hold(&mut self, rate: f64, draws: &mut Draws) -> f64 {
        let mut time = |rate: f64| -math::ln(draws.uniform()) / (rate + self.discount);
        if let Some(elapsed) = &mut self.elapsed {
            *elapsed += time(rate);
        } else {
            self.rates.push(rate);
            self.fastest = self.fastest.max(rate);
            let terms = BASE_TERMS + 2.0 * self.fastest * self.horizon;
            if self.rates.len() as f64 * terms > MOST_TERMS {
                // The series would be too long, so draw all the times so far.
                self.elapsed = Some(self.rates.iter().copied().map(time).sum());
            }
        }
        if self.elapsed > Some(self.horizon) { 0.0 } else { survival(rate, self.discount) }
    }

    /// An unbiased estimate of P(T ≤ t) / E[e^(-sT)], given the jumps.
    ///
    /// For n jumps, P(T ≤ t) = Π(λ_i t) e^(-Λt) Σ_m h_m / (n + m)!, where Λ is the largest rate and
    /// h_m is the sum of all products of m numbers from Λt and the (Λ - λ_i) t. All terms are
    /// positive, unlike those of the usual formula.
    fn factor(&mut self) -> Scaled {
        if let Some(elapsed) = self.elapsed {
            return Scaled::from_ln(self.discount * elapsed);
        }
        let jumps = self.rates.len() as f64;
        let mean = self.fastest * self.horizon;
        self.terms.clear();
        self.terms.resize(self.rates.len(), 1.0);
        let mut first = 1.0;
        let mut sum = 1.0;
        // `terms[i]` is h_m n! / (n + m)! over Λt and the first i + 1 jumps, for m = `order`. It is
        // the same over one jump fewer, plus this jump's number times the last order's term.
        for order in (1_u32..).map(f64::from) {
            let scale = self.horizon / (jumps + order);
            first *= self.fastest * scale;
            let mut term = first;
            for (earlier, rate) in self.terms.iter_mut().zip(&self.rates) {
                term += (self.fastest - rate) * scale * *earlier;
                *earlier = term;
            }
            sum += term;
            if order > mean && term < SERIES_TOLERANCE * sum {
                break;
            }
        }
        // Π(λ_i t) / n!, divided by the transform Π λ_i / (λ_i + s).
        let factors = (1..)
            .zip(&self.rates)
            .map(|(i, rate)| (rate + self.discount) * self.horizon / f64::from(i));
        Scaled::from(factors.product::<f64>()) * (math::exp(-mean) * sum)
    }
}
