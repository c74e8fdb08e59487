//! Problems for multilevel Monte Carlo and array-RQMC.

use std::f64::consts::E;

use lowvar::prelude::*;

use super::case::{Case, Problem};
use super::formulas::{self, RATE, SPOT, discount, lognormal_excess, normal_density};

const VOLATILITY: f64 = 0.2;

fn problem(name: &'static str, truth: f64, budget: u64) -> Problem {
    Problem { family: "paths", name, truth, budget }
}

pub(super) fn cases() -> Vec<Case> {
    [multilevel(), arrays()].into_iter().flatten().collect()
}

/// A function of a path, which takes one step for each of these increments of a Wiener process, at
/// intervals of this length.
type Payoff = fn(&mut dyn Iterator<Item = f64>, f64) -> f64;

/// The payoff on 2^`level` steps, less that on half as many.
fn correction(payoff: Payoff, level: usize) -> Estimator<'static> {
    Estimator::new(model::normal_slice(1 << level, move |z: &[f64]| {
        let root = (z.len() as f64).sqrt();
        let on_steps_of = |group: usize| {
            let mut increments = z.chunks(group).map(|it| it.iter().sum::<f64>() / root);
            payoff(&mut increments, group as f64 / z.len() as f64)
        };
        on_steps_of(1) - if level == 0 { 0.0 } else { on_steps_of(2) }
    }))
}

/// The asset's last and least price by Euler's scheme.
fn euler(increments: &mut dyn Iterator<Item = f64>, step: f64) -> [f64; 2] {
    increments.fold([SPOT; 2], |[price, least], increment| {
        let price = price * (1.0 + RATE * step + VOLATILITY * increment);
        [price, least.min(price)]
    })
}

/// The asset's last price by Milstein's scheme.
fn milstein(increments: &mut dyn Iterator<Item = f64>, step: f64) -> f64 {
    increments.fold(SPOT, |price, increment| {
        let curvature = VOLATILITY * VOLATILITY / 2.0 * (increment * increment - step);
        price * (1.0 + RATE * step + VOLATILITY * increment + curvature)
    })
}

fn down_and_out([price, least]: [f64; 2], barrier: f64) -> f64 {
    discount() * (price - 100.0).max(0.0) * f64::from(least > barrier)
}

fn multilevel() -> Vec<Case> {
    let case = |name, truth, target: f64, payoff: Payoff, on_sobol: bool| {
        let level = move |level| {
            let plain = correction(payoff, level);
            Ok(if on_sobol { plain.design(Rqmc::sobol()) } else { plain })
        };
        let method = move |run: &Run| Multilevel::new(level, target).run(run);
        problem(name, truth, 1 << 26).by("multilevel", method).fixed()
    };
    let growth: Payoff = |path, step| path.fold(1.0, |x, it| x * (1.0 + step + 0.2 * it));
    let reverting: Payoff = |path, step| path.fold(2.0, |x, it| x - x * step + it).powi(2);
    let square = 4.0 / (E * E) + (1.0 - 1.0 / (E * E)) / 2.0;
    let call: Payoff = |path, step| discount() * (euler(path, step)[0] - 110.0).max(0.0);
    let digital: Payoff = |path, step| discount() * f64::from(euler(path, step)[0] > 95.0);
    let far_digital: Payoff = |path, step| discount() * f64::from(milstein(path, step) > 135.0);
    // A jump on top of a payoff that varies anyway.
    let gap: Payoff = |path, step| {
        let price = milstein(path, step);
        discount() * (price - 100.0) * f64::from(price > 115.0)
    };
    let gap_price = formulas::call(VOLATILITY, 115.0) + 15.0 * formulas::digital(VOLATILITY, 115.0);
    let barrier: Payoff = |path, step| down_and_out(euler(path, step), 85.0);
    let near_barrier: Payoff = |path, step| down_and_out(euler(path, step), 94.0);
    let lookback: Payoff = |path, step| {
        let [price, least] = euler(path, step);
        discount() * (price - least)
    };
    vec![
        case("euler", E, 0.02, growth, false),
        case("reverting", square, 0.02, reverting, false),
        case("call", formulas::call(VOLATILITY, 110.0), 0.1, call, false),
        case("call-sobol", formulas::call(VOLATILITY, 110.0), 0.02, call, true).slow(),
        case("digital", formulas::digital(VOLATILITY, 95.0), 0.008, digital, false),
        case("digital-sobol", formulas::digital(VOLATILITY, 95.0), 0.003, digital, true).slow(),
        case("far-digital", formulas::digital(VOLATILITY, 135.0), 1e-3, far_digital, false).slow(),
        case("far-digital-sobol", formulas::digital(VOLATILITY, 135.0), 4e-4, far_digital, true)
            .slow(),
        case("gap", gap_price, 0.04, gap, false).slow(),
        case("barrier", formulas::down_and_out(VOLATILITY, 100.0, 85.0), 0.15, barrier, false)
            .slow(),
        case(
            "near-barrier",
            formulas::down_and_out(VOLATILITY, 100.0, 94.0),
            0.8,
            near_barrier,
            false,
        )
        .slow(),
        case("lookback", formulas::lookback(VOLATILITY), 1.0, lookback, false).slow(),
    ]
}

