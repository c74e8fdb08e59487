//! Importance sampling of Markov chains, and their solvers.

use std::hint::{black_box, select_unpredictable};

use lowvar::prelude::*;
use lowvar::rare::markov::ChainImportance;
use lowvar_models::chains;
use rand::RngExt;
use rand::rngs::SmallRng;

use super::growth::LINEAR;
use crate::Result;
use crate::bench::Bench;
use crate::contest::{Contest, Work};

const UP: f64 = 0.3;
const LEVEL: u32 = 100;
const QUEUE_PATHS: u64 = 1 << 14;
/// The mean steps of a path with the rates exchanged, by Wald's identity.
const QUEUE_STEPS: f64 = (LEVEL as f64 * (1.0 - UP / (1.0 - UP)) - 1.0) / (1.0 - 2.0 * UP);
const SYSTEM_PATHS: u64 = 1 << 17;

/// The mean weight of the queue's paths with the rates exchanged.
fn queue_by_hand(up: f64) -> f64 {
    let mut generator = SmallRng::seed_from_u64(42);
    let mut sum = 0.0;
    let rise = up / (1.0 - up);
    let fall = (1.0 - up) / up;
    for _ in 0..QUEUE_PATHS {
        let mut jobs = 1;
        let mut ratio = 1.0;
        while jobs != 0 && jobs != LEVEL {
            let rises = generator.random::<f64>() < 1.0 - up;
            jobs = select_unpredictable(rises, jobs + 1, jobs - 1);
            ratio *= [fall, rise][usize::from(rises)];
        }
        sum += if jobs == LEVEL { ratio } else { 0.0 };
    }
    sum / QUEUE_PATHS as f64
}

/// A state of the user's own type, whose rows cannot be kept unasked.
#[derive(Clone, Debug)]
struct Jobs(u32);

fn queue(bench: &mut Bench) -> Result<()> {
    let stable = chains::gambler(1, UP);
    let exchanged = chains::gambler(1, 1.0 - UP);
    let overflow = chains::win(&stable, LEVEL);
    let truth = chains::win_probability(1, UP, LEVEL);
    let run = Run::new(42).samples(QUEUE_PATHS).threads(1);
    let work = |value| Work::new((QUEUE_PATHS as f64 * QUEUE_STEPS) as u64, value / truth);
    let reweighted = || ChainImportance::reweighted(&overflow, |_, _, it| 1.0 - it);
    let kept = reweighted().keep_rows();
    let unasked = reweighted();
    let two_chains = ChainImportance::new(&overflow, &exchanged);
    let opaque = chain::from_probabilities(Jobs(1), |&Jobs(jobs), moves: &mut Moves<Jobs>| {
        moves.add(Jobs(jobs + 1), UP);
        moves.add(Jobs(jobs - 1), 1.0 - UP);
    });
    let opaque_overflow = Hitting::new(&opaque, |it| it.0 >= LEVEL, |it| it.0 == 0);
    let listed = ChainImportance::reweighted(&opaque_overflow, |_, _, it| 1.0 - it);
    let methods: [(_, _, &dyn Fn() -> _); 4] = [
        ("kept rows", 1.5, &|| kept.run(&run)),
        ("reweighted, by default", 0.5, &|| unasked.run(&run)),
        ("two chains, by default", 0.5, &|| two_chains.run(&run)),
        ("listed at each step", 0.5, &|| listed.run(&run)),
    ];
    for (name, target, method) in methods {
        let ours = || Ok(work(method()?.value()));
        let row = Contest::new(format!("Queue overflow, {name}"), "step", (1.0, 0.04), ours);
        bench.run(row.peer("hand loop", target, || Ok(work(queue_by_hand(black_box(UP))))))?;
    }
    Ok(())
}

