//! Elementary and normal functions that vectorise, and give the same bits on every machine.
//!
//! The platform's `exp` and `ln` are calls that stop a loop from vectorising, and their last bit
//! depends on the system library and the processor. These use only IEEE addition, multiplication,
//! division and square roots, and no fused multiply-add, so they are identical at every
//! [`CpuLevel`](crate::rng::cpu::CpuLevel).
//!
//! Each `_in_place` function maps a slice with the widest vectors the processor has, and equals
//! its scalar twin bit for bit. [`exp`], [`ln`] and [`normal_cdf`] have no branches, so a model
//! closure that calls them still vectorises.
//!
//! The relative error is below 1e-14 wherever the result is a normal number. An argument outside
//! the domain gives NaN, as in the standard library.
//!
//! ```
//! use lowvar_core::math;
//!
//! let mut values = [0.025, 0.5, 1e-300];
//! math::normal_quantile_in_place(&mut values);
//! assert!((values[0] + 1.959_963_984_540_054).abs() < 1e-14);
//! math::normal_cdf_in_place(&mut values);
//! assert!((values[2] / 1e-300 - 1.0).abs() < 1e-12);
//! ```

mod coefficients;
mod elementary;
mod normal;
mod quantile;
mod quantile_table;
mod student;

pub use elementary::{exp, exp_in_place, ln, ln_in_place};
pub use normal::{normal_cdf, normal_cdf_in_place, normal_ln_cdf};
pub use quantile::{normal_quantile, normal_quantile_from_ln, normal_quantile_in_place};
pub use student::student_upper_quantile;

/// Keeps a uniform off the ends of (0, 1) that rounding can put it on.
///
/// ```
/// assert!(lowvar_core::math::inside_unit(1.0) < 1.0);
/// ```
#[inline(always)]
pub fn inside_unit(u: f64) -> f64 {
    u.clamp(f64::MIN_POSITIVE, 1.0 - f64::EPSILON / 2.0)
}

/// The upper confidence bound, at `level`, on the chance of an outcome that `trials` independent
/// trials all missed.
///
/// ```
/// // The rule of three.
/// assert!((lowvar_core::math::no_hit_bound(1000.0, 0.95) - 0.003).abs() < 1e-5);
/// ```
pub fn no_hit_bound(trials: f64, level: f64) -> f64 {
    -libm::expm1(libm::log1p(-level) / trials)
}

/// Replaces each value by `function` of it, in a loop compiled for the widest vectors available.
///
/// Mark `function` `#[inline(always)]`, and keep it free of calls and branches.
///
/// ```
/// use lowvar_core::math;
///
/// let mut values = [0.5; 100];
/// math::map_in_place(&mut values, #[inline(always)] |u| -math::ln(u) / 3.0);
/// assert!((values[99] - 0.231_049).abs() < 1e-6);
/// ```
#[inline(always)]
pub fn map_in_place(values: &mut [f64], function: impl Fn(f64) -> f64) {
    crate::rng::cpu::vectorize(
        #[inline(always)]
        move || {
            for value in values {
                *value = function(*value);
            }
        },
    );
}

/// A polynomial, lowest degree first, as two Horner chains in x^2 to halve the latency.
#[inline(always)]
fn polynomial<const N: usize>(x: f64, coefficients: &[f64; N]) -> f64 {
    let square = x * x;
    let mut chains = [0.0; 2];
    chains[(N - 1) % 2] = coefficients[N - 1];
    chains[N % 2] = coefficients[N - 2];
    for degree in (0..N - 2).rev() {
        chains[degree % 2] = chains[degree % 2] * square + coefficients[degree];
    }
    chains[0] + x * chains[1]
}
