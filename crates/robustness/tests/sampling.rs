//! Laws, vectors, processes, chains and samplers.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::sampling::mcmc::{Gibbs, IndependenceSampler, MetropolisHastings, RandomWalk};
use lowvar::sampling::statrs::distribution::{Gamma, NegativeBinomial};
use lowvar::sampling::*;

use crate::arguments::survive;
use crate::subjects::{any_nan, generator, outcome, run, walk};

const LN_NORMAL: fn(&f64) -> f64 = |x| -x * x / 2.0;
pub(crate) const LN_NORMALS: fn(&[f64]) -> f64 = |x| x.iter().map(LN_NORMAL).sum();
const COEFFICIENT: fn(f64, f64) -> f64 = |x, _| 0.1 * x;

pub(crate) fn law(law: &dyn Law) -> Result<f64, Error> {
    let mut variates = [1e-16, 0.3, 0.5, 1.0 - 1e-16];
    law.quantile_in_place(&mut variates);
    let at =
        |x| [x, law.ln_density(x), law.cdf(x), law.survival(x), law.ln_cdf(x), law.ln_survival(x)];
    Ok(any_nan(variates.map(at).as_flattened())
        + any_nan(&[law.upper_quantile(0.1), law.quantile_at_normal(2.0)]))
}

fn refused(cause: impl std::fmt::Display) -> Error {
    Error::invalid("parameters", cause.to_string(), "must suit statrs")
}

#[test]
fn laws() {
    survive(&[
        ("Bernoulli", |a| law(&Bernoulli::new(a.real(0.3))?)),
        ("Binomial", |a| law(&Binomial::new(a.count(9), a.real(0.3))?)),
        ("Cauchy", |a| law(&Cauchy::new(a.real(0.0), a.real(2.0))?)),
        ("Exponential", |a| law(&Exponential::new(a.real(2.0))?)),
        ("Geometric", |a| law(&Geometric::new(a.real(0.3))?)),
        ("Gumbel", |a| law(&Gumbel::new(a.real(0.0), a.real(2.0))?)),
        ("Gumbel by moments", |a| law(&Gumbel::from_mean_and_std_dev(a.real(3.0), a.real(2.0))?)),
        ("LogNormal", |a| law(&LogNormal::new(a.real(0.0), a.real(2.0))?)),
        ("LogNormal by moments", |a| {
            law(&LogNormal::from_mean_and_std_dev(a.real(3.0), a.real(2.0))?)
        }),
        ("Normal", |a| law(&Normal::new(a.real(0.0), a.real(2.0))?)),
        ("Pareto", |a| law(&Pareto::new(a.real(2.0), a.real(3.0))?)),
        ("Poisson", |a| law(&Poisson::new(a.real(2.0))?)),
        ("Power", |a| law(&Power::new(a.real(2.0))?)),
        ("Triangular", |a| law(&Triangular::new(a.real(-2.0), a.real(0.5), a.real(2.0))?)),
        ("TruncatedNormal", |a| {
            law(&TruncatedNormal::new(a.real(0.5), a.real(2.0), a.real(-2.0), a.real(3.0))?)
        }),
        ("Uniform", |a| law(&Uniform::new(a.real(-2.0), a.real(2.0))?)),
        ("Weibull", |a| law(&Weibull::new(a.real(2.0), a.real(3.0))?)),
        ("Discrete", |a| law(&Discrete::new(&a.reals(&[1.0, 2.0]))?)),
        ("Discrete::with_values", |a| {
            law(&Discrete::with_values(&a.reals(&[3.0, 5.0]), &a.reals(&[1.0, 2.0]))?)
        }),
        ("Discrete::from_distribution", |a| {
            let given = NegativeBinomial::new(a.real(3.0), a.real(0.3));
            law(&Discrete::from_distribution(&given.map_err(refused)?)?)
        }),
        ("AliasTable", |a| {
            Ok(AliasTable::new(&a.reals(&[1.0, 2.0]))?.sample(&mut generator()) as f64)
        }),
    ]);
}

