//! Probabilities that fall exactly on a step of a discrete law.
//!
//! There a rounding error moves a quantile by a whole value. The tools here mend the distribution
//! function, which is called seldom, so that drawing a variate costs nothing more.

/// A number is taken for a fraction only if chance would put it so near to one so simple less often
/// than this. Chosen, not tuned: it allows denominators up to about 300,000 at full precision.
const COINCIDENCE: f64 = 1e-4;

/// The numerator and denominator of a simple fraction that is within the relative `error` of the
/// probability `p`, if there is one.
pub(crate) fn simple_fraction(p: f64, error: f64) -> Option<(f64, f64)> {
    let reach = p * error;
    if reach == 0.0 {
        return None;
    }
    // The candidates are the convergents of p's continued fraction, by Euclid's algorithm.
    let mut earlier = (1.0, 0.0);
    let mut latest = (0.0, 1.0);
    let mut dividend = 1.0;
    let mut divisor = p;
    while divisor > 0.0 {
        let quotient = (dividend / divisor).floor();
        let numerator = quotient * latest.0 + earlier.0;
        let denominator = quotient * latest.1 + earlier.1;
        // Fractions with denominators up to d lie about 1 / d² apart.
        if denominator * denominator * reach > COINCIDENCE {
            break;
        }
        if (numerator / denominator - p).abs() <= reach {
            return Some((numerator, denominator));
        }
        earlier = std::mem::replace(&mut latest, (numerator, denominator));
        let remainder = dividend - quotient * divisor;
        dividend = std::mem::replace(&mut divisor, remainder);
    }
    None
}

/// A `tail` probability at `x` of a law on 1, 2, 3 and so on, moved within its rounding error if
/// need be, so that its `inverse` gives that value back.
///
/// `ends` are the tail's limits below and above the support, which must have the same sign.
pub(crate) fn invertible(
    x: f64,
    tail: impl Fn(f64) -> f64,
    inverse: impl Fn(f64) -> f64,
    ends: [f64; 2],
) -> f64 {
    let value = x.floor();
    let plain = tail(value);
    if plain.is_nan() || ends.contains(&plain) || inverse(plain) == value {
        return plain;
    }
    // Bisection on the bits finds the last probability whose inverse is not past the value.
    let [mut within, mut past] = ends.map(f64::to_bits);
    while within.abs_diff(past) > 1 {
        let middle = within.midpoint(past);
        if inverse(f64::from_bits(middle)) <= value { within = middle } else { past = middle }
    }
    let last = f64::from_bits(within);
    // Where steps are finer than rounding, no probability may lead to the value. It then shares the
    // tail of the last value that one does lead to.
    let reached = inverse(last);
    let shared = tail(reached);
    if inverse(shared) == reached { shared } else { last }
}
