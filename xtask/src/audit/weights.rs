//! Problems for weighted models: fixed proposals, self-normalised weights, particles and response
//! surfaces.

use lowvar::Error;
use lowvar::importance::{ResponseSurface, Sequential, Step};
use lowvar::prelude::*;
use lowvar::sampling::Power;

use super::case::{Case, Problem};
use super::formulas::{self, asset, discount, erlang_tail, normal_density, normal_mean};

fn problem(name: &'static str, truth: f64) -> Problem {
    Problem { family: "weights", name, truth, budget: 4096 }
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    Ok([proposals()?, self_normalised(), particles()?, surfaces()].into_iter().flatten().collect())
}

fn proposals() -> Result<Vec<Case>, Error> {
    let shift = NormalProposal::new;
    let call = model::normal(|[z]: [f64; 1]| discount() * (asset(0.2, z) - 190.0).max(0.0));
    let call = model::importance(call, shift(&[3.4])?)?;
    let plane = model::normal(|z: [f64; 9]| z.iter().sum::<f64>() > 15.0);
    let plane = model::importance(plane, shift(&[1.7; 9])?)?;
    let both = model::normal(|[z]: [f64; 1]| z.abs() > 4.0);
    let sides = Mixture::new([(1.0, shift(&[-4.2])?), (1.0, shift(&[4.2])?)])?;
    let both = model::importance(both, sides)?;
    // Drawing u from a power law below 1 lengthens the exponential that it gives.
    let claims = model::uniform(|u: [f64; 3]| -math::ln(u.iter().product::<f64>()) > 15.0);
    let longer = ProductProposal::new(Space::Uniform, vec![Power::new(0.2)?; 3])?;
    let claims = model::importance(claims, longer)?;
    let moment = model::normal(|[z]: [f64; 1]| z.powi(6));
    let moment = model::importance(moment, shift(&[0.0])?.std_devs(&[2.0])?)?;
    let problems = [
        (problem("far-call", formulas::call(0.2, 190.0)), Estimator::new(call)),
        (problem("plane", math::normal_cdf(-5.0)), Estimator::new(plane)),
        (problem("two-sides", 2.0 * math::normal_cdf(-4.0)), Estimator::new(both)),
        (problem("claims", erlang_tail(3, 15.0)), Estimator::new(claims)),
        (problem("sixth-moment", 15.0), Estimator::new(moment)),
    ];
    let cases = problems.into_iter().flat_map(|(it, estimator)| {
        let sobol = estimator.clone().design(Rqmc::sobol());
        [it.with("importance", estimator), it.with("sobol-importance", sobol)]
    });
    Ok(cases.collect())
}

/// Posterior means, from draws of a standard normal prior weighted by the likelihood.
fn self_normalised() -> Vec<Case> {
    let posterior = |name, value: fn(f64) -> f64, ln_likelihood: fn(f64) -> f64| {
        let evidence = normal_mean(|z| math::exp(ln_likelihood(z)));
        let truth = normal_mean(|z| value(z) * math::exp(ln_likelihood(z))) / evidence;
        let model = model::normal(move |[z]: [f64; 1]| Weighted::new(value(z), ln_likelihood(z)));
        problem(name, truth).with("self-normalised", Estimator::new(model).self_normalized())
    };
    vec![
        posterior("normal-mean", |z| z, |z| -5.0 * (z - 1.0).powi(2)),
        posterior("sharp-data", |z| z, |z| -200.0 * (z - 0.5).powi(2)),
        posterior("poisson-rate", math::exp, |z| 7.0 * z - 2.0 * math::exp(z)),
        posterior(
            "logistic",
            |z| f64::from(z > 1.0),
            |z| 8.0 * z - 10.0 * math::ln(1.0 + math::exp(z)),
        ),
        posterior("outlier", |z| z * z, |z| -2.0 * math::ln(1.0 + (z - 3.0).powi(2))),
    ]
}