#[test]
fn numerical_inversion() {
    survive(&[
        ("Inversion::from_density", |a| {
            let height = a.real(2.0);
            law(&Inversion::from_density(|_| height, a.real(-2.0)..a.real(2.0))?)
        }),
        ("Inversion::from_ln_density", |a| {
            let slope = a.real(-2.0);
            law(&Inversion::from_ln_density(|x| slope * x, 0.0..a.real(2.0))?)
        }),
        ("Inversion::from_cdf", |a| {
            let slope = a.real(0.5);
            law(&Inversion::from_cdf(|x| slope * x, a.real(0.0)..2.0)?)
        }),
        ("Inversion::from_distribution", |a| {
            law(&Inversion::from_distribution(
                &Gamma::new(a.real(2.5), a.real(2.0)).map_err(refused)?,
            )?)
        }),
        ("InversionBuilder::points", |a| {
            law(&Inversion::builder(0.0..2.0).points(&a.reals(&[0.5])).density(|x| x)?)
        }),
    ]);
}

fn wiener() -> Result<Wiener, Error> {
    Ok(Wiener::sequential(&TimeGrid::uniform(2.0, 3)?))
}

fn paths(grid: &TimeGrid) -> Result<f64, Error> {
    let constructions =
        [Wiener::sequential(grid), Wiener::bridge(grid), Wiener::principal_components(grid)?];
    Ok(constructions.iter().map(|it| any_nan(&it.sample(&mut generator()))).sum())
}

fn vector(law: &MultivariateNormal) -> Result<f64, Error> {
    let point = law.sample(&mut generator());
    Ok(any_nan(&point) + law.ln_density(&point)?)
}

#[test]
fn vectors_and_processes() {
    const COVARIANCE: &[f64] = &[1.0, 0.5, 0.5, 1.0];
    survive(&[
        ("cholesky", |a| {
            vector(&MultivariateNormal::cholesky(&a.reals(&[0.0; 2]), a.matrix(COVARIANCE).view())?)
        }),
        ("principal_components", |a| {
            vector(&MultivariateNormal::principal_components(
                &a.reals(&[0.0; 2]),
                a.matrix(COVARIANCE).view(),
            )?)
        }),
        ("Marginals", |a| {
            let marginals = a
                .reals(&[0.0; 2])
                .iter()
                .fold(Marginals::new(), |it, _| it.with(Normal::standard()));
            Ok(any_nan(
                &marginals.gaussian_copula(a.matrix(COVARIANCE).view())?.sample(&mut generator())?,
            ))
        }),
        ("Conditionals", |a| {
            let mut inputs = a.reals(&[0.3]);
            Conditionals::new().then(|_| Ok(Normal::standard())).at_uniforms(&mut inputs)?;
            Ok(any_nan(&inputs))
        }),
        ("TimeGrid::new", |a| paths(&TimeGrid::new(&a.reals(&[0.5, 2.0, a.real(3.0)]))?)),
        ("TimeGrid::uniform", |a| paths(&TimeGrid::uniform(a.real(2.0), a.size(3))?)),
        ("GeometricBrownian", |a| {
            let price = GeometricBrownian::new(a.real(2.0), a.real(0.1), a.real(0.2), wiener()?)?;
            Ok(any_nan(&price.sample(&mut generator())))
        }),
        ("Euler", |a| {
            Ok(any_nan(
                &Euler::new(a.real(2.0), COEFFICIENT, COEFFICIENT, wiener()?)?
                    .sample(&mut generator())?,
            ))
        }),
        ("Milstein", |a| {
            let scheme =
                Milstein::new(a.real(2.0), COEFFICIENT, COEFFICIENT, COEFFICIENT, wiener()?)?;
            Ok(any_nan(&scheme.sample(&mut generator())?))
        }),
        ("EulerSystem", |a| {
            let ones = |_: &[f64], _, out: &mut [f64]| out.fill(1.0);
            let scheme = EulerSystem::new(&a.reals(&[2.0; 2]), a.size(3), ones, ones, wiener()?)?;
            Ok(any_nan(&scheme.sample(&mut generator())?))
        }),
    ]);
}

