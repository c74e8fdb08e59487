//! Failing calls that lie in another direction than the surrogate's likely failures.
//!
//! A process explains any one call by a small bump, whose mass is next to none. If the call is in truth on
//! another mode, that mode's mass is missing.

use lowvar_core::linalg::vector::{dot, unit};

/// A call is a stray if it lines up with the likely failures less than this share as well as they do with
/// each other. Tuned on instances of `lowvar_models::families::hidden_modes` below 1,000.
const STRAY: f64 = 0.45;
/// The likely failures that stand for them all.
const TYPICAL: usize = 32;

/// Whether any of the `hits` is a stray, given particles of the surrogate's `failures`.
pub(super) fn any<'a>(mut hits: impl Iterator<Item = &'a [f64]>, failures: &[Vec<f64>]) -> bool {
    let directions: Vec<Vec<f64>> = failures.iter().filter_map(|it| unit(it)).collect();
    let alignment = |point: &[f64]| {
        unit(point)
            .map_or(f64::INFINITY, |own| directions.iter().map(|it| dot(it, &own).max(0.0)).sum())
    };
    let sample = || directions.iter().step_by(directions.len().div_ceil(TYPICAL).max(1));
    let typical = sample().map(|it| alignment(it)).sum::<f64>() / sample().len().max(1) as f64;
    hits.any(|hit| alignment(hit) < STRAY * typical)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_hit_across_the_likely_failures_is_a_stray() {
        let failures: Vec<Vec<f64>> =
            (-20..20).map(|it| vec![4.0, 0.05 * f64::from(it), 0.0]).collect();
        assert!(!any([&[6.0, 3.0, 1.0][..]].into_iter(), &failures));
        assert!(any([&[6.0, 3.0, 1.0][..], &[1.0, 0.0, 5.0]].into_iter(), &failures));
    }
}
