//! Fills beside `rand_mt`, jumps, and whole runs on each generator.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use lowvar::prelude::*;
use lowvar::rng::cpu::CpuLevel;
use lowvar::rng::{ChaCha8, ChaCha20, Lcg, Mrg, Mrg32k3a, Mt19937, Mt19937_64, Xoshiro256x8};
use lowvar_models::bridge;

const LEN: usize = 4096;

fn peer(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("fill");
    let mut twister = rand_mt::Mt::new(1);
    let mut buffer = vec![0.0; LEN];
    // One word a value, as ours takes; `rand`'s own f64 takes two.
    group.throughput(Throughput::Elements(LEN as u64)).bench_function("rand_mt", |bencher| {
        bencher.iter(|| {
            black_box(&mut buffer)
                .fill_with(|| (f64::from(twister.next_u32()) + 0.5) / 4_294_967_296.0)
        })
    });
}

fn measure(criterion: &mut Criterion, name: &str, root: impl Streams + Advance) {
    let mut generator = root.clone();
    let mut buffer = vec![0.0; LEN];
    let mut group = criterion.benchmark_group("fill");
    group.throughput(Throughput::Elements(LEN as u64));
    for level in CpuLevel::available() {
        group.bench_function(format!("{name} {level:?}"), |bencher| {
            level.scope(|| bencher.iter(|| generator.fill_uniform(black_box(&mut buffer))))
        });
    }
    group.finish();
    criterion.bench_function(&format!("jump/{name}"), |bencher| {
        bencher.iter(|| black_box(&mut generator).advance(black_box(1 << 40)))
    });

    let run = Run::from_generator(root).samples(100_000).threads(1);
    let shortest = bridge::shortest_path();
    let sum = model::stream(|draws: &mut Draws| (0..50).map(|_| draws.uniform()).sum::<f64>());
    criterion.bench_function(&format!("bridge run/{name}"), |bencher| {
        bencher.iter(|| Estimator::new(&shortest).run(&run).unwrap())
    });
    criterion.bench_function(&format!("stream run/{name}"), |bencher| {
        bencher.iter(|| Estimator::new(&sum).run(&run).unwrap())
    });
}

/// A twister's first run on a seed jumps to its streams; later ones find them kept.
fn first_run(criterion: &mut Criterion) {
    criterion.bench_function("first bridge run/mt19937", |bencher| {
        let run = || Run::from_generator(Mt19937::new(1)).samples(100_000).threads(1);
        bencher.iter(|| Estimator::new(bridge::shortest_path()).run(&run()).unwrap())
    });
}

fn ours(criterion: &mut Criterion) {
    measure(criterion, "mrg32k3a", Mrg32k3a::seed_from_u64(1));
    measure(criterion, "mt19937", Mt19937::new(1));
    measure(criterion, "mt19937-64", Mt19937_64::new(1));
    measure(criterion, "xoshiro", Xoshiro256x8::seed_from_u64(1));
    measure(criterion, "chacha8", ChaCha8::seed_from_u64(1));
    measure(criterion, "chacha20", ChaCha20::seed_from_u64(1));
    measure(criterion, "16807", Lcg::lewis_goodman_miller());
    measure(criterion, "mrg5", Mrg::new((1 << 31) - 1, &[107_374_182, 0, 0, 0, 104_480]).unwrap());
}

criterion_group!(benches, peer, ours, first_run);
criterion_main!(benches);
