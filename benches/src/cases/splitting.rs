//! Splitting of a chain's paths, and subset simulation.

use std::hint::{black_box, select_unpredictable};

use lowvar::prelude::*;
use lowvar::rare::path_splitting::Scheme;
use lowvar::sampling::chain::Chain;
use lowvar_models::chains;
use rand::RngExt;
use rand::rngs::SmallRng;
use rand_distr::StandardNormal;

use super::growth::LINEAR;
use crate::Result;
use crate::bench::Bench;
use crate::contest::{Contest, Work};
use crate::hand_loop::Inlined;

const UP: f64 = 0.3;
const TOP: u32 = 21;
const PARTICLES: u64 = 2000;
const SEGMENTS: u64 = 400_000;

/// A step of the queue's length.
#[inline]
fn queue_step(jobs: u32, uniform: f64) -> u32 {
    select_unpredictable(uniform < UP, jobs + 1, jobs - 1)
}

/// A queue's length or a wait, whose default is 0.
trait Height: Copy + Default + PartialOrd + Into<f64> + Sync {}

impl Height for u32 {}
impl Height for f64 {}

/// A step of the wait in an M/M/1 queue with arrivals at rate 1/2 and services at rate 1.
#[inline]
fn lindley_step(wait: f64, [arrival, service]: [f64; 2]) -> f64 {
    wait + 2.0 * arrival.ln() - service.ln()
}

/// Fixed effort for a walk from `start` that dies at 0, until it has spent the segments.
fn fixed_effort<S: Height>(start: S, levels: &[S], step: impl Fn(S, &mut SmallRng) -> S) -> Work {
    let mut generator = SmallRng::seed_from_u64(black_box(42));
    let mut arrivals = Vec::new();
    let mut parents = Vec::new();
    let mut sum = 0.0;
    let populations = SEGMENTS / PARTICLES / levels.len() as u64;
    for _ in 0..populations {
        arrivals.clear();
        arrivals.push(start);
        let mut probability = 1.0;
        for &level in levels {
            std::mem::swap(&mut parents, &mut arrivals);
            arrivals.clear();
            for &(mut state) in parents.iter().cycle().take(PARTICLES as usize) {
                while state < level {
                    state = step(state, &mut generator);
                    if state <= S::default() {
                        break;
                    }
                }
                arrivals.extend((state > S::default()).then_some(state));
            }
            probability *= arrivals.len() as f64 / PARTICLES as f64;
        }
        sum += probability;
    }
    Work::new(SEGMENTS, sum / populations as f64)
}

/// RESTART for the queue, with a level at every second length and five trials from each.
fn restart() -> Work {
    let mut generator = SmallRng::seed_from_u64(black_box(42));
    let mut waiting = Vec::new();
    let mut roots = 0.0;
    let mut segments = 0;
    let mut hits = 0.0;
    while segments < SEGMENTS {
        waiting.push(1);
        roots += 1.0;
        while let Some(birth) = waiting.pop() {
            let mut jobs: u32 = birth;
            segments += 1;
            while birth <= jobs && jobs < TOP {
                let rises = generator.random::<f64>() < UP;
                jobs = select_unpredictable(rises, jobs + 1, jobs - 1);
                if rises & (jobs % 2 == 1) & (jobs < TOP) {
                    waiting.extend([jobs; 4]);
                }
            }
            hits += f64::from(jobs == TOP);
        }
    }
    Work::new(segments, hits / roots / 5_f64.powi(TOP as i32 / 2 - 1))
}

