//! The pilot: the output's centre and scale, and a polynomial that resembles it.

use lowvar_core::sizes::{self, FLOAT};
use lowvar_run::Execution;

use super::METHOD;
use super::chaos::{Basis, Chaos};
use super::output::ChosenOutput;
use super::regression::Fit;
use crate::model::{Inner, Space, adaptor};
use crate::{Error, EstimateBuilder, Estimator, Mean, Rqmc, Sample, Summary};

/// The calls that find only the centre and the scale. Chosen, not tuned: neither need be accurate.
const FEWEST_CALLS: u64 = 4;
/// The fewest replications of the main stage that give an error bar. Derived: a variance needs two.
const FEWEST_REPLICATIONS: u64 = 2;

// The rest were tuned on the development problems of the tests.

/// The pilot's part of the budget, and its most calls, past which the fit takes long and gains little.
const BUDGET_DIVISOR: u64 = 3;
const MOST_CALLS: u64 = 4096;
/// A polynomial is fitted only to this many calls and two more for each input, and only if that
/// leaves so many replications.
const LEAST_FITTED_CALLS: u64 = 24;
const LEAST_LEFT: u64 = 8;
/// The pilot is this many randomisations or more, so that its size is near its budget.
const RANDOMIZATIONS: u64 = 5;
/// The most inputs of a polynomial.
const MOST_INPUTS: usize = 400;
/// The highest degrees. Hermite's polynomials grow too fast in the tails to be fitted further.
const LEGENDRE_DEGREE: usize = 24;
const HERMITE_DEGREE: usize = 6;
/// A polynomial that leaves more of the variance than this is not used.
const MOST_UNEXPLAINED: f64 = 0.7;
/// After one that leaves less than this, no other basis is tried.
const GOOD_ENOUGH: f64 = 1e-5;

pub(super) struct Pilot {
    pub(super) centre: f64,
    pub(super) scale: f64,
    /// Of the output less the centre, over the scale. It has no terms if none would help.
    pub(super) chaos: Chaos,
    /// The share of the variance that it left at points that it was not fitted to.
    pub(super) unexplained: f64,
}

/// A summary that only asks for the values to be kept.
struct Keep;

impl Summary for Keep {
    fn summarize(&self, sample: &Sample) -> Result<EstimateBuilder, Error> {
        Mean::of(0).summarize(sample)
    }

    fn keeps_samples(&self) -> bool {
        true
    }

    fn needs_covariances(&self) -> bool {
        false
    }
}

/// Runs the pilot, for a main stage whose replications make `crosses` calls each.
pub(super) fn run(
    output: &ChosenOutput<'_>,
    crosses: usize,
    may_fit: bool,
    execution: &mut Execution<'_>,
) -> Result<Pilot, Error> {
    let cost = output.signature.cost();
    let budget = execution.remaining() / cost;
    let needed = FEWEST_CALLS + FEWEST_REPLICATIONS * crosses as u64;
    if budget < needed {
        let purpose = format!("a design for {METHOD}");
        return Err(Error::budget_too_small(
            purpose,
            needed.saturating_mul(cost),
            execution.remaining(),
        ));
    }
    let calls = (budget / BUDGET_DIVISOR).min(MOST_CALLS);
    let fits = may_fit
        && output.dimension <= MOST_INPUTS
        && calls >= LEAST_FITTED_CALLS + 2 * output.dimension as u64
        && budget - calls >= LEAST_LEFT * crosses as u64;
    let (calls, kept_inputs) = if fits { (calls, output.dimension) } else { (FEWEST_CALLS, 0) };
    let mut columns = draw(output, calls * cost, kept_inputs, execution)?;

    let mut response = columns.remove(0);
    // The median is one of the values, so that a constant output becomes exactly zero.
    let mut sorted = response.clone();
    sorted.sort_by(f64::total_cmp);
    let centre = sorted[sorted.len() / 2];
    let spread = (centre - sorted[0]).max(sorted[sorted.len() - 1] - centre);
    let scale = [spread, centre.abs()].into_iter().find(|it| it.is_normal()).unwrap_or(1.0);
    response.iter_mut().for_each(|value| *value = (*value - centre) / scale);
    let fit = if fits { select(output, &columns, &response)? } else { None };
    let unexplained = fit.as_ref().map_or(1.0, |fit| fit.unexplained);
    let chaos = fit.map_or(Chaos::zero(output.signature.space()), |fit| fit.chaos);
    Ok(Pilot { centre, scale, chaos, unexplained })
}

/// The column of outputs, and then those of the first `kept_inputs` inputs.
fn draw(
    output: &ChosenOutput<'_>,
    budget: u64,
    kept_inputs: usize,
    execution: &mut Execution<'_>,
) -> Result<Vec<Vec<f64>>, Error> {
    let signature = output.signature.with_outputs(1 + kept_inputs);
    let recorded = adaptor(signature, |inputs, outputs, inner: &mut Inner| {
        let (values, kept) = outputs.as_mut_slice().split_at_mut(inputs.rows());
        kept.copy_from_slice(&inputs.as_slice()[..kept.len()]);
        output.evaluate(inputs, values, inner)
    })?;
    let mut estimator = Estimator::new(recorded);
    if kept_inputs > 0 {
        estimator = estimator.design(Rqmc::sobol().aiming_for(RANDOMIZATIONS));
    }
    let sample = estimator.sample_within(execution, Some(budget), &Keep)?;
    (0..=kept_inputs).map(|column| Ok(sample.values(column)?.collect())).collect()
}

/// The better of the polynomials in the inputs as uniforms, which suits a bounded output, and in
/// those of unbounded laws as normals, which suits a smooth one.
fn select(
    output: &ChosenOutput<'_>,
    columns: &[Vec<f64>],
    response: &[f64],
) -> Result<Option<Fit>, Error> {
    let space = output.signature.space();
    let bytes = FLOAT * (response.len() * columns.len() * LEGENDRE_DEGREE) as f64;
    sizes::reserve("the polynomials of the pilot", bytes)?;
    let legendre = (Space::Uniform, LEGENDRE_DEGREE);
    let natural = |input: usize| {
        let law = output.model.input_laws().and_then(|laws| laws.law(input));
        let is_bounded = law.map_or(space == Space::Uniform, |law| {
            (law.quantile(1.0) - law.quantile(0.0)).is_finite()
        });
        if is_bounded { legendre } else { (Space::Normal, HERMITE_DEGREE) }
    };
    let mut choices =
        vec![(0..columns.len()).map(natural).collect(), vec![legendre; columns.len()]];
    choices.dedup();
    let mut best: Option<Fit> = None;
    for inputs in choices {
        if best.as_ref().is_some_and(|it| it.risk < GOOD_ENOUGH) {
            break;
        }
        let fit = Fit::new(Basis { space, inputs }, columns, response)?;
        if fit.risk < best.as_ref().map_or(MOST_UNEXPLAINED, |it| it.risk) {
            best = Some(fit);
        }
    }
    Ok(best)
}
