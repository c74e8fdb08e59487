//! The papers' problems and the standard integrands, for designs, controls and proposals.

use std::f64::consts::{E, TAU};
use std::sync::Arc;

use lowvar::Error;
use lowvar::importance::{ResponseSurface, Sequential, Step};
use lowvar::prelude::*;
use lowvar::rare::family::PowerFamily;
use lowvar::sampling::Wiener;
use lowvar_models::integrands::{self, Integrand};
use lowvar_models::{asian, bridge, queues, renewal, textbook};

use super::case::{Case, Problem};

const BUDGET: u64 = 1 << 14;

fn problem(name: &'static str, truth: f64) -> Problem {
    Problem { family: "means", name, truth, budget: BUDGET }
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    let mut cases: Vec<Case> = integrands::all()?.into_iter().flat_map(designs).collect();
    for more in [small_and_skewed()?, controls()?, proposals()?, learned()?] {
        cases.extend(more);
    }
    Ok(cases)
}

fn designs(Integrand { name, model, mean, .. }: Integrand) -> Vec<Case> {
    let model: Arc<dyn Model> = model.into();
    let it = problem(name, mean);
    let plain = Estimator::new(Arc::clone(&model));
    let strata = || Stratified::input(0, Cuts::equal(16));
    let cases = [
        it.with("crude", plain.clone()),
        it.with("antithetic", plain.clone().design(Antithetic::new())),
        it.with("stratified", plain.clone().design(strata())),
        it.with(
            "optimal-strata",
            plain.clone().design(strata().allocation(Allocation::Optimal(BUDGET / 4))),
        ),
        it.with("systematic", plain.clone().design(Systematic::new())),
        it.with("latin", plain.clone().design(LatinHypercube::new())),
        it.with("sobol", plain.clone().design(Rqmc::sobol())),
        it.with("lattice", plain.clone().design(Rqmc::lattice())),
        it.with("auto", Estimator::auto(model)),
        it.with("halton", plain.clone().design(Rqmc::halton())).slow(),
        it.with("faure", plain.design(Rqmc::faure())).slow(),
    ];
    cases.into_iter().map(|case| if name == "asian" { case.slow() } else { case }).collect()
}

fn small_and_skewed() -> Result<Vec<Case>, Error> {
    let sized = |name, truth, budget| Problem { budget, ..problem(name, truth) };
    let exponential = Estimator::new(model::uniform(|[u]: [f64; 1]| -math::ln(u)));
    let lognormal = Estimator::new(model::normal(|[z]: [f64; 1]| math::exp(z)));
    let call = Estimator::new(model::normal(|[z]: [f64; 1]| (z - 2.0).max(0.0)));
    Ok(vec![
        sized("exponential-100", 1.0, 100).with("crude", exponential),
        sized("lognormal-3000", E.sqrt(), 3000).with("crude", lognormal),
        sized("hits-25", 0.005, 5000)
            .with("crude", Estimator::new(model::uniform(|[u]: [f64; 1]| u < 0.005))),
        sized("far-call", math::exp(-2.0) / TAU.sqrt() - 2.0 * math::normal_cdf(-2.0), 3000)
            .with("crude", call),
        sized("renewals", renewal::HORIZON, 2000).with("crude", Estimator::new(renewal::count())),
        sized("renewal-path", renewal::HORIZON, 2048)
            .with("sobol", Estimator::new(renewal::path()).design(Rqmc::sobol())),
        sized("busy-period", 2.0, 20_000).with("crude", Estimator::new(queues::busy_period(0.5))),
        Problem { family: "traps", ..sized("compound", textbook::COMPOUND_PROBABILITY, 4000) }
            .with("conditional", Estimator::new(textbook::compound_sum()?))
            .slow(),
        problem("bridge", bridge::MEAN).with("conditional", Estimator::new(bridge::conditional())),
    ])
}

