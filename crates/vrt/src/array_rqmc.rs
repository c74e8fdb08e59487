//! Array-RQMC for Markov chains.

use std::fmt;

use lowvar_core::{Moments, Observations, check};
use lowvar_qmc::{LinearMatrixScramble, PointSet, Randomization, Sobol};
use lowvar_run::{Execution, Heed, Reach, Tasks};

use crate::{Error, Estimate, Failure, Run, Stream, Units};

/// The arrays that a default size leaves. Chosen, not tuned: larger arrays have a smaller error,
/// but fewer give an unsteady error bar.
const ADVISED_ARRAYS: u64 = 16;
/// The most chains in an array, by default and at all. Chosen, not tuned: each thread holds one
/// array's states.
const DEFAULT_CHAINS: u64 = 1 << 20;
const MOST_CHAINS: u64 = 1 << 26;
/// The most arrays. Chosen, not tuned: the mean of each is kept, and these take 128 MB.
const MOST_ARRAYS: u64 = 1 << 24;

type Stepper<'a, S> = Box<dyn Fn(&mut S, u64, &[f64]) + Send + Sync + 'a>;
type OfState<'a, S, T> = Box<dyn Fn(&S) -> T + Send + Sync + 'a>;

/// Array-RQMC: many copies of a Markov chain advanced together, each step by a fresh scrambled
/// Sobol' set matched to the copies in sorted order (L'Ecuyer, Lécot and Tuffin, 2008).
///
/// Plain RQMC needs a coordinate for every step, and gains little over a long path. Here each step
/// is an integral in only the sort keys and that step's uniforms. The estimate is unbiased for any
/// keys, and gains most when they predict the final payoff. The error bar comes from independent
/// arrays. A sample is one path. **Each thread holds an array's states.**
///
/// ```
/// use lowvar_vrt::{ArrayRqmc, Run, math};
///
/// // The wait of the 100th customer in a queue, with services of mean 0.5 and gaps of mean 1.
/// let lindley = |wait: &mut f64, _, u: &[f64]| *wait = (*wait - 0.5 * math::ln(u[0]) + math::ln(u[1])).max(0.0);
/// let method = ArrayRqmc::new(0.0, 100, 2, lindley, |&wait| wait).sort_by(|&wait| wait);
/// let estimate = method.run(&Run::new(1).samples(16_384))?;
/// assert!((estimate.value() - 0.5).abs() < 0.01);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[must_use]
#[doc(alias = "Array-RQMC")]
pub struct ArrayRqmc<'a, S> {
    start: S,
    steps: u64,
    uniforms: usize,
    step: Stepper<'a, S>,
    payoff: OfState<'a, S, Result<f64, Failure>>,
    keys: Vec<OfState<'a, S, f64>>,
    stop: Option<OfState<'a, S, bool>>,
    chains: Option<u64>,
}

impl<'a, S: Clone + Sync> ArrayRqmc<'a, S> {
    /// The mean `payoff` after `steps` steps from `start`. `step(state, t, u)` takes step `t`, from
    /// 1, with `uniforms` uniforms. For a total cost, keep the running sum in the state.
    pub fn new(
        start: S,
        steps: u64,
        uniforms: usize,
        step: impl Fn(&mut S, u64, &[f64]) + Send + Sync + 'a,
        payoff: impl Fn(&S) -> f64 + Send + Sync + 'a,
    ) -> Self {
        Self::with_fallible_payoff(start, steps, uniforms, step, move |state| Ok(payoff(state)))
    }

    pub(crate) fn with_fallible_payoff(
        start: S,
        steps: u64,
        uniforms: usize,
        step: impl Fn(&mut S, u64, &[f64]) + Send + Sync + 'a,
        payoff: impl Fn(&S) -> Result<f64, Failure> + Send + Sync + 'a,
    ) -> Self {
        let step = Box::new(step);
        let payoff = Box::new(payoff);
        Self { start, steps, uniforms, step, payoff, keys: Vec::new(), stop: None, chains: None }
    }

    /// Adds a key to order states by; at least one is needed. With several, the states are halved
    /// at the median of each key in turn, so no key's scale matters.
    pub fn sort_by(mut self, key: impl Fn(&S) -> f64 + Send + Sync + 'a) -> Self {
        self.keys.push(Box::new(key));
        self
    }

    /// Ends a path, with its payoff, after the first step that makes `stop` true.
    pub fn stop_when(mut self, stop: impl Fn(&S) -> bool + Send + Sync + 'a) -> Self {
        self.stop = Some(Box::new(stop));
        self
    }

    /// Sets the copies in an array, a power of two up to 2^26. The default is the largest that
    /// leaves 16 arrays, up to 2^20.
    pub fn chains(mut self, chains: u64) -> Self {
        self.chains = Some(chains);
        self
    }

    /// Simulates arrays until the run stops, and returns the estimate.
    ///
    /// # Errors
    /// If there is no key or step, the number of chains or of uniforms is out of range, the budget
    /// does not pay for two arrays, or a key is NaN or a payoff not finite.
    pub fn run(&self, run: &Run) -> Result<Estimate, Error> {
        run.execute("array-RQMC", Reach::Open, |execution| self.estimate(execution))
    }

