//! Problems for Markov chain Monte Carlo.

use lowvar::Error;
use lowvar::prelude::*;
use lowvar::sampling::Normal;
use lowvar::sampling::mcmc::{Gibbs, RandomWalk};

use super::case::{Case, Problem};

type Function = fn(&[f64]) -> f64;

fn problem(name: &'static str, truth: f64) -> Problem {
    Problem { family: "mcmc", name, truth, budget: 100_000 }
}

/// A random walk on this log density, whose chains start uniformly in these ranges.
fn walk(it: Problem, ln_density: Function, starts: &'static [[f64; 2]], observe: Function) -> Case {
    let chains = Mcmc::new(move |_, stream: &mut Stream| {
        let start: Vec<f64> =
            starts.iter().map(|[low, high]| low + (high - low) * stream.uniform()).collect();
        RandomWalk::new(ln_density, &start)
    });
    it.by("mcmc", move |run| chains.mean(observe, run)).slow()
}

pub(super) fn cases() -> Result<Vec<Case>, Error> {
    // A normal pair with correlation 0.8.
    let noise = Normal::new(0.0, 0.6)?;
    let gibbs = Mcmc::new(move |chain, _: &mut Stream| {
        let update = move |x: &mut [f64; 2], index: usize, stream: &mut dyn Generator| {
            x[index] = 0.8 * x[1 - index] + noise.sample(stream);
            Ok(())
        };
        Gibbs::new(2, update, [chain as f64 - 3.0; 2])
    });
    // The posterior of a failure rate, after 3 failures in 40,000 hours.
    let rate: Function =
        |x| if x[0] > 0.0 { 3.0 * math::ln(x[0]) - 4e4 * x[0] } else { f64::NEG_INFINITY };
    // The posterior of log odds, after 2 successes in 20 trials. The chance has a beta law.
    let odds: Function = |x| 3.0 * x[0] - 22.0 * math::ln(1.0 + math::exp(x[0]));
    // An intercept and a slope of unlike sizes, with a correlation of -0.9.
    let line: Function = |x| {
        let intercept = (x[0] - 50.0) / 10.0;
        let slope = (x[1] - 0.2) / 0.01;
        -(intercept * intercept + 1.8 * intercept * slope + slope * slope) / 0.38
    };
    let sphere: Function = |x| -x.iter().map(|it| it * it).sum::<f64>() / 2.0;
    let student: Function = |x| -4.0 * math::ln(1.0 + x[0] * x[0] / 7.0);
    let wide = &[[-5.0, 5.0]];
    Ok(vec![
        problem("normal-pair", 0.8).by("mcmc", move |run| gibbs.mean(|x| x[0] * x[1], run)).slow(),
        walk(problem("laplace", 2.0), |x| -x[0].abs(), wide, |x| x[0] * x[0]),
        walk(problem("failure-rate", 1e-4), rate, &[[2e-5, 3e-4]], |x| x[0]),
        walk(problem("log-odds", 3.0 / 22.0), odds, wide, |x| 1.0 / (1.0 + math::exp(-x[0]))),
        walk(problem("line", 0.2), line, &[[20.0, 80.0], [0.15, 0.25]], |x| x[1]),
        walk(problem("five-normals", math::normal_cdf(-1.5)), sphere, &[[-3.0, 3.0]; 5], |x| {
            f64::from(x[0] > 1.5)
        }),
        walk(problem("student-7", 1.0), student, wide, |x| 1.0 + x[0]),
    ])
}
