//! Problems for the gradient estimators, and for the error bars of sample average approximation.

mod decisions;
mod several;

use std::f64::consts::TAU;

use lowvar::Error;
use lowvar::opt::Part;
use lowvar::prelude::*;

use super::case::{Case, Problem};

const BUDGET: u64 = 1 << 14;
/// An asset that is worth 100, with a year to go.
const SPOT: f64 = 100.0;
const INTEREST: f64 = 0.05;
const VOLATILITY: f64 = 0.2;

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    let groups = [greeks(), lifetimes(), queue(), inventory(), thresholds(), set_widths()];
    Ok(groups.into_iter().chain([several::cases(), decisions::cases()]).flatten().collect())
}

fn density(z: f64) -> f64 {
    math::exp(-z * z / 2.0) / TAU.sqrt()
}

/// A derivative in one parameter, and where it is taken.
#[derive(Clone, Copy)]
struct Slope {
    problem: Problem,
    at: f64,
}

impl Slope {
    fn new(name: &'static str, at: f64, truth: f64) -> Self {
        Self { problem: Problem { family: "gradients", name, truth, budget: BUDGET }, at }
    }

    fn by(self, method: &'static str, estimator: impl GradientEstimator + 'static) -> Case {
        let first =
            move |run: &Run| Ok(estimator.estimate(&[self.at], run)?.components()[0].clone());
        self.problem.by(method, first)
    }

    fn differences(self, output: impl Fn(f64, &mut Stream) -> f64 + Sync + 'static) -> Case {
        self.by("finite-difference", FiniteDifference::new(move |x, stream| output(x[0], stream)))
    }

    /// `simulate` gives the output and its derivative.
    fn pathwise(self, simulate: impl Fn(f64, &mut Stream) -> (f64, f64) + Sync + 'static) -> Case {
        self.by("pathwise", Pathwise::new(paired(simulate)))
    }

    /// `simulate` gives the output and the score.
    fn score(self, simulate: impl Fn(f64, &mut Stream) -> (f64, f64) + Sync + 'static) -> Case {
        self.by("score-function", ScoreFunction::new(paired(simulate)))
    }

    /// For an output of a normal input, whose mean and its derivative `mean` gives.
    fn of_normal_mean(
        self,
        mean: fn(f64) -> (f64, f64),
        std_dev: f64,
        output: impl Fn(f64) -> f64 + Copy + Sync + 'static,
    ) -> [Case; 3] {
        let under = move |x: &[f64], part, stream: &mut Stream| {
            let offset = match part {
                Part::Nominal => stream.normal(),
                Part::Positive(_) => (2.0 * stream.exponential()).sqrt(),
                Part::Negative(_) => -(2.0 * stream.exponential()).sqrt(),
            };
            output(mean(x[0]).0 + std_dev * offset)
        };
        let constant = move |x: &[f64], _| mean(x[0]).1 * density(0.0) / std_dev;
        [
            self.differences(move |x, stream| under(&[x], Part::Nominal, stream)),
            self.score(move |x, stream| {
                let z = stream.normal();
                (output(mean(x).0 + std_dev * z), mean(x).1 * z / std_dev)
            }),
            self.by("weak-derivative", WeakDerivative::new(under, constant)),
        ]
    }

    /// For an output of exponential inputs whose rate is the parameter.
    fn of_rate<const N: usize>(self, output: fn([f64; N]) -> f64) -> [Case; 3] {
        let draw = |rate: f64, stream: &mut Stream| [(); N].map(|()| stream.exponential() / rate);
        // The derivative is a sum over the inputs, of which one is picked at random.
        let under = move |x: &[f64], part, stream: &mut Stream| {
            let mut inputs = draw(x[0], stream);
            if part == Part::Negative(0) {
                inputs[(N as f64 * stream.uniform()) as usize] += stream.exponential() / x[0];
            }
            output(inputs)
        };
        [
            self.differences(move |rate, stream| output(draw(rate, stream))),
            self.score(move |rate, stream| {
                let inputs = draw(rate, stream);
                (output(inputs), inputs.iter().map(|input| 1.0 / rate - input).sum())
            }),
            self.by("weak-derivative", WeakDerivative::new(under, |x, _| N as f64 / x[0])),
        ]
    }
}

/// A simulation of one parameter that gives two numbers, in the form that the estimators take.
fn paired(
    simulate: impl Fn(f64, &mut Stream) -> (f64, f64) + Sync,
) -> impl Fn(&[f64], &mut Stream, &mut [f64]) -> f64 + Sync {
    move |x, stream, second| {
        let output;
        (output, second[0]) = simulate(x[0], stream);
        output
    }
}

