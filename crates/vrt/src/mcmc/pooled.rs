//! One estimate from the traces of all chains.
//!
//! The diagnostics work on batch means, whose mean is the draws' own. Their autocorrelations are
//! still summed, so the batches need not be long enough to be independent.

use lowvar_core::{Moments, Observations, diagnostics, math};
use serde::{Deserialize, Serialize};

use super::Lengths;
use super::trace::Trace;
use crate::{Detail, Error, Estimate, EstimateBuilder, Scaled, Warning};

/// The limits past which chains are called unmixed, or short. Published: Vehtari et al. (2021).
const MOST_R_HAT: f64 = 1.01;
const LEAST_EFFECTIVE_SIZE: f64 = 400.0;
/// A sum of autocorrelations spans about this many effective draws, which together give one degree
/// of freedom. Chosen, not tuned: a few autocorrelation times, beyond which little dependence is
/// left.
const WINDOW: f64 = 5.0;
/// A cap is reported if the size would be this many times larger without it. Chosen, not tuned: a
/// lesser one adds under a quarter to the error, and mildly antithetic chains reach it by chance.
const FAR_PAST_CAP: f64 = 1.5;
/// With fewer visits to a rare event, the estimate is too skewed for Student's interval.
/// Tuned on the problems of `cargo xtask audit`.
const FEWEST_VISITS: u64 = 30;
/// The tail is examined only if the mean is more skewed than this.
/// Tuned on the problems of `cargo xtask audit`.
const SUSPECT_SKEW: f64 = 0.08;
/// The Pareto shape above which a tail is heavy. Chains reach a heavy tail slowly, so it looks
/// lighter to them than to independent draws. Tuned on the problems of `cargo xtask audit`.
const HEAVY: f64 = 0.35;

/// How well the chains of an [`Mcmc`](crate::Mcmc) estimate mixed: its [`Detail`].
///
/// ```
/// use lowvar_vrt::sampling::mcmc::RandomWalk;
/// use lowvar_vrt::{Mcmc, Mixing, Run};
///
/// let chains = Mcmc::new(|chain, _| RandomWalk::new(|x: &[f64]| -x[0].abs(), &[chain as f64]));
/// let mixing: Mixing = chains.mean(|x| x[0], &Run::new(1))?.detail().unwrap();
/// assert!(mixing.r_hat().is_some_and(|r_hat| r_hat < 1.01));
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Mixing {
    #[serde(default, deserialize_with = "lowvar_core::stored::read")]
    r_hat: Option<f64>,
    #[serde(default, deserialize_with = "lowvar_core::stored::read")]
    effective_size: Option<f64>,
    #[serde(default, deserialize_with = "lowvar_core::stored::read")]
    acceptance_rate: Option<f64>,
    #[serde(deserialize_with = "lowvar_core::stored::read")]
    chain_means: Vec<f64>,
}

impl Detail for Mixing {
    const KEY: &str = "mixing";
}

impl Mixing {
    /// Rank-normalised split R-hat, of the draws or, past 4096 a chain, of their batch means;
    /// `None` if the quantity never changed within a chain.
    #[doc(alias("Gelman-Rubin", "Rhat"))]
    pub fn r_hat(&self) -> Option<f64> {
        self.r_hat
    }

    /// The number of independent draws that would give this standard error; `None` if all draws
    /// were equal.
    #[doc(alias = "ESS")]
    pub fn effective_size(&self) -> Option<f64> {
        self.effective_size
    }

    /// The share of proposals accepted after the burn-in; `None` for a Gibbs sampler.
    pub fn acceptance_rate(&self) -> Option<f64> {
        self.acceptance_rate
    }

    /// Each chain's own estimate.
    pub fn chain_means(&self) -> &[f64] {
        &self.chain_means
    }
}

fn variance(values: &[f64]) -> Result<Scaled, Error> {
    let mut moments = Moments::new(1);
    moments.extend(values)?;
    Ok(moments.covariance(0, 0).unwrap_or_default())
}

/// How often the chains leave a value that most batches have, as a rare event's indicator leaves 0.
/// `None` if there is no such value.
fn visits(batches: &[&[f64]]) -> Option<u64> {
    let mut all = batches.concat();
    let half = all.len() / 2;
    // A value that most batches have must be their median.
    let (_, &mut usual, _) = all.select_nth_unstable_by(half, f64::total_cmp);
    let stays =
        batches.iter().flat_map(|chain| chain.chunk_by(|a, b| (*a == usual) == (*b == usual)));
    let common = all.iter().filter(|&&mean| mean == usual).count() > half;
    common.then(|| stays.filter(|stay| stay[0] != usual).count() as u64)
}

