//! Cyclic correlation by the fast Fourier transform.
//!
//! FFT crates choose kernels and sines by platform, and a last bit would decide between tied
//! components of a lattice.

use std::f64::consts::PI;

type Complex = [f64; 2];

fn times([a, b]: Complex, [c, d]: Complex) -> Complex {
    [a * c - b * d, a * d + b * c]
}

fn conjugate([a, b]: Complex) -> Complex {
    [a, -b]
}

/// Correlates sequences with one fixed periodic sequence.
pub(super) struct Correlator {
    /// Entry `half + k` is exp(-i pi k / half), for each power of two `half`.
    roots: Vec<Complex>,
    spectrum: Vec<Complex>,
}

impl Correlator {
    pub(super) fn new(fixed: &[f64]) -> Self {
        let period = fixed.len();
        // Any other period is unrolled twice, so that no sum wraps around.
        let size = if period.is_power_of_two() { period } else { (2 * period).next_power_of_two() };
        let root = |index: usize| {
            let half = 1 << index.max(1).ilog2();
            let (sin, cos) = libm::sincos(PI * (index % half) as f64 / half as f64);
            [cos, -sin]
        };
        let roots: Vec<_> = (0..size).map(root).collect();
        let mut spectrum: Vec<_> = fixed.iter().cycle().take(size).map(|&x| [x, 0.0]).collect();
        forward(&roots, &mut spectrum);
        Self { roots, spectrum }
    }

    /// For each lag u below the period, the sum over t of `values[t] * fixed[t + u]`.
    pub(super) fn correlate(&self, values: impl Iterator<Item = f64>) -> Vec<f64> {
        let mut work: Vec<_> = values.map(|x| [x, 0.0]).collect();
        let period = work.len();
        let size = self.spectrum.len();
        work.resize(size, [0.0; 2]);
        forward(&self.roots, &mut work);
        work.iter_mut().zip(&self.spectrum).for_each(|(x, &y)| *x = times(conjugate(*x), y));
        backward(&self.roots, &mut work);
        work[..period].iter().map(|x| x[0] / size as f64).collect()
    }
}

/// The transform, left in bit-reversed order.
fn forward(roots: &[Complex], values: &mut [Complex]) {
    let (low, high) = values.split_at_mut(values.len() / 2);
    let half = low.len();
    for ((x, y), &root) in low.iter_mut().zip(&mut *high).zip(&roots[half..]) {
        (*x, *y) = ([x[0] + y[0], x[1] + y[1]], times([x[0] - y[0], x[1] - y[1]], root));
    }
    if half > 1 {
        forward(roots, low);
        forward(roots, high);
    }
}

/// Undoes [`forward`], but for a factor of the length.
fn backward(roots: &[Complex], values: &mut [Complex]) {
    let (low, high) = values.split_at_mut(values.len() / 2);
    let half = low.len();
    if half > 1 {
        backward(roots, low);
        backward(roots, high);
    }
    for ((x, y), &root) in low.iter_mut().zip(high).zip(&roots[half..]) {
        let turned = times(*y, conjugate(root));
        (*x, *y) = ([x[0] + turned[0], x[1] + turned[1]], [x[0] - turned[0], x[1] - turned[1]]);
    }
}
