//! The covariance of the Gaussian process, and solves with its factor, a batch of points at a time.

use lowvar_core::linalg::ndarray::Array2;
use lowvar_core::linalg::{Cholesky, vector};
use lowvar_core::rng::cpu;

use crate::{Error, math};

/// The points that are worked on together. Chosen, not tuned: their sums fill four registers of the
/// widest kind, and their covariances with all calls stay in the cache.
pub(super) const LANES: usize = 32;

/// One number for each of those points.
pub(super) type Lanes = [f64; LANES];

/// Features are divided by this in the trend. Chosen, not tuned: events lie about so far out, so the
/// terms of the trend are of like size there.
const TREND_SCALE: f64 = 3.0;

/// This share of each prior variance is added to it, so that calls which nearly coincide still
/// factorise. Chosen, not tuned: well above the factorisation's rounding.
const JITTER: f64 = 1e-11;

/// A Matérn 5/2 covariance with a length for each feature, plus a constant and a random quadratic
/// trend. It is in units of the Matérn part's variance.
#[derive(Clone, Debug)]
pub(super) struct Kernel {
    /// 5 over the square of each length.
    pub(super) precisions: Vec<f64>,
    /// The variance of each of the [`trends`].
    pub(super) trend: [f64; 3],
}

/// The Matérn correlation at this sum of squares, each times its precision.
#[inline(always)]
fn matern(squares: f64) -> f64 {
    let distance = squares.sqrt();
    (1.0 + distance + squares * (1.0 / 3.0)) * math::exp(-distance)
}

/// Its derivative by the logarithm of one length, over that feature's term of the sum.
#[inline(always)]
pub(super) fn matern_slope(squares: f64) -> f64 {
    let distance = squares.sqrt();
    (1.0 + distance) * math::exp(-distance) * (1.0 / 3.0)
}

/// What the covariances of one point with a batch are made of.
pub(super) struct Sums {
    /// Of squared differences, each times its precision.
    pub(super) squares: Lanes,
    /// Of the products of like features.
    products: Lanes,
    /// Of the squares of those products.
    squared_products: Lanes,
}

impl Sums {
    /// The covariances of a linear trend, a sum of squares, and a full quadratic.
    #[inline(always)]
    pub(super) fn trends(&self, lane: usize) -> [f64; 3] {
        trends(self.products[lane], self.squared_products[lane])
    }
}

#[inline(always)]
fn trends(products: f64, squared_products: f64) -> [f64; 3] {
    let unit = 1.0 / (TREND_SCALE * TREND_SCALE);
    let linear = 1.0 + products * unit;
    [linear, 1.0 + squared_products * (unit * unit), linear * linear]
}

impl Kernel {
    /// `batch` has one entry for each feature.
    #[inline(always)]
    pub(super) fn sums(&self, point: &[f64], batch: &[Lanes]) -> Sums {
        let mut sums =
            Sums { squares: [0.0; LANES], products: [0.0; LANES], squared_products: [0.0; LANES] };
        for ((values, &own), &precision) in batch.iter().zip(point).zip(&self.precisions) {
            for (lane, value) in values.iter().enumerate() {
                let product = own * value;
                sums.squares[lane] += precision * ((value - own) * (value - own));
                sums.products[lane] += product;
                sums.squared_products[lane] += product * product;
            }
        }
        sums
    }

    #[inline(always)]
    fn total(&self, correlation: f64, trends: [f64; 3]) -> f64 {
        let [linear, squares, quadratic] = self.trend;
        correlation + 1.0 + linear * trends[0] + squares * trends[1] + quadratic * trends[2]
    }

    /// The prior variance at a point.
    pub(super) fn variance(&self, point: impl Iterator<Item = f64>) -> f64 {
        let add =
            |(sum, fourths): (f64, f64), it: f64| (sum + it * it, fourths + it * it * it * it);
        let (products, squared_products) = point.fold((0.0, 0.0), add);
        self.total(1.0, trends(products, squared_products))
    }

    /// Factorises the covariance matrix of calls at `points`, each with the variance of its `noise`.
    pub(super) fn factorise(
        &self,
        points: &[Vec<f64>],
        noise: impl Fn(usize) -> f64,
    ) -> Result<Cholesky, Error> {
        let mut matrix = Array2::zeros((points.len(), points.len()));
        let mut covariances = Vec::new();
        for (batch, first) in batches_of(points).iter().zip((0..).step_by(LANES)) {
            self.covariances(&points[first..], batch, &mut covariances);
            for (lanes, row) in covariances.iter().zip(first..) {
                for (&covariance, column) in lanes.iter().zip(first..=row) {
                    matrix[[row, column]] = covariance;
                    matrix[[column, row]] = covariance;
                }
            }
        }
        for (call, variance) in matrix.diag_mut().iter_mut().enumerate() {
            *variance = *variance * (1.0 + JITTER) + noise(call);
        }
        Cholesky::new(matrix.view())
    }

