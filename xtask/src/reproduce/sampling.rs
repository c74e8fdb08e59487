//! The generation algorithms of Kroese and Rubinstein's overview, each on a known answer.

use std::f64::consts::E;

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::sampling::mcmc::{Gibbs, IndependenceSampler, MetropolisHastings, RandomWalk, Sweep};
use lowvar::sampling::ndarray::array;
use lowvar::sampling::{
    Euler, Exponential, Inversion, Milstein, MultivariateNormal, Normal, Rejection, TimeGrid,
    Wiener, box_muller, polar,
};

use super::{Findings, Setup};

const SAMPLES: u64 = 1 << 20;

pub(super) fn samplers(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    variates(&setup.run(SAMPLES), found)?;
    processes(&setup.run(SAMPLES), found)
}

fn mean(model: impl Model, run: &Run) -> Result<Estimate, Error> {
    Estimator::new(model).run(run)
}

fn variates(run: &Run, found: &mut Findings) -> Result<(), Error> {
    let gamma = Inversion::from_density(|x| x * math::exp(-x), 0.0..f64::INFINITY)?;
    let half_normal = Rejection::new(|x: &f64| -0.5 * x * x, Exponential::new(1.0)?, 0.5)?;
    let trials = model::stream(|draws| {
        let mut sampler = half_normal.clone();
        sampler.sample(draws).map(|_| sampler.acceptance().proposed() as f64)
    });
    let larger = |[x, y]: [f64; 2]| x.max(y);
    let pair = MultivariateNormal::cholesky(&[0.0; 2], array![[1.0, 0.5], [0.5, 1.0]].view())?;
    let orthant = model::normal(|z: [f64; 2]| {
        let mut x = [0.0; 2];
        pair.transform(&z, &mut x).map(|()| larger(x) < 0.0)
    });
    found.value("inversion.quantile", gamma.quantile(1.0 - 2.0 / E));
    found.estimate("rejection.trials", &mean(trials, run)?);
    found.estimate("box-muller.max", &mean(model::stream(|it| larger(box_muller(it))), run)?);
    found.estimate("polar.max", &mean(model::stream(|it| polar(it).map(larger)), run)?);
    found.estimate("multinormal.orthant", &mean(orthant, run)?);
    Ok(())
}

/// The mean of `value(first normal, last point)` over the paths that `build` makes.
fn at_end(
    steps: usize,
    build: impl Fn(&[f64], &mut [f64]) -> Result<(), Error> + Sync + Send,
    value: fn(f64, f64) -> f64,
    run: &Run,
) -> Result<Estimate, Error> {
    let model = model::with_scratch(Vec::new).normal_block(steps, 1, |z, out, paths| {
        paths.resize(z.as_slice().len(), 0.0);
        build(z.as_slice(), paths).map(|()| {
            let ends = z.column(0).iter().zip(&paths[(steps - 1) * z.rows()..]);
            out.column(0).iter_mut().zip(ends).for_each(|(y, (&z, &end))| *y = value(z, end));
        })
    });
    mean(model, run)
}

fn processes(run: &Run, found: &mut Findings) -> Result<(), Error> {
    let switch = chain::from_rate_matrix(0, array![[-1.0, 1.0], [3.0, -3.0]].view())?;
    let on =
        model::stream(|draws| Walk::new(&switch).advance_to(0.5, draws).map(|&state| state == 1));
    found.estimate("chain.transient", &mean(on, run)?);
    let grid = TimeGrid::new(&[0.1, 0.5, 0.6, 2.0])?;
    for (name, wiener) in [
        ("sequential", Wiener::sequential(&grid)),
        ("bridge", Wiener::bridge(&grid)),
        ("components", Wiener::principal_components(&grid)?),
    ] {
        let variance = at_end(4, |z, out| wiener.paths(z, out), |_, end| end * end, run)?;
        found.estimate(format!("wiener.{name}.var"), &variance);
    }
    // dX = X dW ends at exp(W - 1/2), and the bridge's first normal is W(1).
    let gap = |w: f64, end: f64| (end - math::exp(w - 0.5)).abs();
    let run = &run.clone().samples(SAMPLES / 32);
    let errors = |steps: usize| -> Result<[f64; 2], Error> {
        let wiener = Wiener::bridge(&TimeGrid::uniform(1.0, steps)?);
        let euler = Euler::new(1.0, |_, _| 0.0, |x, _| x, wiener.clone())?;
        let milstein = Milstein::new(1.0, |_, _| 0.0, |x, _| x, |_, _| 1.0, wiener)?;
        Ok([
            at_end(steps, |z, out| euler.paths(z, out), gap, run)?.value(),
            at_end(steps, |z, out| milstein.paths(z, out), gap, run)?.value(),
        ])
    };
    let coarse = errors(32)?;
    let fine = errors(512)?;
    let order = |scheme: usize| (coarse[scheme] / fine[scheme]).log2() / 4.0;
    found.value("euler.order", order(0));
    found.value("milstein.order", order(1));
    Ok(())
}

pub(super) fn mcmc(setup: &Setup, found: &mut Findings) -> Result<(), Error> {
    let run = &setup.run(SAMPLES);
    let ln_gamma = |x: f64| if x > 0.0 { 2.0 * math::ln(x) - x } else { f64::NEG_INFINITY };
    let stretch = |x: &mut f64, rng: &mut dyn Generator| {
        let step = Normal::standard().sample(rng);
        *x *= math::exp(step);
        step
    };
    let hastings =
        Mcmc::new(|_, rng| MetropolisHastings::new(|x| ln_gamma(*x), stretch, rng.uniform()));
    let wide = Exponential::new(0.25)?;
    let independent =
        Mcmc::new(|_, rng| IndependenceSampler::new(|x| ln_gamma(*x), wide, rng.uniform()));
    let walk = Mcmc::new(|_, rng| RandomWalk::new(|x| ln_gamma(x[0]), &[rng.uniform()]));
    found.estimate("mcmc.hastings", &hastings.mean(|x| *x, run)?);
    found.estimate("mcmc.independence", &independent.mean(|x| *x, run)?);
    found.estimate("mcmc.random-walk", &walk.mean(|x| x[0], run)?);
    let update = |x: &mut [f64; 2], i: usize, rng: &mut dyn Generator| {
        Normal::new(0.6 * x[1 - i], 0.8).map(|law| x[i] = law.sample(rng))
    };
    for (name, sweep) in [
        ("systematic", Sweep::Systematic),
        ("reversible", Sweep::Reversible),
        ("random-scan", Sweep::RandomScan),
        ("permutation", Sweep::RandomPermutation),
    ] {
        let gibbs =
            Mcmc::new(|chain, _| Ok(Gibbs::new(2, update, [chain as f64; 2])?.sweep(sweep)));
        found.estimate(format!("gibbs.{name}"), &gibbs.mean(|x| x[0] * x[1], run)?);
    }
    Ok(())
}
