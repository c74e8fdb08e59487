//! Means of models, beside hand-written loops, NumPy, QuantLib, QMCPy and OpenTURNS.

use lowvar::prelude::*;
use lowvar::sampling::Power;
use lowvar_models::{bridge, renewal};
use rand::RngExt;
use rand::rngs::SmallRng;
use rand_distr::Exp1;

use crate::bench::Bench;
use crate::contest::{Contest, Work};
use crate::{Result, hand_loop};

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    bridge_network(bench)?;
    renewal_count(bench)
}

/// One run on one thread, counted in evaluations.
pub(super) fn evaluations(estimator: &Estimator<'_>, samples: u64) -> Result<Work> {
    let estimate = estimator.run(&Run::new(42).samples(samples).threads(1))?;
    Ok(Work::new(estimate.evaluations(), estimate.value()))
}

#[inline(always)]
fn bridge_by_hand(generator: &mut SmallRng) -> f64 {
    let mut next = || generator.random();
    bridge::length(bridge::links([next(), next(), next(), next(), next()]))
}

fn bridge_network(bench: &mut Bench) -> Result<()> {
    const SAMPLES: u64 = 1 << 20;
    let truth = (bridge::MEAN, 0.005);
    let crude = Estimator::new(model::uniform(|u| bridge::length(bridge::links(u))));
    let by_hand = || hand_loop::mean(SAMPLES, bridge_by_hand);
    let row = Contest::new("Bridge network", "sample", truth, || evaluations(&crude, SAMPLES));
    bench.run(row.peer("hand loop", 4.0, by_hand).external("NumPy", 6.0, "numpy", "bridge"))?;

    let shapes = [1.3, 1.1, 1.0, 1.3, 1.1].map(Power::new);
    let powers = ProductProposal::new(Space::Uniform, shapes.into_iter().flatten())?;
    let weighted = Estimator::new(model::importance(bridge::shortest_path(), powers)?);
    for (name, target, estimator) in [
        ("antithetic pairs", None, crude.clone().design(Antithetic::new())),
        ("one control", None, crude.clone().control(bridge::outer_paths(), bridge::OUTER_MEAN)),
        ("Sobol'", None, crude.clone().design(Rqmc::sobol())),
        ("Latin hypercubes", None, crude.clone().design(LatinHypercube::new())),
        ("importance sampling", Some(1.5), weighted.clone()),
    ] {
        let ours = || evaluations(&estimator, SAMPLES);
        let row = Contest::new(format!("Bridge, {name}"), "sample", truth, ours);
        bench.run(row.peer("crude hand loop", target, by_hand))?;
    }

    // The time gain: work is counted in the crude samples that would give the same error.
    let run = Run::new(42).samples(SAMPLES).threads(1);
    let crude_error = crude.run(&run)?.std_error();
    let worth = || {
        let estimate = weighted.run(&run)?;
        let variance_ratio = (crude_error / estimate.std_error()).powi(2);
        Ok(Work::new((variance_ratio * SAMPLES as f64) as u64, estimate.value()))
    };
    let name = "Bridge, time gain of importance sampling";
    let row = Contest::new(name, "crude sample's worth", truth, worth);
    let row = row.baseline("crude sampling", 1.0, || evaluations(&crude, SAMPLES));
    bench.run(row.peer("crude hand loop", 1.0, by_hand))?;

    // Each of these runs is set up afresh, as it would be inside an optimiser.
    const RUNS: u64 = 200;
    let short_runs = || {
        let model = model::uniform(|u| bridge::length(bridge::links(u)));
        let value = |seed| Ok(Estimator::new(&model).run(&Run::new(seed).samples(1000))?.value());
        Ok(Work::new(RUNS, (0..RUNS).map(value).sum::<Result<f64>>()? / RUNS as f64))
    };
    bench.run(
        Contest::new("Bridge, 1,000 samples", "run", truth, short_runs).within_seconds(50e-6),
    )?;

    let on = |threads| {
        let estimate = crude.run(&Run::new(42).samples(16 * SAMPLES).threads(threads))?;
        Ok(Work::new(estimate.evaluations(), estimate.value()))
    };
    let row = Contest::new("Bridge on two threads", "sample", truth, || on(2));
    bench.run(row.baseline("one thread", 1.8, || on(1)))
}

fn renewal_count(bench: &mut Bench) -> Result<()> {
    const SAMPLES: u64 = 1 << 15;
    let estimator = Estimator::new(renewal::count());
    let ours = || evaluations(&estimator, SAMPLES);
    let by_hand = || hand_loop::mean(SAMPLES, |it| renewal::simulate(|| it.random()).0);
    let row = Contest::new("Renewal count, stream model", "path", (renewal::HORIZON, 0.2), ours);
    bench.run(row.peer("hand loop", 1.0, by_hand))?;

    let estimator =
        Estimator::new(model::stream(|draws: &mut Draws| renewals(|| draws.exponential())));
    let ours = || evaluations(&estimator, SAMPLES);
    let by_hand = || hand_loop::mean(SAMPLES, |it| renewals(|| it.sample(Exp1)));
    let row = Contest::new("Renewal count by `exponential`", "path", (renewal::HORIZON, 0.2), ours);
    let by_logarithms = || hand_loop::mean(SAMPLES, |it| renewal::simulate(|| it.random()).0);
    bench.run(row.peer("hand loop", 1.0, by_logarithms).peer(
        "hand loop, ziggurat",
        None,
        by_hand,
    ))?;

    // So few draws show what a replication's own stream costs.
    let estimator =
        Estimator::new(model::stream(|draws: &mut Draws| draws_to_pass_one(|| draws.uniform())));
    let ours = || evaluations(&estimator, 16 * SAMPLES);
    let by_hand = || hand_loop::mean(16 * SAMPLES, |it| draws_to_pass_one(|| it.random()));
    let row = Contest::new("Stream model of 2.7 draws", "path", (std::f64::consts::E, 0.01), ours);
    bench.run(row.peer("hand loop", 1.0, by_hand))
}

#[inline(always)]
pub(super) fn renewals(mut gap: impl FnMut() -> f64) -> f64 {
    let mut count = -1.0;
    let mut time = 0.0;
    while time <= renewal::HORIZON {
        (count, time) = (count + 1.0, time + gap());
    }
    count
}

#[inline(always)]
fn draws_to_pass_one(mut uniform: impl FnMut() -> f64) -> f64 {
    let mut sum = 0.0;
    let mut count = 0.0;
    while sum < 1.0 {
        (sum, count) = (sum + uniform(), count + 1.0);
    }
    count
}