/// Adaptive splitting of the queue, whose particles are all tied at every level.
fn adaptive() -> Work {
    let mut generator = SmallRng::seed_from_u64(black_box(42));
    let mut populations = 0.0;
    let mut segments = 0;
    let mut sum = 0.0;
    while segments < SEGMENTS {
        let mut probability = 1.0;
        for level in 1..TOP {
            let mut survivors = 0;
            for _ in 0..PARTICLES {
                let mut jobs = level;
                while 0 < jobs && jobs <= level {
                    jobs = queue_step(jobs, generator.random());
                }
                survivors += u64::from(jobs > 0);
            }
            probability *= survivors as f64 / PARTICLES as f64;
            segments += PARTICLES - survivors;
        }
        (populations, segments, sum) = (populations + 1.0, segments + PARTICLES, sum + probability);
    }
    Work::new(segments, sum / populations)
}

/// The chance that `walk` reaches the last of `levels` before 0, counted in segments.
fn split<S: Height>(
    walk: &(impl Chain<State = S> + Sync),
    levels: &[S],
    scheme: Scheme,
    particles: u64,
) -> Result<Work> {
    let (&top, lower) = levels.split_last().ok_or("no levels")?;
    let lower: &[f64] = &lower.iter().map(|&it| it.into()).collect::<Vec<_>>();
    let event = Hitting::new(walk, move |&it| it >= top, |&it| it <= S::default());
    let method = Splitting::new(&event, |&it| it.into()).scheme(scheme).particles(particles);
    let method = match scheme {
        Scheme::Adaptive => method,
        Scheme::Restart => method.levels(lower).factor(5.0),
        _ => method.levels(lower),
    };
    let estimate =
        method.run(&Run::new(42).samples(SEGMENTS * particles / PARTICLES).threads(1))?;
    Ok(Work::new(estimate.evaluations(), estimate.value()))
}

fn paths(bench: &mut Bench) -> Result<()> {
    let levels: Vec<u32> = (3..=TOP).step_by(2).collect();
    let truth = chains::win_probability(1, UP, TOP);
    let truth = (truth, 0.4 * truth);
    let queue = chain::from_step(1, |jobs, rng| *jobs = queue_step(*jobs, rng.uniform()));
    let ours = |scheme, particles| split(&queue, &levels, scheme, particles);
    let by_hand = || Ok(fixed_effort(1, &levels, |jobs, rng| queue_step(jobs, rng.random())));
    let row = |name: &str, scheme, particles| {
        Contest::new(name, "segment", truth, move || ours(scheme, particles))
    };
    let effort = Scheme::FixedEffort;
    bench.run(row("Fixed effort, a queue", effort, PARTICLES).peer("hand loop", 1.0, by_hand))?;
    let retrials = row("RESTART, a queue", Scheme::Restart, PARTICLES);
    bench.run(retrials.peer("hand loop", 1.0, || Ok(restart())))?;
    let clones = row("Adaptive splitting, a queue", Scheme::Adaptive, PARTICLES);
    bench.run(clones.peer("hand loop", 1.0, || Ok(adaptive())))?;

    let listed = chain::from_rates(1, |&jobs, moves: &mut Moves<u32>| {
        moves.add(jobs + 1, UP);
        moves.add(jobs - 1, 1.0 - UP);
    });
    let from_list = || split(&listed, &levels, effort, PARTICLES);
    let listing = Contest::new("Fixed effort, listed moves", "segment", truth, from_list);
    bench.run(listing.peer("hand loop", 1.0, by_hand))?;

    // Both overshoots are exponential, so the martingale e^(wait / 2) gives the probability.
    let levels: Vec<f64> = (1..=10).map(|level| 2.0 * f64::from(level)).collect();
    let truth = 0.5 / (2.0 * 10_f64.exp() - 0.5);
    let truth = (truth, 0.2 * truth);
    let waits = chain::from_step(0.0, |wait, rng| {
        *wait = lindley_step(*wait, [rng.uniform(), rng.uniform()]);
    });
    let ours = |scheme, particles| split(&waits, &levels, scheme, particles);
    let by_hand = || Ok(fixed_effort(0.0, &levels, |wait, rng| lindley_step(wait, rng.random())));
    let row = |name: &str, scheme, particles| {
        Contest::new(name, "segment", truth, move || ours(scheme, particles))
    };
    bench.run(row("Fixed effort, waits", effort, PARTICLES).peer("hand loop", 1.0, by_hand))?;
    for (name, scheme) in [("Fixed effort", effort), ("Adaptive splitting", Scheme::Adaptive)] {
        let large = row(&format!("{name}, 10,000 particles"), scheme, 10_000);
        let tenth = move || ours(scheme, 1000);
        bench.run(large.baseline("a tenth of the particles", LINEAR, tenth).weighed())?;
    }
    Ok(())
}