fn arrays() -> Vec<Case> {
    let case = |name, truth, arrays: ArrayRqmc<'static, f64>| {
        let arrays = arrays.sort_by(|state| *state);
        problem(name, truth, 4096).by("array-rqmc", move |run| arrays.run(run))
    };
    // The square of an autoregression after 10 steps of variance 1/12.
    let regress = |x: &mut f64, _, u: &[f64]| *x = 0.8 * *x + u[0] - 0.5;
    let square = (1.0 - 0.64_f64.powi(10)) / 0.36 / 12.0;
    let grow = |x: &mut f64, _, u: &[f64]| *x *= math::exp(0.1 * math::normal_quantile(u[0]));
    let price = lognormal_excess(math::exp(0.04), 0.08_f64.sqrt(), 1.2);
    // Spitzer's identity gives the wait of the ninth customer, if service less gap is standard normal.
    let queue =
        |wait: &mut f64, _, u: &[f64]| *wait = (*wait + math::normal_quantile(u[0])).max(0.0);
    let wait = (1..=8).map(|steps| normal_density(0.0) / f64::from(steps).sqrt()).sum();
    let gamble = |fortune: &mut f64, _, u: &[f64]| *fortune += if u[0] < 0.45 { 1.0 } else { -1.0 };
    let odds = 0.55_f64 / 0.45;
    let win = (odds.powi(2) - 1.0) / (odds.powi(5) - 1.0);
    let games = ArrayRqmc::new(2.0, 1000, 1, gamble, |fortune| f64::from(*fortune == 5.0));
    let claim = |total: &mut f64, _, u: &[f64]| *total -= math::ln(u[0]);
    // A machine's age, which a failure of probability 0.2 a step puts back to zero.
    let age = |age: &mut f64, _, u: &[f64]| *age = if u[0] < 0.2 { 0.0 } else { *age + 1.0 };
    vec![
        case("autoregression", square, ArrayRqmc::new(0.0, 10, 1, regress, |x| x * x)),
        case("call", price, ArrayRqmc::new(1.0, 8, 1, grow, |x| (x - 1.2).max(0.0))).slow(),
        case("queue", wait, ArrayRqmc::new(0.0, 8, 1, queue, |wait| *wait)).slow(),
        case("gambler", win, games.stop_when(|fortune| fortune % 5.0 == 0.0)).slow(),
        case(
            "claims",
            formulas::erlang_tail(6, 10.0),
            ArrayRqmc::new(0.0, 6, 1, claim, |it| f64::from(*it > 10.0)),
        )
        .slow(),
        case("age", 4.0 * (1.0 - 0.8_f64.powi(12)), ArrayRqmc::new(0.0, 12, 1, age, |age| *age))
            .slow(),
    ]
}