/// Balanced failure biasing of three types of `size` components.
fn system_by_hand(size: u8, rates: [f64; 3]) -> f64 {
    let mut generator = SmallRng::seed_from_u64(42);
    let mut sum = 0.0;
    for _ in 0..SYSTEM_PATHS {
        let mut failed = [0_u8; 3];
        let mut ratio = 1.0;
        loop {
            let failures = [0, 1, 2].map(|kind| f64::from(size - failed[kind]) * rates[kind]);
            let repairs = f64::from(failed.iter().sum::<u8>());
            let total = failures.iter().sum::<f64>() + repairs;
            let share = if repairs > 0.0 { 0.5 } else { 1.0 };
            let uniform = generator.random::<f64>();
            if uniform < share {
                let kind = (3.0 * uniform / share) as usize;
                ratio *= 3.0 * failures[kind] / (total * share);
                failed[kind] += 1;
                if size - failed[kind] < 2 {
                    sum += ratio;
                    break;
                }
            } else {
                let place = ((2.0 * uniform - 1.0) * repairs) as u8;
                let kind = u8::from(place >= failed[0]) + u8::from(place >= failed[0] + failed[1]);
                ratio *= 2.0 * repairs / total;
                failed[usize::from(kind)] -= 1;
                if repairs == 1.0 {
                    break;
                }
            }
        }
    }
    sum / SYSTEM_PATHS as f64
}

fn system(bench: &mut Bench) -> Result<()> {
    let (size, epsilon, truth) = chains::RELIABLE[1];
    let system = chains::reliable(size, epsilon);
    let outage = chains::outage(&system, size);
    let run = Run::new(42).samples(SYSTEM_PATHS).threads(1);
    let rates = [epsilon, 1.5 * epsilon, 2.0 * epsilon * epsilon];
    let biased = || ChainImportance::balanced_failure_biasing(&outage, chains::is_failure, 0.5);
    for (name, target, method) in
        [("kept rows", 1.5, biased().keep_rows()), ("by default", 0.5, biased())]
    {
        let ours = || Ok(Work::new(SYSTEM_PATHS, method.run(&run)?.value() / truth));
        let by_hand =
            || Ok(Work::new(SYSTEM_PATHS, system_by_hand(black_box(size), rates) / truth));
        let row = Contest::new(format!("Failure biasing, {name}"), "path", (1.0, 0.5), ours);
        bench.run(row.peer("hand loop", target, by_hand))?;
    }
    Ok(())
}

/// A fair gambler doubles a fortune with probability 1/2.
fn solved(states: u32) -> Result<Work> {
    let walk = chains::gambler(states / 2, 0.5);
    Ok(Work::new(states.into(), chains::win(&walk, states).solve()?))
}

/// Paths that go on for about 2.5 `level` steps, through as many kept rows.
fn climbed(level: u32) -> Result<Work> {
    let walk = chains::gambler(1, UP);
    let paths = 200;
    let overflow = chains::win(&walk, level);
    let method = ChainImportance::reweighted(&overflow, |_, _, it| 1.0 - it).keep_rows();
    let estimate = method.run(&Run::new(42).samples(paths).threads(1))?;
    // The probability is (odds - 1) / odds^level, to rounding.
    let odds = (1.0 - UP) / UP;
    let share = (estimate.ln_value() + f64::from(level) * odds.ln()).exp() / (odds - 1.0);
    Ok(Work::new(paths * u64::from(level), share))
}

/// The default approximation of 20 types of components, on a region of at most so many `states`.
fn approximated(states: usize) -> Result<Work> {
    let (rate, truth) = chains::TWENTY_TYPES[0];
    let system = chains::components(5, [rate; 20]);
    let outage = chains::outage(&system, 5);
    let run = Run::new(42).samples(states as u64 / 100).threads(1);
    let estimate = ZeroVariance::new(&outage).most_states(states).run(&run)?;
    Ok(Work::new(states as u64, estimate.value() / truth))
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    queue(bench)?;
    system(bench)?;
    let row = Contest::new("Exact solver, 90,000 states", "state", (0.5, 1e-9), || solved(90_000));
    bench.run(row.baseline("a tenth of the states", LINEAR, || solved(9000)).weighed())?;
    let row = Contest::new("Kept rows, 20,000 states", "level", (1.0, 0.3), || climbed(20_000));
    bench.run(row.baseline("a tenth of the states", LINEAR, || climbed(2000)).weighed())?;
    let ours = || approximated(200_000);
    let row = Contest::new("Zero-variance region, 200,000 states", "state", (1.0, 0.2), ours);
    bench.run(row.baseline("a tenth of the states", LINEAR, || approximated(20_000)).weighed())
}
