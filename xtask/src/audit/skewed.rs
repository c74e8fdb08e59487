//! Ordinary problems with long tails, on which a warning is a false alarm.

use lowvar::prelude::*;

use super::case::{Case, Problem};
use super::formulas::{self, asset, discount, erlang_tail, lognormal_excess};

fn problem(name: &'static str, truth: f64, budget: u64) -> Problem {
    Problem { family: "skewed", name, truth, budget }
}

pub(super) fn cases() -> Vec<Case> {
    [options(), totals()].into_iter().flatten().collect()
}

fn options() -> Vec<Case> {
    let mut cases = Vec::new();
    for (name, volatility, strike) in
        [("call-100", 0.2, 100.0), ("call-140", 0.2, 140.0), ("volatile-call", 0.9, 120.0)]
    {
        let call = move || {
            model::normal(move |[z]: [f64; 1]| {
                discount() * (asset(volatility, z) - strike).max(0.0)
            })
        };
        let it = problem(name, formulas::call(volatility, strike), 1 << 14);
        cases.extend([
            it.with("crude", Estimator::new(call())),
            it.with("latin", Estimator::new(call()).design(LatinHypercube::new())),
            it.with("sobol", Estimator::new(call()).design(Rqmc::sobol())),
            it.with("lattice", Estimator::new(call()).design(Rqmc::lattice())),
            it.with("auto", Estimator::auto(call())),
        ]);
    }
    let long = |name, truth| problem(name, truth, 100_000);
    let far = model::normal(|[z]: [f64; 1]| discount() * (asset(0.3, z) - 320.0).max(0.0));
    // A call on the geometric mean of eight independent assets, far out of the money.
    let basket = |strike: f64| {
        model::normal(move |z: [f64; 8]| (math::exp(0.1 * z.iter().sum::<f64>()) - strike).max(0.0))
    };
    let basket_price = |strike| lognormal_excess(math::exp(0.04), 0.08_f64.sqrt(), strike);
    let strangle = model::normal(|[a, b]: [f64; 2]| ((0.6 * a + 0.8 * b).abs() - 3.2).max(0.0));
    let two_tails = 2.0 * (formulas::normal_density(3.2) - 3.2 * math::normal_cdf(-3.2));
    cases.extend([
        long("call-320", formulas::call(0.3, 320.0)).with("auto", Estimator::auto(far)).slow(),
        long("basket-2", basket_price(2.0)).with("auto", Estimator::auto(basket(2.0))).slow(),
        long("basket-3", basket_price(3.0)).with("auto", Estimator::auto(basket(3.0))).slow(),
        long("strangle", two_tails).with("auto", Estimator::auto(strangle)).slow(),
        problem("basket-1", basket_price(1.0), 1 << 14)
            .with("sobol", Estimator::new(basket(1.0)).design(Rqmc::sobol())),
    ]);
    cases
}

fn totals() -> Vec<Case> {
    // The descendants of one case, each of which infects a geometric number with a mean of 0.85.
    let outbreak = model::stream(|draws: &mut Draws| {
        let mut cases = 1_u32;
        let mut done = 0;
        while done < cases {
            if draws.uniform() < 0.85 / 1.85 { cases += 1 } else { done += 1 }
        }
        f64::from(cases)
    });
    let claim = model::normal(|[z]: [f64; 1]| math::exp(1.4 * z));
    let repair = model::uniform(|[u]: [f64; 1]| math::ln(u).powi(2));
    // What an insurer pays beyond a retention of 11, on four exponential claims.
    let stop_loss =
        model::uniform(|u: [f64; 4]| (-math::ln(u.iter().product::<f64>()) - 11.0).max(0.0));
    let premium = 4.0 * erlang_tail(5, 11.0) - 11.0 * erlang_tail(4, 11.0);
    let pareto = model::uniform(|[u]: [f64; 1]| math::exp(-math::ln(u) / 3.0));
    vec![
        problem("outbreak", 1.0 / 0.15, 3000).with("crude", Estimator::new(outbreak)),
        problem("claim", math::exp(0.98), 5000).with("crude", Estimator::new(claim)),
        problem("stop-loss", premium, 100_000).with("auto", Estimator::auto(stop_loss)).slow(),
        problem("weibull", 2.0, 500).with("crude", Estimator::new(repair)),
        problem("pareto-3", 1.5, 2000).with("crude", Estimator::new(pareto)),
    ]
}
