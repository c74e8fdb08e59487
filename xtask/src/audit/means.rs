//! Regular problems for designs, controls, summaries, proposals, paths and MCMC.

use std::f64::consts::{E, TAU};
use std::sync::Arc;

use lowvar::Error;
use lowvar::importance::{ResponseSurface, Sequential, Step};
use lowvar::prelude::*;
use lowvar::rare::family::PowerFamily;
use lowvar::sampling::mcmc::{Gibbs, RandomWalk};
use lowvar::sampling::{Normal, Wiener};
use lowvar_models::integrands::{self, Integrand};
use lowvar_models::{asian, bridge, newsvendor, renewal, textbook};

use super::case::{Case, Problem};

const BUDGET: u64 = 1 << 14;

fn problem(name: &'static str, truth: f64) -> Problem {
    Problem { family: "means", name, truth, budget: BUDGET }
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    let mut cases: Vec<Case> = integrands::all()?.into_iter().flat_map(designs).collect();
    for more in [small_and_skewed()?, controls()?, summaries()?, proposals()?, paths(), chains()?] {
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
    Ok(vec![
        it.with("control", outer.clone()),
        it.with("control", outer.clone().coefficients(Coefficients::Pilot(1000))),
        it.with("sobol-control", outer.design(Rqmc::sobol())),
        problem("asian", asian::PRICE).with("control", geometric.clone()).slow(),
        problem("asian", asian::PRICE)
            .with("sobol-control", geometric.design(Rqmc::sobol()))
            .slow(),
    ])
}

fn summaries() -> Result<Vec<Case>, Error> {
    let short = |name, truth| Problem { budget: 4096, ..problem(name, truth) };
    let sum = Estimator::new(model::normal(|[a, b]: [f64; 2]| 0.6 * a + 0.8 * b));
    let powers = Estimator::new(model::uniform(|[u]: [f64; 1]| [u, u * u]));
    let quantile = math::normal_quantile(0.95);
    let systems = model::difference(bridge::outer_paths(), bridge::shortest_path())?;
    let shortfall = math::exp(-quantile * quantile / 2.0) / TAU.sqrt() / 0.05;
    let slope = FiniteDifference::new(newsvendor::profit);
    let true_slope = (newsvendor::mean_profit(1.001) - newsvendor::mean_profit(0.999)) / 0.002;
    Ok(vec![
        short("normal", quantile).with("quantile", sum.clone().summary(Quantile::new(0.95))),
        short("normal-sobol", quantile)
            .with("quantile", sum.clone().design(Rqmc::sobol()).summary(Quantile::new(0.95))),
        short("normal", shortfall)
            .with("shortfall", sum.summary(ExpectedShortfall::upper_tail(0.05))),
        problem("powers", 1.5).with("ratio", powers.clone().summary(Ratio::new(0, 1))),
        problem("powers", 1.0 / 12.0)
            .with("smooth", powers.summary(SmoothFunction::new(|m: &[f64]| m[1] - m[0] * m[0]))),
        problem("bridge", bridge::OUTER_MEAN - bridge::MEAN)
            .with("common-numbers", Estimator::new(systems)),
        short("newsvendor", true_slope)
            .by("gradient", move |run| Ok(slope.estimate(&[1.0], run)?.components()[0].clone())),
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

fn paths() -> Vec<Case> {
    // Euler's scheme for dX = X dt + 0.2 X dW, whose mean at time 1 is e.
    let correction = |level: usize| {
        let euler = |z: &[f64], group: usize| {
            let step = group as f64 / z.len() as f64;
            let root = (z.len() as f64).sqrt();
            z.chunks(group).fold(1.0, |x, z| x * (1.0 + step + 0.2 * z.iter().sum::<f64>() / root))
        };
        let model = move |z: &[f64]| euler(z, 1) - if level == 0 { 0.0 } else { euler(z, 2) };
        Ok(Estimator::new(model::normal_slice(1 << level, model)))
    };
    // The square of an autoregression after 10 steps of variance 1/12.
    let step = |x: &mut f64, _, u: &[f64]| *x = 0.8 * *x + u[0] - 0.5;
    let square = (1.0 - 0.64_f64.powi(10)) / 0.36 / 12.0;
    let arrays = ArrayRqmc::new(0.0, 10, 1, step, |x| x * x).sort_by(|x| *x);
    vec![
        Problem { budget: 1 << 20, ..problem("euler", E) }
            .by("multilevel", move |run| Multilevel::new(correction, 0.02).run(run))
            .fixed(),
        Problem { budget: 4096, ..problem("autoregression", square) }
            .by("array-rqmc", move |run| arrays.run(run)),
    ]
}

fn chains() -> Result<Vec<Case>, Error> {
    let long = |name, truth| Problem { budget: 100_000, ..problem(name, truth) };
    let walk = Mcmc::new(|_, start: &mut Stream| {
        RandomWalk::new(|x: &[f64]| -x[0].abs(), &[10.0 * start.uniform() - 5.0])
    });
    // A normal pair with correlation 0.8.
    let noise = Normal::new(0.0, 0.6)?;
    let gibbs = Mcmc::new(move |chain, _: &mut Stream| {
        let update = move |x: &mut [f64; 2], index: usize, stream: &mut dyn Generator| {
            x[index] = 0.8 * x[1 - index] + noise.sample(stream);
            Ok(())
        };
        Gibbs::new(2, update, [chain as f64 - 3.0; 2])
    });
    Ok(vec![
        long("laplace", 2.0).by("mcmc", move |run| walk.mean(|x| x[0] * x[0], run)).slow(),
        long("normal-pair", 0.8).by("mcmc", move |run| gibbs.mean(|x| x[0] * x[1], run)).slow(),
    ])
}
