//! Principal components on equal steps, as a sine transform split in three.
//!
//! With n steps and N = 2n + 1, the path is W_j = (-1)^(j+1) Σ x_m sin(2π m j / N), where x_m is
//! input n - m times its size. If N = 3M and 3 does not divide M, as for 16, 52, 64 or 100 steps,
//! Good and Thomas's index map m = aM + 3c turns that into two sine transforms and one cosine
//! transform of period M, for a third of the multiplications.

use std::f64::consts::TAU;

use lowvar_core::rng::cpu;
use ndarray::Array2;

use crate::linear_map::LinearMap;

/// The most steps, which sets the size of the work space on the stack.
/// Chosen, not tuned: the work space then takes 32 kB.
const MOST_STEPS: usize = 128;
/// The fewest steps. Chosen, not tuned: a smaller dense product is cheap already.
const FEWEST_STEPS: usize = 16;

/// For each row of a sparse matrix, its columns and their weights.
type Sparse<const TERMS: usize> = Vec<[(usize, f64); TERMS]>;

#[derive(Clone, Debug)]
pub(super) struct SineTransform {
    /// Sums the inputs into those of the three short transforms.
    fold: Sparse<3>,
    sines: LinearMap,
    cosines: LinearMap,
    /// Makes each value of the path from one sine output and one cosine output.
    unfold: Sparse<2>,
}

impl SineTransform {
    /// The transform for inputs of these sizes; `None` if their number does not suit.
    pub(super) fn new(sizes: &[f64]) -> Option<Self> {
        let steps = sizes.len();
        // `whole` is N and `period` is M. N is 3 or 6 modulo 9 just when 3 divides it once.
        let whole = 2 * steps + 1;
        if !(FEWEST_STEPS..=MOST_STEPS).contains(&steps) || !matches!(whole % 9, 3 | 6) {
            return None;
        }
        let period = whole / 3;
        let half = whole / 6;
        // The input and weight for m = aM + 3c. Since x is odd in m modulo N, an m past n reflects
        // with a change of sign.
        let term = |a: usize, c: usize, weight: f64| match (a * period + 3 * c) % whole {
            m if m <= steps => (steps - m, weight * sizes[steps - m]),
            m => (m - steps - 1, -weight * sizes[m - steps - 1]),
        };
        // The parts that are odd in c feed the sine transforms, and the even part the cosine one.
        let odd = |weight: f64| {
            (1..=half)
                .map(move |c| [term(0, c, 1.0), term(1, c, weight), term(1, period - c, -weight)])
        };
        let even =
            (0..=half).map(|c| [term(1, c, 1.0), term(1, period - c, f64::from(c > 0)), (0, 0.0)]);
        // Time j reads the short transforms at j modulo M, reflected into their first half. Its
        // residue modulo 3 picks the sine transform and the weight of the cosine one.
        let unfold = (1..=steps).map(|j| {
            let b = j % 3;
            let d = j % period;
            let sign = if j % 2 == 1 { 1.0 } else { -1.0 };
            let (near, side) = if d <= half { (d, f64::from(d > 0)) } else { (period - d, -1.0) };
            let sine = near.saturating_sub(1) + if b == 0 { 0 } else { half };
            [(sine, sign * side), (2 * half + near, sign * [0.0, 1.0, -1.0][b] * 0.75_f64.sqrt())]
        });
        let angle = |c: usize, d: usize| TAU * (c * d % period) as f64 / period as f64;
        let sines = Array2::from_shape_fn((half, half), |(c, d)| libm::sin(angle(c + 1, d + 1)));
        let cosines = Array2::from_shape_fn((half + 1, half + 1), |(c, d)| libm::cos(angle(c, d)));
        Some(Self {
            fold: odd(1.0).chain(odd(-0.5)).chain(even).collect(),
            sines: LinearMap::new(sines.view()),
            cosines: LinearMap::new(cosines.view()),
            unfold: unfold.collect(),
        })
    }

    /// Builds `len` paths, stored by columns.
    pub(super) fn apply(&self, normals: &[f64], out: &mut [f64], len: usize) {
        let wide = len - len % 16;
        let whole = len - len % 8;
        self.lanes::<16>(normals, out, len, 0..wide);
        self.lanes::<8>(normals, out, len, wide..whole);
        self.lanes::<1>(normals, out, len, whole..len);
    }

    fn lanes<const WIDTH: usize>(
        &self,
        normals: &[f64],
        out: &mut [f64],
        len: usize,
        lanes: std::ops::Range<usize>,
    ) {
        #[repr(align(64))]
        struct Tile<const WIDTH: usize>([[f64; WIDTH]; MOST_STEPS]);
        if lanes.is_empty() {
            return;
        }
        let mut folded = Tile([[0.0; WIDTH]; MOST_STEPS]);
        let mut turned = Tile([[0.0; WIDTH]; MOST_STEPS]);
        let steps = self.fold.len();
        let half = self.fold.len() / 3;
        let folded = folded.0[..steps].as_flattened_mut();
        let turned = turned.0[..steps].as_flattened_mut();
        for lane in lanes.step_by(WIDTH) {
            combine::<3, WIDTH>(&self.fold, (&normals[lane..], len), (folded, WIDTH));
            let parts = [
                (&self.sines, 0..half),
                (&self.sines, half..2 * half),
                (&self.cosines, 2 * half..steps),
            ];
            for (map, rows) in parts {
                let span = rows.start * WIDTH..rows.end * WIDTH;
                map.apply(&folded[span.clone()], &mut turned[span], WIDTH);
            }
            combine::<2, WIDTH>(&self.unfold, (turned, WIDTH), (&mut out[lane..], len));
        }
    }
}

/// Applies a sparse matrix to the first `WIDTH` vectors of a block. Each block comes with its length.
fn combine<const TERMS: usize, const WIDTH: usize>(
    rows: &Sparse<TERMS>,
    (inputs, stride): (&[f64], usize),
    (out, out_stride): (&mut [f64], usize),
) {
    cpu::vectorize(
        #[inline(always)]
        move || {
            for (index, terms) in rows.iter().enumerate() {
                let mut sums = [-0.0; WIDTH];
                for &(column, weight) in terms {
                    let values = &inputs[column * stride..][..WIDTH];
                    for lane in 0..WIDTH {
                        sums[lane] += weight * values[lane];
                    }
                }
                out[index * out_stride..][..WIDTH].copy_from_slice(&sums);
            }
        },
    );
}
