//! Expectations from several Markov chains.

mod pooled;
mod trace;

use std::fmt;

use lowvar_core::check;
use lowvar_run::{Execution, Reach, Tasks};
use lowvar_sampling::mcmc::Sampler;
pub use pooled::Mixing;

use self::trace::Trace;
use crate::{Error, Estimate, Run, Stream};

/// The chains by default. Derived: it is the fewest that all start in the same one of two equally
/// likely basins in under 1% of runs.
const DEFAULT_CHAINS: u64 = 8;
/// The most chains. Chosen, not tuned: the batch means of all are kept, up to 32 MB a quantity.
const MOST_CHAINS: u64 = 1024;
/// The fewest draws a chain. Chosen, not tuned: from fewer, no autocorrelation can be judged.
const FEWEST_DRAWS: u64 = 16;
/// A chain keeps at most this many batch means, so memory does not grow with its length.
/// Chosen, not tuned: plenty for the diagnostics, in 32 kB.
const MOST_BATCHES: u64 = 4096;
/// By default, one step in this many is burn-in. Chosen, not tuned: a quarter leaves room to tune
/// and to forget the start, and widens the error bar by only 15%.
const BURN_IN_DIVISOR: u64 = 4;

/// Estimates expectations under a target law from independent Markov chains.
///
/// The standard error allows for autocorrelation, and a warning says when the chains disagree or
/// are too short. They can disagree only if they start apart, so draw each start at random from
/// something wider than the target: no diagnostic sees a mode that every chain missed. The
/// estimate has a bias from the starts, which the burn-in makes small.
///
/// A sample of the run's budget is one step of one chain, or one start. The estimate carries
/// [`Mixing`]. A chain is saved in a checkpoint only once it ends. A tolerance or a larger budget
/// adds chains of the [planned](Run::plan_for) length, up to 1024 in all.
///
/// ```
/// use lowvar_vrt::sampling::mcmc::RandomWalk;
/// use lowvar_vrt::{Generator, Mcmc, Run};
///
/// let ln_target = |x: &[f64]| -x[0].powi(4);
/// let chains = Mcmc::new(|_chain, rng| RandomWalk::new(ln_target, &[8.0 * rng.uniform() - 4.0]));
/// let fourth_moment = chains.mean(|x| x[0].powi(4), &Run::new(1))?;
/// assert!((fourth_moment.value() - 0.25).abs() < 0.02 && fourth_moment.warnings().is_empty());
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
#[doc(alias("MCMC", "Markov chain Monte Carlo"))]
pub struct Mcmc<F> {
    start: F,
    chains: u64,
    burn_in: Option<u64>,
}

/// How each chain spends its share of the budget.
#[derive(Clone, Copy)]
struct Lengths {
    burn_in: u64,
    /// The number of batches of draws.
    batches: u64,
    /// The draws in each batch.
    batch: u64,
}

impl<S: Sampler, F: Fn(usize, &mut Stream) -> Result<S, Error> + Sync> Mcmc<F> {
    /// Chains that `start` makes, from the chain's number and its generator.
    pub fn new(start: F) -> Self {
        Self { start, chains: DEFAULT_CHAINS, burn_in: None }
    }

    /// Sets the number of chains, from 2 to 1024. The default is 8: of two equally likely basins, all
    /// would start in one, unnoticed, in under 1% of runs. More find more modes, and use more threads.
    pub fn chains(self, chains: u64) -> Self {
        Self { chains, ..self }
    }

    /// Sets the steps that each chain discards, and tunes itself on. The default is a quarter.
    pub fn burn_in(self, steps: u64) -> Self {
        Self { burn_in: Some(steps), ..self }
    }

    /// The expectation of `observe` of the state.
    ///
    /// # Errors
    /// As [`means`](Self::means).
    pub fn mean(
        &self,
        observe: impl Fn(&S::State) -> f64 + Sync,
        run: &Run,
    ) -> Result<Estimate, Error> {
        self.means(|state| [observe(state)], run).map(|[estimate]| estimate)
    }

    /// The expectations of several quantities, from the same chains.
    ///
    /// # Errors
    /// If the number of chains is out of range, the budget leaves a chain fewer than 16 draws, a
    /// chain cannot start or step, or a quantity is NaN or infinite.
    pub fn means<const K: usize>(
        &self,
        observe: impl Fn(&S::State) -> [f64; K] + Sync,
        run: &Run,
    ) -> Result<[Estimate; K], Error> {
        check::at_least("number of quantities", K, 1)?;
        let estimates = run.execute("MCMC", Reach::Open, |it| self.estimates(&observe, it))?;
        estimates
            .try_into()
            .map_err(|all: Vec<_>| Error::dimension_mismatch("the estimates", K, all.len()))
    }

    fn estimates<const K: usize>(
        &self,
        observe: &(impl Fn(&S::State) -> [f64; K] + Sync),
        execution: &mut Execution<'_>,
    ) -> Result<Vec<Estimate>, Error> {
        let lengths = self.lengths(execution.remaining())?;
        let level = execution.confidence();
        let steps = 1 + lengths.burn_in + lengths.batches * lengths.batch;
        // The chains that a tolerance or a larger budget may add to those planned.
        let further = (execution.available() - execution.remaining()) / steps;
        let name = format!("chains of {steps} steps, burn-in {}, quantities {K}", lengths.burn_in);
        let chains =
            Tasks::new(name, (self.chains + further).min(MOST_CHAINS), steps, |chain, stream| {
                // The user's starts are numbered only up to the number of chains asked for.
                let sampler = (self.start)((chain % self.chains) as usize, stream)?;
                Trace::record(chain, sampler, observe, lengths, stream)
            });
        let builders = |traces: &[Trace]| -> Result<Vec<_>, Error> {
            let spent = traces.len() as u64 * steps;
            (0..K).map(|it| Ok(pooled::estimate(traces, it, lengths)?.evaluations(spent))).collect()
        };
        let done = execution.conclude(&chains.least(self.chains), |traces, _| {
            builders(traces)?.into_iter().map(|it| it.build(level)).collect()
        })?;
        builders(&done.partial)?.into_iter().map(|it| done.ending.apply(it).build(level)).collect()
    }

    fn lengths(&self, budget: u64) -> Result<Lengths, Error> {
        if !(2..=MOST_CHAINS).contains(&self.chains) {
            let requirement = format!("must be from 2 to {MOST_CHAINS}");
            return Err(Error::invalid("number of chains", self.chains, requirement));
        }
        // A chain pays for its start, its burn-in and its draws.
        let least_burn_in = self.burn_in.unwrap_or(FEWEST_DRAWS / (BURN_IN_DIVISOR - 1));
        let fewest = least_burn_in.saturating_add(1 + FEWEST_DRAWS);
        if budget / self.chains < fewest {
            let purpose = format!("running {} chains past their burn-in", self.chains);
            return Err(Error::budget_too_small(
                purpose,
                fewest.saturating_mul(self.chains),
                budget,
            ));
        }
        let steps = budget / self.chains - 1;
        let draws = steps - self.burn_in.unwrap_or(steps / BURN_IN_DIVISOR);
        let batch = draws.div_ceil(MOST_BATCHES);
        // An even count leaves no batch out when the diagnostics split a chain.
        let batches = (draws / batch) & !1;
        Ok(Lengths { burn_in: self.burn_in.unwrap_or(steps - batches * batch), batches, batch })
    }
}

impl<F> fmt::Debug for Mcmc<F> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Mcmc");
        fields.field("chains", &self.chains).field("burn_in", &self.burn_in).finish_non_exhaustive()
    }
}
