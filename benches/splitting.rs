//! Splitting of a queue's paths on one thread, beside fixed effort written by hand.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use lowvar::prelude::*;
use lowvar::rare::path_splitting::Scheme;
use rand::RngExt;
use rand::rngs::SmallRng;

const TOP: u32 = 21;
const PARTICLES: u64 = 1000;
const POPULATIONS: u64 = 10;

/// The mean of the populations' estimates, with a level at every second length.
fn hand_loop() -> f64 {
    let mut generator = SmallRng::seed_from_u64(black_box(42));
    let mut population = || {
        let (mut arrivals, mut probability) = (vec![1_u32], 1.0);
        for level in (3..=TOP).step_by(2) {
            let parents = std::mem::take(&mut arrivals);
            for &(mut jobs) in parents.iter().cycle().take(PARTICLES as usize) {
                while 0 < jobs && jobs < level {
                    jobs = if generator.random::<f64>() < 0.3 { jobs + 1 } else { jobs - 1 };
                }
                arrivals.extend((jobs > 0).then_some(jobs));
            }
            probability *= arrivals.len() as f64 / PARTICLES as f64;
        }
        probability
    };
    (0..POPULATIONS).map(|_| population()).sum::<f64>() / POPULATIONS as f64
}

fn queue_overflow(criterion: &mut Criterion) {
    let levels: Vec<f64> = (3..TOP).step_by(2).map(f64::from).collect();
    let segments = POPULATIONS * PARTICLES * (levels.len() as u64 + 1);
    let run = Run::new(42).samples(segments).threads(1);
    let mut group = criterion.benchmark_group("splitting");
    group.throughput(Throughput::Elements(segments));
    group.bench_function("hand loop", |bencher| bencher.iter(hand_loop));

    let stepped = chain::from_step(1_u32, |jobs, rng| {
        *jobs = if rng.uniform() < 0.3 { *jobs + 1 } else { *jobs - 1 };
    });
    let overflow = Hitting::new(&stepped, |&jobs| jobs >= TOP, |&jobs| jobs == 0);
    let method = || Splitting::new(&overflow, |&jobs| f64::from(jobs)).particles(PARTICLES);
    for (name, method) in [
        ("fixed effort", method().levels(&levels)),
        ("restart", method().scheme(Scheme::Restart)),
        ("adaptive", method().scheme(Scheme::Adaptive)),
    ] {
        group.bench_function(name, |bencher| bencher.iter(|| method.run(&run).unwrap()));
    }

    let listed = chain::from_rates(1_u32, |&jobs, moves: &mut Moves<u32>| {
        moves.add(jobs + 1, 0.3);
        moves.add(jobs - 1, 0.7);
    });
    let overflow = Hitting::new(&listed, |&jobs| jobs >= TOP, |&jobs| jobs == 0);
    let method = Splitting::new(&overflow, |&jobs| f64::from(jobs));
    let method = method.levels(&levels).particles(PARTICLES);
    group.bench_function("listed moves", |bencher| bencher.iter(|| method.run(&run).unwrap()));
    group.finish();
}

criterion_group!(benches, queue_overflow);
criterion_main!(benches);
