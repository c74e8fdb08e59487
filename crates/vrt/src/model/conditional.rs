//! Conditional Monte Carlo: replacing part of a simulation by its exact mean.

use std::sync::Arc;

use lowvar_core::check;
use lowvar_sampling::InverseCdf;

use super::output::sealed::Value;
use super::same_inputs::SameInputs;
use super::{Draws, Inner, Model, Output, adaptor, difference, stream};
use crate::{Error, Scratch, math};

/// The most terms that one replication of a random sum may add. Chosen, not tuned: a sum that never
/// passes the level should end in an error within seconds.
const MOST_TERMS: u64 = 1 << 26;
/// From this many terms on, each doubling checks whether the count can be so large.
/// Chosen, not tuned: short sums should not pay for the check.
const FIRST_COUNT_CHECK: u64 = 64;

/// Conditional Monte Carlo: `expectation` is the exact mean of the quantity of interest, given the
/// outputs of `condition`.
///
/// The mean is unchanged and the variance falls by the mean conditional variance (*Handbook of
/// Monte Carlo Methods*, section 9.4). The result is often smoother too, which helps RQMC. Any
/// weights of `condition` carry over.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, math, model};
///
/// // P(X + Z > 3) for X = U + V and a normal Z, which need not be drawn.
/// let load = model::uniform(|[u, v]: [f64; 2]| u + v);
/// let failure = model::conditional(load, |x: &[f64]| math::normal_cdf(x[0] - 3.0))?;
/// let estimate = Estimator::new(failure).run(&Run::new(1))?;
/// assert!((estimate.value() - 0.03192).abs() < 5e-4);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// If `expectation` returns [`Weighted`](super::Weighted) values, or a signature is invalid.
#[doc(alias("Rao-Blackwell", "conditional Monte Carlo"))]
pub fn conditional<O: Output>(
    condition: impl Model,
    expectation: impl Fn(&[f64]) -> O + Send + Sync,
) -> Result<impl Model, Error> {
    condition.signature().validate()?;
    condition.signature().require_law("conditioning")?;
    if O::Value::WEIGHTED {
        return Err(Error::unsupported("weights belong to the condition, not to its expectation"));
    }
    let signature = condition.signature().with_outputs(O::Value::COUNT);
    let condition = Arc::new(condition);
    let source = Some(condition.clone());
    let adaptor =
        adaptor(signature, move |inputs, outputs, (given, inner): &mut (Vec<f64>, Inner)| {
            let (values, ln_weights) = inner.evaluate(&condition, inputs)?;
            let rows = inputs.rows();
            for row in 0..rows {
                given.clear();
                given.extend(values[row..].iter().step_by(rows));
                Value::write(&[expectation(given).value(row)?], row, rows, outputs.all());
            }
            outputs.ln_weights().copy_from_slice(ln_weights);
            Ok(())
        })?;
    Ok(SameInputs { source, adaptor })
}

/// Isolates a known component: `whole`, with `component` replaced by its exact `mean`.
///
/// Only the remainder is left to chance. This is a control variate with coefficient 1, built into
/// the model, so it has no fitting bias and other adaptors can wrap it.
///
/// ```
/// use lowvar_vrt::{Estimator, Run, model};
///
/// let whole = model::normal(|[z]: [f64; 1]| z * z + 0.01 * z.cos());
/// let rest = model::isolate(whole, model::normal(|[z]: [f64; 1]| z * z), 1.0)?;
/// assert!((Estimator::new(rest).run(&Run::new(1))?.value() - 1.006_065).abs() < 1e-4);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// As [`difference`], or if `mean` is not finite or the models have several outputs.
pub fn isolate(whole: impl Model, component: impl Model, mean: f64) -> Result<impl Model, Error> {
    check::finite("mean of the component", mean)?;
    let remainder = Arc::new(difference(whole, component)?);
    check::dimension("the outputs of the whole", 1, remainder.signature().outputs())?;
    let source = Some(remainder.clone());
    let adaptor = adaptor(remainder.signature(), move |inputs, outputs, scratch: &mut Scratch| {
        remainder.evaluate(inputs, outputs, scratch)?;
        math::map_in_place(outputs.column(0), move |rest| rest + mean);
        Ok(())
    })?;
    Ok(SameInputs { source, adaptor })
}

/// The chance that a sum of a random number R of independent non-negative `terms` exceeds `level`.
///
/// It adds terms until the sum first passes the level, at the Mth, and returns `at_least(M)`, which
/// must be P(R >= M). R is never drawn, so a count too rare to simulate still contributes. It gains
/// least when one heavy-tailed term is what passes the level. From Kleijnen, Ridder and Rubinstein,
/// "Variance reduction techniques in Monte Carlo methods" (2010).
///
/// The result is a stream model that takes one draw a term. A negative term, or 2^26 terms without
/// a crossing, ends the run with an error.
///
/// ```
/// use lowvar_vrt::sampling::Exponential;
/// use lowvar_vrt::{Estimator, Run, model};
///
/// // With P(R >= m) = 0.8^m, the answer is 0.8 exp(-0.2 level).
/// let ruin = model::level_crossing(Exponential::new(1.0)?, 20.0, |m| 0.8_f64.powi(m as i32))?;
/// let estimate = Estimator::new(ruin).run(&Run::new(1).samples(20_000))?;
/// assert!((estimate.value() / 0.014_652 - 1.0).abs() < 0.04);
/// # Ok::<(), lowvar_vrt::Error>(())
/// ```
///
/// # Errors
/// If `level` is negative or not finite.
pub fn level_crossing(
    terms: impl InverseCdf + Send + Sync,
    level: f64,
    at_least: impl Fn(u64) -> f64 + Send + Sync,
) -> Result<impl Model, Error> {
    check::non_negative("level", level)?;
    Ok(stream(move |draws: &mut Draws| {
        let mut sum = 0.0;
        for count in 1..=MOST_TERMS {
            sum += check::non_negative("term of the sum", terms.quantile(draws.uniform()))?;
            // A bounded count may end long before the sum passes the level.
            if sum > level
                || count >= FIRST_COUNT_CHECK && count.is_power_of_two() && at_least(count) == 0.0
            {
                return check::probability("chance of so many terms", at_least(count));
            }
        }
        Err(Error::budget_exhausted(
            "the random sum",
            MOST_TERMS,
            "its terms are too small for the level",
        ))
    }))
}