/// Black and Scholes's Greeks.
fn greeks() -> Vec<Case> {
    let discount = math::exp(-INTEREST);
    let drift = |volatility: f64| INTEREST - volatility * volatility / 2.0;
    let ln_mean =
        |spot: f64| (math::ln(spot) + INTEREST - VOLATILITY * VOLATILITY / 2.0, 1.0 / spot);
    let d2 = |strike: f64| (math::ln(SPOT / strike) + drift(VOLATILITY)) / VOLATILITY;
    let d1 = d2(SPOT) + VOLATILITY;
    // The call's payoff, and its derivative given that of the final price's logarithm.
    let call = move |spot: f64, volatility: f64, z: f64, ln_slope: f64| {
        let price = spot * math::exp(drift(volatility) + volatility * z);
        (discount * (price - SPOT).max(0.0), discount * f64::from(price > SPOT) * price * ln_slope)
    };
    let delta = Slope::new("call-delta", SPOT, math::normal_cdf(d1));
    let vega = Slope::new("call-vega", VOLATILITY, SPOT * density(d1));
    let with_vega = move |volatility: f64, stream: &mut Stream| {
        let z = stream.normal();
        call(SPOT, volatility, z, z - volatility)
    };
    let mut cases = vec![
        delta.pathwise(move |spot, stream| call(spot, VOLATILITY, stream.normal(), 1.0 / spot)),
        vega.pathwise(with_vega),
        vega.differences(move |volatility, stream| with_vega(volatility, stream).0),
    ];
    let payoff = move |ln_price| discount * (math::exp(ln_price) - SPOT).max(0.0);
    cases.extend(delta.of_normal_mean(ln_mean, VOLATILITY, payoff));
    for (name, strike) in [("digital-delta", 100.0), ("far-digital-delta", 150.0)] {
        let slope = Slope::new(name, SPOT, discount * density(d2(strike)) / (SPOT * VOLATILITY));
        let payoff = move |ln_price| discount * f64::from(ln_price > math::ln(strike));
        cases.extend(slope.of_normal_mean(ln_mean, VOLATILITY, payoff));
    }
    // This payoff has both a slope and a jump.
    let truth = math::normal_cdf(d1) + density(d1) / VOLATILITY;
    let payoff =
        move |ln_price| discount * math::exp(ln_price) * f64::from(ln_price > math::ln(SPOT));
    let asset = Slope::new("asset-or-nothing-delta", SPOT, truth);
    cases.extend(asset.of_normal_mean(ln_mean, VOLATILITY, payoff));
    cases
}

/// Components with tiny failure rates, and with a chance of working that is near 1.
fn lifetimes() -> Vec<Case> {
    // The longer of two lifetimes has mean 1.5 / rate.
    let life = Slope::new("parallel-life", 1e-8, -1.5e16);
    let mut cases = Vec::from(life.of_rate(|[a, b]| a.max(b)));
    cases.push(life.pathwise(|rate, stream| {
        let life = stream.exponential().max(stream.exponential()) / rate;
        (life, -life / rate)
    }));
    // One of two outlasts the time t with probability 1 - (1 - s)², where s = exp(-rate t).
    let survives = math::exp(-0.5);
    let mission = Slope::new("parallel-mission", 1e-6, -2.0 * 5e5 * survives * (1.0 - survives));
    cases.extend(mission.of_rate(|[a, b]| f64::from(a.max(b) > 5e5)));

    // Two of three work with probability 3p² - 2p³.
    let voting = Slope::new("two-of-three", 0.9, 6.0 * 0.9 * 0.1);
    let working = |count: u32, p: f64, stream: &mut Stream| -> f64 {
        (0..count).map(|_| f64::from(stream.uniform() < p)).sum()
    };
    let under = move |x: &[f64], part, stream: &mut Stream| {
        let first = match part {
            Part::Nominal => working(1, x[0], stream),
            Part::Positive(_) => 1.0,
            Part::Negative(_) => 0.0,
        };
        f64::from(first + working(2, x[0], stream) >= 2.0)
    };
    cases.extend([
        voting.differences(move |p, stream| under(&[p], Part::Nominal, stream)),
        voting.score(move |p, stream| {
            let count = working(3, p, stream);
            (f64::from(count >= 2.0), count / p - (3.0 - count) / (1.0 - p))
        }),
        voting.by("weak-derivative", WeakDerivative::new(under, |_, _| 3.0)),
    ]);
    cases
}

