//! Problems for the techniques that pair a model with another: conditioning, controls under RQMC, and
//! common random numbers.

use lowvar::Error;
use lowvar::prelude::*;

use super::case::{Case, Problem};
use super::formulas::{self, SPOT, asset, discount, erlang_tail, lognormal_excess, normal_mean};

fn problem(name: &'static str, truth: f64) -> Problem {
    Problem { family: "pairs", name, truth, budget: 4096 }
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    Ok([conditional()?, controls(), common_numbers()?].into_iter().flatten().collect())
}

fn conditional() -> Result<Vec<Case>, Error> {
    let normal = || model::normal(|[z]: [f64; 1]| z);
    let given_normal = |name, function: fn(f64) -> f64| {
        let model = model::conditional(normal(), move |z: &[f64]| function(z[0]))?;
        Ok::<_, Error>(
            problem(name, normal_mean(function)).with("conditional", Estimator::new(model)),
        )
    };
    // The last of five exponential stages is integrated out.
    let stages = model::uniform(|u: [f64; 4]| -math::ln(u.iter().product::<f64>()));
    let late = model::conditional(stages, |sum: &[f64]| math::exp(sum[0] - 9.0).min(1.0))?;
    Ok(vec![
        // A call, given its random volatility.
        given_normal("mixing", |z| formulas::call(0.25 * math::exp(0.4 * z), 130.0))?,
        // A strength that is exceeded, given the load.
        given_normal("overload", |z| math::normal_cdf((math::exp(0.3 * z) - 2.0) / 0.3))?,
        // Two defaults, given their common factor.
        given_normal("defaults", |z| math::normal_cdf((0.5 * z - 1.5) / 0.866).powi(2))?,
        // An exchange option, given the asset to be given up.
        given_normal("exchange", |z| lognormal_excess(1.0, 0.3, math::exp(0.2 * z)))?,
        problem("deadline", erlang_tail(5, 9.0)).with("conditional", Estimator::new(late)),
    ])
}

fn controls() -> Vec<Case> {
    let sobol = |name, truth, estimator: Estimator<'static>, control_mean| {
        let estimator = estimator.control_output(1, control_mean).design(Rqmc::sobol());
        problem(name, truth).with("sobol-control", estimator)
    };
    let on_asset = |volatility: f64, payoff: fn(f64) -> f64| {
        Estimator::new(model::normal(move |[a, b]: [f64; 2]| {
            let price = asset(volatility, 0.8 * a + 0.6 * b);
            [discount() * payoff(price), discount() * price]
        }))
    };
    let call = |price: f64| (price - 90.0).max(0.0);
    let growth = Estimator::new(model::uniform(|u: [f64; 6]| {
        let mean = u.iter().sum::<f64>() / 6.0;
        [math::exp(mean), mean * mean]
    }));
    let longest = Estimator::new(model::uniform(|u: [f64; 3]| {
        let times = u.map(|it| -math::ln(it));
        [times[0].max(times[1]).max(times[2]), times.iter().sum()]
    }));
    let digital = on_asset(0.2, |price| f64::from(price > 105.0));
    vec![
        sobol("call", formulas::call(0.2, 90.0), on_asset(0.2, call), SPOT),
        sobol("volatile-call", formulas::call(0.7, 90.0), on_asset(0.7, call), SPOT),
        sobol("digital", formulas::digital(0.2, 105.0), digital, SPOT),
        sobol("growth", (6.0 * (1.0_f64 / 6.0).exp_m1()).powi(6), growth, 0.25 + 1.0 / 72.0),
        sobol("longest", 11.0 / 6.0, longest, 3.0),
    ]
}

fn common_numbers() -> Result<Vec<Case>, Error> {
    let call = |volatility: f64, strike: f64| {
        model::normal(move |[z]: [f64; 1]| discount() * (asset(volatility, z) - strike).max(0.0))
    };
    let digital = |strike: f64| {
        model::normal(move |[z]: [f64; 1]| discount() * f64::from(asset(0.2, z) > strike))
    };
    // The unmet part of an exponential demand.
    let shortage =
        |stock: f64| model::uniform(move |[u]: [f64; 1]| (-math::ln(u) - stock).max(0.0));
    // Arrivals up to time 10, which takes each rate a different number of draws.
    let arrivals = |rate: f64| {
        model::stream(move |draws: &mut Draws| {
            let mut time = 0.0;
            let is_early = |_: &u32| {
                time += draws.exponential() / rate;
                time < 10.0
            };
            (0..).take_while(is_early).count() as f64
        })
    };
    let compare = |name, truth, difference| problem(name, truth).with("common-numbers", difference);
    Ok(vec![
        compare(
            "volatilities",
            formulas::call(0.45, 120.0) - formulas::call(0.4, 120.0),
            Estimator::new(model::difference(call(0.45, 120.0), call(0.4, 120.0))?),
        ),
        compare(
            "strikes",
            formulas::call(0.2, 100.0) - formulas::call(0.2, 101.0),
            Estimator::new(model::difference(call(0.2, 100.0), call(0.2, 101.0))?),
        ),
        compare(
            "digitals",
            formulas::digital(0.2, 100.0) - formulas::digital(0.2, 100.5),
            Estimator::new(model::difference(digital(100.0), digital(100.5))?),
        ),
        compare(
            "stocks",
            math::exp(-2.0) - math::exp(-2.5),
            Estimator::new(model::difference(shortage(2.0), shortage(2.5))?),
        ),
        compare("arrivals", 0.5, Estimator::new(model::difference(arrivals(1.05), arrivals(1.0))?)),
    ])
}
