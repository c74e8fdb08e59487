//! Autocovariances by the fast Fourier transform.
//!
//! The transform is written out because library ones choose their arithmetic by processor.

use std::f64::consts::TAU;

/// The autocovariance at each lag, with divisor n, averaged over an even number of centred series.
pub(super) fn mean_autocovariance(series: &[Vec<f64>]) -> Vec<f64> {
    let len = series[0].len();
    // Padding with zeros to twice the length keeps the circular transform from wrapping round.
    let size = (2 * len).next_power_of_two();
    let twiddles: Vec<_> =
        (0..size / 2).map(|k| libm::sincos(TAU * k as f64 / size as f64)).collect();
    let mut power = vec![[0.0; 2]; size];
    // The real part of the autocovariance of a + ib is the sum of those of a and b.
    for [first, second] in series.as_chunks().0 {
        let mut values: Vec<_> = first.iter().zip(second).map(|(&a, &b)| [a, b]).collect();
        values.resize(size, [0.0; 2]);
        transform(&mut values, &twiddles);
        power.iter_mut().zip(values).for_each(|(sum, [a, b])| sum[0] += a * a + b * b);
    }
    // The transform of the power spectrum is the autocovariance (Wiener and Khinchin).
    transform(&mut power, &twiddles);
    let divisor = size as f64 * len as f64 * series.len() as f64;
    power[..len].iter().map(|value| value[0] / divisor).collect()
}

/// Cooley and Tukey's radix-2 transform, given its twiddle factors: the sines and cosines of half a
/// turn. A complex number is its real and imaginary parts.
fn transform(values: &mut [[f64; 2]], twiddles: &[(f64, f64)]) {
    let bits = values.len().ilog2();
    // Put the values in bit-reversed order.
    for index in 0..values.len() {
        let reversed = index.reverse_bits() >> (usize::BITS - bits);
        if index < reversed {
            values.swap(index, reversed);
        }
    }
    // Each stage joins pairs of transforms of length `half`.
    for half in (0..bits).map(|stage| 1 << stage) {
        for block in values.chunks_exact_mut(2 * half) {
            let (low, high) = block.split_at_mut(half);
            let twiddles = twiddles.iter().step_by(twiddles.len() / half);
            for ((a, b), (sine, cosine)) in low.iter_mut().zip(high).zip(twiddles) {
                let turned = [b[0] * cosine - b[1] * sine, b[0] * sine + b[1] * cosine];
                (*a, *b) =
                    ([a[0] + turned[0], a[1] + turned[1]], [a[0] - turned[0], a[1] - turned[1]]);
            }
        }
    }
}