fn walked(chain: &chain::MatrixChain, time: f64, steps: u64) -> Result<f64, Error> {
    let mut walk = Walk::new(chain).most_steps(steps);
    walk.advance_to(time, &mut generator())?;
    Ok(walk.time())
}

#[test]
fn chains_and_samplers() {
    survive(&[
        ("from_matrix", |a| {
            walked(&chain::from_matrix(a.size(0), a.matrix(&[0.5; 4]).view())?, a.real(3.0), 100)
        }),
        ("from_rate_matrix", |a| {
            let rates = a.matrix(&[0.0, a.real(2.0), 3.0, 0.0]);
            walked(&chain::from_rate_matrix(a.size(0), rates.view())?, a.real(3.0), 100)
        }),
        ("Walk::most_steps", |a| walked(&walk(), 3.0, a.count(100))),
        ("from_rates", |a| {
            let rate = a.real(2.0);
            let chain = chain::from_rates(0, |&state: &usize, moves| moves.add(state + 1, rate));
            chain.step(&mut 0, &mut Moves::new(), &mut generator())
        }),
        ("from_probabilities", |a| {
            let chance = a.real(1.0);
            let chain =
                chain::from_probabilities(0, |&state: &usize, moves| moves.add(state + 1, chance));
            chain.step(&mut 0, &mut Moves::new(), &mut generator())
        }),
        ("from_timed_step", |a| {
            let time = a.real(2.0);
            chain::from_timed_step(0, |_: &mut usize, _| time).step(
                &mut 0,
                &mut Moves::new(),
                &mut generator(),
            )
        }),
        ("Acceptance", |a| {
            let rate = Acceptance::new(a.count(9), a.count(3), a.count(0)).rate().unwrap_or(0.0);
            Ok((1.0 - rate).sqrt())
        }),
        ("Rejection", |a| {
            Rejection::new(LN_NORMAL, Normal::standard(), a.real(2.0))?
                .most_trials(100)
                .sample(&mut generator())
        }),
        ("Rejection::most_trials", |a| {
            Rejection::new(LN_NORMAL, Normal::standard(), 2.0)?
                .most_trials(a.count(100))
                .sample(&mut generator())
        }),
        ("RandomWalk", |a| {
            let walk = RandomWalk::new(LN_NORMALS, &a.reals(&[0.5; 2]))?.scale(a.real(2.0))?;
            let mut walk = walk.covariance(a.matrix(&[1.0, 0.5, 0.5, 1.0]).view())?;
            walk.burn_in(300, &mut generator())?;
            Ok(any_nan(walk.step(&mut generator())?))
        }),
        ("IndependenceSampler", |a| {
            IndependenceSampler::new(LN_NORMAL, Normal::standard(), a.real(0.5))?
                .step(&mut generator())
                .copied()
        }),
        ("MetropolisHastings", |a| {
            let step = a.real(0.5);
            let correction = a.real(0.0);
            let propose = |x: &mut f64, _: &mut dyn Generator| {
                *x += step;
                correction
            };
            MetropolisHastings::new(LN_NORMAL, propose, a.real(0.5))?
                .step(&mut generator())
                .copied()
        }),
        ("Gibbs", |a| {
            Gibbs::new(a.size(3), |_, _, _| Ok(()), 0.0)?.step(&mut generator()).copied()
        }),
        ("Mcmc", |a| outcome(mcmc(a.count(2), a.count(20), &run(200)))),
    ]);
}

pub(crate) fn mcmc(chains: u64, burn_in: u64, run: &Run) -> Result<Estimate, Error> {
    let mcmc = Mcmc::new(|_, _| RandomWalk::new(LN_NORMALS, &[0.0]));
    mcmc.chains(chains).burn_in(burn_in).mean(|x| x[0], run)
}
