//! The vector maths against 80-digit values from mpmath, and against its scalar twins.

use lowvar_core::math;
use lowvar_core::rng::cpu::CpuLevel;
use lowvar_core::rng::{Generator, Rng, SeedableRng, Xoshiro256x8};

type Twins = (fn(f64) -> f64, fn(&mut [f64]));
const TWINS: [Twins; 4] = [
    (math::exp, math::exp_in_place),
    (math::ln, math::ln_in_place),
    (math::normal_cdf, math::normal_cdf_in_place),
    (math::normal_quantile, math::normal_quantile_in_place),
];
const INFINITY: f64 = f64::INFINITY;

#[test]
fn values_match_mpmath() {
    let mut rows = 0;
    for line in include_str!("data/math.txt").lines().skip(1) {
        let (name, numbers) = line.split_once(' ').unwrap();
        let numbers: Vec<f64> = numbers.split(' ').map(|it| it.parse().unwrap()).collect();
        let x = numbers[0];
        let expected = numbers[numbers.len() - 1];
        let (actual, tolerance) = match name {
            "exp" => (math::exp(x), 1e-15),
            "ln" => (math::ln(x), 1e-15),
            "normal_cdf" => (math::normal_cdf(x), 1e-14),
            "normal_ln_cdf" => (math::normal_ln_cdf(x), 1e-14),
            "normal_quantile" => (math::normal_quantile(x), 1e-14),
            "normal_quantile_from_ln" => (math::normal_quantile_from_ln(x), 1e-14),
            "student_upper_quantile" => (math::student_upper_quantile(x, numbers[1]), 1e-10),
            _ => panic!("unknown function in {line}"),
        };
        // A subnormal result can only be right to its last place.
        let allowed = (tolerance * expected.abs()).max(5e-324);
        assert!((actual - expected).abs() <= allowed, "{line}: got {actual:e}");
        rows += 1;
    }
    assert!(rows > 1500);
}

#[test]
fn exp_and_ln_match_the_platform_on_a_dense_sample() {
    let mut generator = Xoshiro256x8::seed_from_u64(1);
    for _ in 0..200_000 {
        let x = 1416.0 * generator.uniform() - 708.0;
        assert!((math::exp(x) / x.exp() - 1.0).abs() < 1e-15, "exp({x})");
        for y in [x.exp(), 2.0 * generator.uniform()] {
            assert!((math::ln(y) / y.ln() - 1.0).abs() < 1e-15, "ln({y})");
        }
    }
}

#[test]
fn special_values() {
    assert_eq!(
        [-INFINITY, -746.0, 0.0, 709.79, INFINITY].map(math::exp),
        [0.0, 0.0, 1.0, INFINITY, INFINITY]
    );
    assert_eq!([-0.0, 0.0, 1.0, INFINITY].map(math::ln), [-INFINITY, -INFINITY, 0.0, INFINITY]);
    assert_eq!(
        [-INFINITY, -39.0, 0.0, 9.0, INFINITY].map(math::normal_cdf),
        [0.0, 0.0, 0.5, 1.0, 1.0]
    );
    assert_eq!([-INFINITY, INFINITY].map(math::normal_ln_cdf), [-INFINITY, 0.0]);
    assert_eq!([0.0, 0.5, 1.0].map(math::normal_quantile), [-INFINITY, 0.0, INFINITY]);
    assert_eq!([-INFINITY, 0.0].map(math::normal_quantile_from_ln), [-INFINITY, INFINITY]);
    assert!(TWINS.iter().all(|(scalar, _)| scalar(f64::NAN).is_nan()));
    assert!([-1.0, -5e-324, -INFINITY].map(math::ln).iter().all(|x| x.is_nan()));
    assert!(
        [-1e-9, 1.1, INFINITY, -INFINITY].map(math::normal_quantile).iter().all(|x| x.is_nan())
    );
    assert!([0.1, f64::NAN].map(math::normal_quantile_from_ln).iter().all(|x| x.is_nan()));
    assert!(math::normal_ln_cdf(f64::NAN).is_nan());
}

#[test]
fn the_quantile_is_odd_and_finite_on_generated_uniforms() {
    let mut generator = Xoshiro256x8::seed_from_u64(2);
    let words = (0..100_000).map(|_| generator.next_u64()).chain([0, u64::MAX]);
    for u in words.map(lowvar_core::rng::open_unit) {
        assert!(math::normal_quantile(u).is_finite());
        assert_eq!(math::normal_quantile(u), -math::normal_quantile(1.0 - u));
    }
}

#[test]
fn slices_equal_scalars_at_every_level() {
    let mut generator = Xoshiro256x8::seed_from_u64(3);
    let mut inputs = vec![0.0, -0.0, 1.0, 5e-324, INFINITY, -INFINITY, f64::NAN];
    inputs.extend((0..20_000).map(|_| generator.uniform()));
    inputs.extend((0..5000).map(|_| 100.0 * generator.uniform() - 50.0));
    // Through the edges where an exponential stops being a normal number.
    inputs.extend((0..20_000).map(|step| 700.0 + f64::from(step) / 400.0).flat_map(|x| [x, -x]));
    inputs.extend((0..5000).map(|_| f64::from_bits(generator.next_u64())));
    for level in CpuLevel::available() {
        for (scalar, bulk) in TWINS {
            for length in [0, 1, 7, 129, inputs.len()] {
                let mut outputs = inputs[..length].to_vec();
                level.scope(|| bulk(&mut outputs));
                for (&x, y) in inputs.iter().zip(outputs) {
                    let same =
                        scalar(x).to_bits() == y.to_bits() || scalar(x).is_nan() && y.is_nan();
                    assert!(same, "{level:?} at {x:e}");
                }
            }
        }
    }
}
