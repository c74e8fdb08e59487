//! Point sets in 32 dimensions, beside `sobol_burley`. An element is one coordinate.
//!
//! Each contender randomises once and then makes 2^16 points in batches.

use std::hint::black_box;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};
use lowvar::qmc::*;
use lowvar::rng::{SeedableRng, Xoshiro256x8};

const DIMENSION: usize = 32;
const POINTS: u64 = 1 << 16;
const BATCH: usize = 256;

fn ours<P, R: Randomization<P>>(
    group: &mut BenchmarkGroup<'_, WallTime>,
    name: &str,
    set: &P,
    randomization: R,
) {
    let mut generator = Xoshiro256x8::seed_from_u64(1);
    let mut out = vec![0.0; BATCH * DIMENSION + 7];
    // On a cache line, as an estimator's buffer is.
    let offset = out.as_ptr().align_offset(64).min(7);
    let out = &mut out[offset..offset + BATCH * DIMENSION];
    for (layout, fill) in [
        ("columns", R::Output::fill_columns as fn(&_, _, &mut _) -> _),
        ("rows", R::Output::fill_rows),
    ] {
        group.bench_function(format!("{name}, {layout}"), |bencher| {
            bencher.iter(|| {
                let randomized = randomization.randomize(set, &mut generator);
                for start in (0..POINTS).step_by(BATCH) {
                    fill(&randomized, start..start + BATCH as u64, black_box(&mut out[..]))
                        .unwrap();
                }
            });
        });
    }
}

fn point_sets(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("points");
    group.throughput(Throughput::Elements(POINTS * DIMENSION as u64)).sample_size(10);
    let sobol = Sobol::new(DIMENSION).unwrap();
    ours(&mut group, "sobol linear", &sobol, LinearMatrixScramble);
    ours(&mut group, "sobol nested", &sobol, NestedUniformScramble);
    group.bench_function("sobol burley", |bencher| {
        let mut out = vec![[[0.0; 4]; DIMENSION / 4]; BATCH];
        bencher.iter(|| {
            let seed = black_box(1);
            for start in (0..POINTS as u32).step_by(BATCH) {
                for (index, row) in (start..).zip(black_box(&mut out)) {
                    for (set, four) in (0..).zip(row) {
                        *four = sobol_burley::sample_4d(index, set, seed);
                    }
                }
            }
        });
    });
    ours(&mut group, "lattice baker", &Lattice::new(DIMENSION).unwrap(), Baker(Shift));
    ours(&mut group, "halton permuted", &Halton::new(DIMENSION).unwrap(), DigitPermutation);
    ours(&mut group, "faure linear", &Faure::new(DIMENSION).unwrap(), LinearMatrixScramble);
    ours(&mut group, "faure nested", &Faure::new(DIMENSION).unwrap(), NestedUniformScramble);
    group.finish();
}

criterion_group!(benches, point_sets);
criterion_main!(benches);