fn particles() -> Result<Vec<Case>, Error> {
    // A walk from 3 that rises with probability 0.4, simulated with 0.6, reaches 12 before 0.
    let tilted = |position: &mut i32, _, draws: &mut Draws| {
        let step = if draws.uniform() < 0.6 { 1 } else { -1 };
        *position += step;
        Step::new(f64::from(step) * math::ln(0.4 / 0.6)).stop_if(*position % 12 == 0)
    };
    let ruin = Sequential::new(3, tilted, |position, _| f64::from(*position == 12));
    // A symmetric walk stays positive for 8 steps with probability (16 choose 8) / 4^8.
    let killed = |sum: &mut f64, time, draws: &mut Draws| {
        *sum += draws.normal();
        Step::new(if *sum > 0.0 { 0.0 } else { f64::NEG_INFINITY }).stop_if(time == 8)
    };
    let survival = Sequential::new(0.0, killed, |_, _| 1.0).resampling(32, 0.5);
    // A bond's price, when the short rate takes 12 normal steps.
    let discounted = |rate: &mut f64, time, draws: &mut Draws| {
        *rate += 0.02 * draws.normal();
        Step::new(-*rate).stop_if(time == 12)
    };
    let bond = Sequential::new(0.03, discounted, |_, _| 1.0);
    let bond_price = math::exp(-0.36 + 0.02 * 0.02 * 650.0 / 2.0);
    // The likelihood of six observations of 0.5, each of a fresh normal state under unit noise.
    let observed = |state: &mut f64, time, draws: &mut Draws| {
        *state = draws.normal();
        Step::new(math::ln(normal_density(0.5 - *state))).stop_if(time == 6)
    };
    let filter = Sequential::new(0.0, observed, |_, _| 1.0).resampling(32, 0.9);
    let likelihood = (normal_density(0.5 / 2.0_f64.sqrt()) / 2.0_f64.sqrt()).powi(6);
    // Ten exponential claims, drawn twice as large, exceed 22.
    let doubled = |sum: &mut f64, time, draws: &mut Draws| {
        let claim = 2.0 * draws.exponential();
        *sum += claim;
        Step::new(math::ln(2.0) - claim / 2.0).stop_if(time == 10)
    };
    let claims = Sequential::new(0.0, doubled, |sum, _| f64::from(*sum > 22.0));
    let ruin_probability = (1.5_f64.powi(3) - 1.0) / (1.5_f64.powi(12) - 1.0);
    let cases = [
        (problem("ruin", ruin_probability), Estimator::new(ruin.into_model()?)),
        (problem("survival", 12_870.0 / 65_536.0), Estimator::new(survival.into_model()?)),
        (problem("bond", bond_price), Estimator::new(bond.into_model()?)),
        (problem("filter", likelihood), Estimator::new(filter.into_model()?)),
        (problem("claims", erlang_tail(10, 22.0)), Estimator::new(claims.into_model()?)),
    ];
    Ok(cases.into_iter().map(|(it, estimator)| it.with("sequential", estimator).slow()).collect())
}

/// Responses at one parameter, from a run at another. Each model's last output is its random input.
fn surfaces() -> Vec<Case> {
    type LnDensity = fn(&[f64], &[f64]) -> f64;
    let surface = |name,
                   truth,
                   estimator: Estimator<'static>,
                   ln_density: LnDensity,
                   [from, to]: [f64; 2]| {
        problem(name, truth).by("surface", move |run| {
            ResponseSurface::simulate(&estimator, run, &[from], ln_density)?.value(&[to])
        })
    };
    let of_normal = |response: fn(f64) -> f64| {
        Estimator::new(model::normal(move |[z]: [f64; 1]| [response(z), z]))
    };
    let of_stages = |response: fn(f64) -> f64| {
        Estimator::new(model::uniform(move |u: [f64; 3]| {
            let time = -math::ln(u.iter().product::<f64>());
            [response(time), time]
        }))
    };
    let by_mean: LnDensity = |mean, outputs| -(outputs[1] - mean[0]).powi(2) / 2.0;
    let by_spread: LnDensity =
        |spread, outputs| -(outputs[1] / spread[0]).powi(2) / 2.0 - math::ln(spread[0]);
    let by_rate: LnDensity = |rate, outputs| 3.0 * math::ln(rate[0]) - rate[0] * outputs[1];
    let call = |z: f64| (asset(0.2, z) - 100.0).max(0.0);
    let late = of_stages(|time| f64::from(time > 5.0));
    vec![
        surface("drift", normal_mean(|z| call(z + 0.5)), of_normal(call), by_mean, [0.0, 0.5]),
        surface(
            "load",
            math::normal_cdf(-2.3),
            of_normal(|z| f64::from(z > 1.5)),
            by_mean,
            [0.0, -0.8],
        ),
        surface("spread", normal_mean(|z| call(0.7 * z)), of_normal(call), by_spread, [1.0, 0.7]),
        surface("faster", erlang_tail(3, 6.5), late, by_rate, [1.0, 1.3]),
        surface("slower", 3.0 / 0.9, of_stages(|time| time), by_rate, [1.0, 0.9]),
    ]
}
