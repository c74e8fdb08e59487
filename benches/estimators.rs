//! Estimators on one thread, beside the loops that a user would write by hand.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use lowvar::prelude::*;
use lowvar_models::{bridge, renewal};
use rand::RngExt;
use rand::rngs::SmallRng;

/// The mean and standard error of `samples` draws, from plain sums.
#[inline]
fn hand_loop(samples: u64, draw: impl Fn(&mut SmallRng) -> f64) -> (f64, f64) {
    let mut generator = SmallRng::seed_from_u64(black_box(42));
    let (mut sum, mut squares) = (0.0, 0.0);
    for _ in 0..samples {
        let value = draw(&mut generator);
        sum += value;
        squares += value * value;
    }
    let count = samples as f64;
    (sum / count, ((squares - sum * sum / count) / (count - 1.0) / count).sqrt())
}

fn bridge_network(criterion: &mut Criterion) {
    const SAMPLES: u64 = 1 << 20;
    let mut group = criterion.benchmark_group("bridge");
    group.throughput(Throughput::Elements(SAMPLES));
    group.bench_function("hand loop", |bencher| {
        let point =
            |it: &mut SmallRng| [it.random(), it.random(), it.random(), it.random(), it.random()];
        bencher.iter(|| hand_loop(SAMPLES, |it| bridge::length(bridge::links(point(it)))));
    });
    let run = Run::new(42).samples(SAMPLES).threads(1);
    let crude = Estimator::new(model::uniform(|u| bridge::length(bridge::links(u))));
    for (name, estimator) in [
        ("closure", crude.clone()),
        ("antithetic", crude.clone().design(Antithetic::new())),
        ("latin hypercube", crude.clone().design(LatinHypercube::new())),
        ("sobol", crude.clone().design(Rqmc::sobol())),
        ("control", crude.clone().control(bridge::outer_paths(), bridge::OUTER_MEAN)),
    ] {
        group.bench_function(name, |bencher| bencher.iter(|| estimator.run(&run).unwrap()));
    }
    group.finish();
}

fn renewal_count(criterion: &mut Criterion) {
    const SAMPLES: u64 = 1 << 14;
    let mut group = criterion.benchmark_group("renewal");
    group.throughput(Throughput::Elements(SAMPLES));
    group.bench_function("hand loop", |bencher| {
        bencher.iter(|| hand_loop(SAMPLES, |it| renewal::simulate(|| it.random()).0));
    });
    let (estimator, run) =
        (Estimator::new(renewal::count()), Run::new(42).samples(SAMPLES).threads(1));
    group.bench_function("stream", |bencher| bencher.iter(|| estimator.run(&run).unwrap()));
    group.finish();
}

criterion_group!(benches, bridge_network, renewal_count);
criterion_main!(benches);
