//! Point sets in 32 dimensions, beside `sobol_burley` and SciPy. An element is one coordinate.
//!
//! Each contender randomises once and then makes 2^16 points in batches. SciPy runs in the
//! interpreter that `PYTHON` names, or `python3`, and is skipped if it is not there.

use std::hint::black_box;
use std::process::Command;
use std::time::Duration;

use criterion::measurement::WallTime;
use criterion::{BenchmarkGroup, Criterion, Throughput, criterion_group, criterion_main};
use lowvar::qmc::*;
use lowvar::rng::{SeedableRng, Xoshiro256x8};

const DIMENSION: usize = 32;
const POINTS: u64 = 1 << 16;
const BATCH: usize = 256;

/// Prints the seconds that some repeats take, in batches of some size. Set-up is left out.
const SCIPY: &str = "
import sys, time
from scipy.stats import qmc
repeats, batch = map(int, sys.argv[1:])
engine = qmc.Sobol(32, seed=1)
engine.random(batch)
start = time.perf_counter()
for _ in range(repeats * 2**16 // batch):
    engine.random(batch)
print(time.perf_counter() - start)
";

fn scipy(repeats: u64, batch: u64) -> Option<Duration> {
    let mut python = Command::new(std::env::var_os("PYTHON").unwrap_or("python3".into()));
    let output =
        python.args(["-c", SCIPY, &repeats.to_string(), &batch.to_string()]).output().ok()?;
    String::from_utf8(output.stdout).ok()?.trim().parse().ok().map(Duration::from_secs_f64)
}

fn ours<P, R: Randomization<P>>(
    group: &mut BenchmarkGroup<'_, WallTime>,
    name: &str,
    set: &P,
    randomization: R,
) {
    let (mut generator, mut out) =
        (Xoshiro256x8::seed_from_u64(1), vec![0.0; BATCH * DIMENSION + 7]);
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
    group.bench_function("sobol linear, one array", |bencher| {
        let set = LinearMatrixScramble.randomize(&sobol, &mut Xoshiro256x8::seed_from_u64(1));
        bencher.iter(|| set.points(0..POINTS).unwrap());
    });
    if scipy(1, POINTS).is_some() {
        // Smaller batches than 1,024 cost SciPy more in calls than they save in cache misses.
        for (name, batch) in [("sobol scipy, batches", 1024), ("sobol scipy, one array", POINTS)] {
            group.bench_function(name, |it| {
                it.iter_custom(|repeats| scipy(repeats, batch).unwrap())
            });
        }
    } else {
        eprintln!("skipping SciPy: set PYTHON to an interpreter that has it");
    }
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
