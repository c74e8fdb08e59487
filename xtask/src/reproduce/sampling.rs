//! The generation algorithms of Kroese and Rubinstein's overview, each on a known answer.

use std::f64::consts::{E, PI};

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::sampling::mcmc::{Gibbs, IndependenceSampler, MetropolisHastings, RandomWalk, Sweep};
use lowvar::sampling::ndarray::array;
use lowvar::sampling::{
    Euler, Exponential, Inversion, Milstein, MultivariateNormal, Normal, Rejection, TimeGrid,
    Wiener, box_muller, polar,
};

use super::{Row, Section};

/// Each tolerance is at least five standard errors at this size.
const SAMPLES: u64 = 1 << 20;

pub(super) fn section(run: &Run) -> Result<Section, Error> {
    let run = run.clone().samples(SAMPLES);
    let rows = [variates(&run)?, processes(&run)?, mcmc(&run)?].into_iter().flatten().collect();
    Ok(Section::new("Variates, processes and MCMC (Kroese and Rubinstein)", rows))
}

fn mean(model: impl Model, run: &Run) -> Result<f64, Error> {
    Ok(Estimator::new(model).run(run)?.value())
}

fn variates(run: &Run) -> Result<Vec<Row>, Error> {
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
    Ok(vec![
        Row::new("inversion.quantile", gamma.quantile(1.0 - 2.0 / E), 1.0, 1e-9)
            .note("Gamma(2), from its density"),
        Row::new("rejection.trials", mean(trials, run)?, (2.0 * E / PI).sqrt(), 0.003)
            .note("Algorithm 1: half-normal from exponential"),
        Row::new(
            "box-muller.max",
            mean(model::stream(|it| larger(box_muller(it))), run)?,
            1.0 / PI.sqrt(),
            0.008,
        )
        .note("Algorithm 2: the larger of a pair"),
        Row::new(
            "polar.max",
            mean(model::stream(|it| polar(it).map(larger)), run)?,
            1.0 / PI.sqrt(),
            0.008,
        ),
        Row::new("multinormal.orthant", mean(orthant, run)?, 1.0 / 3.0, 0.008),
    ])
}

/// The mean of `value(first normal, last point)` over the paths that `build` makes.
fn at_end(
    steps: usize,
    build: impl Fn(&[f64], &mut [f64]) -> Result<(), Error> + Sync + Send,
    value: fn(f64, f64) -> f64,
    run: &Run,
) -> Result<f64, Error> {
    let model = model::with_scratch(Vec::new).normal_block(steps, 1, |z, out, paths| {
        paths.resize(z.as_slice().len(), 0.0);
        build(z.as_slice(), paths).map(|()| {
            let ends = z.column(0).iter().zip(&paths[(steps - 1) * z.rows()..]);
            out.column(0).iter_mut().zip(ends).for_each(|(y, (&z, &end))| *y = value(z, end));
        })
    });
    mean(model, run)
}

fn processes(run: &Run) -> Result<Vec<Row>, Error> {
    let switch = chain::from_rate_matrix(0, array![[-1.0, 1.0], [3.0, -3.0]].view())?;
    let on =
        model::stream(|draws| Walk::new(&switch).advance_to(0.5, draws).map(|&state| state == 1));
    let mut rows = vec![
        Row::new("chain.transient", mean(on, run)?, 0.25 * (1.0 - E.powi(-2)), 0.01)
            .note("Algorithm 3, in continuous time"),
    ];
    let grid = TimeGrid::new(&[0.1, 0.5, 0.6, 2.0])?;
    for (name, wiener) in [
        ("sequential", Wiener::sequential(&grid)),
        ("bridge", Wiener::bridge(&grid)),
        ("components", Wiener::principal_components(&grid)?),
    ] {
        let variance = at_end(4, |z, out| wiener.paths(z, out), |_, end| end * end, run)?;
        let note = if name == "sequential" { "Algorithm 4 misprints the step" } else { "" };
        rows.push(Row::new(format!("wiener.{name}.var"), variance, 2.0, 0.008).note(note));
    }
    // dX = X dW ends at exp(W - 1/2), and the bridge's first normal is W(1).
    let gap = |w: f64, end: f64| (end - math::exp(w - 0.5)).abs();
    let run = &run.clone().samples(SAMPLES / 32);
    let errors = |steps: usize| -> Result<[f64; 2], Error> {
        let wiener = Wiener::bridge(&TimeGrid::uniform(1.0, steps)?);
        let euler = Euler::new(1.0, |_, _| 0.0, |x, _| x, wiener.clone())?;
        let milstein = Milstein::new(1.0, |_, _| 0.0, |x, _| x, |_, _| 1.0, wiener)?;
        Ok([
            at_end(steps, |z, out| euler.paths(z, out), gap, run)?,
            at_end(steps, |z, out| milstein.paths(z, out), gap, run)?,
        ])
    };
    let (coarse, fine) = (errors(32)?, errors(512)?);
    let order = |scheme: usize| (coarse[scheme] / fine[scheme]).log2() / 4.0;
    rows.push(Row::new("euler.order", order(0), 0.5, 0.08).note("strong order"));
    rows.push(Row::new("milstein.order", order(1), 1.0, 0.05).note("strong order"));
    Ok(rows)
}

fn mcmc(run: &Run) -> Result<Vec<Row>, Error> {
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
    let mut rows = vec![
        Row::new("mcmc.hastings", hastings.mean(|x| *x, run)?.value(), 3.0, 0.01)
            .note("Algorithm 5: the mean of Gamma(3)"),
        Row::new("mcmc.independence", independent.mean(|x| *x, run)?.value(), 3.0, 0.01),
        Row::new("mcmc.random-walk", walk.mean(|x| x[0], run)?.value(), 3.0, 0.01),
    ];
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
        let product = gibbs.mean(|x| x[0] * x[1], run)?.value();
        rows.push(
            Row::new(format!("gibbs.{name}"), product, 0.6, 0.025)
                .note("Algorithm 6: a correlation"),
        );
    }
    Ok(rows)
}