    fn estimate(&self, execution: &mut Execution<'_>) -> Result<Estimate, Error> {
        check::at_least("number of sort keys", self.keys.len(), 1)?;
        check::at_least("number of steps", self.steps, 1)?;
        let sobol = Sobol::new(self.uniforms)?;
        let budget = execution.remaining();
        let chains = self
            .chains
            .unwrap_or(sobol.balanced_size((budget / ADVISED_ARRAYS).clamp(1, DEFAULT_CHAINS)));
        if !chains.is_power_of_two() || chains > MOST_CHAINS {
            return Err(Error::invalid(
                "number of chains",
                chains,
                "must be a power of two up to 2^26",
            ));
        }
        let arrays = (budget / chains).max(2);
        if arrays > MOST_ARRAYS {
            return Err(Error::limit_exceeded("the number of arrays", arrays, MOST_ARRAYS));
        }
        // Under a tolerance or a time limit, the run may go on past the planned arrays.
        let arrays = arrays.max((execution.available() / chains).min(MOST_ARRAYS));
        // Each chain has a state, its keys, a place in the order and a payoff.
        let bytes = chains as f64 * (size_of::<S>() + 8 * self.keys.len() + 24) as f64;
        let at_once = arrays.min(execution.threads() as u64) as f64;
        lowvar_core::sizes::reserve(format_args!("arrays of {chains} chains"), at_once * bytes)?;
        let name = format!("an error bar from arrays of {chains} chains");
        let means = Tasks::new(name, arrays, chains, |array, stream| {
            self.simulate(array, chains as usize, &sobol, stream)
        });
        let rules = execution.rules();
        execution.estimate(&means, |means, arrays| {
            let mut observations = Observations::new();
            observations.extend(means)?;
            let method = format!("{arrays} arrays of {chains} chains");
            Ok(observations.estimate_by(rules, method)?.detail(&Units::plain(arrays, chains)))
        })
    }

    /// The mean payoff of one array.
    fn simulate(
        &self,
        array: u64,
        chains: usize,
        sobol: &Sobol,
        stream: &mut Stream,
    ) -> Result<f64, Error> {
        /// The points that are made at a time. Chosen, not tuned: few enough to stay in the cache.
        const PASS: usize = 256;
        let failure = |what: &str, time: u64| {
            Error::numerical("array-RQMC", format!("{what} at step {time} of array {array}"))
        };
        let mut states = vec![self.start.clone(); chains];
        // The chains that are still going, in sorted order, each as its latest key and its number.
        let mut order = (0..chains).map(|it| (0.0, it)).collect::<Vec<_>>();
        let mut keys = vec![0.0; chains * self.keys.len()];
        let mut points = Vec::new();
        let mut payoffs = Vec::with_capacity(chains);
        let mut heed = Heed::new();
        for time in 1..=self.steps {
            // A point's index is the coordinate that the rank of its state is matched to.
            let scrambled = LinearMatrixScramble.randomize(sobol, stream);
            for (first, ranks) in (0..).step_by(PASS).zip(order.chunks(PASS)) {
                points.resize(ranks.len() * self.uniforms, 0.0);
                scrambled.fill_rows(first..first + ranks.len() as u64, &mut points)?;
                for (&(_, chain), point) in ranks.iter().zip(points.chunks_exact(self.uniforms)) {
                    heed.tick()?;
                    (self.step)(&mut states[chain], time, point);
                }
            }
            // Chains that have ended give their payoff and leave the array.
            let has_ended = |&mut (_, chain): &mut (f64, usize)| {
                time == self.steps || self.stop.as_ref().is_some_and(|stop| stop(&states[chain]))
            };
            for (_, chain) in order.extract_if(.., has_ended) {
                let replication = array * chains as u64 + chain as u64;
                let payoff = (self.payoff)(&states[chain]);
                payoffs.push(payoff.map_err(|cause| Error::model(replication, cause))?);
            }
            if order.is_empty() {
                break;
            }
            // The rest are sorted for the next step.
            for (column, key) in keys.chunks_exact_mut(chains).zip(&self.keys) {
                order.iter().for_each(|&(_, chain)| column[chain] = key(&states[chain]));
                if order.iter().any(|&(_, chain)| column[chain].is_nan()) {
                    return Err(failure("a sort key is NaN", time));
                }
            }
            arrange(&mut order, &keys.chunks_exact(chains).collect::<Vec<_>>(), 0);
        }
        let mut moments = Moments::new(1);
        moments.extend(&payoffs).map_err(|_| failure("a payoff is not finite", self.steps))?;
        Ok(moments.mean(0).unwrap_or_default().to_f64())
    }
}

/// Orders chains by one key, or along the leaves of a k-d tree on several. Ties go by chain number,
/// so the order does not depend on the sorting algorithm.
fn arrange(order: &mut [(f64, usize)], keys: &[&[f64]], depth: usize) {
    let compare = |(key, chain): &(f64, usize), (other_key, other_chain): &(f64, usize)| {
        key.total_cmp(other_key).then(chain.cmp(other_chain))
    };
    order.iter_mut().for_each(|(key, chain)| *key = keys[depth % keys.len()][*chain]);
    if keys.len() == 1 || order.len() <= 2 {
        return order.sort_unstable_by(compare);
    }
    // Splitting at a power of two keeps each part on a net of its own.
    let middle = order.len().next_power_of_two() / 2;
    order.select_nth_unstable_by(middle, compare);
    let (lower, upper) = order.split_at_mut(middle);
    arrange(lower, keys, depth + 1);
    arrange(upper, keys, depth + 1);
}

impl<S> fmt::Debug for ArrayRqmc<'_, S> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut method = formatter.debug_struct("ArrayRqmc");
        method.field("steps", &self.steps).field("chains", &self.chains).finish_non_exhaustive()
    }
}
