//! Uniforms, normals and Sobol' points, each filling a buffer that stays in cache.

use std::hint::black_box;

use lowvar::prelude::*;
use lowvar::qmc::{LinearMatrixScramble, NestedUniformScramble, PointSet, Randomization, Sobol};
use lowvar::rng::{Mrg32k3a, Mt19937, Xoshiro256x8};
use lowvar::sampling::Normal;
use rand::rngs::SmallRng;
use rand_distr::{Distribution, StandardNormal};

use crate::Result;
use crate::bench::Bench;
use crate::contest::{Contest, Work};
use crate::external::MKL;

/// These are also in `peers/mkl.c`.
const BUFFER: usize = 2048;
const VALUES: u64 = 2048 * BUFFER as u64;
const DIMENSION: usize = 32;

#[repr(align(64))]
struct Buffer([f64; BUFFER]);

/// Calls `fill` with the number of each fill, and gives `answer` of the last.
fn fills(mut fill: impl FnMut(u64, &mut [f64]), answer: fn(&[f64]) -> f64) -> Result<Work> {
    let mut buffer = Buffer([0.0; BUFFER]);
    (0..VALUES / BUFFER as u64).for_each(|index| fill(index, black_box(&mut buffer.0)));
    Ok(Work::new(VALUES, answer(&buffer.0)))
}

pub(super) fn run(bench: &mut Bench) -> Result<()> {
    uniforms(bench, "MRG32k3a", Mrg32k3a::from_state([12345; 6])?, "mrg32k3a", 3.0)?;
    uniforms(bench, "MT19937", Mt19937::from_key(&[12345; 6])?, "mt19937", 2.0)?;
    normals(bench)?;
    sobol(bench)
}

/// Both sides must end on the value that a jump reaches.
fn uniforms(
    bench: &mut Bench,
    name: &str,
    start: impl Generator + Advance + Clone,
    case: &'static str,
    target: f64,
) -> Result<()> {
    let mut jumped = start.clone();
    jumped.advance(u128::from(VALUES) - 1);
    let ours = || {
        let mut generator = start.clone();
        fills(|_, out| generator.fill_uniform(out), |values| values[BUFFER - 1])
    };
    let row = Contest::new(format!("{name} fill"), "value", (jumped.uniform(), 1e-9), ours);
    bench.run(row.external("MKL", target, MKL, case))
}

fn normals(bench: &mut Bench) -> Result<()> {
    let mean_square = |values: &[f64]| values.iter().map(|z| z * z).sum::<f64>() / BUFFER as f64;
    let ours = || {
        let mut generator = Xoshiro256x8::seed_from_u64(1);
        fills(|_, out| Normal::standard().fill(&mut generator, out), mean_square)
    };
    let by_hand = || {
        let mut generator = SmallRng::seed_from_u64(1);
        fills(|_, out| ziggurat(&mut generator, out), mean_square)
    };
    let row = Contest::new("Normals by inversion", "value", (1.0, 0.15), ours);
    let row = row.peer("`rand_distr` ziggurat", 2.0, by_hand);
    bench.run(row.external("MKL inversion, MT19937", 1.5, MKL, "normal"))
}

/// The peer at its best: inlined into the loop, on a generator that stays in registers.
#[inline(never)]
fn ziggurat(generator: &mut SmallRng, out: &mut [f64]) {
    let mut local = crate::hand_loop::Inlined::<0>(generator.clone());
    out.fill_with(|| StandardNormal.sample(&mut local));
    *generator = local.0;
}

fn sobol(bench: &mut Bench) -> Result<()> {
    let sobol = Sobol::new(DIMENSION)?;
    let mut generator = Xoshiro256x8::seed_from_u64(1);
    let linear = LinearMatrixScramble.randomize(&sobol, &mut generator);
    let nested = NestedUniformScramble.randomize(&sobol, &mut generator);
    let row = Contest::new("Scrambled Sobol', 32 dimensions", "coordinate", (0.5, 0.01), || {
        rows(&linear)
    });
    let row = row.external("SciPy, batches", 10.0, "scipy", "sobol-batches");
    bench.run(row.external("MKL, unscrambled", 1.0, MKL, "sobol"))?;
    let array = || {
        let points = linear.points(0..1 << 17)?;
        Ok(Work::new(
            points.len() as u64,
            points.rows().into_iter().take(64).map(|row| row.sum()).sum::<f64>() / BUFFER as f64,
        ))
    };
    let row = Contest::new("Scrambled Sobol', one new array", "coordinate", (0.5, 0.01), array);
    bench.run(row.external("SciPy", None, "scipy", "sobol-array"))?;
    let row = Contest::new("Sobol', nested scramble", "coordinate", (0.5, 0.01), || rows(&nested));
    bench.run(row.external("SciPy, batches", 1.0, "scipy", "sobol-batches"))
}

/// One row a point, as the peers give them.
fn rows(set: &impl PointSet) -> Result<Work> {
    let points = (BUFFER / DIMENSION) as u64;
    let mut outcome = Ok(());
    let fill = |index, out: &mut [f64]| {
        if let Err(error) = set.fill_rows(index * points..(index + 1) * points, out) {
            outcome = Err(error);
        }
    };
    let work = fills(fill, |values| values.iter().sum::<f64>() / BUFFER as f64);
    outcome?;
    work
}