fn controls() -> Result<Vec<Case>, Error> {
    let it = problem("bridge", bridge::MEAN);
    let outer =
        Estimator::new(bridge::shortest_path()).control(bridge::outer_paths(), bridge::OUTER_MEAN);
    let payoffs = asian::payoffs(Wiener::principal_components(&asian::dates()?)?)?;
    let geometric = Estimator::new(payoffs).control_output(1, asian::geometric_price());
    let systems = model::difference(bridge::outer_paths(), bridge::shortest_path())?;
    Ok(vec![
        problem("bridge", bridge::OUTER_MEAN - bridge::MEAN)
            .with("common-numbers", Estimator::new(systems)),
        it.with("control", outer.clone()),
        it.with("control", outer.clone().coefficients(Coefficients::Pilot(1000))),
        it.with("sobol-control", outer.design(Rqmc::sobol())),
        problem("asian", asian::PRICE).with("control", geometric.clone()).slow(),
        problem("asian", asian::PRICE)
            .with("sobol-control", geometric.design(Rqmc::sobol()))
            .slow(),
    ])
}

/// The bridge network's mean if its first link is exponential with this mean, from a run at 3.
pub(super) fn surface(mean: f64, run: &Run) -> Result<Estimate, Error> {
    let estimator = Estimator::new(bridge::with_first_link(|u| -3.0 * math::ln(u)));
    let ln_density = |mean: &[f64], outputs: &[f64]| -outputs[1] / mean[0] - math::ln(mean[0]);
    ResponseSurface::simulate(&estimator, run, &[3.0], ln_density)?.value(&[mean])
}

fn proposals() -> Result<Vec<Case>, Error> {
    let tail = || model::normal(|[a, b]: [f64; 2]| 0.6 * a + 0.8 * b > 4.0);
    let it = problem("normal-tail", math::normal_cdf(-4.0));
    let shift = NormalProposal::new(&[2.4, 3.2])?;
    let shifted = Estimator::new(model::importance(tail(), shift.clone())?);
    let learned = AdaptiveImportance::cross_entropy(PowerFamily::new(5)?);
    let fitted = AdaptiveImportance::variance_minimization(PowerFamily::new(5)?);
    // Ten steps of Normal(0, 1), weighted to be those of Normal(0.2, 1).
    let step = |sum: &mut f64, time, draws: &mut Draws| {
        let z = draws.normal();
        *sum += z;
        Step::new(0.2 * z - 0.02).stop_if(time == 10)
    };
    let particles = Sequential::new(0.0, step, |sum, _| *sum).resampling(64, 0.9).into_model()?;
    let mean = problem("bridge", bridge::MEAN);
    Ok(vec![
        it.with("importance", shifted.clone()),
        it.with("sobol-importance", shifted.design(Rqmc::sobol())),
        problem("defended-tail", it.truth).with(
            "importance",
            Estimator::new(model::importance(tail(), Mixture::defensive(shift, 0.1)?)?),
        ),
        mean.with("self-normalised", Estimator::new(bridge::length_biased()).self_normalized()),
        mean.by("cross-entropy", move |run| learned.mean(&bridge::shortest_path(), run)),
        mean.by("least-variance", move |run| fitted.mean(&bridge::shortest_path(), run)),
        Problem { budget: 4096, ..problem("drift", 2.0) }
            .with("sequential", Estimator::new(particles)),
        problem("surface-1", 1.157_277).by("surface", |run| surface(1.0, run)),
    ])
}

/// Variance minimisation, on means that a corner of the cube gives most of.
fn learned() -> Result<Vec<Case>, Error> {
    type Integrand = fn([f64; 3]) -> f64;
    let total = |u: [f64; 3]| -math::ln(u.iter().product::<f64>());
    let problems: [(&str, f64, Integrand); 5] = [
        ("cubes", 1.0 / 64.0, |u| u.iter().map(|it| it.powi(3)).product()),
        ("weakest", 0.05, |[a, b, c]| a.min(b).min(c).powi(3)),
        ("discounted", ((1.0 - math::exp(-4.0)) / 4.0).powi(3), |[a, b, c]| {
            math::exp(4.0 * (a + b + c - 3.0))
        }),
        ("excess", 1.0 / 24.0, |[a, b, c]| (a + b + c - 2.0).max(0.0)),
        ("total", 3.0, total),
    ];
    let mut cases = Vec::new();
    for (name, truth, integrand) in problems {
        let method = AdaptiveImportance::variance_minimization(PowerFamily::new(3)?);
        let estimate = move |run: &Run| method.mean(&model::uniform(integrand), run);
        cases.push(problem(name, truth).by("least-variance", estimate).slow());
    }
    Ok(cases)
}
