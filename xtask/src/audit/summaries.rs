//! Problems for quantiles, shortfalls, ratios and smooth functions of means.

use std::f64::consts::E;

use lowvar::Error;
use lowvar::prelude::*;

use super::case::{Case, Problem};
use super::formulas::{erlang_level, erlang_tail, normal_density};

fn problem(name: &'static str, truth: f64, budget: u64) -> Problem {
    Problem { family: "summaries", name, truth, budget }
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    Ok([tails()?, ratios(), functions()].into_iter().flatten().collect())
}

/// Each loss, with its value at risk and its expected shortfall.
fn tails() -> Result<Vec<Case>, Error> {
    let level = |tail: f64| -math::normal_quantile(tail);
    let normal = || model::normal(|[a, b]: [f64; 2]| 0.6 * a + 0.8 * b);
    let of_normal = |tail| [level(tail), normal_density(level(tail)) / tail];
    let shifted = model::importance(normal(), NormalProposal::new(&[2.4, 3.2])?)?;
    let lognormal = model::normal(|[z]: [f64; 1]| math::exp(z));
    let of_lognormal =
        [math::exp(level(0.02)), E.sqrt() * math::normal_cdf(1.0 - level(0.02)) / 0.02];
    let claims = || model::uniform(|u: [f64; 4]| -math::ln(u.iter().product::<f64>()));
    let of_claims = |tail| {
        let level = erlang_level(4, tail);
        [level, 4.0 * erlang_tail(5, level) / tail]
    };
    let pareto = model::uniform(|[u]: [f64; 1]| math::exp(-math::ln(u) / 5.0));
    let of_pareto = [1.0, 1.25].map(|factor| factor * 0.1_f64.powf(-0.2));
    let losses = [
        ("normal", Estimator::new(normal()), 0.05, of_normal(0.05)),
        ("normal-sobol", Estimator::new(normal()).design(Rqmc::sobol()), 0.05, of_normal(0.05)),
        ("normal-shifted", Estimator::new(shifted), 1e-5, of_normal(1e-5)),
        ("lognormal", Estimator::new(lognormal), 0.02, of_lognormal),
        ("claims", Estimator::new(claims()), 0.02, of_claims(0.02)),
        (
            "claims-latin",
            Estimator::new(claims()).design(LatinHypercube::new()),
            0.1,
            of_claims(0.1),
        ),
        ("pareto-5", Estimator::new(pareto), 0.1, of_pareto),
    ];
    let cases = losses.into_iter().flat_map(|(name, loss, tail, [quantile, shortfall])| {
        [
            problem(name, quantile, 4096)
                .with("quantile", loss.clone().summary(Quantile::exceeded_with(tail))),
            problem(name, shortfall, 4096)
                .with("shortfall", loss.summary(ExpectedShortfall::upper_tail(tail))),
        ]
    });
    Ok(cases.map(|it| if it.problem == "normal" { it } else { it.slow() }).collect())
}

/// The waits in one regenerative cycle of an M/M/1 queue, and its customers.
fn queue(load: f64) -> Estimator<'static> {
    Estimator::new(model::stream(move |draws: &mut Draws| {
        let mut wait = 0.0;
        let mut totals = [0.0, 1.0];
        loop {
            wait += draws.exponential() - draws.exponential() / load;
            if wait <= 0.0 {
                return totals;
            }
            totals = [totals[0] + wait, totals[1] + 1.0];
        }
    }))
}

fn ratios() -> Vec<Case> {
    let powers = Estimator::new(model::uniform(|[u]: [f64; 1]| [u, u * u]));
    // A machine's time in repair, and the whole of its cycle.
    let machine = Estimator::new(model::uniform(|[life, repair]: [f64; 2]| {
        let down = math::ln(repair).powi(2);
        [down, down - 50.0 * math::ln(life)]
    }));
    let beyond =
        Estimator::new(model::normal(|[z]: [f64; 1]| [z * f64::from(z > 2.0), f64::from(z > 2.0)]));
    let mills = normal_density(2.0) / math::normal_cdf(-2.0);
    let ratio = |it: Problem, estimator: Estimator<'static>| {
        it.with("ratio", estimator.summary(Ratio::new(0, 1)))
    };
    vec![
        ratio(problem("powers", 1.5, 1 << 14), powers),
        ratio(problem("queue-0.5", 1.0, 3000), queue(0.5)),
        ratio(problem("queue-0.8", 4.0, 10_000), queue(0.8)).slow(),
        ratio(problem("queue-0.9", 9.0, 20_000), queue(0.9)).slow(),
        ratio(problem("machine", 2.0 / 52.0, 2000), machine.clone()),
        ratio(problem("machine-sobol", 2.0 / 52.0, 4096), machine.design(Rqmc::sobol())),
        ratio(problem("beyond", mills, 5000), beyond),
    ]
}

fn functions() -> Vec<Case> {
    let moments = |value: fn(f64) -> f64| {
        Estimator::new(model::normal(move |[z]: [f64; 1]| [value(z), value(z) * value(z)]))
    };
    let variance = |m: &[f64]| m[1] - m[0] * m[0];
    let products = Estimator::new(model::normal(|[a, b]: [f64; 2]| {
        let c = 0.6 * a + 0.8 * b;
        [a * c, a * a, c * c]
    }));
    let utility = Estimator::new(model::normal(|[z]: [f64; 1]| math::exp(-(2.0 + z))));
    let failure = Estimator::new(model::normal(|[z]: [f64; 1]| z > 2.2));
    let smooth = |name, truth, estimator: Estimator<'static>, function: fn(&[f64]) -> f64| {
        problem(name, truth, 4096).with("smooth", estimator.summary(SmoothFunction::new(function)))
    };
    let growth = math::exp(0.16);
    vec![
        smooth("uniform-variance", 1.0 / 12.0, moments(math::normal_cdf), variance),
        smooth(
            "price-variance",
            growth * (growth - 1.0),
            moments(|z| math::exp(0.4 * z)),
            variance,
        ),
        smooth("sharpe", 0.4, moments(|z| 8e-4 + 2e-3 * z), |m| m[0] / (m[1] - m[0] * m[0]).sqrt()),
        smooth("correlation", 0.6, products, |m| m[0] / (m[1] * m[2]).sqrt()),
        smooth("certainty-equivalent", 1.5, utility, |m| -math::ln(m[0])),
        smooth("reliability-index", 2.2, failure, |m| -math::normal_quantile(m[0])),
    ]
}