/// The fifth wait after a stationary start of an M/M/1 queue, against its service rate.
fn queue() -> Vec<Case> {
    const ARRIVALS: f64 = 1600.0;
    const SERVICES: f64 = 2000.0;
    // The wait, its derivative and the score.
    let simulate = |rate: f64, stream: &mut Stream| {
        let slack = rate - ARRIVALS;
        let mut wait = (math::ln(ARRIVALS / rate) + stream.exponential()).max(0.0) / slack;
        let mut slope = if wait > 0.0 { -(1.0 / rate + wait) / slack } else { 0.0 };
        let mut score = 1.0 / slack - 1.0 / rate - wait;
        for _ in 0..5 {
            let service = stream.exponential() / rate;
            wait = (wait + service - stream.exponential() / ARRIVALS).max(0.0);
            slope = if wait > 0.0 { slope - service / rate } else { 0.0 };
            score += 1.0 / rate - service;
        }
        [wait, slope, score]
    };
    let with = move |second: usize| {
        move |rate, stream: &mut Stream| {
            let numbers = simulate(rate, stream);
            (numbers[0], numbers[second])
        }
    };
    // The mean wait is 1 / (services - arrivals) - 1 / services.
    let slack = SERVICES - ARRIVALS;
    let wait = Slope::new("queue", SERVICES, 1.0 / (SERVICES * SERVICES) - 1.0 / (slack * slack));
    let mut cases = vec![
        wait.differences(move |rate, stream| simulate(rate, stream)[0]),
        wait.pathwise(with(1)),
        wait.score(with(2)),
    ];
    // Three services in a row take over 2 ms with the probability of an Erlang law's tail.
    let late = Slope::new("deadline", SERVICES, -0.002 * math::exp(-4.0) * 4.0 * 4.0 / 2.0);
    cases.extend(late.of_rate(|[a, b, c]| f64::from(a + b + c > 0.002)));
    cases
}

/// A newsvendor who buys at 1 and sells at 4, and an insurer's layer above a huge retention.
fn inventory() -> Vec<Case> {
    let profit = |order: f64, stream: &mut Stream| {
        let demand = 100.0 * stream.exponential();
        (4.0 * order.min(demand) - order, if order < demand { 3.0 } else { -1.0 })
    };
    let layer = |retention: f64, stream: &mut Stream| {
        let loss = 5e7 * stream.exponential();
        ((loss - retention).max(0.0), -f64::from(loss > retention))
    };
    let order = Slope::new("newsvendor", 100.0, 4.0 * math::exp(-1.0) - 1.0);
    let retention = Slope::new("stop-loss", 1e8, -math::exp(-2.0));
    let mut cases = vec![
        order.pathwise(profit),
        order.differences(move |order, stream| profit(order, stream).0),
        retention.pathwise(layer),
        retention.differences(move |retention, stream| layer(retention, stream).0),
    ];
    // A stock of 100 sells (1 - exp(-100 rate)) / rate on average.
    let sales = Slope::new("sales", 0.01, 1e4 * (2.0 * math::exp(-1.0) - 1.0));
    cases.extend(sales.of_rate(|[demand]| demand.min(100.0)));
    cases
}

/// Chances of passing a threshold, where the parameter's magnitude is no guide to its scale.
fn thresholds() -> Vec<Case> {
    let itself = |mean| (mean, 1.0);
    let tiny = Slope::new("zero-offset-tiny", 0.0, density(0.5) / 1e-8);
    let huge = Slope::new("zero-offset-huge", 0.0, density(0.5) / 1e8);
    let machined = Slope::new("machined-length", 1000.0, density(1.0));
    let groups = [
        tiny.of_normal_mean(itself, 1e-8, |x| f64::from(x > 0.5e-8)),
        huge.of_normal_mean(itself, 1e8, |x| f64::from(x > 0.5e8)),
        machined.of_normal_mean(itself, 1.0, |x| f64::from(x > 1001.0)),
    ];
    groups.into_iter().flatten().collect()
}

/// Widths that the user sets: narrow ones, which need no warning, and ever wider ones, whose bias
/// grows from a fraction of the standard error to many times it. Then the same two slopes without
/// common random numbers.
fn set_widths() -> Vec<Case> {
    let life = Slope::new("life-independent", 1e-4, -1e8);
    let lifetime: fn(&[f64], &mut Stream) -> f64 = |x, stream| stream.exponential() / x[0];
    let pass = Slope::new("pass-independent", 50.0, density(0.0));
    let passes: fn(&[f64], &mut Stream) -> f64 = |x, it| f64::from(x[0] + it.normal() > 50.0);
    let lines = [
        ("gradients", "life-width-1%", life, lifetime, 1e-6),
        ("hard", "life-width-10%", life, lifetime, 1e-5),
        ("hard", "life-width-30%", life, lifetime, 3e-5),
        ("gradients", "pass-width-0.1", pass, passes, 0.1),
        ("hard", "pass-width-0.4", pass, passes, 0.4),
        ("hard", "pass-width-0.7", pass, passes, 0.7),
        ("hard", "pass-width-2", pass, passes, 2.0),
    ];
    let case = |(family, name, slope, output, width): (_, _, Slope, _, f64)| {
        let slope = Slope { problem: Problem { family, name, ..slope.problem }, ..slope };
        slope.by("set-widths", FiniteDifference::new(output).widths(&[width])).up_to(4 * BUDGET)
    };
    let independent = [(life, lifetime), (pass, passes)].map(|(slope, output)| {
        slope.by("finite-difference", FiniteDifference::new(output).independent())
    });
    lines.map(case).into_iter().chain(independent).map(Case::slow).collect()
}
