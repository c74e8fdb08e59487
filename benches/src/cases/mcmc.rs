//! Markov chain Monte Carlo with its diagnostics, beside loops that keep only a sum.

use std::hint::black_box;

use lowvar::prelude::*;
use lowvar::sampling::mcmc::{Gibbs, MetropolisHastings, RandomWalk};
use lowvar::sampling::{InverseCdf, Normal};
use rand::RngExt;
use rand::rngs::SmallRng;
use rand_distr::StandardNormal;

use super::growth::LINEAR;
use crate::Result;
use crate::bench::Bench;
use crate::contest::{Contest, Work};
use crate::hand_loop::Inlined;

const STEPS: u64 = 1_000_000;

fn ln_normal(x: &[f64]) -> f64 {
    -0.5 * x.iter().map(|x| x * x).sum::<f64>()
}

fn best_scale(dimension: usize) -> f64 {
    2.38 / (dimension as f64).sqrt()
}

/// The mean of what `step` returns, after a burn-in of a quarter.
fn average<const LOOP: u8>(mut step: impl FnMut(&mut Inlined<LOOP>) -> f64) -> Result<Work> {
    let mut generator = Inlined(SmallRng::seed_from_u64(black_box(42)));
    let mut sum = 0.0;
    for index in 0..STEPS {
        let value = step(&mut generator);
        sum += if index < STEPS / 4 { 0.0 } else { value };
    }
    Ok(Work::new(STEPS, sum / (STEPS - STEPS / 4) as f64))
}

/// A random walk that is told the best scale, in a dimension known when it is compiled.
fn walk_by_hand<const D: usize, const LOOP: u8>() -> Result<Work> {
    let mut state = [0.0; D];
    let mut ln_density = 0.0;
    let scale = best_scale(D);
    average::<LOOP>(|rng| {
        let mut candidate = state;
        for x in &mut candidate {
            *x += scale * rng.sample::<f64, _>(StandardNormal);
        }
        let proposed = ln_normal(&candidate);
        if rng.random::<f64>().ln() < proposed - ln_density {
            (state, ln_density) = (candidate, proposed);
        }
        state[0] * state[0]
    })
}

/// A random walk that is told the best scale, or that is `tuned` during its burn-in.
fn walk(dimension: usize, tuned: bool, steps: u64) -> Result<f64> {
    let chains = Mcmc::new(|_, rng| {
        let start: Vec<f64> = (0..dimension).map(|_| Normal::standard().sample(rng)).collect();
        let walk = RandomWalk::new(ln_normal, &start)?;
        Ok(if tuned { walk } else { walk.scale(best_scale(dimension))?.fixed() })
    });
    Ok(chains.mean(|x| x[0] * x[0], &Run::new(42).samples(steps).threads(1))?.value())
}

fn walks<const D: usize, const LOOP: u8>(bench: &mut Bench) -> Result<()> {
    for (name, tuned) in [("given steps", false), ("tuned steps", true)] {
        let ours = || Ok(Work::new(STEPS, walk(D, tuned, STEPS)?));
        let row =
            Contest::new(format!("Random walk, {D} dimensions, {name}"), "step", (1.0, 0.05), ours);
        bench.run(row.peer("hand loop", 1.0, walk_by_hand::<D, LOOP>))?;
    }
    Ok(())
}

fn kernels(bench: &mut Bench) -> Result<()> {
    let run = Run::new(42).samples(STEPS).threads(1);
    let ln_target = |x: &f64| -(x * x) * (x * x);
    let propose = |x: &mut f64, rng: &mut dyn Generator| {
        *x += 4.0 * rng.uniform() - 2.0;
        0.0
    };
    let chains = Mcmc::new(|_, _| MetropolisHastings::new(ln_target, propose, 0.0));
    let ours = || Ok(Work::new(STEPS, chains.mean(|x| -ln_target(x), &run)?.value()));
    let by_hand = || {
        let mut state = 0.0;
        let mut ln_density = 0.0;
        average::<23>(|rng| {
            let candidate = state + (4.0 * rng.random::<f64>() - 2.0);
            let proposed = ln_target(&candidate);
            if rng.random::<f64>().ln() < proposed - ln_density {
                (state, ln_density) = (candidate, proposed);
            }
            -ln_density
        })
    };
    let row = Contest::new("Metropolis-Hastings, 1 dimension", "step", (0.25, 0.01), ours);
    bench.run(row.peer("hand loop", 1.0, by_hand))?;

    // Two standard normals with correlation 0.6.
    let update = |x: &mut [f64; 2], i: usize, rng: &mut dyn Generator| {
        x[i] = 0.6 * x[1 - i] + 0.8 * Normal::standard().sample(rng);
        Ok(())
    };
    let chains = Mcmc::new(|_, _| Gibbs::new(2, update, [0.0; 2]));
    let ours = || Ok(Work::new(STEPS, chains.mean(|x| x[0] * x[1], &run)?.value()));
    let by_hand = || {
        let mut x = [0.0; 2];
        average::<24>(|rng| {
            for i in 0..2 {
                x[i] = 0.6 * x[1 - i] + 0.8 * rng.sample::<f64, _>(StandardNormal);
            }
            x[0] * x[1]
        })
    };
    let row = Contest::new("Gibbs sampler, 2 dimensions", "sweep", (0.6, 0.01), ours);
    bench.run(row.peer("hand loop", 1.0, by_hand))
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    walks::<2, 21>(bench)?;
    walks::<10, 22>(bench)?;
    kernels(bench)?;
    let sized = |dimension: usize, steps: u64| {
        move || Ok(Work::new(steps * dimension as u64, walk(dimension, false, steps)?))
    };
    let name = "Random walk, 5,000,000 steps";
    let row = Contest::new(name, "coordinate", (1.0, 0.05), sized(2, 5 * STEPS));
    bench.run(row.baseline("a tenth of the steps", LINEAR, sized(2, STEPS / 2)).weighed())?;
    let name = "Random walk, 500 dimensions";
    let row = Contest::new(name, "coordinate", (1.0, 0.9), sized(500, STEPS / 20));
    bench.run(row.baseline("a tenth of the dimensions", LINEAR, sized(50, STEPS / 20)).weighed())
}
