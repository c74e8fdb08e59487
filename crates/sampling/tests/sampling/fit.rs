//! Goodness of fit, and the quantiles that mpmath gives.

use lowvar_sampling::rng::cpu::CpuLevel;
use lowvar_sampling::rng::{Generator, SeedableRng, Xoshiro256x8};
use lowvar_sampling::{InverseCdf, Law};

pub(crate) fn generator(seed: u64) -> Xoshiro256x8 {
    Xoshiro256x8::seed_from_u64(seed)
}

/// Kolmogorov's test. The bound of Dvoretzky, Kiefer and Wolfowitz holds its false-alarm rate to
/// 1e-6, for discrete laws too.
#[track_caller]
pub(crate) fn assert_fits(mut draws: Vec<f64>, cdf: impl Fn(f64) -> f64) {
    draws.sort_by(f64::total_cmp);
    let count = draws.len() as f64;
    let bound = ((2.0_f64 / 1e-6).ln() / (2.0 * count)).sqrt();
    let mut seen = 0;
    for ties in draws.chunk_by(|a, b| a == b) {
        seen += ties.len();
        let gap = (seen as f64 / count - cdf(ties[0])).abs();
        assert!(gap < bound, "the cdfs are {gap} apart at {}; {bound} is allowed", ties[0]);
    }
}

pub(crate) fn draws(law: &impl InverseCdf) -> Vec<f64> {
    let mut draws = vec![0.0; 100_000];
    law.fill(&mut generator(1), &mut draws);
    draws
}

/// A mean of independent values within 4.9 standard errors: a false-alarm rate of 1e-6.
#[track_caller]
pub(crate) fn assert_mean(values: impl IntoIterator<Item = f64>, expected: f64) {
    let values: Vec<f64> = values.into_iter().collect();
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let error = values.iter().map(|x| (x - mean).powi(2)).sum::<f64>().sqrt() / count;
    assert!((mean - expected).abs() <= 4.9 * error, "{mean} ± {error} is not {expected}");
}

/// Checks every form of the quantile, and the density and cdf, to these relative errors.
pub(crate) fn assert_matches_mpmath(name: &str, law: &dyn Law, quantiles: f64, logs: f64) {
    let rows = include_str!("../data/quantiles.txt").lines().map(|line| line.split(' '));
    let rows: Vec<Vec<_>> =
        rows.map(Iterator::collect).filter(|row: &Vec<_>| row[0] == name).collect();
    assert!(rows.len() >= 16, "{name} has no reference values");
    for row in rows {
        let [ln_tail, x, ln_density, ln_cdf, ln_survival] =
            [2, 3, 4, 5, 6].map(|index| row[index].parse::<f64>().unwrap());
        let close = |found: f64, expected: f64, allowed: f64| {
            assert!(found == expected || (found - expected).abs() <= allowed, "{found:e}: {row:?}");
        };
        let z = lowvar_core::math::normal_quantile_from_ln(ln_tail);
        let forms = match row[1] {
            "lower" => [
                law.quantile_from_ln(ln_tail),
                law.quantile_at_normal(z),
                law.quantile(ln_tail.exp()),
            ],
            _ => [
                law.upper_quantile_from_ln(ln_tail),
                law.quantile_at_normal(-z),
                law.upper_quantile(ln_tail.exp()),
            ],
        };
        for &found in &forms[..if ln_tail > -700.0 { 3 } else { 2 }] {
            close(found, x, quantiles * x.abs() + 1e-300);
        }
        // Within a few doubles of an end of the support, the cdf's logarithm is ill conditioned.
        if [0.0, 1.0].iter().all(|&p| (x - law.quantile(p)).abs() > 1e-4 * x.abs() + 1e-300) {
            close(law.ln_density(x), ln_density, logs * (1.0 + ln_density.abs()));
            close(law.ln_cdf(x), ln_cdf, logs * ln_cdf.abs() + 1e-300);
            close(law.ln_survival(x), ln_survival, logs * ln_survival.abs() + 1e-300);
            close(law.cdf(x), ln_cdf.exp(), logs * ln_cdf.exp() + 1e-300);
            close(law.survival(x), ln_survival.exp(), logs * ln_survival.exp() + 1e-300);
        }
    }
}

/// What [`InverseCdf`] promises of every law.
pub(crate) fn assert_contract(name: &str, law: &dyn Law) {
    let mut uniforms = vec![0.0; 2003];
    generator(2).fill_uniform(&mut uniforms);
    uniforms[..7].copy_from_slice(&[0.0, 1e-300, 1e-16, 1e-6, 0.5, 1.0 - 1e-16, 1.0]);
    uniforms.sort_by(f64::total_cmp);
    let singly: Vec<f64> = uniforms.iter().map(|&p| law.quantile(p)).collect();
    assert!(singly.is_sorted() && singly[2..2002].iter().all(|x| x.is_finite()), "{name}");
    assert_eq!(
        [law.upper_quantile(1.0), law.upper_quantile(0.0)],
        [singly[0], singly[2002]],
        "{name}"
    );
    let normals: Vec<f64> = (-400..400).map(|step| f64::from(step) / 10.0).collect();
    for level in CpuLevel::available() {
        let mut bulk = uniforms.clone();
        let mut from_normals = normals.clone();
        level.scope(|| law.quantile_in_place(&mut bulk));
        level.scope(|| {
            from_normals.chunks_mut(99).for_each(|it| law.quantile_at_normal_in_place(it))
        });
        assert!(bulk == singly, "{name} at {level:?}");
        assert_eq!(from_normals.windows(2).find(|pair| !pair.is_sorted()), None, "{name}");
        assert!(normals.iter().map(|&z| law.quantile_at_normal(z)).eq(from_normals), "{name}");
    }
    let mut bad = [-0.1, 1.1, f64::NAN, f64::INFINITY, -1e-30, 2.0, -2.0, f64::NEG_INFINITY];
    assert!(
        bad.iter().all(|&p| law.quantile(p).is_nan() && law.upper_quantile(p).is_nan()),
        "{name}"
    );
    law.quantile_in_place(&mut bad);
    assert!(bad.iter().all(|x| x.is_nan()), "{name}");
    assert!(
        law.quantile_from_ln(0.1).is_nan() && law.upper_quantile_from_ln(0.1).is_nan(),
        "{name}"
    );
    assert!(law.cdf(f64::NAN).is_nan() && law.ln_density(f64::NAN).is_nan(), "{name}");
    for (x, p) in [(f64::NEG_INFINITY, 0.0), (f64::INFINITY, 1.0)] {
        let found = [law.cdf(x), law.survival(x), law.ln_density(x)];
        assert_eq!(found, [p, 1.0 - p, f64::NEG_INFINITY], "{name}");
    }
}
