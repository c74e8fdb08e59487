//! Importance sampling of a queue's overflow on one thread, beside a loop written by hand.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use lowvar::prelude::*;
use lowvar::rare::markov::{ChainImportance, Subsolution};
use rand::RngExt;
use rand::rngs::SmallRng;

const PATHS: u64 = 1 << 13;
const LEVEL: u32 = 100;

/// The mean weight of paths with the rates exchanged.
fn hand_loop(up: f64) -> f64 {
    let (mut generator, mut sum) = (SmallRng::seed_from_u64(42), 0.0);
    for _ in 0..PATHS {
        let (mut jobs, mut ratio) = (1, 1.0);
        while jobs != 0 && jobs != LEVEL {
            if generator.random::<f64>() < 1.0 - up {
                (jobs, ratio) = (jobs + 1, ratio * (up / (1.0 - up)));
            } else {
                (jobs, ratio) = (jobs - 1, ratio * ((1.0 - up) / up));
            }
        }
        sum += if jobs == LEVEL { ratio } else { 0.0 };
    }
    sum / PATHS as f64
}

/// Every method draws from the same law, so that paths are equally long.
fn overflow(criterion: &mut Criterion) {
    let queue = |up: f64| {
        chain::from_rates(1, move |&jobs: &u32, moves: &mut Moves<u32>| {
            moves.add(jobs + 1, up);
            moves.add(jobs - 1, 1.0 - up);
        })
    };
    let (stable, exchanged) = (queue(0.3), queue(0.7));
    let problem = Hitting::new(&stable, |&jobs| jobs == LEVEL, |&jobs| jobs == 0);
    let tilt = Subsolution::new(vec![(0.0, vec![(3_f64 / 7.0).ln()])], 1.0).unwrap();
    let run = Run::new(42).samples(PATHS).threads(1);
    let mut group = criterion.benchmark_group("overflow");
    group.throughput(Throughput::Elements(PATHS));
    group.bench_function("hand loop", |bencher| bencher.iter(|| hand_loop(black_box(0.3))));
    for (name, method) in [
        ("kept rows", ChainImportance::subsolution(&problem, tilt, |&jobs| [f64::from(jobs)])),
        ("reweighted", ChainImportance::reweighted(&problem, |_, _, it| 1.0 - it)),
        ("changed chain", ChainImportance::new(&problem, &exchanged)),
    ] {
        group.bench_function(name, |bencher| bencher.iter(|| method.run(&run).unwrap()));
    }
    group.finish();
}

criterion_group!(benches, overflow);
criterion_main!(benches);
