//! Variates and paths beside `rand_distr` and `statrs`, each filling a buffer that stays in cache.

use std::hint::black_box;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};
use lowvar::prelude::*;
use lowvar::rng::Xoshiro256x8;
use lowvar::sampling::statrs::distribution::{ContinuousCDF, Gamma};
use lowvar::sampling::{GeometricBrownian, Inversion, Normal, Poisson, TimeGrid, Wiener};
use rand::RngExt;
use rand::rngs::SmallRng;
use rand_distr::Distribution;

const LEN: usize = 4096;

fn fill(group: &mut BenchmarkGroup<WallTime>, name: &str, mut fill: impl FnMut(&mut [f64])) {
    let mut buffer = vec![0.0; LEN];
    group.throughput(Throughput::Elements(LEN as u64));
    group.bench_function(name, |bencher| bencher.iter(|| fill(black_box(&mut buffer))));
}

/// A peer at its best: inlined into the loop, on a local generator that stays in registers.
#[inline(never)]
fn inlined(generator: &mut SmallRng, law: &impl Distribution<f64>, out: &mut [f64]) {
    let mut local = generator.clone();
    for value in out {
        *value = law.sample(&mut local);
    }
    *generator = local;
}

fn generators() -> (Xoshiro256x8, SmallRng) {
    (Xoshiro256x8::seed_from_u64(1), SmallRng::seed_from_u64(1))
}

fn gammas(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("gamma");
    let (mut ours, mut peer) = generators();
    let gamma = Gamma::new(2.5, 1.0).unwrap();
    let law = Inversion::from_distribution(&gamma).unwrap();
    let rejection = rand_distr::Gamma::new(2.5, 1.0).unwrap();
    fill(&mut group, "inversion", |out| law.fill(&mut ours, out));
    fill(&mut group, "rand_distr", |out| inlined(&mut peer, &rejection, out));
    fill(&mut group, "statrs quantile", |out| out.fill_with(|| gamma.inverse_cdf(peer.random())));
    group.throughput(Throughput::Elements(1));
    group.bench_function("set-up", |bencher| bencher.iter(|| Inversion::from_distribution(&gamma)));
}

fn counts(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("poisson");
    let (mut ours, mut peer) = generators();
    let law = Poisson::new(30.0).unwrap();
    let rejection = rand_distr::Poisson::new(30.0).unwrap();
    fill(&mut group, "guide table", |out| law.fill(&mut ours, out));
    fill(&mut group, "rand_distr", |out| inlined(&mut peer, &rejection, out));
}

/// 64 paths of 64 dates, from given normals.
fn paths(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("paths");
    let grid = TimeGrid::uniform(1.0, 64).unwrap();
    let mut normals = vec![0.0; LEN];
    Normal::standard().fill(&mut generators().0, &mut normals);
    for (name, wiener) in [
        ("sequential", Wiener::sequential(&grid)),
        ("bridge", Wiener::bridge(&grid)),
        ("components", Wiener::principal_components(&grid).unwrap()),
    ] {
        fill(&mut group, &format!("wiener {name}"), |out| wiener.paths(&normals, out).unwrap());
        let stock = GeometricBrownian::new(100.0, 0.05, 0.3, wiener).unwrap();
        fill(&mut group, &format!("stock {name}"), |out| stock.paths(&normals, out).unwrap());
    }
}

criterion_group!(benches, gammas, counts, paths);
criterion_main!(benches);
