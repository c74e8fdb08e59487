//! Tests of the point sets through their public API.

mod access;
mod convergence;
mod files;
mod lattices;
mod peers;
mod scrambles;

use lowvar_qmc::rng::{SeedableRng, Xoshiro256x8};
use lowvar_qmc::*;

fn generator(seed: u64) -> Xoshiro256x8 {
    Xoshiro256x8::seed_from_u64(seed)
}

/// A set under each randomisation given, with a name for messages.
macro_rules! randomized {
    ($set:expr, $generator:expr; $($randomization:expr),*) => {{
        let set = $set;
        vec![$((
            concat!(stringify!($set), " with ", stringify!($randomization)),
            Box::new($randomization.randomize(&set, $generator)) as Box<dyn PointSet>,
        )),*]
    }};
}
use randomized;

/// Every kind of randomised set, in three dimensions.
fn every_randomized(generator: &mut impl rng::Generator) -> Vec<(&'static str, Box<dyn PointSet>)> {
    macro_rules! digital {
        ($set:expr $(, $more:expr)*) => {
            randomized!($set, generator; DigitalShift, LinearMatrixScramble, NestedUniformScramble $(, $more)*)
        };
    }
    let sets = [
        digital!(Sobol::new(3).unwrap(), Shift),
        digital!(Interlaced::new(Sobol::new(6).unwrap(), 2).unwrap()),
        digital!(Faure::new(3).unwrap(), DigitPermutation, Shift),
        digital!(Faure::with_base(3, 19).unwrap(), DigitPermutation),
        digital!(Halton::new(3).unwrap(), DigitPermutation),
        randomized!(Lattice::new(3).unwrap(), generator; Shift, Baker(Shift)),
        randomized!(Lattice::korobov(3, 1_000_003, 76).unwrap(), generator; Shift),
    ];
    sets.into_iter().flatten().collect()
}

/// The least t for which each elementary box of volume base^(t - m) holds base^t of the base^m
/// points, found by counting.
fn counted_t_value(points: &ndarray::Array2<f64>, base: usize) -> u32 {
    fn even(
        points: &ndarray::Array2<f64>,
        base: usize,
        boxes: &[usize],
        axis: usize,
        left: u32,
        total: usize,
    ) -> bool {
        if axis == points.ncols() {
            let mut counts = vec![0; total];
            boxes.iter().for_each(|&it| counts[it] += 1);
            return left > 0 || counts.iter().all(|&count| count * total == points.nrows());
        }
        (0..=left).all(|digits| {
            let cuts = base.pow(digits);
            // A corner such as 1/3 may round to just below itself.
            let cell = |x: f64| (x * cuts as f64 * (1.0 + f64::EPSILON)) as usize;
            let finer: Vec<_> =
                boxes.iter().zip(points.column(axis)).map(|(it, &x)| it * cuts + cell(x)).collect();
            even(points, base, &finer, axis + 1, left - digits, total)
        })
    }
    let m = points.nrows().ilog(base);
    (0..=m)
        .find(|t| even(points, base, &vec![0; points.nrows()], 0, m - t, base.pow(m - t)))
        .unwrap()
}
