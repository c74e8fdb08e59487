//! L2 discrepancies: how far any points are from uniform.

use lowvar_core::rng::cpu;
use lowvar_core::sizes::{self, FLOAT};
use lowvar_core::{Error, check};
use ndarray::{ArrayView2, AsArray, Ix2};

/// The lanes of a [`Sum`]. Chosen, not tuned: they fill two of the widest vectors. They fix the
/// order of the sum, and so its last bits.
const LANES: usize = 16;
/// The most for the squared number of points times their dimension, which the time is in proportion
/// to. Chosen, not tuned: so many terms take hours.
const MOST_TERMS: u64 = 1 << 46;

/// The centred L2 discrepancy of points in the unit cube, one a row.
///
/// It counts every projection, and does not change when a coordinate is reflected. SciPy's `"CD"`
/// is its square. The time is quadratic in the number of points. From Hickernell, "A generalized
/// discrepancy and quadrature error bound" (1998).
///
/// ```
/// use lowvar_qmc::{PointSet, Sobol, centered_discrepancy};
///
/// assert!(centered_discrepancy(&Sobol::new(2)?.points(0..256)?)? < 0.005);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
///
/// # Errors
///
/// If there is no point, a coordinate is outside [0, 1], or the square is not a normal `f64`.
pub fn centered_discrepancy<'a>(points: impl AsArray<'a, f64, Ix2>) -> Result<f64, Error> {
    let half = |x: f64| 0.5 * (x - 0.5).abs();
    discrepancy(
        points.into(),
        13.0 / 12.0,
        |x| 1.0 + half(x) - 2.0 * half(x) * half(x),
        |x, y| 1.0 + half(x) + half(y) - 0.5 * (x - y).abs(),
    )
}

/// The L2-star discrepancy of points in the unit cube, one a row, by Warnock's formula.
///
/// It is the root mean square error in the volume of boxes with a corner at the origin. In many
/// dimensions it mostly rewards points near that corner, so prefer [`centered_discrepancy`]. The
/// time is quadratic in the number of points.
///
/// ```
/// use lowvar_qmc::{l2_star_discrepancy, ndarray::array};
///
/// assert!((l2_star_discrepancy(&array![[0.5]])? - (1.0_f64 / 12.0).sqrt()).abs() < 1e-15);
/// # Ok::<(), lowvar_qmc::Error>(())
/// ```
///
/// # Errors
///
/// As [`centered_discrepancy`].
pub fn l2_star_discrepancy<'a>(points: impl AsArray<'a, f64, Ix2>) -> Result<f64, Error> {
    discrepancy(points.into(), 1.0 / 3.0, |x| 0.5 * (1.0 - x * x), |x, y| 1.0 - x.max(y))
}

/// The discrepancy of a product kernel, given its factor `pair` and that factor's integrals over
/// one argument (`single`) and both (`whole`).
fn discrepancy(
    points: ArrayView2<'_, f64>,
    whole: f64,
    single: impl Fn(f64) -> f64,
    pair: impl Fn(f64, f64) -> f64,
) -> Result<f64, Error> {
    let count = check::at_least("number of points", points.nrows(), 1)?;
    check::at_least("dimension", points.ncols(), 1)?;
    let terms = (count as u64).saturating_mul(points.len() as u64);
    sizes::at_most("the squared number of points times their dimension", terms, MOST_TERMS)?;
    sizes::reserve("a copy of the points", (points.len() as f64 + count as f64) * FLOAT)?;
    let mut columns = Vec::with_capacity(points.len());
    for &x in points.t() {
        columns.push(check::probability("coordinate", x)?);
    }
    let whole = (0..points.ncols()).fold(1.0, |product, _| product * whole);
    // The square is whole^d - 2/n Σ single(x) + 1/n^2 ΣΣ pair(x, y). By symmetry each point is
    // paired only with those before it, and with itself at half weight.
    let mut total = Sum::default();
    let mut products = vec![0.0; count];
    for (index, point) in points.rows().into_iter().enumerate() {
        let products = &mut products[..=index];
        cpu::vectorize(
            #[inline(always)]
            || {
                products.fill(1.0);
                for (column, &x) in columns.chunks_exact(count).zip(point) {
                    products
                        .iter_mut()
                        .zip(column)
                        .for_each(|(product, &y)| *product *= pair(x, y));
                }
                products[index] *= 0.5;
                total.add(products);
            },
        );
        total.add(&[-(count as f64) * point.iter().map(|&x| single(x)).product::<f64>()]);
    }
    let square = whole + 2.0 * total.value() / (count as f64 * count as f64);
    if !(square.is_normal() && square > 0.0) {
        let cause = "its square overflows, underflows or is lost to rounding";
        return Err(Error::numerical("the discrepancy", cause));
    }
    Ok(square.sqrt())
}

/// A compensated sum in fixed lanes. Figures of merit are tiny differences of large sums.
#[derive(Default)]
pub(crate) struct Sum {
    sums: [f64; LANES],
    errors: [f64; LANES],
}

impl Sum {
    #[inline(always)]
    pub(crate) fn add(&mut self, values: &[f64]) {
        for chunk in values.chunks(LANES) {
            for ((sum, error), &value) in self.sums.iter_mut().zip(&mut self.errors).zip(chunk) {
                // Knuth's two-sum finds the rounding error exactly.
                let next = *sum + value;
                let added = next - *sum;
                *error += (*sum - (next - added)) + (value - added);
                *sum = next;
            }
        }
    }

    pub(crate) fn value(&self) -> f64 {
        let mut total = Self::default();
        self.sums.iter().chain(&self.errors).for_each(|&part| total.add(&[part]));
        total.sums[0] + total.errors[0]
    }
}