/// The skewness of the mean and any doubt about it, from stretches of the chains that are long
/// enough to be nearly independent.
fn shape(
    batches: &[&[f64]],
    mean: f64,
    effective_size: f64,
) -> Result<(f64, Option<Warning>), Error> {
    let stretches = (effective_size / WINDOW / batches.len() as f64).max(1.0) as usize;
    let mut means = Observations::new();
    for chain in batches {
        let length = (chain.len() / stretches).max(1);
        let average = |stretch: &[f64]| stretch.iter().map(|it| it / length as f64).sum();
        means.extend(&chain.chunks_exact(length).map(average).collect::<Vec<f64>>())?;
    }
    let (skew, concern) = means.shape();
    // Stretches blur the tail, which the batches themselves still show.
    let distances = batches
        .iter()
        .copied()
        .flatten()
        .map(|it| math::ln((skew.signum() * (it - mean)).max(0.0)));
    let k =
        (skew.abs() > SUSPECT_SKEW).then(|| diagnostics::pareto_k(&distances.collect::<Vec<_>>()));
    let heavy = k.and_then(Result::ok).filter(|&k| k > HEAVY).map(Warning::heavy_tail);
    Ok((skew, concern.or(heavy)))
}

/// Whether an effective `size` is capped by enough to matter to the error bar.
fn is_far_past_cap(size: f64, batches: &[&[f64]]) -> bool {
    let count: usize = batches.iter().map(|chain| chain.len()).sum();
    diagnostics::is_capped(size, batches)
        && diagnostics::correlation_time(batches)
            .is_ok_and(|time| time * size * FAR_PAST_CAP < count as f64)
}

/// The mean of one quantity over all the chains, with its error bar, warnings and [`Mixing`].
pub(super) fn estimate(
    traces: &[Trace],
    quantity: usize,
    lengths: Lengths,
) -> Result<EstimateBuilder, Error> {
    let chains = traces.len() as f64;
    let mut draws = Moments::new(1);
    let mut batches = Vec::new();
    let mut chain_means = Vec::new();
    for trace in traces {
        // A trace may have come from a file, so its length is checked.
        let whole = trace
            .quantities
            .get(quantity)
            .filter(|(_, means)| means.len() as u64 == lengths.batches);
        let (moments, means) =
            whole.ok_or_else(|| Error::numerical("MCMC", "a stored chain is incomplete"))?;
        draws.merge(moments)?;
        batches.push(&means[..]);
        chain_means.push(moments.mean(0).unwrap_or_default().to_f64());
    }
    let r_hat = diagnostics::r_hat(&batches);
    let mixed = r_hat.is_ok_and(|r_hat| r_hat <= MOST_R_HAT);
    // The chains are independent whatever happens within them, so their spread is the fallback.
    let mut squared_error = variance(&chain_means)? / chains;
    let mut freedom = chains - 1.0;
    let mut is_capped = false;
    if let Ok(size) = diagnostics::mean_effective_size(&batches) {
        let within = variance(&batches.concat())? / size;
        // The error from autocorrelations is steadier, but of unmixed chains it counts only if
        // larger.
        if mixed || within > squared_error {
            squared_error = within;
            freedom = freedom.max(size / WINDOW);
            is_capped = is_far_past_cap(size, &batches);
        }
    }
    let effective_size = (draws.covariance(0, 0).filter(|_| !squared_error.is_zero()))
        .map(|variance| (variance / squared_error).to_f64().min(f64::MAX));

    let total = |count: fn(&Trace) -> u64| traces.iter().map(count).fold(0, u64::saturating_add);
    let proposed = total(|it| it.proposed);
    let accepted = total(|it| it.accepted);
    let undefined = total(|it| it.undefined);
    let (skew, concern) =
        shape(&batches, draws.mean(0).unwrap_or_default().to_f64(), effective_size.unwrap_or(0.0))?;
    let warnings = [
        (!mixed).then(|| Warning::chains_not_mixed(r_hat)),
        effective_size.filter(|&it| it < LEAST_EFFECTIVE_SIZE).map(Warning::short_chains),
        effective_size.filter(|_| is_capped).map(Warning::capped_effective_size),
        // Chains that are stuck apart, or a quantity that never varies, have their warning already.
        visits(&batches)
            .filter(|&it| mixed && it < FEWEST_VISITS)
            .map(Warning::few_hits)
            .or(concern),
        (undefined > 0).then(|| Warning::undefined_density(undefined)),
    ];
    let acceptance_rate = (proposed > 0).then(|| accepted as f64 / proposed as f64);
    let method = format!(
        "MCMC, {chains} chains of {} draws after a burn-in of {}",
        lengths.batches * lengths.batch,
        lengths.burn_in
    );
    Ok(Estimate::builder(method, draws.mean(0).unwrap_or_default(), squared_error.sqrt())
        .degrees_of_freedom(freedom)
        .skew(skew)
        .units(traces.len() as u64)
        .warnings(warnings.into_iter().flatten())
        .detail(&Mixing { r_hat: r_hat.ok(), effective_size, acceptance_rate, chain_means }))
}