/// The chance that a standard normal exceeds 5.
const TAIL: f64 = 2.866_515_718_791_939e-7;
const EVALUATIONS: u64 = 200_000;

fn standardised_sum(normals: &[f64]) -> f64 {
    normals.iter().sum::<f64>() / (normals.len() as f64).sqrt()
}

/// Au and Beck's method with autoregressive moves, on one population and with no error bar.
fn subsets_by_hand(dimension: usize) -> Work {
    let mut generator = Inlined::<20>(SmallRng::seed_from_u64(black_box(42)));
    let mut first = SmallRng::seed_from_u64(43);
    let mut normal = || generator.sample::<f64, _>(StandardNormal);
    let size = EVALUATIONS as usize / 64 * 10;
    let mut points: Vec<f64> =
        (0..size * dimension).map(|_| first.sample(StandardNormal)).collect();
    let mut scores: Vec<f64> = points.chunks(dimension).map(standardised_sum).collect();
    let mut next = Vec::new();
    let mut candidate = vec![0.0; dimension];
    let mut probability = 1.0;
    let mut spent = size;
    loop {
        let mut order: Vec<(f64, usize)> = scores.iter().copied().zip(0..).collect();
        let (seeds, &mut (level, _), _) =
            order.select_nth_unstable_by(size / 10, |a, b| b.0.total_cmp(&a.0));
        if level >= 5.0 {
            let hits = scores.iter().filter(|&&score| score >= 5.0).count();
            return Work::new((spent * dimension) as u64, probability * hits as f64 / size as f64);
        }
        let step = 1.0 / level.max(1.5);
        let keep = (1.0 - step * step).sqrt();
        next.clear();
        scores.clear();
        for &mut (mut score, seed) in seeds {
            next.extend_from_slice(&points[seed * dimension..][..dimension]);
            scores.push(score);
            for _ in 1..10 {
                let last = next.len() - dimension;
                let moves = candidate.iter_mut().zip(&next[last..]);
                moves.for_each(|(new, old)| *new = keep * old + step * normal());
                match standardised_sum(&candidate) {
                    moved if moved >= level => {
                        next.extend_from_slice(&candidate);
                        score = moved;
                    }
                    _ => next.extend_from_within(last..),
                }
                scores.push(score);
            }
        }
        std::mem::swap(&mut points, &mut next);
        (probability, spent) = (0.1 * probability, spent + size / 10 * 9);
    }
}

fn subsets(dimension: usize, samples: u64) -> Result<Work> {
    let event = Event::above(model::normal_slice(dimension, standardised_sum), 5.0);
    let run = Run::new(42).samples(samples).threads(1);
    let estimate = SubsetSimulation::new().probability(&event, &run)?;
    Ok(Work::new(estimate.evaluations() * dimension as u64, estimate.value()))
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    paths(bench)?;
    let row = |name: &str, dimension, samples| {
        Contest::new(name, "coordinate", (TAIL, 0.5 * TAIL), move || subsets(dimension, samples))
    };
    let small = row("Subset simulation, 10 dimensions", 10, EVALUATIONS);
    bench.run(small.peer("hand loop", 1.0, || Ok(subsets_by_hand(10))))?;
    let large = row("Subset simulation, 200 dimensions", 200, EVALUATIONS / 4);
    let tenth = || subsets(20, EVALUATIONS / 4);
    bench.run(large.baseline("a tenth of the dimensions", LINEAR, tenth).weighed())
}