    /// The covariances of each of `points` with a batch.
    pub(super) fn covariances(&self, points: &[Vec<f64>], batch: &[Lanes], out: &mut Vec<Lanes>) {
        out.resize(points.len(), [0.0; LANES]);
        cpu::vectorize(
            #[inline(always)]
            || {
                for (point, out) in points.iter().zip(out.iter_mut()) {
                    let sums = self.sums(point, batch);
                    for (lane, out) in out.iter_mut().enumerate() {
                        *out = self.total(matern(sums.squares[lane]), sums.trends(lane));
                    }
                }
            },
        );
    }
}

/// Points that are given as columns, in batches with one entry for each feature. The last is padded
/// with zeros.
pub(super) fn batches(columns: &[f64], dimension: usize) -> impl Iterator<Item = Vec<Lanes>> {
    let rows = columns.len() / dimension;
    (0..rows).step_by(LANES).map(move |first| {
        let count = LANES.min(rows - first);
        let lanes = |column: &[f64]| {
            let mut lanes = [0.0; LANES];
            lanes[..count].copy_from_slice(&column[first..first + count]);
            lanes
        };
        columns.chunks_exact(rows).map(lanes).collect()
    })
}

/// As [`batches`], for a list of points.
pub(super) fn batches_of(points: &[Vec<f64>]) -> Vec<Vec<Lanes>> {
    let dimension = points[0].len();
    batches(&vector::columns(points.iter().map(Vec::as_slice), dimension), dimension).collect()
}

/// The sum of the rows, each times its weight.
#[inline(always)]
fn combination(weights: &[f64], rows: &[Lanes]) -> Lanes {
    let mut sums = [0.0; LANES];
    for (weight, row) in weights.iter().zip(rows) {
        sums.iter_mut().zip(row).for_each(|(sum, entry)| *sum += weight * entry);
    }
    sums
}

/// As [`combination`], with the processor's widest vectors.
pub(super) fn combine(weights: &[f64], rows: &[Lanes]) -> Lanes {
    cpu::vectorize(
        #[inline(always)]
        || combination(weights, rows),
    )
}

/// A Cholesky factor L, laid out for solves with many right-hand sides.
#[derive(Clone, Debug)]
pub(super) struct Factor {
    /// Each row of L, up to the diagonal.
    rows: Vec<Vec<f64>>,
}

impl Factor {
    pub(super) fn new(cholesky: &Cholesky) -> Self {
        let lower = cholesky.lower();
        let row = |index: usize| lower.row(index).iter().take(index + 1).copied().collect();
        Self { rows: (0..lower.nrows()).map(row).collect() }
    }

    /// Replaces each lane's vector b by L^-1 b. Its entries before `first` must be zero.
    pub(super) fn whiten(&self, vectors: &mut [Lanes], first: usize) {
        cpu::vectorize(
            #[inline(always)]
            || {
                for (index, row) in self.rows.iter().enumerate().skip(first) {
                    let known = combination(&row[first..index], &vectors[first..index]);
                    let inverse = 1.0 / row[index];
                    let entries = vectors[index].iter_mut().zip(known);
                    entries.for_each(|(entry, known)| *entry = (*entry - known) * inverse);
                }
            },
        );
    }

    /// The columns of (L L')^-1 from `first` on, one in each lane, with only their entries from `first`
    /// down. By symmetry, such pieces hold the whole inverse.
    pub(super) fn inverse_columns(&self, first: usize) -> Vec<Lanes> {
        let order = self.rows.len();
        let mut vectors = vec![[0.0; LANES]; order];
        (first..order).zip(0..LANES).for_each(|(index, lane)| vectors[index][lane] = 1.0);
        self.whiten(&mut vectors, first);
        cpu::vectorize(
            #[inline(always)]
            || {
                for (index, row) in self.rows.iter().enumerate().skip(first).rev() {
                    let inverse = 1.0 / row[index];
                    let mut solved = vectors[index];
                    solved.iter_mut().for_each(|entry| *entry *= inverse);
                    vectors[index] = solved;
                    for (earlier, weight) in vectors[first..index].iter_mut().zip(&row[first..]) {
                        earlier
                            .iter_mut()
                            .zip(&solved)
                            .for_each(|(entry, it)| *entry -= weight * it);
                    }
                }
            },
        );
        vectors.split_off(first)
    }
}
